"""The encoder of a field: how many directions it keeps, and the latency that it would blur."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import DRAFT, LANDMARKS, PRODUCTS, SOME_STEPS, SPANS
from ...base.progress import Progress, silent
from ...base.threads import one_blas_thread
from ...data.field import fit_field, is_field
from ...data.sampling import DataRange, has_smooth_input, measure, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import long_enough
from ...models.encoder import Encoder, mended
from .fit import fit_dynamics, validation_of
from .for_control import Serves, fit_for_control
from .latency import find_latency
from .regressors import Frame, Regressors
from .validation import control_horizon

DIRECTIONS = (2, 3, 4, 6, 8, 12, 16)  # the sizes of the encoded state to try
PER_DIRECTION = 0.1  # the power of their number that weighs the error: twice as many must gain 7%
_DELAYS = 1  # of the models that compare encoders: points have no speeds but by their past


@dataclass(frozen=True, eq=False)
class Encoded:
    """Episodes of a field, as an encoder's keys."""

    encoder: Encoder
    runs: list[Trajectory]
    data: DataRange
    latency: Array

    @classmethod
    def by(cls, encoder: Encoder, runs: list[Trajectory], latency: Array | None) -> "Encoded":
        """Encode `mended` episodes. The latency is found if it is None."""
        own = encoder.encode_runs(runs)
        return cls(
            encoder, own, measure(own), _latency(encoder, runs) if latency is None else latency
        )

    def fit(self, order: int | Serves, progress: Progress, straighten: bool) -> Dynamics:
        """Return `fit_for_control` of the keys."""
        return fit_for_control(
            self.runs, self.data, order, progress, self.latency, straighten, True
        )

    def in_points(self, delays: int, progress: Progress = silent) -> Dynamics:
        """Return `fit_dynamics` of the keys, as dynamics of all the channels."""
        own = fit_dynamics(self.runs, self.data, delays, progress, self.latency, encoded=True)
        return self.encoder.decode_dynamics(own)


@one_blas_thread()
def encode_field(runs: list[Trajectory], latency: Array | None = None) -> Encoded | None:
    """Return a field in as many directions as pay, by the forecasts of its held-out states.

    It is None for a state that is no field.
    """
    if not is_field(tables := [run.states for run in runs]):
        return None
    field, names = fit_field(tables), runs[0].state_names
    most = max(int(np.sum(field.variances > field.noise)), 1)
    sizes = sorted({min(size, most) for size in DIRECTIONS})
    encoders, runs = [Encoder.of(field, size, names) for size in sizes], mended(field, runs)
    some = thin(long_enough(runs, _DELAYS), SOME_STEPS, 0)
    widest = Encoded.by(encoders[-1], some, latency)
    horizon = control_horizon(Frame.of(widest.runs, widest.data))
    errors = [_error(each, some, widest.latency, horizon) for each in encoders]
    best = encoders[int(np.argmin(np.multiply(errors, np.power(sizes, PER_DIRECTION))))]
    return Encoded.by(best, runs, widest.latency)


def fit_any_dynamics(
    runs: list[Trajectory], data: DataRange, delays: int, progress: Progress = silent
) -> Dynamics:
    """Like `fit_dynamics`, by way of an encoder if the state is a field."""
    if encoded := encode_field(runs):
        return encoded.in_points(delays, progress)
    return fit_dynamics(runs, data, delays, progress)


def _error(encoder: Encoder, runs: list[Trajectory], latency: Array, horizon: int) -> float:
    """Return how far a draft's forecasts are from the whole states, which the keys do not span."""
    own = encoder.encode_runs(runs)
    frame = Frame.of(own, measure(own), encoded=True)
    validation = validation_of(own, frame, latency, _DELAYS, horizon)
    m = min(int(DRAFT * LANDMARKS), sum(run.steps for run in runs) // 10)
    draft = Regressors.drawn(frame, validation.runs, _DELAYS, m, None, int(DRAFT * PRODUCTS))
    share = min(validation.score(draft, span).error for span in SPANS)
    lag = min(horizon // 2, max(run.steps for run in runs))
    moved = np.vstack([run.states[lag:] - run.states[:-lag] for run in own]) @ encoder.D.T
    left = np.vstack([a.states - encoder.decode(b.states) for a, b in zip(runs, own, strict=True)])
    return float(np.sqrt(share**2 * np.mean(moved**2) + np.mean(left**2)))


def _latency(encoder: Encoder, runs: list[Trajectory]) -> Array:
    """Ask all the channels: the few that a command drives show best when it acts."""
    runs = thin(long_enough(runs, _DELAYS), SOME_STEPS, 0)
    own, data = encoder.encode_runs(runs), measure(runs)
    keys = Frame.of(own, measure(own))
    scale = np.full(len(data.state_std), np.sqrt(np.mean(data.state_scale**2)))
    frame = replace(keys, data=data, scale=scale, X=keys.X @ encoder.E)
    latency = find_latency(runs, frame, _DELAYS)
    # Smooth commands can be foretold, so the newest seems needless. One step short does no harm.
    return np.maximum(latency - has_smooth_input(runs), 0)
