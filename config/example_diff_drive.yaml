# The speed and turn rate of a differential drive, for record.launch.py and controller.launch.py.
# The numbers suit a small indoor robot on a clear floor. Replace them with your robot's.
/**:
  ros__parameters:
    state_type: odometry
    state_channels: [twist.twist.linear.x, twist.twist.angular.z]
    command_type: twist_stamped  # twist, where /cmd_vel is unstamped
    command_channels: [linear.x, angular.z]
    command_frame: base_link
    command_min: [-0.2, -1.5]  # m/s and rad/s
    command_max: [0.2, 1.5]
    command_rate_limit: [2.0, 10.0]  # per second
    on_fault: zero

/**/koopman_excite:
  ros__parameters:
    dt: 0.04  # a whole multiple of the period of /odom, which is 0.02 s by default
    duration: 120.0
    signal: multisine
    amplitude: [0.2, 1.5]
    min_frequency: 0.1
    max_frequency: 2.0
    state_min: [-0.4, -3.0]
    state_max: [0.4, 3.0]

/**/koopman_controller:
  ros__parameters:
    initial_reference: measured  # stand still until a reference is sent
    decimate: true
