"""Stress recovery: from UFL to a polynomial in each cell, and from there to the nodes.

A recovered stress is an array (own cells, nodes of the polynomial, 6). Its degree is one less than
the displacement's. The stress is sampled inside the cells, where it is most accurate, and
where neither an axis of revolution nor a jump of the moduli makes it ambiguous.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from contactfx.expressions.compiler import compiled_at
from contactfx.fem.gradients import gradient_matrix
from contactfx.fem.space import Space
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.expansion import StrainedField
from contactfx.materials.operator import Operator
from contactfx.materials.regions import Region
from contactfx.model.material import Nonlinear
from contactfx.model.values import Expr

COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
"""The order of the six, which is ParaView's."""

PLACES = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]
"""Where each entry of a symmetric tensor is among the six."""

type Stresses = Sequence[tuple[Region, Expr]]


class StressFit:
    """The least-squares fit of UFL stresses. Calling it is collective, and gives zero elsewhere.

    Args:
        stresses: Each region's 3 x 3 stress.
        rule: The degree of the quadrature rule whose points are sampled.
    """

    def __init__(self, space: Space, stresses: Stresses, rule: int | None = None) -> None:
        self._space, self.stresses = space, stresses
        rule = 2 * (space.degree - 1) if rule is None else rule
        self._points = basix.make_quadrature(space.mesh.dolfinx.basix_cell(), rule)[0]
        self._fit = fit_matrix(space, rule)

    def __call__(self) -> np.ndarray:
        stress = np.zeros((self._space.cells, len(self._fit), 6))
        for index, (region, _) in enumerate(self.stresses):
            stress[region.cells] = self.in_cells(index, region.cells)
        return stress

    def in_cells(self, index: int, cells: np.ndarray) -> np.ndarray:
        """One of the stresses, in these cells only. The first call is collective."""
        samples = self._compiled[index].eval(self._space.mesh.dolfinx, cells)
        return samples if self._fit.size == 1 else self._fit @ samples

    @cached_property
    def _compiled(self) -> list[Any]:
        sixes = (ufl.as_vector([stress[ij] for ij in COMPONENTS]) for _, stress in self.stresses)
        return [compiled_at(six, self._points, self._space.comm) for six in sixes]


class OperatorStress:
    """σ = Σ ℬᵢε(uᵢ), for some operators. Call it with a field for each. Collective.

    Make it when the model is made, while a user's Python functions still give the moduli that the
    matrices are assembled from.
    """

    def __init__(self, space: Space, *operators: Operator) -> None:
        self._space, self._operators = space, operators
        self._fields = [StrainedField(space) for _ in operators]
        self._functions = [field.displacement for field in self._fields]
        stresses: dict[str, tuple[Region, Expr]] = {}
        for operator, field in zip(operators, self._fields, strict=True):
            for part in operator.moduli:
                stress = part.in_body(field.strain(part.region))
                _, others = stresses.get(part.region.key, (None, 0))
                stresses[part.region.key] = part.region, others + stress
        self._fit = StressFit(space, list(stresses.values()))
        self._regions = [region for region, _ in stresses.values()]
        parts = [part for operator in operators for part in operator.moduli]
        # In 3D the matrix of the gradient would take much memory, and save little beside a solve.
        self._by_matrix = (
            (space.dimension, space.degree) == (2, 1)
            and not any(isinstance(part.given, Nonlinear) for part in parts)
            and all(_is_uniform(stress, self._functions) for _, stress in stresses.values())
        )

    def in_ufl(self, *fields: np.ndarray) -> Stresses:
        """Without the part that a `Dilatation` gives. It holds until the next call."""
        for field, values in zip(self._fields, fields, strict=True):
            field.assign(values)
        return self._fit.stresses

    def __call__(self, *fields: np.ndarray) -> np.ndarray:
        self.in_ufl(*fields)
        if self._by_matrix:
            return self._from_gradients()
        stress = self._fit()
        for cells, dilatation, swelling in self._dilatations:
            stress[cells, :, :3] += dilatation.tension(swelling)[..., None]
        return stress

    def _from_gradients(self) -> np.ndarray:
        """The same for uniform moduli, several times faster: σ is a fixed matrix times ∇u."""
        space = self._space
        # A node's two components, as one complex number, are copied at twice the speed.
        fields = np.stack([f.x.array.view(complex) for f in self._functions], axis=1).view(float)
        gradients = (self._gradient @ fields).reshape(space.cells, 2 * fields.shape[1])
        if [len(region.cells) for region in self._regions] == [space.cells]:
            return (gradients @ self._moduli[0])[:, None]
        stress = np.zeros((space.cells, 1, 6))
        for region, moduli in zip(self._regions, self._moduli, strict=True):
            stress[region.cells, 0] = gradients.take(region.cells, axis=0) @ moduli
        return stress

    @cached_property
    def _gradient(self) -> Any:
        return gradient_matrix(self._space)

    @cached_property
    def _moduli(self) -> np.ndarray:
        """For each region, the stress of each unit gradient, as the UFL gives it in one cell."""
        moduli = np.zeros((len(self._regions), 2, len(self._functions), 2, 6))
        fields = [function.x.array.reshape(-1, 2) for function in self._functions]
        for field in fields:
            field[:] = 0
        for index, region in enumerate(self._regions):
            self._fit.in_cells(index, region.cells[:0])  # all ranks compile, with cells or without
            for cell in region.cells[:1]:
                nodes = self._space.cell_nodes[cell]
                units = np.linalg.pinv(self._gradient[2 * cell : 2 * cell + 2, nodes].toarray())
                for axis, field, component in np.ndindex(moduli.shape[1:4]):
                    fields[field][nodes, component] = units[:, axis]
                    moduli[index, axis, field, component] = self._fit.in_cells(index, cell[None])
                    fields[field][nodes] = 0
        return moduli.reshape(len(moduli), -1, 6)

    @cached_property
    def _dilatations(self) -> list[tuple[np.ndarray, Dilatation, Any]]:
        found = []
        for operator, field in zip(self._operators, self._fields, strict=True):
            for part in (part for part in operator.moduli if part.split):
                means, swelling = Dilatation(self._space, part), ufl.tr(field.strain(part.region))
                found.append((part.region.cells, means, means.tested(swelling)))
        return found


