"""A robot of which only the tip is measured, such as a soft arm pulled by tendons."""

from itertools import product
from typing import Any

import mujoco
import numpy as np
from scipy.linalg import qr

from ...base.arrays import Array, rounded
from ...base.errors import NysKoopError, require_choice
from ..plant import Task
from .description import Description
from .options import Options
from .physics import Physics, finish_model
from .recording import jitter, tour
from .robot import RUN, Recorder, Robot
from .roles import Roles

DT = 0.02  # s
MOVE = 1.0  # s from one set of commands of a recording to the next
INDEPENDENT = 0.5  # an axis is measured if it moves, on its own, this share of the widest one
REACHED = 0.5  # of the range that a linear arm would have: a bent one reaches less
SETTLING, STILL = 10.0, 1e-6  # the longest wait for rest in s, and the m in 0.1 s that count as it


class TippedRobot(Robot):
    """The commands are the description's own controls.

    The state is those of the tip's x, y and z in the world that the commands can set
    independently, so that every reference in a box can be held.
    """

    def __init__(self, description: Description, roles: Roles, options: Options) -> None:
        if options.command != "auto":
            raise description.error(
                f"it cannot take {options.command} commands, as its tip is measured and its own "
                "actuators drive it. Leave `command` out."
            )
        if not roles.actuators:
            raise description.error("it has no actuators to move a tip. Leave `tip` out.")
        name, self._tip = _find_tip(description, roles, options.tip)
        for number, actuator in enumerate(list(description.spec.actuators)):
            if number not in roles.actuators:
                description.spec.delete(actuator)
        model = finish_model(description, roles, options.payload, self._tip)
        self._physics = physics = Physics(model, options.dt or DT, options.latency)
        self.input_names = tuple(model.actuator(a).name or f"u{a + 1}" for a in range(model.nu))
        for input_name, limited in zip(self.input_names, model.actuator_ctrllimited, strict=True):
            if not limited:
                raise description.error(f"the actuator {input_name} needs a ctrlrange. Add one.")
        self._low, self._high = low, high = model.actuator_ctrlrange.T.copy()
        self._idle = _idle_controls(model, description.home)
        self._rest = description.home
        at_rest = self._settle(self._idle)
        self._rest = physics.data.qpos.copy()

        middle, halves = (low + high) / 2, np.diag(high - low) / 2
        strokes = np.array([self._settle(middle + h) - self._settle(middle - h) for h in halves]).T
        if np.abs(strokes).max() < 100 * STILL:
            raise description.error(f"its actuators do not move {name}. Choose another `tip`.")
        _, triangle, order = qr(strokes.T, pivoting=True)
        widths = np.abs(np.diag(triangle))
        self._axes = np.sort(order[: np.count_nonzero(widths > INDEPENDENT * widths[0])])
        self.state_names = tuple(f"{name}.{'xyz'[axis]}" for axis in self._axes)
        self._strokes = strokes[self._axes]
        centre = self._settle(middle)
        self.task = self._make_task(at_rest[self._axes], centre[self._axes])
        self._holds = {self.task.start.tobytes(): self._idle}
        self.notes = tuple(description.notes)
        super().__init__(physics, low, high, options.noise, len(self._axes))

    @property
    def truth(self) -> Array:
        return self._position()[self._axes]

    def holding_command(self, state: Array) -> Array:
        """Return the commands within the limits that rest the tip nearest to `state`."""
        from scipy.optimize import least_squares

        key, width, size = state.tobytes(), self._high - self._low, np.abs(self._strokes).max()

        def miss(shares: Array) -> Array:
            u = self._low + width * (shares - 1)
            error = self._settle(u, scratch)[self._axes] - state
            return np.r_[error / size, 1e-3 * (u - self._idle) / width]  # of several, the slackest

        if key not in self._holds:
            scratch = Physics(self._physics.model, self.dt, 0)
            # Shares count from 1, as the solver's differences are relative to them.
            options = {"bounds": (1, 2), "diff_step": 1e-2, "gtol": 1e-5, "max_nfev": 12}
            found = least_squares(miss, np.full(len(width), 1.3), **options)
            self._holds[key] = self._low + width * (found.x - 1)
        return self._holds[key].copy()

    def _place(self, state: Array) -> None:
        command = self.holding_command(state)
        if np.array_equal(state, self.task.start):
            self._physics.place(self._rest, 0, command)
            return
        miss = np.abs(self._settle(command)[self._axes] - state).max()
        if miss > 0.01 * np.abs(self._strokes).max():
            raise NysKoopError(
                f"No command rests the tip at {state.tolist()}: the nearest misses by "
                f"{miss:.2g} m. Start closer to {self.task.start.tolist()}."
            )

    def _position(self, physics: Physics | None = None) -> Array:
        physics, (body, point) = physics or self._physics, self._tip
        mujoco.mj_kinematics(physics.model, physics.data)
        return physics.data.xpos[body] + physics.data.xmat[body].reshape(3, 3) @ point

    def _settle(self, u: Array, physics: Physics | None = None) -> Array:
        """Bring the robot to rest under `u`, and return its tip's x, y and z."""
        physics = physics or self._physics
        physics.place(self._rest, 0, u)
        tip = self._position(physics)
        for _ in range(round(SETTLING / 0.1)):
            physics.run(u, 0.1)
            physics.data.qvel[:] = 0  # which ends the swinging of an arm with little damping
            before, tip = tip, self._position(physics)
            if np.abs(tip - before).max() < STILL:
                break
        return tip

    def _make_task(self, start: Array, centre: Array) -> Task:
        """Weigh an error of a twentieth of the span and a full command alike."""
        extent = np.abs(self._strokes).sum(axis=1)
        corners = np.array(list(product((-1, 1), repeat=len(start)))) * extent
        shares = np.abs(corners @ np.linalg.pinv(self._strokes).T).max()
        span = rounded(REACHED * extent / (2 * shares), 2)
        start, centre = np.round(start, 5) + 0.0, np.round(centre, 3) + 0.0
        return Task(
            start,
            np.round(centre + 0.7 * span * (-1.0) ** np.arange(len(span)), 5),
            q=rounded(100 / span**2, 2),
            r=rounded(0.25 / (self._high - self._low) ** 2, 2),
            steps=max(2, round(RUN / self._physics.dt)),
            references=(np.round(centre - span, 5), np.round(centre + span, 5)),
            limits=(self._low, self._high),
        )

    def _recorder(self, steps: int, rng: np.random.Generator) -> Recorder:
        """It needs no hold: the commands themselves wander."""
        pulls = tour(self._idle, self._low, self._high, MOVE, self.dt * np.arange(steps), rng)[0]
        pulls += 0.15 * (self._high - self._low) * jitter(steps, len(self._idle), rng)
        return lambda step, _: pulls[step]


