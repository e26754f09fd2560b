"""The exact signed distance from a path of segments and arcs.

Each piece offers a distance to the places that project onto it, and the smallest counts. A sharp
corner is an arc of radius zero, so the pieces leave no place out, and each knows its own sign.
"""

from functools import cached_property
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import EPSILON, ROUND_OFF
from contactfx.model.profile_path import FilletedPath, left_of

_MOST_PAIRS = 2**18  # of a place and a piece at once, which bounds the memory


class ProfileDistance:
    """The `DistanceField` of the obstacle on the right of a path."""

    def __init__(self, path: FilletedPath) -> None:
        self._path, self._outward = path, left_of(path.tangents)
        arcs = np.flatnonzero(np.abs(path.turns) > 4 * EPSILON)
        self._centres, self._convexity = path.centres[arcs], -np.sign(path.turns[arcs])
        self._before, self._after = path.tangents[arcs], np.roll(path.tangents, -1, axis=0)[arcs]
        self._scale = np.abs(np.vstack([path.origins, self._centres])).max()
        self._hollows = self._centres[(self._convexity < 0) & (path.radius == 0)]
        self.hollow = bool(len(self._hollows))

    def at(self, time: float) -> "ProfileDistance":
        return self

    def __call__(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *self._in_parts(places, on_faces=False), np.zeros(places.shape[:-1])

    def nearest_face(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._in_parts(places, on_faces=self.hollow)

    def near_hollow(self, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
        return self._hollow_tree.query(places)[0] <= reach

    @cached_property
    def _hollow_tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to load, and most runs never come here

        return KDTree(self._hollows)

    def _in_parts(self, places: np.ndarray, on_faces: bool) -> tuple[np.ndarray, np.ndarray]:
        flat, shape = places.reshape(-1, 2), places.shape[:-1]
        distance, outward = np.empty(len(flat)), np.empty(flat.shape)
        stride = max(_MOST_PAIRS // len(self._outward), 1)
        for rows in (slice(start, start + stride) for start in range(0, len(flat), stride)):
            distance[rows], outward[rows] = self._nearest(flat[rows], on_faces)
        return distance.reshape(shape), -outward.reshape(places.shape)

    def _nearest(self, places: np.ndarray, on_faces: bool) -> tuple[np.ndarray, np.ndarray]:
        path, rows = self._path, np.arange(len(places))
        # The segments overlap the arcs by round-off, so that no place falls between two pieces.
        slack = 2 * ROUND_OFF * (np.abs(places).max(axis=1, keepdims=True) + self._scale)
        offsets = places[:, None] - path.origins
        along = dot(offsets, path.tangents)
        beside = (along >= path.spans[:, 0] - slack) & (along <= path.spans[:, 1] + slack)
        to_segments = np.where(beside, dot(offsets, self._outward), np.inf)
        segment = np.abs(to_segments).argmin(axis=1)
        distance, outward = to_segments[rows, segment], self._outward[segment]
        if len(self._centres):
            arms = places[:, None] - self._centres
            lengths = np.sqrt(dot(arms, arms))
            within = (dot(arms, self._before) >= 0) & (dot(arms, self._after) <= 0) & (lengths > 0)
            to_arcs = np.where(within, self._convexity * (lengths - path.radius), np.inf)
            arc = np.abs(to_arcs).argmin(axis=1)
            nearer = np.abs(to_arcs[rows, arc]) < np.abs(distance)
            rows, arc = rows[nearer], arc[nearer]
            distance[rows] = to_arcs[rows, arc]
            outward[rows] = arms[rows, arc] * (self._convexity[arc] / lengths[rows, arc])[:, None]
            if on_faces:
                rows, arc = rows[hollow := self._convexity[arc] < 0], arc[hollow]
                faces = left_of(np.stack([self._before[arc], self._after[arc]], axis=1))
                heights = dot(faces, arms[rows, arc, None])
                lowest = np.arange(len(rows)), heights.argmin(axis=1)
                distance[rows], outward[rows] = heights[lowest], faces[lowest]
        return distance, outward
