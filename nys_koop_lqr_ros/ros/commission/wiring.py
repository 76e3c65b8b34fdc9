"""All that is found of a robot, put together."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...channels import joint_and_field, shorten, without_topics
from ...errors import NysKoopError
from ...loop.incoming.pacing import thinned_period
from ...loop.settings import LoopSettings
from ...training.values import flag_of, spread
from .controllers import Target, find_target, input_names
from .description import Description, find_description
from .graph import Graph
from .states import find_stream
from .wishes import MANUAL, Earlier, Wishes

UR_STEP = 0.02  # rad: half of what a UR ignores, since its controller may miss a command


@dataclass(frozen=True, eq=False)
class Wiring:
    """How to reach a robot.

    Attributes:
        inputs: The commands' names in the log. Only a position has the name of a state.
        centre: A state on whose turns the angles are counted, or None for the robot's own.
        room: The keywords `speed`, `input_min` and `input_max`, within the robot's limits.
        findings: What was found, in lines for the user; and `warnings`.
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
    named = target.joints or tuple(joint_and_field(name, "")[0] for name in wishes.input)
    stream = find_stream(graph, wishes, named * positions, target.topic)
    inputs = input_names(target, wishes, stream.joints)
    joints = [joint_and_field(name, "")[0] for name in inputs]
    if not positions and (driven := [joint for joint in joints if joint in stream.joints]):
        raise NysKoopError(
            f"The commands drive the joints {shorten(driven)}. If they are positions, give --span. "
            f"Under efforts or velocities a joint is not stable by itself. {MANUAL}"
        )
    joints *= positions
    states = wishes.state or (
        earlier.states if earlier else stream.channels(joints or stream.joints)
    )
    if stream.state_type == "joint_state":
        states = tuple(
            "/".join(joint_and_field(name, "position")) for name in without_topics(states)
        )
    if positions and (unmeasured := [name for name in inputs if name not in states]):
        raise NysKoopError(
            f"--span is for commands that are measured, but the states lack {shorten(unmeasured)}. "
            f"They are {shorten(states)}. Check --input and --state."
        )
    simulated = stream.simulated if wishes.sim_time is None else wishes.sim_time
    period, state = stream.measure(states, simulated)
    dt = thinned_period(period, wishes.dt or (earlier.dt if earlier else None))
    description = find_description(graph, wishes, joints, target.topic)
    room = {name: getattr(wishes, name) for name in ("speed", "input_min", "input_max")}
    angles: tuple[str, ...] = ()
    if positions:
        span = _spread(wishes, "span", inputs, None)
        room = _cut(wishes, inputs, span, description, _fastest(target, description, dt))
    if positions and stream.state_type == "joint_state":
        angles = _wrapping(
            inputs, state[[states.index(name) for name in inputs]], span, description
        )
    ramp = target.command_type == "joint_trajectory" and target.driver.ramps
    settings = LoopSettings(
        state_type=stream.state_type,
        state_channels=states,
        unwrap_channels=angles,
        command_type=target.command_type,
        command_channels=inputs,
        command_interface="position" if positions else "auto",
        command_duration=dt * ramp,
    )
    findings = [
        f"Commands: {target.topic}, {'positions of ' * positions}{shorten(joints or inputs)}",
        f"States:   {stream.topic}, {_fields(states)} at {1 / period:.4g} Hz"
        f"{' of simulated time' * simulated}{f', thinned to {1 / dt:.4g} Hz' * (dt > period)}",
        *[f"Limits:   {description.topic or 'none found, so check the box below'}"] * positions,
    ]
    trouble = target.driver.ramp_trouble(None, dt, period).partition(", or set")[0]
    return Wiring(
        stream.topic,
        target.topic,
        settings,
        dt,
        simulated,
        tuple(n if positions or n not in states else f"/commands:{n}" for n in inputs),
        earlier.first if earlier and earlier.states == states else None,
        room,
        findings,
        [f"{trouble}."] if trouble and target.command_type == "joint_trajectory" else [],
    )


def _spread(wishes: Wishes, name: str, inputs: tuple[str, ...], usual: float | None) -> Array:
    given = getattr(wishes, name)
    return spread(flag_of(name), usual if given is None else given, inputs, usual)


def _fastest(target: Target, description: Description, dt: float) -> Array:
    ur = description.of_ur or "scaled_joint_trajectory" in target.topic
    return np.minimum(description.speed, UR_STEP / dt if ur else math.inf)


def _cut(
    wishes: Wishes, inputs: tuple[str, ...], span: Array, description: Description, fastest: Array
) -> dict[str, Any]:
    speed = span if wishes.speed is None else _spread(wishes, "speed", inputs, None)
    return {
        "speed": np.minimum(speed, fastest),
        "input_min": np.maximum(_spread(wishes, "input_min", inputs, -math.inf), description.lower),
        "input_max": np.minimum(_spread(wishes, "input_max", inputs, math.inf), description.upper),
    }


def _wrapping(
    inputs: tuple[str, ...], pose: Array, span: Array, description: Description
) -> tuple[str, ...]:
    """Return the joints that turn without end, and those that may pass ±π, where drivers wrap."""
    near = (np.abs(np.abs(pose) - math.pi) < 2 * span) & (span < math.pi / 2)
    rows = zip(inputs, description.kinds, near, strict=True)
    return tuple(n for n, kind, at in rows if kind == "continuous" or (at and kind != "prismatic"))


def _fields(states: tuple[str, ...]) -> str:
    fields = dict.fromkeys(joint_and_field(name, "")[1] for name in states)
    return shorten(states) if "" in fields else " and ".join(fields)
