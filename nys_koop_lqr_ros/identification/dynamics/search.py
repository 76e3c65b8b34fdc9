"""Choosing the kernel of the dynamics: whether there is one, and each channel's lengthscale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import DRAFT, EXACT_MODEL, LANDMARKS, PRODUCTS, SPANS, TIE
from ...models.embedding import draw_states
from .friction import friction_speeds
from .regressors import Regressors
from .validation import Candidate, Validation

NONLINEAR = 0.6  # of the error before: a kernel that cuts it so far is worth shorter lengthscales
LEAST_RELEVANCE = 0.03  # so that a channel which was wrongly dropped can come back
CANDIDATES = 8  # about as many as are tried


def search(validation: Validation, delays: int, tick: Callable[[], None]) -> Candidate:
    """Try a linear model, drafts that find each channel's lengthscale, then the whole kernel."""
    frame, runs = validation.frame, validation.runs
    steps = sum(run.steps for run in runs)
    m = min(LANDMARKS, max(steps // 10, 10))

    def drawn(lengthscale: Array | None, share: float) -> Regressors:
        most, products = int(share * LANDMARKS), int(share * PRODUCTS)
        return Regressors.drawn(frame, runs, delays, min(m, most), lengthscale, products)

    def tried(regressors: Regressors, spans: tuple[int, ...]) -> Candidate:
        tick()
        return _simplest([validation.score(replace(regressors, speeds=speeds), n) for n in spans])

    def follow(
        best: Candidate, change: Callable[[Candidate], Array], share: float, most: int
    ) -> Candidate:
        """Change the lengthscales for as long as that helps."""
        for _ in range(most if best.error > EXACT_MODEL else 0):
            last, best = best, _simplest([best, tried(drawn(change(best), share), (best.span,))])
            if best is last or best.error < EXACT_MODEL:
                break
        return best

    def scaled(factor: float) -> Callable[[Candidate], Array]:
        return lambda last: factor * last.regressors.lengthscale

    first = drawn(None, DRAFT)
    # An encoder's keys move together: none is a joint with friction, or bends the plant alone.
    speeds = first.speeds if frame.encoded else friction_speeds(first, runs)
    linear = tried(Regressors.drawn(frame, runs, delays, 0), SPANS)
    if linear.error < EXACT_MODEL:
        return linear
    draft = tried(first, SPANS)
    apart = len(first.lengthscale) > 1 and not frame.encoded
    if apart:
        drafts = [draft]  # the first round may gain nothing, and yet show the second the way
        while len(drafts) < 3 and drafts[-1].error > EXACT_MODEL:
            drafts.append(tried(drawn(_by_relevance(drafts[-1], validation), DRAFT), (draft.span,)))
        draft = _simplest(drafts)
    shorter = follow(draft, scaled(0.5), DRAFT, 3)
    nonlinear = shorter.error < NONLINEAR * linear.error
    # Few landmarks like a long lengthscale better than all of them will.
    draft = follow(draft, scaled(2.0), DRAFT, 2) if shorter is draft and not nonlinear else shorter
    if TIE * draft.error < linear.error and not frame.encoded:
        speeds = friction_speeds(draft.regressors, runs)  # what the first kernel's error hid
    best = tried(drawn(draft.regressors.lengthscale, 1.0), (draft.span,))
    if best.error < NONLINEAR * draft.error:
        best = follow(best, scaled(0.5), 1.0, 2)
    elif nonlinear and apart:
        best = follow(best, lambda last: _by_relevance(last, validation), 1.0, 1)
    best = _simplest([draft, validation.with_constant_input(best), best])
    best = validation.tamed(best, linear)
    # A short log scores by chance, and a kernel that wins by chance extrapolates badly.
    return best if best.error < min(1 / TIE, 1 - 3 / np.sqrt(steps)) * linear.error else linear


def _simplest(candidates: list[Candidate]) -> Candidate:
    """Return the first candidate, unless a later one is clearly better."""
    best = candidates[0]
    for candidate in candidates[1:]:
        best = candidate if TIE * candidate.error < best.error else best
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
    slopes = [smooth.jacobians(s[: smooth.size], u)[0] for s, u in zip(now, inputs, strict=True)]
    bends = np.std(slopes, axis=0)[:, : len(scale)] * scale / dynamics.step_size[:, np.newaxis]
    relevance = np.linalg.norm(bends, axis=0) + 1e-300
    relevance = np.maximum(relevance / relevance.max(), LEAST_RELEVANCE)
    radius = np.linalg.norm(scale / dynamics.lengthscale)
    return scale / relevance * np.linalg.norm(relevance) / radius
