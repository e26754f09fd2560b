"""The mesh around each point of a contact boundary."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import TINY
from contactfx.contact.surface import Surface

_INSIDE, _WITH_RIM = 0.99, 1.5  # how far a point's facets reach, over the way to its neighbours
_TIE_PARTS = 20  # a rival that is nearer by under one such part of the spacing does not count
_AT_POINT_PARTS = 50  # a place within one such part of that slack is at the point itself


class Neighbourhood:
    """For each weighted point of a surface, the points that share a facet with it.

    Attributes:
        spacing: The distance between neighbouring points there.
        thickness: That, or the height of the cells under the point if it is less.
    """

    def __init__(self, surface: Surface, degree: int) -> None:
        facets, places = surface.facets, surface.points.coordinates
        count, weighted = facets.shape[1], surface.points.weights > 0
        first, second = np.repeat(facets, count, axis=1).ravel(), np.tile(facets, count).ravel()
        first, second = np.divmod(np.unique(first * len(places) + second), len(places))
        column = np.arange(len(first)) - np.searchsorted(first, first)
        # A point with fewer neighbours than others fills its row with itself.
        others = np.repeat(np.arange(len(places))[:, None], column.max() + 1, axis=1)
        others[first, column] = second
        self._offsets = (places[others] - places[:, None])[weighted]
        # The law of a tip may be idle, so it is no rival.
        rivals = weighted if surface.tips is None else weighted & ~surface.tips
        self._weighted = rivals[others][weighted]
        self._distances = np.linalg.norm(self._offsets, axis=2)
        self.spacing = self._distances.max(axis=1) / degree
        if degree == 2:  # the middle of a facet is nearer to its ends than they are to each other
            widest = np.zeros(len(places))
            widest[weighted] = self.spacing
            self.spacing = np.maximum(self.spacing, widest[others].max(axis=1)[weighted])
        heights = np.full(len(places), np.inf)
        np.minimum.at(heights, facets, surface.heights[:, None])
        self.thickness = np.minimum(self.spacing, heights[weighted])

    def steepest(self, rows: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The largest cosine between a direction and the way from a point to a neighbour."""
        along = dot(self._offsets[rows], directions[:, None])
        return (along / np.maximum(self._distances[rows], TINY)).max(axis=1)

    def owns(self, rows: np.ndarray, offsets: np.ndarray, rim: np.ndarray) -> np.ndarray:
        """Whether the place at this offset is on a point's facets, with no rival point much nearer.

        Their `rim` may count too. At degree 2, a vertex with no law of its own lies there.
        """
        others, distance = self._offsets[rows], np.linalg.norm(offsets, axis=1)
        to_others = np.linalg.norm(others - offsets[:, None], axis=2)
        rivals = np.where(self._weighted[rows], to_others, np.inf)
        reach = dot(others, offsets[:, None]).max(axis=1)
        slack = self.spacing[rows] / _TIE_PARTS
        inside = distance**2 < np.where(rim, _WITH_RIM, _INSIDE) * reach
        inside |= distance < slack / _AT_POINT_PARTS
        return inside & (distance <= rivals.min(axis=1) + slack)
