"""What to tell a user whose robot is off its target."""

from ..core.core import Trouble
from .controller import Controller

_WHY = {
    Trouble.OUTSIDE: "{name} lies far outside the training data. Check its units, or train on a "
    "log that covers this range",
    Trouble.OFF_PERIOD: "the commands do not come every {dt:g} s, as the model needs. Run the loop "
    "at that period, or train at the loop's own",
    Trouble.UNEXPLAINED: "{name} does not move as its model says. Look for a load, an obstacle or "
    "a joint that has lost its torque, and commission again if a gain or a delay has changed",
    Trouble.FAR: "{name} stays far from its target. Look for a load, an obstacle or a command at "
    "its limit, and check that the target can be held and the path is like those recorded",
}


def explain_trouble(controller: Controller) -> str:
    """Return the channel, the cause and what to do; empty if nothing is wrong."""
    core, model = controller.core, controller.codec.model
    if (trouble := core.trouble) is None:
        return ""
    why = _WHY[trouble[0]].format(name=model.state_names[trouble[1]], dt=model.dt)
    return f"{why}. Meanwhile the robot is sent its bare target" if core.has_fallen_back else why
