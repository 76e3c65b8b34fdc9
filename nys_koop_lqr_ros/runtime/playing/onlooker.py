"""The supervisor of a node whose driver has the robot."""

from ...base.errors import NysKoopError
from ..incoming.merging import Merger
from ..supervision.mode import Mode
from ..supervision.supervisor import Supervisor
from .played_law import PlayedLaw


class Onlooker(Supervisor):
    """Shows the law a state for each dt, and has no command to send.

    Between paths the robot is anyone's. What would be a fault on one is then only waited out.
    """

    commander: PlayedLaw

    def __init__(self, law: PlayedLaw) -> None:
        super().__init__(law, Merger(law.states), law.mailbox.lock)

    @property
    def is_at_rest(self) -> bool:
        """Whether the last states show the robot at rest."""
        return self.fallback.at_rest(self.commander)

    def trip(self, reason: str, now: float, brake: bool = False) -> None:
        self.fallback.clear()
        if self.commander.planner.under_way or not self.running:
            super().trip(reason, now)
        else:
            self._resume()
            self.barred = reason

    def _answer(self, now: float, clock: float | None) -> None:
        merger, pacer, law = self.merger, self.cadence.pacer, self.commander
        if not merger.inside:
            raise NysKoopError(f"the state is {self.policy.bounds.explain(merger.state)}")
        if self.mode is not Mode.RUNNING:
            self.fallback.clear()
        self.mode, self.barred = Mode.RUNNING, ""
        self._watchdog.feed(merger.stalest)
        pacer.advance(merger.stamp, now, clock)
        pacer.count()
        if pacer.admit():
            self.fallback.note(law, merger.state, merger.state)
            law.see(merger.state, now, merger.timeline.stamp, clock)
            self.counts["watched"] += 1

    def _watch_rivals(self, now: float) -> None:
        """Let them be. The driver plays whatever it was sent last."""
