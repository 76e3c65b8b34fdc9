# Swinging a pendulum up. The motor cannot lift it, so the controller has to plan its swings.
# States: the cosine and sine of the angle from upright, and its rate (rad/s).
#   nys-koop collect pendulum -o pendulum.csv
#   nys-koop train pendulum.csv --config config/pendulum.yaml -o pendulum.npz
design: mpc
q: [2, 1, 0.1]
r: 0.01
reference: [1, 0, 0]
input_limit: 1.6        # N·m, a third of what holds the rod level
