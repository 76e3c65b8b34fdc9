"""The HTML report: one file that needs no network and runs no script."""

import base64
import io
import warnings as python_warnings
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ..base.arrays import Array
from ..base.atomic import PathLike, atomic_write
from ..control.controller import Controller
from ..control.laws.feedback import FeedbackLaw
from ..data.trajectory import Trajectory
from ..identification.koopman.settings import Settings
from ..identification.selection.cross_validation import split
from ..identification.selection.evaluation import Evaluation, evaluate_model
from ..models.encoder import mended
from ..models.koopman import SIMULATORS, KoopmanModel
from ..training.fitting import refit
from ..training.paper import paper_remark
from ..training.pipeline import Trained
from . import figures, subjects


def write_training_report(
    path: PathLike, trained: Trained, horizon: int = Settings.horizon
) -> None:
    """Write the page for a model and the data that it was trained on."""
    model, runs = trained.model, trained.runs
    held_out, *others = split(runs, model.delays, 0)
    twin = refit(model, [run for fold in others for run in fold]).with_dynamics(model.dynamics)
    source = "a fifth of the data, held out from a second fit with the same settings"
    evaluation = evaluate_model(twin, held_out, horizon, held_out=True)
    write_report(path, model, trained.controller, runs, evaluation, source, trained.warnings, True)


def write_report(
    path: PathLike,
    model: KoopmanModel,
    controller: Controller | None,
    runs: list[Trajectory],
    evaluation: Evaluation,
    source: str,
    warnings: list[str],
    held_out: bool = False,
) -> None:
    """Write the page. `source` says which data the forecasts in `evaluation` were made on.

    With `held_out` that is a part of `runs`, which are the training data. The page leads with the
    model that the law rests on.
    """
    ranked = subjects.ranked_states(model, controller)
    reference = controller.reference if controller else None
    drawn = {"coverage": figures.coverage(model, runs, ranked, reference)}

    def draw(name: str, made: subjects.Forecasts | None, A: Array, law: Controller | None) -> None:
        whose = law.model if law else model
        order = subjects.ranked_states(whose, law)
        drawn[f"{name} eigenvalues"] = figures.eigenvalues(A)
        if made:
            drawn[f"{name} forecasts"] = figures.forecasts(whose, made, order)
            drawn[f"{name} growth"] = figures.error_growth(whose, made, order[0])

    koopman = evaluation.koopman
    made = subjects.Forecasts(koopman.windows, koopman.states, evaluation.linear.states, "linear")
    draw("koopman", made, model.A, controller)
    own = controller.codec.model if controller else model
    runs = own.encoder.encode_runs(mended(own.encoder.field, runs)) if own.encoder else runs
    if controller and (own.encoder or controller.law.design not in FeedbackLaw.designs):
        slopes = subjects.dynamics_slopes(controller.inner)
        draw("dynamics", subjects.dynamics_forecasts(own, runs), slopes, controller.inner)
    if own.input_map:
        drawn["input map"] = figures.input_map(own)
    if controller:
        drawn["loops"] = figures.closed_loops(controller.inner, runs)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True)
    page = environment.get_template("page.html.jinja").render(
        model=model,
        controller=controller,
        own=own,
        scores=evaluation.to_json(model.state_names),
        simulator=SIMULATORS[model.simulated_by],
        paper=paper_remark(model.settings, controller.law.design if controller else "none"),
        source=source,
        held_out=held_out,
        warnings=warnings,
        pictures={name: _encoded(figure) for name, figure in drawn.items()},
    )
    with atomic_write(path) as stream:
        stream.write(page.encode(errors="replace"))


def _encoded(figure: Figure) -> str:
    picture = io.BytesIO()
    with python_warnings.catch_warnings():
        python_warnings.filterwarnings("ignore", "Glyph")  # the table below has every name whole
        figure.savefig(picture, format="png", dpi=110)
    return base64.b64encode(picture.getvalue()).decode()
