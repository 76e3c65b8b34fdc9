# The paper's cloth task: swing to a pose at 45°, which gravity does not let the cloth keep.
#   nys-koop collect cloth -o cloth.csv
#   nys-koop train cloth.csv --config config/cloth.yaml -o cloth.npz
# The first four are for the Koopman model of all the points, which --design lqr uses.
kernel: rbf
lengthscale: 10.0
regularization: 1.0e-7
landmarks: 100
delays: 1               # the state holds no velocities; the paper has 0

q: 0.0075
r: 1.0
reference: cloth        # the built-in plant's target
input_limit: 0.2        # m a step, twice that of the recorded swings
