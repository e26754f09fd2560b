"""The temperature of a problem in one stage: all that a step needs to know of it."""

from collections.abc import Sequence

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.errors import InputError, describe
from contactfx.fem.node_sets import cells_at_nodes
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space
from contactfx.heat.conduction import Conduction
from contactfx.heat.conductors import Conductors
from contactfx.heat.prescribed_temperatures import PrescribedTemperatures
from contactfx.materials.regions import Region
from contactfx.model.problem import Problem


class ThermalModel:
    """Building it is collective.

    Attributes:
        initial: The temperature at t = 0, on this rank's own nodes.
        conduction: None if the temperature is prescribed throughout.
        in_laws: Whether any contact law depends on the temperature.
        in_mechanics: Whether they or any stress do.
    """

    def __init__(
        self,
        problem: Problem,
        regions: Sequence[Region],
        conductors: Conductors | None,
        contacts: Contacts,
        pieces: Pieces,
    ) -> None:
        space, onset, initial = contacts.space, contacts.onset, regions[0].initial_temperature
        assert initial is not None
        self.initial, present = initial, initial if onset.temperature is None else onset.temperature
        self.prescribed = PrescribedTemperatures(space, problem, onset.period, present)
        if conductors is not None or problem.temperatures:
            _check_cover(space, regions, self.prescribed.ever, conductors is not None)
        self.conduction: Conduction | None = None
        if conductors is not None:
            self.conduction = Conduction(problem, conductors, self.prescribed, contacts, pieces)
        self.in_laws = any(boundary.laws.feels_heat for boundary in contacts)
        in_stress = (region.varying or region.expansion is not None for region in regions)
        self.in_mechanics = self.in_laws or any(in_stress)

    def destroy(self) -> None:
        """Free the PETSc objects, until they are needed again."""
        if self.conduction is not None:
            self.conduction.destroy()


def _check_cover(space: Space, regions: Sequence[Region], given: np.ndarray, solved: bool) -> None:
    """Refuse a node whose temperature is neither conducted nor `given`."""
    for region in regions:
        material = region.material
        if material.conductivity is not None if material else not solved:
            continue
        unknown = (cells_at_nodes(space, region.cells)[: space.owned] > 0) & ~given
        mine = sorted(space.coordinates[: space.owned][unknown].tolist())[:1]
        if places := space.comm.allreduce(mine):
            raise InputError(
                f"{'' if material else 'is missing for a rigid part, which so '}has no "
                f"`conductivity`, and no [[temperature]] holds at {describe(min(places))}. Give "
                "one, or prescribe the temperature in all of its cells.",
                region.key if material else "material",
            )
