"""What a model file holds in place of dynamics that have not been fitted yet.

Fitting them takes far longer than `identify`, and forecasts do not need them. So the file holds
the sample that they are to be fitted on. Format 1 requires dynamics, so it has linear ones too.
"""

from itertools import accumulate

import numpy as np

from ..base.arrays import Array, count
from ..data.sampling import DataRange, safe_scale, thin
from ..data.trajectory import Trajectory
from .archive import Archive
from .dynamics import Dynamics
from .embedding import embed, long_enough

_MEASURED_PAIRS = 2000  # they give a root mean square to about 2%


def linear_dynamics(M: Array, runs: list[Trajectory], data: DataRange, delays: int) -> Dynamics:
    """Return the linear model x⁺ = M [s, 1, u] as dynamics, with its error one step ahead."""
    (d, n_u), runs = data.sizes, thin(long_enough(runs, delays), _MEASURED_PAIRS, 0)
    s = np.vstack([embed(run, delays)[:-1] for run in runs])
    u = np.vstack([run.inputs[delays : run.steps] for run in runs])
    after = np.vstack([run.states[delays + 1 :] for run in runs])
    step_size = safe_scale(np.sqrt(np.mean((after - s[:, :d]) ** 2, axis=0)), data.state_mean)
    missed = (np.column_stack([s, np.ones(len(s)), u]) @ M.T - after) / step_size
    states, size = d * (delays + 1), s.shape[1]
    return Dynamics(
        F=M[:, :size],
        f=M[:, size],
        E=M[:, size + 1 :],
        N=np.zeros((1, d, 0)),
        landmarks=np.zeros((0, states)),
        lengthscale=np.ones(states),
        reach=np.outer([-np.inf, np.inf], np.ones(d)),
        friction=np.zeros((d, 0)),
        friction_speeds=np.zeros((0, states)),
        latency=np.zeros(n_u),
        delays=delays,
        step_size=step_size,
        noise=np.zeros(d),
        error=float(np.sqrt(np.mean(missed**2))),
    )


def pack_sample(archive: Archive, runs: list[Trajectory]) -> None:
    """Add the episodes to a model file, one after the other."""
    archive.header["sample_steps"] = [run.steps for run in runs]
    archive.arrays["sample_states"] = np.vstack([run.states for run in runs])
    archive.arrays["sample_inputs"] = np.vstack([run.inputs[: run.steps] for run in runs])


def unpack_sample(archive: Archive) -> list[Trajectory]:
    """Read what `pack_sample` wrote, if it did."""
    steps = [count("sample_steps", n, 1) for n in archive.header.get("sample_steps", ())]
    if not steps:
        return []
    state_names, input_names = archive.names("state_names"), archive.names("input_names", 0)
    states = archive.array("sample_states", sum(steps) + len(steps), len(state_names))
    inputs = archive.array("sample_inputs", sum(steps), len(input_names))
    return [
        Trajectory(
            states[end - n + index : end + index + 1],
            inputs[end - n : end],
            archive.header["dt"],
            state_names=state_names,
            input_names=input_names,
        )
        for index, (n, end) in enumerate(zip(steps, accumulate(steps), strict=True))
    ]
