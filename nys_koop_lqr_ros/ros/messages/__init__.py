"""Between ROS messages and vectors."""
