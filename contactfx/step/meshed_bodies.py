"""The part of a discretisation that no stage changes: the space, the materials and their cuts."""

from functools import cached_property

import numpy as np

from contactfx.contact.interfaces.kept import Kept
from contactfx.errors import InputError
from contactfx.expressions.snapshot import Snapshot
from contactfx.fem.bolt_cuts import BoltCuts
from contactfx.fem.dirichlet import initial_field
from contactfx.fem.pieces import Pieces
from contactfx.fem.rigid_parts import RigidPart
from contactfx.fem.space import Space
from contactfx.fem.tightening import Tightening
from contactfx.heat.conductors import Conductors
from contactfx.heat.prescribed_temperatures import initial_temperature
from contactfx.materials.bolted import Bolted
from contactfx.materials.bulk_model import BulkModel
from contactfx.materials.mass import lumped_mass
from contactfx.materials.moduli_bounds import nodal_moduli
from contactfx.materials.regions import deformable, regions_of
from contactfx.materials.registry import bulk_model
from contactfx.materials.stress import StressOutput
from contactfx.model.problem import Problem, materials_of, rigid_regions
from contactfx.model.thermal_needs import conducts


class Bodies:
    """Building it is collective, and so is every method.

    Attributes:
        regions: One for each material, with all of its cells.
        rigid_parts: By the numbers of their couplings.
        moduli: If there are ties, how stiff the material is at each own node.
        conductors: None if no material conducts.
        kept: What the contacts of one stage have built, for those of the next.
    """

    def __init__(self, problem: Problem) -> None:
        self.space = space = Space(problem)
        self.initial_displacement = initial_field(
            space, problem.initial_displacement, "displacement"
        )
        self.pieces, self.snapshot, self.kept = Pieces(space), Snapshot(space.comm), Kept()
        temperature = initial_temperature(space, problem)
        self.regions = regions_of(space, materials_of(problem), self.snapshot, temperature)
        self.cuts = BoltCuts(space, problem)
        self.conductors: Conductors | None = None
        if conducts(materials_of(problem)):
            self.conductors = Conductors(space, self.regions, self.cuts.cells)
        cells = {index: space.mesh.cells(on) for index, on in rigid_regions(problem).items()}
        rigid = np.concatenate([np.zeros(0, dtype=int), *cells.values()])
        parts = deformable(self.regions, rigid, self.cuts.cells)
        if all(part.shifted for part in parts):
            raise InputError("is only one cell long. Refine the mesh.", "bolt.0.region")
        groups = ([part for part in parts if part.shifted == shifted] for shifted in (False, True))
        self._models = [bulk_model(space, group) for group in groups if group]
        self.rigid_parts = {}
        for index, own in cells.items():
            others = (other for number, other in cells.items() if number != index)
            outside = np.concatenate([*(part.cells for part in parts), *others])
            self.rigid_parts[index] = RigidPart(space, own, outside)
        moduli = [each for model in self._models for each in model.elasticity.moduli]
        self.moduli = nodal_moduli(space, moduli if problem.ties else ())
        self.stress_output = StressOutput(space, self.regions)

    def bulk(self, tightening: Tightening) -> BulkModel:
        """The model of all cells that deform, with the bolts as they are in one stage."""
        if not self.cuts:
            return self._models[0]
        return Bolted(self._models[0], self._models[1], self.cuts, tightening)

    @cached_property
    def mass(self) -> np.ndarray:
        """Of each own node."""
        return lumped_mass(self.space, self.regions)
