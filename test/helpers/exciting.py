"""An excitation that runs with no supervisor."""

from nys_koop_lqr_ros.core.limiter import Limiter
from nys_koop_lqr_ros.recording.excitation import Excitation


def make_excitation(settings, states, inputs):
    """Return one with the limiter that a supervisor would lend it."""
    excitation = Excitation(settings, states, inputs)
    excitation.borrow(Limiter(excitation.policy.limits))
    return excitation
