"""Integral action for the feedback law."""

from dataclasses import replace

import numpy as np

from ..base.errors import NysKoopError
from ..control.laws.feedback import FeedbackLaw
from ..models.koopman import KoopmanModel
from ..solvers.riccati import spectral_radius


def with_integral(model: KoopmanModel, law: FeedbackLaw) -> FeedbackLaw:
    """Add b⁺ = b + K_i (r − x) to the command, designed on the loop linearised at the reference.

    A constant b shifts the state by H b. K_i = α (HᵀQH)⁺HᵀQ undoes the part of the error that
    the inputs can undo, and ignores the rest, which would wind up for ever. α is two thirds of
    the value that settles fastest, to leave a margin.
    """
    (closed, B), d = law.closed_loop(model), len(model.state_names)
    radius = spectral_radius(closed)
    if radius >= 1:
        raise NysKoopError(
            f"Integral action needs a loop that is stable at the reference, and the {law.design} "
            f"design's is not (spectral radius {radius:.6g}). Try another, or leave it off."
        )
    scale = model.data.input_scale
    H = np.linalg.solve(np.eye(len(B)) - closed, B)[:d] * scale
    values, vectors = np.linalg.eigh(H.T @ law.problem.Q @ H)
    kept = values > 1e-8 * values[-1]
    push = scale[:, np.newaxis] * vectors[:, kept]  # from the integrators to the inputs
    read = np.zeros((kept.sum(), len(B)))  # from the error to the integrators
    read[:, :d] = (vectors[:, kept] / values[kept]).T @ H.T @ law.problem.Q

    def decay(rate: float) -> float:
        return spectral_radius(np.block([[closed, B @ push], [-rate * read, np.eye(len(read))]]))

    rate = 2 / 3 * min((1 - radius) * np.geomspace(0.01, 2, 16), key=decay)
    return replace(law, integral_gain=rate * push @ read[:, :d])
