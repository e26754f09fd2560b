"""The mean-dilatation method: a large bulk modulus acts on local means of the change of volume.

If it acted at every point, degree 2 would have more constraints than it can meet on an irregular
mesh, and pressures would oscillate from node to node. This is a mixed method with the pressure
eliminated. That pressure is constant in each cell, except in tetrahedra, which are stable only with
Taylor and Hood's continuous, linear one.

A law that flows leaves no bulk modulus at the points, and a constant pressure would then make it
soft in bending. So at degree 2, its pressure is linear in each cell. At degree 1, triangles have
too few dofs for one pressure each, and take the continuous one too.
"""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from contactfx.expressions.compiler import compiled
from contactfx.fem.forms import assemble_vector, integral
from contactfx.fem.matrix import Squared, assemble_petsc
from contactfx.fem.space import Space
from contactfx.materials.regions import Moduli
from contactfx.model.values import Expr


class Dilatation:
    """Σ_q (∫ excess·q) mean_q(div u) mean_q(div w), over the pressure's shape functions q.

    It belongs to moduli that are `split`. Every method is collective.

    Attributes:
        flows: As in those moduli.
        pressure: A function of the pressure's space.
        in_cells: Whether each of its shape functions lies in one cell.
        weights: (∫ excess·q) / (∫ q)², for this rank's own q.
    """

    def __init__(self, space: Space, moduli: Moduli) -> None:
        self._space, self._region = space, moduli.region
        self.flows = moduli.flows
        self.pressure = fem.Function(
            space.other(("pressure", self.flows), _pressures(space, self.flows))
        )
        self.in_cells: bool = self.pressure.function_space.ufl_element().discontinuous
        volume, excess = (assemble_vector(self.tested(f))[:, 0] for f in (1.0, moduli.excess))
        self.weights = np.divide(excess, volume**2, out=np.zeros_like(volume), where=volume > 0)

    def term(self) -> Squared | None:
        """Its part of the matrix, unless that is zero."""
        if self._space.dot(self.weights, self.weights) == 0:
            return None
        strain = self._space.kinematics.strain(ufl.TrialFunction(self._space.dolfinx))
        return self.squared(self.tested(ufl.tr(strain)), self.weights)

    def squared(self, form: Any, weights: np.ndarray) -> Squared:
        """BᵀWB, for the matrix B of a compiled form that is `tested`."""
        return Squared(assemble_petsc(form), weights, self._region.key, self._mass)

    def tension(self, swelling: Any) -> np.ndarray:
        """The hydrostatic stress of a `tested` change of volume, (cells, vertices or 1)."""
        self._space.assign(self.pressure, self.weights * assemble_vector(swelling)[:, 0])
        return self.pressure.x.array[self.pressure.function_space.dofmap.list[self._region.cells]]

    def tested(self, density: Expr, measure: Any = None) -> Any:
        """The compiled form ∫ density·q, by a rule that suits it unless a `measure` has one."""
        weight = self._space.kinematics.depth * ufl.TestFunction(self.pressure.function_space)
        if measure is None:
            return compiled(integral(density * weight, self._region.measure))
        return compiled(density * weight * measure)

    def _mass(self) -> Any:
        space, depth = self.pressure.function_space, self._space.kinematics.depth
        return assemble_petsc(depth * ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx)


def _pressures(space: Space, flows: bool) -> Any:
    """Their element. The linear one has its nodes at Gauss's points, and so a diagonal mass."""
    cell = space.mesh.dolfinx.basix_cell()
    if not flows or space.degree == 1:
        continuous = cell.name == "tetrahedron" or (flows and cell.name == "triangle")
        return ("Lagrange", 1) if continuous else ("DG", 0)
    points, topology = basix.make_quadrature(cell, 2)[0], basix.topology(cell)
    unit = np.eye(len(points))
    nodes = [[points[:0]] * len(entities) for entities in topology[:-1]] + [[points]]
    values = [[np.zeros((0, 1, 0, 1))] * len(entities) for entities in topology[:-1]]
    values.append([unit[:, None, :, None]])
    kind = basix.MapType.identity, basix.SobolevSpace.L2
    return basix.ufl.custom_element(cell, [], unit, nodes, values, 0, *kind, True, 1, 1)
