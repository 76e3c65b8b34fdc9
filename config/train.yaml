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
# latency: 1.5          # the commands' dead time in steps; by default found from the log
# stable: true          # keep the spectral radius of A at most 1
# paper: true           # the paper's model, search and gain, and nothing else
seed: 0

# --- The controller. A value is one number for all channels, a list with one for each, or a mapping
# from names and wildcards, such as {"*/position": 100, "*/velocity": 1}.
design: auto            # or lqr (the paper's law), refined, scheduled, mpc, or none for a model alone
q: 1.0                  # the weight of the state's error; it may also be a matrix
r: 1.0                  # the weight of the command; larger is gentler
# In place of q and r: an error of this size is worth a command of that size.
# tolerated_error: {"*/position": 0.1, "*/velocity": 1.0}
# available_command: 10.0
reference: 0.0          # the state to reach; a joint's name sets its position alone
# reference_min: {"*/position": -1.0}   # with reference_max, the references to ask for later
# reference_max: {"*/position": 1.0}
# input_limit: 10.0     # set it for hardware; input_min and input_max give uneven limits
# rate_limit: 100.0     # the largest change of the command per second
# acceleration_limit: 1000.0    # the largest change of that rate per second
# state_min: {"*/velocity": -2.0}       # with state_max, the limits that mpc plans within
# state_max: {"*/velocity": 2.0}
integral: false         # true removes the steady error that a wrong model leaves lqr or refined
