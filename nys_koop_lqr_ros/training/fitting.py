"""From the flags of `nys-koop train` to a model."""

import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from ..identification.koopman.estimator import identify
from ..identification.koopman.exact import identify_exact
from ..identification.koopman.settings import Settings
from ..identification.koopman.splines import identify_splines
from ..identification.selection.tuning import grid_search, tune
from ..mapping import Mapper
from ..models.koopman import KoopmanModel
from ..progress import Progress
from .streaming import Survey, all_runs, identify_logs

_ESTIMATORS: dict[str, Callable[..., KoopmanModel]] = {
    "nystrom": identify,
    "exact": identify_exact,
    "splines": identify_splines,
}
_MODEL_FLAGS = {field.name for field in fields(Settings)} | {"centers"}


def fit(survey: Survey, flags: dict[str, Any], mapper: Mapper, progress: Progress) -> KoopmanModel:
    """Return the model. Its `settings` are the flags that make it again with no tuning."""
    estimator = flags["estimator"]
    given = _arguments(estimator, flags)
    for name in sorted(flags.keys() & _MODEL_FLAGS - given.keys() - {"seed", "horizon"}):
        raise NysKoopError(
            f"--{name.replace('_', '-')} does not apply to --estimator {estimator}. Leave it out."
        )
    if estimator != "nystrom":
        model = _ESTIMATORS[estimator](all_runs(survey), **given)
        return replace(model, settings=given | {"estimator": estimator})

    if given.get("landmarks") == 0 or given.get("polish"):
        given.setdefault("include_state", True)
    Settings(**given).check(*survey.data.sizes)
    complete = {"lengthscale", "regularization", "landmarks"} <= given.keys()
    method = flags.get("tune", "none" if complete else "forecast")
    settings, findings = Settings(**given), {}
    if method != "none":
        for_control = flags["design"] != "none"
        search = partial(tune, for_control=for_control) if method == "forecast" else grid_search
        tuned = search(survey.sample.runs, survey.data, given, mapper, progress)
        settings = tuned.settings
        findings["tuning"] = {"rmse": tuned.rmse, "linear_rmse": tuned.linear_rmse}
    model = identify_logs(survey, settings, mapper, progress)
    return replace(model, settings=model.settings | {"tune": "none"} | findings)


def refit(model: KoopmanModel, runs: list[Trajectory]) -> KoopmanModel:
    """Return the model that the same settings give on other episodes."""
    estimator = model.settings.get("estimator", "nystrom")
    return _ESTIMATORS[estimator](runs, **_arguments(estimator, model.settings))


def _arguments(estimator: str, flags: dict[str, Any]) -> dict[str, Any]:
    accepted = inspect.signature(_ESTIMATORS[estimator]).parameters.keys() & _MODEL_FLAGS
    return {name: value for name, value in flags.items() if name in accepted}
