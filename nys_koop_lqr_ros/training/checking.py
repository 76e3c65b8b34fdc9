"""The design check, for a law that exists already."""

from dataclasses import replace

from ..arrays import per_channel
from ..control.check.judging import check_design, described
from ..control.check.loops import Loops
from ..control.check.trial import plan_trial
from ..control.check.unstable_plants import inconclusive, without_unstable_plants
from ..control.controller import Controller
from ..control.verdict import DesignCheck
from ..data.sampling import measure, sample
from ..data.trajectory import Trajectory
from ..identification.dynamics.for_control import fit_for_control
from ..models.koopman import KoopmanModel
from ..progress import Progress
from .caveats import without_false_pass
from .fitting import UNSTRAIGHTENED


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
    straighten = model.settings.get("design") not in UNSTRAIGHTENED
    dynamics = fit_for_control(kept, data, model.delays, progress, latency, straighten)
    seen = replace(model, data=data).with_dynamics(dynamics)
    drawn = sample(kept, seed).runs

    def judged(plants: KoopmanModel) -> DesignCheck:
        loops = Loops(plan_trial(plants, law.problem, drawn, seed), law, model)
        return described(check_design(loops), loops)

    check = judged(seen)
    if check.verdict == "failed" and (stable := without_unstable_plants(seen, drawn)):
        check = inconclusive(second) if (second := judged(stable)).verdict == "passed" else check
    return without_false_pass(Controller(model, law, check), kept)
