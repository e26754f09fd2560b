"""At degree 2, the gap of the curved surface that flat facets stand for.

Only their vertices lie on that surface. In general it is the arc that has their normals. That is
too rough for a fit on an uneven mesh, or at a plane of symmetry. But there the body follows the
obstacle, and so the gap itself is smooth enough to be interpolated from the vertices around.
"""

import math

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import NOISE
from contactfx.contact.surface import Surface, local_bases

# By a facet's number of nodes: the two ends and the middle of each of its edges.
_EDGES = {
    3: ([0], [1], [2]),
    6: ([1, 0, 0], [2, 2, 1], [3, 4, 5]),
    9: ([0, 0, 1, 2], [1, 2, 3, 3], [4, 5, 6, 7]),
}
_CENTRE = 8  # of a quadrilateral, whose vertices are its first four nodes
_FLAT_PARTS = 10  # a facet that bulges by under one such part of the arc's sag is flat
_SMOOTH = math.cos(math.radians(35 / 2))  # a vertex whose normal leans more is on a sharp edge
_SAME_SIDE = 0.6  # the least cosine between the normals of a middle node and of a vertex around
_FOLLOWS = 0.1  # of the body's own departure from a plane: the most by which a fit's gap bends
_DEPENDENT = 1e-3  # of the largest singular value: vertices that tell less leave a term open


def missing_sag(surface: Surface, gaps: np.ndarray) -> np.ndarray:
    """How far outside each weighted point that surface lies, given the `gaps` of all points."""
    facets, sag = surface.facets, _of_arcs(surface)
    first, second, middle = (facets[:, part].ravel() for part in _EDGES[facets.shape[1]])
    middle, once = np.unique(middle, return_index=True)
    between = [(middle, np.column_stack([first, second])[once])]
    if facets.shape[1] > _CENTRE:
        sag[facets[:, _CENTRE]] = sag[facets[:, 4:_CENTRE]].sum(axis=1) / 2
        between.append((facets[:, _CENTRE], facets[:, :4]))
    if np.ptp(surface.points.normals, axis=0).max() > NOISE:
        for nodes, ends in between:
            follows, smooth_gaps = _interpolated(surface, gaps, nodes, ends)
            sag[nodes[follows]] = (gaps[nodes] - smooth_gaps)[follows]
    return sag[surface.points.weights > 0]


def _of_arcs(surface: Surface) -> np.ndarray:
    """An edge is straight if the normal of only one end leans away, as beside a chamfer."""
    points, sag = surface.points, np.zeros(len(surface.points.weights))
    first, second, middle = (surface.facets[:, part] for part in _EDGES[surface.facets.shape[1]])
    x, n = points.coordinates, points.normals
    ends = np.array([first, second])
    # Half the chord times the tangent of half the angle between the normals: exact for a circle.
    halves = dot(n[ends] - n[middle], x[ends] - x[middle]) / (1 + dot(n[ends], n[middle]))
    arc = np.where(halves.prod(axis=0) > 0, np.sign(halves[0]) * np.abs(halves).min(axis=0), 0)
    bulge = dot(n[middle], x[middle] - (x[first] + x[second]) / 2)
    sag[middle] = np.where(np.abs(bulge) < np.abs(arc) / _FLAT_PARTS, arc, 0)
    return sag


def _interpolated(
    surface: Surface, gaps: np.ndarray, nodes: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Marks the nodes where the body follows the obstacle, and gives their gaps by a parabola."""
    x, n = surface.points.coordinates, surface.points.normals
    around, used = _vertices_around(surface, ends)
    used &= dot(n[around], n[nodes, None]) > _SAME_SIDE
    local = (x[around] - x[nodes, None]) @ local_bases(n[nodes]).mT
    along = local[..., 1:] / np.abs(local[..., 1:]).max(axis=1, keepdims=True)
    first, second = np.triu_indices(along.shape[2])
    linear = np.dstack([np.ones(around.shape), along]) * used[..., None]
    squares = along[..., first] * along[..., second] * used[..., None]
    values = np.dstack([local[..., 0], gaps[around] - gaps[ends[:, :1]]]) * used[..., None]
    # What no plane explains, of the body's height and of the gap, is fitted by the squares.
    to_plane = linear @ np.linalg.pinv(linear, rcond=_DEPENDENT)
    bent, curving = values - to_plane @ values, squares - to_plane @ squares
    normal = curving.mT @ curving + _DEPENDENT**2 * np.eye(len(first))
    at_ends = squares[:, : ends.shape[1]].mean(axis=1, keepdims=True)
    height, gap = -(at_ends @ np.linalg.solve(normal, curving.mT @ bent))[:, 0].T
    smooth_gaps = gaps[ends].mean(axis=1) + gap
    of_body, of_gap = np.abs(bent).max(axis=1).T
    follows = (of_gap < _FOLLOWS * of_body) & (of_body > NOISE * np.abs(x).max())
    follows &= np.abs(gaps[nodes] - smooth_gaps - height) < _FOLLOWS * of_body
    return follows & (dot(n[ends], n[nodes, None]) > _SMOOTH).all(axis=1), smooth_gaps


def _vertices_around(surface: Surface, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the `ends`, and then the other vertices of their facets; and which entries count."""
    from scipy.sparse import csr_array  # slow to load

    def incidence(rows: np.ndarray) -> csr_array:
        entries = np.ones(rows.size), rows.ravel(), rows.shape[1] * np.arange(len(rows) + 1)
        return csr_array(entries, (len(rows), len(surface.points.weights)))

    corners = incidence(surface.facets[:, : _EDGES[surface.facets.shape[1]][2][0]])
    row, vertex = (incidence(ends) @ corners.T @ corners).sorted_indices().nonzero()
    other = (vertex[:, None] != ends[row]).all(axis=1)
    row, vertex = row[other], vertex[other]
    column = ends.shape[1] + np.arange(len(row)) - np.searchsorted(row, row)
    around = np.full((len(ends), column.max(initial=ends.shape[1]) + 1), -1)
    around[:, : ends.shape[1]], around[row, column] = ends, vertex
    return np.where(around < 0, ends[:, :1], around), around >= 0
