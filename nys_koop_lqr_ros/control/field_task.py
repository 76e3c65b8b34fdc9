"""References and paths in a field's points, as those of the keys that its law works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE
from ..models.encoder import Encoder
from ..models.koopman import KoopmanModel
from ..planning.segmenter import Segmenter
from ..solvers.held_states import nearest_held, within_box
from ..solvers.holding import Hold, find_hold, is_equilibrium
from .problem import Problem

_UNWEIGHTED = 1e-3  # of the mean weight, for a point that is named and has none
_HANGING = 0.03  # of the named points' weight: how much a path keeps the free ones as at rest
_EXTREMES = 64  # shapes that find how far a range reaches
_NUDGE = 0.05  # standard deviations


@dataclass(frozen=True, eq=False)
class FieldTask:
    """It changes nothing, so it may run in any thread. NaN in a reference leaves a channel free.

    Attributes:
        model: That of the keys, with its encoder.
        Q: The weight of the points.
    """

    model: KoopmanModel
    Q: Array
    input_limit: Array

    @cached_property
    def encoder(self) -> Encoder:
        assert self.model.encoder is not None
        return self.model.encoder

    def held(self, reference: Array, near: Array) -> Array:
        """Return the keys of the shape that can be held, and is nearest in the named channels."""
        H, by_reference = self._cost(~np.isnan(reference))
        if np.isnan(reference).any():  # Or the free channels would go far to copy a swing.
            near = self.at_rest(near)
        return nearest_held(
            self.model, H, by_reference @ self._offset(reference), near, self.input_limit
        )

    def at_rest(self, keys: Array) -> Array:
        """Return the shape that can be held, and is nearest to another in all its points."""
        H = self.encoder.D.T @ self.encoder.D
        return nearest_held(self.model, H, H @ keys, keys, self.input_limit)

    def hold(self, reference: Array, keys: Array, hold: Hold | None = None) -> Hold:
        """Return how the shape `keys` is held, and whether that holds `reference` too."""
        hold = hold or find_hold(self.model, keys, self.input_limit)
        named, field = ~np.isnan(reference), self.encoder.field
        weights = self._weights[named]
        off = (reference - self.encoder.decode(keys))[named]
        miss = np.sqrt(weights @ off**2 / weights.sum() / np.mean(field.spread**2))
        miss = max(float(miss), hold.miss)
        return replace(hold, miss=miss, equilibrium=is_equilibrium(self.model, miss))

    def path(self, wanted: Array, near: Array, segmenter: Segmenter) -> Array:
        """Return the keys (T′, k) of a motion that the dynamics can make, and that ends at rest.

        Its named channels come as close to `wanted` (T, d) as they can, and the rest swing along.
        """
        named = ~np.isnan(wanted[0])
        if (np.isnan(wanted) == named).any():
            raise NysKoopError(
                "The path names a channel at some times and not at others. Give it throughout, "
                "or make it NaN throughout."
            )
        (H, by_reference), rest = self._cost(named), self.at_rest_along(wanted, near)
        end, scale = rest[-1], self.model.data.state_scale
        tie = np.diag(_HANGING * (np.diag(H) @ scale**2) / scale**2)
        keys = np.linalg.solve(H + tie, by_reference @ self._offset(wanted).T + tie @ rest.T).T
        plan = replace(segmenter, Q=H + tie).plan(np.vstack([keys, end]))
        return np.vstack([plan.S[:, : len(near)], end])

    def at_rest_along(self, wanted: Array, near: Array) -> Array:
        """Return `held` of the first and the last row of `wanted`, and about that between."""
        start = self.held(wanted[0], near)
        if len(wanted) == 1:
            return start[np.newaxis]
        H, by_reference = self._cost(~np.isnan(wanted[0]))
        nudges, limit = np.diag(_NUDGE * self.model.data.state_scale), self.input_limit
        middle = nearest_held(self.model, H, H @ start, start, limit)
        moved = [nearest_held(self.model, H, H @ (start + n), start, limit) for n in nudges]
        slopes = np.linalg.solve(nudges, moved - middle)
        way = (self._offset(wanted) - self._offset(wanted[0])) @ by_reference.T
        keys = start + way @ np.linalg.pinv(H, 1e-9) @ slopes
        return keys + np.linspace(0, self.held(wanted[-1], keys[-1]) - keys[-1], len(keys))

    def problem(self, asked: Problem, reference: Array, box: Array, recorded: Array) -> Problem:
        """Return the problem of the keys, which holds `asked` with its free channels filled in.

        `reference` (d,) and the corners of `box` (2, d) may hold NaN. `recorded` are whole states.
        """
        encoder, mean = self.encoder, self.model.data.state_mean
        box = np.where(np.isnan(box), box[::-1], box)
        free, spans = np.isnan(box[0]), (box[0] < box[1]).any()
        if np.isnan(reference).all():  # the middle of the data, moved into the box
            usual = np.fmin(np.fmax(encoder.decode(mean), box[0]), box[1])
            usual[free] = usual[free] if free.all() else np.nan
            reference = encoder.decode(self.held(usual, mean))
        shapes = [keys := self.held(reference, mean)]
        reference = np.where(np.isnan(reference), encoder.decode(keys), reference)
        if spans:
            some = recorded[:: max(len(recorded) // _EXTREMES, 1)]
            corners = within_box(box, some, some.mean(axis=0), 1e-3 * some.std(axis=0) + 1e-300)
            shapes += [self.held(corner, keys) for corner in (*box, *corners)]
            points = encoder.decode(np.array(shapes))
            box = np.where(free, [points.min(axis=0), points.max(axis=0)], box)
        box = np.array([np.fmin(box[0], reference), np.fmax(box[1], reference)])
        limit = asked.state_limit
        asked = replace(
            asked, reference=np.clip(reference, *limit), reference_range=np.clip(box, *limit)
        )
        limit = limit[:, encoder.keys]
        return replace(
            asked,
            Q=encoder.D.T @ asked.Q @ encoder.D,
            reference=np.clip(keys, *limit),
            reference_range=np.clip([np.min(shapes, axis=0), np.max(shapes, axis=0)], *limit),
            state_limit=limit,
            asked=asked,
        )

    @cached_property
    def _weights(self) -> Array:
        return np.diag(self.Q) + _UNWEIGHTED * np.diag(self.Q).mean()

    def _cost(self, named: Array) -> tuple[Array, Array]:
        """Return H, and the matrix that takes `_offset` of a reference to b, for `nearest_held`."""
        if not named.any():
            raise NysKoopError("The reference names no channel: all of it is NaN.")
        rows = self.encoder.D.T * named
        weighed = (rows @ self.Q + rows * (self._weights - np.diag(self.Q))) * named
        return weighed @ self.encoder.D, weighed

    def _offset(self, reference: Array) -> Array:
        if np.nanmax(np.abs(reference)) > MAX_MAGNITUDE:
            raise NysKoopError("The reference is too large to compute with. Check its units.")
        return np.nan_to_num(reference - self.encoder.decode(np.zeros(len(self.encoder.keys))))
