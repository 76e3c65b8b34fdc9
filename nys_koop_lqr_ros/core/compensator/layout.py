"""The arrays of a compensator's directory. All begin as zeros."""

import numpy as np

from .. import limiter
from ..foresight import TERMS, foresight
from ..trust import STANDING

# What is learned, and so saved. LANDMARKS are poses, and WHITENING is the inverse Cholesky factor
# of their kernel matrix. WEIGHTS, COVARIANCES and FIGURES are those of each joint's filters.
LANDMARKS, WHITENING, WEIGHTS, COVARIANCES, FIGURES, THETAS, RECORD, SCALES, LEARNED = range(9)
# What a reset clears. The last four are the tables of a `Foresight`.
JOINTS, STATUS, LIMITER, FEATURES, MOTIONS, SCRATCH = range(LEARNED, LEARNED + 6)
GUESSES, GUESS_COVARIANCES, MISSES, STREAM, SETTINGS, ARRAYS = range(SCRATCH + 1, SCRATCH + 7)

# Rows of SETTINGS: the period, the limits of the command, and the largest correction. A target
# that comes EARLY is wanted so many seconds later.
DT, LOWER, UPPER, MOST, EARLY, SETTING_ROWS = range(6)
# Places in SCALES: the UNIT of length, the wanted motion's greatest acceleration of late, and the
# COUNT of landmarks.
UNIT, BRISKEST, COUNT, SCALE_PLACES = range(4)
# Rows of RECORD. A joint has worked from LOW to HIGH, and its poses count from the ORIGIN. USUAL
# and TYPICAL are mean squares, of its lead and of what the model missed of that, over the SEEN
# seconds of learning. Its AGE counts the seconds of motion since a model last began anew.
ORIGIN, LOW, HIGH, USUAL, TYPICAL, SEEN, AGE, RECORD_ROWS = range(8)
# Places in FIGURES: the variance of what a filter cannot explain, its mean square error, and
# whether it is to begin anew.
NOISE, SCORE, ANEW, FIGURE_PLACES = range(4)
# Places in φ, and so in θ, before those that are shared by all joints.
CONSTANT, SPEED, ACCELERATION, JERK, FRICTION, OWN = range(6)
# THETAS holds the BEST θ, and the APPLIED one that follows it smoothly. MOTIONS holds the WANTED
# and the MEASURED one, and a SPARE table. FEATURES holds the φ of the first two.
APPLIED, BEST = range(2)
WANTED, MEASURED, SPARE = range(3)

# Rows of JOINTS. The last COMMAND, TARGET and POSE, and the seconds for which that is UNREAD.
COMMAND, TARGET, POSE, POSE_SPEED, UNREAD = range(5)
# The joint last moved at the ANCHOR, when its target STOOD there. It has been PULLED beyond its
# BOUND for so many seconds since, and may be STUCK.
ANCHOR, STOOD, BOUND, PULLED, STUCK = range(5, 10)
# The target when SMOOTHED, the share of it that is FORESEEN, and the two rows of `foresee`.
SMOOTHED, FORESEEN, MISSED, MOVED = range(10, 14)
# The filtered ERROR and its INTEGRAL, the GOAL of the correction, and how far the model has GROWN.
ERROR, INTEGRAL, GOAL, GROWN = range(14, 18)
# The sample that is being learned, and its WEIGHT. What is UNEXPLAINED is a mean square, and has
# been too much for WRONG seconds of motion. PROVEN: it has been trusted when grown up.
LEAD, WEIGHT, UNEXPLAINED, WRONG, PROVEN = range(18, 23)
# Only `chain` writes these: whether the target's speed and acceleration are GIVEN, those two, and
# how ROUGH its motion is, from 0 to 1.
GIVEN, GIVEN_SPEED, GIVEN_ACCELERATION, ROUGH = range(PROVEN + 1, PROVEN + 5)
# Chains of lags on the POSES and on what was SENT, and the joint's standing of `trust`.
POSES = ROUGH + 1
SENT = POSES + TERMS
TRUST = SENT + TERMS

# Places in STATUS. PERIOD is the mean of `elapsed`. SLOWNESS, 1 or more, stretches the times for a
# robot that lags long. The inputs have been SOUND, and all has been CALM, for so many seconds.
PRIMED, PERIOD, SLOWNESS, SOUND, CALM = range(5)
# The last sample stands for so many SECONDS, and is SINCE old. So many filters have yet TO_LEARN
# it. The CLOCK is the stream's.
SECONDS, SINCE, TO_LEARN, CLOCK, PLACES = range(5, 10)

MOST_LANDMARKS = 64
PRIORS = 3


def shapes(joints: int) -> dict[int, tuple[int, ...]]:
    """Return the shape of each array."""
    size, stream = OWN + 3 * joints + MOST_LANDMARKS, foresight(np.zeros(joints))
    return {
        LANDMARKS: (MOST_LANDMARKS, joints),
        WHITENING: (MOST_LANDMARKS, MOST_LANDMARKS),
        WEIGHTS: (joints, PRIORS, size),
        COVARIANCES: (joints, PRIORS, size, size),
        FIGURES: (joints, PRIORS, FIGURE_PLACES),
        THETAS: (2, joints, size),
        RECORD: (RECORD_ROWS, joints),
        SCALES: (SCALE_PLACES,),
        JOINTS: (TRUST + STANDING, joints),
        STATUS: (PLACES,),
        LIMITER: (limiter.ROWS, joints),
        FEATURES: (2, joints, size),
        MOTIONS: (3, TERMS, joints),
        SCRATCH: (2, size),
        GUESSES: stream.motions.shape,
        GUESS_COVARIANCES: stream.covariances.shape,
        MISSES: stream.misses.shape,
        STREAM: stream.figures.shape,
        SETTINGS: (SETTING_ROWS, joints),
    }
