# The paper's model of the Duffing oscillator. Its own gain (design: lqr) mostly fails here, so the
# default, design: auto, keeps the refined one.
#   nys-koop collect duffing -o duffing.csv
#   nys-koop train duffing.csv --config config/duffing.yaml -o duffing.npz
kernel: matern52
lengthscale: 1.0
regularization: 1.0e-6
landmarks: 50
q: 1.0
r: 1.0
