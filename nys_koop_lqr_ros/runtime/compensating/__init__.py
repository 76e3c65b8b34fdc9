"""What koopman_compensator decides, with no ROS."""
