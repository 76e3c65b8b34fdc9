"""How fast the Nyström model, its Riccati operator and its cost approach the exact kernel's."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ..base.arrays import Array
from ..identification.koopman.estimator import identify
from ..identification.koopman.exact import identify_exact
from ..identification.koopman.settings import Settings
from ..models.koopman import KoopmanModel
from ..plants import make_plant
from ..solvers.riccati import NotStabilizable, RiccatiSolution, is_stable, solve_riccati
from .figures import NYSTROM, band, finish, panels
from .recordings import OWN
from .results import Result, Row, Setup, median_row, spread

TITLE = "Convergence rates"
EPISODES, SIZES, TABLE_SIZES = 5, (5, 10, 20, 40, 80, 160, 320), (10, 80, 320)
PUBLISHED_SLOPES = {"‖G̃ − G‖": -0.5, "‖P̃ − P‖": -0.5, "Ĵ − J": -1.0}
PLOT_LABELS = (r"$\|\tilde G - G\|$", r"$\|\tilde P - P\|$", r"$\hat J - J$")
RISK = 0.05  # δ


def reproduce_rates(setup: Setup) -> Result:
    """Measure the three errors that the paper bounds, on 1,000 pairs of the cubic plant."""
    plant = make_plant("cubic")
    runs = plant.collect(EPISODES)
    exact = identify_exact(runs)
    best = solve_riccati(exact.A, exact.B, exact.C.T @ exact.C, np.eye(1))
    start = exact.lift(plant.task.start)
    samples = np.array(
        [
            [gaps(identify(runs, landmarks=m, seed=seed), exact, best, start) for m in SIZES]
            for seed in setup.seeds("Rates", quick=15, full=200)
        ]
    )
    figure, axes = panels(TITLE, 1, 3)
    rows, sizes = [], np.array(SIZES)
    for index, (quantity, slope) in enumerate(PUBLISHED_SLOPES.items()):
        errors, panel = samples[:, :, index], axes[index]
        medians = spread(errors)[1]
        usable = np.isfinite(medians) & (medians > 0)
        fitted = np.polyfit(np.log(sizes[usable]), np.log(medians[usable]), 1)[0]
        rows += [
            median_row(quantity, f"m = {m}", None, errors[:, SIZES.index(m)]) for m in TABLE_SIZES
        ]
        rows.append(Row(quantity, "exponent of m", slope, float(fitted), runs=len(errors)))
        band(panel, SIZES, errors, NYSTROM, marker=".")
        guide = medians[usable][0] * (sizes / sizes[usable][0]) ** slope
        panel.plot(SIZES, guide, ":", color="black", label=f"the paper's rate, $m^{{{slope:g}}}$")
        title = f"Measured exponent {fitted:.2f}"
        finish(panel, title, "landmarks m", PLOT_LABELS[index], xscale="log", yscale="log")
    rows += [
        Row("The paper's bound on ‖G̃ − G‖", f"m = {m}", None, bound(m, Settings.regularization))
        for m in TABLE_SIZES
    ]
    notes = [
        "The norms are operator norms in the kernel's feature space. Both Riccati equations use "
        "the exact model's Q = CᵀC, and Ĵ is the cost of the Nyström gain on the exact model from "
        "x = 0.9.",
        f"An exponent is the least-squares slope of the medians from m = {SIZES[0]} to "
        f"{SIZES[-1]}. The paper's rates are upper bounds, which it does not measure.",
        f"The bound is evaluated for κ = 1, γ = {Settings.regularization:g} and δ = {RISK}.",
    ]
    return Result(TITLE, OWN, rows, notes, figure)


def gaps(
    model: KoopmanModel, exact: KoopmanModel, best: RiccatiSolution, start: Array
) -> tuple[float, float, float]:
    """Return ‖G̃ − G‖, ‖P̃ − P‖ and Ĵ − J, in the exact model's orthonormal coordinates."""
    T = model.lift.whitening @ exact.lift(model.lift.landmarks)  # z̃ = T z
    G = T.T @ np.hstack([model.A @ T, model.B])
    transition = float(np.linalg.norm(G - np.hstack([exact.A, exact.B]), 2))
    Q, R = exact.C.T @ exact.C, np.eye(model.B.shape[1])
    projected = T @ Q @ T.T
    try:
        solution = solve_riccati(model.A, model.B, projected, R)
    except NotStabilizable:
        return transition, np.inf, np.inf
    # The first step costs all of Q; every later one stays in the span of the landmarks.
    P, K = Q + T.T @ (solution.P - projected) @ T, solution.K @ T
    riccati = float(np.linalg.norm(P - best.P, 2))
    loop, slip = exact.A - exact.B @ K, K - best.K
    with np.errstate(over="ignore"):
        if not is_stable(loop):
            return transition, riccati, np.inf
    # Ĵ − J is the sum of this form along the loop, which spares subtracting two close costs.
    excess = slip.T @ (R + exact.B.T @ best.P @ exact.B) @ slip
    return transition, riccati, float(start @ solve_discrete_lyapunov(loop.T, excess) @ start)


def bound(m: int, gamma: float) -> float:
    """Return the paper's bound on ‖G̃ − G‖ for a kernel of variance 1."""
    term = np.log(8 * m / (5 * RISK)) / m
    return float((1 / gamma + gamma**-0.5) * 4 * np.sqrt(3 * term) + 48 * gamma**-1.5 * term)
