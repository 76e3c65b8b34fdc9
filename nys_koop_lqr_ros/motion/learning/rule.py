"""Which run of a path to go on from: the best, unless the plant has changed since.

A run that is no better than the best is never built on, and makes the next step more cautious. One
that is clearly worse is followed by the best run's own correction. If the same error then comes
again, it was no fault of the step and no accident, so learning begins anew from there.
"""

from dataclasses import dataclass, replace

from ...arrays import Array
from ...constants import CLEARLY_WORSE, MOST_CAUTION

FIRST, BETTER, CHANGED = "it is the first", "it is the best so far", "the plant has changed"
AS_GOOD = "it was about as good as the best run"
WORSE = "it was worse than the best run, which is played again"


@dataclass(frozen=True, eq=False)
class Lesson:
    """What is known of one path. The tables have a row for each dt.

    Attributes:
        path: The values of the learned channels, by which it is recognised.
        best: The correction of the best run, which left the `errors`.
        upcoming: The correction for the next run.
        caution: How often the step from `best` to that is halved.
        doubt: The errors of the last run if that was clearly worse, else no rows.
    """

    feedback: bool
    path: Array
    best: Array
    errors: Array
    upcoming: Array
    doubt: Array
    caution: int = 0

    @classmethod
    def first(cls, feedback: bool, path: Array, correction: Array, errors: Array) -> "Lesson":
        return cls(feedback, path, correction, errors, correction, errors[:0])

    @property
    def size(self) -> int:
        """The number of values in its tables."""
        return sum(t.size for t in (self.path, self.best, self.errors, self.upcoming, self.doubt))

    def after(
        self, correction: Array, errors: Array, replayed: bool, weights: Array
    ) -> tuple["Lesson", str]:
        """Return the lesson after one more run, with no step taken yet, and what that run was."""
        rows = min(len(errors), len(self.errors), len(self.doubt) or len(errors))
        new, best, doubt = ((t[:rows] * weights).ravel() for t in (errors, self.errors, self.doubt))
        taken = self.first(self.feedback, self.path, correction, errors)
        caution = min(self.caution + (not replayed), MOST_CAUTION)
        if new @ new <= best @ best and not replayed:
            return replace(taken, caution=max(self.caution - 1, 0)), BETTER
        if new @ new <= CLEARLY_WORSE**2 * (best @ best):
            kept = taken if replayed else replace(self, upcoming=self.best, doubt=errors[:0])
            return replace(kept, caution=caution), AS_GOOD
        if replayed and len(doubt):
            # Noise and accidents cancel in the product of two runs, and a lasting change does not.
            excess = max(new @ new, doubt @ doubt) - best @ best
            if new @ (doubt - best) > excess / 2:
                return taken, CHANGED
        return replace(self, upcoming=self.best, doubt=errors, caution=caution), WORSE
