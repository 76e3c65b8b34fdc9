<library path="nys_koop_ros2_control">
  <class name="nys_koop_ros2_control/Compensator" type="nys_koop_ros2_control::Compensator"
         base_class_type="controller_interface::ChainableControllerInterface">
    <description>Learns an arm's lag and sag as it works, and corrects its position commands.</description>
  </class>
</library>
