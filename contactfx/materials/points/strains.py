"""The elastic strain of a law that is written for small strains, and the way back from its stress.

At finite strain it is Hencky's strain ½ ln Cₑ, of F = FₑFₚ. A return to the yield surface in that
strain is the exponential map, and keeps the volume exactly (Eterovic and Bathe 1990). The stress
that goes with it is Kirchhoff's, turned back with the body.
"""

import itertools
from functools import cached_property

import numpy as np

from contactfx.materials.points.law import Points
from contactfx.materials.points.tensors import (
    IDENTITY,
    from_six,
    product,
    to_six,
    trace,
    transposed,
)
from contactfx.materials.stress import COMPONENTS, PLACES

_I, _J = np.array(COMPONENTS).T
_POINTS_AT_ONCE = 2000  # so that their 6 x 6 matrices stay in the cache
_ALIKE = 1e-5  # of a squared stretch: a second difference over less is taken as the derivative


class Additive:
    """ε − εₚ. The lasting deformation is εₚ, as six components."""

    def __init__(self, points: Points, lasting: np.ndarray | None = None) -> None:
        self._whole = points.strain
        self.strain = points.strain if lasting is None else points.strain - from_six(lasting)

    @staticmethod
    def none(count: int) -> np.ndarray:
        """The lasting deformation of so many points that have not flowed."""
        return np.zeros((6, count))

    def stress(self, stress: np.ndarray) -> np.ndarray:
        """That of a `PointLaw`, from the one that works on this `strain`."""
        return stress

    def tangent(self, stress: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        """Likewise."""
        return tangent

    def lasting(self, deviator: np.ndarray) -> np.ndarray:
        """The lasting deformation that leaves the `strain` with this deviator."""
        return to_six(self._whole - deviator - trace(self.strain) / 3 * IDENTITY)


class Logarithmic:
    """As `Additive`, for ½ ln Cₑ. The lasting deformation is Fₚ⁻¹, as nine components."""

    def __init__(self, points: Points, lasting: np.ndarray | None = None) -> None:
        back = IDENTITY if lasting is None else lasting.reshape(3, 3, -1)
        self._squares, self._axes = _spectrum(_between(transposed(back), points.metric))
        self._frame = product(back, self._axes)
        self.strain = _composed(self._axes, np.log(self._squares) / 2)

    @staticmethod
    def none(count: int) -> np.ndarray:
        return np.tile(IDENTITY.reshape(9, 1), count)

    def stress(self, stress: np.ndarray) -> np.ndarray:
        return _between(self._frame, self._slopes * _between(transposed(self._axes), stress))

    def tangent(self, stress: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        whole = self._frame, self._axes, self._squares, self._slopes, stress, tangent
        total = np.empty(tangent.shape)
        for first in range(0, total.shape[-1], _POINTS_AT_ONCE):
            some = ..., slice(first, first + _POINTS_AT_ONCE)
            frame, axes, squares, slopes, stress, tangent = (values[some] for values in whole)
            to_axes = _on_strains(frame)
            to_strain = _on_strains(transposed(axes)) * to_six(slopes).T[:, None] @ to_axes
            curved = _curvature(squares, slopes, _between(transposed(axes), stress))
            own = to_strain.mT @ np.moveaxis(tangent, -1, 0) @ to_strain
            total[some] = np.moveaxis(own + to_axes.mT @ curved @ to_axes, 0, -1)
        return total

    def lasting(self, deviator: np.ndarray) -> np.ndarray:
        values, axes = _spectrum(deviator + trace(self.strain) / 3 * IDENTITY)
        unstretched = product(self._frame / np.sqrt(self._squares), transposed(self._axes))
        return product(unstretched, _composed(axes, np.exp(values))).reshape(9, -1)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The divided differences of the logarithm, between each two squared stretches."""
        excess = self._squares[:, None] / self._squares - 1
        ratios = np.divide(np.log1p(excess), excess, out=np.ones_like(excess), where=excess != 0)
        return ratios / self._squares


def _curvature(squares: np.ndarray, slopes: np.ndarray, stress: np.ndarray) -> np.ndarray:
    """stress : ∂²(½ ln Cₑ)/∂Eₑ² along the principal axes, (points, 6, 6)."""
    total, second = np.zeros((6, 6, stress.shape[-1])), {}
    for a, b, c in itertools.combinations_with_replacement(range(3), 3):
        span, limit = squares[c] - squares[a], -4.5 / squares[[a, b, c]].sum(axis=0) ** 2
        rise = slopes[b, c] - slopes[a, b]
        second[a, b, c] = np.divide(rise, span, out=limit, where=span > _ALIKE * squares[c])
    for i, k, j in itertools.product(range(3), repeat=3):
        (a, b, c), weight = sorted((i, k, j)), (1 + (i == k)) * (1 + (k == j))
        total[PLACES[i][k], PLACES[k][j]] += weight * second[a, b, c] * stress[i, j]
    return np.moveaxis(total, -1, 0)


def _spectrum(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues in rising order, NaN where it is not finite; and the vectors as columns."""
    finite = np.isfinite(tensor).all(axis=(0, 1))
    values, vectors = np.linalg.eigh(np.moveaxis(np.where(finite, tensor, 0), -1, 0))
    return np.where(finite, values.T, np.nan), np.ascontiguousarray(np.moveaxis(vectors, 0, -1))


def _composed(axes: np.ndarray, values: np.ndarray) -> np.ndarray:
    return product(axes * values, transposed(axes))


def _between(a: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """a·tensor·aᵀ."""
    return product(product(a, tensor), transposed(a))


def _on_strains(a: np.ndarray) -> np.ndarray:
    """E ↦ aᵀEa on Voigt's strains, whose shears are doubled: (points, 6, 6)."""
    i, j = _I[:, None], _J[:, None]
    pairs = a[_I, i] * a[_J, j] + a[_J, i] * a[_I, j]
    return np.moveaxis(pairs * np.where(i == j, 0.5, 1)[..., None], -1, 0).copy()
