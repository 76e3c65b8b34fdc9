# The soft arm. States: the tip's x and y (m). Inputs: the tensions of its four tendons.
#   nys-koop collect soft_arm -o soft_arm.csv
#   nys-koop train soft_arm.csv --config config/soft_arm.yaml -o soft_arm.npz
q: 10000
r: 0.01         # a full pull costs as much as 5 mm of error

reference: [0.07, -0.07]
reference_min: -0.1   # ~/reference may later ask for any point in this square
reference_max: 0.1

input_min: 0    # N: a tendon cannot push
input_max: 5
