"""Fluxes, films and sources, as the heat that each node gets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl

from contactfx.errors import StepFailure, naming
from contactfx.expressions.pointwise import Pointwise, slope, uses
from contactfx.fem.dirichlet import at_nodes
from contactfx.fem.forms import facet_entities
from contactfx.fem.space import Space
from contactfx.heat.conductors import Conductors
from contactfx.heat.lumping import Lumping
from contactfx.heat.prescribed_temperatures import nodes_of
from contactfx.model.table import expand_tables
from contactfx.model.temperatures import Heat
from contactfx.model.values import TEMPERATURE, At, Parameter, Symbol, scalar
from contactfx.parallel import summed, together


@dataclass(frozen=True)
class Inflow:
    """Each own node gets the heat `given` − `film` × its temperature."""

    given: np.ndarray
    film: np.ndarray

    @classmethod
    def total(cls, parts: Sequence["Inflow"], zero: np.ndarray) -> "Inflow":
        """Their sum."""
        return cls(sum((p.given for p in parts), zero), sum((p.film for p in parts), zero))

    def at(self, temperature: np.ndarray) -> np.ndarray:
        """That heat, as a rate."""
        return self.given - self.film * temperature


class Supply:
    """One `Heat`. Every method is collective.

    Attributes:
        nodes: This rank's own that it acts on.
        varies: Whether it is not linear in the temperature.
        cools: Whether it may take more heat away as the temperature rises.
    """

    def __init__(self, space: Space, conductors: Conductors, heat: Heat, key: str) -> None:
        self._space, self._conductors, self.key, mesh = space, conductors, key, space.mesh.dolfinx
        self._time, temperature, self.nodes = Symbol(mesh), Symbol(mesh), nodes_of(space, heat)
        at = At(mesh, t=self._time, **{TEMPERATURE: temperature})
        name = "flux" if heat.source is None else "source"
        with together(space.comm), naming(key):
            rate, film = (scalar(_or_zero(getattr(heat, n)), at, n) for n in (name, "film"))
            self._ambient = Pointwise(
                [scalar(_or_zero(heat.ambient), At(mesh, t=self._time), "ambient")]
            )
        rate += scalar(0, at)  # so that a plain number of UFL has a mesh
        values = ufl.as_vector([rate, ufl.max_value(-slope(rate, temperature), 0), film])
        self.varies = uses(values, temperature)
        self.cools = heat.film is not None or self.varies
        values = ufl.replace(expand_tables(values), {temperature: conductors.temperature})
        if heat.on is None:
            cells = np.arange(space.cells) if heat.region is None else space.mesh.cells(heat.region)
            lumpings = [
                Lumping(space, np.intersect1d(cells, r.cells), r.material.specific_heat is not None)
                for r, _ in conductors.parts
            ]
        else:
            lumpings = [Lumping(space, facet_entities(mesh, space.mesh.facets(heat.on)))]
            if space.kinematics.finite:
                normal = ufl.as_vector([*ufl.FacetNormal(mesh), 0][:3])
                values = ufl.sqrt((ufl.cofac(conductors.deformation) * normal) ** 2) * values
        self._parts = [(own, own.compiled(values)) for own in lumpings]
        fixed = all(
            isinstance(c, Parameter) for c in ufl.algorithms.analysis.extract_constants(values)
        )
        self._steady = fixed and not ufl.algorithms.extract_coefficients(values)
        self._known: np.ndarray | None = None

    def at(self, time: float, temperature: np.ndarray) -> Inflow:
        """Linearised about a temperature, as far as that keeps the step a minimisation."""
        space = self._space
        if self._known is None or not self._steady:
            self._time.value = time
            space.assign(self._conductors.temperature, temperature)
            self._known = np.zeros((3, space.owned))
            for own, values in self._parts:
                self._known += [own.nodal(v) for v in np.moveaxis(own.values(values), -1, 0)]
        rate, fall, film = self._known
        given = rate + fall * temperature
        with together(space.comm):
            ambient = at_nodes(space, self._ambient, self.nodes, {self._time: time})[0]
        given[self.nodes] += film[self.nodes] * ambient
        if summed(space.comm, int(not (np.isfinite(given).all() and (film >= 0).all()))):
            raise StepFailure(
                f"{self.key} is not finite, or its film is negative; check its formula."
            )
        return Inflow(given, fall + film)


def _or_zero(value: object) -> object:
    return 0.0 if value is None else value
