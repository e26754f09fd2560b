"""Forces between two bodies that their shapes cannot transmit.

A pair closes a weighted mean of the gap, along a mean of normals. On facets that are too coarse for
a shape, the first might vanish while the sides are apart, and the second be normal to neither side.
"""

from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.interfaces.coupling import SparseCoupling
from contactfx.contact.round_off import TINY
from contactfx.diagnostics.findings import Findings, Kind
from contactfx.diagnostics.geometric.interfaces import Interface
from contactfx.diagnostics.geometric.overlaps import OPPOSED, SQUARELY, were_outside
from contactfx.diagnostics.geometric.pose import Pose
from contactfx.diagnostics.geometric.remedies import side_in_words
from contactfx.diagnostics.geometric.simplices import Filter, lengths, pairs_within, tangential
from contactfx.diagnostics.geometric.skin import Samples
from contactfx.diagnostics.monitor import Inspection, Monitor, WatchedRun, jumps_of
from contactfx.diagnostics.tolerances import worst_of
from contactfx.errors import describe
from contactfx.model.contact_conditions import has_superpotential
from contactfx.step.attempt import Trial
from contactfx.step.step_state import StepState

_REACH = 1.5  # in facet widths: a point answers for its own facets, and a part of the next
_GRAZING = 0.01  # a smaller share of a point's force on a body does not count
_OF_WIDTH = 0.02  # a gap that is so much smaller than a facet is beyond what the mesh resolves

GAP = Kind(
    code="gap",
    title="Force across a gap",
    holds="A pair presses only where its sides touch",
    limit=0.1,  # the points at the edge of a contact may carry so much
    unit="of its force is carried across a gap",
    message="{subject} carries a force of {force:.3g} across an open gap of {gap:.3g}, from {own} "
    "at its point {place} to {other}.",
    remedy="The facets are too wide for the shape opposite. Refine the mesh there.",
    stops=True,
)
OBLIQUE = Kind(
    code="oblique",
    title="Oblique force",
    holds="A frictionless force is normal to the other side",
    limit=np.degrees(0.1),  # it then acts like friction of 0.1
    unit="degrees",
    message="{subject} is frictionless, but its force leans by {measured:.0f} degrees from the "
    "normal of the other side, most of all at {place}.",
    remedy="Refine the mesh there, or round a sharp edge.",
)


