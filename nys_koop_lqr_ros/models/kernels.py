"""Radial kernels as functions of the squared scaled distance r² = Σ ((x − y)/ℓ)².

matern12     exp(−r)
matern32     (1 + √3 r) exp(−√3 r)
matern52     (1 + √5 r + 5r²/3) exp(−√5 r)
rbf          exp(−r²/2)
thin_plate   r² log r, a spline basis and no kernel: it is not positive definite
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..base.arrays import Array
from ..base.jit import compiled

KERNELS = ("matern12", "matern32", "matern52", "rbf")
BASES = (*KERNELS, "thin_plate")
"""Compiled code takes a basis as its index in this tuple."""

_TAYLOR = tuple(1 / math.factorial(order) for order in range(13))
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.42860682030941723212e-6
_DIRECT_CHANNELS = 6  # above this, a matrix product gives distances faster than differences do


def _bitcast(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


_from_bits: Any = intrinsic(_bitcast)


@compiled
def _decay(a: float) -> float:
    """exp(−a) for a ≥ 0, without the call to libm that would stop a loop from vectorising.

    With a = n ln 2 − t and |t| ≤ ln 2 / 2, it is 2⁻ⁿ times a Taylor polynomial in t.
    """
    bounded = 700.0 if a > 700.0 else a
    n = np.int32(bounded * (1 / math.log(2)) + 0.5)
    t = (n * _LN2_HIGH - bounded) + n * _LN2_LOW
    c, t2 = _TAYLOR, t * t
    even = c[0] + t2 * (c[2] + t2 * (c[4] + t2 * (c[6] + t2 * (c[8] + t2 * (c[10] + t2 * c[12])))))
    odd = c[1] + t2 * (c[3] + t2 * (c[5] + t2 * (c[7] + t2 * (c[9] + t2 * c[11]))))
    value = (even + t * odd) * _from_bits((1023 - np.int64(n)) << 52)
    return 0.0 if a > 700.0 else value


@compiled
def apply_basis(basis: int, values: Array) -> None:
    """Replace each r² of a vector by k(r²). Rounding may have made an r² slightly negative."""
    if basis == 0:
        for i in range(len(values)):
            values[i] = _decay(math.sqrt(abs(values[i])))
    elif basis == 1:
        for i in range(len(values)):
            a = math.sqrt(3 * abs(values[i]))
            values[i] = (1 + a) * _decay(a)
    elif basis == 2:
        for i in range(len(values)):
            a = math.sqrt(5 * abs(values[i]))
            values[i] = (1 + a + a * a * (1 / 3)) * _decay(a)
    elif basis == 3:
        for i in range(len(values)):
            values[i] = _decay(0.5 * abs(values[i]))
    else:
        for i in range(len(values)):
            values[i] *= 0.5 * math.log(abs(values[i]) + 1e-300)


@compiled
def apply_slope(basis: int, values: Array) -> None:
    """Replace each r² of a vector by dk/d(r²)."""
    if basis == 0:
        for i in range(len(values)):
            a = math.sqrt(abs(values[i]))
            values[i] = -0.5 * _decay(a) / (a + 1e-9)
    elif basis == 1:
        for i in range(len(values)):
            values[i] = -1.5 * _decay(math.sqrt(3 * abs(values[i])))
    elif basis == 2:
        for i in range(len(values)):
            a = math.sqrt(5 * abs(values[i]))
            values[i] = -5 / 6 * (1 + a) * _decay(a)
    elif basis == 3:
        for i in range(len(values)):
            values[i] = -0.5 * _decay(0.5 * abs(values[i]))
    else:
        for i in range(len(values)):
            values[i] = 0.5 * (math.log(abs(values[i]) + 1e-300) + 1)


@compiled
def kernel_row(basis: int, point: Array, columns: Array, out: Array) -> None:
    """Write k(point, column) for each column of `columns` (D, m), all divided by ℓ already."""
    size, m = columns.shape
    for i in range(m):
        out[i] = 0.0
    whole = size - size % 4
    for j in range(0, whole, 4):  # four channels for each pass over `out`
        p0, p1, p2, p3 = point[j], point[j + 1], point[j + 2], point[j + 3]
        c0, c1, c2, c3 = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        for i in range(m):
            d0, d1, d2, d3 = c0[i] - p0, c1[i] - p1, c2[i] - p2, c3[i] - p3
            out[i] += (d0 * d0 + d1 * d1) + (d2 * d2 + d3 * d3)
    for j in range(whole, size):
        p0, c0 = point[j], columns[j]
        for i in range(m):
            out[i] += (c0[i] - p0) * (c0[i] - p0)
    apply_basis(basis, out[:m])


@compiled
def _kernel_rows(basis: int, points: Array, columns: Array, out: Array) -> None:
    for row in range(len(points)):
        kernel_row(basis, points[row], columns, out[row])


def kernel_matrix(
    kernel: str, points: Array, landmarks: Array, lengthscale: Array, out: Array | None = None
) -> Array:
    """Return k(points, landmarks), (n, m). Given `out`, fill and return its first m columns."""
    m = len(landmarks)
    if out is None:
        out = np.empty((len(points), m))
    if m == 0:
        return out[:, :0]
    basis, center = BASES.index(kernel), landmarks.mean(axis=0)
    x = np.ascontiguousarray((points - center) / lengthscale)
    columns = np.ascontiguousarray(((landmarks - center) / lengthscale).T)
    if len(columns) <= _DIRECT_CHANNELS:
        _kernel_rows(basis, x, columns, out)
    else:
        squared = x @ (-2 * columns)
        squared += np.einsum("ij,ij->i", x, x)[:, np.newaxis]
        squared += np.einsum("ij,ij->j", columns, columns)
        apply_basis(basis, squared.reshape(-1))
        out[:, :m] = squared
    return out[:, :m]


def kernel_jacobian(kernel: str, point: Array, landmarks: Array, lengthscale: Array) -> Array:
    """Return ∂k(landmarks, point)/∂point, (m, D)."""
    offset = (point - landmarks) / lengthscale
    slope = np.sum(offset**2, axis=1)
    apply_slope(BASES.index(kernel), slope)
    return 2 * slope[:, np.newaxis] * offset / lengthscale


def inverse_root(gram: Array, jitter: float = 1e-6) -> Array:
    """Return W = (K + εI)^(−1/2). A bare pseudo-inverse gives NaN on close landmarks."""
    values, vectors = np.linalg.eigh(gram)
    return (vectors / np.sqrt(np.maximum(values, 0) + jitter)) @ vectors.T
