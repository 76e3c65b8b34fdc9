"""The HTML report: one file that needs no network and runs no script."""

import base64
import io
import warnings as python_warnings
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ..arrays import Array
from ..atomic import PathLike, atomic_write
from ..control.controller import Controller
from ..control.laws.feedback import FeedbackLaw
from ..data.trajectory import Trajectory
from ..identification.selection.evaluation import Evaluation
from ..models.koopman import KoopmanModel
from . import figures, subjects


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

    def draw(name: str, made: subjects.Forecasts | None, A: Array) -> None:
        drawn[f"{name} eigenvalues"] = figures.eigenvalues(A)
        if made:
            drawn[f"{name} forecasts"] = figures.forecasts(model, made, ranked)
            drawn[f"{name} growth"] = figures.error_growth(model, made, ranked[0])

    draw("koopman", subjects.koopman_forecasts(evaluation), model.A)
    if controller and controller.law.design not in FeedbackLaw.designs:
        made = subjects.dynamics_forecasts(model, runs)
        draw("dynamics", made, subjects.dynamics_slopes(controller))
    if model.input_map:
        drawn["input map"] = figures.input_map(model)
    if controller:
        drawn["loops"] = figures.closed_loops(controller, runs)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True)
    page = environment.get_template("page.html.jinja").render(
        model=model,
        controller=controller,
        scores=evaluation.to_json(model.state_names),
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
