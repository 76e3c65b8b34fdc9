"""What a finished controller's verdict does not tell by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.listing import listing
from ..control.controller import Controller
from ..control.verdict import DesignCheck
from ..data.trajectory import Trajectory
from ..solvers.roles import ChannelRoles
from .suggestions import TOLERATED, top_speeds
from .values import spread


def without_false_pass(check: DesignCheck, copied: str | None) -> DesignCheck:
    """Take back a pass on a log whose inputs are `copied` states: any law passes on that."""
    if copied is None:
        return check
    verdict = "unchecked" if check.verdict == "passed" else check.verdict
    return replace(
        check, verdict=verdict, summary=f"{copied} For what it is worth: {check.summary}"
    )


def expectation_warnings(
    controller: Controller, runs: list[Trajectory], flags: dict[str, Any]
) -> list[str]:
    """Name the states that the check expects to end far off, or to outrun the recording."""
    model, check, found = controller.model, controller.check, []
    names = model.state_names
    tolerated = spread("--tolerated-error", flags.get("tolerated_error", np.inf), names, np.inf)
    # A failure has said enough. A speed is judged by its pose, and a field's points not one by one.
    judged = np.full(len(names), check.verdict == "passed" and not model.dynamics.encoded)
    judged[ChannelRoles.of(model).is_speed] = False

    def beyond(expected: list[float] | None, bounds: Array, form: str = "{:.3g}") -> str:
        values = np.zeros(len(names)) if expected is None else np.array(expected)
        over = np.flatnonzero(values > bounds)
        return listing((f"{names[j]} ({form.format(values[j], bounds[j])})" for j in over), 4)

    if worse := beyond(check.errors, tolerated):
        found.append(f"The check expects a final error above --tolerated-error in {worse}.")
    large = np.where(judged & np.isinf(tolerated), TOLERATED * model.data.state_scale, np.inf)
    if adrift := beyond(check.errors, large):
        found.append(
            f"The check expects a large final error in {adrift}. If that matters, give those "
            "states more weight, by --tolerated-error or --q, and a reference they can rest at."
        )
    # The node moves any other law at the recorded speeds.
    recorded = np.where(judged & controller.law.steps, top_speeds(runs), np.inf)
    if fast := beyond(check.peak_speeds, recorded, "{:.3g} per second, recorded {:.3g}"):
        found.append(
            f"The check expects speeds beyond any in the log, where the model is a guess: {fast}. "
            "To slow it down, give a lower --rate-limit, or a larger --tolerated-error or --r."
        )
    return found
