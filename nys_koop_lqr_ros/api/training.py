"""Training from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..base.progress import Progress, silent
from ..control.controller import Controller
from ..data.trajectory import Trajectory, as_runs
from ..logs.dataset import plan_logs
from ..logs.options import DataOptions
from ..models.koopman import KoopmanModel
from ..training.config import nearest_flag, read_config
from ..training.flags import DEFAULTS
from ..training.paper import paper_remark
from ..training.streaming import Source
from .job import complaint, run_training
from .keywords import checked_flag, without_overruled
from .messages import DATA_KEYWORDS, KEYWORDS, naming_keywords, tell
from .reading import Paths, as_logs

ByChannel = ArrayLike | Mapping[str, float] | None
_FILES = ("data", "output", "report", "input_data")


@naming_keywords()
def train(
    runs: Trajectory | Iterable[Trajectory] | Paths,
    *,
    design: str | None = None,
    paper: bool | None = None,
    q: ByChannel = None,
    r: ByChannel = None,
    tolerated_error: ByChannel = None,
    available_command: ByChannel = None,
    reference: ByChannel = None,
    reference_min: ByChannel = None,
    reference_max: ByChannel = None,
    input_limit: ByChannel = None,
    input_min: ByChannel = None,
    input_max: ByChannel = None,
    rate_limit: ByChannel = None,
    acceleration_limit: ByChannel = None,
    state_min: ByChannel = None,
    state_max: ByChannel = None,
    integral: bool | None = None,
    mpc_horizon: int | None = None,
    estimator: str | None = None,
    kernel: str | None = None,
    lengthscale: ByChannel = None,
    regularization: float | None = None,
    landmarks: int | None = None,
    delays: int | None = None,
    latency: ByChannel = None,
    sampling: str | None = None,
    centers: str | None = None,
    scaling: str | None = None,
    include_state: bool | None = None,
    linear_regularization: float | None = None,
    polish: int | None = None,
    stable: bool | None = None,
    horizon: int | None = None,
    tune: str | None = None,
    seed: int | None = None,
    config: PathLike | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: Any,
) -> Controller | KoopmanModel:
    """Learn a model, design its controller and check it, exactly as `nys-koop train` does.

    The design minimises Σ (x − r)ᵀQ(x − r) + (u − u_ref)ᵀR(u − u_ref) within the limits, where x
    holds the d states, u the n_u inputs, r is the reference and u_ref the input that holds it.

    An argument marked (d,) or (n_u,) takes one number for all channels, one for each, or a mapping
    from names and wildcards such as {"*/position": 100, "*/velocity": 1}. States and inputs are in
    the units of the data. A model argument that is None is chosen by cross-validation.

    Args:
        runs: The episodes, as from `read_logs`. Or paths of logs, which are then read one at a
            time, so that their total need not fit in memory.
        design: "auto" (the default) keeps the best of those that apply. The others are "lqr"
            (the paper's law), "refined", "scheduled", "mpc", and "none" for a model alone,
            whose `simulate` is then refined on its simulation error.
        paper: Use the paper's model, search and gain, and nothing else.
        q: (d,) or (d, d), the weight Q of the state's error. Default: 1.
        r: (n_u,) or (n_u, n_u), the weight R of the command. Default: 1.
        tolerated_error: (d,), in place of `q`, for Q = 1 / error². A state that it leaves out
            has no weight.
        available_command: (n_u,), in place of `r`, for R = 1 / command². It is no limit. With
            `tolerated_error` it defaults to half the width of the input limits.
        reference: (d,), the state to reach, or a built-in plant's name for its target. Default:
            the origin, or the nearest point of the range; the middle of the data where the origin
            lies outside it. A joint's name stands for its position alone.
        reference_min: (d,), the lower corner of the box of references to design and check for.
        reference_max: (d,), its upper corner. A state that they leave out stays at `reference`.
        input_limit: (n_u,), the largest |u|. Default: none.
        input_min: (n_u,), the least u.
        input_max: (n_u,), the greatest u.
        rate_limit: (n_u,), the largest change of u per second.
        acceleration_limit: (n_u,), the largest change of that rate per second.
        state_min: (d,), the least state that "mpc" plans for; −inf for none.
        state_max: (d,), the greatest.
        integral: Add integral action to "lqr" or "refined".
        mpc_horizon: How many steps "mpc" plans ahead.
        estimator: "nystrom" (the default), or the paper's baselines "exact" and "splines".
        kernel: "matern12", "matern32", "matern52" or "rbf".
        lengthscale: (d,), in the states' units, or in standard deviations as `scaling` says.
        regularization: The ridge weight γ.
        landmarks: How many; 0 gives a linear model.
        delays: How many past states and inputs to remember.
        latency: (n_u,), the commands' dead time in steps of dt. By default found from the data.
        sampling: How landmarks are drawn: "shared", "successor", "independent" or "cholesky".
        centers: Where splines are centred: "data" or "box".
        scaling: "none", or "standard" for a lengthscale in standard deviations.
        include_state: Add the state and a constant to the lift.
        linear_regularization: With `include_state`, a separate γ for the state and the input.
        polish: With `include_state`, how many descent steps to take on the forecast error.
        stable: Keep the spectral radius of A at most 1.
        horizon: The steps in the forecasts of tuning, polishing and the report. Default: 100, and
            in tuning for "lqr" the few that the dynamics are scored on.
        tune: "forecast", "grid" (the paper's search) or "none". Default: "forecast", or "none"
            once `lengthscale`, `regularization` and `landmarks` are all given.
        seed: Fixes every random draw. Default: 0.
        config: A YAML file of flags, or a model file, for the arguments that are None. The files
            that it names are not used, nor are its data flags for episodes that are read already.
        output: Also write the model file here.
        report: Also write a page of plots to this HTML file.
        scheduler: "local" or the address of a Dask scheduler, to spread the work.
        progress: Called as progress(label, done, total).
        **reading: For paths, the keywords of `read_logs`.

    Returns:
        The Controller, or with design="none" the KoopmanModel. Read `check.verdict` before you use
        a controller: one that "failed" or is "unchecked" is returned too, with a UserWarning.

    Raises:
        NysKoopError: An argument is wrong, or no gain stabilises the model.
    """
    arguments = dict(locals())
    for name in sorted(reading.keys() - set(DATA_KEYWORDS)):
        raise NysKoopError(f"train has no argument {name}. {nearest_flag(name, KEYWORDS)}")
    typed = {
        name: value
        for name, value in (arguments | reading).items()
        if name in (*KEYWORDS, "output") and value is not None
    }
    configured = read_config(os.fspath(config), (*KEYWORDS, *_FILES)) if config else {}
    configured = {name: value for name, value in configured.items() if name not in _FILES}
    merged = without_overruled(DEFAULTS | configured | typed, typed)
    flags = {name: checked_flag(name, value) for name, value in merged.items()}

    trained = run_training(*_logs(runs, flags, typed), flags, tell, progress)
    tell([paper_remark(trained.model.settings, trained.design)], [])
    if suggested := trained.suggested.flags:
        words = ", ".join(f"{name}={value.tolist()}" for name, value in suggested.items())
        tell([f"Suggested by the data, and not applied: {words}"], [])
    if trained.suggested.remark:
        tell([trained.suggested.remark], [])
    fault, controller = complaint(trained, flags), trained.controller
    if trained.failure:
        raise NysKoopError(fault)
    if fault and controller:
        tell([], [f"{controller.check.summary} {fault}"])
    return controller or trained.model


def _logs(
    runs: Any, flags: dict[str, Any], typed: dict[str, Any]
) -> tuple[Sequence[Source], DataOptions]:
    single = isinstance(runs, str | os.PathLike) or not isinstance(runs, Iterable)
    listed = [runs] if single else list(runs)
    if listed and all(isinstance(item, str | os.PathLike) for item in listed):
        options = DataOptions.from_settings(flags)
        return plan_logs(listed, options), options
    for name in sorted(typed.keys() & set(DATA_KEYWORDS)):
        raise NysKoopError(f"{name} is for reading logs, and runs are read. Give it to read_logs.")
    return as_logs(as_runs(listed))
