"""What can be read off a controller: its target, its limits, and how the last step went."""

from ..base.arrays import Array
from ..core.guards import DISTANCE, ERROR, SATURATED
from ..core.limiter import ACCELERATION, LOWER, RATE, UPPER
from ..core.segments import Course
from ..models.koopman import KoopmanModel
from .laws.law import Law, Runner
from .pilot import Pilot
from .problem import Problem


class Readings:
    """The properties of a `Controller`."""

    model: KoopmanModel
    law: Law
    problem: Problem
    pilot: Pilot
    _runner: Runner
    _inputs: Array
    _status: Array
    _u: Array
    _d: int

    @property
    def health(self) -> str:
        """After each command: "ok", "blocked" or "unsteady".

        A blocked robot does not move as its commands should make it. A path is then given up, and
        the controller waits at the measured pose. Once the robot moves again, it goes smoothly to
        its set point. An unsteady loop swings without settling: stop the robot.
        """
        return self.pilot.monitor.health

    @property
    def visible(self) -> float:
        """The share of the last state's channels that was used. Only a field's may be hidden."""
        return 1.0

    @property
    def reference(self) -> Array:
        """The set point, or the end of the path."""
        return self.pilot.segment.reference.copy()

    @property
    def target(self) -> Array:
        """The state that is aimed at right now: a point of the path, or else the reference."""
        return self._runner.terms[: self._d].copy()

    @property
    def moving(self) -> bool:
        """Whether a path or a move has yet to run out."""
        return self.pilot.moving

    @property
    def fallbacks(self) -> dict[str, int]:
        """For `mpc`, how many steps each stand-in for a failed solve has answered."""
        return self._runner.fallbacks

    @property
    def course(self) -> Course | None:
        """The steps of the path or move, while it lasts."""
        return self.pilot.course

    @property
    def progress(self) -> float:
        """The seconds along the course at the last command. Set it to take one over part-way."""
        return self.pilot.progress

    @progress.setter
    def progress(self, seconds: float) -> None:
        self.pilot.go_to(seconds)

    @property
    def fixed_rate(self) -> bool:
        """Whether `command` must be called once for each dt."""
        return self.law.remembers or self.model.delays > 0

    @property
    def reference_range(self) -> tuple[Array, Array]:
        """The corners of the box of references that the design covers."""
        low, high = self.problem.reference_range
        return low.copy(), high.copy()

    @property
    def holding_input(self) -> Array:
        """u_ref, the command at the reference."""
        effect = self.pilot.segment.terms[self._d : self._d + len(self._u)]
        return self.model.input_map.command(effect.copy())

    @property
    def lower(self) -> Array:
        """The least command, −∞ where there is no limit."""
        return self._inputs[LOWER].copy()

    @property
    def upper(self) -> Array:
        """The greatest command."""
        return self._inputs[UPPER].copy()

    @property
    def rate_limit(self) -> Array:
        """The greatest change of the command per second."""
        return self._inputs[RATE].copy()

    @property
    def acceleration_limit(self) -> Array:
        """The greatest change of that rate per second."""
        return self._inputs[ACCELERATION].copy()

    @property
    def integral(self) -> bool:
        """Whether the law removes a constant offset, by an integral or an observer."""
        return self.law.integral

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self._status.item(SATURATED) != 0

    @property
    def error(self) -> float:
        """The distance of the last state from the target."""
        return self._status.item(ERROR)

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self._status.item(DISTANCE)
