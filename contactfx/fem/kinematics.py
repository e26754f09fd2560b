"""The strain of a displacement under each hypothesis, always as a 3 x 3 tensor.

In axisymmetry the axes are the radius, the axis and the hoop direction, in that order.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.errors import InputError
from contactfx.expressions.compiler import compiled
from contactfx.fem.forms import integral
from contactfx.input_checks import one_of
from contactfx.model.problem import HYPOTHESES
from contactfx.model.values import Expr

type Operator = Callable[[Expr], Expr]
"""A strain, or its rate, ↦ a stress."""

ACROSS = ufl.as_matrix([[0, 0, 0], [0, 0, 0], [0, 0, 1]])
"""A unit stretch out of the plane."""


class Kinematics:
    """How a mesh stands for a solid.

    Attributes:
        hypothesis: None in 3D.
        sheet: Whether it is plane stress.
        finite: Whether strains and rotations may be large.
        depth: The volume for each unit of the mesh's measure: 2πr in axisymmetry, the `thickness`,
            or else 1.
        thickness: A function with a value in each cell, if a plane model has one.
        components: The (i, j) of the strains that can differ from zero.
    """

    def __init__(
        self, mesh: Any, hypothesis: str | None, finite: bool = False, thickness: Any = None
    ) -> None:
        position, self.finite = ufl.SpatialCoordinate(mesh), finite
        plane = len(position) == 2
        self.hypothesis = (hypothesis or "plane_strain") if plane else None
        self.axisymmetric = self.hypothesis == "axisymmetric"
        self.sheet = self.hypothesis == "plane_stress"
        self._radius = position[0]
        self.thickness, across = thickness, 1 if thickness is None else thickness
        self.depth: Expr = 2 * math.pi * self._radius if self.axisymmetric else across
        self.components = [(0, 0), (1, 1), (0, 1)]
        if self.hypothesis != "plane_strain":
            self.components += [(2, 2)] if plane else [(2, 2), (1, 2), (0, 2)]

    def thickness_of(self, cells: np.ndarray) -> np.ndarray:
        """Of some of this rank's cells; 1 if there is none."""
        if self.thickness is None:
            return np.ones(len(cells))
        return self.thickness.x.array[self.thickness.function_space.dofmap.list[cells, 0]]

    def strain(self, displacement: Expr) -> Expr:
        """ε(u) = (∇u + ∇uᵀ) / 2. In plane stress, `with_thickness_strain` completes it."""
        return self._in_3d(ufl.sym(ufl.grad(displacement)), displacement)

    def gradient(self, displacement: Expr) -> Expr:
        """∇u by the undeformed position, so that the deformation gradient is F = I + ∇u."""
        return self._in_3d(ufl.grad(displacement), displacement)

    def with_thickness_strain(self, operator: Operator, strain: Expr) -> Expr:
        """In plane stress, the strain at which a linear operator gives none across the plane."""
        if not self.sheet:
            return strain
        return strain - operator(strain)[2, 2] / operator(ACROSS)[2, 2] * ACROSS

    def product(self, first: Expr, second: Expr) -> Any:
        """The UFL form of the paper's inner product, ∫ ε(u) : ε(w)."""
        return integral(self.depth * ufl.inner(self.strain(first), self.strain(second)), ufl.dx)

    def _in_3d(self, a: Expr, displacement: Expr) -> Expr:
        if self.hypothesis is None:
            return a
        hoop = displacement[0] / self._radius if self.axisymmetric else 0
        return ufl.as_matrix([[a[0, 0], a[0, 1], 0], [a[1, 0], a[1, 1], 0], [0, 0, hoop]])


def unit_strain(i: int, j: int) -> np.ndarray:
    """The symmetric tensor of length 1 with only this component."""
    tensor = np.zeros((3, 3))
    tensor[i, j] = tensor[j, i] = 1 if i == j else math.sqrt(0.5)
    return tensor


def mark(space: Any, hypothesis: str | None) -> Any:
    """The function space, whose functions now tell `strain_norm` their hypothesis."""
    space.contactfx_hypothesis = hypothesis
    return space


def strain_norm(field: Expr, *, hypothesis: str | None = None) -> float:
    """The paper's norm ‖w‖_V = ‖ε(w)‖_L². It is zero for a rigid motion. Collective.

    Args:
        field: A vector function or UFL expression.
        hypothesis: By default that of the results in the field, if it has any. In axisymmetry the
            norm has the hoop strain, and covers the whole ring.
    """
    meshes = ufl.domain.extract_domains(field) if isinstance(field, ufl.core.expr.Expr) else []
    if len(meshes) != 1 or len(field.ufl_shape) != 1:
        raise InputError(
            "must be a vector on one mesh. To compare two runs, interpolate one on the mesh of the "
            "other, or subtract the arrays of their frames' grids.",
            "field",
        )
    if hypothesis is not None:
        hypothesis = one_of(hypothesis, HYPOTHESES, "hypothesis")
    for function in ufl.algorithms.extract_coefficients(field):
        hypothesis = hypothesis or getattr(function.function_space, "contactfx_hypothesis", None)
    return norm_from(compiled(Kinematics(meshes[0], hypothesis).product(field, field)))


def norm_from(form: Any) -> float:
    """A field's norm, given the compiled `product` of it with itself. Collective."""
    return math.sqrt(form.mesh.comm.allreduce(fem.assemble_scalar(form)))
