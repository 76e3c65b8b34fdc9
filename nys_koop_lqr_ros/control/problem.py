"""What the user asks of a controller, checked once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, as_floats, per_channel
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE
from ..models.archive import Archive
from ..models.koopman import KoopmanModel


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise Σ (x − r)ᵀQ(x − r) + (u − u_ref)ᵀR(u − u_ref) within the limits."""

    Q: Array
    R: Array
    reference: Array
    reference_range: Array  # (2, d): the box of references to design for
    input_limit: Array  # (2, n_u): lower and upper, infinite where there is none
    rate_limit: Array  # (n_u,), per second
    state_limit: Array  # (2, d): what a predictive law keeps to, infinite where there is none
    acceleration_limit: Array  # (n_u,), per second squared
    asked: "Problem | None" = None  # for an encoder's keys: the user's own, in the field's points

    @property
    def shown(self) -> "Problem":
        """The problem in the channels that the user knows."""
        return self.asked or self

    @property
    def limits(self) -> Array:
        """The commands' rows [lower, upper, rate, acceleration]."""
        return np.array([*self.input_limit, self.rate_limit, self.acceleration_limit])

    @property
    def format_version(self) -> int:
        """The oldest format of the model file whose readers would keep to all the limits."""
        return 3 if np.isfinite(self.acceleration_limit).any() else 1

    @property
    def has_range(self) -> bool:
        """Whether the design covers more than one reference."""
        return bool((self.reference_range[0] < self.reference_range[1]).any())

    @property
    def has_state_limits(self) -> bool:
        """Whether any state is bounded."""
        return bool(np.isfinite(self.shown.state_limit).any())

    def pack(self, archive: Archive) -> None:
        """Add the problem to a model file."""
        archive.header["controller"].update(
            input_min=_to_nulls(self.input_limit[0]),
            input_max=_to_nulls(self.input_limit[1]),
            rate_limit=_to_nulls(self.rate_limit),
        )
        if np.isfinite(self.acceleration_limit).any():
            archive.header["controller"]["acceleration_limit"] = _to_nulls(self.acceleration_limit)
        if self.has_state_limits:
            low, high = map(_to_nulls, self.state_limit)
            archive.header["controller"].update(state_min=low, state_max=high)
        archive.arrays.update(
            Q=self.Q, R=self.R, reference=self.reference, reference_range=self.reference_range
        )

    @staticmethod
    def unpack(archive: Archive, d: int, n_u: int) -> "Problem":
        """Read what `pack` wrote, and check it as if a user had given it."""
        header = archive.header["controller"]
        return sized_problem(
            d,
            n_u,
            archive.array("Q", d, d),
            archive.array("R", n_u, n_u),
            archive.array("reference", d),
            [_from_nulls(header["input_min"], -np.inf), _from_nulls(header["input_max"], np.inf)],
            _from_nulls(header["rate_limit"], np.inf),
            archive.array("reference_range", 2, d),
            [
                _from_nulls(header.get("state_min", [None]), -np.inf),
                _from_nulls(header.get("state_max", [None]), np.inf),
            ],
            _from_nulls(header.get("acceleration_limit", [None]), np.inf),
        )


def make_problem(
    model: KoopmanModel,
    q: ArrayLike = 1.0,
    r: ArrayLike = 1.0,
    reference: ArrayLike | None = None,
    input_limit: ArrayLike | None = None,
    rate_limit: ArrayLike | None = None,
    reference_range: ArrayLike | None = None,
    state_limit: ArrayLike | None = None,
    acceleration_limit: ArrayLike | None = None,
) -> Problem:
    """Check the arguments of a design, which `design_lqr` describes."""
    if not isinstance(model, KoopmanModel):
        raise NysKoopError(
            f"A design needs a KoopmanModel, not a {type(model).__name__}. Get one from "
            "identify(); an eigenfunction model is for forecasts only."
        )
    if not model.input_names:
        raise NysKoopError("The model has no inputs, so there is nothing to control.")
    limits = input_limit, rate_limit, reference_range, state_limit, acceleration_limit
    return sized_problem(*model.data.sizes, q, r, reference, *limits)


