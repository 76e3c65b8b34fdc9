"""The dynamics that a law is designed on: their input map, their order, and their rivals."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import Array
from ...base.constants import AS_WELL, CLEARLY, EXACT_MODEL, RUNAWAY, SOME_STEPS
from ...base.progress import Progress, silent
from ...base.threads import one_blas_thread
from ...data.sampling import DataRange, has_smooth_input, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.input_map import InputMap
from .draft import quick_candidate
from .fit import fit_dynamics, validation_of
from .input_curves import find_input_map
from .latency import find_latency
from .regressors import Frame
from .rivals import best_of_each_order, find_rivals, structures_for, with_play
from .simulation import Simulations
from .structures import Fitted, Structures

FOR_PATHS = 1.5  # times the best score: forecasts beyond it are too poor to plan paths by
DEEPER = 0.15  # of the mean slope: one rival has no effect at all where the map is flatter
SHARPER = 1.1  # times the best score, within which the latency of single steps is taken
UNRESOLVED = 1.1  # the highest order beats all others by this, if a higher one may be needed

Serves = Callable[[Dynamics, Dynamics], bool]
"""Whether a law that is designed on the first model does on the second what it promises."""


@one_blas_thread()
def fit_for_control(
    runs: list[Trajectory],
    data: DataRange,
    order: int | Serves,
    progress: Progress = silent,
    latency: Array | None = None,
    straighten: bool = True,
    encoded: bool = False,
) -> Dynamics:
    """Return dynamics with so many delays, or the fewest that serve, and with their rivals."""
    frame = Frame.of(runs, data, encoded)
    with ThreadPoolExecutor(1) as beside:  # Most plants have no map, and need not wait for that.
        helps = partial(_straightens, runs, frame)
        sought = beside.submit(find_input_map, runs, frame, helps) if straighten else None
        plain = fit_dynamics(runs, data, 0, progress, latency, encoded)
    input_map, smooth = sought.result() if sought else InputMap(), has_smooth_input(runs)
    if input_map:
        runs = input_map.straighten(runs)
        plain = fit_dynamics(runs, data, 0, progress, latency, encoded)
    structures = structures_for(plain, runs, frame, latency is None)
    fits = best_of_each_order(structures) if structures else []
    if structures and structures.own.score < SHARPER * fits[0].score:
        fits[0] = structures.own  # whose latency may be a fraction, and differ between inputs

    def with_delays(delays: int) -> Dynamics:
        found = latency
        if structures and latency is None:
            found = _latency(structures, fits, delays, runs, frame)
        if not delays and found is latency:
            return plain
        refitted = fit_dynamics(runs, data, delays, progress, found, encoded)
        return refitted if delays or refitted.error < plain.error * CLEARLY else plain

    if isinstance(order, int):
        dynamics = with_delays(order)
    else:
        dynamics = with_delays(_fewest(structures, fits, order, smooth) if structures else 0)
        dynamics = dynamics if dynamics.error < AS_WELL * plain.error else with_delays(0)
    if dynamics is not plain:
        structures = structures_for(dynamics, runs, frame, latency is None)
    unresolved = len(fits) > 1 and UNRESOLVED * fits[-1].score < min(f.score for f in fits[:-1])
    dynamics = replace(dynamics, unresolved=unresolved)
    return _with_rivals(dynamics, structures, runs, frame, input_map)


def _latency(
    structures: Structures, fits: list[Fitted], delays: int, runs: list[Trajectory], frame: Frame
) -> Array | None:
    """Return the latency that forecasts best, or None if that of single steps will do.

    Single steps tell it more sharply, but only where the commands are not smooth.
    """
    best = [fitted for fitted in fits if fitted.structure.order <= delays][-1]
    if best is structures.own:
        return None
    lag = best.structure.latency
    found = int(find_latency(thin(runs, SOME_STEPS, 0), frame, delays)[0]) if delays else lag
    if found in structures.latencies and abs(found - lag) <= 2:
        sharp = structures.fit(replace(best.structure, latency=found))
        lag = found if sharp.score <= SHARPER * best.score else lag
    return np.full(frame.data.sizes[1], float(lag))


def _fewest(structures: Structures, fits: list[Fitted], serves: Serves, smooth: bool) -> int:
    """Return the lowest order whose law would serve on the model that fits best.

    A path is as far off as the forecasts that plan it, so those must be nearly as good too. Smooth
    commands leave the fast response open at every order, so there a higher one must gain more.
    """
    best = min(fits, key=lambda fitted: fitted.score)
    truth, same = structures.dynamics(best), (AS_WELL if smooth else CLEARLY) * best.score
    enough = (
        fitted
        for fitted in fits
        if fitted.score <= max(FOR_PATHS * best.score, EXACT_MODEL)  # Below that it is rounding.
        if fitted.score <= max(same, EXACT_MODEL) or serves(structures.dynamics(fitted), truth)
    )
    return next(enough, best).structure.order


def _straightens(runs: list[Trajectory], frame: Frame, input_map: InputMap) -> bool:
    """Whether a quick kernel model of a high order forecasts better with the map than without.

    A curve can also stand in for an effect that depends on the pose, which the kernel knows better.
    """
    some, errors = thin(runs, SOME_STEPS, 0), []
    latency = find_latency(input_map.straighten(some), frame, 1)
    for each in (some, input_map.straighten(some)):
        validation = validation_of(each, frame, latency, 0)
        draft = quick_candidate(validation, 0)
        dynamics = replace(draft.fit(), latency=latency, horizon=validation.horizon)
        structures = structures_for(dynamics, each, frame, False)
        errors.append(best_of_each_order(structures)[-1].error if structures else draft.error)
    return CLEARLY * errors[1] < errors[0]


def _with_rivals(
    dynamics: Dynamics,
    structures: Structures | None,
    runs: list[Trajectory],
    frame: Frame,
    input_map: InputMap,
) -> Dynamics:
    """Add the rivals and the map, and leave out the models that run away by themselves."""
    rivals = find_rivals(structures) if structures else []
    history = max(model.history for model in (dynamics, *rivals))
    simulations = Simulations(dynamics, runs, frame.data, dynamics.horizon, history)
    rivals = [model for model in rivals if simulations.keeps_to_the_log(model)]
    # Under steps a few are wild. If most are far from the dynamics, those may be the wild ones.
    near = [model for model in rivals if simulations.bears_steps(model)]
    bounded = (model for model in rivals if simulations.bears_steps(model, RUNAWAY))
    rivals = near if 2 * len(near) >= len(rivals) else list(bounded)
    rivals += with_play(dynamics, runs, frame) if structures else []
    alternatives = filter(simulations.keeps_to_the_log, dynamics.alternatives)
    plain = replace(dynamics, alternatives=())
    deeper = [replace(plain, input_map=each) for each in _with_deeper_dead_zones(input_map)]
    return replace(
        dynamics,
        input_map=input_map,
        alternatives=tuple(replace(model, input_map=input_map) for model in alternatives),
        rivals=(*(replace(model, input_map=input_map) for model in rivals), *deeper),
    )


def _with_deeper_dead_zones(input_map: InputMap) -> list[InputMap]:
    """Return the map with its all but flat pieces quite flat, if it has any."""
    widths = np.diff(input_map.commands, axis=0)
    slopes = np.diff(input_map.effects, axis=0) / widths
    if not (slopes < DEEPER).any():
        return []
    rises = np.where(slopes < DEEPER, 1e-3 * slopes, slopes) * widths
    effects, flattest = np.cumsum(np.vstack([0 * rises[0], rises]), axis=0), slopes.argmin(axis=0)
    effects += np.diag((input_map.effects - effects)[flattest])
    return [
        replace(
            input_map, effects=np.where(slopes.min(axis=0) < DEEPER, effects, input_map.effects)
        )
    ]
