"""How every command reaches the robot: limited, watched, logged, and braked on a fault."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.limiter import Limiter
from ..recording.log import GAP, Recording
from ..recording.stillness import Stillness
from .interrupts import deferred_interrupts
from .moves import Moves
from .robot import Channels, Robot, list_names
from .room import Room

_LEAST_RESPONSE = 0.2, 4  # seconds and steps: moves are never paced for a quicker robot
_COMING_TO_REST = 3  # response times
_LETTING_GO = 0.2  # of a usual glide, since the plant may be running away
_OFF_PACE = 0.15  # of dt
_MOST_GAPS = 0.1  # of the steps
_TIMEOUT = 8  # response times: inputs that are no positions may cancel each other, or saturate
_JITTER = 3  # steps


@dataclass(frozen=True, eq=False)
class ProbeResult:
    """How a free robot answers its commands."""

    noise: Array  # (d,), the standard deviation of each state at rest
    resolution: Array  # (d,), the least change that counts as motion
    breakaway: Array  # (n_u,), a travel of the command that is sure to move it
    response: float  # s in which it comes most of the way


class Strayed(NysKoopError):
    """The error that a measured pose has left the box."""


class Blocked(NysKoopError):
    """The error that the robot does not answer the inputs that are `stuck`."""

    def __init__(self, message: str, stuck: Array) -> None:
        super().__init__(message)
        self.stuck = stuck


class Drive:
    """The one way to move a robot: in stretches, between which it rests while slow work is done.

    Attributes:
        x: The last state.
        u: The last command.
        probed: What the probe has found. Until it has run, no robot counts as blocked.
    """

    def __init__(
        self, robot: Robot, channels: Channels, room: Room, log: Recording, log_path: Path
    ) -> None:
        self.channels = channels
        self.room = room
        self.log = log
        self.dt = channels.dt
        self.steps = 0
        self.x = np.full(len(channels.states), np.nan)
        self.u = room.home
        self.probed = ProbeResult(
            noise=np.zeros(len(self.x)),
            resolution=np.zeros(len(self.x)),
            breakaway=np.full(len(self.u), np.inf),
            response=0.0,
        )
        self._robot = robot
        self._log_path = log_path
        self._limiter = Limiter(room.limits)
        self._sending = False

    @property
    def moves(self) -> Moves:
        response = max(self.probed.response, _LEAST_RESPONSE[0], _LEAST_RESPONSE[1] * self.dt)
        return Moves(self.room, self.dt, response)

    @contextmanager
    def stretch(self) -> Iterator[None]:
        """Allow `step`, from home and back. However it ends, the robot rests and is logged."""
        with deferred_interrupts() as self._interrupted:
            self._take_over()
            try:
                self.glide(self.room.home)
                yield
                self.glide(self.room.home)
                for command in self._way_to(self.room.home):
                    self.step(command)
                self.hold(_COMING_TO_REST * self.moves.response)
                self._require_pace()
            except BaseException as error:
                self._brake(error.stuck if isinstance(error, Blocked) else False)
                self.log.extend(self._rows)
                with suppress(NysKoopError):  # What stopped the stretch says more.
                    self.log.save(self._log_path)
                raise
            self.log.extend(self._rows)
            self.log.save(self._log_path)

    def step(self, wanted: Array) -> Array:
        """Send the command that is nearest within the limits, and return the next state."""
        if self._interrupted():
            raise KeyboardInterrupt
        before = self.x
        now = self._time()
        self.u = self._limited(wanted)
        self._sending = True
        answer = self._robot.step(self.u.copy())
        self._sending = False
        self.steps += 1
        self.x = self.channels.state(answer)
        self._rows.append((before, self.u, now))
        self._require_inside()
        self._stillness.add_state(self.x)
        if (stuck := self._stillness.add_command(self.u) > self.probed.breakaway).any():
            self.forget(self._stillness.steps[stuck].max() + self._stillness.window)
            raise Blocked(
                "The robot is blocked: it does not answer "
                f"{list_names(self.channels.inputs, stuck)}. Look for an obstacle, a joint at its "
                "stop, a protective stop or an inactive controller.",
                stuck,
            )
        return self.x

    def play(self, commands: Array) -> Array:
        """Return the state that each row of commands was sent in."""
        states = [self.x, *map(self.step, commands)]
        return np.array(states[:-1])

    def hold(self, seconds: float) -> Array:
        return self.play(np.tile(self.u, (max(round(seconds / self.dt), 1), 1)))

    def glide(self, command: Array) -> None:
        if (command != self.u).any():
            self.play(self.moves.glide(self.u, command))

    def go_home(self) -> None:
        """Bring back a robot that was braked somewhere else."""
        if (self.u != self.room.home).any():
            with self.stretch():
                pass

    def forget(self, steps: int | None = None) -> None:
        """Keep the stretch's last steps, by default all, out of the log."""
        del self._rows[0 if steps is None else max(len(self._rows) - steps, 0) :]

    def _take_over(self) -> None:
        """Start from the measured pose, at first and if someone has moved the robot meanwhile."""
        room = self.room
        left = self.x
        self._rows: list[tuple[Array, Array, float]] = []
        self.x = self.channels.state(self._robot.read())
        self._require_inside()
        stayed = np.abs(self.x - left)[room.measured] <= self.probed.breakaway
        self.u = np.where(stayed, self.u, room.commands_at(self.x, self.u))
        self._limiter.start(self.u)
        # A position must move its own joint. Any other input may move any state.
        answering = np.c_[~room.servos] | (np.c_[room.measured] == np.arange(len(self.x)))
        window = round(self.moves.response / self.dt) * (1 if room.servos.all() else _TIMEOUT)
        self._stillness = Stillness(
            self.x, self.u, self.probed.resolution, answering, window + _JITTER
        )

    def _limited(self, wanted: Array) -> Array:
        return self._limiter.follow(np.clip(wanted, self.room.lower, self.room.upper), self.dt)

    def _way_to(self, command: Array) -> Iterator[Array]:
        """Yield `command` for as long as the limiter has not come to rest there."""
        while not self._limiter.has_reached(command) or (self.u != command).any():
            yield command

    def _brake(self, stuck: Array | bool) -> None:
        """Positions stop, and those that are `stuck` go back to the robot, lest it leap when freed.

        Other inputs go home. All this needs no state, so it goes on if the robot raises.
        """
        room = self.room

        def send(u: Array) -> bool:
            self.u = u
            self.steps += 1
            try:
                self.x = self.channels.state(self._robot.step(u.copy()))
            except Exception:
                time.sleep(self.dt)
                return False
            return True

        if self._sending:  # A step that raised is taken not to have sent its command.
            send(self.u)
        stop = np.clip(
            self.u + self._limiter.coasting + self._limiter.speed * self.dt, *room.limits[:2]
        )
        end = np.where(stuck, room.commands_at(self.x, stop), stop)
        end = np.where(room.servos, end, room.home)
        if (stop != end)[~room.servos].any():
            quickly = Moves(room, self.dt, _LETTING_GO * self.moves.response)
            for command in quickly.glide(np.where(room.servos, end, stop), end):
                send(self._limited(command))
        for command in self._way_to(end):
            send(self._limited(command))
        self._sending = False
        for _ in range(round(_COMING_TO_REST * self.moves.response / self.dt)):
            if not send(end):
                break

    def _require_inside(self) -> None:
        if (outside := self.room.outside(self.x)).any():
            raise Strayed(
                f"The robot is outside the box in {list_names(self.channels.inputs, outside)}, "
                "though its commands are not. If it sags or overshoots by that much, give a larger "
                "--span or a lower --speed. Otherwise, check that nothing else moves it."
            )

    def _time(self) -> float:
        """Return the robot's time, or count steps if it has none that can resolve its period."""
        with suppress(TypeError, ValueError):
            time = np.asarray(getattr(self._robot, "time", None))
            kind = time.dtype.kind
            fine = kind == "f" and np.spacing(abs(time)) < _OFF_PACE * self.dt
            whole = kind in "iu" and self.dt % 1 == 0
            if fine or whole or kind == "O":  # An object may be a Decimal or a Fraction.
                return float(time.item())
        return self.steps * self.dt

    def _require_pace(self) -> None:
        """Refuse a robot whose clock shows another period than its dt, or many gaps."""
        periods = np.diff([row[2] for row in self._rows]) / self.dt
        usual = np.median(periods)
        missed = np.mean(periods > GAP)
        if usual and (abs(usual - 1) > _OFF_PACE or missed > _MOST_GAPS):
            self.forget()
            raise NysKoopError(
                f"The robot does not keep its dt of {self.dt:.3g} s: a step usually takes "
                f"{usual * self.dt:.3g} s, and {missed:.0%} take much longer. Use a period that it "
                "can keep, or a quieter machine."
            )
