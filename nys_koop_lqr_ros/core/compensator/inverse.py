"""A robot's inverse response, learned online: the lead u − x that a motion of its joints takes.

    u − x = θ · φ,    φ = [1, speed, acceleration, jerk, tanh(speed / creep),
                           poses, accelerations, acceleration · poses, lift]

The first five are the joint's own, and the others are of all joints. The lift is the Nyström
feature map of a Gaussian kernel on the pose, whose landmarks are added as new poses are visited.
Each joint has Kalman filters on θ, with priors for stiff to soft arms, which are weighed by their
recent errors. Lengths are in the compensator's own unit, and times in seconds.
"""

import math

import numpy as np

from ...base.arrays import Array
from ...base.jit import add_scaled, compiled, dot
from ..tables import matrix, stack, stacks, vector
from . import layout as at

CREEP = 0.08  # units per second, below which friction has not set in fully
_NARROWNESS = 1.3  # of the kernel, on the mean square distance of the joints
_NOVEL = 0.03  # of a pose's kernel, which the landmarks must miss for it to become one
# For a stiff, a usual and a soft arm: its sag, how much slower it may be, and how quickly its load
# may change, as the variance per second in that of the noise.
_SAGS, _SLOWER, _LOADS = (0.003, 0.03, 0.25), (1.0, 1.0, 2.0), (0.2, 2.0, 8.0)
_LAG, _FRICTION, _COUPLING = 0.2, 0.02, 0.006  # the priors' deviations
_CORRELATED = 1.7  # samples of the filtered motion that tell no more than one
_OUTLIER = 3.0  # deviations, beyond which an error counts less
_AGEING = 15_000.0  # s at a unit per second, after which a weight may have changed by its prior
_NOISE_TIME, _SCORE_TIME = 5.0, 10.0  # s of motion


@compiled
def length(tables: Array) -> int:
    """Return the length of φ with the landmarks so far."""
    joints = matrix(tables, at.LANDMARKS).shape[1]
    return at.OWN + 3 * joints + int(vector(tables, at.SCALES)[at.COUNT])


@compiled
def describe(tables: Array, which: int) -> None:
    """Write each joint's φ of one of the motions. A new measured pose becomes a landmark."""
    motions, origin = stack(tables, at.MOTIONS), matrix(tables, at.RECORD)[at.ORIGIN]
    motion, unit, n = motions[at.SPARE], vector(tables, at.SCALES)[at.UNIT] or 1.0, len(origin)
    for k, j in np.ndindex(motion.shape):
        motion[k, j] = (motions[which, k, j] - (0.0 if k else origin[j])) / unit
    lift = matrix(tables, at.SCRATCH)[1]
    count = _lift(tables, motion[0], lift, which == at.MEASURED)
    for j, own in enumerate(stack(tables, at.FEATURES)[which]):
        own[at.CONSTANT] = 1.0
        for k in range(at.SPEED, at.FRICTION):
            own[k] = motion[k, j]
        own[at.FRICTION] = math.tanh(own[at.SPEED] / CREEP)
        for k in range(n):
            own[at.OWN + k] = motion[0, k]
            own[at.OWN + n + k] = motion[2, k]
            own[at.OWN + 2 * n + k] = motion[2, j] * motion[0, k]
        for k in range(count):
            own[at.OWN + 3 * n + k] = lift[k]


@compiled
def learn(tables: Array, j: int, p: int) -> None:
    """Let joint j's filter p take in the present sample."""
    joints, status = matrix(tables, at.JOINTS), vector(tables, at.STATUS)
    theta, P = stack(tables, at.WEIGHTS)[j, p], stacks(tables, at.COVARIANCES)[j, p]
    figures, features = stack(tables, at.FIGURES)[j, p], stack(tables, at.FEATURES)[at.MEASURED, j]
    spread, size, slowness = matrix(tables, at.SCRATCH)[0], length(tables), status[at.SLOWNESS]
    weight, n = joints[at.WEIGHT, j], joints.shape[1]
    if figures[at.ANEW]:
        figures[at.ANEW] = P[:] = 0.0
        for k in range(len(P)):
            P[k, k] = _prior(k, n, p, slowness) ** 2
    for k in range(size):
        spread[k] = dot(P[k], features, size)
    error, doubt = joints[at.LEAD, j] - dot(theta, features, size), dot(spread, features, size)
    noise, seconds = _CORRELATED * figures[at.NOISE], weight * status[at.SECONDS]
    kept = weight / max(1.0, error**2 / (_OUTLIER**2 * (doubt + noise)))
    gain = kept / (kept * doubt + noise)
    add_scaled(theta, gain * error, spread, size)
    # Slow motion cannot teach the weights again, so it must not make them fade.
    ageing = seconds / _AGEING * min(features[at.SPEED] ** 2, 1.0)
    for k in range(size):
        add_scaled(P[k], -gain * spread[k], spread, size)
        P[k, k] += ageing * _prior(k, n, p, slowness) ** 2
    P[at.CONSTANT, at.CONSTANT] += seconds * figures[at.NOISE] * _LOADS[p] / slowness**2
    left = min(error**2 * (1 - gain * doubt), 25 * figures[at.NOISE]) + 1e-9
    figures[at.NOISE] += seconds / _NOISE_TIME * (left - figures[at.NOISE])
    figures[at.SCORE] += seconds / _SCORE_TIME * (error**2 - figures[at.SCORE])


