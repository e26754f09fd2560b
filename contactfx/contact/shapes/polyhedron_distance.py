"""The signed distance from a closed surface of triangles, by closest-point projection.

The distance is exactly that from the facets. The normal is interpolated; see `facet_normals`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import ROUND_OFF
from contactfx.contact.shapes.facet_normals import FacetNormals
from contactfx.meshes.triangle_locator import TriangleLocator
from contactfx.model.triangle_surface import TriangleSurface

_FACE = -1  # in place of the number of an edge or a corner
_CONTRACTION = 0.4  # the slowest that is followed: roughly, distance over radius of curvature
_SETTLED = 1e-13  # the change of the normal that ends the iteration
_NEARLY_SETTLED = 1e-9  # on small triangles, round-off ends the contraction at up to this change
_LEAST_COSINE = 0.1  # between that normal and its face's, which bounds the way to the face
_SAMPLES = 20_000  # along all hollow edges, to tell which places are far from them
_FURTHEST = 1e100  # a place beyond gets no distance, since squares of lengths might overflow


class PolyhedronDistance:
    """The `DistanceField` of the solid inside a surface that faces outward. It is `Bounded`."""

    def __init__(self, surface: TriangleSurface) -> None:
        self._corners, self._normals = surface.corners, FacetNormals(surface)
        self._locator = TriangleLocator(surface)
        self._low, self._high = surface.vertices.min(axis=0), surface.vertices.max(axis=0)
        self._round_off = ROUND_OFF * np.abs(surface.vertices).max()
        self._surface, self.hollow = surface, bool(len(self._normals.hollows))

    def at(self, time: float) -> "PolyhedronDistance":
        return self

    def clearance(self, places: np.ndarray) -> np.ndarray:
        """The distance beyond the nearest planes of the bounding box."""
        return np.maximum(self._low - places, places - self._high).max(axis=-1)

    def __call__(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *self._where_finite(places, on_faces=False), np.zeros(places.shape[:-1])

    def nearest_face(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._where_finite(places, on_faces=True)

    def near_hollow(self, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
        tree, spacing = self._hollow_tree
        bound = reach.max(initial=0) + spacing
        return tree.query(places, distance_upper_bound=bound)[0] <= reach + spacing

    @cached_property
    def _hollow_tree(self) -> tuple[Any, float]:
        """Of samples along the hollow edges, and their largest spacing."""
        from scipy.spatial import KDTree  # slow to load, and most runs never come here

        ends = self._surface.vertices[self._surface.half_edges[self._normals.hollows]]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        counts = np.ceil(lengths / (spacing := lengths.sum() / _SAMPLES)).astype(int)
        edge = np.repeat(np.arange(len(ends)), counts)
        shares = (np.arange(len(edge)) - np.searchsorted(edge, edge) + 0.5) / counts[edge]
        return KDTree(ends[edge, 0] + shares[:, None] * (ends[edge, 1] - ends[edge, 0])), spacing

    @cached_property
    def _around(self) -> list[np.ndarray]:
        """The triangles at each vertex."""
        vertices = self._surface.triangles.ravel()
        return np.split(np.argsort(vertices, kind="stable") // 3, np.cumsum(np.bincount(vertices)))

    def _where_finite(self, places: np.ndarray, on_faces: bool) -> tuple[np.ndarray, np.ndarray]:
        flat, shape = places.reshape(-1, 3), places.shape[:-1]
        distance, outward = np.full(len(flat), np.nan), np.zeros(flat.shape)
        finite = (np.abs(flat) < _FURTHEST).all(axis=1)
        distance[finite], outward[finite] = self._nearest(flat[finite], on_faces)
        return distance.reshape(shape), -outward.reshape(places.shape)

    def _nearest(self, places: np.ndarray, on_faces: bool) -> tuple[np.ndarray, np.ndarray]:
        normals, triangle = self._normals, self._locator.nearest(places)
        face = normals.faces[triangle]
        feature, weights, offsets = closest_on_triangles(places, self._corners[triangle], face)
        side = np.where((feature == _FACE)[:, None], face, normals.pseudonormals[triangle, feature])
        distance = np.copysign(np.linalg.norm(offsets, axis=1), dot(offsets, side))
        outward = self._interpolated(triangle, weights)
        # Around a sharp edge or a tip, the normal fans out from one face to the next.
        fan = (feature != _FACE) & normals.sharp[triangle, feature]
        apart = np.abs(distance) > self._round_off
        outward[fan & apart] = offsets[fan & apart] / distance[fan & apart, None]
        rows = ~fan & apart
        outward[rows] = self._through(places[rows], triangle[rows], outward[rows])
        for row in np.flatnonzero(on_faces & fan & apart & (distance < 0)):
            ends = self._surface.triangles[triangle[row]][weights[row] > 0]
            distance[row], outward[row] = self._lowest_face(ends, places[row], offsets[row])
        return distance, outward

    def _lowest_face(
        self, vertices: np.ndarray, place: np.ndarray, offset: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Of the faces at an edge or a vertex, the height and normal of that most above a place."""
        triangles = np.intersect1d(self._around[vertices[0]], self._around[vertices[-1]])
        feet, faces = np.tile(place - offset, (len(triangles), 1)), self._normals.faces[triangles]
        weights = closest_on_triangles(feet, self._corners[triangles], faces)[1]
        heights = (outward := self._interpolated(triangles, weights)) @ offset
        return heights.min(), outward[heights.argmin()]

    def _interpolated(self, triangle: np.ndarray, weights: np.ndarray) -> np.ndarray:
        outward = np.einsum("pk,pki->pi", weights, self._normals.corners[triangle])
        return outward / np.linalg.norm(outward, axis=1, keepdims=True)

    def _through(self, places: np.ndarray, triangle: np.ndarray, closest: np.ndarray) -> np.ndarray:
        """The interpolated normal whose line passes through each place, by fixed-point iteration.

        Above a concave crease the closest point jumps, and its normal with it. This one does not,
        so a point that is held at a gap settles too. A place that is too far off keeps `closest`.
        """
        normals, faces = closest.copy(), self._normals.faces
        rows, outward, change = np.arange(len(places)), closest, np.full(len(places), 0.5)
        while len(rows):
            heights = dot(places[rows] - self._corners[triangle, 0], faces[triangle])
            lengths = heights / np.maximum(dot(outward, faces[triangle]), _LEAST_COSINE)
            feet = places[rows] - lengths[:, None] * outward
            feature, weights, _ = closest_on_triangles(
                feet, self._corners[triangle], faces[triangle]
            )
            if (left := feature != _FACE).any():
                triangle[left] = moved = self._locator.nearest(feet[left])
                weights[left] = closest_on_triangles(
                    feet[left], self._corners[moved], faces[moved]
                )[1]
            before, outward = outward, self._interpolated(triangle, weights)
            allowed, change = _CONTRACTION * change, np.linalg.norm(outward - before, axis=1)
            going = (change > _SETTLED) & (change < allowed)
            settled = ~going & (change < _NEARLY_SETTLED)
            normals[rows[settled]] = outward[settled]
            rows, triangle, outward, change = (a[going] for a in (rows, triangle, outward, change))
        return normals


