"""Each kind of law, with its compiled step and its saved fields."""

from .feedback import FeedbackLaw
from .law import Law
from .predictive import PredictiveLaw
from .scheduled import ScheduledLaw

LAWS: dict[str, type[Law]] = {
    name: kind for kind in (FeedbackLaw, ScheduledLaw, PredictiveLaw) for name in kind.designs
}
"""The kind of law that each design gives."""
