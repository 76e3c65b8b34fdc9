"""The codec of a field: from its points to the keys that its law works on, and back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_floats, per_channel
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE
from ..data.channels import shorten
from ..models.koopman import KoopmanModel
from ..planning.bounds import Bounds
from ..planning.routes import ASTRAY
from ..planning.segmenter import Segmenter
from ..planning.shapes import resample, time_grid
from ..planning.waypoints import Curve, Waypoints
from ..solvers.held_states import nearest_held, within_box
from ..solvers.holding import Hold, find_hold, is_equilibrium
from .codec import Codec
from .problem import Problem

_SLACK = 3.0  # residuals by which a point may lie beyond the designed range
_SAME = 1e-3  # standard deviations: how exactly the nearest shape is found
_UNWEIGHTED = 1e-3  # of the mean weight, for a point that is named and has none
_HANGING = 0.03  # of the named points' weight: how much a path keeps the free ones as at rest
_EXTREMES = 64  # shapes that find how far a range reaches
_NUDGE = 0.05  # standard deviations


class FieldCodec(Codec):
    """A codec whose `model` has an encoder. NaN in a reference leaves a channel free.

    `asked` is the user's problem, in the points.
    """

    def __init__(self, model: KoopmanModel, asked: Problem) -> None:
        assert model.encoder is not None
        self.model, self.encoder, self._asked = model, model.encoder, asked
        self._size = len(asked.Q)
        self.encode, self.decode = self.encoder.encode, self.encoder.decode
        self._limit = asked.input_limit
        self._weights = np.diag(asked.Q) + _UNWEIGHTED * np.diag(asked.Q).mean()

    def held(self, reference: Array, near: Array) -> Array:
        """Return the keys of the shape that can be held, and is nearest in the named channels."""
        H, by_reference = self._cost(~np.isnan(reference))
        if np.isnan(reference).any():  # Or the free channels would go far to copy a swing.
            near = self.at_rest(near)
        return nearest_held(
            self.model, H, by_reference @ self._offset(reference), near, self._limit
        )

    def at_rest(self, keys: Array) -> Array:
        """Return the shape that can be held, and is nearest to another in all its points."""
        H = self.encoder.D.T @ self.encoder.D
        return nearest_held(self.model, H, H @ keys, keys, self._limit)

    def hold(self, reference: Array, keys: Array, hold: Hold | None = None) -> Hold:
        """Return how the shape `keys` is held, and whether that holds `reference` too."""
        hold = hold or find_hold(self.model, keys, self._limit)
        named, field = ~np.isnan(reference), self.encoder.field
        weights = self._weights[named]
        off = (reference - self.decode(keys))[named]
        miss = np.sqrt(weights @ off**2 / weights.sum() / np.mean(field.spread**2))
        miss = max(float(miss), hold.miss)
        return replace(hold, miss=miss, equilibrium=is_equilibrium(self.model, miss))

    def move(self, start: Array, speed: ArrayLike | None) -> tuple[Array, ArrayLike | None]:
        if speed is not None:
            speed = self.encoder.for_keys(per_channel("speed", speed, len(start), finite=False))
        return self.encode(self.encoder.field.fill(start[np.newaxis])[0][0]), speed

    def path(self, times: ArrayLike, states: ArrayLike, near: Array, segmenter: Segmenter) -> Array:
        wanted = resample(self.model, times, states, self._size)
        return self._swinging_along(wanted, near, segmenter)

    def set_point(
        self, values: Array, channels: Array | None, last: Array, bounds: Bounds
    ) -> tuple[Array, Array | None, list[str]]:
        reference = np.full(self._size, np.nan)
        reference[slice(None) if channels is None else channels] = values
        keys, cautions = self.held(reference, last), []
        bounds.require(np.where(np.isnan(reference), self.decode(keys), reference))
        low, high = self._asked.reference_range
        beyond = np.fmax(low - reference, reference - high) > _SLACK * self.encoder.field.residual
        if beyond.any():
            names = shorten([bounds.names[j] for j in np.flatnonzero(beyond).tolist()])
            cautions.append(f"it is outside the designed range of references in {names}")
        if not self.hold(reference, keys).equilibrium:
            cautions.append(
                "no command can hold it, so the nearest shape that can be held is taken"
            )
        # The same reference again must not start a new move.
        same = np.abs((keys - last) / self.model.data.state_scale).max() < _SAME
        return last if same else keys, None, cautions

    def waypoints(
        self, path: Waypoints, near: Array, bounds: Bounds, segmenter: Segmenter | None
    ) -> Waypoints:
        own = self.keys_along(path, bounds.names, near, segmenter)
        shapes = self.decode(own.values[0])
        bounds.require(shapes.min(axis=0))
        bounds.require(shapes.max(axis=0))
        return own

    def keys_along(
        self, path: Waypoints, aliases: Sequence[str], near: Array, segmenter: Segmenter | None
    ) -> Waypoints:
        """Return a sound path for all the keys, which are `near` now. Points may go by `aliases`.

        With a `segmenter`, the points that it leaves free swing along as the dynamics say. Else
        they hang as at rest, which is quicker to work out.
        """
        known = self.encoder.names
        places = {name: j for names in (known, aliases) for j, name in enumerate(names)}
        if unknown := [name for name in path.names if name not in places]:
            raise NysKoopError(
                f"it names {unknown[0]}, which is none of the model's: {shorten(known)}"
            )
        named, times, values = [places[name] for name in path.names], path.times, path.values
        if segmenter:
            if times[0] > 0:  # It sets out from where the points are aimed at.
                origin = np.zeros((3, 1, len(named)))
                origin[0] = self.decode(near)[named]
                times, values = np.append(0, times), np.hstack([origin, values])
            curve, times = Curve.smooth(times, values.copy()), time_grid(self.model, times[-1])
            values = curve.at(times)
        wanted = np.full((len(times), len(known)), np.nan)
        wanted[:, named] = values[0]
        if segmenter:
            keys = self._swinging_along(wanted, near, segmenter)
            self._require_followed(wanted, keys)
            times = self.model.dt * np.arange(len(keys))
        else:
            keys = self._hanging_along(wanted, near)
        values = np.array([keys, np.nan * keys, np.nan * keys])
        return replace(path, names=self.model.state_names, times=times, values=values)

    def _require_followed(self, wanted: Array, keys: Array) -> None:
        """Refuse a plan that strays from the named points by more than it does at rest."""
        ends = self.decode(keys[[0, -1]]) - wanted[[0, -1]]
        off = np.abs(self.decode(keys[: len(wanted)]) - wanted)
        beyond = np.nan_to_num(off - np.abs(ends).max(axis=0))
        if beyond.max() > ASTRAY * self.model.data.state_width.max():
            row, j = divmod(int(beyond.argmax()), wanted.shape[1])
            raise NysKoopError(
                f"after {row * self.model.dt:.2f} s, the best commands would leave "
                f"{self.encoder.names[j]} off by {off[row, j]:.3g}. Slow it down, or name fewer "
                "points"
            )

    def _swinging_along(self, wanted: Array, near: Array, segmenter: Segmenter) -> Array:
        """Return the keys (T′, k) of a motion that the dynamics can make, and that ends at rest.

        Its named channels come as close to `wanted` (T, d) as they can, and the rest swing along.
        """
        named = ~np.isnan(wanted[0])
        if (np.isnan(wanted) == named).any():
            raise NysKoopError(
                "The path names a channel at some times and not at others. Give it throughout, "
                "or make it NaN throughout."
            )
        (H, by_reference), rest = self._cost(named), self._hanging_along(wanted, near)
        end, scale = rest[-1], self.model.data.state_scale
        tie = np.diag(_HANGING * (np.diag(H) @ scale**2) / scale**2)
        keys = np.linalg.solve(H + tie, by_reference @ self._offset(wanted).T + tie @ rest.T).T
        plan = replace(segmenter, Q=H + tie).plan(np.vstack([keys, end]))
        return np.vstack([plan.S[:, : len(near)], end])

    def _hanging_along(self, wanted: Array, near: Array) -> Array:
        """Return `held` of the first and the last row of `wanted`, and about that between."""
        start = self.held(wanted[0], near)
        if len(wanted) == 1:
            return start[np.newaxis]
        H, by_reference = self._cost(~np.isnan(wanted[0]))
        nudges, limit = np.diag(_NUDGE * self.model.data.state_scale), self._limit
        middle = nearest_held(self.model, H, H @ start, start, limit)
        moved = [nearest_held(self.model, H, H @ (start + n), start, limit) for n in nudges]
        slopes = np.linalg.solve(nudges, moved - middle)
        way = (self._offset(wanted) - self._offset(wanted[0])) @ by_reference.T
        keys = start + way @ np.linalg.pinv(H, 1e-9) @ slopes
        return keys + np.linspace(0, self.held(wanted[-1], keys[-1]) - keys[-1], len(keys))

    def problem(self, reference: Array, box: Array, recorded: Array) -> Problem:
        """Return the problem of the keys, which holds the user's with its free channels filled in.

        `reference` (d,) and the corners of `box` (2, d) may hold NaN. `recorded` are whole states.
        """
        asked, encoder, mean = self._asked, self.encoder, self.model.data.state_mean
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

    def _numbers(self, what: str, value: ArrayLike) -> Array:
        return as_floats(what, value)

    def _cost(self, named: Array) -> tuple[Array, Array]:
        """Return H, and the matrix that takes `_offset` of a reference to b, for `nearest_held`."""
        if not named.any():
            raise NysKoopError("The reference names no channel: all of it is NaN.")
        rows = self.encoder.D.T * named
        weighed = (rows @ self._asked.Q + rows * (self._weights - np.diag(self._asked.Q))) * named
        return weighed @ self.encoder.D, weighed

    def _offset(self, reference: Array) -> Array:
        if np.nanmax(np.abs(reference)) > MAX_MAGNITUDE:
            raise NysKoopError("The reference is too large to compute with. Check its units.")
        return np.nan_to_num(reference - self.decode(np.zeros(len(self.encoder.keys))))
