"""A robot whose joints are measured, and commanded by torque or position."""

from itertools import compress

import mujoco
import numpy as np

from ...base.arrays import Array, rounded
from ...base.errors import NysKoopError
from ..plant import Task
from .description import Description
from .drawing import Drawing, star
from .drives import Drives, fit_drives
from .linkage import Linkage
from .options import Options
from .physics import Physics, finish_model
from .recording import Hold, balancing_hold, hold_rate, jitter, pd_hold, tour
from .robot import RUN, Recorder, Robot
from .roles import Roles

DT = 0.01  # s
HINGE_SPAN, SLIDE_SPAN = 0.5, 0.25  # rad and m: references lie this far to either side of home
TOURED = 1.3  # spans that a recording covers, so that every reference is well inside it
CLEAR = 1.8  # spans between home and a joint's limit, which leaves room for the excitation
LOST = 6.0  # spans from home at which a hold has failed
MOVE = 1.5  # s from one pose of a recording to the next
FASTEST = 20.0  # rad/s: the weights ask no joint for a faster loop, however strong its motor
FALLING = 1.0  # rad/s² or m/s² of a passive joint that has no equilibrium
LEAST_INERTIA = 1e-8  # kg·m² or kg; a link given no mass has less


class JointedRobot(Robot):
    """The state is the positions of the free joints, then their velocities."""

    def __init__(self, description: Description, roles: Roles, options: Options) -> None:
        _require_open_chain(description, roles)
        names = [description.joint_name(joint) for joint in roles.free]
        linkage = Linkage(description.model, roles, description.home)
        home, self._span = _workspace(description, roles, linkage)
        for name, inertia in zip(names, np.diag(linkage.inertia(home)), strict=True):
            if inertia < LEAST_INERTIA:
                raise description.error(f"{name} moves no mass. Give its link an <inertial>.")
        self._drives = fit_drives(description, roles, linkage, home, self._span, options.command)
        last = description.model.jnt_bodyid[roles.free[-1]]
        carrier = last, description.model.body_ipos[last]
        model = finish_model(description, roles, options.payload, carrier)
        self._linkage, self._n = Linkage(model, roles, description.home), len(names)
        self._home = np.round(self._linkage.balanced(home), 4)
        falling = self._linkage.load(self._home) / np.diag(self._linkage.inertia(self._home))
        if fallen := list(compress(names, ~linkage.driven & (np.abs(falling) > FALLING))):
            raise description.error(
                f"nothing holds {', '.join(fallen)} against gravity, as with a floating base or "
                "one that stands on the ground. Set `joints` to those that are to move."
            )

        driven = [description.joint_name(joint) for joint in roles.driven]
        self.commands_positions = self._drives.command == "position"
        self.command_types += ("joint_trajectory",) * self.commands_positions
        # A position command is named with a topic, as in a bag, to tell it from the state.
        form = "/commands:{}/position" if self.commands_positions else "{}/effort"
        self.input_names = tuple(map(form.format, driven))
        self.state_names = tuple(f"{j}/{kind}" for kind in ("position", "velocity") for j in names)
        physics = Physics(model, options.dt or DT, options.latency)
        self.task = self._make_task(self._drives, physics.dt)
        needed = np.abs(self._linkage.load(self._home)[linkage.driven])
        if weak := list(compress(driven, needed > self._drives.weakest)):
            description.notes.append(
                f"Too weak to hold the start: {', '.join(weak)}. Check the effort limits."
            )
        self.notes = tuple(description.notes)
        super().__init__(physics, self._drives.low, self._drives.high, options.noise, self._n)

    @property
    def truth(self) -> Array:
        data = self._physics.data
        return np.concatenate([data.qpos[self._linkage.places], data.qvel[self._linkage.dofs]])

    def holding_command(self, state: Array) -> Array:
        pose, driven, drives = state[: self._n], self._linkage.driven, self._drives
        force = self._linkage.load(pose)[driven]
        command = pose[driven] + force / drives.stiffness if self.commands_positions else force
        return np.clip(command, drives.low, drives.high)

    def drawing(self) -> Drawing:
        if not self._linkage.driven.all():
            return super().drawing()
        return star(self._linkage.tool, self._home, self._span)

    def _controls(self, u: Array) -> Array:
        controls = np.empty_like(u)
        controls[self._drives.actuators] = u * self._drives.scale
        return controls

    def _place(self, state: Array) -> None:
        qpos, slopes = self._linkage.expand(state[: self._n])
        controls = self._controls(self.holding_command(state))
        self._physics.place(qpos, slopes @ state[self._n :], controls)

    def _response(self, rate: float) -> Array:
        """Return the force per unit of error that moves each driven joint at `rate` rad/s."""
        inertia = 1 / np.diag(np.linalg.inv(self._linkage.inertia(self._home)))
        return (rate * (rate * inertia + self._linkage.drag(self._home)[0]))[self._linkage.driven]

    def _make_task(self, drives: Drives, dt: float) -> Task:
        """Weigh an error of one span, a speed of ten spans a second and a full command alike."""
        span, driven, rest = self._span, self._linkage.driven, np.zeros(self._n)
        reach = span * driven
        aside = self._linkage.balanced(self._home + 0.7 * reach * (-1.0) ** np.arange(self._n))
        start, target = np.r_[self._home, rest], np.r_[np.round(aside, 4), rest]
        low, high = np.round(start + np.outer([-1, 1], np.r_[reach, rest]), 4)
        if self.commands_positions:
            full, centre = span[driven], self.holding_command(start)
            limits = np.clip(centre + np.outer([-CLEAR, CLEAR], full), drives.low, drives.high)
        else:
            fastest = self._response(min(FASTEST, 0.2 / dt)) * span[driven]
            friction = self._linkage.drag(self._home)[1][driven]
            full = np.minimum(drives.weakest, fastest + friction)
            limits = np.array([drives.low, drives.high])
        return Task(
            start,
            target,
            q=rounded(25 / np.r_[span, 10 * span] ** 2, 2),
            r=rounded(25 / full**2, 2),
            steps=max(2, round(RUN / dt)),
            references=(np.minimum(low, target), np.maximum(high, target)),
            limits=(rounded(limits[0]), rounded(limits[1])),
            holding=self.holding_command(target),
        )

    def _recorder(self, steps: int, rng: np.random.Generator) -> Recorder:
        driven, rate = self._linkage.driven, hold_rate(self.dt, self._physics.latency)
        reach, span = TOURED * self._span * driven, self._span[driven]
        move = max(MOVE, 8 / rate) * (1 if driven.all() else 2)
        if self.commands_positions and driven.all():
            move = MOVE / 2  # to reach the speeds at which servos answer a step of the reference
        time = self.dt * np.arange(steps)
        aims = np.hstack(tour(self._home, self._home - reach, self._home + reach, move, time, rng))
        if self.commands_positions:
            amplitude = 0.04 * span
        else:
            friction = self._linkage.drag(self._home)[1][driven]
            amplitude = 0.3 * span * self._response(rate)
            amplitude += np.minimum(friction, amplitude)
            amplitude = np.minimum(amplitude, 0.3 * self._drives.weakest)
        excitation, hold = amplitude * jitter(steps, len(span), rng), self._hold(rate)

        def command(step: int, x: Array) -> Array:
            away = np.abs(x[: self._n] - self._home) / self._span
            if away.max() > LOST:
                raise NysKoopError(
                    f"The hold lost {self.state_names[away.argmax()]} after {time[step]:.2f} s of "
                    "the recording. Check the effort limits, or lower the latency, dt or noise."
                )
            return hold(x, aims[step]) + excitation[step]

        return command

    def _hold(self, rate: float) -> Hold:
        if not self._linkage.driven.all():
            A, B = self._linearize()
            try:
                lqr = balancing_hold(A, B, self.task.q, 10 * self.task.r, self._physics.latency)
            except np.linalg.LinAlgError:
                raise NysKoopError(
                    "The motors cannot balance the passive joints. Set `joints` to leave them out."
                ) from None
            return lambda x, aim: self.holding_command(aim) + lqr(x, aim)
        if self.commands_positions:
            return lambda _, aim: self.holding_command(aim)
        return pd_hold(self._linkage, self._home, rate)

    def _linearize(self) -> tuple[Array, Array]:
        """Return A and B of a step from the start, without latency and dry friction."""
        physics, start = self._physics, self.task.start
        point, d = np.r_[start, self.holding_command(start)], len(start)

        def after(values: Array) -> Array:
            self._place(values[:d])
            physics.run(self._controls(values[d:]), self.dt)
            return self.truth

        friction = physics.model.dof_frictionloss.copy()
        physics.model.dof_frictionloss[:] = 0
        nudges = 1e-5 * np.eye(len(point))
        slopes = np.array([after(point + e) - after(point - e) for e in nudges]).T / 2e-5
        physics.model.dof_frictionloss[:] = friction
        self._place(start)
        return slopes[:, :d], slopes[:, d:]


