"""The scheduled law in vectorised NumPy: a yardstick for the compiled step's speed and result."""

from collections import deque
from collections.abc import Callable

import numpy as np

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.base.arrays import Array


def scheduled_in_numpy(controller: Controller, last_command: Array) -> Callable[[Array], Array]:
    """Return the law for a plant with no delays and a whole latency, with all that can be folded.

    It has the predictor, the observer and the input limits, but no checks.
    """
    dynamics, aim = controller.model.dynamics, controller.prepare(controller.reference)
    (d, n_u), lead = controller.model.data.sizes, int(dynamics.latency[0])
    assert dynamics.delays == 0 and lead > 0 and (dynamics.latency == lead).all()
    K, M, r = aim.gains[:, :d], aim.gains[:, d : 2 * d], aim.reference
    feedforward, (low, high) = aim.terms[d + n_u : d + 2 * n_u], controller.law.problem.input_limit
    F, f, E, H, S = dynamics.F, dynamics.f, dynamics.E, dynamics.friction, dynamics.friction_speeds
    inverse, blocks = 1 / dynamics.lengthscale, len(dynamics.N)
    landmarks, N = dynamics.landmarks * inverse, dynamics.N.reshape(blocks * d, -1)
    near, far = dynamics.reach
    rate, bound = controller.law.observer_gain, 3 * dynamics.step_size
    sent, w, expected, age = deque([last_command] * lead, lead), np.zeros(d), np.zeros(d), 0

    def predict(x: Array, u: Array) -> Array:
        offset = landmarks - np.minimum(np.maximum(x, near), far) * inverse
        terms = (N @ np.exp(-0.5 * np.einsum("ij,ij->i", offset, offset))).reshape(blocks, d)
        return F @ x + f + E @ u + H @ np.tanh(S @ x) + terms[0] + u[: blocks - 1] @ terms[1:] + w

    def command(x: Array) -> Array:
        nonlocal w, expected, age
        if (age := age + 1) > lead + 1:
            w = w + rate * np.minimum(np.maximum(x - expected, -bound), bound)
        for index, u in enumerate(sent):
            x = predict(x, u)
            expected = expected if index else x
        sent.append(np.minimum(np.maximum(feedforward - K @ (x - r) + M @ w, low), high))
        return sent[-1]

    return command
