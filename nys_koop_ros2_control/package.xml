<?xml version="1.0"?>
<package format="3">
  <name>nys_koop_ros2_control</name>
  <version>0.1.0</version>
  <description>A chainable controller that learns an arm's lag and sag, and corrects its position commands</description>
  <maintainer email="maintainers@example.org">The nys_koop_lqr_ros maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <build_depend>nys_koop_lqr_ros</build_depend>

  <depend>controller_interface</depend>
  <depend>diagnostic_msgs</depend>
  <depend>hardware_interface</depend>
  <depend>pluginlib</depend>
  <depend>rclcpp</depend>
  <depend>rclcpp_lifecycle</depend>
  <depend>std_msgs</depend>
  <depend>urdf</depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
