"""The offsets of a tie's points from what they are tied to, which turn with the bodies.

The mortar jump of the positions, d = Σ J X, is not zero across a gap, nor between unlike facets on
a curved interface. A tie that held it fixed would resist a rigid rotation, and its forces would
leave a moment (Puso 2004). So each point holds Σ J x = R d instead: d is a rigid link, which turns
with the rotation R of the surface around the point. A traction along the link passes as it did
without it, and one across the link puts its moment on that surface.

R is the rotation in the polar decomposition of the surface's mean deformation gradient.
"""

from typing import Any

import basix
import numpy as np

from contactfx.contact.mortar.sides import Side, bernstein_to_nodal
from contactfx.fem.rotations import crossing, nearest_rotations
from contactfx.fem.space import in_space


class Offsets:
    """Methods take displacements of the nodes, (nodes, dimension). None is collective.

    Args:
        offsets: d, (points, dimension).
        gradients: For each axis, the sparse matrix that gives a field's mean slope along the
            surface at each point with an offset, (points, nodes).
        coordinates: Of the nodes.
        acting: Marks the components of each point's jump that the offset takes part in.
    """

    def __init__(
        self, offsets: np.ndarray, gradients: list[Any], coordinates: np.ndarray, acting: np.ndarray
    ) -> None:
        self._offsets, self._gradients, self._acting = in_space(offsets), gradients, acting
        self._dimension = dimension = offsets.shape[1]
        self._undeformed = self._gradient(coordinates - coordinates.mean(axis=0))
        self._undeformed[:, 2, 2] += dimension == 2  # a plane section turns only about z
        self._undeformed[~offsets.any(axis=1)] = np.eye(3)
        self._read = sum(abs(gradient) for gradient in gradients).tocoo()  # type: ignore[union-attr]
        entries = self._read.row, self._read.col
        self._slopes = in_space(np.column_stack([gradient[entries] for gradient in gradients]))

    def turned(self, moved: np.ndarray) -> np.ndarray:
        """R d."""
        rotations = nearest_rotations(self._undeformed + self._gradient(moved))
        turned = np.einsum("pij,pj->pi", rotations, self._offsets)
        return self._acting * turned[:, : self._dimension]

    def derivative(self, moved: np.ndarray) -> Any:
        """The sparse matrix that gives the change of R d, on flat vectors."""
        from scipy.sparse import bsr_array  # slow to load

        gradient = self._undeformed + self._gradient(moved)
        rotations, dimension = nearest_rotations(gradient), self._dimension
        stretch = gradient @ rotations.mT
        resistance = np.einsum("pii->p", stretch)[:, None, None] * np.eye(3) - stretch
        turned = np.einsum("pij,pj->pi", rotations, self._offsets)
        points, nodes = self._read.row, self._read.col
        slopes = np.einsum("eij,ej->ei", rotations[points], self._slopes)
        # The spin is resistance⁻¹ Σ slopes × δx, and it moves the link's end by spin × R d.
        blocks = -(crossing(turned) @ np.linalg.inv(resistance))[points] @ crossing(slopes)
        blocks = blocks[:, :dimension, :dimension] * self._acting[points, :, None]
        starts = np.searchsorted(points, np.arange(len(turned) + 1))
        return bsr_array((blocks, nodes, starts), (self._acting.size, moved.size)).tocsr()

    def _gradient(self, field: np.ndarray) -> np.ndarray:
        """(points, 3, 3)."""
        gradient = np.zeros((len(self._offsets), 3, 3))
        for axis, slope in enumerate(self._gradients):
            gradient[:, : self._dimension, axis] = slope @ field
        return gradient


def surface_gradients(side: Side) -> list[Any]:
    """For each axis, the sparse matrix ∫N_j ∂N_k / ∫N_j, with the slope taken along the surface.

    With these weights, the moments of a uniform shear cancel at all nodes but those on the rim.
    """
    from scipy.sparse import coo_array

    element, facets = side.element, side.facets
    places, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
    table, nodes = element.tabulate(1, places)[..., 0], side.coordinates[facets]
    tangents = np.einsum("aqk,fki->fqai", table[1:], nodes - nodes[:, :1])
    metric = tangents @ tangents.mT
    slopes = np.einsum("aqk,fqai->fqki", table[1:], np.linalg.solve(metric, tangents))
    areas = weights * np.sqrt(np.linalg.det(metric))
    shares = areas[..., None] * (table[0] @ bernstein_to_nodal(element))
    shares /= np.bincount(facets.ravel(), shares.sum(axis=1).ravel())[facets][:, None]
    entries = [a.ravel() for a in np.broadcast_arrays(facets[:, :, None], facets[:, None])]
    blocks = np.einsum("fqj,fqki->ifjk", shares, slopes)
    return [coo_array((block.ravel(), entries)).tocsr() for block in blocks]
