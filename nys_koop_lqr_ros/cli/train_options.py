"""The flags of `nys-koop train` that shape the model and the controller."""

import click

from ..api.keywords import CHOICES, DEFAULTS, parse_reference
from ..identification.koopman.settings import SCALINGS
from ..identification.landmarks import SAMPLINGS
from ..models.kernels import KERNELS
from .data_options import Command, data_options
from .numbers import Numbers

_WHOLE = click.IntRange(min=0)
_MODEL = (
    click.option(
        "--estimator",
        type=click.Choice(CHOICES["estimator"]),
        default=DEFAULTS["estimator"],
        help="Default: nystrom. The others are the paper's baselines, and are not tuned.",
    ),
    click.option("--kernel", type=click.Choice(KERNELS), help="Default: matern52."),
    click.option("--lengthscale", type=Numbers(), metavar="V", help="One, or one per state."),
    click.option("--regularization", type=float, metavar="G", help="The ridge weight γ."),
    click.option("--landmarks", type=_WHOLE, metavar="M", help="How many; 0 is a linear model."),
    click.option("--delays", type=_WHOLE, metavar="N", help="Past states and inputs to remember."),
    click.option(
        "--latency",
        type=Numbers(),
        metavar="STEPS",
        help="The commands' dead time: one, or one per input. Default: found from the log.",
    ),
    click.option("--sampling", type=click.Choice(SAMPLINGS), help="How landmarks are drawn."),
    click.option(
        "--centers", type=click.Choice(["box", "data"]), help="Where splines are centred."
    ),
    click.option(
        "--scaling",
        type=click.Choice(SCALINGS),
        help="standard: the lengthscale is in each channel's standard deviations.",
    ),
    click.option(
        "--include-state/--no-include-state", default=None, help="Add the state to the lift."
    ),
    click.option(
        "--linear-regularization", type=float, metavar="G", help="γ for that part of the lift."
    ),
    click.option("--polish", type=_WHOLE, metavar="N", help="Descent steps on the forecast error."),
    click.option(
        "--horizon",
        type=click.IntRange(min=1),
        metavar="STEPS",
        help="The forecast length for tuning, polishing and the report. Default: 100.",
    ),
    click.option(
        "--tune",
        type=click.Choice(CHOICES["tune"]),
        help="How unset model flags are chosen; grid is the paper's search. Default: forecast, or "
        "none once --lengthscale, --regularization and --landmarks are all given.",
    ),
    click.option("--seed", type=_WHOLE, default=DEFAULTS["seed"], metavar="N", help="Default: 0."),
)
_DESIGN = (
    click.option(
        "--design",
        type=click.Choice(CHOICES["design"]),
        default=DEFAULTS["design"],
        help="lqr is the paper's, refined is optimised on rollouts, scheduled makes up for latency "
        "and leaves no offset, mpc plans within limits, and auto (the default) keeps the best.",
    ),
    click.option(
        "--q",
        type=Numbers(),
        metavar="V",
        help="State weight: 2, 1,2, '1,0;0,2' or '*/position=100,*/velocity=1'.",
    ),
    click.option("--r", type=Numbers(), metavar="V", help="Input weight. Both default to 1."),
    click.option(
        "--tolerated-error",
        type=Numbers(),
        metavar="V",
        help="In place of --q: the error in each state that is worth the available command.",
    ),
    click.option(
        "--available-command",
        type=Numbers(),
        metavar="V",
        help="In place of --r, and no limit. Default, with --tolerated-error: the input limits.",
    ),
    click.option(
        "--reference",
        type=Numbers(parse_reference),
        metavar="V",
        help="The state to reach, or a built-in plant's name for its target. Default: the origin, "
        "or the middle of the data if the origin lies outside it.",
    ),
    click.option("--reference-min", type=Numbers(), metavar="V", help="Design for a range of"),
    click.option("--reference-max", type=Numbers(), metavar="V", help="references, min to max."),
    click.option("--input-limit", type=Numbers(), metavar="V", help="The largest |command|."),
    click.option("--input-min", type=Numbers(), metavar="V", help="The least command."),
    click.option("--input-max", type=Numbers(), metavar="V", help="The greatest command."),
    click.option(
        "--rate-limit", type=Numbers(), metavar="V", help="Its largest change per second."
    ),
    click.option(
        "--acceleration-limit",
        type=Numbers(),
        metavar="V",
        help="The largest change of that rate per second.",
    ),
    click.option("--state-min", type=Numbers(), metavar="V", help="The states that mpc plans"),
    click.option("--state-max", type=Numbers(), metavar="V", help="within; inf for no limit."),
    click.option(
        "--mpc-horizon", type=click.IntRange(min=1), metavar="STEPS", help="How far mpc plans."
    ),
    click.option(
        "--integral/--no-integral", default=None, help="Add integral action to lqr or refined."
    ),
)
_OUTPUTS = (
    click.option("--report", metavar="FILE.html", help="Also write a page of plots."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster, or 'local'."
    ),
)


def train_options(command: Command) -> Command:
    """Add the flags that only `train` has. One that is not given arrives as None."""
    for option in reversed(_MODEL + _DESIGN + _OUTPUTS):
        command = option(command)
    return command


def train_flags() -> set[str]:
    """Return the names of all that `train` takes."""
    probe = click.command()(data_options(train_options(lambda: None)))
    return {"data", "output", *(str(parameter.name) for parameter in probe.params)}
