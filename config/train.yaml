# A template for `nys-koop train my_bag --config train.yaml -o model.npz`.
# Every flag of `nys-koop train --help` is a key here. Flags on the command line win, and paths
# are relative to the working folder.

# --- The data. `nys-koop inspect my_bag` lists the names.
state: ["/joint_states:*/position", "/joint_states:*/velocity"]
input: ["/effort_controller/commands"]
# dt: 0.01              # resample to this period, s; by default the states' own
# skip: 1.0             # drop the first second of each recording
# unwrap: ["*/position"]    # angles that jump by 2π

# --- The model. Cross-validation chooses whatever is left out.
# kernel: matern52      # or matern12, matern32, rbf
# lengthscale: 1.0      # with the next two, this turns tuning off and gives the paper's model
# regularization: 1.0e-6
# landmarks: 100        # 0 is a linear model
# delays: 0             # past states and inputs, for a plant that measures positions only
seed: 0

# --- The controller.
design: auto            # lqr (the paper's), refined, or none for a model alone
q: 1.0                  # the weight of the state's error: one value, one per state, or a matrix
r: 1.0                  # the weight of the command; larger is gentler
reference: 0.0          # the state to reach: one value, or one per state
# reference_min: -1.0   # with reference_max, the references that may be asked for later
# reference_max: 1.0
# input_limit: 10.0     # set it for hardware; input_min and input_max give uneven limits
# rate_limit: 100.0     # the largest change of the command per second
integral: false         # true removes the steady error that a wrong model leaves