def closest_on_triangles(
    places: np.ndarray, corners: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The closest point on each place's triangle.

    Returns its feature, as `FacetNormals` numbers them, its barycentric coordinates, and the vector
    from it to the place.
    """
    rows = np.arange(len(places))
    arms, sides = places[:, None] - corners, np.roll(corners, -1, axis=1) - corners
    shares = np.clip(dot(arms, sides) / dot(sides, sides), 0, 1)
    to_edges = arms - shares[..., None] * sides
    # Twice the area between each edge and the place's projection; negative beyond that edge.
    areas = dot(np.cross(sides, arms), normals[:, None])
    edge = np.where(areas < 0, dot(to_edges, to_edges), np.inf).argmin(axis=1)
    share, offsets, end = shares[rows, edge], to_edges[rows, edge], (edge + 1) % 3
    feature = np.where(share == 0, 3 + edge, np.where(share == 1, 3 + end, edge))
    weights = np.zeros((len(places), 3))
    weights[rows, edge], weights[rows, end] = 1 - share, share

    inside = (areas >= 0).all(axis=1)
    feature[inside] = _FACE
    weights[inside] = np.roll(areas[inside], -1, axis=1) / areas[inside].sum(axis=1, keepdims=True)
    offsets[inside] = (dot(arms[:, 0], normals)[:, None] * normals)[inside]
    return feature, weights, offsets
