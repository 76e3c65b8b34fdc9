# A two-joint arm under effort control, for record.launch.py and controller.launch.py alike.
# The numbers suit the simulated arm. Replace all of them with your robot's.
/**:
  ros__parameters:
    state_channels: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]
    # Commands go out in the order of the model's inputs, which is that of command_channels below.
    # It must be the order of `joints` in the forward_command_controller's own configuration.
    command_min: [-25.0, -25.0]  # N·m
    command_max: [25.0, 25.0]
    command_interface: effort
    # A state outside these is a fault. Leave room to brake before the joints' own limits.
    state_min: [-2.6, -2.6, -15.0, -15.0]  # rad and rad/s
    state_max: [2.6, 2.6, 15.0, 15.0]
    # On a fault or a stop, bring the arm to rest and hold it. Zero torque would drop it.
    on_fault: brake

/**/koopman_excite:
  ros__parameters:
    command_channels: [shoulder/effort, elbow/effort]
    dt: 0.01
    duration: 120.0
    signal: random
    amplitude: [2.0, 1.0]  # N·m, added to the hold's torque
    min_frequency: 1.0
    max_frequency: 30.0
    # A PD hold carries the arm, and its pose wanders over the range to be controlled later.
    # These are for a first try: widen and quicken the wandering until it does.
    kp: [30.0, 15.0]
    kd: [4.0, 1.0]
    pose_amplitude: [0.3, 0.3]  # rad to either side of the first pose
    pose_period: 2.0  # s for each move

/**/koopman_controller:
  ros__parameters:
    initial_reference: measured  # hold the present pose until a reference is sent
    move: smooth  # within the recorded speeds; move_speed sets a lower one
    strict_reference: true  # refuse targets outside the range given to `train`
    max_distance: 0.25
