"""The matrix of a tangent that is given at quadrature points.

Pulled back to the reference cell, the tangent meets the same shape functions in every cell. So all
cells' matrices are one matrix product, which BLAS does several times faster than a compiled form.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx.fem.petsc import create_matrix
from petsc4py import PETSc

from contactfx.expressions.compiler import compiled
from contactfx.fem.matrix import Matrix
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.points.quadrature import Quadrature
from contactfx.materials.points.tensors import IDENTITY, cofactor, product, transposed
from contactfx.materials.stress import COMPONENTS

_ENTRIES_AT_ONCE = 500_000  # of the cells' matrices, so that they stay in the cache


class TangentMatrix:
    """For one region. Every method is collective.

    A *reading* is a slope along an axis of the reference cell, or in a ring also the value itself.
    """

    def __init__(self, quadrature: Quadrature) -> None:
        self._quadrature, self._space = quadrature, (space := quadrature.region.space)
        self._strained = [COMPONENTS.index(ij) for ij in space.kinematics.components]
        self._readings = quadrature.slopes
        if space.kinematics.axisymmetric:
            self._readings = np.concatenate([self._readings, quadrature.shapes[None]])
        pairs = np.einsum("jqa,lqb->jlqab", self._readings, self._readings)
        self._pairs = pairs.reshape(-1, pairs.shape[-1] ** 2)
        trial, test = ufl.TrialFunction(space.dolfinx), ufl.TestFunction(space.dolfinx)
        self._pattern = compiled(ufl.inner(trial, test) * quadrature.region.measure(degree=0))

    def matrix(
        self,
        deformation: np.ndarray,
        stress: np.ndarray,
        tangent: np.ndarray,
        in_cells: tuple[Dilatation, np.ndarray] | None = None,
    ) -> Matrix:
        """The derivative of ∫ FS : ∇w by the displacement, as a new matrix.

        Means of the change of volume that stay `in_cells` may be added, with their weights.
        """
        petsc = create_matrix(self._pattern, PETSc.Mat.Type.BAIJ)  # it fills faster
        count = len(self._quadrature.points)
        nodes = self._space.cell_nodes[self._quadrature.region.cells].astype(PETSc.IntType)
        chunk = _ENTRIES_AT_ONCE // (nodes.shape[1] * self._space.dimension) ** 2 + 1
        if not self._space.kinematics.finite:
            deformation = np.broadcast_to(IDENTITY, deformation.shape)
        for first in range(0, len(nodes), chunk):
            cells, points = (
                slice(first, first + chunk),
                slice(count * first, count * (first + chunk)),
            )
            given = (values[..., points] for values in (deformation, stress, tangent))
            blocks = self._of_cells(points, *given)
            if in_cells is not None:
                blocks += self._of_means(cells, points, deformation[..., points], *in_cells)
            values = blocks.reshape(len(blocks), -1)
            petsc.setValuesBlockedLocalRCV(nodes[cells], nodes[cells], values, addv=True)
        petsc.assemble()
        scalar = petsc.convert(PETSc.Mat.Type.AIJ, PETSc.Mat())
        petsc.destroy()
        return Matrix(scalar)

    def _of_cells(
        self, points: slice, deformation: np.ndarray, stress: np.ndarray, tangent: np.ndarray
    ) -> np.ndarray:
        """(cells, dofs, dofs)."""
        quadrature, axes, readings = self._quadrature, self._space.dimension, len(self._readings)
        strains = []
        for i, j in self._space.kinematics.components:
            unit = np.zeros((3, 3, 1))
            unit[i, j] = unit[j, i] = 1
            strains.append(self._pulled_back(points, product(deformation, unit)))
        moduli = tangent[np.ix_(self._strained, self._strained)] * quadrature.volumes[points]
        stresses = np.einsum("mrn,rkln->mkln", moduli, strains)
        whole = np.einsum("mijn,mkln->ikjln", strains, stresses)
        if self._space.kinematics.finite:
            inverse, stress = (
                quadrature.inverse_jacobian[..., points],
                stress * quadrature.volumes[points],
            )
            geometric = product(product(inverse, stress[:axes, :axes]), transposed(inverse))
            whole[range(axes), range(axes), :axes, :axes] += geometric
            if readings > axes:
                whole[0, 0, -1, -1] += stress[2, 2] / quadrature.positions[0, points] ** 2
        count, nodes = self._readings.shape[1:]
        by_cells = np.moveaxis(whole.reshape(axes**2, readings**2, -1, count), 2, 0)
        blocks = (by_cells.reshape(-1, len(self._pairs)) @ self._pairs).reshape(
            -1, axes, axes, nodes, nodes
        )
        return blocks.transpose(0, 3, 1, 4, 2).reshape(len(blocks), axes * nodes, -1)

    def _of_means(
        self, cells: slice, points: slice, deformation: Any, means: Dilatation, weights: np.ndarray
    ) -> np.ndarray:
        quadrature, pressures = self._quadrature, means.pressure.function_space
        swelling = self._pulled_back(points, cofactor(deformation)) * quadrature.volumes[points]
        shapes = pressures.element.basix_element.tabulate(0, quadrature.points)[0, ..., 0]
        by_cells = swelling.reshape(*swelling.shape[:2], -1, len(shapes))
        rows = np.einsum("ijcq,jqa,qp->cpai", by_cells, self._readings, shapes, optimize=True)
        rows = rows.reshape(*rows.shape[:2], -1)
        return rows.mT @ (
            weights[pressures.dofmap.list[quadrature.region.cells[cells]], None] * rows
        )

    def _pulled_back(self, points: slice, nominal: np.ndarray) -> np.ndarray:
        """The work of a tensor on ∇w, by each component and reading of w."""
        quadrature, axes = self._quadrature, self._space.dimension
        work = np.zeros((axes, len(self._readings), nominal.shape[-1]))
        work[:, :axes] = product(
            nominal[:axes, :axes], transposed(quadrature.inverse_jacobian[..., points])
        )
        if len(self._readings) > axes:
            work[0, -1] = nominal[2, 2] / quadrature.positions[0, points]
        return work
