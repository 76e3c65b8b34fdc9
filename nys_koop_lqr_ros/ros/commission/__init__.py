"""The ROS side of `nys-koop commission`: finding a robot, commanding it, and handing it over."""
