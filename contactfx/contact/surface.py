"""Contact points: a nodal quadrature rule on a contact boundary, with a normal for each node.

A node's weight is the integral of its shape function by the Gauss-Lobatto rule of degree 2. A
uniform pressure then has the very nodal forces that the body's own forms give it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx.mesh import compute_midpoints

from contactfx.contact.round_off import NOISE
from contactfx.errors import InputError
from contactfx.expressions.compiler import compiled_at
from contactfx.fem.forms import facet_entities
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.groups import Part

# Facets that meet at a smaller angle are one smooth surface, and share the mean of their normals.
# With a normal each, friction on both would also stop the node from moving along the normal.
CORNER = math.cos(math.radians(35))
FACES_AS_WELL = 0.05  # a side of a corner counts if its cosine is within this of the best side's
_NORMAL_DIGITS = 9  # normals are sorted by these alone, so that round-off cannot change the order
_SHAPE_DIGITS = 12  # a shape function is rounded to these, so that it is exactly 0 at other nodes

_LOBATTO = {
    "interval": np.array([1, 1, 4]) / 6,
    "triangle": np.array([0, 0, 0, 1, 1, 1]) / 6,
    "quadrilateral": np.array([1, 1, 1, 1, 4, 4, 4, 4, 16]) / 36,
}
# By a facet's number of nodes: its vertices, and the middles of the edges at each.
BESIDE = {2: ([], []), 3: ([0, 1], [2, 2]), 6: ([0, 0, 1, 1, 2, 2], [4, 5, 3, 5, 3, 4])}


@dataclass(frozen=True)
class Points:
    """Points of one contact boundary, in an order that no partition changes.

    A node is one point, except at a corner or an edge, where it is one for each side.

    Attributes:
        nodes: The node under each point.
        coordinates: Its position, (points, dimension).
        weights: The area that each point stands for.
        normals: Outward unit normals.
    """

    nodes: SharedNodes
    coordinates: np.ndarray
    weights: np.ndarray
    normals: np.ndarray


@dataclass(frozen=True)
class Surface:
    """A contact boundary.

    At degree 2 some nodes have no weight: the vertices of triangular facets, and a node on the
    axis of revolution. A pressure puts no force on them, so they carry no law.

    Attributes:
        points: All its points.
        weighted: Those that have a weight, and so carry the laws.
        facets: The points of every facet, in Basix's order.
        heights: Of the cell under each facet.
        thickness: Of that cell, across a plane model.
        my_facets: The rows of `facets` that this rank owns.
        my_entities: Those facets as (cell, number within the cell).
        my_nodes: Their nodes' numbers within the cell.
        my_scales: Their nodes' weights, over the facet's Jacobian there.
        tips: Marks the points that have a weight only as `Tips`, if any do.
    """

    points: Points
    weighted: Points
    facets: np.ndarray
    heights: np.ndarray
    thickness: np.ndarray
    my_facets: slice
    my_entities: np.ndarray
    my_nodes: np.ndarray
    my_scales: np.ndarray
    tips: np.ndarray | None = None

    @property
    def diameters(self) -> np.ndarray:
        """The largest distance between two nodes of each facet."""
        places = self.points.coordinates[self.facets]
        return np.linalg.norm(places[:, :, None] - places[:, None], axis=3).max(axis=(1, 2))

    @property
    def spacing(self) -> np.ndarray:
        """At each point, the largest diameter of its facets."""
        sizes = np.zeros(len(self.points.weights))
        np.maximum.at(sizes, self.facets, self.diameters[:, None])
        return sizes

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the weighted points on all points. The others get the mean of their edges."""
        weighted = self.points.weights > 0
        if weighted.all():
            return values.copy()
        whole = np.zeros((len(weighted), *values.shape[1:]))
        whole[weighted] = values
        total, count = np.zeros_like(whole), np.zeros(len(weighted))
        vertices, middles = (self.facets[:, part] for part in BESIDE[self.facets.shape[1]])
        np.add.at(total, vertices, whole[middles])
        np.add.at(count, vertices, weighted[middles])
        whole[~weighted] = (total.T / np.maximum(count, 1)).T[~weighted]
        return whole


def facet_element(mesh: Any, degree: int) -> Any:
    """The Lagrange element on a facet of the mesh."""
    shape = basix.cell.subentity_types(mesh.basix_cell())[mesh.topology.dim - 1][0]
    return basix.create_element(basix.ElementFamily.P, shape, degree)


def facets_of(space: Space, part: Part) -> np.ndarray:
    """This rank's facets in a part, but for those on an axis of revolution. Collective."""
    facets = space.mesh.facets(part)
    if not space.kinematics.axisymmetric:
        return facets
    middles = compute_midpoints(space.mesh.dolfinx, space.dimension - 1, facets)
    kept = facets[~space.on_axis(middles)]
    return kept if space.comm.allreduce(len(kept)) else facets


