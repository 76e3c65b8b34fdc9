"""Which run of a path to go on from: the best, unless the plant has changed since.

A run that is no better than the best is never built on, and makes the next step more cautious. One
that is clearly worse is followed by the best run's own correction. If the same error then comes
again, it was no fault of the step and no accident, so learning begins anew from there.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import BY_A_STEP, CLEARLY_WORSE, MOST_CAUTION

FIRST, BETTER = "it is the first", "it is the best so far"
CHANGED = "it repeated the last run's larger error, so learning goes on from it"
AS_GOOD = "it was about as good as the best run"
WORSE = "it was worse than the best run, which is played again"


@dataclass(frozen=True, eq=False)
class Lesson:
    """What is known of one path. The tables have a row for each dt.

    Attributes:
        path: The values of the learned channels, by which it is recognised.
        best: The correction of the best run, which left the `errors`.
        before: With no feedback, the command that the plant was under when that began.
        upcoming: The correction for the next run.
        caution: How often the step from `best` to that is halved.
        doubt: The errors of the last run if that was clearly worse, else no rows.
        mishaps: How many runs since then went wrong, by no more than the step could explain.
    """

    feedback: bool
    path: Array
    best: Array
    before: Array
    errors: Array
    upcoming: Array
    doubt: Array
    caution: int = 0
    mishaps: int = 0

    @classmethod
    def of(cls, feedback: bool, path: Array, best: Array, before: Array, errors: Array) -> "Lesson":
        """Return what a single run teaches."""
        return cls(feedback, path, best, before, errors, best, errors[:0])

    @property
    def size(self) -> int:
        """The number of values in its tables."""
        return sum(t.size for t in (self.path, self.best, self.errors, self.upcoming, self.doubt))

    def after(self, run: "Lesson", replayed: bool, weights: Array) -> tuple["Lesson", str]:
        """Return the lesson after one more run, with no step taken yet, and what that run was."""
        tables = run.errors, self.errors, self.doubt
        rows = min(len(table) for table in tables if len(table))
        new, best, doubt = ((table[:rows] * weights).ravel() for table in tables)
        caution = min(self.caution + (not replayed), MOST_CAUTION)
        kept = replace(self, upcoming=self.best, doubt=self.doubt[:0], caution=caution, mishaps=0)
        if new @ new <= best @ best and not replayed:
            clearly = bool(CLEARLY_WORSE**2 * (new @ new) <= best @ best)
            return replace(run, path=self.path, caution=max(self.caution - clearly, 0)), BETTER
        if new @ new <= CLEARLY_WORSE**2 * (best @ best):
            return replace(run, path=self.path, caution=caution) if replayed else kept, AS_GOOD
        if replayed and len(doubt):
            # Noise and accidents cancel in the product of two runs, and a lasting change does not.
            excess = max(new @ new, doubt @ doubt) - best @ best
            if new @ (doubt - best) > excess / 2:
                return replace(run, path=self.path), CHANGED
        return replace(kept, doubt=run.errors), WORSE

    def after_mishap(self, errors: Array, weights: Array) -> "Lesson":
        """Return it after a run that seemed blocked or slowed, which a bad step may look like.

        Such a step would be tried for ever, so the second time it is taken back.
        """
        new, best = (np.mean((table * weights) ** 2) for table in (errors, self.errors))
        if len(self.doubt) or new > BY_A_STEP**2 * best:
            return self
        if not self.mishaps:
            return replace(self, mishaps=1)
        caution = min(self.caution + 1, MOST_CAUTION)
        return replace(self, upcoming=self.best, doubt=self.errors, caution=caution, mishaps=0)
