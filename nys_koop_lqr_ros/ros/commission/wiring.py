"""All that is found of a robot, put together."""

import math
from dataclasses import dataclass
from typing import Any

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import joint_and_field, shorten
from ...data.trajectory import Trajectory
from ...runtime.periods import thinned_period
from ...runtime.settings import LoopSettings
from .box import fit_box, fit_workspace
from .controllers import find_target, input_names, target_warnings, tolerance_warnings
from .description import find_description
from .flags import MANUAL, Flags, only
from .graph import Graph
from .sources import WHAT, choose_source
from .states import find_streams

_UR_STEP = 0.02  # rad: half of what a UR ignores, since its controller may miss a command
_SLOW = 0.06  # s between two states, which is much of an arm's lag


@dataclass(frozen=True, eq=False)
class Wiring:
    """How to reach a robot.

    Attributes:
        inputs: The commands' names in the log. Only a position has the name of a state.
        centre: A state on whose turns the angles are counted, or None for the robot's own.
        room: The keywords `speed`, `input_min` and `input_max`, within the robot's limits.
        findings: What was found, in lines for the user.
        passed_over: The other topics that have the robot's joints.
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
    passed_over: list[str]

    @property
    def states(self) -> tuple[str, ...]:
        return self.settings.state_channels


def find_wiring(
    graph: Graph, flags: Flags, earlier: Trajectory | None = None, whole: bool = False
) -> Wiring:
    """Look at the graph for whatever the flags, and an earlier log's first episode, leave open.

    An arm's room is a box around its pose, or else its `whole` workspace.
    """
    target = find_target(graph, flags)
    positions = flags.span is not None
    if target.takes == "position" and not positions:
        raise NysKoopError(f"{target.topic} takes positions. Give --span: how far each may move.")
    known = target.joints if positions else ()
    streams = find_streams(graph, flags, known, target.topic)
    sources = {topic: each.source(graph, known, streams) for topic, each in streams.items()}
    if known:
        description = find_description(graph, flags, known, target.topic)
        source = choose_source(sources, description.mock)
    else:
        source = only(WHAT, "--state-topic", sources)
    stream = streams[source.topic]
    inputs = input_names(target, flags, stream.joints)
    joints = [joint_and_field(name, "")[0] for name in inputs]
    if not positions and (driven := [joint for joint in joints if joint in stream.joints]):
        raise NysKoopError(
            f"The commands drive the joints {shorten(driven)}. If they are positions, give --span. "
            f"Under efforts or velocities a joint is not stable by itself. {MANUAL}"
        )
    # Another robot's log is for the procedure to refuse.
    earlier = earlier if earlier and stream.offers(earlier.state_names) else None
    usual = stream.channels(joints if positions else stream.joints)
    states = stream.named(flags.state) or (earlier.state_names if earlier else usual)
    if positions and (unmeasured := [name for name in inputs if name not in states]):
        raise NysKoopError(
            f"--span is for commands that are measured, but the states lack {shorten(unmeasured)}. "
            f"They are {shorten(states)}. Check --input, --state and --output."
        )
    simulated = stream.simulated if flags.sim_time is None else flags.sim_time
    period, seen = stream.measure(states, simulated)
    dt = thinned_period(period, flags.dt or (float(f"{earlier.dt:.9g}") if earlier else None))
    thinned = f", thinned to {1 / dt:.4g} Hz" if dt > 1.5 * period else ""
    findings = [
        f"Commands: {target.topic}, {'positions of ' if positions else ''}{shorten(joints)}",
        f"States:   {stream.topic}, {_fields(states)} at {1 / period:.4g} Hz"
        f"{' of simulated time' if simulated else ''}{thinned}",
    ]
    room = {name: getattr(flags, name) for name in ("speed", "input_min", "input_max")}
    angles: tuple[str, ...] = ()
    warnings = target_warnings(graph, target, dt, period)
    if positions:
        description = description if known else find_description(graph, flags, joints, target.topic)
        findings.append(f"Limits:   {description.topic or 'none was found'}")
        ur = description.of_ur or target.of_ur
        poses = [seen[states.index(name)] for name in inputs]
        fastest = _UR_STEP / dt if ur else math.inf
        if whole:
            room, angles = fit_workspace(inputs, description, fastest)
        else:
            room, angles = fit_box(flags, inputs, description, poses, stream.topic, fastest)
        warnings += tolerance_warnings(graph, target, joints, room["speed"])
        if description.mock:
            warnings.append(
                f"{description.topic} has mock hardware, whose states only echo the commands. If a "
                f"real arm follows those, {stream.topic} must be what that arm measures."
            )
        if period > _SLOW:
            warnings.append(
                f"The states come at only {1 / period:.3g} Hz, so the robot gets coarse steps and "
                "the controller gains little. Have the robot's driver report more often."
            )
    settings = LoopSettings(
        state_type=stream.state_type,
        state_channels=states,
        unwrap_channels=angles if stream.state_type == "joint_state" else (),
        command_type=target.command_type,
        command_channels=inputs,
        command_interface="position" if positions else "auto",
        command_duration=dt
        if target.command_type == "joint_trajectory" and target.driver.ramps
        else 0.0,
    )
    confusing = not positions and set(inputs) & set(states)
    return Wiring(
        stream.topic,
        target.topic,
        settings,
        dt,
        simulated,
        tuple(f"/commands:{name}" for name in inputs) if confusing else inputs,
        earlier.states[0].copy() if earlier and earlier.state_names == states else None,
        room,
        findings,
        warnings,
        sorted(streams.keys() - {stream.topic}),
    )


def _fields(states: tuple[str, ...]) -> str:
    fields = dict.fromkeys(joint_and_field(name, "")[1] for name in states)
    return shorten(states) if "" in fields else " and ".join(fields)
