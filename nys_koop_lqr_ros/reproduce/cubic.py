"""The paper's proof of concept: ẋ = −x³ + u, whose optimal law is known."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from ..design.lqr import design_lqr
from ..design.refined import design_refined
from ..identification.koopman.estimator import identify
from ..identification.koopman.exact import identify_exact
from ..plants import make_plant
from ..plants.closed_loop import close_loop, quadratic_cost
from .figures import COLORS, EXACT, NYSTROM, OPTIMAL, REFINED, band, finish, panels
from .recordings import OWN
from .results import Result, Setup, median_row

TITLE = "Cubic plant"
SIZES = (10, 20, 50, 100)
PUBLISHED_COST = {10: 57.12, 50: 57.10, 100: 57.10}
PUBLISHED_EXACT_COST, PUBLISHED_OPTIMUM, PUBLISHED_ERROR = 57.10, 56.74, 13.0
DOMAIN = np.linspace(-1, 1, 101)

Law = Callable[[Array], Array]


def reproduce_cubic(setup: Setup) -> Result:
    """Compare the cost and the commands of each law with the optimal one, from x = 0.9."""
    plant = make_plant("cubic")
    runs = plant.collect()
    optimal = close_loop(plant, optimal_law)
    loops: dict[tuple[str, int], list[Trajectory]] = {}
    curves: dict[tuple[str, int], list[Array]] = {}

    def attempt(method: str, m: int, law: Law) -> None:
        loops.setdefault((method, m), []).append(close_loop(plant, law))
        curves.setdefault((method, m), []).append(np.ravel([law(x) for x in DOMAIN[:, None]]))

    for seed in setup.seeds("Cubic: Nyström", quick=20, full=200):
        for m in SIZES:
            attempt(NYSTROM, m, design_lqr(identify(runs, landmarks=m, seed=seed)).command)
    for seed in setup.seeds("Cubic: refined", quick=3, full=20):
        attempt(REFINED, 100, design_refined(identify(runs, seed=seed), runs, seed=seed).command)
    attempt(EXACT, 0, design_lqr(identify_exact(runs)).command)
    attempt(OPTIMAL, 0, optimal_law)

    published = {(NYSTROM, m): cost for m, cost in PUBLISHED_COST.items()} | {
        (EXACT, 0): PUBLISHED_EXACT_COST,
        (OPTIMAL, 0): PUBLISHED_OPTIMUM,
    }
    rows = [
        median_row(
            "Cost",
            _label(*key),
            published.get(key),
            [quadratic_cost(run, plant.task) for run in loops[key]],
        )
        for key in [*published, (REFINED, 100)]
    ]
    errors = {key: [_error(run, optimal) for run in group] for key, group in loops.items()}
    for key in ((NYSTROM, 100), (EXACT, 0), (REFINED, 100)):
        value = None if key[0] == REFINED else PUBLISHED_ERROR
        rows.append(median_row("Control error (%)", _label(*key), value, errors[key]))
    notes = [
        "The cost is Σ x² + u² over 2,000 steps. The control error is ‖u − u*‖/‖u*‖ over the same "
        "steps, as in the authors' code; the paper's formula stops at 200.",
        "The authors' training set is not available. Ours is another draw of 20 episodes by their "
        "protocol, and the seeds vary only the landmarks.",
    ]
    return Result(TITLE, OWN, rows, notes, _figure(errors, loops, curves))


def optimal_law(x: Array) -> Array:
    """Return u* = x³ − x √(1 + x⁴), which minimises ∫ x² + u² dt."""
    return x**3 - x * np.sqrt(1 + x**4)


def _label(method: str, m: int) -> str:
    return f"{method}, m = {m}" if m else method


def _error(run: Trajectory, optimal: Trajectory) -> float:
    return float(100 * np.linalg.norm(run.inputs - optimal.inputs) / np.linalg.norm(optimal.inputs))


def _figure(
    errors: dict[tuple[str, int], list[float]],
    loops: dict[tuple[str, int], list[Trajectory]],
    curves: dict[tuple[str, int], list[Array]],
) -> Figure:
    figure, (error, commands, domain) = panels(TITLE, 1, 3)
    band(error, SIZES, np.transpose([errors[NYSTROM, m] for m in SIZES]), NYSTROM)
    error.axhline(errors[EXACT, 0][0], color=COLORS[EXACT], linestyle="--", label=EXACT)
    error.axhline(PUBLISHED_ERROR, color="gray", linestyle=":", label="published, both")
    band(error, [100], np.transpose([errors[REFINED, 100]]), REFINED, marker="s", linestyle="")
    finish(error, "Distance from the optimal commands", "landmarks m", "error (%)", ylim=(0, None))
    styles = {(NYSTROM, 100): "-", (EXACT, 0): "--", (REFINED, 100): "-", (OPTIMAL, 0): ":"}
    for key, style in styles.items():
        inputs = [run.inputs[:500, 0] for run in loops[key]]
        band(commands, loops[key][0].dt * np.arange(500), inputs, key[0], linestyle=style)
        band(domain, DOMAIN, curves[key], key[0], linestyle=style)
    finish(commands, "Commands from x = 0.9, m = 100", "time (s)", "u")
    finish(domain, "The law over the domain, m = 100", "x", "u")
    return figure
