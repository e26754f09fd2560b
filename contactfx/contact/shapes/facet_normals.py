"""The normals of a closed surface of triangles: for the sign of a distance, and for contact.

The sign comes from angle-weighted pseudonormals (Bærentzen and Aanæs, IEEE Transactions on
Visualization and Computer Graphics 11, 2005).

Contact takes a normal that is interpolated between the corners of each triangle. With the facets'
own normals, the outer loop would push a point in a concave crease from one side to the other for
ever.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import TINY
from contactfx.model.triangle_surface import TriangleSurface, connected

_SHARP = np.radians(35)  # an edge that bends by more is not smoothed
_COPLANAR = 1e-4  # in radians: two triangles that bend by less are one flat face
_SLIGHT = np.radians(0.4)  # rounded coordinates may bend thin triangles so much, in any order
_MINOR = 0.25  # a face with less of the area of the largest at a vertex does not tilt its normal
_ONWARD = 0.4  # the least cosine between two turns of the normal along one curve
_EVEN = 1 / 3  # a bend is no part of a curve that goes on with less than this share of it
_POINTED = 2.5  # at an apex, the normals spread by this multiple of the largest bend of an edge
_APEX_WEIGHT = 1e-12  # of a triangle's own normal there, so that it counts only at the apex itself


class FacetNormals:
    """Outward normals of a surface.

    A triangle's features are its edges 0 to 2, which leave its corners, and its corners 3 to 5.

    Attributes:
        faces: The unit normal of each triangle.
        pseudonormals: Those of its features, (triangles, 6, 3), of any length.
        sharp: Marks the features that have no single normal, (triangles, 6).
        hollows: A half-edge of each sharp edge that is hollow.
        corners: The normals to interpolate, (triangles, 3 corners, 3).
    """

    def __init__(self, surface: TriangleSurface) -> None:
        areas = np.linalg.norm(vectors := surface.area_vectors, axis=1)
        self.faces = vectors / areas[:, None]
        vertex, twins, edge = surface.triangles.ravel(), surface.twins, surface.edges
        own = np.repeat(self.faces, 3, axis=0)
        sides = np.roll(surface.corners, -1, axis=1) - surface.corners
        angles = _angles(sides, -np.roll(sides, 1, axis=1)).ravel()
        pseudonormals = own[twins].sum(axis=1)[edge], _sums(vertex, angles[:, None] * own)[vertex]
        self.pseudonormals = np.hstack([part.reshape(-1, 3, 3) for part in pseudonormals])

        # A sector is the corners around a vertex that no sharp edge divides. They share a normal.
        bends = _angles(*own[twins.T])
        face = connected(len(areas), twins[bends < _COPLANAR] // 3)
        soft = (bends >= _COPLANAR) & (bends < _SHARP)
        rounded = bends < _COPLANAR
        rounded[soft] = _on_curves(face[twins[soft] // 3], face, vectors)
        rounded |= bends < _SLIGHT
        smooth = twins[rounded]
        following = smooth - smooth % 3 + (smooth + 1) % 3
        sector = connected(len(own), np.column_stack([smooth.ravel(), following[:, ::-1].ravel()]))
        # The area is that of the whole flat face, however the file has cut it into triangles.
        extent = np.repeat(np.bincount(face, areas)[face], 3)
        weights = angles * extent * (extent >= _MINOR * _largest(sector, extent))
        shared = _sums(sector, weights[:, None] * own)[sector]
        shared /= np.maximum(np.linalg.norm(shared, axis=1, keepdims=True), TINY)

        # The apex of a cone is sharp though its edges are flat. Its triangles take the normals of
        # their other corners, which is exact on a cone and still continuous across those edges.
        spread = _largest(sector, _angles(shared, own))
        bend = _largest(sector, (bends * rounded)[edge])
        apex = ((spread > _SHARP / 2) & (spread > _POINTED * bend)) | ~shared.any(axis=1)
        self.corners = np.where(apex[:, None], _APEX_WEIGHT * own, shared).reshape(-1, 3, 3)
        creased = ~rounded[edge]
        pointed = _largest(vertex, 1.0 * (creased | apex)) > 0
        self.sharp = np.hstack([creased.reshape(-1, 3), pointed.reshape(-1, 3)])
        first, second = twins[~rounded].T
        turns = dot(np.cross(own[first], own[second]), sides.reshape(-1, 3)[first])
        self.hollows = first[turns < 0]


def _on_curves(pairs: np.ndarray, face: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Marks the gentle bends between pairs of flat faces that stand for a curved surface.

    Those come three or more in a row, which a chamfer's do not. Single triangles have no rows, so
    they count as curved if they bend at two edges. `face` and the area `vectors` are by triangle.
    """
    from scipy.sparse import csr_array  # slow to load, and most runs never come here

    totals, count = _sums(face, vectors), face.max() + 1
    areas = np.linalg.norm(totals, axis=1)
    free_form = (np.bincount(face) == 1) & (np.bincount(pairs.ravel(), minlength=count) > 1)
    curved = free_form[pairs].any(axis=1)
    if curved.all():
        return curved
    # A crossing leads from a face to its neighbour. Another follows it if that turns the same way.
    both = np.vstack([pairs, pairs[:, ::-1]]).astype(np.int64)
    crossings, crossing = np.unique(both @ [count, 1], return_inverse=True)
    start, end = np.divmod(crossings, count)
    turns = totals[end] / areas[end, None] - totals[start] / areas[start, None]
    sizes, numbers = np.linalg.norm(turns, axis=1), np.arange(len(turns))

    def passing(through: np.ndarray, other: np.ndarray) -> csr_array:
        """A curve does not lead through a face that is much larger than its neighbour."""
        some = areas[other] >= _MINOR * areas[through]
        return csr_array((some[some], (numbers[some], through[some])), (len(turns), count))

    first, second = (passing(end, start) @ passing(start, end).T).nonzero()
    onward = dot(turns[first], turns[second]) > _ONWARD * sizes[first] * sizes[second]
    onward &= sizes[second] >= _EVEN * sizes[first]
    one_more = np.bincount(first, onward, len(turns)) > 0
    two_more = np.bincount(first, onward & one_more[second], len(turns)) > 0
    both_ways = crossing.reshape(2, -1)
    return curved | one_more[both_ways].all(axis=0) | two_more[both_ways].any(axis=0)


def _angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), dot(first, second))


def _sums(groups: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(groups, component) for component in vectors.T])


def _largest(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of some values that are not negative, the largest in its group."""
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, values)
    return largest[groups]
