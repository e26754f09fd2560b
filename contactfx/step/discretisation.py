"""A problem in one stage, discretised in space. It only holds the parts."""

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.geometry import overlaps_at_onset
from contactfx.contact.slopes import LawSlopes
from contactfx.contact.wetting import Fluid
from contactfx.errors import ConvergenceError, InputError
from contactfx.fem.dirichlet import DirichletConditions, initial_field
from contactfx.fem.loads import Loads, LoadVector
from contactfx.fem.onset import Onset
from contactfx.fem.pressures import Pressures
from contactfx.fem.tightening import Tightening
from contactfx.heat.thermal_model import ThermalModel
from contactfx.model.conditions import FluidPressure
from contactfx.model.problem import Problem
from contactfx.model.ramps import in_stage
from contactfx.model.stages import Period
from contactfx.parallel import summed
from contactfx.reduction.dof_split import DofSplit
from contactfx.step.inertia import Inertia
from contactfx.step.meshed_bodies import Bodies
from contactfx.step.step_load import Loading


class Discretisation:
    """Building it is collective, and checks all of the input that needs a mesh.

    Args:
        onset: Of the stage; by default, the start of a run that has none.
        bodies: Those of another stage, if there are any.

    Attributes:
        problem: As it is in this stage.
        openings: The motions in which only the bolts that are tightened stretch, on the contact
            nodes; and how far each bolt does. Like a floating motion, each needs something to hold
            it.
        heat: None if the body has no temperature.
    """

    def __init__(
        self,
        problem: Problem,
        inertia: bool = False,
        onset: Onset | None = None,
        bodies: Bodies | None = None,
    ) -> None:
        self.bodies = bodies = bodies or Bodies(problem)
        self.onset = onset = onset or Onset(Period(), bodies.initial_displacement)
        self.problem = problem = in_stage(problem, onset.period)
        self.space = space = bodies.space
        self.pieces, self.regions = bodies.pieces, bodies.regions
        self.dirichlet = DirichletConditions(space, problem.supports, onset)
        self.tightening = Tightening(space, problem, bodies.cuts, onset)
        self.bulk = bodies.bulk(self.tightening)
        self._mass = bodies.mass if inertia else None
        self.contacts = contacts = self.contacts_of(problem)
        self.modes, self.slopes = contacts.modes, LawSlopes(contacts)
        self.openings = self.tightening.openings(self.dirichlet, contacts.nodes)
        loose, followers = contacts.floating_fields(), contacts.linkage.followers
        loose = loose if inertia else np.concatenate([loose, self.openings[0]], axis=2)
        self.split = DofSplit(
            space, self.dirichlet, contacts.nodes, contacts.nodes.free, loose, followers
        )
        self.loads = Loads(space, problem.loads)
        fluids = [
            Fluid(contacts, self.pieces, load, f"load.{index}")
            for index, load in enumerate(problem.loads)
            if isinstance(load, FluidPressure)
        ]
        released = None if onset.released is None else LoadVector.of(space, onset.released)
        pressures = Pressures(space, problem.loads)
        self.loading = Loading(space, self.loads, pressures, fluids, onset.period, released)
        self.inertia: Inertia | None = None
        if inertia:
            velocity = initial_field(space, problem.initial_velocity, "velocity")
            mass = bodies.mass if followers is None else followers.mass
            assert mass is not None
            self.inertia = Inertia(space, self.modes, mass, velocity)
        self.heat: ThermalModel | None = None
        if space.has_temperature:
            self.heat = ThermalModel(
                problem, self.regions, bodies.conductors, contacts, self.pieces
            )
        self._resultants: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def is_floating(self) -> bool:
        """Whether any motion is left for the interfaces to hold."""
        return self.modes.is_floating or (self.openings[1].size > 0 and self.inertia is None)

    def contacts_of(self, problem: Problem) -> Contacts:
        """Those of a problem that differs from its own in how they slide, if at all. Collective."""
        bodies, period = self.bodies, self.onset.period
        parts = self.dirichlet, self.pieces, bodies.moduli, self._mass, bodies.rigid_parts
        contacts = Contacts(self.space, problem, self.onset, *parts, bodies.kept)
        beginning = [i for i, contact in enumerate(problem.contacts) if period.begins(contact)]
        if period.names and beginning:
            try:
                contacts.overlaps = overlaps_at_onset(contacts, beginning)
            except ConvergenceError as error:
                raise InputError(f"at t = {period.start:.6g}, {error}", "contact") from None
        return contacts

    def resultants(self, force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a load vector on each piece, and the sums of its sizes. Collective.

        A load that does not change is the same array in every step, and is summed once.
        """
        if self._resultants is None or self._resultants[0] is not force:
            resultants, sizes = self.modes.on_body.resultants_and_sizes(force)
            comm = self.space.comm
            self._resultants = force, summed(comm, resultants), summed(comm, sizes)
        return self._resultants[1:]
