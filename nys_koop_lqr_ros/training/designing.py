"""From the flags of `nys-koop train` to the arguments of a design, and advice when it fails."""

from typing import Any

import numpy as np

from ..arrays import per_channel
from ..control.controller import Controller
from ..control.problem import sized_problem
from ..errors import NysKoopError

DESIGN_FLAGS = (
    *("design", "q", "r", "reference", "reference_min", "reference_max"),
    *("input_limit", "input_min", "input_max", "rate_limit", "integral"),
)


def problem_arguments(flags: dict[str, Any], d: int, n_u: int) -> dict[str, Any]:
    """Return q, r, the reference and the limits, checked before any long work."""

    def limit(name: str, default: float) -> Any:
        flag = f"--{name.replace('_', '-')}"
        return per_channel(flag, flags.get(name, default), n_u, finite=False)

    box = [flags[name] for name in ("reference_min", "reference_max") if name in flags]
    if len(box) == 1:
        raise NysKoopError("Give both --reference-min and --reference-max, or neither.")
    size = limit("input_limit", np.inf)
    if not (size > 0).all():
        raise NysKoopError(f"--input-limit must be above zero, not {size.min():g}.")
    lower, upper = limit("input_min", -np.inf), limit("input_max", np.inf)
    arguments = {
        "q": flags.get("q", 1.0),
        "r": flags.get("r", 1.0),
        "reference": flags.get("reference"),
        "input_limit": [np.maximum(lower, -size), np.minimum(upper, size)],
        "rate_limit": flags.get("rate_limit"),
        "reference_range": [per_channel("The reference range", side, d) for side in box] or None,
    }
    return arguments | {"reference": sized_problem(d, n_u, **arguments).reference}


def advice(controller: Controller, design: str) -> str:
    """Return what to try after a failed check."""
    check, ideas = controller.check, []
    if design in ("lqr", "refined"):
        ideas.append("--design auto, which also tries the other designs")
    if not check.holdable:
        ideas.append("a --reference that the plant can rest at, within the input limits")
    if (check.saturation or 0) > 0.05:
        ideas.append("wider input limits, if the hardware allows, or a larger --r")
    ideas.append("more data around the reference, with every input excited")
    ideas.append("other weights --q and --r, more --landmarks, or --delays for hidden states")
    return "Try:\n" + "\n".join(f"  - {idea}" for idea in ideas)
