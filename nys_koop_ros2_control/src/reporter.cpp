#include "reporter.hpp"

namespace nys_koop_ros2_control {

using diagnostic_msgs::msg::DiagnosticArray;
using diagnostic_msgs::msg::DiagnosticStatus;
using std_msgs::msg::String;

// These are no lifecycle publishers, so they also tell that the controller is inactive.
Reporter::Reporter(rclcpp_lifecycle::LifecycleNode &node, std::shared_ptr<LearnedFile> file,
                   std::string warning)
    : file_(std::move(file)), name_(node.get_node_base_interface()->get_fully_qualified_name()),
      warning_(std::move(warning)), logger_(node.get_logger()), clock_(node.get_clock()),
      healths_(
          rclcpp::create_publisher<String>(node, "~/health", rclcpp::QoS(1).transient_local())),
      diagnostics_(rclcpp::create_publisher<DiagnosticArray>(node, "/diagnostics", 10)) {}

void Reporter::report() {
    const int now = health;
    const std::string failure = file_->write(), warning = failure.empty() ? warning_ : failure;
    String word;
    word.data = now == INACTIVE ? "inactive" : nk_health_name(now);

    DiagnosticStatus status;
    const bool is_well = warning.empty() && (now == NK_OK || now == INACTIVE);
    status.level = is_well ? DiagnosticStatus::OK : DiagnosticStatus::WARN;
    status.name = status.hardware_id = name_;
    status.message = warning.empty() ? word.data : word.data + ": " + warning;
    if (status.message == last_message_ && ++skipped_ * PERIOD < std::chrono::seconds(1)) {
        return;
    }
    if (status.message != last_message_ && !is_well) {
        RCLCPP_WARN(logger_, "%s", status.message.c_str());
    }
    last_message_ = status.message;
    skipped_ = 0;

    DiagnosticArray array;
    array.header.stamp = clock_->now();
    array.status.push_back(status);
    healths_->publish(word);
    diagnostics_->publish(array);
}

} // namespace nys_koop_ros2_control
