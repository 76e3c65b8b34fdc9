"""The few numbers that stand for a field's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, count
from ..data.field import Field
from ..data.trajectory import Trajectory
from .archive import Archive
from .dynamics import BLIND, Dynamics


def mended(field: Field, runs: Sequence[Trajectory]) -> list[Trajectory]:
    """Return the episodes as a controller would see them, with far points put right."""
    return [replace(run, states=field.fill(run.states)[0], copy=False) for run in runs]


@dataclass(frozen=True, eq=False)
class Encoder:
    """z = E (x − mean) + mean[keys], and back by x = D (z − mean[keys]) + mean.

    Both keep to the field's k leading directions. A shape among those is told by k of its channels,
    the *keys*, and z holds their values. It thus has the user's names and units, but rests on all
    the channels, and so has less noise than any.
    """

    field: Field
    keys: Array  # (k,), places in x
    names: tuple[str, ...]  # those of x

    @classmethod
    def of(cls, field: Field, size: int, names: tuple[str, ...]) -> "Encoder":
        """Return it for so many directions, with the keys that tell them apart best."""
        left, keys = np.linalg.qr(field.modes[:, :size])[0], []
        for _ in range(size):
            keys.append(np.sum(left**2, axis=1).argmax())
            told = left[keys[-1]] / np.linalg.norm(left[keys[-1]])
            left = left - np.outer(left @ told, told)
        return cls(field, np.sort(keys), names)

    @cached_property
    def E(self) -> Array:
        """(k, d)."""
        return self._directions[self.keys] @ self._directions.T

    @cached_property
    def D(self) -> Array:
        """(d, k)."""
        return self._directions @ np.linalg.inv(self._directions[self.keys])

    @property
    def key_names(self) -> tuple[str, ...]:
        return tuple(self.names[key] for key in self.keys)

    @property
    def nearest_keys(self) -> Array:
        """For each channel, the place in z of the key that it follows most."""
        return np.abs(self.D).argmax(axis=1)

    def encode(self, x: Array) -> Array:
        """Return z for whole states, one or in rows."""
        return (x - self.field.mean) @ self.E.T + self.field.mean[self.keys]

    def decode(self, z: Array) -> Array:
        """Return x, likewise."""
        return (z - self.field.mean[self.keys]) @ self.D.T + self.field.mean

    def for_keys(self, sizes: Array) -> Array:
        """Return bounds on the keys' speeds or errors that keep each channel near its own."""
        own = sizes[self.keys].astype(float)
        np.minimum.at(own, self.nearest_keys, sizes)
        return own

    def encode_runs(self, runs: Sequence[Trajectory]) -> list[Trajectory]:
        """Return episodes of whole states as episodes of the keys."""
        return [replace(r, states=self.encode(r.states), state_names=self.key_names) for r in runs]

    def decode_dynamics(self, own: Dynamics) -> Dynamics:
        """Return dynamics of z as dynamics of x, for the laws that work on all the channels.

        Rivals are left out, since their long pasts would be too large.
        """
        D, keys, (d, k), lags = self.D, self.keys, self.D.shape, own.delays + 1
        places, nothing = np.add.outer(d * np.arange(lags), keys).ravel(), np.zeros(d)

        def widened(table: Array, fill: float) -> Array:
            wide = np.full((*table.shape[:-1], d * table.shape[-1] // k), fill)
            wide[..., places[: table.shape[-1]]] = table
            return wide

        def shared(sizes: Array) -> Array:
            return np.full(d, np.sqrt(np.mean(D**2 @ sizes**2)))

        by_state, by_input = np.split(own.F, [k * lags], axis=1)
        reach = widened(own.reach, np.nan)
        edge = BLIND * np.abs(own.reach).max()
        return replace(
            own,
            F=D @ np.hstack([by_state @ np.kron(np.eye(lags), self.E), by_input]),
            f=self.decode(own.f + by_state @ np.tile(self.encode(nothing), lags)),
            E=D @ own.E,
            N=D @ own.N,
            landmarks=widened(own.landmarks, 0.0),
            lengthscale=widened(own.lengthscale, BLIND * own.lengthscale.max()),
            reach=np.where(np.isnan(reach), [[-edge], [edge]], reach),
            friction=D @ own.friction,
            friction_speeds=widened(own.friction_speeds, 0.0),
            step_size=shared(own.step_size),
            noise=shared(own.noise),
            alternatives=tuple(map(self.decode_dynamics, own.alternatives)),
            rivals=(),
        )

    def pack(self, archive: Archive) -> None:
        """Add the encoder to a model file."""
        archive.header["encoder_keys"] = self.keys.tolist()
        archive.arrays.update({f"field_{name}": part for name, part in vars(self.field).items()})

    @classmethod
    def unpack(cls, archive: Archive, names: tuple[str, ...]) -> "Encoder":
        """Read what `pack` wrote."""
        d, keys = len(names), [count("encoder_keys", j) for j in archive.header["encoder_keys"]]
        mean, modes = archive.array("field_mean", d), archive.array("field_modes", d, None)
        if not (0 < len(keys) <= modes.shape[1] and max(keys) < d):
            raise ValueError("encoder_keys must be channels, and no more than there are modes")
        encoder = cls(
            Field(mean, modes, archive.scales("field_residual", d)), np.array(keys), names
        )
        if np.linalg.cond(encoder._directions[keys]) > 1e6:
            raise ValueError("encoder_keys do not tell the directions apart")
        return encoder

    @cached_property
    def _directions(self) -> Array:
        return np.linalg.qr(self.field.modes[:, : len(self.keys)])[0]
