"""All that a node decides, with no ROS."""