@compiled
def choose(tables: Array, j: int) -> None:
    """Write the best θ of joint j: that of its filters, by how well they have done."""
    scores, theta = stack(tables, at.FIGURES)[j, :, at.SCORE], stack(tables, at.THETAS)[at.BEST, j]
    theta[:] = total = 0.0
    for p in range(at.PRIORS):
        share = ((min(scores) + 1e-14) / (scores[p] + 1e-14)) ** 4
        add_scaled(theta, share, stack(tables, at.WEIGHTS)[j, p], len(theta))
        total += share
    for k in range(len(theta)):
        theta[k] /= total


@compiled
def reopen(tables: Array, j: int, noise: float) -> None:
    """Make joint j's filters as unsure as new ones."""
    figures = stack(tables, at.FIGURES)[j]
    figures[:, at.NOISE] = noise
    figures[:, at.ANEW] = 1.0


@compiled
def rescale(tables: Array, ratio: float) -> None:
    """Convert all θ to a unit that is 1 / `ratio` times as long, and drop the landmarks.

    What those gave at the last sample goes to the constant.
    """
    features, size = stack(tables, at.FEATURES)[at.MEASURED], length(tables)
    first = at.OWN + 2 * len(features)  # of the weights that no ratio converts
    for j, own in enumerate(features):
        for k in range(at.PRIORS + 2):
            theta = stack(tables, at.THETAS)[k, j] if k < 2 else stack(tables, at.WEIGHTS)[j, k - 2]
            theta[at.CONSTANT] += dot(theta[first:], own[first:], size - first)
            theta[at.CONSTANT] *= ratio
            theta[at.FRICTION] *= ratio
            theta[first:] = 0.0
        reopen(tables, j, _FRICTION**2)
    stack(tables, at.FIGURES)[:, :, at.SCORE] = vector(tables, at.SCALES)[at.COUNT] = 0.0


@compiled
def _prior(k: int, joints: int, p: int, slowness: float) -> float:
    """Return the standard deviation of θ[k] under the prior p."""
    sag, lag = _SAGS[p], _LAG * slowness * _SLOWER[p]
    if k < at.OWN:
        return (2 * sag, lag, lag**2 / 2, lag**3 / 8, _FRICTION)[k]
    if k < at.OWN + joints:
        return sag / 2
    return _COUPLING * min(1.0, 10 * sag) if k < at.OWN + 3 * joints else sag


@compiled
def _lift(tables: Array, pose: Array, lift: Array, visited: bool) -> int:
    """Write the lift of a pose, and return its length."""
    landmarks, whitening = matrix(tables, at.LANDMARKS), matrix(tables, at.WHITENING)
    kernel, scales = matrix(tables, at.SCRATCH)[0], vector(tables, at.SCALES)
    count = int(scales[at.COUNT])
    for k in range(count):
        distance = 0.0
        for j in range(len(pose)):
            distance += (landmarks[k, j] - pose[j]) ** 2
        kernel[k] = math.exp(-_NARROWNESS * distance / len(pose))
        lift[k] = dot(whitening[k], kernel, k + 1)
    novelty = 1 - dot(lift, lift, count)
    if not (visited and count < at.MOST_LANDMARKS and novelty > _NOVEL):
        return count
    lift[count] = math.sqrt(novelty)
    whitening[count] = 0.0
    whitening[count, count] = 1 / lift[count]
    for k in range(count):
        add_scaled(whitening[count], -lift[k] / lift[count], whitening[k], k + 1)
    for j in range(len(pose)):
        landmarks[count, j] = pose[j]
    scales[at.COUNT] += 1
    return count + 1
