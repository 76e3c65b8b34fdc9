"""How every command reaches the robot: limited, watched, logged, and braked on a fault."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.limiter import Limiter
from ..data.channels import shorten
from ..recording.log import GAP
from .interrupts import deferred_interrupts
from .log import Log, Row
from .moves import Moves
from .robot import Channels, Robot
from .room import Room
from .stillness import Answers, Stillness

_LEAST_RESPONSE = 0.2, 4  # seconds and steps: moves are never paced for a quicker robot
_COMING_TO_REST = 3  # response times
_LETTING_GO = 0.2  # of a usual glide, since the plant may be running away
_OFF_PACE = 0.15  # of dt
_MOST_GAPS = 0.1  # of the steps


class Strayed(NysKoopError):
    """A measured pose has left the box."""


class Blocked(NysKoopError):
    """The robot does not answer the inputs that are `stuck`."""

    def __init__(self, message: str, stuck: Array) -> None:
        super().__init__(message)
        self.stuck = stuck


class Drive:
    """Moves a robot in stretches. Between them it rests, so the disk and training may take time.

    Attributes:
        x: The last state.
        u: The last command.
        answers: What the probe has found, by which a blocked robot is told.
    """

    def __init__(self, robot: Robot, channels: Channels, room: Room, log: Log) -> None:
        self._robot, self.channels, self.room, self.log = robot, channels, room, log
        self.dt, self.steps = channels.dt, 0
        self.answers: Answers | None = None
        self.x, self.u = np.full(len(channels.states), np.inf), room.home
        self._limiter = Limiter(room.limits)
        self._rows: list[Row] = []
        self._stillness: Stillness | None = None
        self._interrupted: Callable[[], bool] = bool
        self._sending = False

    @property
    def moves(self) -> Moves:
        least = max(_LEAST_RESPONSE[0], _LEAST_RESPONSE[1] * self.dt)
        return Moves(self.room, self.dt, max(self.answers.response if self.answers else 0, least))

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
                with suppress(NysKoopError):  # What stopped the stretch says more.
                    self.log.add(self._rows)
                raise
            self.log.add(self._rows)

    def step(self, wanted: Array) -> Array:
        """Send the command that is nearest within the limits, and return the next state."""
        if self._interrupted():
            raise KeyboardInterrupt
        before, now = self.x, getattr(self._robot, "time", None)
        now = now if isinstance(now, float) else self.steps * self.dt
        self.u, self._sending = self._limited(wanted), True
        answer = self._robot.step(self.u.copy())
        self._sending, self.steps = False, self.steps + 1
        self.x = self.channels.state(answer)
        self._rows.append((before, self.u, now))
        self._require_inside()
        if self._stillness and (stuck := self._stillness.stuck(self.x, self.u)).any():
            self.forget(self._stillness.doubtful_steps(stuck))
            raise Blocked(
                f"The robot is blocked: it does not answer {self._names(stuck)}. Look for an "
                "obstacle, a joint at its stop, a protective stop or an inactive controller.",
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
        room, left = self.room, self.x
        self._rows, self.x = [], self.channels.state(self._robot.read())
        self._require_inside()
        moved = np.abs(self.x - left)[room.measured] > (self.answers.pull if self.answers else 0)
        self.u = np.where(moved, room.commands_at(self.x, self.u), self.u)
        self._limiter.start(self.u)
        if self.answers:
            response = round(self.moves.response / self.dt)
            self._stillness = Stillness(room, self.answers, response, self.x, self.u)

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
        room, limiter = self.room, self._limiter

        def send(u: Array) -> bool:
            self.u, self.steps = u, self.steps + 1
            try:
                self.x = self.channels.state(self._robot.step(u.copy()))
            except Exception:
                time.sleep(self.dt)
                return False
            return True

        if self._sending:  # A step that raised is taken not to have sent its command.
            send(self.u)
        stop = np.clip(self.u + limiter.coasting + limiter.speed * self.dt, room.lower, room.upper)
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
                f"The robot is outside the box in {self._names(outside)}, though its commands are "
                "not. If it sags or overshoots by that much, give a larger --span or a lower "
                "--speed. Otherwise, check that nothing else moves it."
            )

    def _require_pace(self) -> None:
        """Refuse a robot whose clock shows another period than its dt, or many gaps."""
        periods = np.diff([row[2] for row in self._rows]) / self.dt
        usual, missed = float(np.median(periods)), float(np.mean(periods > GAP))
        if usual and (abs(usual - 1) > _OFF_PACE or missed > _MOST_GAPS):
            self.forget()
            raise NysKoopError(
                f"The robot does not keep its dt of {self.dt:.3g} s: a step usually takes "
                f"{usual * self.dt:.3g} s, and {missed:.0%} take much longer. Use a period that it "
                "can keep, or a quieter machine."
            )

    def _names(self, inputs: Array) -> str:
        return shorten([self.channels.inputs[i] for i in np.flatnonzero(inputs)])
