"""All that is found of a robot, put together."""

from dataclasses import dataclass
from typing import Any

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import joint_and_field, shorten
from ...runtime.incoming.pacing import thinned_period
from ...runtime.settings import LoopSettings
from .box import Box
from .controllers import find_target, input_names, target_warnings
from .description import find_description
from .graph import Graph
from .states import find_stream
from .wishes import MANUAL, Earlier, Wishes


@dataclass(frozen=True, eq=False)
class Wiring:
    """How to reach a robot.

    Attributes:
        inputs: The commands' names in the log. Only a position has the name of a state.
        centre: A state on whose turns the angles are counted, or None for the robot's own.
        room: The keywords `speed`, `input_min` and `input_max`, within the robot's limits.
        findings: What was found, in lines for the user.
    """

    state_topic: str
    command_topic: str
    settings: LoopSettings
    dt: float
    simulated: bool
    inputs: tuple[str, ...]
    centre: Array | None
    room: dict[str, Any]
    findings: list[str]
    warnings: list[str]

    @property
    def states(self) -> tuple[str, ...]:
        return self.settings.state_channels


def find_wiring(graph: Graph, wishes: Wishes, earlier: Earlier | None = None) -> Wiring:
    """Look at the graph for whatever the wishes, and the log of an earlier run, leave open."""
    target, positions = find_target(graph, wishes), wishes.span is not None
    if target.takes == "position" and not positions:
        raise NysKoopError(f"{target.topic} takes positions. Give --span: how far each may move.")
    stream = find_stream(graph, wishes, target.joints * positions, target.topic)
    inputs = input_names(target, wishes, stream.joints)
    joints = [joint_and_field(name, "")[0] for name in inputs]
    if not positions and (driven := [joint for joint in joints if joint in stream.joints]):
        raise NysKoopError(
            f"The commands drive the joints {shorten(driven)}. If they are positions, give --span. "
            f"Under efforts or velocities a joint is not stable by itself. {MANUAL}"
        )
    # Another robot's log is for the procedure to refuse.
    earlier = earlier if earlier and stream.offers(earlier.states) else None
    usual = stream.channels(joints if positions else stream.joints)
    states = stream.named(wishes.state) or (earlier.states if earlier else usual)
    if positions and (unmeasured := [name for name in inputs if name not in states]):
        raise NysKoopError(
            f"--span is for commands that are measured, but the states lack {shorten(unmeasured)}. "
            f"They are {shorten(states)}. Check --input, --state and --output."
        )
    simulated = stream.simulated if wishes.sim_time is None else wishes.sim_time
    period, seen = stream.measure(states, simulated)
    dt = thinned_period(period, wishes.dt or (earlier.dt if earlier else None))
    thinned = f", thinned to {1 / dt:.4g} Hz" * (dt > 1.5 * period)
    findings = [
        f"Commands: {target.topic}, {'positions of ' * positions}{shorten(joints)}",
        f"States:   {stream.topic}, {_fields(states)} at {1 / period:.4g} Hz"
        f"{' of simulated time' * simulated}{thinned}",
    ]
    room = {name: getattr(wishes, name) for name in ("speed", "input_min", "input_max")}
    angles: tuple[str, ...] = ()
    if positions:
        description = find_description(graph, wishes, joints, target.topic)
        findings.append(f"Limits:   {description.topic or 'none, so check the box below'}")
        box = Box(wishes, inputs, description, [seen[states.index(name)] for name in inputs])
        box.require_rest(stream.topic)
        room = box.room(dt, description.of_ur or "scaled_joint_trajectory" in target.topic)
        angles = box.angles() if stream.state_type == "joint_state" else ()
    settings = LoopSettings(
        state_type=stream.state_type,
        state_channels=states,
        unwrap_channels=angles,
        command_type=target.command_type,
        command_channels=inputs,
        command_interface="position" if positions else "auto",
        command_duration=dt * (target.command_type == "joint_trajectory" and target.driver.ramps),
    )
    confusing = not positions and set(inputs) & set(states)
    return Wiring(
        stream.topic,
        target.topic,
        settings,
        dt,
        simulated,
        tuple(f"/commands:{name}" for name in inputs) if confusing else inputs,
        earlier.first if earlier and earlier.states == states else None,
        room,
        findings,
        target_warnings(graph, target, dt, period),
    )


def _fields(states: tuple[str, ...]) -> str:
    fields = dict.fromkeys(joint_and_field(name, "")[1] for name in states)
    return shorten(states) if "" in fields else " and ".join(fields)
