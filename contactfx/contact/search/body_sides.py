"""The sides of a body that meet at each contact point. Against an obstacle they are one point."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.search.hollows import Corners, first_faces
from contactfx.contact.shapes.configuration import GapEvaluation
from contactfx.contact.surface import FACES_AS_WELL, Points


class BodySides:
    """Those of some points.

    Args:
        points: Each has the area of the side that faces the obstacle best at t = 0.
        parted: Those of the same boundary, with one for each side.
        normals: Into the obstacle then.
    """

    def __init__(self, points: Points, parted: Points, normals: np.ndarray) -> None:
        order = np.argsort(parted.nodes.numbers, kind="stable")
        first, last = (
            np.searchsorted(parted.nodes.numbers[order], points.nodes.numbers, side=side)
            for side in ("left", "right")
        )
        columns = first[:, None] + np.arange((last - first).max())
        sides = order[np.minimum(columns, last[:, None] - 1)]  # the last one fills a row
        self._normals = parted.normals[sides]
        shares = parted.weights[sides] / points.weights[:, None]
        self._shares = np.where(shares > 0, shares, 1.0)
        facing = dot(self._normals, normals[:, None])
        left_out = facing <= facing.max(axis=1, keepdims=True) - FACES_AS_WELL
        self._left_out = left_out & ~np.isclose(self._shares, 1)  # and of another area
        self._rows = np.flatnonzero(self._left_out.any(axis=1))

    def with_turned(
        self, corners: Corners | None, gaps: GapEvaluation, touching: np.ndarray
    ) -> Corners | None:
        """Also the points that touch a single face, but with another side than at t = 0."""
        rows = self._rows if corners is None else np.setdiff1d(self._rows, corners.rows)
        side = dot(self._normals[rows], gaps.normals[rows, None]).argmax(axis=1)
        if not len(rows := rows[self._left_out[rows, side] & touching[rows]]):
            return corners
        normals = first_faces(gaps.normals[rows])
        parts = rows, normals, gaps.penetration[rows, None] * normals.any(axis=2)
        if corners is None:
            return Corners(*parts)
        return Corners(*map(np.concatenate, zip(vars(corners).values(), parts, strict=True)))

    def shares(self, corners: Corners) -> np.ndarray:
        """The area on which each face of a corner acts, over that of its point.

        A face takes the side that faces it best. Those with the same side divide it, so that a
        shallow crease is no stiffer than a plane.
        """
        side = dot(corners.normals[:, :, None], self._normals[corners.rows, None]).argmax(axis=2)
        alike = np.maximum(corners.normals @ corners.normals.mT, 0)
        sharers = np.maximum((alike * (side[:, :, None] == side[:, None])).sum(axis=2), 1)
        return self._shares[corners.rows[:, None], side] / sharers
