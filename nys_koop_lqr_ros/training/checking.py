"""The design check, for a law that exists already."""

from dataclasses import replace

from ..arrays import per_channel
from ..control.check.judging import check_design, with_margins
from ..control.check.loops import Loops
from ..control.check.trial import plan_trial
from ..control.check.wording import expectations
from ..control.controller import Controller
from ..data.sampling import measure, sample
from ..data.trajectory import Trajectory
from ..identification.dynamics.fit import fit_dynamics
from ..progress import Progress
from .caveats import without_false_pass


def check_controller(
    controller: Controller, runs: list[Trajectory], seed: int, progress: Progress
) -> Controller:
    """Return the same law with its verdict on plants that are fitted to `runs`.

    The controller's own dynamics would not do. A file does not hold their plausible alternatives,
    and `runs` may show a plant that has changed since.
    """
    model, law = controller.model, controller.law
    data, kept = measure(runs), sample(runs, seed).runs
    latency = model.settings.get("latency")
    if latency is not None:
        latency = per_channel("latency", latency, data.sizes[1])
    dynamics = fit_dynamics(kept, data, model.delays, progress, latency)
    seen = replace(model, data=data).with_dynamics(dynamics)
    loops = Loops(plan_trial(seen, law.problem, kept, seed), law, model)
    check = with_margins(check_design(loops), loops)
    summary = check.summary + expectations(check, seen, law.problem) + law.remark
    return without_false_pass(Controller(model, law, replace(check, summary=summary)), kept)
