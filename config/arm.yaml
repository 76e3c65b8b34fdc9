# The two-link arm. States: shoulder and elbow angles (rad), then their velocities.
#   nys-koop collect arm -o arm.csv
#   nys-koop train arm.csv --config config/arm.yaml -o arm.npz
scaling: standard       # angles and velocities differ in size
lengthscale: 4.0
regularization: 1.0e-6
landmarks: 100
sampling: cholesky

q: [100, 100, 1, 1]
r: 0.1
input_limit: 25         # N·m
reference: [0.8, -0.5, 0, 0]
reference_min: [-1, -1, 0, 0]   # ~/reference may later ask for any pose in this box
reference_max: [1, 1, 0, 0]