def _idle_controls(model: Any, home: Array) -> Array:
    """Return the controls that exert the least force at home: zero, or a servo's own length."""
    data = mujoco.MjData(model)
    data.qpos[:] = home
    mujoco.mj_fwdPosition(model, data)
    servo = model.actuator_biastype == int(mujoco.mjtBias.mjBIAS_AFFINE)
    gain, bias = model.actuator_gainprm[:, 0], model.actuator_biasprm
    force = np.where(servo, bias[:, 0] + bias[:, 1] * data.actuator_length, 0)
    return np.clip(-force / np.where(gain == 0, 1, gain) + 0.0, *model.actuator_ctrlrange.T)


def _find_tip(description: Description, roles: Roles, name: str) -> tuple[str, tuple[int, Array]]:
    """Return the tip's name, its body and its place in that body.

    By default it is the site or body called tip, else the middle of the last moving body's sites.
    """
    model = description.model
    points = {model.body(b).name: (b, np.zeros(3)) for b in range(1, model.nbody)}
    for site in range(model.nsite):
        points[model.site(site).name] = (model.site_bodyid[site], model.site_pos[site])
    points.pop("", None)
    if name or "tip" in points:
        require_choice("tip", name or "tip", points)
        return name or "tip", points[name or "tip"]
    last = model.jnt_bodyid[roles.free[-1]]
    sites = model.site_pos[model.site_bodyid == last]
    description.notes.append(
        f"No site is called tip, so {model.body(last).name or 'the last body'} is measured. "
        "To choose another point, set `tip`."
    )
    return "tip", (last, sites.mean(axis=0) if len(sites) else model.body_ipos[last])
