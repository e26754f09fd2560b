"""The quadrature points of one region: from fields to arrays on them, and back by assembly.

Gradients and forces are taken in NumPy, at a third of the cost of copying to and from forms.
"""

import copy
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem

from contactfx.errors import InputError
from contactfx.expressions.compiler import compiled_at
from contactfx.fem.kinematics import unit_strain
from contactfx.fem.matrix import Matrix, Summand
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.points.tensors import product, transposed
from contactfx.materials.regions import Moduli, Region
from contactfx.materials.stress import COMPONENTS, fit_matrix
from contactfx.model.values import Expr, scalar
from contactfx.parallel import summed


class Quadrature:
    """Arrays have the points of this rank's cells on their last axis. Every method is collective.

    Attributes:
        points: Those of the reference cell, for a `rule` of twice the elements' degree by default.
        volumes: What each point stands for, in the undeformed body.
        positions: Where each is in that, (dimension, points).
        inverse_jacobian: Of the map from the reference cell, at each.
        shapes: The shape functions at the `points`, (points, nodes).
        slopes: Their derivatives along each axis of the reference cell.
    """

    def __init__(self, region: Region, rule: int | None = None) -> None:
        self.region, self._space = region, (space := region.space)
        mesh, self._kinematics = space.mesh.dolfinx, space.kinematics
        self._rule = 2 * space.degree if rule is None else rule
        self.points, weights = basix.make_quadrature(mesh.basix_cell(), self._rule)
        volumes = self.values(self._kinematics.depth * abs(ufl.JacobianDeterminant(mesh)))
        self.volumes = volumes * np.tile(weights, len(region.cells))
        self.positions = self.values(region.at.position)
        self.inverse_jacobian = self.values(ufl.JacobianInverse(mesh))
        table = space.dolfinx.element.basix_element.tabulate(1, self.points)[..., 0]
        self.shapes, self.slopes = table[0], table[1:]
        self._nodes = space.cell_nodes[region.cells]
        self._u = fem.Function(space.dolfinx)
        self._f = ufl.Identity(3)
        if self._kinematics.finite:
            self._f += self._kinematics.gradient(self._u)
        self._trial = self._kinematics.gradient(ufl.TrialFunction(space.dolfinx))
        self._dx = region.measure(degree=self._rule)
        self._swelling: Any = None

    def warmed(self, temperature: np.ndarray) -> "Quadrature":
        """The same points, with the material's values at another temperature of the nodes."""
        other = copy.copy(self)
        other.region = self.region.warmed(self._space.scalar_function(temperature))
        return other

    def shear_modulus(self, moduli: Moduli) -> np.ndarray:
        """That of isotropic moduli."""
        shear, bulk = self.values(ufl.as_vector(moduli.shear_and_bulk()))
        if summed(self._space.comm, int(not ((shear > 0) & (bulk > 0)).all())):
            raise InputError("must be positive definite everywhere, and is not.", moduli.key)
        return shear

    def parameter(self, name: str, above: float = -np.inf) -> np.ndarray:
        """The material's scalar field of this name, which may vary in space."""
        return self.values(self.region.coefficient(name, above))

    def values(self, expression: Expr) -> np.ndarray:
        """Of a UFL expression that is needed once."""
        return self.evaluated(self.compiled(expression))

    def voigt(self, moduli: Moduli) -> np.ndarray:
        """Linear moduli as a tangent, (6, 6, points)."""
        units = (unit_strain(i, j) * (1 if i == j else 0.5**0.5) for i, j in COMPONENTS)
        one = scalar(1.0, self.region.at)  # so that plain numbers have a mesh
        stresses = [moduli(one * ufl.as_matrix(unit.tolist())) for unit in units]
        return self.values(ufl.as_matrix([[s[i, j] for s in stresses] for i, j in COMPONENTS]))

    def compiled(self, expression: Expr) -> Any:
        """A UFL expression, ready to be `evaluated` many times."""
        return compiled_at(expression, self.points, self._space.comm)

    def evaluated(self, expression: Any) -> np.ndarray:
        return self.from_cells(expression.eval(self._space.mesh.dolfinx, self.region.cells))

    def function(self, values: np.ndarray) -> Any:
        """As a DOLFINx function. There is one for each shape, so it holds until the next call."""
        function = self._space.scratch(self._rule, values.shape[:-1])
        points = function.function_space.dofmap.list[self.region.cells].ravel()
        function.x.array.reshape(-1, *values.shape[:-1])[points] = np.moveaxis(values, -1, 0)
        return function

    def from_cells(self, values: np.ndarray) -> np.ndarray:
        """From an array (the region's cells, points of a cell, ...)."""
        return np.ascontiguousarray(np.moveaxis(values.reshape(-1, *values.shape[2:]), 0, -1))

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        """To an array (all own cells, points of a cell, ...), which is zero in other regions."""
        whole = np.zeros((self._space.cells, len(self.points), *values.shape[:-1]))
        whole[self.region.cells] = np.moveaxis(values, -1, 0).reshape(-1, *whole.shape[1:])
        return whole

    def recovered(self, components: np.ndarray) -> np.ndarray:
        """An array (components, points) as a polynomial in each cell; see `stress.py`."""
        return fit_matrix(self._space, self._rule) @ self.to_cells(components)

    def integral(self, density: np.ndarray | float) -> float:
        return self._space.comm.allreduce(float((self.volumes * density).sum()))

    def interpolated(self, nodal: np.ndarray) -> np.ndarray:
        """A scalar that is given on this rank's own nodes."""
        in_cells = self._in_cells(np.repeat(nodal, self._space.dimension))
        return (in_cells[0] @ self.shapes.T).ravel()

    def gradient(self, displacement: np.ndarray) -> np.ndarray:
        """∇u, with the hoop strain of a ring, and without the thickness strain of a sheet."""
        u, axes = self._in_cells(displacement), self._space.dimension
        reference = (u[:, None] @ self.slopes.mT).reshape(self.inverse_jacobian.shape)
        gradient = np.zeros((3, 3, len(self.volumes)))
        gradient[:axes, :axes] = product(reference, self.inverse_jacobian)
        if self._kinematics.axisymmetric:
            gradient[2, 2] = (u[0] @ self.shapes.T).ravel() / self.positions[0]
        return gradient

    def force(self, nominal: np.ndarray) -> np.ndarray:
        """∫ P : ∇w, for a stress per undeformed area."""
        axes, cells = self._space.dimension, (len(self._nodes), len(self.points))
        pulled_back = product(nominal[:axes, :axes], transposed(self.inverse_jacobian))
        reference = self.volumes * pulled_back
        shares = (reference.reshape(axes, axes, *cells) @ self.slopes).sum(axis=1)
        if self._kinematics.axisymmetric:
            hoop = self.volumes * nominal[2, 2] / self.positions[0]
            shares[0] += hoop.reshape(cells) @ self.shapes
        nodes, count = self._nodes.ravel(), len(self._space.coordinates)
        force = np.empty((count, axes))
        for axis in range(axes):
            force[:, axis] = np.bincount(nodes, shares[axis].ravel(), count)
        return self._space.added_up(force)[: self._space.owned]

    def stiffness_of_means(
        self, displacement: np.ndarray, means: Dilatation, weights: np.ndarray
    ) -> Summand:
        """What local means of the change of volume add to a tangent's matrix."""
        self._space.assign(self._u, displacement)
        if self._swelling is None:
            cofactor = ufl.cofac(self._f) if self._kinematics.finite else self._f
            self._swelling = means.tested(ufl.inner(cofactor, self._trial), self._dx)
        squared = means.squared(self._swelling, weights)
        if not means.flows:
            return squared
        whole = Matrix(squared.petsc.copy())  # the mixed form would not know how soft the flow is
        squared.destroy()
        return whole

    def _in_cells(self, field: np.ndarray) -> np.ndarray:
        """(axes, cells, nodes of a cell)."""
        self._space.assign(self._u, field)
        return self._u.x.array.reshape(-1, self._space.dimension).T.take(self._nodes, axis=1)
