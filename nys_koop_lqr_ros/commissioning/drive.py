"""How every command reaches the robot: limited, watched, logged, and braked on a fault."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.limiter import Limiter
from ..data.trajectory import Trajectory
from ..recording.log import GAP, Recording
from ..recording.stillness import Stillness
from .interrupts import deferred_interrupts
from .keep_alive import keeping_alive
from .moves import Moves
from .robot import Channels, Robot, list_names
from .room import Room
from .sensor import Sensor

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
    coupling: Array  # (n_u, n_u), how far each command moves each joint, as a share of its own


class Strayed(NysKoopError):
    """The error that a measured pose has left the box."""


class Blocked(NysKoopError):
    """The error that the robot does not answer some input."""


class Drive:
    """The one way to move a robot: in stretches, between which it rests while slow work is done.

    Between them its last command is repeated, until `close`.

    Attributes:
        channels: Those that a model is to have. The log and the `sensor` have all of the robot's.
        u: The last command.
        probed: What the probe has found. Until it has run, no robot counts as blocked.
    """

    def __init__(
        self, robot: Robot, channels: Channels, room: Room, x: Array, log: Recording, log_path: Path
    ) -> None:
        self.channels = channels
        self.sensor = Sensor(channels, room, x)
        self.room = room
        self.log = log
        self.dt = channels.dt
        self.steps = 0
        self._kept = np.arange(len(x))
        self.u = room.home
        self.probed = ProbeResult(
            noise=np.zeros(len(self.x)),
            resolution=np.zeros(len(self.x)),
            breakaway=np.full(len(self.u), np.inf),
            response=0.0,
            coupling=np.eye(len(self.u)),
        )
        self._robot = robot
        self._log_path = log_path
        self._limiter = Limiter(room.limits)
        self._sending = False
        self._rest = ExitStack()

    @property
    def x(self) -> Array:
        """The last state."""
        return self.sensor.x[self._kept]

    @property
    def runs(self) -> list[Trajectory]:
        """The log's episodes."""
        names = self.channels.states
        return [
            replace(r, states=r.states[:, self._kept], state_names=names) for r in self.log.runs
        ]

    @property
    def moves(self) -> Moves:
        response = max(self.probed.response, _LEAST_RESPONSE[0], _LEAST_RESPONSE[1] * self.dt)
        return Moves(self.room, self.dt, response)

    @contextmanager
    def stretch(self) -> Iterator[None]:
        """Allow `step`, from home and back. However it ends, the robot rests and is logged."""
        with deferred_interrupts() as self._interrupted:
            self._rest.close()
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
                self._brake(isinstance(error, Blocked))
                with suppress(NysKoopError):  # What stopped the stretch says more.
                    self._end_stretch()
                raise
            self._end_stretch()

    def close(self) -> None:
        """Stop repeating the last command."""
        self._rest.close()

    def leave_out(self, states: list[int]) -> None:
        """Go on without these states, none of which is commanded."""
        kept = np.delete(np.arange(len(self._kept)), states)
        room, probed = self.room, self.probed
        self._kept = self._kept[kept]
        self.channels = replace(self.channels, states=tuple(self.channels.states[j] for j in kept))
        self.room = replace(
            room, measured=np.where(room.servos, kept.searchsorted(room.measured), -1)
        )
        self.probed = replace(probed, noise=probed.noise[kept], resolution=probed.resolution[kept])

    def step(self, wanted: Array) -> Array:
        """Send the command that is nearest within the limits, and return the next state."""
        if self._interrupted():
            raise KeyboardInterrupt
        before = self.sensor.x
        measured = not self.sensor.skipped
        now = self._time()
        self.u = self._limited(wanted)
        self._sending = True
        answer = self._robot.step(self.u.copy())
        self._sending = False
        self.steps += 1
        self.sensor.add(answer)
        self._rows.append((before, self.u, now, measured))
        self._require_inside(
            "though its commands are not. If it sags or overshoots by that much, give a larger "
            "--span or a lower --speed. Otherwise, check that nothing else moves it."
        )
        self._stillness.add_state(self.x)
        # The commands of coupled joints may cancel, so both a joint's own and their sum count.
        travel = self._stillness.add_command(self._with_effects(self.u)).reshape(2, -1).min(axis=0)
        if (stuck := travel > self.probed.breakaway).any():
            self.forget(self._stillness.steps[: len(stuck)][stuck].max() + self._stillness.window)
            raise Blocked(
                "The robot is blocked: it does not answer "
                f"{list_names(self.channels.inputs, stuck)}. Look for an obstacle, a joint at its "
                "stop, a protective stop or an inactive controller."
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

    def last_steps(self, steps: int) -> tuple[Array, Array]:
        """Return the states of the stretch's last steps, and the commands for them."""
        rows = [(x, u) for x, u, _, _ in self._rows[-steps:]]
        states, commands = map(np.array, zip(*rows, strict=True))
        return states[:, self._kept], commands

    def forget(self, steps: int | None = None) -> None:
        """Keep the stretch's last steps, by default all, out of the log."""
        del self._rows[0 if steps is None else max(len(self._rows) - steps, 0) :]

    def _take_over(self) -> None:
        """Start from the measured pose, at first and if someone has moved the robot meanwhile."""
        room = self.room
        left = self.x
        self._rows: list[tuple[Array, Array, float, bool]] = []
        self.sensor.read(self._robot)
        self._require_inside(
            "where it has moved while at rest. Check that nothing else moves it, and that its "
            "driver has not let go, as a watchdog does if commands come late."
        )
        stayed = (np.abs(self.x - left)[room.measured] <= self.probed.breakaway) & (self.steps > 0)
        self.u = np.where(stayed, self.u, room.commands_at(self.x, self.u))
        self._limiter.start(self.u)
        # A position must move its own joint. Any other input may move any state.
        answering = np.c_[~room.servos] | (np.c_[room.measured] == np.arange(len(self.x)))
        window = round(self.moves.response / self.dt) * (1 if room.servos.all() else _TIMEOUT)
        sent, answering = self._with_effects(self.u), np.vstack([answering, answering])
        self._stillness = Stillness(
            self.x, sent, self.probed.resolution, answering, window + _JITTER
        )

    def _end_stretch(self) -> None:
        self._rest.enter_context(keeping_alive(self._robot, self.u, self.dt))
        self.log.extend([(x, u, now) for x, u, now, measured in self._rows if measured])
        self.log.save(self._log_path)

    def _with_effects(self, u: Array) -> Array:
        return np.append(u, u @ self.probed.coupling)

    def _limited(self, wanted: Array) -> Array:
        return self._limiter.follow(np.clip(wanted, self.room.lower, self.room.upper), self.dt)

    def _way_to(self, command: Array) -> Iterator[Array]:
        """Yield `command` for as long as the limiter has not come to rest there."""
        while not self._limiter.has_reached(command) or (self.u != command).any():
            yield command

    def _brake(self, blocked: bool) -> None:
        """Positions stop. Those of a `blocked` robot all go back to it, lest it leap when freed.

        Other inputs go home. All this needs no state, so it goes on if the robot raises.
        """
        room = self.room

        def send(u: Array) -> bool:
            self.u = u
            self.steps += 1
            try:
                self.sensor.add(self._robot.step(u.copy()))
            except Exception:
                time.sleep(self.dt)
                return False
            return True

        if self._sending:  # A step that raised is taken not to have sent its command.
            send(self.u)
        stop = np.clip(
            self.u + self._limiter.coasting + self._limiter.speed * self.dt, *room.limits[:2]
        )
        end = room.commands_at(self.x, stop) if blocked else stop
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

    def _require_inside(self, advice: str) -> None:
        if (outside := self.room.outside(self.x)).any():
            joints = list_names(self.channels.inputs, outside)
            raise Strayed(f"The robot is outside the box in {joints}, {advice}")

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
