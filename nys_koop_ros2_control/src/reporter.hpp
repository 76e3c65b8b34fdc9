// What the controller does outside the control thread: it publishes its health, and saves.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "diagnostic_msgs/msg/diagnostic_array.hpp"
#include "learned_file.hpp"
#include "rclcpp/rclcpp.hpp"
#include "rclcpp_lifecycle/lifecycle_node.hpp"
#include "std_msgs/msg/string.hpp"

namespace nys_koop_ros2_control {

class Reporter {
  public:
    static constexpr int INACTIVE = NK_REFUSED - 1;
    static constexpr std::chrono::milliseconds PERIOD{100};

    // The `warning` is of the file, and stays in the diagnostics.
    Reporter(rclcpp_lifecycle::LifecycleNode &node, std::shared_ptr<LearnedFile> file,
             std::string warning);

    // Call it once in each PERIOD.
    void report();

    std::atomic<int> health{INACTIVE};

  private:
    std::shared_ptr<LearnedFile> file_;
    std::string name_, warning_, last_message_;
    rclcpp::Logger logger_;
    rclcpp::Clock::SharedPtr clock_;
    rclcpp::Publisher<std_msgs::msg::String>::SharedPtr healths_;
    rclcpp::Publisher<diagnostic_msgs::msg::DiagnosticArray>::SharedPtr diagnostics_;
    int skipped_ = 0;
};

} // namespace nys_koop_ros2_control
