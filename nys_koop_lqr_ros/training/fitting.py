"""From the flags of `nys-koop train` to a model."""

import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..base.arrays import Array, per_channel
from ..base.errors import NysKoopError
from ..base.limits import MAX_LATENCY
from ..base.parallel import Mapper
from ..base.progress import Progress
from ..control.laws.feedback import FeedbackLaw
from ..control.problem import Problem
from ..data.trajectory import Trajectory
from ..design.choice import weakness_of_feedback
from ..design.lqr_cost import LqrCost
from ..design.order import serves
from ..identification.dynamics.encoding import encode_field
from ..identification.dynamics.for_control import fit_for_control
from ..identification.koopman.estimator import identify
from ..identification.koopman.exact import identify_exact
from ..identification.koopman.settings import Settings
from ..identification.koopman.splines import identify_splines
from ..identification.selection.tuning import Cost, Tuned, grid_search, tune
from ..models.dynamics import Dynamics
from ..models.koopman import KoopmanModel
from ..solvers.riccati import NotStabilizable
from .designing import AS_PUBLISHED
from .fitting_field import FieldFit
from .streaming import Survey, all_runs, identify_logs
from .values import flag_of

_ESTIMATORS: dict[str, Callable[..., KoopmanModel]] = {
    "nystrom": identify,
    "exact": identify_exact,
    "splines": identify_splines,
}
_MODEL_FLAGS = {field.name for field in fields(Settings)} | {"centers"}


def fit(
    survey: Survey, flags: dict[str, Any], task: Problem, mapper: Mapper, progress: Progress
) -> tuple[KoopmanModel, FieldFit | None]:
    """Return the model, and for a field that of its keys too.

    The model's `settings` are the flags that make it again with no tuning.
    """
    estimator, runs, data = flags["estimator"], survey.sample.runs, survey.data
    given, latency = _arguments(estimator, flags), _latency(flags, data.sizes[1])
    for name in sorted(flags.keys() & _MODEL_FLAGS - given.keys() - {"seed", "horizon"}):
        raise NysKoopError(
            f"{flag_of(name)} does not apply to --estimator {estimator}. Leave it out."
        )
    straighten = flags["design"] not in AS_PUBLISHED
    if estimator == "nystrom":
        if given.get("landmarks") == 0 or given.get("polish"):
            given.setdefault("include_state", True)
        Settings(**given).check(*data.sizes)
    encoded = encode_field(runs, latency)
    field = FieldFit.of(encoded, flags, task, progress) if encoded else None
    fitted: dict[int, Dynamics] = {}

    def dynamics_of(delays: int) -> Dynamics:
        if delays not in fitted and field:
            fitted[delays] = field.in_points(delays, progress)
        elif delays not in fitted:
            fitted[delays] = fit_for_control(runs, data, delays, progress, latency, straighten)
        return fitted[delays]

    if estimator == "nystrom":
        method, dynamics = tuning_method(flags), None
        if method == "forecast" and flags["design"] != "none" and "delays" not in given:
            if field:  # A longer past of all its points would be too large.
                dynamics = dynamics_of(min(field.keys.delays, 1))
            else:
                enough = partial(serves, data, task.Q, task.R)
                dynamics = fit_for_control(runs, data, enough, progress, latency, straighten)
                fitted[dynamics.delays] = dynamics
            # A gain on the Koopman model's lift learns of a dead time through its delays alone.
            through_lift = flags["design"] in FeedbackLaw.designs
            given["delays"] = dynamics.history if through_lift else dynamics.delays
        unused = (field and straighten) or _lift_is_unused(flags, dynamics)
        briefly = "tune" not in flags and bool(unused)
        search: Callable[..., Tuned] = partial(tune, briefly=briefly)
        if method == "grid":
            search = grid_search
        elif method == "forecast" and flags["design"] == "lqr" and not field:
            plant = dynamics_of(given["delays"])
            given.setdefault("horizon", plant.horizon)
            method, search = "control", partial(tune, cost=_lqr_cost(plant, runs, task))
        model = _fit_nystrom(survey, given, method, search, mapper, progress)
    else:
        model = _ESTIMATORS[estimator](all_runs(survey), **given)
        model = replace(model, settings=given | {"estimator": estimator, "seed": flags["seed"]})
    asked = {} if latency is None else {"latency": flags["latency"]}
    settings = model.settings | asked
    if field and straighten and "delays" not in flags:  # The keys are to choose their own again.
        settings.pop("delays", None)
    return replace(model, settings=settings).with_dynamics(dynamics_of(model.delays)), field


def tuning_method(flags: dict[str, Any]) -> str:
    """Return how the model flags that are left out will be chosen."""
    complete = {"lengthscale", "regularization", "landmarks"} <= flags.keys()
    method = flags.get("tune", "none" if complete else "forecast")
    return str(method if flags["estimator"] == "nystrom" else "none")


def refit(model: KoopmanModel, runs: list[Trajectory]) -> KoopmanModel:
    """Return the model that the same settings give on other episodes."""
    estimator = model.settings.get("estimator", "nystrom")
    settings = model.settings | {"delays": model.delays}
    return _ESTIMATORS[estimator](runs, **_arguments(estimator, settings))


def _lqr_cost(dynamics: Dynamics, runs: list[Trajectory], task: Problem) -> Cost | None:
    """Return what settings cost under their LQR. None if no gain at all holds these dynamics."""
    linear = identify(runs, landmarks=0, include_state=True, delays=dynamics.delays)
    try:
        cost = LqrCost(linear.with_dynamics(dynamics), task, runs)
    except NotStabilizable:
        return None
    return lambda settings: cost(identify(runs, **vars(settings)))


def _fit_nystrom(
    survey: Survey,
    given: dict[str, Any],
    method: str,
    search: Callable[..., Tuned],
    mapper: Mapper,
    progress: Progress,
) -> KoopmanModel:
    settings, findings = Settings(**given), {}
    if method != "none":
        found = dict(vars(search(survey.sample.runs, survey.data, given, mapper, progress)))
        settings = found.pop("settings")
        findings["tuning"] = {"search": method} | found
    model = identify_logs(survey, settings, mapper, progress)
    return replace(model, settings=model.settings | {"tune": "none"} | findings)


def _lift_is_unused(flags: dict[str, Any], dynamics: Dynamics | None) -> bool:
    """Whether the controller will rest on the dynamics alone, so that tuning can be brief."""
    if flags["design"] == "auto" and dynamics is not None:
        return bool(weakness_of_feedback(dynamics, "reference_min" in flags))
    return flags["design"] not in ("auto", "none", *FeedbackLaw.designs)


def _latency(flags: dict[str, Any], n_u: int) -> Array | None:
    if "latency" not in flags:
        return None
    latency = per_channel("--latency", flags["latency"], n_u)
    if ((latency < 0) | (latency > MAX_LATENCY)).any():
        raise NysKoopError(
            f"--latency must be from 0 to {MAX_LATENCY}, not {flags['latency']}. It counts steps "
            "of dt, not milliseconds."
        )
    return latency


def _arguments(estimator: str, flags: dict[str, Any]) -> dict[str, Any]:
    accepted = inspect.signature(_ESTIMATORS[estimator]).parameters.keys() & _MODEL_FLAGS
    return {name: value for name, value in flags.items() if name in accepted}
