"""One side of a pair as facets, and as the flat patches that are clipped against the other side."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import NOISE

# By a quadratic facet's cell type: the patches through its nodes, with corners in Basix's order.
_PATCHES = {
    "interval": [[0, 2], [2, 1]],
    "triangle": [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    "quadrilateral": [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]],
}


@dataclass(frozen=True)
class Patches:
    """Straight segments, or triangles or quadrilaterals that are taken as flat.

    Attributes:
        facets: The facet that each is part of.
        corners: (patches, corners, dimension).
        reference: The same corners in the facet's reference coordinates.
        normals: Outward unit normals.
    """

    facets: np.ndarray
    corners: np.ndarray
    reference: np.ndarray
    normals: np.ndarray

    @cached_property
    def centres(self) -> np.ndarray:
        """The mean of each one's corners."""
        return self.corners.mean(axis=1)

    @cached_property
    def radii(self) -> np.ndarray:
        """The distance from each one's centre to its furthest corner."""
        return np.linalg.norm(self.corners - self.centres[:, None], axis=2).max(axis=1)


@dataclass(frozen=True)
class Simplices:
    """Segments or triangles through all nodes of some facets, in the order of those.

    Attributes:
        facets: The facet that each is part of.
        points: Its corners, in the order that makes its normal point outward.
        reference: The same in the facet's reference coordinates.
    """

    facets: np.ndarray
    points: np.ndarray
    reference: np.ndarray


