# The paper's settings for the cubic plant.
#   nys-koop collect cubic -o cubic.csv
#   nys-koop train cubic.csv --config config/cubic.yaml -o cubic.npz
kernel: matern52
lengthscale: 1.0
regularization: 1.0e-6
landmarks: 100
q: 1.0
r: 1.0
