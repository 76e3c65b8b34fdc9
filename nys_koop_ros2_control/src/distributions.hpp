// What differs between Humble, Jazzy and later distributions.
#pragma once

#include <cmath>
#include <string>

#include "controller_interface/chainable_controller_interface.hpp"
#include "rclcpp/version.h"
#include "rclcpp/wait_for_message.hpp"
#include "std_msgs/msg/string.hpp"
#if __has_include("urdf/model.hpp")
#include "urdf/model.hpp"
#else
#include "urdf/model.h"
#endif

#ifndef NYS_KOOP_HUMBLE
#define NYS_KOOP_HUMBLE (RCLCPP_VERSION_MAJOR < 17)
#endif

namespace nys_koop_ros2_control {

// An interface's value, or NaN. Older releases have only the second form, and newer only the first.
template <class Interface>
auto read(const Interface &interface, int) -> decltype(interface.get_optional(), 0.0) {
    return interface.get_optional().value_or(NAN);
}

template <class Interface> double read(const Interface &interface, long) {
    return interface.get_value();
}

template <class Interface> double read(const Interface &interface) { return read(interface, 0); }

// The URDF, or nothing. Humble's manager gives its controllers none, so there it is waited for.
inline std::string robot_description(controller_interface::ControllerInterfaceBase &controller) {
#if NYS_KOOP_HUMBLE
    const auto own = controller.get_node();
    const auto node =
        rclcpp::Node::make_shared(std::string(own->get_name()) + "_urdf", own->get_namespace(),
                                  rclcpp::NodeOptions().use_global_arguments(false));
    const auto subscription = node->create_subscription<std_msgs::msg::String>(
        "robot_description", rclcpp::QoS(1).transient_local(), [](std_msgs::msg::String) {});
    std_msgs::msg::String message;
    rclcpp::wait_for_message(message, subscription, node->get_node_options().context(),
                             std::chrono::seconds(5));
    return message.data;
#else
    return controller.get_robot_description();
#endif
}

} // namespace nys_koop_ros2_control
