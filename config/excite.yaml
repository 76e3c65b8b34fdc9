# Parameters of koopman_excite, here for the simulated Duffing plant. docs/training.md explains it.
#   ros2 launch nys_koop_lqr_ros record.launch.py params_file:=excite.yaml output:=log.csv \
#       state_topic:=/koopman_plant/state command_topic:=/koopman_plant/commands
/**:
  ros__parameters:
    # The columns of the log. A plain name in a JointState is that joint's position.
    state_channels: [x1, x2]
    command_channels: [u]

    dt: 0.01  # seconds; states must come at least this often
    duration: 60.0

    signal: random  # or multisine, chirp
    amplitude: 1.0  # the peak; start small on hardware
    min_frequency: 0.1  # Hz
    max_frequency: 1.0
    seed: 0  # change it for each further log

    # A state outside these is a fault, which stops the signal.
    state_min: -3.0
    state_max: 3.0
    on_fault: auto  # holds positions, and zeroes all else
