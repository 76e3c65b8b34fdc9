# The six-joint arm under torques. States: the six angles (rad), then their velocities.
#   nys-koop collect arm6 -o arm6.csv
#   nys-koop train arm6.csv --config config/arm6.yaml -o arm6.npz
q: [100, 100, 100, 100, 100, 100, 1, 1, 1, 1, 1, 1]
r: [0.0039, 0.0025, 0.0069, 0.11, 0.11, 0.25]   # a full torque costs as much as 0.5 rad of error

reference: [0.35, -0.05, 1.65, -0.35, 1.15, -0.35, 0, 0, 0, 0, 0, 0]
# ~/reference may later ask for any pose within 0.5 rad of the start.
reference_min: [-0.5, -0.2, 0.8, -0.5, 0.3, -0.5, 0, 0, 0, 0, 0, 0]
reference_max: [0.5, 0.8, 1.8, 0.5, 1.3, 0.5, 0, 0, 0, 0, 0, 0]

input_min: [-80, -100, -60, -15, -15, -10]   # N·m
input_max: [80, 100, 60, 15, 15, 10]