def contact_surface(
    space: Space, facets: np.ndarray, obstacle: Callable[[Points], np.ndarray] | None
) -> Surface:
    """The surface of the given boundary facets of all ranks. Collective.

    An `obstacle` gives its own normals at any points. Against one, a corner is a single point, with
    the area of the side that faces the obstacle best.
    """
    entities = facet_entities(space.mesh.dolfinx, facets)
    within, normals, weights, jacobians, heights = _facet_nodes(space, entities)
    local = np.take_along_axis(space.cell_nodes[entities[:, 0]], within, axis=1).ravel()
    numbers = space.index_map.local_to_global(local)
    of_rank = numbers, space.labels[local], space.coordinates[local], normals, weights, heights
    gathered = space.comm.allgather((*of_rank, space.kinematics.thickness_of(entities[:, 0])))
    joined = map(np.concatenate, zip(*gathered, strict=True))
    numbers, labels, places, normals, weights, heights, thickness = joined
    if not weights.any():
        raise InputError("lies on the axis of revolution, and so has no area.")

    def grouped(least_cosine: float) -> tuple[np.ndarray, Points]:
        point, first = _group(labels, places, normals, least_cosine)
        total = np.bincount(point, weights)
        mean = np.zeros((len(first), space.dimension))
        np.add.at(mean, point, np.where(total[point] > 0, weights, 1)[:, None] * normals)
        mean = np.where(mean.any(axis=1, keepdims=True), mean, normals[first])
        mean /= np.linalg.norm(mean, axis=1, keepdims=True)
        mean[np.abs(mean) < NOISE] = 0
        return point, Points(SharedNodes(space, numbers[first]), places[first], total, mean)

    point, points = grouped(CORNER)
    nodes, node = np.unique(points.nodes.numbers, return_inverse=True)
    if obstacle is not None and len(nodes) < len(node):
        facing, best = (points.normals * obstacle(points)).sum(axis=1), np.full(len(nodes), -1.0)
        np.maximum.at(best, node, facing)
        weights = weights * (facing > best[node] - FACES_AS_WELL)[point]
        point, points = grouped(-2)

    weighted, count = points.weights > 0, within.shape[1]
    start = sum(len(part[0]) for part in gathered[: space.comm.rank]) // count
    mine = slice(start, start + len(entities))
    return Surface(
        points=points,
        weighted=Points(
            SharedNodes(space, points.nodes.numbers[weighted]),
            *(values[weighted] for values in (points.coordinates, points.weights, points.normals)),
        ),
        facets=point.reshape(-1, count),
        heights=heights,
        thickness=thickness,
        my_facets=mine,
        my_entities=entities,
        my_nodes=within,
        my_scales=weights.reshape(-1, count)[mine] / jacobians,
    )


def _facet_nodes(space: Space, entities: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each node of each facet: its number within the cell, its normal, weight and Jacobian.

    Last comes the height of each facet's cell.
    """
    mesh, dimension = space.mesh.dolfinx, space.dimension
    rule = facet_element(mesh, 2)
    shapes = facet_element(mesh, space.degree).tabulate(0, rule.points)[0, :, :, 0]
    jacobian = abs(ufl.geometry.FacetJacobianDeterminant(mesh))
    wanted = [*ufl.SpatialCoordinate(mesh), *ufl.FacetNormal(mesh), jacobian]
    mesh.topology.create_entity_permutations()
    values = compiled_at(ufl.as_vector(wanted), rule.points, space.comm).eval(mesh, entities)
    places, normals, jacobians = np.split(values, [dimension, 2 * dimension], axis=-1)
    areas = jacobians[..., 0] * _LOBATTO[rule.cell_type.name]
    areas *= space.kinematics.thickness_of(entities[:, 0])[:, None]
    if space.kinematics.axisymmetric:
        areas = areas * 2 * np.pi * np.where(space.on_axis(places), 0, places[..., 0])
    weights = areas @ shapes.round(_SHAPE_DIGITS)
    count = shapes.shape[1]
    candidates = space.coordinates[space.cell_nodes[entities[:, 0]]]
    distance = np.linalg.norm(places[:, :count, None] - candidates[:, None], axis=-1)
    return (
        distance.argmin(axis=-1),
        normals[:, :count].reshape(-1, dimension),
        weights.ravel(),
        jacobians[:, :count, 0],
        np.einsum("fni,fi->fn", places[:, :1] - candidates, normals[:, 0]).max(axis=1),
    )


def _group(
    labels: np.ndarray, coordinates: np.ndarray, normals: np.ndarray, least_cosine: float
) -> tuple[np.ndarray, np.ndarray]:
    """Join facet corners into points. Returns each corner's point and each point's first corner."""
    order = np.lexsort((*np.round(normals, _NORMAL_DIGITS).T, labels, *coordinates.T))
    leader = np.empty(len(order), dtype=int)
    left = np.arange(len(order))
    while len(left):  # once for each side of the sharpest corner
        corners = order[left]
        starts = np.diff(labels[corners], prepend=-1) != 0
        head = left[starts][np.cumsum(starts) - 1]
        smooth = np.einsum("ij,ij->i", normals[corners], normals[order[head]]) > least_cosine
        smooth |= starts
        leader[corners[smooth]] = head[smooth]
        left = left[~smooth]
    heads, point = np.unique(leader, return_inverse=True)
    return point, order[heads]


def local_bases(normals: np.ndarray) -> np.ndarray:
    """Orthonormal bases, (points, dimension, dimension), with the normal as the first row."""
    if normals.shape[1] == 2:
        return np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([normals, first, np.cross(normals, first)], axis=1)
