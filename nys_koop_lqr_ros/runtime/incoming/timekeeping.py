"""Holding the law's time, by which paths run, against the robot's."""

SLEW, MOST_SLEW = 0.05, 0.04  # per step: the share of a lag that is made up, and the most of dt
JITTER = 3  # periods by which a state may arrive late without any having been lost


class Timekeeper:
    """Keeps lost states, or a robot whose period is not quite dt, from shifting a path."""

    def __init__(self, dt: float) -> None:
        self._dt, self._lag, self._counted = dt, 0.0, 0.0
        self._time: float | None = None

    def predicted(self) -> None:
        """Note a command for a predicted state."""
        self._counted += self._dt

    def correction(
        self, time: float, elapsed: float, stamped: bool, real: bool
    ) -> tuple[float, bool]:
        """Return the seconds that the law is to skip, and whether it has missed states.

        It is about to count `elapsed` for a state of the plant's `time`. If that is not `stamped`,
        it is the time of arrival, which tells of a gap only if the states come in `real` time.
        """
        dt, predicted, before = self._dt, self._counted, self._time
        self._time, self._counted = time, 0.0
        late = 0.0 if before is None else time - before - elapsed - predicted
        if not stamped:
            gap = abs(late) > JITTER * dt
            return late if gap and real else 0.0, gap or predicted > 0
        lost = dt * round(late / dt)
        self._lag += late - lost
        slew = min(max(SLEW * self._lag, -MOST_SLEW * dt), MOST_SLEW * dt)
        self._lag -= slew
        return lost + slew, bool(lost or predicted)
