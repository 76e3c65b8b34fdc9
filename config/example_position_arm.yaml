# An arm that takes positions through a joint_trajectory_controller, as those of UR, Kinova and xArm
# do, for record.launch.py and controller.launch.py alike. The names and numbers suit the simulated
# arm6. Replace all of them with your robot's.
/**:
  ros__parameters:
    state_channels:
      [waist/position, shoulder/position, elbow/position,
       forearm_roll/position, wrist_pitch/position, wrist_roll/position,
       waist/velocity, shoulder/velocity, elbow/velocity,
       forearm_roll/velocity, wrist_pitch/velocity, wrist_roll/velocity]
    command_type: joint_trajectory
    # Every joint of the controller, which refuses a message that leaves one out.
    command_channels:
      [waist/position, shoulder/position, elbow/position,
       forearm_roll/position, wrist_pitch/position, wrist_roll/position]
    # A box of poses, in rad, in which the arm can touch nothing. The node starts only inside it.
    command_min: [-0.9, -0.6, 0.4, -0.9, -0.1, -0.9]
    command_max: [0.9, 1.2, 2.2, 0.9, 1.7, 0.9]
    # Within what a UR or a Franka accepts. They hold for every command, also a stop's.
    command_rate_limit: 1.0  # rad/s
    command_acceleration_limit: 5.0  # rad/s²
    # Commands start from the measured pose, and the last one is held on a fault or a stop.

/**/koopman_excite:
  ros__parameters:
    dt: 0.01  # the period of the joint states, or a whole multiple of it
    duration: 120.0
    # Small, quick steps show the latency and the servos' response.
    amplitude: 0.01  # rad
    min_frequency: 1.0
    max_frequency: 10.0
    # The pose wanders over the range, and at the speeds, of your later paths. These are for a first
    # try: widen and quicken them until they do.
    pose_amplitude: 0.25  # rad to either side of the first pose
    pose_period: 1.5  # s for each move

/**/koopman_controller:
  ros__parameters:
    initial_reference: measured  # hold the present pose until a path or a reference is sent
    max_distance: 0.5
    path_tolerance: 0.1  # rad: further from a path than this, the arm stops where it is
    goal_tolerance: 0.01
    # path_mode: planned  # the driver plays each path, with no Python in its loop
    # learn_repeats: true  # and each run of a path improves the next