def _workspace(description: Description, roles: Roles, linkage: Linkage) -> tuple[Array, Array]:
    """Return the home pose, moved clear of the joints' limits, and the span of references."""
    model = description.model
    limited = model.jnt_limited[roles.free, np.newaxis].astype(bool)
    low, high = np.where(limited, model.jnt_range[roles.free], [-np.inf, np.inf]).T
    slides = model.jnt_type[roles.free] == int(mujoco.mjtJoint.mjJNT_SLIDE)
    span = np.minimum(np.where(slides, SLIDE_SPAN, HINGE_SPAN), (high - low) / 5)
    margin = CLEAR * span * linkage.driven
    return np.clip(description.home[linkage.places], low + margin, high - margin), span


def _require_open_chain(description: Description, roles: Roles) -> None:
    model, fix = description.model, "Set `joints` to leave that part out, or measure a `tip`."
    for joint in roles.free:
        if np.count_nonzero(model.dof_jntid == joint) > 1:
            name = description.joint_name(joint)
            raise description.error(f"{name} is a ball or free joint, with no one position. {fix}")
    if not roles.driven:
        raise description.error("none of the joints that move has a motor. Check `joints`.")
    loops = np.isin(model.eq_type, [int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD)])
    if (loops & model.eq_active0).any() and len(roles.driven) < len(roles.free):
        raise description.error(f"its passive joints are part of a closed chain. {fix}")
