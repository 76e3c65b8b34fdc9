"""The design check, for a law that exists already."""

from copy import copy
from dataclasses import replace

from ..base.arrays import per_channel
from ..base.progress import Progress
from ..control.controller import Controller
from ..data.copies import copy_warning
from ..data.sampling import measure, sample
from ..data.trajectory import Trajectory
from ..design.check.judging import check_design, described
from ..design.check.loops import Loops
from ..design.check.trial import plan_trial
from ..identification.dynamics.encoding import Encoded, encode_field
from ..identification.dynamics.for_control import fit_for_control
from ..models.encoder import mended
from .caveats import without_false_pass
from .designing import AS_PUBLISHED


def check_controller(
    controller: Controller, runs: list[Trajectory], seed: int, progress: Progress
) -> Controller:
    """Return the same law with its verdict on plants that are fitted to `runs`.

    The controller's own dynamics would not do. A file does not hold their plausible alternatives,
    and `runs` may show a plant that has changed since.
    """
    model, law, settings = controller.codec.model, controller.law, controller.model.settings
    data, kept = measure(runs), sample(runs, seed).runs
    copied, latency = copy_warning(kept), settings.get("latency")
    if latency is not None:
        latency = per_channel("latency", latency, data.sizes[1])
    straighten = settings.get("design") not in AS_PUBLISHED
    if model.encoder:
        encoded = Encoded.by(model.encoder, mended(model.encoder.field, kept), latency)
        data, kept = encoded.data, encoded.runs
        dynamics = encoded.fit(model.delays, progress, straighten)
    elif field := encode_field(kept, latency):
        dynamics = field.in_points(model.delays, progress)
    else:
        dynamics = fit_for_control(kept, data, model.delays, progress, latency, straighten)
    seen = replace(model, data=data).with_dynamics(dynamics)
    loops = Loops(plan_trial(seen, law.problem, sample(kept, seed).runs, seed), law, model)
    checked = copy(controller)
    checked.check = without_false_pass(described(check_design(loops), loops), copied)
    return checked