class StressOutput:
    """Turns a recovered stress or variable into nodal means or a function. All is collective."""

    def __init__(self, space: Space, regions: Sequence[Region]) -> None:
        self._space, self._regions = space, regions

    def at_nodes(self, values: np.ndarray) -> list[np.ndarray]:
        """For each material, the mean over its cells at every local node, (nodes, components)."""
        rows = values.reshape(-1, values.shape[2])
        return [self._space.added_up(mean @ rows) for mean in self._means]

    def function(self, values: np.ndarray, name: str) -> Any:
        """A discontinuous DOLFINx function from values of shape (own cells, nodes, ...)."""
        space, shape = self._space, values.shape[2:]
        element = ("DG", space.degree - 1, shape) if shape else ("DG", space.degree - 1)
        function = fem.Function(fem.functionspace(space.mesh.dolfinx, element), name=name)
        nodes = function.function_space.dofmap.list[: space.cells]
        function.x.array.reshape(-1, *shape)[nodes] = values
        function.x.scatter_forward()
        return function

    @cached_property
    def _means(self) -> list[Any]:
        """For each material, the sparse matrix of this rank's share in those means."""
        from scipy.sparse import csc_array  # slow to load

        space, matrices = self._space, []
        shapes = _shape_functions(space, space.dolfinx.element.interpolation_points).T
        size = len(space.coordinates), space.cells * len(shapes)
        for region in self._regions:
            nodes = space.cell_nodes.take(np.sort(region.cells), axis=0)
            cells = space.added_up(np.bincount(nodes.ravel(), minlength=size[0])[:, None])
            shares = shapes / cells.take(nodes)[:, None]
            counts = np.zeros((space.cells, len(shapes)), dtype=np.int32)
            counts[region.cells] = nodes.shape[1]
            starts = np.insert(counts.cumsum(dtype=np.int32 if shares.size < 2**31 else int), 0, 0)
            rows = nodes.repeat(len(shapes), axis=0).ravel()
            matrices.append(csc_array((shares.ravel(), rows, starts), shape=size))
        return matrices


def _is_uniform(stress: Expr, fields: Sequence[Any]) -> bool:
    """Whether a stress depends on the place through these fields alone."""
    varying = ufl.Coefficient | ufl.classes.GeometricQuantity
    terminals = (t for t in traverse_unique_terminals(stress) if isinstance(t, varying))
    return all(any(terminal is field for field in fields) for terminal in terminals)


def fit_matrix(space: Space, rule: int) -> np.ndarray:
    """From samples at the points of a rule to the polynomial of least squares in a cell."""
    points, weights = basix.make_quadrature(space.mesh.dolfinx.basix_cell(), rule)
    shapes = _shape_functions(space, points)
    return np.linalg.solve(shapes.T * weights @ shapes, shapes.T * weights)


def _shape_functions(space: Space, points: np.ndarray) -> np.ndarray:
    cell, degree = space.mesh.dolfinx.basix_cell(), space.degree - 1
    element = basix.create_element(basix.ElementFamily.P, cell, degree, discontinuous=True)
    return element.tabulate(0, points)[0, :, :, 0]


def von_mises(stress: np.ndarray) -> np.ndarray:
    """The equivalent stress of six components on the last axis."""
    xx, yy, zz, xy, yz, xz = np.moveaxis(stress, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * (xy**2 + yz**2 + xz**2))


def as_tensor(stress: np.ndarray) -> np.ndarray:
    """Six components on the last axis as a 3 x 3 tensor."""
    return stress[..., PLACES]