class TractionMonitor(Monitor):
    """Stops at a force across an open gap, and warns of a frictionless one that is not normal."""

    early = True

    def __init__(self, run: WatchedRun, findings: Findings) -> None:
        super().__init__(run, findings)
        self._view = run.view
        self._pairs = {
            index: run.view.skin.rows_of(boundary.points.nodes)
            for index, boundary in enumerate(self.contacts)
            if boundary.contact.against is not None
            and boundary.contact.initial_gap is None
            and not has_superpotential(boundary.contact)
        }

    def after_step(self, trial: Trial) -> None:
        """A contact is tested whenever a point of it has closed."""
        state, before = trial.state, trial.incremental.start.contact
        closing = (state.contact.force[:, 0] > 0) & (before.force[:, 0] <= 0)
        for index in self._pairs:
            if not closing[self.contacts.boundaries[index].rows].any():
                continue
            share, details = self._across_gap(index, state, self._view.estimate(state))
            if share > GAP.limit:  # the true displacement must confirm it
                share, details = self._across_gap(index, state, self._view.pose(state))
            self.record(GAP, share, f"contact.{index}", **details)

    def on_fields(self, inspection: Inspection) -> None:
        for index in self._pairs if inspection.last else ():
            frictionless = self.contacts.boundaries[index].contact.friction is None
            if frictionless and self._view.interfaces.contacts[index].exact:
                self._measure_tilt(index, inspection.state)

    def _across_gap(self, index: int, state: StepState, pose: Pose) -> tuple[float, dict[str, Any]]:
        """The share of a pair's force that acts across a gap; if too large, with its details."""
        skin, interfaces, surface = self._view.skin, self._view.interfaces, pose.surface
        sides, rows = interfaces.contacts[index], self.contacts.boundaries[index].rows
        force, overlaps = state.contact.force[rows, 0], interfaces.lawful_overlaps(state)[index]
        widths = self._widths(sides, pose)[self._pairs[index]]
        # Where a soft law has let a point sink in far, it has plainly met the other side.
        if not len(pressed := np.flatnonzero((force > 0) & (overlaps < _OF_WIDTH * widths))):
            return 0.0, {}
        places, reach = surface.positions[self._pairs[index][pressed]], _REACH * widths[pressed]
        allowed = max(-overlaps[pressed].min(), 0) + _OF_WIDTH * widths[pressed].max()
        if not sides.exact:  # the gap is linearised, and the slip changes the true one
            slips = tangential(jumps_of(state), state.contact.normals)
            allowed += lengths(slips[rows][pressed]).max()
        touching = self._spans(index, state, pose)[pressed] <= allowed
        least = np.full(len(pressed), np.inf)
        pieces = skin.node_pieces[self._pairs[index][pressed]]
        met = _bodies_met(state.contact.coupling.shares[rows][pressed], pieces)
        for side, other in ((sides.on, sides.against), (sides.against, sides.on)):
            samples = interfaces.samples[side[interfaces.samples.simplices]]
            points, apart = samples.on(surface), np.flatnonzero(~touching)
            sample, point = pairs_within(points, places[apart], reach[apart])
            near, sample = np.unique(sample, return_inverse=True)
            own = samples.simplices[near]
            facing = _not_its_own(pose, samples[near]) if sides.with_itself else None
            nearest, gaps = surface.nearest(points[near], np.flatnonzero(other), facing)
            normals = surface.normals[nearest]
            gaps[dot(surface.centres[nearest] - points[near], normals) >= SQUARELY * gaps] = 0
            explained = allowed + pose.negligible(skin.pieces[own], skin.pieces[nearest])
            for simplices in (own, nearest):
                # The mean gap under a facet feels the curvature over that whole facet.
                spans = widths[pressed].max() / (2 * surface.radii[simplices])
                sags = skin.sags[simplices]
                explained += sags * np.maximum(spans, 1) ** 2 + pose.swelling(simplices, normals)
            # What touches nearby says nothing of a point, unless it is between the same bodies.
            point, first, second = (
                apart[point],
                skin.pieces[own[sample]],
                skin.pieces[nearest[sample]],
            )
            alike = (first == pieces[point]) & met[point, second]
            alike |= (second == pieces[point]) & met[point, first]
            touching[point[alike & (gaps <= explained)[sample]]] = True
            np.minimum.at(least, point[alike], gaps[sample[alike]])
            if touching.all():
                return 0.0, {}
        stray = force[pressed] * ~touching
        if (share := stray.sum() / force[force > 0].sum()) <= GAP.limit:
            return share, {}
        node = self._pairs[index][pressed[worst := worst_of(stray)]]
        around = np.flatnonzero((sides.on | sides.against) & (surface.nodes == node).any(axis=1))
        normal = state.contact.normals[rows][pressed[worst]]
        own = around[(surface.normals[around] @ normal).argmax(keepdims=True)]
        against = (sides.against if sides.on[own] else sides.on) & met[worst, skin.pieces]
        facing = _not_its_own(pose, Samples(own, 1.0 * (surface.nodes[own] == node)))
        opposite, distance = surface.nearest(
            surface.positions[[node]], np.flatnonzero(against), facing
        )
        return share, {
            "at": lambda: skin.place(own[0], skin.undeformed.positions[node]),
            "force": stray.sum(),
            "gap": min(least[worst], distance[0]),
            "own": side_in_words(skin, own[0]),
            "place": describe(skin.undeformed.positions[node]),
            "other": side_in_words(skin, opposite[0]),
        }

    def _spans(self, index: int, state: StepState, pose: Pose) -> np.ndarray:
        """How far apart the two places are between which a tip's or an edge's force acts; else ∞.

        Two edges may cross where the skin has no sample.
        """
        coupling, nodes = state.contact.coupling, self.contacts.pairs[index].pair.skin.points.nodes
        assert isinstance(coupling, SparseCoupling)
        meeting, positions = coupling.readings[index].meeting, pose.surface.positions
        assert meeting is not None
        spans = lengths((meeting.own - meeting.other) @ positions[self._view.skin.rows_of(nodes)])
        return np.where(meeting.pointwise, spans, np.inf)

    def _measure_tilt(self, index: int, state: StepState) -> None:
        """How far the force lies outside the cone of the other side's normals."""
        sides, rows = self._view.interfaces.contacts[index], self.contacts.boundaries[index].rows
        if not (pressed := state.contact.force[rows, 0] > 0).any():
            return
        skin = self._view.skin
        pose, nodes = self._view.estimate(state), self._pairs[index][pressed]
        surface, force = pose.surface, state.contact.force[rows, 0][pressed]
        widths = self._widths(sides, pose)[nodes]
        directions = state.contact.normals[rows][pressed]
        met = _bodies_met(state.contact.coupling.shares[rows][pressed], skin.node_pieces[nodes])
        point, simplex = self._opposite(sides, pose, nodes, _REACH * widths.max())
        distances = surface.distances(surface.positions[nodes[point]], simplex)
        # Of its own body, the other side is neither a flank of its tip nor the back of its wall.
        own = skin.pieces[simplex] == skin.node_pieces[nodes[point]]
        ahead = dot(surface.normals[simplex], directions[point]) < OPPOSED
        ahead &= were_outside(pose, skin.undeformed.positions[nodes[point]], simplex, distances)
        kept = met[point, skin.pieces[simplex]] & (ahead | ~own)
        kept &= distances <= _REACH * widths[point]
        point, normals = point[kept], -surface.normals[simplex[kept]]
        axes = np.zeros((len(nodes), skin.space.dimension))
        np.add.at(axes, point, normals)
        openings = np.where(lengths(axes) > 0, 0.0, np.pi)
        np.maximum.at(openings, point, _angles(normals, axes[point]))
        # Flat facets leave the normal of a curved side open by the angle between them.
        turns = np.zeros(len(surface.positions))
        np.maximum.at(
            turns,
            surface.nodes,
            (2 * skin.sags / np.maximum(surface.radii, TINY) * sides.searched)[:, None],
        )
        tilts = _angles(directions, axes) - openings - turns[nodes]
        moments = force * np.maximum(tilts, 0)
        self.record(
            OBLIQUE,
            np.degrees(moments.sum() / force.sum()),
            sides.key,
            place=lambda: describe(skin.undeformed.positions[nodes[worst_of(moments)]]),
        )

    @staticmethod
    def _opposite(
        sides: Interface, pose: Pose, nodes: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each of these nodes, by its place among them, with each simplex of the other side nearby.

        At the rim of that side, the faces beyond it count too.
        """
        surface, pairs = pose.surface, []
        for side, other in ((sides.on, sides.against), (sides.against, sides.on)):
            mine = np.flatnonzero(np.isin(nodes, surface.nodes[side]))
            around = np.flatnonzero(np.isin(surface.nodes, surface.nodes[other]).any(axis=1))
            if len(mine):
                balls = surface.centres[around], surface.radii[around] + reach
                point, simplex = pairs_within(surface.positions[nodes[mine]], *balls)
                pairs.append([mine[point], around[simplex]])
        point, simplex = np.unique(np.hstack(pairs), axis=1)
        return point, simplex

    def _widths(self, sides: Interface, pose: Pose) -> np.ndarray:
        """At each node of the skin, the width of the contact's widest facet there."""
        surface, degree = pose.surface, self.contacts.space.degree
        widths = np.zeros(len(surface.positions))
        both = sides.on | sides.against
        np.maximum.at(widths, surface.nodes[both], 2 * degree * surface.radii[both, None])
        return widths


def _bodies_met(shares: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Marks the pieces that each point presses on, given a coupling's `shares` and its `own`."""
    return np.abs(np.eye(shares.shape[1])[own] - shares) > _GRAZING


def _not_its_own(pose: Pose, samples: Samples) -> Filter:
    """For these samples, it passes no neighbour, and not the far side of their own wall."""
    surface, pieces = pose.surface, pose.view.skin.pieces

    def counts(rows: np.ndarray, others: np.ndarray, distances: np.ndarray) -> np.ndarray:
        own = samples.simplices[rows]
        facing = dot(surface.normals[own], surface.normals[others]) < OPPOSED
        outside = were_outside(pose, samples[rows].on(pose.view.skin.undeformed), others, distances)
        return (pieces[own] != pieces[others]) | (facing & outside)

    return counts


def _angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sizes = np.maximum(lengths(first) * lengths(second), TINY)
    return np.arccos((dot(first, second) / sizes).clip(-1, 1))
