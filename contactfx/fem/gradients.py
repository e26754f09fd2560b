"""The displacement gradient at sample points in every cell, in NumPy, with no form to compile."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np

from contactfx.fem.space import Space

_BATCH = 8192  # cells, so that the work stays in the processor's cache


@dataclass(frozen=True)
class _Batch:
    """A batch of cells, which run along the last axis of each array.

    Attributes:
        nodes: (nodes, cells).
        inverse: The inverse Jacobian, (reference axes, axes, points, cells).
        radii: In axisymmetry, (points, cells).
    """

    nodes: np.ndarray
    inverse: np.ndarray
    radii: np.ndarray | None


class Gradients:
    """Evaluates ∇u in this rank's cells: at the centre for degree 1, at Gauss points for degree 2.

    Single precision is enough, since the results only decide whether to warn. In the cells that are
    `left_out`, it is zero.

    Attributes:
        volumes: The quadrature weight of each sample, up to a common factor.
    """

    def __init__(self, space: Space, left_out: Sequence[int] | np.ndarray = ()) -> None:
        self._space, mesh, dimension = space, space.mesh.dolfinx, space.dimension
        points, weights = basix.make_quadrature(mesh.basix_cell(), 2 * space.degree - 2)
        shapes, table = _tables(space, points)
        self._shape_functions = table[0]
        self._derivatives = table[1:].reshape(-1, table.shape[2])
        self._function = space.function(space.zeros())
        self._batches, volumes = [], [np.zeros(0)]
        coordinates = np.ascontiguousarray(mesh.geometry.x.T[:dimension]) / space.size
        for start in range(0, space.cells, _BATCH):
            cells = slice(start, min(start + _BATCH, space.cells))
            x = coordinates.take(mesh.geometry.dofmaps[0][cells].T, axis=1)
            inverse, determinants = _inverted(shapes[1:] @ x[:, None])
            inverse *= ~np.isin(np.arange(cells.start, cells.stop), left_out)
            radii = shapes[0] @ x[0] if space.kinematics.axisymmetric else None
            volume = weights[:, None] * np.abs(determinants) * (1 if radii is None else radii)
            volumes.append(volume.ravel())
            nodes = np.ascontiguousarray(space.cell_nodes[cells].T)
            self._batches.append(_Batch(nodes, inverse.astype(np.float32), radii))
        self.volumes = np.concatenate(volumes)
        # A bound on the gradient in the reference cell, if nodal values differ by at most 1.
        reference_bound = np.linalg.norm(np.abs(table[1:]).sum(axis=2), axis=0).max() / 2
        norms = [np.linalg.norm(batch.inverse, axis=(0, 1)).max() for batch in self._batches]
        self._gradient_bound = float(dimension**0.5 * reference_bound * max(norms, default=0))
        least_radii = [batch.radii.min() for batch in self._batches if batch.radii is not None]
        largest_value = np.abs(self._shape_functions).sum(axis=1).max()
        self._hoop_bound = largest_value / min(least_radii, default=np.inf)

    def bound(self, displacement: np.ndarray, spread: float) -> float:
        """A cheap bound on |∇u|, if no component varies by more than `spread`. Collective."""
        space, radial = self._space, 0.0
        if space.kinematics.axisymmetric:
            radial = max(space.comm.allgather(np.abs(displacement[:, 0]).max(initial=0)))
        mine = self._gradient_bound * spread + self._hoop_bound * radial
        return max(space.comm.allgather(mine)) / space.size

    def of(self, displacement: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batch by batch, ∇u as (components, axes, samples), and the hoop strain. Collective."""
        space = self._space
        space.assign(self._function, displacement / space.size)
        field = np.ascontiguousarray(self._function.x.array.reshape(-1, space.dimension).T)
        return (self._evaluate(batch, field) for batch in self._batches)

    def place(self, sample: int) -> np.ndarray:
        """The coordinates of a sample in the undeformed body."""
        batch, rest = divmod(sample, _BATCH * len(self._shape_functions))
        nodes = self._batches[batch].nodes
        point, cell = divmod(rest, nodes.shape[1])
        return self._shape_functions[point] @ self._space.coordinates[nodes[:, cell]]

    def _evaluate(self, batch: _Batch, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dimension, nodal = len(field), field.take(batch.nodes, axis=1)
        # Differentiate in double precision: a large rigid motion would swamp the strain in single.
        reference = (self._derivatives @ nodal).astype(np.float32).reshape(dimension, dimension, -1)
        inverse = batch.inverse.reshape(dimension, dimension, -1)
        hoop = np.zeros(reference.shape[2], dtype=np.float32)
        if batch.radii is not None:
            hoop[:] = (self._shape_functions @ nodal[0] / batch.radii).ravel()
        return np.einsum("ikn,kjn->ijn", reference, inverse), hoop


def gradient_matrix(space: Space) -> Any:
    """For degree 1, the sparse matrix from local nodes to ∇ at the centres of this rank's cells.

    It has a row for each cell and axis, in that order.
    """
    from scipy.sparse import csr_array  # slow to load

    mesh, dimension, nodes = space.mesh.dolfinx, space.dimension, space.cell_nodes[: space.cells]
    shapes, table = _tables(space, basix.make_quadrature(mesh.basix_cell(), 0)[0])
    x = mesh.geometry.x.T[:dimension].take(mesh.geometry.dofmaps[0][: space.cells].T, axis=1)
    inverse = _inverted(shapes[1:] @ x[:, None])[0][:, :, 0]
    entries = inverse.T.reshape(-1, dimension) @ table[1:, 0]
    starts = np.arange(0, entries.size + 1, nodes.shape[1], dtype=np.int32)
    rows = entries.ravel(), nodes.repeat(dimension, axis=0).ravel(), starts
    return csr_array(rows, shape=(len(entries), len(space.coordinates)))


def determinant(matrix: np.ndarray) -> np.ndarray:
    """Of 2 x 2 or 3 x 3 matrices, which are on the first two axes."""
    return np.sum([matrix[0, j] * _minor(matrix, 0, j) for j in range(len(matrix))], axis=0)


def cofactor(matrix: np.ndarray) -> np.ndarray:
    """The derivative of the determinant."""
    axes = range(len(matrix))
    return np.array([[_minor(matrix, i, j) for j in axes] for i in axes])


def _minor(a: np.ndarray, i: int, j: int) -> np.ndarray:
    """With its sign."""
    if len(a) == 2:
        return (-1) ** (i + j) * a[1 - i, 1 - j]
    return a[i - 2, j - 2] * a[i - 1, j - 1] - a[i - 2, j - 1] * a[i - 1, j - 2]


def _tables(space: Space, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The geometry's and the space's shape functions: (value and derivatives, points, nodes)."""
    geometry = space.mesh.dolfinx.ufl_domain().ufl_coordinate_element().basix_element
    field = space.dolfinx.ufl_element().basix_element
    return geometry.tabulate(1, points)[..., 0], field.tabulate(1, points)[..., 0]


def _inverted(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and determinants of such matrices."""
    adjugate = cofactor(matrix.swapaxes(0, 1))
    determinants = (adjugate[0] * matrix[:, 0]).sum(axis=0)
    return adjugate / determinants, determinants
