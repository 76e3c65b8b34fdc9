"""Every number that fitting the dynamics, designing a law and checking it decide by.

`python -m benchmarks.verdicts NAME=VALUE` tries another value on generated plants. The few numbers
of compiled steps stay beside those, since numba's cache would not notice a change here.
"""

# The model error is cut at these.
EXACT_MODEL = 3e-5  # the search for a kernel ends, since no design would gain by more
PRECISE_MODEL = 0.03  # it can be trusted far from its data, and leaves no offset to speak of
ROUGH_MODEL = 1 / 3  # the faults of the check grow up to here, and long plans end here
POOR_MODEL = 0.5  # it can vouch for no law

# Errors and costs are compared by these factors.
TIE = 1.025  # within it, the simpler or earlier candidate stays
CLEARLY = 1.04  # beyond it, a map or more delays are supported; false maps on arms gain under 2%
ALIKE = 1.1  # within it, a sharper latency or a quicker observer is worth having
AS_WELL = 1.25  # within it, a model is a rival
FOR_PATHS = 1.5  # beyond it, forecasts are too much worse than the best to plan paths by

# Distances outside the data, in widths of its range.
BESIDE = 0.1  # a reference this near counts as recorded
REACH = 0.25  # a kernel is trusted so far
OUTSIDE = 1.0  # a run that ends here has diverged, as the node would fault
RUNAWAY = 10.0  # a run is given up

# Amounts that bound the time.
FEW_STEPS, SOME_STEPS, MANY_STEPS, MOST_STEPS = 4000, 6000, 12_000, 40_000  # of the log
FORECASTS = 300  # for each candidate
FOLDS = 5  # each gives one of the check's plausible plants
LONGEST_RUN = 2000  # steps, where no LQR tells a length, and the most that travel adds

# Fields.
FIELD_RATIO, FIELD_SHARE = 5, 0.8  # moving channels for each direction, and what those must hold
LEAST_FIELD = 24  # channels: eight points. Fewer cannot spare any, and need no encoder.
MODES = (2, 2, 3, 4, 4, 6, 8, 12, 16, 24, 32, 32)  # in each round of the fit, up to a quarter of d
DIRECTIONS = (2, 3, 4, 6, 8, 12, 16)  # the sizes of the encoded state to try
PER_DIRECTION = 0.1  # the power of their number that weighs the error: twice as many must gain 7%
SHAPE_DOUBT = 0.1  # of a field's spread: an error beyond which the seen points do not tell it

# The kernel of the dynamics.
SPANS = (1, 8)  # steps in a row of the regression: sums cut the bias from noise as many times
LEAST_HORIZON, MOST_HORIZON = 8, 40  # steps of the forecasts that score a model
LANDMARKS = 200  # the time of a fit grows with their square, and that of a step in proportion
PRODUCTS = 420  # columns of w ⊗ z′: 60 features for each of 7 inputs
DRAFT = 0.4  # the share of both that lengthscales are tried with, in a sixth of the time
KERNEL_DELAYS = 1  # a pose and a speed. With more, the kernel is wild where a loop leaves the log.
NONLINEAR = 0.6  # of the error before: a kernel that cuts it so far is worth shorter lengthscales
LEAST_RELEVANCE = 0.03  # so that a channel which was wrongly dropped can come back
PENALTIES = (1e0, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-11, 1e-13)
LINEAR_PENALTY = 1e-7  # at most, so that a heavy penalty leaves the linear model and not none
PENALTY_GAIN = 0.99  # of the least squared error, for which a lighter penalty is taken
FRICTION_WIDTHS = (0.015, 0.04, 0.1, 0.2)  # of a speed's spread: where the force has flipped
FRICTION_SLOPE = 0.5  # the share of a slow speed that friction may take in a step, or it chatters
FRICTION_GAIN = 0.005  # the share of a channel's squared error that its friction must explain

# The latency.
LATENCY_STEPS, LATENCY_SECONDS = 60, 0.36  # what one search covers, and what is covered at any rate
LATENCY_COLUMNS = 700  # lags times inputs
LATENCY_APART = 10  # steps by which one input's may differ from the others'
ONSET = 0.1  # the share of all that the inputs explain, at which a lag has begun to act

