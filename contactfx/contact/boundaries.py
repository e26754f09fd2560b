"""All contacts, ties and links of a problem, with their points numbered in one sequence."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.contact.interfaces.contact_nodes import ContactNodes
from contactfx.contact.interfaces.coupling import NodalCoupling, Reading, SparseCoupling
from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.interfaces.kept import Kept
from contactfx.contact.interfaces.obstacle_contact import DrivenContact, ObstacleContact
from contactfx.contact.interfaces.pair_contact import PairContact
from contactfx.contact.interfaces.seam import Displacement, Interface, Measurement
from contactfx.contact.interfaces.tied_joint import TiedJoint
from contactfx.contact.links.linkage import Linkage
from contactfx.contact.mortar.bond import Bond
from contactfx.contact.pairs.pair import Pair
from contactfx.contact.pairs.zone import Zone
from contactfx.contact.surface import facets_of
from contactfx.errors import describe, naming
from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.onset import Onset
from contactfx.fem.pieces import Pieces
from contactfx.fem.rigid_modes import RigidFit, RigidModes
from contactfx.fem.rigid_parts import RigidPart
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.contact_conditions import Contact, Tie, finds_itself
from contactfx.model.groups import Everywhere
from contactfx.model.problem import Problem, keyed_entries


class Contacts:
    """The contact points, and the nodes whose velocities they read. Every rank holds them all.

    Building it is collective. Iterating gives the boundaries. The points of ties come after
    theirs, and those of links last. All have their points in every stage, whether they act or not.

    Args:
        moduli: How stiff the material is at each of this rank's own nodes; only ties read it.
        mass: Of each of those, if there is inertia.
        rigid_parts: By the numbers of their couplings.
        kept: What earlier stages have built.

    Attributes:
        boundaries: One for each contact.
        obstacles: Those with an obstacle or a foundation, by the contact's number.
        driven: Those among them whose obstacle turns, or is driven by a force.
        pairs: Those between two bodies.
        zones: For each pair that names no sides, the part of the boundary that it searches.
        ties: One for each tie.
        linkage: The reference points and the links.
        interfaces: The boundaries, the ties and the links.
        acting: Marks the points of those that act.
        joining: Marks those among them that belong to a tie or a link.
        first: The displacement that the stage begins with.
        overlaps: Those that the stage removes gradually, once they have been measured.
        modes: The rigid-body modes of the bodies, the couplings and the driven obstacles.
        nodes: The contact nodes.
        weights: The undeformed area of each point.
        point_modes: The modes on the points' own nodes.
        fit_floating: Gives the floating motion that is nearest to a field on the contact nodes.
        extra: The free motions of the couplings and the driven obstacles.
        nodal: The coupling if every point reads its own node alone, and else None.
    """

    def __init__(
        self,
        space: Space,
        problem: Problem,
        onset: Onset,
        dirichlet: DirichletConditions,
        pieces: Pieces,
        moduli: np.ndarray,
        mass: np.ndarray | None,
        rigid_parts: Mapping[int, RigidPart],
        kept: Kept,
    ) -> None:
        self.space, self.onset, self._problem, self._kept = space, onset, problem, kept
        self.interfaces: list[Interface] = []
        self.zones: dict[int, Zone] = {}
        for index, contact in enumerate(problem.contacts):
            with naming(key := f"contact.{index}"):
                self._add(key, self._boundary(contact, index, pieces, dirichlet.fixed))
        for index, tie in enumerate(problem.ties):
            with naming(key := f"tie.{index}"):
                make = partial(Bond, space, pieces, tie, dirichlet.fixed, moduli)
                bond = kept.of(key, make, _nodes_of, dirichlet.fixed)
            self._add(key, TiedJoint(bond, self._count, space.kinematics.finite))
        self.boundaries = [part for part in self.interfaces if isinstance(part, ContactBoundary)]
        self.ties = [part for part in self.interfaces if isinstance(part, TiedJoint)]
        self.obstacles = self._of_kind(ObstacleContact)
        self.driven = self._of_kind(DrivenContact)
        self.pairs = self._of_kind(PairContact)
        self.linkage = self._linked(len(pieces.names), rigid_parts, dirichlet, mass)
        entries, acting = keyed_entries(problem), [np.zeros(0, dtype=bool)]
        for part in self.interfaces:
            entry = entries[part.key]
            part.acts = not hasattr(entry, "stages") or onset.period.acts(entry)
            acting.append(np.full(len(part.points.weights), part.acts))
        self.acting = np.concatenate(acting)
        self.joining = self.acting & (np.arange(self._count) >= self.contact_points)
        others = [(point.name, point.size, point.free) for point in self.linkage.references]
        for driven in self.driven.values():
            free = driven.drive.free if driven.acts else driven.drive.free[:, :0]
            others.append((driven.drive.name, space.size, free))
        self.modes = RigidModes(space, pieces, dirichlet, others, mass is not None)

        points = [interface.points for interface in self.interfaces]
        own = np.concatenate([np.zeros(0, dtype=np.int64), *(p.nodes.numbers for p in points)])
        read = np.concatenate([own, *(interface.numbers for interface in self.interfaces)])
        self.nodes = nodes = ContactNodes(space, read, dirichlet, self.modes)
        for interface in self.interfaces:
            interface.attach(nodes)
        self._point_nodes = nodes.columns_of(own)
        self.weights = np.concatenate([[], *(p.weights for p in points)])
        self.point_modes = nodes.modes[self._point_nodes]
        self.fit_floating = RigidFit(nodes.modes, self.modes.floating)
        motions = self.modes.floating_motions()
        of_obstacles = motions[:, self.modes.bodies :].any(axis=(1, 2))
        self.extra = ExtraUnknowns(motions[of_obstacles], space.dimension)
        self.nodal: NodalCoupling | None = None
        if all(interface.is_nodal for interface in self.interfaces):
            places = self.at_points(nodes.coordinates)
            self.nodal = NodalCoupling(
                self._point_nodes, nodes.free, nodes.modes, self.weights, places, self.acting
            )
        self.overlaps: np.ndarray | None = None
        self.first = self._first_displacement()
        for link in self.linkage.links:
            link.begin(onset, self.first, mass is not None)

    def __iter__(self) -> Iterator[ContactBoundary]:
        return iter(self.boundaries)

    def __len__(self) -> int:
        return len(self.boundaries)

    @property
    def contact_points(self) -> int:
        """How many points the boundaries have."""
        return self.boundaries[-1].rows.stop if self.boundaries else 0

    def initial_states(self) -> tuple[np.ndarray, ...]:
        """Each contact's state variables at t = 0, (variables, points). Collective."""
        states = []
        for index, boundary in enumerate(self):
            with naming(f"contact.{index}"):
                states.append(boundary.variables.at_start(boundary.points))
        return tuple(states)

    def at_points(self, nodal: np.ndarray) -> np.ndarray:
        """Values on the contact nodes, at each point's own node."""
        return nodal.take(self._point_nodes, axis=0)

    def plus_at_nodes(self, nodal: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A copy of a nodal array, with the values of the points added to their own free dofs."""
        total = nodal.copy()
        np.add.at(total, self._point_nodes, values * self.at_points(self.nodes.free))
        return total

    def coupling(self, measurements: Sequence[Measurement]) -> NodalCoupling:
        """How all points read the unknowns, from a measurement of each interface."""
        if self.nodal is not None:
            return self.nodal
        both = zip(self.interfaces, measurements, strict=True)
        return self.coupling_of([each.reading or part.own_reading for part, each in both])

    def coupling_of(self, readings: Sequence[Reading]) -> SparseCoupling:
        """The same from a reading of each."""
        return SparseCoupling.of(readings, self._point_nodes, self.nodes, self.extra, self.acting)

    def floating_fields(self) -> np.ndarray:
        """The floating motions of the bodies, (contact nodes, dimension, motions)."""
        modes, piece = self.nodes.modes.matrix(), self.nodes.modes.piece[:, None, None]
        bases = enumerate(self.modes.floating_bases[: self.modes.bodies])
        return np.concatenate([(piece == i) * (modes @ basis) for i, basis in bases], axis=2)

    def linked_pieces(self) -> np.ndarray:
        """Marks each two pieces of the mesh that an interface joins, (pieces, pieces)."""
        linked = np.eye(self.modes.bodies, dtype=bool)
        linked |= bool(self.zones)
        for interface in (*self.pairs.values(), *self.ties, *self.linkage.links):
            pieces = np.unique(self.nodes.modes.piece[interface.columns])
            linked[np.ix_(pieces, pieces)] = True
        return linked

    def name_point(self, point: int) -> str:
        """A contact point in words, for messages."""
        part = self.interfaces[sum(part.rows.stop <= point for part in self.interfaces)]
        return f"{part.key} at {describe(part.points.coordinates[point - part.rows.start])}"

    @property
    def _count(self) -> int:
        return self.interfaces[-1].rows.stop if self.interfaces else 0

    def _add(self, key: str, interface: Interface) -> None:
        interface.key = key
        self.interfaces.append(interface)

    def _linked(
        self,
        bodies: int,
        parts: Mapping[int, RigidPart],
        dirichlet: DirichletConditions,
        mass: np.ndarray | None,
    ) -> Linkage:
        """Adds the links."""
        needed = dirichlet.support.max(axis=1) >= 0
        for interface in self.interfaces if parts else ():
            for numbers in (interface.numbers, interface.points.nodes.numbers):
                needed[SharedNodes(self.space, numbers).local] = True
        linkage = Linkage(self.space, self._problem, bodies, parts, needed, mass)
        areas = [part.points.weights.mean() for part in self.interfaces]
        for link in linkage.links:
            link.number(self._count, min(areas, default=1.0))
            self.interfaces.append(link)
        return linkage

    def _first_displacement(self) -> Displacement:
        """The bodies have all of theirs on the nodes."""
        rigid, nodal = self.modes.zeros(), self.nodes.gather(self.onset.displacement)
        if "nodeless" in self.onset.values:
            rigid[self.modes.bodies :] = self.onset.values["nodeless"]
        elif nodal.any():
            for link in self.linkage.couplings:
                point = link.reference
                rigid[point.piece] = point.nearest_motion(link.coupled, nodal[link.columns])
        return Displacement(rigid, nodal)

    def _of_kind[T](self, kind: type[T]) -> dict[int, T]:
        return {index: item for index, item in enumerate(self.interfaces) if isinstance(item, kind)}

    def _boundary(
        self, contact: Contact, index: int, pieces: Pieces, fixed: np.ndarray
    ) -> ContactBoundary:
        space, problem = self.space, self._problem
        if contact.against is not None:
            joints: list[Contact | Tie] = [*problem.contacts, *problem.ties]
            taken = {
                number: part
                for number, part in enumerate(joints if isinstance(contact.on, Everywhere) else ())
                if not isinstance(part.on, Everywhere) and self.onset.period.acts(part)
            }
            sides, *others = (
                (facets_of(space, part.on), facets_of(space, part.against))
                for part in (contact, *taken.values())
                if part.against is not None
            )
            if finds_itself(contact):
                find = partial(Zone, space, pieces, contact.reach or 0.0)
                zone = self.zones[index] = self._kept.of(index, find, lambda z: z.nodes, 0 * fixed)
                sides = zone.facets, zone.facets

            def paired(finite: bool, on_leads: bool) -> Pair:
                make = partial(Pair, space, pieces, sides, others, finite, on_leads, fixed)
                key = index, finite, on_leads, *taken
                return self._kept.of(key, make, lambda pair: pair.skin.points.nodes, fixed)

            return PairContact(space, contact, self._count, paired)
        if contact.force is None and contact.rotation is None:
            return ObstacleContact(space, contact, self._count)
        piece = len(pieces.names) + len(problem.couplings) + len(self._of_kind(DrivenContact))
        return DrivenContact(space, contact, self._count, index, piece)


def _nodes_of(bond: Bond) -> SharedNodes:
    sides = bond.surface.points.nodes, bond.opposite.points.nodes
    return SharedNodes(sides[0].space, np.concatenate([side.numbers for side in sides]))
