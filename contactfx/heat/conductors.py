"""The cells that conduct: their matrix of conduction, and their lumped capacity."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.errors import StepFailure
from contactfx.expressions.compiler import compiled
from contactfx.fem.forms import integral
from contactfx.fem.matrix import Matrix
from contactfx.fem.node_sets import cells_at_nodes
from contactfx.fem.space import Space
from contactfx.heat.lumping import Lumping
from contactfx.materials.recent import remembered
from contactfx.materials.regions import Region, deformable
from contactfx.model.values import Expr
from contactfx.parallel import summed

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # for a mean over a step's temperatures


class Conductors:
    """Every method is collective.

    Args:
        regions: All, of which those count that have a conductivity.
        slabs: The cells in which bolts are cut. They conduct as they were drawn.

    Attributes:
        temperature: The DOLFINx function that all thermal formulas read. Set it before each use.
        displacement: Likewise, at finite strain.
        parts: Each region that conducts, with its lumping.
        conducting: Marks the own nodes that lie in such cells alone.
        stores: Whether any has a specific heat.
        storing: Marks the own nodes of those.
        varies: Whether any of their values depends on the temperature.
    """

    def __init__(self, space: Space, regions: Sequence[Region], slabs: np.ndarray) -> None:
        self._space, self.displacement = space, fem.Function(space.dolfinx)
        self.temperature = space.scalar_function(regions[0].initial_temperature)
        self._regions = regions = [region.warmed(self.temperature) for region in regions]
        self._slabs, mine = slabs, [region for region in regions if _conducts(region)]
        self.parts = [(r, Lumping(space, r.cells, _stores(r))) for r in mine]
        others = [region.cells for region in regions if not _conducts(region)]
        outside = cells_at_nodes(space, np.concatenate([np.zeros(0, dtype=int), *others]))
        self.conducting = outside[: space.owned] == 0
        self._conductivities = {r.key: r.coefficient("conductivity", above=0) for r in mine}
        self._checks = [
            (region.key, own, own.compiled(self._conductivities[region.key]))
            for region, own in self.parts
            if region.uses_temperature("conductivity")
        ]
        self._capacities = [
            (region.key, own, own.compiled(_capacity(region)))
            for region, own in self.parts
            if _stores(region)
        ]
        names = "density", "specific_heat"
        self._capacity_varies = any(
            _stores(r) and any(map(r.uses_temperature, names)) for r in mine
        )
        self.stores, self.varies = (
            bool(self._capacities),
            bool(self._checks) or self._capacity_varies,
        )
        self._matrix: Matrix | None = None
        self._fixed_capacity = self._capacity_now()
        self.storing = self._fixed_capacity > 0

    @property
    def deformation(self) -> Expr:
        """F, at finite strain."""
        return ufl.Identity(3) + self._space.kinematics.gradient(self.displacement)

    @cached_property
    def expansions(self) -> np.ndarray:
        """At each own node, the greatest coefficient of expansion around it at t = 0, or zero."""
        space, initial = self._space, self._regions[0].initial_temperature
        assert initial is not None
        space.assign(self.temperature, initial)
        least = np.zeros(len(space.coordinates))
        for region, own in (part for part in self.parts if part[0].expansion is not None):
            values = own.values(own.compiled(region.expansion)).max(axis=1, keepdims=True)
            np.minimum.at(least, space.cell_nodes[region.cells], -values)
        return -space.least(least)[: space.owned]

    def matrix(self, temperature: np.ndarray, displacement: np.ndarray | None) -> Matrix:
        """Fourier's law, on the body as a displacement deforms it. It holds until the next."""
        return self._assembled(temperature if self._checks else None, displacement)

    def capacity(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The heat that each own node takes for each degree, between these temperatures."""
        if not self._capacity_varies:
            return self._fixed_capacity
        total = 0 * before
        for place, weight in zip(_PLACES, _WEIGHTS, strict=True):
            self._space.assign(self.temperature, before + (place + 1) / 2 * (after - before))
            total += weight / 2 * self._capacity_now()
        return total

    def spread(self, heat: np.ndarray) -> np.ndarray:
        """From the heat in each own cell to the nodes. Cells that do not conduct lose theirs."""
        return np.sum([own.spread(heat[region.cells]) for region, own in self.parts], axis=0)

    def destroy(self) -> None:
        """Free the matrix, until it is asked for again."""
        if self._matrix is not None:
            self._matrix.destroy()
        self._matrix = None
        vars(self).pop("_recent__assembled", None)

    @remembered(1)
    def _assembled(self, temperature: np.ndarray | None, displacement: np.ndarray | None) -> Matrix:
        if temperature is not None:
            self._space.assign(self.temperature, temperature)
            for key, own, conductivity in self._checks:
                self._positive(f"{key}.conductivity", own.values(conductivity))
        if displacement is not None:
            self._space.assign(self.displacement, displacement)
        if self._matrix is not None:
            self._matrix.destroy()
        self._matrix = Matrix.assemble(self._form)
        return self._matrix

    @cached_property
    def _form(self) -> Any:
        space, form = self._space, ufl.Form([])
        trial, test = ufl.TrialFunction(space.scalars), ufl.TestFunction(space.scalars)
        parts = deformable(self._regions, self._slabs[:0], self._slabs)
        for part in (part for part in parts if _conducts(part)):
            flux = self._conductivities[part.key] * ufl.grad(trial)
            if space.kinematics.finite and not part.shifted:
                inverse = ufl.inv(ufl.Identity(space.dimension) + ufl.grad(self.displacement))
                flux = ufl.det(self.deformation) * inverse * inverse.T * flux
            form += integral(space.kinematics.depth * ufl.dot(flux, ufl.grad(test)), part.measure)
        return compiled(form)

    def _capacity_now(self) -> np.ndarray:
        total = np.zeros(self._space.owned)
        for key, own, capacity in self._capacities:
            total += own.nodal(self._positive(f"{key}.specific_heat", own.values(capacity)))
        return total

    def _positive(self, key: str, values: np.ndarray) -> np.ndarray:
        if summed(self._space.comm, int(not (values > 0).all())):
            low, high = self._space.extremes(self.temperature.x.array)
            raise StepFailure(f"{key} is not above 0 at temperatures from {low:.5g} to {high:.5g}.")
        return values


def _conducts(region: Region) -> bool:
    return region.material is not None and region.material.conductivity is not None


def _stores(region: Region) -> bool:
    return region.material.specific_heat is not None


def _capacity(region: Region) -> Expr:
    return region.coefficient("density", above=0) * region.coefficient("specific_heat", above=0)
