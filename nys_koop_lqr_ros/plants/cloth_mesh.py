"""The finite elements of an inextensible sheet: its mass, its bending and its constraints.

The model is that of Coltraro, Amorós, Alberich-Carramiñana and Torras (2022). The sheet is a grid
of bilinear quadrilaterals p(ξ, η), integrated with 2 × 2 Gauss points.
"""

import numpy as np
from scipy.linalg.lapack import dpbsv

from ..base.arrays import Array

TOLERANCE = 1e-5  # of a constraint, as a share of the squared element size
MIN_PATIENCE = 60  # iterations before giving up; a fine mesh gets one for each point

# The reference element's corners, and the shape functions and their slopes at its Gauss points.
_XI, _ETA = np.array([-1, 1, 1, -1]), np.array([-1, -1, 1, 1])
_ALONG, _ACROSS = 1 + np.outer(_XI, _XI) / np.sqrt(3), 1 + np.outer(_ETA, _ETA) / np.sqrt(3)
_SHAPE, _D_XI, _D_ETA = _ALONG * _ACROSS / 4, _XI * _ACROSS / 4, _ALONG * _ETA / 4


def grid_faces(size: int) -> Array:
    """Return the quadrilaterals of `size` × `size` points, as four indices in order around each."""
    first = np.arange(size**2).reshape(size, size)[:-1, :-1]
    return first.reshape(-1, 1) + np.array([0, 1, size + 1, size])


class Sheet:
    """A square grid of points, given row by row, that keeps the metric of its `rest` shape.

    Attributes:
        faces: The four point indices of each quadrilateral.
        mass: The lumped area of each point, M.
        bending: S M⁻¹ S, where S = ∫ (N_ξᵀN_ξ + N_ηᵀN_η) dS.
    """

    def __init__(self, rest: Array, held: tuple[int, ...]) -> None:
        size = round(len(rest) ** 0.5)
        grid = np.arange(len(rest)).reshape(size, size)
        self.faces = grid_faces(size)
        corners = rest[self.faces]
        area = np.linalg.norm(np.cross(_D_XI @ corners, _D_ETA @ corners), axis=2)
        self.mass = np.bincount(self.faces.ravel(), (area @ _SHAPE).ravel())

        # p_ξ·p_ξ, p_η·p_η and p_ξ·p_η at each Gauss point, as quadratic forms in the corners.
        left, right = np.array([_D_XI, _D_ETA, _D_XI]), np.array([_D_XI, _D_ETA, _D_ETA])
        forms = np.einsum("kga,kgb->kgab", left, right)
        forms = (forms + forms.swapaxes(2, 3)) / 2
        stiffness = np.zeros((len(rest), len(rest)))
        pairs = (self.faces[:, :, None], self.faces[:, None, :])
        np.add.at(stiffness, pairs, np.einsum("eg,gab->eab", area, forms[0] + forms[1]))
        self.bending = stiffness / self.mass @ stiffness

        # Their weighted averages at each point, as forms in the 3 × 3 points around it.
        averages = np.zeros((len(rest), 3, 9, 9))
        for corner, first in enumerate((4, 3, 0, 1)):
            slots = first + np.array([0, 1, 4, 3])
            where = np.ix_(self.faces[:, corner], np.arange(3), slots, slots)
            averages[where] += np.einsum("eg,kgab->ekab", area * _SHAPE[:, corner], forms)
        point, kind = np.nonzero(_constrained(size))
        padded = np.pad(grid, 1, mode="edge")  # slots beyond the border carry no weight
        around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).reshape(-1, 9)
        self._stencils = around[point]
        self._forms = averages[point, kind] * (4 / self.mass.max() / self.mass[point, None, None])
        self._at_rest = self._metric(rest)[0]

        self._mobility = self.mass.max() / self.mass
        self._mobility[list(held)] = 0
        self._plan_band()

    def project(self, points: Array) -> Array | None:
        """Move all but the held points until the metric is restored; None if that fails.

        Each Newton iteration is the smallest mass-weighted move that cancels the linearised
        violation c: Δp = −M⁻¹Jᵀ (J M⁻¹Jᵀ)⁻¹ c.
        """
        for _ in range(max(MIN_PATIENCE, len(points))):
            metric, gradients = self._metric(points)
            violation = metric - self._at_rest
            if np.abs(violation).max() < TOLERANCE:
                return points
            acting = gradients.reshape(-1, 3)[self._acting] * self._weights
            blocks = (acting @ acting.transpose(0, 2, 1).copy()).ravel()[self._lower]
            band = np.bincount(self._band_cells, blocks, len(metric) * self._band_width)
            band = band.reshape(len(metric), -1).T
            band[0] *= 1 + 1e-10  # a taut edge makes constraints dependent
            _, multipliers, failed = dpbsv(band, violation, lower=1, overwrite_ab=1)
            if failed:
                break
            pull = multipliers[self._acting // 9][:, None, :] @ (acting * self._weights)
            points = points - pull[:, 0]
        return None

    def _metric(self, points: Array) -> tuple[Array, Array]:
        """Return each constrained quantity, and its gradient in the nine points it depends on."""
        local = points[self._stencils]
        half = self._forms @ local
        return np.einsum("kad,kad->k", half, local), 2 * half

    def _plan_band(self) -> None:
        """List the gradients that act on each point, and where their products go in J M⁻¹Jᵀ."""
        used = self._forms.any(axis=2).ravel()
        points = self._stencils.ravel()
        lists = [np.flatnonzero(used & (points == point)) for point in range(len(self.mass))]
        lengths = np.array([len(listed) for listed in lists])
        present = np.arange(lengths.max()) < lengths[:, None]
        self._acting = np.zeros(present.shape, dtype=np.intp)
        self._acting[present] = np.concatenate(lists)
        self._weights = np.repeat((present * np.sqrt(self._mobility)[:, None])[..., None], 3, 2)
        constraint = self._acting // 9
        row, column = np.broadcast_arrays(constraint[:, :, None], constraint[:, None, :])
        lower = present[:, :, None] & present[:, None, :] & (row >= column)
        self._lower = np.flatnonzero(lower)
        self._band_width = int((row - column)[lower].max()) + 1
        self._band_cells = (column * self._band_width + row - column)[lower]


def _constrained(size: int) -> Array:
    """Return which of p_ξ·p_ξ, p_η·p_η and p_ξ·p_η are held at each point.

    All three inside; along each edge one per segment, so that none is redundant; the shear at
    each corner.
    """
    kept = np.zeros((size, size, 3), dtype=bool)
    kept[1:-1, 1:-1] = True
    kept[[0, -1], 1:, 0] = True
    kept[1:, [0, -1], 1] = True
    kept[:: size - 1, :: size - 1, 2] = True
    return kept.reshape(-1, 3)
