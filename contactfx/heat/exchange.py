"""Heat at the contact points: conduction across them, and the heat of friction.

Both go through the jump that the forces go through. So a uniform flux crosses unlike meshes
exactly, as a uniform pressure does, and what one side loses the other gains.
"""

from functools import cached_property
from typing import Any

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.coupling import NodalCoupling, SparseCoupling
from contactfx.contact.mortar.projection import NO_WEIGHT
from contactfx.contact.solution import ContactSolution
from contactfx.errors import StepFailure

_TOUCHING = 1e-8  # of the model's size: a smaller gap conducts, though it carries no pressure


def jump_matrix(coupling: NodalCoupling) -> Any:
    """From values on the contact nodes to their jump at each point; on an obstacle, their own."""
    from scipy.sparse import csr_array  # slow to load

    if isinstance(coupling, SparseCoupling):
        return coupling.matrix
    count = len(coupling.nodes)
    entries = np.ones(count), coupling.nodes, np.arange(count + 1)
    return csr_array(entries, (count, len(coupling.free)))


def at_points(contacts: Contacts, coupling: NodalCoupling, temperature: np.ndarray) -> np.ndarray:
    """The temperature that laws see: between two bodies, the mean of both sides. Collective."""
    nodal = contacts.nodes.gather(temperature)
    own = contacts.at_points(nodal)
    if not isinstance(coupling, SparseCoupling):
        return own
    return own - coupling.paired * (coupling.matrix @ nodal) / 2


class Exchange:
    """In one solution of the mechanics, with these state variables. Building it is collective.

    Attributes:
        jump: Its `jump_matrix`.
        beyond: At each point, the temperature of the obstacle that it conducts to, or else zero.
        paired: Marks the points that have a body opposite, and no obstacle.
        tied: Marks the points of the ties that act.
        touching: Marks those of the contacts that are closed.
    """

    def __init__(
        self,
        contacts: Contacts,
        solution: ContactSolution,
        states: tuple[np.ndarray, ...],
        time: float,
    ) -> None:
        self._contacts, self._solution, self._states = contacts, solution, states
        self.coupling = coupling = solution.coupling
        self.jump, self.beyond = jump_matrix(coupling), np.zeros(len(coupling.weights))
        self.paired = np.broadcast_to(getattr(coupling, "paired", False), self.beyond.shape)
        self.tied = np.zeros(len(self.beyond), dtype=bool)
        for tie in contacts.ties:
            self.tied[tie.rows] = coupling.covered[tie.rows]
        near = solution.penetration >= -_TOUCHING * contacts.space.size
        self.touching = coupling.covered & (near | (solution.force[:, 0] > 0))
        self._laws = {}
        for index, boundary in enumerate(contacts):
            if boundary.conductance is not None and boundary.acts:
                law, self.beyond[boundary.rows] = boundary.conductance.at(boundary.points, time)
                self._laws[index] = law, boundary.conductance.across_gaps

    def conductances(self, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each point's whole area: what is continuous in the gap, and what a mere touch adds."""
        solution, coupling = self._solution, self.coupling
        continuous, sudden = np.zeros((2, len(self.beyond)))
        if not self._laws:
            return continuous, sudden
        warmth = at_points(self._contacts, coupling, temperature)
        pressure = solution.force[:, 0] / coupling.weights
        speed = np.linalg.norm(solution.velocity[:, 1:], axis=1)
        for index, (law, across_gaps) in self._laws.items():
            rows = self._contacts.boundaries[index].rows
            more = solution.penetration[rows], speed[rows], warmth[rows], *self._states[index]
            whole, unpressed = law(pressure[rows], *more), law(0 * pressure[rows], *more)
            acts = coupling.covered[rows] if across_gaps else self.touching[rows]
            if (faulty := acts & ~((whole >= 0) & (whole < np.inf))).any():
                point, value = rows.start + faulty.argmax(), whole[faulty.argmax()]
                raise StepFailure(
                    f"in {self._contacts.name_point(point)}, the conductance is {value:.3g}. It "
                    "must be finite, and not negative; check its formula."
                )
            if not across_gaps:
                sudden[rows] = np.where(np.isfinite(unpressed), np.clip(unpressed, 0, whole), 0)
            continuous[rows] = np.where(acts, whole - sudden[rows], 0)
        areas = coupling.weights * coupling.covered
        return areas * continuous, areas * np.nan_to_num(sudden)

    @cached_property
    def friction(self) -> np.ndarray:
        """The power of friction that each of this rank's own nodes gets."""
        contacts, solution, coupling = self._contacts, self._solution, self.coupling
        power = (solution.force[:, 1:] * solution.velocity[:, 1:]).sum(axis=1)
        through_jump, heat = 0 * power, np.zeros(len(coupling.free))
        for index, boundary in enumerate(contacts):
            share, rows = boundary.contact.heat_share, boundary.rows
            if boundary.contact.heat_fraction is not None:
                power[rows] *= boundary.contact.heat_fraction
            if index not in contacts.pairs:
                through_jump[rows] = (1.0 if share is None else share) * power[rows]
            elif power[rows].any():  # its own side gets all, and hands the other's share across
                assert isinstance(coupling, SparseCoupling)
                reading, lead = coupling.readings[index], (0.5 if share is None else share) - 0.5
                assert reading.meeting is not None
                through_jump[rows] = (lead * reading.signs - 0.5) * power[rows]
                own = reading.meeting.own.T @ power[rows]
                used = np.abs(own) > NO_WEIGHT * np.abs(power[rows]).max()
                numbers = contacts.pairs[index].pair.skin.points.nodes.numbers[used]
                np.add.at(heat, contacts.nodes.columns_of(numbers), own[used])
        return self.scattered(heat + self.jump.T @ through_jump)

    def jumps(self, values: np.ndarray) -> np.ndarray:
        """Those of values on this rank's own nodes. Collective."""
        return self.jump @ self._contacts.nodes.gather(values)

    def taken(self, flows: np.ndarray) -> np.ndarray:
        """What each own node loses by these flows from the points."""
        return self.scattered(self.jump.T @ flows)

    def diagonal(self, conductances: np.ndarray) -> np.ndarray | float:
        """What these conductances add to that of each own node."""
        return self.scattered((self.jump**2).T @ conductances) if conductances.any() else 0.0

    def scattered(self, nodal: np.ndarray) -> np.ndarray:
        """From the contact nodes to this rank's own."""
        nodes, values = self._contacts.nodes, np.zeros(self._contacts.space.owned)
        values[nodes.local] = nodal[nodes.mine]
        return values
