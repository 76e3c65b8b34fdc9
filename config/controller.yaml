# Parameters of koopman_controller, at their defaults. docs/reference/parameters.md has them all.
#   ros2 launch nys_koop_lqr_ros controller.launch.py model:=model.npz params_file:=controller.yaml
# With these a robot moves at once, and an arm under torques drops on a fault. For hardware, start
# from example_position_arm.yaml or example_arm.yaml.
# Write every number of a list with a decimal point: ROS refuses a list such as [1, 2.5].
/**:  # any node name, in any namespace
  ros__parameters:
    # model: /path/to/model.npz
    autostart: true
    allow_failed_model: false  # true runs a model whose design check failed

    state_type: joint_state  # or array, point_cloud, odometry
    # Only where the message's names differ from the model's; in the model's order.
    # state_channels: [shoulder/position, elbow/position, shoulder/velocity, elbow/velocity]
    command_type: array  # or joint_state, twist, twist_stamped, pose_array, joint_trajectory
    # command_channels: [linear.x, angular.z]
    command_interface: auto  # or effort, velocity, position
    allow_other_publishers: false  # true starts although another node is commanding

    # One value, or one per input. They can only tighten the model's own limits.
    # command_min: [-10.0, -5.0]
    # command_max: [10.0, 5.0]
    # command_rate_limit: 200.0  # per second
    # command_acceleration_limit: 2000.0  # per second squared

    state_timeout: auto  # seconds; auto is 3 dt + 0.1 s, and 0 turns it off
    max_distance: 1.0  # how far outside the training data a state may be, in widths of its range
    # state_min: [-2.5, -2.5, -8.0, -8.0]  # a state outside these is a fault
    # state_max: [2.5, 2.5, 8.0, 8.0]
    # auto holds positions and zeroes all else, which drops an arm under torques: use brake there.
    on_fault: auto  # or zero, hold (the last command), brake, constant (fault_command), silent
    # fault_command: [0.0, 0.0]

    initial_reference: trained  # measured holds the present pose until a reference is sent
    move: auto  # or smooth, step
    # move_speed: 0.5  # per second; by default as recorded
    # path_tolerance: 0.1  # further from a path than this, the robot stops where it is
    # goal_tolerance: 0.01
    goal_time: 1.0  # seconds after a path's end in which to come within goal_tolerance

    path_mode: feedback  # planned hands each path to the robot's driver as one trajectory
    learn_repeats: false  # true improves a path with each run of it
    # lessons_file: /path/to/lessons.npz  # by default beside the model

    speed_scaling_topic: speed_scaling_state_broadcaster/speed_scaling  # percent; "" for none

    decimate: false  # true answers a faster stream once per dt
    strict_reference: false  # true refuses a reference that the design does not cover

    realtime_priority: 0  # 1 to 99 for SCHED_FIFO
    # cpu_affinity: [3]
    lock_memory: false
