"""From the flags of `nys-koop train` to the arguments of a design, and advice when it fails."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.listing import listing
from ..control.controller import Controller
from ..control.laws.feedback import FeedbackLaw
from ..control.problem import sized_problem
from ..models.koopman import KoopmanModel
from .values import flag_of, positive_sizes, spread

AS_PUBLISHED = ("none", *FeedbackLaw.designs)
"""The designs that get no input map and no encoder, so that they stay the paper's."""
RIVALS = (("q", "tolerated_error"), ("r", "available_command"))
"""Two ways to give one weight."""

Flags = dict[str, Any]
Names = Sequence[str]
_SATURATING = 0.05  # a share of the steps that is more than the first push of each move


def problem_arguments(
    flags: Flags, states: Names, inputs: Names, rest: Array | None = None
) -> dict[str, Any]:
    """Return q, r, the reference and the limits, checked before any long work.

    A state that the flags give no reference gets the nearest to `rest` that they allow, or zero.
    """
    for rivals in RIVALS:
        if flags.keys() >= set(rivals):
            one, other = map(flag_of, rivals)
            raise NysKoopError(f"{one} and {other} set the same weight. Give one of them.")
    size = positive_sizes(flags, "input_limit", inputs, np.inf)
    limit = _sides(flags, "input", inputs, np.inf)
    limit = np.array([np.maximum(limit[0], -size), np.minimum(limit[1], size)])
    _refuse("--input-min or --input-max lies beyond --input-limit", limit[0] > limit[1], inputs)
    bounds = _sides(flags, "state", states, np.inf)
    reference, box = _references(flags, states, 0.0 if rest is None else np.clip(rest, *bounds))
    reach = np.vstack([reference, reference if box is None else box])
    _refuse(
        "The reference or its range lies beyond --state-min or --state-max",
        ((reach < bounds[0]) | (reach > bounds[1])).any(axis=0),
        states,
    )
    arguments = {
        "q": _state_weight(flags, states),
        "r": _input_weight(flags, inputs, limit),
        "reference": reference,
        "input_limit": limit,
        "rate_limit": positive_sizes(flags, "rate_limit", inputs, np.inf),
        "acceleration_limit": positive_sizes(flags, "acceleration_limit", inputs, np.inf),
        "reference_range": box,
        "state_limit": bounds,
    }
    sized_problem(len(states), len(inputs), **arguments)
    return arguments


def unreferenced(flags: Flags, states: Names) -> Array:
    """Tell which states neither --reference nor a side of its range gives a value."""
    names = ("reference", "reference_min", "reference_max")
    values = [spread(flag_of(name), flags.get(name, np.nan), states, np.nan) for name in names]
    return np.asarray(np.isnan(values).all(axis=0))


def advice(controller: Controller, flags: Flags) -> str:
    """Return what to try after a failed check."""
    check, ideas = controller.check, []
    stated = flags.keys() & {"tolerated_error", "available_command"}
    weights = "--tolerated-error and --available-command" if stated else "weights --q and --r"
    on_lift = controller.law.design in FeedbackLaw.designs
    if controller.law.design == "lqr":
        ideas += _lifted_model_advice(controller.model, flags)
    if controller.model.settings.get("design") != "auto":
        ideas.append("--design auto, which also tries the other designs")
    if on_lift and check.outcome == "settles_away" and not controller.law.integral:
        ideas.append("--integral, against the offset that a wrong model leaves")
    if controller.law.design == "mpc":
        ideas.append("a longer --mpc-horizon")
    if controller.law.problem.has_range:
        ideas.append("a narrower range, by --reference-min and --reference-max")
    if not check.holdable:
        ideas.append("a --reference that the plant can rest at, within the input limits")
    if (check.saturation or 0) > _SATURATING:
        gentler = "--tolerated-error" if "tolerated_error" in flags else "--r"
        ideas.append(f"wider input limits, if the hardware allows, or a larger {gentler}")
    ideas.append("more data around the reference, with every input excited")
    ideas.append(f"other {weights}, or --delays for hidden states")
    if on_lift and len(controller.model.landmarks):  # The dynamics have landmarks of their own.
        ideas.append("more --landmarks")
    return "Try:\n" + "\n".join(f"  - {idea}" for idea in ideas)