class Side:
    """The facets of a boundary. Methods take the positions of its points, deformed or not.

    Args:
        element: The Lagrange element on a facet.
        facets: The points of each facet, in Basix's order.
        coordinates: Of the points, undeformed.
        normals: Their outward normals.
        curved: Whether a facet may be curved, so that it needs several patches.
        leaning: Whether the given normals keep their angles to the facets as those deform.

    Attributes:
        linear: The element of degree 1 on a facet, and on a patch.
    """

    def __init__(
        self,
        element: Any,
        facets: np.ndarray,
        coordinates: np.ndarray,
        normals: np.ndarray,
        curved: bool,
        leaning: bool = False,
    ) -> None:
        self.element, self.facets, self.coordinates = element, facets, coordinates
        self.curved = curved
        self.linear = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
        whole = [list(range(self.linear.dim))]
        self._patches = np.array(_PATCHES[element.cell_type.name] if curved else whole)
        self._signs = np.ones(len(facets))
        own = self._area_vectors(coordinates, self.linear.points.mean(axis=0)[None])[:, 0]
        self._signs = np.sign(dot(own, normals[facets].mean(axis=1)))
        self._leans: np.ndarray | None = None
        if leaning:
            frames = np.concatenate(self._frames(coordinates), axis=2)
            parts = np.linalg.solve(frames.mT, normals[facets][..., None]).mT
            self._leans = (
                parts[..., 1:] / parts[..., :1] if np.abs(parts[..., 1:]).max() > NOISE else None
            )

    def patches(self, positions: np.ndarray) -> Patches:
        """The patches of all facets."""
        count, corners = len(self._patches), self._patches.shape[1]
        reference = self.element.points[self._patches]
        normals = self._area_vectors(positions, reference.mean(axis=1))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        return Patches(
            np.repeat(np.arange(len(self.facets)), count),
            positions[self.facets[:, self._patches]].reshape(-1, corners, positions.shape[1]),
            np.tile(reference, (len(self.facets), 1, 1)),
            normals.reshape(-1, positions.shape[1]),
        )

    def normals(self, positions: np.ndarray) -> np.ndarray:
        """At each point, the mean of its facets' normals, weighted by their areas."""
        total = np.zeros_like(positions)
        vectors, tangents = self._frames(positions)
        if self._leans is not None:
            vectors = vectors + self._leans @ tangents
        np.add.at(total, self.facets, vectors[:, :, 0])
        return total / np.linalg.norm(total, axis=1, keepdims=True)

    def facet_normals(self, positions: np.ndarray) -> np.ndarray:
        """Each facet's own unit normal at each of its nodes."""
        vectors = self._area_vectors(positions, self.element.points)
        return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)

    def simplices(self) -> Simplices:
        """Those of all facets."""
        whole = self.element.dim == self.linear.dim
        table = self._patches[:1] if whole else np.array(_PATCHES[self.element.cell_type.name])
        if self.linear.dim == 4:
            table = table[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3)
        local = np.where(self._signs[:, None, None] > 0, table, table[:, ::-1])
        points = np.take_along_axis(self.facets[:, None], local, axis=2).reshape(-1, table.shape[1])
        facets = np.repeat(np.arange(len(self.facets)), len(table))
        return Simplices(facets, points, self.element.points[local.reshape(points.shape)])

    def _frames(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each node of each facet, as rows: its area vector, and its tangents, just as long."""
        vectors = self._area_vectors(positions, self.element.points)[:, :, None]
        slopes = self.element.tabulate(1, self.element.points)[1:, :, :, 0].swapaxes(0, 1)
        tangents = slopes @ positions[self.facets][:, None]
        lengths = [np.linalg.norm(v, axis=3, keepdims=True) for v in (vectors, tangents)]
        return vectors, tangents * (lengths[0] / lengths[1])

    def _area_vectors(self, positions: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The outward normal times the Jacobian, (facets, reference points, dimension)."""
        slopes, nodes = self.element.tabulate(1, reference)[1:, :, :, 0], positions[self.facets]
        tangents = np.einsum("kqn,fni->kfqi", slopes, nodes - nodes[:, :1])
        return self._signs[:, None, None] * area_vector(tangents)


def area_vector(tangents: np.ndarray) -> np.ndarray:
    """The normal to one tangent in 2D, or to two in 3D, as long as the area that they span."""
    return np.cross(*tangents) if len(tangents) == 2 else tangents[0][..., ::-1] * [1, -1]


def tabulate(element: Any, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape functions (..., nodes) at reference points (..., k), and their slopes (k, ...)."""
    powers, coefficients = _in_monomials(element.cell_type, element.degree)
    axes = np.ones((element.degree + 1, reference.shape[-1], reference[..., 0].size))
    for power in range(element.degree):
        axes[power + 1] = axes[power] * reference.reshape(-1, reference.shape[-1]).T
    monomials = axes[powers[0], 0] if len(powers) == 1 else axes[powers[0], 0] * axes[powers[1], 1]
    table = (monomials.T @ coefficients).reshape(
        len(powers) + 1, *reference.shape[:-1], element.dim
    )
    return table[0], table[1:]


@cache
def _in_monomials(cell: Any, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The powers of each axis, and the whole numbers that give a Lagrange element's table.

    On quadrilaterals, those are 2 to 6 times as fast as Basix.
    """
    element = basix.create_element(basix.ElementFamily.P, cell, degree)
    powers = np.rint(degree * element.points).astype(int)
    monomials = (element.points[:, None] ** powers).prod(axis=2)
    return powers.T, np.linalg.solve(monomials, element.tabulate(1, element.points)[..., 0]).round()


def bernstein_to_nodal(element: Any) -> np.ndarray:
    """T, whose columns are the Bernstein polynomials at the nodes. At degree 1 it is the identity.

    Unlike quadratic Lagrange functions, these have a positive integral over any part of a facet.
    """
    nodes, degree = element.points, element.degree
    if element.cell_type.name == "quadrilateral":
        parts = [np.stack([1 - nodes[:, i], nodes[:, i]], axis=1) for i in range(2)]
    else:
        parts = [np.column_stack([1 - nodes.sum(axis=1), nodes])]
    matrix = np.ones((len(nodes), len(nodes)))
    for barycentric in parts:
        powers = np.rint(degree * barycentric)
        matrix *= (barycentric[:, None] ** powers).prod(axis=2) * (powers > 0).sum(axis=1)
    return matrix
