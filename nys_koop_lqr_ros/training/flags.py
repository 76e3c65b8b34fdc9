"""The flags of `nys-koop train` but for the data's, which are also the keywords of `train`."""

from typing import Any, NamedTuple

from ..control.laws import LAWS
from ..identification.koopman.settings import CENTERS, SCALINGS
from ..identification.landmarks import SAMPLINGS
from ..models.kernels import KERNELS


class Flag(NamedTuple):
    """One flag, as `--help` shows it.

    It `takes` one of a tuple of words, a whole number of at least an int, a `float` above zero,
    a `bool`, any `str`, or with `list` numbers for the channels.
    """

    takes: type | tuple[str, ...] | int
    metavar: str | None
    help: str
    default: Any = None


_MODEL_FLAGS = {
    "estimator": Flag(
        ("nystrom", "exact", "splines"),
        None,
        "Default: nystrom. The others are the paper's baselines, and are not tuned.",
        default="nystrom",
    ),
    "kernel": Flag(KERNELS, None, "The kernel of the lift. Default: matern52."),
    "lengthscale": Flag(list, "V", "The kernel's lengthscale: one value, or one per state."),
    "regularization": Flag(float, "G", "The ridge weight γ."),
    "landmarks": Flag(0, "M", "The number of landmarks. 0 gives a linear model."),
    "delays": Flag(0, "N", "Past states and inputs to remember."),
    "latency": Flag(
        list,
        "STEPS",
        "The commands' dead time: one, or one per input. Default: found from the log.",
    ),
    "sampling": Flag(SAMPLINGS, None, "How landmarks are drawn."),
    "centers": Flag(CENTERS, None, "Where splines are centred."),
    "scaling": Flag(
        SCALINGS, None, "standard: the lengthscale is in each channel's standard deviations."
    ),
    "include_state": Flag(bool, None, "Add the state to the lift."),
    "linear_regularization": Flag(
        float, "G", "With --include-state, a separate γ for state and input."
    ),
    "polish": Flag(0, "N", "Descent steps on the forecast error."),
    "stable": Flag(bool, None, "Keep the spectral radius of A at most 1."),
    "horizon": Flag(
        1,
        "STEPS",
        "The forecast length for tuning, polishing and the report. Default: 100, and in tuning "
        "for lqr that of the dynamics.",
    ),
    "tune": Flag(
        ("forecast", "grid", "none"),
        None,
        "How unset model flags are chosen; grid is the paper's search. Default: forecast, or "
        "none once --lengthscale, --regularization and --landmarks are all given.",
    ),
    "seed": Flag(0, "N", "Fixes every random draw. Default: 0.", default=0),
}
DESIGN_FLAGS = {
    "paper": Flag(bool, None, "The paper's model, search and gain, and nothing else."),
    "design": Flag(
        ("auto", *LAWS, "none"),
        None,
        "lqr is the paper's law, refined is optimised on rollouts, scheduled makes up for latency "
        "and leaves no offset, mpc plans within limits, and auto (the default) keeps the best.",
        default="auto",
    ),
    "q": Flag(list, "V", "State weight: 2, 1,2, '1,0;0,2' or '*/position=100,*/velocity=1'."),
    "r": Flag(list, "V", "Input weight. Both default to 1."),
    "tolerated_error": Flag(
        list, "V", "In place of --q: the error in each state that is worth the available command."
    ),
    "available_command": Flag(
        list,
        "V",
        "In place of --r, and no limit. Default, with --tolerated-error: the input limits.",
    ),
    "reference": Flag(
        list,
        "V",
        "The state to reach, or a built-in plant's name for its target. Default: the origin, "
        "or the middle of the data if the origin lies outside it.",
    ),
    "reference_min": Flag(list, "V", "The least reference to design and check for."),
    "reference_max": Flag(list, "V", "The greatest reference to design and check for."),
    "input_limit": Flag(list, "V", "The largest |command|."),
    "input_min": Flag(list, "V", "The least command."),
    "input_max": Flag(list, "V", "The greatest command."),
    "rate_limit": Flag(list, "V", "The largest change of a command per second."),
    "acceleration_limit": Flag(list, "V", "The largest change of that rate per second."),
    "state_min": Flag(list, "V", "The least state that mpc plans for; -inf for no limit."),
    "state_max": Flag(list, "V", "The greatest state that mpc plans for; inf for no limit."),
    "mpc_horizon": Flag(1, "STEPS", "How many steps mpc plans ahead."),
    "integral": Flag(bool, None, "Add integral action to lqr or refined."),
}
FLAGS = {
    **_MODEL_FLAGS,
    **DESIGN_FLAGS,
    "report": Flag(str, "FILE.html", "Also write a page of plots."),
    "scheduler": Flag(str, "ADDRESS", "Spread the work over a Dask cluster, or 'local'."),
}
DEFAULTS = {name: flag.default for name, flag in FLAGS.items() if flag.default is not None}
