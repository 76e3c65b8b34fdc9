"""Logs in, a model and its checked controller out."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..control.controller import Controller
from ..control.design.choice import design_checked
from ..data.adequacy import data_warnings
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from ..logs.channels import Catalogue, Channel
from ..logs.dataset import Log
from ..logs.options import DataOptions
from ..models.koopman import KoopmanModel
from ..parallel import Mapper
from ..progress import Progress, silent
from .designing import DESIGN_FLAGS, problem_arguments
from .fitting import fit
from .streaming import survey_logs


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and either its controller, or why it has none although one was asked for."""

    model: KoopmanModel
    controller: Controller | None
    failure: str | None
    runs: list[Trajectory]  # a bounded sample of the data
    warnings: list[str]


def train_on_logs(
    logs: list[Log],
    options: DataOptions,
    flags: dict[str, Any],
    tell: Callable[[list[str], list[str]], None],
    mapper: Mapper = map,
    progress: Progress = silent,
) -> Trained:
    """Read, fit, design and check. `tell` gets the data's notes and warnings before the long work.

    `flags` are those of `nys-koop train` that were given, or have a default.
    """
    design = flags["design"]
    survey = survey_logs(logs, flags["seed"], mapper, progress)
    runs, problem = survey.sample.runs, problem_arguments(flags, *survey.data.sizes)
    reference = None if design == "none" else problem["reference"]
    warnings = survey.warnings + data_warnings(runs, reference)
    tell(survey.notes, warnings)

    model = fit(survey, flags, mapper, progress)
    asked = {name: _plain(flags[name]) for name in DESIGN_FLAGS if name in flags}
    options = replace(options, unwrap=_resolved(options.unwrap, model.state_names))
    model = replace(model, settings=options.to_settings() | model.settings | asked)
    if design == "none":
        return Trained(model, None, None, runs, warnings)
    choices = {"integral": flags.get("integral", False), "seed": flags["seed"]}
    try:
        controller = design_checked(model, runs, design, progress=progress, **choices, **problem)
    except NysKoopError as error:
        return Trained(model, None, str(error), runs, warnings)
    return Trained(model, controller, None, runs, warnings)


def _resolved(patterns: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the states that `--unwrap` stood for, so that no reader of the file has to guess."""
    states = [Channel(name, key, (name.partition(":")[2],)) for key, name in enumerate(names)]
    chosen = Catalogue("the states", states).select("--unwrap", patterns)
    return tuple(names[channel.key] for channel in chosen)


def _plain(value: Any) -> Any:
    """JSON has no infinity, so an absent limit is saved as the text that a flag takes."""
    return json.loads(json.dumps(value), parse_constant=lambda name: str(float(name)))
