"""The forces and the energies after a step."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from contactfx.printing import counted, safe_repr

_NONE = partial(np.zeros, 0)


@dataclass(frozen=True, kw_only=True)
class BodyPair:
    """Two bodies that touch, or a body that touches itself. Forces are in the sense of `Balance`.

    Attributes:
        contact: The number of the contact that acts between them.
        bodies: Their names, as in `State.bodies`. If only one is of `on`, it is the first.
        force: The resultant on the first. It is zero for a body against itself.
        normal_force: The integral of the pressure, which does not cancel within a body or a fit.
        friction_force: That of the size of the friction.
        area: On which they touch; in a plane, a length.
    """

    contact: int
    bodies: tuple[str, str]
    force: tuple[float, ...]
    normal_force: float
    friction_force: float
    area: float

    @property
    def key(self) -> tuple[int, tuple[str, str]]:
        """What stays the same from step to step: the `contact` and the `bodies`."""
        return self.contact, self.bodies


@dataclass(frozen=True, kw_only=True, eq=False)
class Balance:
    """The forces on the body at one time, and the energies up to it.

    In a plane they are per unit thickness. In axisymmetry they are those of the whole ring, and a
    radial force is the sum of its size around the ring.

    Moments are about the origin, with the forces at their undeformed positions, unless the strain
    is finite. Each is a number in 2D, and a vector in 3D. Between two bodies, a contact's force
    is that on the side `on`. With inertia, forces are their means over the step.

    Attributes:
        time: The end of the step.
        iterations: The minimiser's, in this step.
        residual: This step's relative optimality residual.
        load: The resultant of the loads.
        support_forces: That of each support, (supports, dimension). A dof that two supports share
            counts for the later one.
        contact_forces: That of each contact's foundation, (contacts, dimension).
        contact_areas: The area of each contact that is not open.
        pairs: The pairs of bodies that touch. Listed for each contact that names no sides, has
            more than two bodies, or has a body on both sides.
        load_moment: The moment of the loads.
        support_moments: That of each support.
        contact_moments: That of each contact's force.
        obstacle_displacements: For each contact with a `force` or a `rotation`, how far its
            obstacle has moved since t = 0; NaN for the others.
        obstacle_angles: Likewise, how far it has turned, in radians.
        wetted_areas: For each `FluidPressure`, the undeformed area that it acts on.
        leaks: For each, whether it has got past every seal.
        stage: The number of the stage, from 1; 0 in a run that has none.
        support_displacements: In a run with stages, the mean of what each support prescribes along
            the axes; NaN where it prescribes nothing.
        bolt_forces: The tension in each bolt.
        bolt_shortenings: The length that tightening has taken from each.
        coupling_displacements: Of each coupling's reference point.
        coupling_rotations: In radians; in 3D, rotation vectors.
        coupling_forces: What each exerts on the body: the sum of its loads, supports and springs.
        coupling_moments: Likewise, about its reference point.
        spring_forces: What each spring exerts on its end `on`.
        spring_moments: Likewise the moment of its twist.
        temperatures: The lowest and the highest, if the body has one.
        temperature_flows: With conduction, the rate of the heat that each `Temperature` gives.
        heat_flows: Likewise each `Heat`.
        contact_flows: Likewise what each contact conducts into its side `on`.
        heat_supplied: The heat so far from prescribed temperatures, `Heat` and obstacles.
        heat_generated: That which friction and the materials have given to the bodies.
        heat_stored: That which has warmed them.
        force_imbalance: The length of the sum of all forces on the bodies, the inertial one
            included, which equilibrium makes zero.
        work: Done by loads, supports, bolts, moving foundations and thermal expansion, plus the
            energy at t = 0.
        stored: The elastic energy in the body and the springs.
        kinetic: The kinetic energy; zero without inertia.
        viscous: Dissipated in the body, by viscosity and creep.
        plastic: The work of the stress on the plastic strain.
        frictional: Dissipated by slip.
        foundation: Taken up by the foundations along their normals, whether stored or lost. A rigid
            one takes the pressure times the gap that closed, which vanishes with the step.
        numerical: Dissipated by the time scheme, and vanishing with the step. The explicit
            scheme's is negative.
    """

    time: float
    iterations: int
    residual: float
    load: np.ndarray
    support_forces: np.ndarray
    contact_forces: np.ndarray
    contact_areas: np.ndarray
    load_moment: np.ndarray | float
    support_moments: np.ndarray
    contact_moments: np.ndarray
    obstacle_displacements: np.ndarray
    obstacle_angles: np.ndarray
    wetted_areas: np.ndarray
    leaks: np.ndarray
    work: float
    stored: float
    viscous: float
    frictional: float
    foundation: float
    numerical: float
    force_imbalance: float
    kinetic: float = 0.0
    plastic: float = 0.0
    pairs: tuple[BodyPair, ...] = ()
    stage: int = 0
    support_displacements: np.ndarray = field(default_factory=_NONE)
    bolt_forces: np.ndarray = field(default_factory=_NONE)
    bolt_shortenings: np.ndarray = field(default_factory=_NONE)
    coupling_displacements: np.ndarray = field(default_factory=_NONE)
    coupling_rotations: np.ndarray = field(default_factory=_NONE)
    coupling_forces: np.ndarray = field(default_factory=_NONE)
    coupling_moments: np.ndarray = field(default_factory=_NONE)
    spring_forces: np.ndarray = field(default_factory=_NONE)
    spring_moments: np.ndarray = field(default_factory=_NONE)
    temperatures: np.ndarray = field(default_factory=_NONE)
    temperature_flows: np.ndarray = field(default_factory=_NONE)
    heat_flows: np.ndarray = field(default_factory=_NONE)
    contact_flows: np.ndarray = field(default_factory=_NONE)
    heat_supplied: float = 0.0
    heat_generated: float = 0.0
    heat_stored: float = 0.0

    @property
    def reaction(self) -> np.ndarray:
        """The resultant of all supports."""
        return self.support_forces.sum(axis=0)

    @property
    def contact(self) -> np.ndarray:
        """The resultant of all foundations."""
        return self.contact_forces.sum(axis=0)

    @property
    def energy_imbalance(self) -> float:
        """The work that no other entry accounts for, which equilibrium makes zero."""
        lost = self.viscous + self.plastic + self.frictional + self.foundation + self.numerical
        return self.work - self.stored - self.kinetic - lost

    @property
    def heat_imbalance(self) -> float:
        """The heat that has been given and not stored, which conduction makes zero."""
        return self.heat_supplied + self.heat_generated - self.heat_stored

    @safe_repr
    def __repr__(self) -> str:
        effort = f"{counted(self.iterations, 'iteration')}, residual {self.residual:.1e}"
        return f"<Balance at t = {self.time:.6g}: {effort}, work {self.work:.6g}>"


def touched(history: Sequence[Balance]) -> tuple[BodyPair, ...]:
    """Each pair of bodies that has touched, with its forces in the last step."""
    pairs = {pair.key: pair for balance in history for pair in balance.pairs}
    for key in pairs.keys() - {pair.key for balance in history[-1:] for pair in balance.pairs}:
        none = (0.0,) * len(pairs[key].force)
        pairs[key] = replace(pairs[key], force=none, normal_force=0.0, friction_force=0.0, area=0.0)
    return tuple(pairs[key] for key in sorted(pairs))
