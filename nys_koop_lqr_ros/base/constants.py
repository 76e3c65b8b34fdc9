"""The numbers that several modules decide by, and those of the monitor and of repeats.

`python -m benchmarks.verdicts NAME=VALUE` tries another value on generated plants. That cannot
reach a compiled step, so the numbers of those stay beside them.
"""

# The model error is cut at these.
EXACT_MODEL = 3e-5  # the search for a kernel ends, since no design would gain by more
PRECISE_MODEL = 0.03  # it can be trusted far from its data, and leaves no offset to speak of
ROUGH_MODEL = 1 / 3  # the faults of the check grow up to here, and long plans end here
POOR_MODEL = 0.5  # it can vouch for no law

# Errors and costs are compared by these factors.
TIE = 1.025  # within it, the simpler or earlier candidate stays
CLEARLY = 1.04  # beyond it, a map or more delays are supported; false maps on arms gain under 2%
ALIKE = 1.1  # within it, a controller that is tried on the robot is no better than none
AS_WELL = 1.25  # within it, a model is a rival

# Distances outside the data, in widths of its range.
OUTSIDE = 1.0  # a run that ends here has diverged, as the node would fault
RUNAWAY = 10.0  # a run is given up

# Amounts that bound the time.
FEW_STEPS, SOME_STEPS, MANY_STEPS, MOST_STEPS = 4000, 6000, 12_000, 40_000  # of the log
FORECASTS = 300  # for each candidate
FOLDS = 5  # each gives one of the check's plausible plants
LONGEST_RUN = 2000  # steps, where no LQR tells a length, and the most that travel adds

# Fields.
LEAST_FIELD = 24  # channels: eight points. Fewer cannot spare any, and need no encoder.

# The kernel of the dynamics.
SPANS = (1, 8)  # steps in a row of the regression: sums cut the bias from noise as many times
LEAST_HORIZON, MOST_HORIZON = 8, 40  # steps of the forecasts that score a model
LANDMARKS = 200  # the time of a fit grows with their square, and that of a step in proportion
PRODUCTS = 420  # columns of w ⊗ z′: 60 features for each of 7 inputs
DRAFT = 0.4  # the share of both that lengthscales are tried with, in a sixth of the time

# The check.
STARTS, TARGETS = 128, 24  # enough to tell 98% from all; each target needs a gain
PLANNED = 12  # moves and paths, each of which has to be planned
FEW_RUNS = 42  # for each law that a design tries, for costs, and for a law that solves
FEW_MOVES = 6  # for the margins, and for the mean BᵀPB
SETTLING_TIMES = 6  # a run's length: limits and a wrong model make a loop slower than its LQR
PACES = 25  # the least length of a run or a simulation, in horizons
RESTING_STEPS = 800  # they tell the commands' noise to a few percent
LATE_STEPS, LATE_SECONDS = 0.5, 0.005  # more latency: half a step, or a slow loop's jitter
GAIN_BY_ERROR = 3.0  # the model error is a mean; in odd corners the inputs' effect is off by more
LOAD_BY_ERROR = 0.6  # in spreads of the commands. It fails a law too soft for a free mass.
SETTLED = 0.05  # of the typical starting error: the usual band of a settling time
NEAR = 0.5  # of the same, for a target that is no equilibrium
RESTLESS, CALM = 0.4, 0.25  # of a command's recorded spread, at rest: to pass, and to be designed
AT_EXTREMES = 0.75  # of half their range: the spread of commands that swung from limit to limit

# The scheduled law.
MORE_RUNGS = 4  # of caution, for a law that also bears steps, or that also passes the check
SURPRISE = 3.0  # typical steps: the most that one sample, which may be wild, tells the observer
SETTLES_ALONE = 3  # times its loop's settling time: a plant that takes longer does not

# The predictive law.
MPC_MOST_WORK = 100  # iterations or challengers that a file may ask for
MPC_SHARE = 0.8  # of dt, for the slowest step: the rest is for the messages

# The refined gain.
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
