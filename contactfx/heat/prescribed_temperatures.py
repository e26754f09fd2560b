"""The temperature at t = 0, and the nodes at which it is prescribed later."""

from collections.abc import Mapping

import numpy as np

from contactfx.errors import ConvergenceError, InputError, describe, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.dirichlet import at_nodes
from contactfx.fem.node_sets import cells_at_nodes
from contactfx.fem.onset import Prescribed, value_or_hold
from contactfx.fem.space import Space
from contactfx.model.problem import Problem
from contactfx.model.stages import Period
from contactfx.model.temperatures import Heat, Temperature
from contactfx.model.thermal_needs import first_temperature
from contactfx.model.values import At, Symbol, scalar
from contactfx.parallel import together


def initial_temperature(space: Space, problem: Problem) -> np.ndarray | None:
    """At this rank's own nodes; None if the body has no temperature. Collective."""
    if (first := first_temperature(problem)) is None:
        return None
    mesh, (key, value) = space.mesh.dolfinx, first
    time = {} if key.startswith("initial") else {"t": Symbol(mesh)}
    values = np.full(space.owned, np.nan)
    for region, given in value.items() if isinstance(value, Mapping) else [(None, value)]:
        nodes = nodes_of(space, Temperature(given, region=region))
        with together(space.comm), naming(key if region is None else f"{key}.{region}"):
            formula = Pointwise([scalar(given, At(mesh, **time))])
            values[nodes] = at_nodes(space, formula, nodes, {})[0]
    with together(space.comm):
        if not (finite := np.isfinite(values)).all():
            place = describe(space.coordinates[finite.argmin()])
            raise InputError(f"has no finite value at {place}.", key)
    return values


def nodes_of(space: Space, entry: Temperature | Heat) -> np.ndarray:
    """This rank's own nodes that it acts on. Collective."""
    if entry.on is not None:
        return space.nodes_on(entry.on)
    if entry.region is None:
        return np.arange(space.owned)
    return np.flatnonzero(cells_at_nodes(space, space.mesh.cells(entry.region))[: space.owned])


class PrescribedTemperatures:
    """Those of one stage, which begins with the `present` ones. Every method is collective.

    Attributes:
        entry: For each own node, the number of the entry that prescribes it, or -1.
        ever: Marks those that any stage prescribes.
    """

    def __init__(self, space: Space, problem: Problem, period: Period, present: np.ndarray) -> None:
        self._space, self._time = space, Symbol(space.mesh.dolfinx)
        self.entry, self.ever = np.full(space.owned, -1), np.zeros(space.owned, dtype=bool)
        at, self._parts = At(space.mesh.dolfinx, t=self._time), []
        for index, given in enumerate(problem.temperatures):
            self.ever[nodes := nodes_of(space, given)] = True
            with together(space.comm), naming(key := f"temperature.{index}.value"):
                values = Prescribed([value_or_hold(given.value, at)], at, period)
            if period.acts(given):
                self.entry[nodes] = index
                self._parts.append((key, nodes, values, present[nodes]))

    def imposed_on(self, temperature: np.ndarray, time: float) -> np.ndarray:
        """A copy with the values of this time."""
        temperature = temperature.copy()
        with together(self._space.comm):
            for key, nodes, given, present in self._parts:
                values = at_nodes(self._space, given.values, nodes, {self._time: time})
                temperature[nodes] = values = given.starting_from(present, values, time)[0]
                if not np.isfinite(values).all():
                    raise ConvergenceError(f"{key} is not finite everywhere; check its formula.")
        return temperature
