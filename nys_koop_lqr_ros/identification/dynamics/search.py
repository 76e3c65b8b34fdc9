"""Choosing the kernel of the dynamics: whether there is one, and each channel's lengthscale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...models.embedding import draw_states
from .friction import friction_speeds
from .regressors import MOST_DIRECTIONS, Regressors
from .validation import SPANS, Candidate, Validation

CANDIDATES = 7  # about as many as are tried
_LANDMARKS = 200
_MARGIN = 0.975  # the share of the best error that a later, more complex candidate must beat
_PRECISE = 3e-5  # the search ends here, since no design would gain by more
_LEAST_RELEVANCE = 0.03  # so that a channel which was wrongly dropped can come back


def search(validation: Validation, delays: int, tick: Callable[[], None]) -> Candidate:
    """Try a linear model, a kernel, a lengthscale for each channel, then shorter or longer ones."""
    frame, runs = validation.frame, validation.runs
    few_channels = len(frame.scale) <= MOST_DIRECTIONS
    m = min(_LANDMARKS, max(sum(run.steps for run in runs) // 10, 10))
    first = Regressors.drawn(frame, runs, delays, m, bilinear=few_channels)
    speeds = friction_speeds(first, runs) if few_channels else first.speeds

    def tried(regressors: Regressors, spans: tuple[int, ...]) -> Candidate:
        tick()
        return _simplest([validation.score(replace(regressors, speeds=speeds), n) for n in spans])

    def follow(best: Candidate, change: Callable[[Candidate], Array], most: int) -> Candidate:
        """Change the lengthscales for as long as that helps."""
        for _ in range(most if best.error > _PRECISE else 0):
            regressors = Regressors.drawn(frame, runs, delays, m, change(best), few_channels)
            last, best = best, _simplest([best, tried(regressors, (best.span,))])
            if best is last or best.error < _PRECISE:
                break
        return best

    linear = tried(Regressors.drawn(frame, runs, delays, 0), SPANS)
    if linear.error < _PRECISE:
        return linear
    best = tried(first, SPANS)
    if few_channels and len(first.lengthscale) > 1:
        best = follow(best, lambda last: _by_relevance(last, validation), 2)
    shorter = follow(best, lambda last: last.regressors.lengthscale / 2, 3)
    if shorter is best and _simplest([linear, best]) is best:
        shorter = follow(best, lambda last: last.regressors.lengthscale * 2, 2)
    return _simplest([linear, validation.with_constant_input(shorter), shorter])


def _simplest(candidates: list[Candidate]) -> Candidate:
    """Return the first candidate, unless a later one is clearly better."""
    best = candidates[0]
    for candidate in candidates[1:]:
        best = candidate if candidate.error < _MARGIN * best.error else best
    return best


def _by_relevance(candidate: Candidate, validation: Validation) -> Array:
    """Return lengthscales that are short where the plant bends most.

    A channel matters to the kernel as far as the model's slope along it varies over the data.
    The data's radius, in lengthscales, stays as it was.
    """
    dynamics, rng = candidate.fit(), np.random.default_rng(0)
    smooth, n_u = replace(dynamics, friction=0 * dynamics.friction), len(dynamics.latency)
    scale = np.tile(validation.frame.scale, dynamics.delays + 1)
    now, after = draw_states(validation.runs, dynamics.delays, 200, rng, dynamics.delays + 1)
    inputs = after[:, len(scale) : len(scale) + n_u]
    slopes = [smooth.jacobians(s[:-n_u], u)[0] for s, u in zip(now, inputs, strict=True)]
    bends = np.std(slopes, axis=0)[:, : len(scale)] * scale / dynamics.step_size[:, np.newaxis]
    relevance = np.linalg.norm(bends, axis=0) + 1e-300
    relevance = np.maximum(relevance / relevance.max(), _LEAST_RELEVANCE)
    radius = np.linalg.norm(scale / dynamics.lengthscale)
    return scale / relevance * np.linalg.norm(relevance) / radius
