"""How every command reaches the robot: limited, watched, logged, and braked on a fault."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..arrays import Array
from ..channels import shorten
from ..errors import NysKoopError
from ..motion.limiter import Limiter
from .interrupts import deferred_interrupts
from .log import Log, Row
from .moves import Moves
from .robot import Channels, Robot
from .room import LEEWAY, Room
from .stillness import Answers, Stillness

LEAST_RESPONSE = 0.2, 4
"""Seconds and steps: the response time that moves are paced by is never less."""


class Strayed(NysKoopError):
    """A measured pose has left the box."""


class Blocked(NysKoopError):
    """The robot has stopped answering."""


class Drive:
    """Moves a robot in stretches. Between them it rests, so the disk and training may take time.

    Attributes:
        x: The last state.
        u: The last command.
        answers: What the probe has found, by which a blocked robot is told.
    """

    def __init__(self, robot: Robot, channels: Channels, room: Room, log: Log) -> None:
        self._robot, self.channels, self.room, self.log = robot, channels, room, log
        self.dt = channels.dt
        self.answers: Answers | None = None
        self._limiter, self.steps = Limiter(room.limits), 0
        self.x = channels.state(robot.read())
        self.u = room.commands_at(self.x, room.home)
        self._limiter.start(self.u)
        self._rows: list[Row] = []
        self._stillness: Stillness | None = None
        self._interrupted: Callable[[], bool] = bool
        self._sending = False

    @property
    def moves(self) -> Moves:
        least = max(LEAST_RESPONSE[0], LEAST_RESPONSE[1] * self.dt)
        return Moves(self.room, self.dt, max(self.answers.response if self.answers else 0, least))

    @contextmanager
    def stretch(self) -> Iterator[None]:
        """Allow `step`. However that ends, the robot is then at rest, and the rows are saved."""
        with deferred_interrupts() as self._interrupted:
            self._rows, self.x = [], self.channels.state(self._robot.read())
            if self.answers:
                self._stillness = Stillness(self.room, self.answers, self.dt, self.x, self.u)
            try:
                yield
                self._send_until(self._stopped())
            except BaseException as error:
                with suppress(Exception):  # What stopped the stretch says more.
                    self._brake(isinstance(error, Blocked))
                with suppress(NysKoopError):
                    self.log.add(self._rows)
                raise
            self.log.add(self._rows)

    def step(self, wanted: Array) -> Array:
        """Send the command that is nearest within the limits, and return the next state."""
        if self._interrupted():
            raise KeyboardInterrupt
        before, time = self.x, getattr(self._robot, "time", None)
        time = time if isinstance(time, float) else self.steps * self.dt
        self.x = self.channels.state(self._send(wanted))
        self._rows.append((before, self.u, time))
        self._watch()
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

    def forget(self, steps: int | None = None) -> None:
        """Keep the stretch's last steps, by default all, out of the log."""
        del self._rows[0 if steps is None else max(len(self._rows) - steps, 0) :]

    def _send(self, wanted: Array) -> Array:
        room = self.room
        self.u = self._limiter.follow(np.clip(wanted, room.lower, room.upper), self.dt)
        self._sending, self.steps = True, self.steps + 1
        answer = self._robot.step(self.u.copy())
        self._sending = False
        return np.asarray(answer)

    def _send_until(self, command: Array) -> None:
        while not self._limiter.has_reached(command) or (self.u != command).any():
            self._send(command)

    def _stopped(self) -> Array:
        """Return where the commands come to rest if they brake now."""
        way = self._limiter.coasting + self._limiter.speed * self.dt
        return np.clip(self.u + way, self.room.lower, self.room.upper)

    def _brake(self, blocked: bool) -> None:
        """Positions stop, or go back to a blocked robot, lest it leap. Other inputs go home."""
        if self._sending:  # The command may not have got through.
            self._robot.step(self.u.copy())
        self._send_until(self._stopped())
        room = self.room
        end = (
            room.commands_at(self.x, room.home)
            if blocked
            else np.where(room.servos, self.u, room.home)
        )
        if (end != self.u).any():
            for command in [] if blocked and room.servos.all() else self.moves.glide(self.u, end):
                self._send(command)
            self._send_until(end)

    def _watch(self) -> None:
        room, names = self.room, np.array(self.channels.inputs)
        pose, leeway = self.x[room.measured], LEEWAY * room.half_width
        if (out := room.servos & (np.maximum(room.lower - pose, pose - room.upper) > leeway)).any():
            raise Strayed(
                f"The robot left the box in {shorten(names[out].tolist())}, though its commands "
                "did not. If it sags or overshoots by that much, give a larger --span or a lower "
                "--speed. Otherwise, check that nothing else moves it."
            )
        if self._stillness and (stuck := self._stillness.stuck(self.x, self.u)).any():
            self.forget(self._stillness.doubtful_steps(stuck))
            raise Blocked(
                f"The robot is blocked: it does not answer {shorten(names[stuck].tolist())}. Look "
                "for an obstacle, a joint at its stop, a protective stop or an inactive controller."
            )