def _lifted_model_advice(model: KoopmanModel, flags: Flags) -> list[str]:
    """The paper's gain is as good as the Koopman model, so other ways to choose that come first."""
    search, ideas = model.settings.get("tuning", {}).get("search"), []
    named = ["paper", "tune", "horizon", "lengthscale", "regularization", "stable"]
    if flags.get("landmarks") == 0:
        named.append("landmarks")
    given = listing(flag_of(name) for name in named if flags.get(name, False) is not False)
    if search != "control" or given:
        without = f" without {given}" if given else ""
        ideas.append(f"--design lqr{without}, which tunes the Koopman model for its control")
    if search != "grid":
        ideas.append("--paper, whose search scores the Koopman model one step ahead")
    return ideas


def _state_weight(flags: Flags, states: Names) -> Any:
    if "tolerated_error" not in flags:
        return _weight(flags, "q", states)
    errors = positive_sizes(flags, "tolerated_error", states, np.inf)
    if np.isinf(errors).all():
        raise NysKoopError("--tolerated-error must be finite for at least one state.")
    return _inverse_square("--tolerated-error", errors)


def _input_weight(flags: Flags, inputs: Names, limit: Array) -> Any:
    """Bryson's rule: a tolerated error and an available command then cost the same."""
    if "r" in flags or not flags.keys() & {"tolerated_error", "available_command"}:
        return _weight(flags, "r", inputs)
    available = positive_sizes(flags, "available_command", inputs, np.inf)
    available = np.where(np.isinf(available), (limit[1] - limit[0]) / 2, available)
    _refuse(
        "The weights need an --available-command, or an --input-limit to take it from,",
        np.isinf(available) | (available == 0),
        inputs,
    )
    return _inverse_square("--available-command", available)


def _inverse_square(flag: str, sizes: Array) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        weights = sizes**-2.0
    if np.isinf(weights).any() or (weights[np.isfinite(sizes)] == 0).any():
        raise NysKoopError(f"{flag} is too large or too small to compute with. Check its units.")
    return weights


def _weight(flags: Flags, name: str, names: Names) -> Any:
    value = flags.get(name, 1.0)
    return value if np.ndim(value) == 2 else spread(flag_of(name), value, names, 1.0)


def _references(flags: Flags, states: Names, rest: Array | float) -> tuple[Array, Array | None]:
    """Return the reference and its range. What one leaves out, it takes from the other."""
    if ("reference_min" in flags) != ("reference_max" in flags):
        raise NysKoopError("Give both --reference-min and --reference-max, or neither.")
    low, high = _sides(flags, "reference", states, np.nan)
    reference = spread("--reference", flags.get("reference", np.nan), states, np.nan)
    _refuse(
        "The reference or its range is infinite", np.isinf([low, high, reference]).any(0), states
    )
    reference = np.where(np.isnan(reference), np.fmin(np.fmax(rest, low), high), reference)
    if "reference_min" not in flags:
        return reference, None
    low = np.where(np.isnan(low), np.fmin(reference, high), low)
    return reference, np.array([low, np.where(np.isnan(high), np.fmax(reference, low), high)])


def _sides(flags: Flags, stem: str, names: Names, absent: float) -> Array:
    """Return the rows of STEM_min and STEM_max."""
    low, high = (
        spread(f"--{stem}-{side}", flags.get(f"{stem}_{side}", default), names, default)
        for side, default in (("min", -absent), ("max", absent))
    )
    wrong = (low > high) | (low == np.inf) | (high == -np.inf)
    _refuse(f"No value lies between --{stem}-min and --{stem}-max", wrong, names)
    return np.array([low, high])


def _refuse(fault: str, where: Any, names: Names) -> None:
    if where.any():
        raise NysKoopError(
            f"{fault} for {listing(names[j] for j in np.flatnonzero(where).tolist())}."
        )
