"""A boundary, cut into smooth patches at its sharp edges. No normal is averaged across one.

A mesh does not say which of its edges are meant to be sharp. One is if it bends steeply, or if it
bends far more than the surface on both sides of it does, as at the top of a ramp.
"""

from dataclasses import dataclass, replace

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.sides import Side
from contactfx.contact.surface import CORNER, Points, Surface, facet_element
from contactfx.errors import not_a_manifold
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.triangle_surface import connected

_LEAST_KINK = np.radians(1)  # an edge that bends by less is never sharp
COPLANAR = 1e-4  # in radians: what the rounding of a mesh file leaves between coplanar facets
_STANDS_OUT = 3  # times the bend of the edges beside it
# In facet heights from an edge. The centre of a face that is one facet wide is only half as far.
_WIDE = 0.9
# By a facet's cell type: the vertices of each of its edges, and then the node in the middle.
_EDGES = {
    "interval": [[0], [1]],
    "triangle": [[1, 2, 3], [0, 2, 4], [0, 1, 5]],
    "quadrilateral": [[0, 1, 4], [0, 2, 5], [1, 3, 6], [2, 3, 7]],
}


@dataclass(frozen=True)
class Patchwork:
    """A surface whose nodes are a point for each patch that meets there.

    Attributes:
        patches: The patch of each facet, in a numbering that no partition changes.
        flat: Marks the facets that are part of a wider plane, and so stand for no curved surface.
    """

    surface: Surface
    patches: np.ndarray
    flat: np.ndarray


def in_patches(space: Space, surface: Surface) -> Patchwork:
    """Raises InputError if more than two facets meet at an edge. It is not collective."""
    points, element = surface.points, facet_element(space.mesh.dolfinx, space.degree)
    side = Side(element, surface.facets, points.coordinates, points.normals, curved=False)
    _, first, node = np.unique(points.nodes.numbers, return_index=True, return_inverse=True)
    nodes, normals = first[node][surface.facets], side.facet_normals(points.coordinates)
    table = np.array(_EDGES[element.cell_type.name])[:, : space.dimension - 2 + space.degree]
    twins = _twins(nodes[:, table[:, : space.dimension - 1]], points.coordinates)
    facets, local = twins // len(table), table[twins % len(table)]
    along = normals[facets[..., None], local].mean(axis=2)
    along /= np.linalg.norm(along, axis=2, keepdims=True)
    bends = 2 * np.arcsin(np.minimum(np.linalg.norm(along[:, 0] - along[:, 1], axis=1) / 2, 1))
    gentle = np.cos(bends) > CORNER
    facets, local, bends = facets[gentle], local[gentle], bends[gentle]

    vertices = nodes[:, : side.linear.dim]
    ends = local[..., : space.dimension - 1]
    flat = _flat(vertices, points.coordinates, facets, ends, bends) & (space.mesh.order == 1)
    quiet = flat[facets] | (_STANDS_OUT * _bends_beyond(vertices, facets, ends, bends) < bends).T
    smooth = ~(quiet.all(axis=1) & (bends > _LEAST_KINK))
    facets, local = facets[smooth], local[smooth]

    # The corners of facets are one point where a smooth edge joins them.
    corners = facets[..., None] * nodes.shape[1] + local
    order = np.argsort(nodes.ravel()[corners], axis=2)
    links = np.take_along_axis(corners, order, axis=2).swapaxes(1, 2).reshape(-1, 2)
    regrouped = _regrouped(space, surface, connected(nodes.size, links), normals)
    patches = connected(len(nodes), facets)
    least = np.full(patches.max() + 1, nodes.size)
    np.minimum.at(least, patches, regrouped.facets.min(axis=1))
    return Patchwork(regrouped, np.argsort(np.argsort(least))[patches], flat)


def _twins(edges: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The two places of each shared edge, in the flattened (facets, edges) of these vertices."""
    edges = np.sort(edges.reshape(-1, edges.shape[2]), axis=1)
    keys = edges[:, 0] * len(coordinates) + edges[:, -1]
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    if len(crowded := shared[:-1][np.diff(shared) == 1]):
        raise not_a_manifold(coordinates[edges[order[crowded[0]]]].mean(axis=0))
    return np.column_stack([order[shared], order[shared + 1]])


def _flat(
    vertices: np.ndarray,
    places: np.ndarray,
    facets: np.ndarray,
    ends: np.ndarray,
    bends: np.ndarray,
) -> np.ndarray:
    """Marks the facets of plane faces that are more than one facet wide."""
    level = bends < COPLANAR
    faces = connected(len(vertices), facets[level])
    on_edges = vertices[facets[..., None], ends]
    # All round a vertex inside a face, each facet has only level edges there.
    level_edges = np.bincount(on_edges[level].ravel(), minlength=len(places))
    inside = level_edges == ends.shape[2] * np.bincount(vertices.ravel(), minlength=len(places))
    wide = np.bincount(faces, inside[vertices].any(axis=1)) > 0
    if places.shape[1] == 3:  # a face that is one facet thick along its edges has no such vertex
        sums = [np.bincount(faces, x) for x in places[vertices].mean(axis=1).T]
        centres = np.column_stack(sums) / np.bincount(faces)[:, None]
        bent, (start, end) = facets[~level].ravel(), places[on_edges[~level].reshape(-1, 2).T]
        others = np.concatenate([centres[faces[bent], None], places[vertices[bent]]], axis=1)
        heights = np.linalg.norm(np.cross(others - start[:, None], (end - start)[:, None]), axis=2)
        narrow = heights[:, 0] < _WIDE * heights[:, 1:].max(axis=1)
        wide |= (np.bincount(faces) > 2) & (np.bincount(faces[bent], narrow, len(wide)) == 0)
    return wide[faces]


def _bends_beyond(
    vertices: np.ndarray, facets: np.ndarray, ends: np.ndarray, bends: np.ndarray
) -> np.ndarray:
    """On both sides of each edge, the largest bend at the far vertices of the facet, (2, edges)."""
    at_vertices = np.zeros(vertices.max() + 1)
    np.maximum.at(at_vertices, vertices[facets[:, :1], ends[:, 0]], bends[:, None])
    beyond = at_vertices[vertices[facets]]
    np.put_along_axis(beyond, ends, 0, axis=2)
    return beyond.max(axis=2).T


def _regrouped(space: Space, surface: Surface, groups: np.ndarray, normals: np.ndarray) -> Surface:
    """With a point for each group of the facets' corners, in the order of the old points."""
    old, count = surface.points, groups.max() + 1
    before = np.full(count, len(old.weights))
    np.minimum.at(before, groups, surface.facets.ravel())
    means = np.zeros((count, space.dimension))
    np.add.at(means, groups, normals.reshape(-1, space.dimension))
    means /= np.sqrt(dot(means, means))[:, None]
    order = np.lexsort((*means.round(6).T, before))
    before = before[order]
    nodes = SharedNodes(space, old.nodes.numbers[before])
    points = Points(nodes, old.coordinates[before], old.weights[before], means[order])
    facets = np.argsort(order)[groups].reshape(surface.facets.shape)
    return replace(surface, points=points, weighted=points, facets=facets)
