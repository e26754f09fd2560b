"""The contact geometry: at a displacement, the gaps, the normals, the weights and the coupling."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.corner_faces import Faces, InCorners
from contactfx.contact.interfaces.coupling import NodalCoupling
from contactfx.contact.interfaces.seam import Displacement, History
from contactfx.contact.round_off import EPSILON
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration, normal_part
from contactfx.errors import ConvergenceError

type Histories = tuple[History | None, ...]

_ROUND_OFF = 16 * EPSILON  # of the model's size: F holds a strain no better
_TOGETHER = 0.1  # a body that lags its foundation by less of that one's motion moves with it


@dataclass(frozen=True)
class Gaps(GapEvaluation):
    """The gaps of all points, and their coupling: `coupling.along(normals)` gives γ.

    Attributes:
        histories: To be given to the step's next measurement.
        passing: The undeformed places of points that have gone deep into something on the way.
        faces: The gaps to each face, if any point is in a hollow corner.
    """

    coupling: NodalCoupling
    histories: Histories
    passing: tuple[np.ndarray, ...]
    faces: Faces | None = None


class ContactGeometry:
    """The foundations of all interfaces at one time. It never changes.

    Building it is collective, and so is `with_states`. A displacement is given as the two parts of
    a `Displacement`.

    Attributes:
        shift: The prescribed displacement of the foundation at every point.
        gap: Likewise, the part of the gap that is not measured against a shape.
        grown: The part of that which the state variables have added.
        idle: Marks the points on which no law is to act, if there are any.
        states: Each contact's state variables, which its gap may depend on.
        is_linear: Whether the gaps are affine in the displacement.
    """

    def __init__(self, contacts: Contacts, time: float, states: tuple[np.ndarray, ...]) -> None:
        self._contacts, self._time = contacts, time
        self.idle: np.ndarray | None = None
        self._given = [interface.foundation_at(time) for interface in contacts.interfaces]
        self.is_linear = all(interface.is_linear for interface in contacts.interfaces)
        if contacts.overlaps is not None:
            relief = contacts.onset.period.left(time) * contacts.overlaps
            for index, boundary in enumerate(contacts):
                gap = self._given[index].gap + relief[boundary.rows]
                self._given[index] = replace(self._given[index], gap=gap)
        self.shift = np.zeros_like(contacts.point_modes.arms)
        for interface, foundation in zip(contacts.interfaces, self._given, strict=True):
            self.shift[interface.rows] = foundation.shift
        self._take(states)

    def with_states(self, states: tuple[np.ndarray, ...]) -> "ContactGeometry":
        """The same, with the gaps of other state variables."""
        other = copy.copy(self)
        other._take(states)
        return other

    def relieved(self, relief: np.ndarray) -> "ContactGeometry":
        """The same, with this added to the gap of each point in place of any earlier relief."""
        other = self.with_states(self.states)
        for index, boundary in enumerate(self._contacts):
            foundation = other._foundations[index]
            gap = foundation.gap + relief[boundary.rows]
            other._foundations[index] = replace(foundation, gap=gap)
        return other

    def without(self, idle: np.ndarray) -> "ContactGeometry":
        """The same, with nothing opposite the marked points."""
        other = copy.copy(self)
        other.idle = idle
        return other

    def obstacles(self, rigid: np.ndarray) -> list[ObstacleConfiguration]:
        """Each contact's foundation, with the driven ones where a rigid motion puts them."""
        return self._placed(rigid)[: len(self._contacts)]

    def histories(self, start: Displacement, penetration: np.ndarray, dt: float) -> Histories:
        """Those with which a step of length dt begins, if it starts from this geometry."""
        if self.is_linear:
            return ()
        both = zip(self._contacts.interfaces, self._placed(start.rigid), strict=True)
        return tuple(History(start, placed, penetration[part.rows], dt) for part, placed in both)

    def measure(self, rigid: np.ndarray, nodal: np.ndarray, histories: Histories = ()) -> Gaps:
        """The gaps at a displacement. With no histories, each point meets what is nearest."""
        contacts, at = self._contacts, Displacement(rigid, nodal)
        interfaces = contacts.interfaces
        given = zip(
            interfaces, self._placed(rigid), histories or [None] * len(interfaces), strict=True
        )
        measurements = [
            part.measure(placed, at, history if part.acts else None)
            for part, placed, history in given
        ]
        coupling, normals = contacts.coupling(measurements), np.zeros(self.shift.shape)
        penetration, growth = np.zeros((2, len(normals)))
        undeformed, round_off = np.zeros(len(normals), dtype=bool), 0.0
        for interface, measured in zip(interfaces, measurements, strict=True):
            rows, gaps = interface.rows, measured.gaps
            penetration[rows] = gaps.penetration
            normals[rows] = gaps.normals
            growth[rows] = gaps.growth
            undeformed[rows] = measured.undeformed
            round_off = max(round_off, gaps.round_off)
        if undeformed.any():
            penetration += undeformed * normal_part(normals, coupling.rigid_jump(rigid))
            penetration += undeformed * dot(normals, coupling.jump(nodal))
        if contacts.space.kinematics.finite:
            weights = coupling.weights.copy()
            for boundary in contacts:
                weights[boundary.rows] *= boundary.stretches(nodal)
            coupling = replace(coupling, weights=weights)
            depths = [np.abs(penetration[part.rows]).max() for part in contacts.obstacles.values()]
            round_off = max(round_off, _ROUND_OFF * max([contacts.space.size, *depths]))
        if self.idle is not None:
            coupling = replace(coupling, covered=coupling.covered & ~self.idle)
        learnt = tuple(measured.history for measured in measurements)
        passing = tuple(m.passing for m in measurements if m.passing is not None)
        cornered = [
            (index, interfaces[index].rows.start, measured.corners, measured.shares)
            for index, measured in enumerate(measurements)
            if isinstance(measured, InCorners)
        ]
        faces = Faces.of(penetration, normals, cornered) if cornered else None
        return Gaps(penetration, normals, growth, round_off, coupling, learnt, passing, faces)

    def lagging(
        self, earlier: "ContactGeometry", advance: np.ndarray, normals: np.ndarray
    ) -> "ContactGeometry":
        """The same, but with foundations that move with the body's `advance` left where they were.

        The explicit scheme measures the body at the start of the step. Against a foundation that
        has moved on, its error would grow with their common speed.
        """
        ground = dot(normals, self.shift - earlier.shift)
        if not ground.any():
            return self
        between = dot(normals, self._contacts.point_modes.field(advance)) - ground
        lagging = copy.copy(self)
        lagging._foundations = foundations = list(self._foundations)
        for index, rows in enumerate(boundary.rows for boundary in self._contacts):
            if np.abs(between[rows]).max() < _TOGETHER * np.abs(ground[rows]).max():
                foundations[index] = replace(foundations[index], shift=earlier.shift[rows])
        return lagging

    def _placed(self, rigid: np.ndarray) -> list[ObstacleConfiguration]:
        both = zip(self._contacts.interfaces, self._foundations, strict=True)
        return [interface.placed(foundation, rigid) for interface, foundation in both]

    def _take(self, states: tuple[np.ndarray, ...]) -> None:
        self.states, self._foundations = states, list(self._given)
        self.gap, self.grown = np.zeros((2, len(self.shift)))
        for index, boundary in enumerate(self._contacts):
            foundation = self._given[index]
            if boundary.variables.move_gap:
                grown = boundary.variables.gap(boundary.points, self._time)(*states[index])[0]
                if not np.isfinite(grown).all():
                    raise ConvergenceError("a contact's gap is not finite; check its formula.")
                foundation = replace(foundation, gap=foundation.gap + grown)
                self._foundations[index], self.grown[boundary.rows] = foundation, grown
            planes = foundation.planes
            self.gap[boundary.rows] = foundation.gap + (0 if planes is None else planes[1])