# The input map. It is fitted to blocks of steps, of which eight make a horizon.
MAP_LAGS, MAP_AHEAD = 12, 5  # blocks. One block ahead, sensor noise hides the curve.
MAP_ROUNDS = 6  # of Gauss and Newton
MAP_SMOOTHING = 10.0  # a unit change of slope from piece to piece costs the error of so many rows
MAP_EVIDENCE = 0.004  # the held-out gain in the logarithm of the error, times the curve's bend
COARSE_KNOTS = 8  # they tell quickly whether an input has a curve at all
FLATTEST = 0.02  # of the mean slope: a dead zone keeps so much, so that the curve has an inverse
ACTUATOR_LAGS = (0, 0.7, 1.2, 2, 3.2, 5, 8)  # blocks. Without its lag, a valve hunts for ever.

# Orders and rivals. With no rivals, 7 of 47 passes fail on generated plants; with them, none of 43.
ORDERS = (0, 1, 2, 4, 8, 12, 20)  # the delays to try, each about twice the last
WIDEST = 300  # columns of past states and inputs, and likewise of latencies
STRUCTURE_VALUES = 1_500_000  # in the table of all those columns
AS_PROMISED = 0.15  # how far a loop on the best model may be from that on a model that serves
DETOUR = 0.4  # times the logarithm of a step response's detour, by which a score is raised
RIVALS = 6  # of other orders and latencies
PLAYS = (0, 0.015, 0.03, 0.06, 0.12, 0.24)  # of a command's spread, for the rival with play
DEEPER = 0.15  # of the mean slope: one rival has no effect at all where the map is flatter
FOLLOWS = 0.5  # of the states' spread: the error of a long simulation that shows a stable plant
STRETCH = 2.0  # a fit to 4 folds of 5 lies half a standard error from the fit to all

