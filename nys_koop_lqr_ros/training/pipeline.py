"""Logs in, a model and its checked controller out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.errors import NysKoopError
from ..base.listing import listing
from ..base.parallel import Mapper
from ..base.progress import Progress, silent
from ..control.controller import Controller
from ..control.problem import sized_problem
from ..control.timing import timing_remarks
from ..data.adequacy import data_warnings, lies_outside, reference_warnings
from ..data.copies import copy_warning
from ..data.trajectory import Trajectory
from ..design.choice import design_checked
from ..identification.koopman.settings import Settings
from ..identification.selection.stability import stability_warnings
from ..identification.selection.tuning import grid_warnings
from ..logs.options import DataOptions
from ..models.koopman import KoopmanModel
from .caveats import expectation_warnings, without_false_pass
from .designing import AS_PUBLISHED, problem_arguments, unreferenced
from .fitting import fit, tuning_method
from .flags import DESIGN_FLAGS
from .paper import paper_flags
from .simulating import with_refined_simulator, with_simulator
from .streaming import Source, survey_logs
from .suggestions import Suggestion, middle, suggest
from .values import as_setting, flag_of, matching, spread

Tell = Callable[[list[str], list[str]], None]
"""Takes notes and warnings."""

_CENTRED = (
    "The origin lies outside the data, so the design is for the middle of the data: {}. Give "
    "--reference for another state."
)


@dataclass(frozen=True, eq=False)
class Trained:
    """A model, and either its controller, or why it has none although one was asked for.

    `centred` is whether the middle of the data stood in for a reference that was not given.
    """

    model: KoopmanModel
    runs: list[Trajectory]  # a bounded sample of the data
    warnings: list[str]
    controller: Controller | None = None
    failure: str | None = None
    suggested: Suggestion = field(default_factory=Suggestion)
    centred: bool = False

    @property
    def design(self) -> str:
        """The design that was kept."""
        return self.controller.law.design if self.controller else "none"


def train_on_logs(
    logs: Sequence[Source],
    options: DataOptions,
    flags: dict[str, Any],
    tell: Tell,
    mapper: Mapper = map,
    progress: Progress = silent,
) -> Trained:
    """Read, fit, design and check. `tell` gets the data's notes and warnings before the long work.

    `flags` are those of `nys-koop train` that were given, or have a default.
    """
    if flags.get("paper"):
        flags = paper_flags(flags)
    design = flags["design"]
    survey = survey_logs(logs, flags["seed"], mapper, progress)
    runs = survey.sample.runs
    states, inputs = runs[0].state_names, runs[0].input_names
    if not inputs and design != "none":
        raise NysKoopError(
            "The logs have no inputs, so there is nothing to control. "
            "For a model alone, give --design none."
        )
    data, unset = survey.data, unreferenced(flags, states)
    centred = (unset & lies_outside(np.zeros(len(states)), data.state_min, data.state_max)).any()
    problem = problem_arguments(flags, states, inputs, data.state_mean * unset if centred else None)
    flags = flags | {
        name: spread(flag_of(name), flags[name], names).tolist()
        for name, names in (("lengthscale", states), ("latency", inputs))
        if isinstance(flags.get(name), dict)
    }
    options = replace(options, unwrap=_resolved(options.unwrap, states))
    reference = None if design == "none" or centred else problem["reference"]
    warnings = survey.warnings + data_warnings(runs, reference)
    tell(survey.notes, warnings)

    task = sized_problem(*data.sizes, **problem)
    model, field_fit = fit(survey, flags, task, mapper, progress)
    asked = {name: as_setting(flags[name]) for name in DESIGN_FLAGS if name in flags}
    model = replace(model, settings=options.to_settings() | model.settings | asked)
    horizon = flags.get("horizon", Settings.horizon)
    if design == "none" and tuning_method(flags) == "forecast":
        model = with_refined_simulator(model, runs, horizon, progress)
    else:
        model = with_simulator(model, runs, horizon)
    doubts = grid_warnings(model.settings) + stability_warnings(model)
    tell([], doubts)
    warnings = warnings + doubts
    if design == "none":
        return Trained(model, runs, warnings)
    own_model, own_runs = model, runs
    if field_fit:
        task = field_fit.problem(task, flags, runs)
        if design in AS_PUBLISHED:
            task = task.shown
        else:
            own_model, own_runs = field_fit.keys, field_fit.encoded.runs
    elif centred:
        rest = middle(model, runs, problem["input_limit"])
        problem = problem_arguments(flags, states, inputs, rest * unset)
        task = sized_problem(*data.sizes, **problem)
    if centred and (unset.all() or not field_fit):
        reference = task.shown.reference
        chosen = (f"{states[j]} = {reference[j]:.4g}" for j in np.flatnonzero(unset))
        late = [_CENTRED.format(listing(chosen, 6)), *reference_warnings(runs, reference)]
        tell([], late)
        warnings += late
    trained, copied = Trained(model, runs, warnings, centred=bool(centred)), copy_warning(runs)
    if not copied:
        trained = replace(trained, suggested=suggest(model, runs, flags, problem))
    choices = {name: flags[name] for name in ("integral", "seed", "mpc_horizon") if name in flags}
    try:
        controller = design_checked(
            own_model, own_runs, design, progress=progress, problem=task, **choices
        )
    except NysKoopError as error:
        return replace(trained, failure=str(error))
    controller.check = without_false_pass(controller.check, copied)
    if own_model is not model:
        controller = Controller(own_model, controller.law, controller.check, model)
    notes, too_slow = timing_remarks(controller)
    misses = expectation_warnings(controller, runs, flags) + too_slow
    tell(notes, misses)
    return replace(trained, controller=controller, warnings=warnings + misses)


def _resolved(patterns: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the states that `--unwrap` stood for, so that no reader of the file has to guess."""
    return tuple(names[index] for index in matching("--unwrap", patterns, names))