def overlaps_at_onset(contacts: Contacts, beginning: list[int]) -> np.ndarray:
    """How deep the points of these contacts are as their stage begins; else 0. Collective."""
    onset, overlaps = contacts.onset, np.zeros(len(contacts.weights))
    states = (onset.values.get(f"states.{i}", z) for i, z in enumerate(contacts.initial_states()))
    geometry = ContactGeometry(contacts, onset.period.start, tuple(states))
    gaps = geometry.measure(contacts.first.rigid, contacts.first.nodal)
    places = contacts.at_points(contacts.nodes.coordinates)
    for rows in (contacts.boundaries[index].rows for index in beginning):
        depths = np.where(gaps.coupling.covered, np.maximum(gaps.penetration, 0), 0)[rows]
        overlaps[rows] = _deepest_nearby(depths, places[rows], contacts.space.dimension)
    return overlaps


def _deepest_nearby(depths: np.ndarray, places: np.ndarray, dimension: int) -> np.ndarray:
    """Any point near a tip may come to carry it, and the tip's gap must not jump when one does."""
    from scipy.spatial import KDTree  # slow to load

    tree, deep, shared = KDTree(places), np.flatnonzero(depths), depths.copy()
    spacing = tree.query(places[deep], [min(dimension**2, len(places))])[0][:, 0]
    for point, reach in zip(deep, 1.01 * spacing + 2 * depths[deep], strict=True):
        near = tree.query_ball_point(places[point], reach)
        shared[near] = np.maximum(shared[near], depths[point])
    return shared