# The check.
STARTS, TARGETS = 128, 24  # enough to tell 98% from all; each target needs a gain
PLANNED = 12  # moves and paths, each of which has to be planned
FEW_RUNS = 42  # for each law that a design tries, for costs, and for a law that solves
FEW_MOVES = 6  # for the margins, and for the mean BᵀPB
SETTLING_TIMES = 6  # a run's length: limits and a wrong model make a loop slower than its LQR
PACES = 25  # the least length of a run or a simulation, in horizons
RESTING_STEPS = 800  # they tell the commands' noise to a few percent
PASSING_SHARE = 0.98  # of the runs: a start or two may lie where the data is thin
LATE_STEPS, LATE_SECONDS = 0.5, 0.005  # more latency: half a step, or a slow loop's jitter
GAIN_BY_ERROR = 3.0  # the model error is a mean; in odd corners the inputs' effect is off by more
LOAD_BY_ERROR = 0.6  # in spreads of the commands. It fails a law too soft for a free mass.
SETTLED = 0.05  # of the typical starting error: the usual band of a settling time
NEAR = 0.5  # of the same, for a target that is no equilibrium
RESTLESS, CALM = 0.4, 0.25  # of a command's recorded spread, at rest: to pass, and to be designed
CHATTER_SECONDS = 0.1  # slower changes of a command are no chatter
AT_EXTREMES = 0.75  # of half their range: the spread of commands that swung from limit to limit
FAR_INPUT = 3.0  # half widths of the recorded commands, from which unlimited ones are guesswork
# An input's effect is known from the part of it that the state does not explain. That part must
# exceed rounding in the log, and move the plant by more than the model's own error could.
ROUNDING, OWN_BY_ERROR = 0.003, 0.25
LATENCY_MARGINS = (0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # steps, to report
GAIN_MARGINS = (1.1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)

# The scheduled law.
CAUTIONS = (0.0, 0.5, 1, 2, 4, 8, 16, *(4.0**n for n in range(3, 9)))  # down to no feedback
SHARED_CAUTION = 0.2  # of the mean, given to every input: enough to curb those that hardly act
OBSERVERS = (3.0, 1.5, 0.75, 0.25)  # gains per horizon. Quick ones follow better, and bear less.
MARGINS = 1.0, 1.5  # the steps of latency and the factor of gain that a design has to bear
MORE_RUNGS = 4  # of caution, for a law that also bears steps, or that also passes the check
NOISE_OF_LIMIT = 0.5  # of a limit of rate or acceleration: the most that noise may use
NOISE_OF_SPREAD = 0.1  # and of a command's spread. Without it, thrusters need 15 times the R.
SLOWEST_ESTIMATOR = 0.05  # s: a longer time constant would hide a load from the law
SURPRISE = 3.0  # typical steps: the most that one sample, which may be wild, tells the observer
SETTLES_ALONE = 3  # times its loop's settling time: a plant that takes longer does not

# The predictive law.
MPC_ITERATIONS = 4  # in a step. Few serve, since a plan is improved again at the next.
MPC_HORIZONS = 12, 20  # steps, the least and the most of the first that is tried
MPC_LONGER = (1.5, 2.5, 4, 6)  # times that, where it does not serve
MPC_CLEARANCE = 0.4  # times the model error, in standard deviations: what it misses in a few steps
MPC_YIELD = 0.2  # a state so many standard deviations beyond its limit costs like a large error
MPC_MOST_WORK = 100  # iterations or challengers that a file may ask for
MPC_SHARE = 0.8  # of dt, for the slowest step: the rest is for the messages

# The refined gain.
REFINED_STARTS, REFINED_HELD_OUT = 96, 64  # the time grows with both; the second say when to stop
REFINED_ROUNDS, REFINED_ITERATIONS = 3, 20  # each round weighs the rollouts anew
REFINED_PATIENCE = 8  # iterations that gain nothing held out
REFINED_PULL = 1e-3  # toward the round's first gain: it fixes the directions that no rollout sees
REFINED_FIRST_STEP = 0.3  # L-BFGS begins with a unit step, which this shrinks lest the loop diverge
REFINED_NO_GAIN = 0.999  # the share of its cost that a round may leave and yet be the last
REFINED_FLOOR = 1e-4  # of a feature direction's share of the signal: what is below is not amplified
LEAST_OWN_ERROR = 0.05  # of the squared error is laid to the model, whatever noise could explain
UNSEEN = 2.0  # times the held-out error, which is of recorded motions: a controller makes new ones

# The monitor.
PULL = 0.025  # of a channel's recorded range: a pull that no friction withstands
LEAST_MOVE = 1 / 8  # of that pull: the least motion that counts as an answer
NOISE_SPAN = 8.0  # standard deviations, which a sensor at rest does not span
SWING = 0.2  # of a channel's recorded range, or
SLIGHT = 0.05  # of the range that weighs most, if that is more: the least swing that counts
LEAP = 10.0  # typical steps, which no motion makes in one
RISE = 0.3  # of its way: a loop has had time to answer when the model has come so far
WAIT = 1.0  # s that a correction stays at its bound, with the robot near its target
MOST_LOAD = 2.0  # times the recorded range of an input: the most that a load can need
WATCHED = 16  # channels

# Planned paths and repeats. A pace is the time in which a pose moved by its standard deviation.
PUSH_PACES, SETTLING_PACES = 4, 30  # a push lasts so long, and a stable plant has forgotten it then
LINGERS = 0.7  # of a push: what may be left of it
ADRIFT = 10.0  # a static gain, in spreads: stable plants have up to 2.5, and free masses from 45
SAME_PATH, SAME_LENGTH = 0.005, 0.02  # of a pose's recorded range, and of a path's duration
CLEARLY_WORSE = 1.2  # times the best run's RMS error
BY_A_STEP = 5.0  # and the most that one step is taken to cause
MOST_CAUTION = 6  # halvings of a step
LONGEST_GAP = 0.15  # s without a state
OFF_PERIOD = 0.05  # of dt, by which the mean time between commands may differ from it
STRAYED = 0.5  # of a pose's own motion: no model that plans is so far off
LEAST_DOUBT = 0.02  # of the model error
LEAST_PERIOD = 8  # steps, of the quickest swing in a correction
ABOVE_NOISE = 1.5  # times the power of the noise: less is not learned, or precise plans get worse
# Without feedback, and with it. A loop takes out much of the model's error, and repeats less well.
DOUBTS = UNSEEN, 0.3  # times the model error
LEARNING_RATES = 0.9, 0.7