def sized_problem(
    d: int,
    n_u: int,
    q: ArrayLike,
    r: ArrayLike,
    reference: ArrayLike | None,
    input_limit: ArrayLike | None,
    rate_limit: ArrayLike | None,
    reference_range: ArrayLike | None,
    state_limit: ArrayLike | None = None,
    acceleration_limit: ArrayLike | None = None,
) -> Problem:
    """Like `make_problem`, for d states and n_u inputs, before there is a model."""
    target = per_channel("reference", 0.0 if reference is None else reference, d)
    box = np.array([target, target])
    if reference_range is not None:
        box = _pair("reference_range", as_finite("reference_range", reference_range), d)
        target = np.clip(target, *box) if reference is None else target
        box = np.array([np.minimum(box[0], target), np.maximum(box[1], target)])
    if np.abs(box).max() > MAX_MAGNITUDE:
        raise NysKoopError("The reference is too large to compute with. Check its units.")
    limit = as_floats("input_limit", np.inf if input_limit is None else input_limit)
    if limit.ndim < 2:
        limit = limit_sizes("input_limit", limit, n_u)
        limit = np.array([-limit, limit])
    limit = _pair("input_limit", limit, n_u)
    if (limit[0] == np.inf).any() or (limit[1] == -np.inf).any():
        raise NysKoopError("input_limit leaves no finite input. Widen it.")
    rate = limit_sizes("rate_limit", rate_limit, n_u)
    acceleration = limit_sizes("acceleration_limit", acceleration_limit, n_u)
    bounds = as_floats("state_limit", [-np.inf, np.inf] if state_limit is None else state_limit)
    bounds = _pair("state_limit", bounds, d)
    if (outside := (box[0] < bounds[0]) | (box[1] > bounds[1])).any():
        raise NysKoopError(
            f"The reference or its range is beyond the state limits, in channel "
            f"{outside.argmax() + 1}. Move it, or widen them."
        )
    weights = weight("q", q, d, False), weight("r", r, n_u, True) if n_u else np.eye(0)
    return Problem(*weights, target, box, limit, rate, bounds, acceleration)


def limit_sizes(what: str, value: ArrayLike | None, size: int) -> Array:
    """Return a limit above zero for each channel. None is no limit."""
    sizes = per_channel(what, np.inf if value is None else value, size, finite=False)
    if not (sizes > 0).all():
        raise NysKoopError(f"{what} must be above zero, not {sizes.min():g}.")
    return sizes


def _pair(what: str, value: Array, size: int) -> Array:
    if value.ndim == 0 or len(value) != 2:
        raise NysKoopError(f"{what} must be a pair (low, high), not of shape {value.shape}.")
    pair = np.array([per_channel(what, side, size, finite=False) for side in value])
    if not (pair[0] <= pair[1]).all():
        raise NysKoopError(f"{what} must have low ≤ high in every channel, not {pair.tolist()}.")
    return pair


def weight(what: str, value: ArrayLike, size: int, definite: bool) -> Array:
    """Return a checked, symmetric weight from a number, a diagonal or a matrix."""
    matrix = as_finite(what, value)
    # A full matrix may have been computed in float32, whose rounding this covers.
    rounding = size * float(np.finfo(np.float32).eps) if matrix.ndim == 2 else 1e-12
    slack = max(1e-8, rounding * np.abs(matrix).max(initial=0))
    if matrix.ndim < 2:
        matrix = np.diag(per_channel(what, matrix, size))
    elif matrix.shape != (size, size) or not np.allclose(matrix, matrix.T, atol=slack):
        raise NysKoopError(f"{what} must be a number, a diagonal or a symmetric {size}×{size}.")
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix)
    if values[-1] <= 0 or (values[0] <= 0 if definite else values[0] < -rounding * values[-1]):
        kind = "positive definite" if definite else "positive semidefinite and not zero"
        raise NysKoopError(f"{what} must be {kind}; its least eigenvalue is {values[0]:g}.")
    if values[0] < -1e-12 * values[-1]:  # a negative weight, however small, would reward an error
        matrix = (vectors * np.maximum(values, 0)) @ vectors.T
    return (matrix + matrix.T) / 2


def _to_nulls(limits: Array) -> list[float | None]:
    """JSON has no infinity, so an absent limit is null."""
    return [float(limit) if np.isfinite(limit) else None for limit in limits]


def _from_nulls(limits: list[float | None], absent: float) -> list[float]:
    return [absent if limit is None else limit for limit in limits]
