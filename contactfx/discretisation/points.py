"""Contact points: the vertex quadrature rule on a contact boundary, with a normal for each."""

import math
from dataclasses import dataclass

import basix
import numpy as np
import ufl
from dolfinx import fem

from contactfx.discretisation.forms import facet_entities
from contactfx.discretisation.space import SharedNodes, Space

# Facets that meet at a smaller angle are one smooth surface, and share the mean of their normals.
# With a normal each, friction on both would also stop the node from moving along the normal.
_CORNER = math.cos(math.radians(35))


@dataclass(frozen=True)
class Points:
    """The points of one contact boundary, in an order that no partition changes.

    A node is one point, except at a corner or an edge, where it is one for each side.

    Attributes:
        nodes: The node under each point.
        coordinates: Its position, (points, dimension).
        weights: The area that each point stands for.
        normals: Outward unit normals.
        facets: The points of every facet, (facets, vertices).
        my_facets: The rows of `facets` that this rank owns.
        my_entities: Those facets as (cell, number within the cell).
        my_vertices: Their vertices' numbers within the cell.
    """

    nodes: SharedNodes
    coordinates: np.ndarray
    weights: np.ndarray
    normals: np.ndarray
    facets: np.ndarray
    my_facets: slice
    my_entities: np.ndarray
    my_vertices: np.ndarray


def contact_points(space: Space, facets: np.ndarray, *, corners: bool) -> Points:
    """The points on the given boundary facets of all ranks. Collective.

    Without `corners` every node is one point, as against an obstacle, which brings its own normal.
    """
    entities = facet_entities(space.mesh.dolfinx, facets)
    vertices, normals, weights = _facet_corners(space, entities)
    local = np.take_along_axis(space.cell_nodes[entities[:, 0]], vertices, axis=1).ravel()
    mine = (space.index_map.local_to_global(local), space.coordinates[local], normals, weights)
    gathered = space.comm.allgather(mine)
    numbers, coordinates, normals, weights = map(np.concatenate, zip(*gathered, strict=True))

    point, first = _group(numbers, coordinates, normals, _CORNER if corners else -2)
    mean = np.zeros((len(first), space.dimension))
    np.add.at(mean, point, weights[:, None] * normals)
    mean = np.where(mean.any(axis=1, keepdims=True), mean, normals[first])
    mean /= np.linalg.norm(mean, axis=1, keepdims=True)
    mean[np.abs(mean) < 1e-14] = 0
    start = sum(len(part[0]) for part in gathered[: space.comm.rank]) // vertices.shape[1]
    return Points(
        nodes=SharedNodes(space, numbers[first]),
        coordinates=coordinates[first],
        weights=np.bincount(point, weights),
        normals=mean,
        facets=point.reshape(-1, vertices.shape[1]),
        my_facets=slice(start, start + len(entities)),
        my_entities=entities,
        my_vertices=vertices,
    )


def _facet_corners(space: Space, entities: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each corner of each facet: its vertex within the cell, the normal and the weight."""
    mesh, dimension = space.mesh.dolfinx, space.dimension
    shape = basix.cell.subentity_types(mesh.basix_cell())[dimension - 1][0]
    reference = basix.geometry(shape)
    area = abs(ufl.geometry.FacetJacobianDeterminant(mesh)) * basix.cell.volume(shape)
    wanted = [*ufl.SpatialCoordinate(mesh), *ufl.FacetNormal(mesh), area / len(reference)]
    mesh.topology.create_entity_permutations()
    values = fem.Expression(ufl.as_vector(wanted), reference).eval(mesh, entities)
    candidates = space.coordinates[space.cell_nodes[entities[:, 0]]]
    distance = np.linalg.norm(values[:, :, None, :dimension] - candidates[:, None], axis=-1)
    normals = values[..., dimension:-1].reshape(-1, dimension)
    return distance.argmin(axis=-1), normals, values[..., -1].ravel()


def _group(
    numbers: np.ndarray, coordinates: np.ndarray, normals: np.ndarray, least_cosine: float
) -> tuple[np.ndarray, np.ndarray]:
    """Join facet corners into points. Returns each corner's point and each point's first corner."""
    order = np.lexsort((*np.round(normals, 9).T, numbers, *coordinates.T))
    leader = np.empty(len(order), dtype=int)
    left = np.arange(len(order))
    while len(left):  # once for each side of the sharpest corner
        corners = order[left]
        starts = np.diff(numbers[corners], prepend=-1) != 0
        head = left[starts][np.cumsum(starts) - 1]
        smooth = np.einsum("ij,ij->i", normals[corners], normals[order[head]]) > least_cosine
        smooth |= starts
        leader[corners[smooth]] = head[smooth]
        left = left[~smooth]
    heads, point = np.unique(leader, return_inverse=True)
    return point, order[heads]


def frames(normals: np.ndarray) -> np.ndarray:
    """Orthonormal frames, (points, dimension, dimension), with the normal as the first row."""
    if normals.shape[1] == 2:
        return np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([normals, first, np.cross(normals, first)], axis=1)
