# A cloth of 64 tracked points, held by two grippers, for koopman_excite and koopman_controller.
# docs/cloth.md explains it. As it stands, it fits the simulated cloth.
/**:
  ros__parameters:
    state_type: point_cloud
    command_type: pose_array  # the nodes add displacements up, and send each gripper's pose
    gripper_points: [56, 63]  # the points that they hold. Better, if you know it: gripper_start
    workspace_min: [-0.6, 0.2, 0.0]  # m
    workspace_max: [0.6, 1.4, 1.0]

/**/koopman_excite:
  ros__parameters:
    state_channels: ["points[0:64]"]
    command_channels: [left.dx, left.dy, left.dz, right.dx, right.dy, right.dz]
    dt: 0.05  # the tracker's period, or a multiple of it
    duration: 180.0
    # Sines keep the grippers near their start, where random steps would drift apart and tear it.
    # These take them up to 0.22 m from where they were to each other: leave the edge slack for that.
    signal: multisine
    min_frequency: 0.2  # Hz
    max_frequency: 1.5
    amplitude: [0.0, 0.012, 0.006, 0.0, 0.012, 0.006]  # m a step; none along the taut edge

/**/koopman_controller:
  ros__parameters:
    initial_reference: measured  # it stays where it is until you send a target
