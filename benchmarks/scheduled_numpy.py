"""The scheduled law in vectorised NumPy: a yardstick for the compiled step's speed and result."""

from collections import deque
from collections.abc import Callable

import numpy as np

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.models.dynamics import Dynamics

Step = Callable[[Array], Array]


def dynamics_in_numpy(dynamics: Dynamics) -> Callable[[Array, Array], Array]:
    """Return x⁺ as a function of x and the command that arrives, for a plant with no delays."""
    assert dynamics.delays == 0 and not dynamics.input_map
    F, f, E, H, S = dynamics.F, dynamics.f, dynamics.E, dynamics.friction, dynamics.friction_speeds
    inverse, (blocks, d, _) = 1 / dynamics.lengthscale, dynamics.N.shape
    landmarks, N = dynamics.landmarks * inverse, dynamics.N.reshape(blocks * d, -1)
    near, far = dynamics.reach

    def predict(x: Array, u: Array) -> Array:
        offset = landmarks - np.minimum(np.maximum(x, near), far) * inverse
        terms = (N @ np.exp(-0.5 * np.einsum("ij,ij->i", offset, offset))).reshape(blocks, d)
        return F @ x + f + E @ u + H @ np.tanh(S @ x) + terms[0] + u[: blocks - 1] @ terms[1:]

    return predict


def behind_predictor(
    controller: Controller, last_command: Array, law: Callable[[Array, Array], Array]
) -> Step:
    """Return a step that gives `law` the state after a whole latency, and the disturbance."""
    dynamics = controller.model.dynamics
    d, lead, predict = len(dynamics.f), int(dynamics.latency[0]), dynamics_in_numpy(dynamics)
    assert lead > 0 and (dynamics.latency == lead).all()
    rate, bound = controller.law.observer_gain, 3 * dynamics.step_size
    sent, w, expected, age = deque([last_command] * lead, lead), np.zeros(d), np.zeros(d), 0

    def command(x: Array) -> Array:
        nonlocal w, expected, age
        if (age := age + 1) > lead + 1:
            w = w + rate * np.minimum(np.maximum(x - expected, -bound), bound)
        for index, u in enumerate(sent):
            x = predict(x, u) + w
            expected = expected if index else x
        sent.append(law(x, w))
        return sent[-1]

    return command


def scheduled_in_numpy(controller: Controller, last_command: Array) -> Step:
    """Return the law, with all that can be folded.

    It has the predictor, the observer and the input limits, but no checks.
    """
    aim, (d, n_u) = controller.prepare(controller.reference), controller.model.data.sizes
    K, M, r = aim.gains[:, :d], aim.gains[:, d : 2 * d], aim.reference
    feedforward, (low, high) = aim.terms[d + n_u : d + 2 * n_u], controller.law.problem.input_limit

    def law(x: Array, w: Array) -> Array:
        return np.minimum(np.maximum(feedforward - K @ (x - r) + M @ w, low), high)

    return behind_predictor(controller, last_command, law)
