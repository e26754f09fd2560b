"""The contacts and ties as parts of the skin, and the overlaps that their own laws call for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.pair_contact import PairContact
from contactfx.diagnostics.geometric.skin import Skin
from contactfx.model.contact_conditions import Contact, Tie, finds_itself
from contactfx.model.problem import Problem
from contactfx.step.step_state import StepState


@dataclass(frozen=True)
class Interface:
    """A contact or a tie.

    Attributes:
        key: Its name in a case file, such as "contact.0".
        on: Marks the simplices of that side.
        against: Marks those of the other; none for a foundation.
        pieces: Marks the pieces that have a part in either side.
        exact: Whether its gap is meant to be the true distance between the deformed sides. That of
            a tie, of small sliding or of an `initial_gap` is not.
        follows: Whether it is a contact that pairs its sides anew as they move, or does not act.
        searched: Marks the simplices that it acts on: all of its sides, but for those beyond the
            reach of a contact that finds itself.
    """

    key: str
    on: np.ndarray
    against: np.ndarray
    pieces: np.ndarray
    exact: bool
    follows: bool
    searched: np.ndarray

    @cached_property
    def with_itself(self) -> bool:
        """Whether its sides have simplices in common."""
        return bool((self.on & self.against).any())


class Interfaces:
    """All of a problem's. Building it is collective, and no method is.

    Attributes:
        all: One for each of the `contacts`, and then for each of the `ties`.
        kinds: For each simplex, a number that it shares with those on the same sides.
        samples: Points all over the skin, at which it is tested.
    """

    def __init__(self, skin: Skin, problem: Problem, contacts: Contacts) -> None:
        self._skin, self._contacts, self._boundaries = skin, contacts, contacts.boundaries

        def interface(key: str, sides: Contact | Tie, exact: bool, follows: bool) -> Interface:
            on = skin.marks(sides.on)
            against = np.zeros_like(on) if sides.against is None else skin.marks(sides.against)
            pieces = np.bincount(skin.pieces[on | against], minlength=len(skin.names)) > 0
            return Interface(key, on, against, pieces, exact, follows, on | against)

        self.contacts = []
        for index, boundary in enumerate(contacts):
            finite = isinstance(boundary, PairContact) and boundary.pair.finite
            exact = finite and boundary.acts and boundary.contact.initial_gap is None
            contact = interface(f"contact.{index}", boundary.contact, exact, finite)
            if not boundary.acts:  # its sides may then cross anywhere
                contact = replace(contact, follows=True)
            elif index in contacts.zones:
                contact = replace(contact, searched=skin.marks_of(contacts.zones[index].facets))
            self.contacts.append(contact)
        self.ties = [interface(f"tie.{i}", tie, False, False) for i, tie in enumerate(problem.ties)]
        self.all = [*self.contacts, *self.ties]
        unnamed = [i for i, boundary in enumerate(contacts) if finds_itself(boundary.contact)]
        self._by_precedence = sorted(range(len(self.all)), key=lambda i: i not in unnamed)
        self.kinds = np.zeros(len(skin.pieces), dtype=int)
        for each in self.all:
            sides = 4 * self.kinds + 2 * each.on + each.against
            self.kinds = np.unique(sides, return_inverse=True)[1]
        self.samples = skin.samples(self.kinds)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For each two simplices, the number of an interface that pairs them, or −1.

        Ties are counted after the contacts, and go before them. A contact that finds itself has
        only what the others leave.
        """
        numbers = np.full(len(first), -1)
        for number in self._by_precedence:
            each = self.all[number]
            numbers[each.on[first] & each.against[second]] = number
            numbers[each.on[second] & each.against[first]] = number
        return numbers

    def held(self, number: int, state: StepState) -> np.ndarray:
        """Marks the simplices that an interface answers for in a state.

        Sides that are named were meant to meet. Of a side that lies against itself, a pairing that
        is made once holds only what had something opposite then.
        """
        interface = self.all[number]
        if interface.follows or not interface.with_itself:
            return interface.searched
        coupling, rows = state.contact.coupling, self._boundaries[number].rows
        covered = np.zeros_like(coupling.covered)
        covered[rows] = coupling.covered[rows]
        read = np.zeros(len(self._skin.node_pieces), dtype=bool)
        read[self._contact_nodes[coupling.read_by(covered)]] = True
        return read[self._skin.undeformed.nodes].any(axis=1)

    @cached_property
    def _contact_nodes(self) -> np.ndarray:
        return self._skin.rows_of(self._contacts.nodes)

    def lawful_overlaps(self, state: StepState) -> list[np.ndarray]:
        """For each pair, how far its points are inside the other side by its own account.

        A soft law, a given gap and wear all add to that. It is negative where they are apart.
        """
        solution, overlaps = state.contact, []
        for boundary in self._boundaries:
            rows = boundary.rows
            depths = solution.penetration[rows] + state.geometry.gap[rows]
            known = solution.coupling.covered[rows] & isinstance(boundary, PairContact)
            overlaps.append(np.where(known, depths, -np.inf))
        return overlaps
