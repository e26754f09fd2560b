"""Whether a mesh resolves its loads, and a curved obstacle, which only its nodes touch."""

from typing import Any

import basix
import numpy as np

from contactfx.arrays import dot
from contactfx.contact.shapes.configuration import ObstacleConfiguration
from contactfx.contact.surface import Surface, facet_element
from contactfx.diagnostics.findings import Findings, Kind
from contactfx.diagnostics.monitor import Inspection, Monitor, WatchedRun
from contactfx.errors import describe
from contactfx.fem.loads import Loads
from contactfx.fem.space import Space
from contactfx.printing import ROUND_OFF
from contactfx.results.state import ContactState

_AROUND_A_VERTEX = {2: 2, 3: 12}  # the points with a law on the facets that meet there
_ONE_SIDED = 0.3  # the mean of the directions to a point's neighbours, if it is on an edge or a tip
_SAMPLES = 6  # intervals along a facet, in which an obstacle is looked for
# Where a penetration is. Checkpoints hold these numbers.
_VERTEX, _FACET = 1, 2
_PARTS = {_VERTEX: "node", _FACET: "boundary"}
_CAUSES = {
    _VERTEX: "At degree 2 such a vertex carries no contact law",
    _FACET: "It lies between the nodes, which alone carry the contact law",
}

UNRESOLVED = Kind(
    code="unresolved",
    title="Unresolved load",
    holds="Subdivided cells find the resultant of a narrow load to 1%",
    message="{report}",
    remedy="Check where the load lies, refine the mesh there, or spread the force more widely.",
)
LEANING = Kind(
    code="leaning",
    title="Coarse mesh under an obstacle",
    holds="The few nodes that an obstacle touches do not tilt its force",
    limit=np.degrees(0.05),  # it then acts like friction of 0.05
    unit="degrees",
    message="the obstacle of {subject} touches too few nodes, and they lie off its middle. That "
    "tilts its force by {measured:.0f} degrees.",
    remedy="Refine the mesh there.",
)
BURIED = Kind(
    code="buried",
    title="Obstacle inside the body",
    holds="No obstacle enters the body between the points that carry the law",
    # While a contact is still smaller than a cell, any mesh lets a vertex in. So a depth cannot be
    # judged by the deformation at its own time.
    limit=0.1,
    unit="of the largest deformation",
    message="at t = {time:.6g}, the {part} at {place} has passed {depth:.3g} into the foundation "
    "of {subject} unopposed. {cause}.",
    remedy="Refine the mesh there until several nodes touch the obstacle, and round a sharp tip.",
)


class ResolutionMonitor(Monitor):
    """Warns of loads that quadrature misses, and of obstacles that touch too few nodes."""

    def on_fields(self, inspection: Inspection) -> None:
        record_unresolved(self.model.loads, self.findings)
        for index, boundary in enumerate(self.contacts if inspection.last else ()):
            if not boundary.foundation.curved:
                continue
            if (tilt := _tilt(boundary.surface, inspection.contact_states[index])) is not None:
                self.record(LEANING, np.degrees(tilt), f"contact.{index}")


class PenetrationMonitor(Monitor):
    """Keeps the worst penetration between the points with a law, and judges it at the end."""

    def __init__(self, run: WatchedRun, findings: Findings) -> None:
        super().__init__(run, findings)
        self._deformation = 0.0
        self._worst: dict[tuple[int, int], tuple[float, list[float], float]] = {}

    def on_fields(self, inspection: Inspection) -> None:
        self._observe(inspection)
        scale = self._deformation + ROUND_OFF * self.model.space.size / BURIED.limit
        for (index, where), (depth, place, time) in self._worst.items() if inspection.last else ():
            self.record(
                BURIED,
                depth / scale,
                f"contact.{index}",
                time=time,
                part=_PARTS[where],
                place=describe(place),
                depth=depth,
                cause=_CAUSES[where],
            )

    def memory(self) -> dict[str, Any]:
        return {"deformation": float(self._deformation), "worst": list(self._worst.items())}

    def recall(self, memory: dict[str, Any]) -> None:
        self._deformation = memory["deformation"]
        worst = {(i, int(where)): tuple(entry) for (i, where), entry in memory["worst"]}
        self._worst = {key: entry for key, entry in worst.items() if key[1] in _CAUSES}

    def _observe(self, inspection: Inspection) -> None:
        space, contacts, state = self.model.space, inspection.contact_states, inspection.state
        obstacles = state.geometry.obstacles(state.rigid.displacement)
        allowed = max([0.0, *(c.penetration[c.weights > 0].max(initial=0) for c in contacts)])
        self._deformation = max(self._deformation, inspection.spread + allowed)
        for index, (obstacle, contact) in enumerate(zip(obstacles, contacts, strict=True)):
            if not self.contacts.boundaries[index].acts:
                continue
            deepest = {}
            if contact.against is None and (lawless := _vertices_without_law(contact)).any():
                depths = contact.penetration[lawless]
                deepest[_VERTEX] = depths.max(), contact.points[lawless][depths.argmax()]
            # A shift that varies is known only at the contact's own points.
            boundary = self.contacts.boundaries[index]
            if boundary.foundation.curved and obstacle.is_uniform:
                deepest[_FACET] = _between_points(space, boundary.surface, obstacle, contact)
            for where, (depth, place) in deepest.items():
                excess, known = max(float(depth - allowed), 0.0), self._worst.get((index, where))
                if known is None or excess > known[0]:
                    self._worst[index, where] = excess, place.tolist(), state.time


def record_unresolved(loads: Loads, findings: Findings) -> None:
    """Warn of the loads that could not be integrated so far. Their reports hold the remedy."""
    for key, report in loads.unresolved.items():
        findings.record(UNRESOLVED, 1, key, remedy="", report=report)


def _is_resolved(contact: ContactState) -> bool:
    """Whether a contact is wider than the facets around one vertex."""
    closed = (contact.status != "open") & (contact.weights > 0)
    return bool(closed.sum() > _AROUND_A_VERTEX[contact.points.shape[1]])


def _vertices_without_law(contact: ContactState) -> np.ndarray:
    """The points with no law, unless they are held by neighbours in a contact of several cells.

    The corner of a flat, well resolved contact dips on any mesh, and does the force no harm.
    """
    weightless, closed = contact.weights == 0, contact.status != "open"
    return weightless & ~(closed & _is_resolved(contact))


def _between_points(
    space: Space, surface: Surface, obstacle: ObstacleConfiguration, contact: ContactState
) -> tuple[float, np.ndarray]:
    """How deep the obstacle has entered the facets, and where.

    Once several points touch, their facets are left out: a punch's edge cuts into one on any mesh.
    """
    facets = contact.facets
    if (contact.status != "open")[contact.weights > 0].sum() > contact.points.shape[1]:
        facets = facets[(contact.status[facets] == "open").all(axis=1)]
    corners = contact.points[facets]
    width = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
    near = contact.penetration[facets].max(axis=1) > -width
    if not near.any():
        return -np.inf, contact.points[0]
    facets, corners = facets[near], corners[near]
    element = facet_element(space.mesh.dolfinx, space.degree)
    samples = basix.create_lattice(element.cell_type, _SAMPLES, basix.LatticeType.equispaced, True)
    shapes = element.tabulate(0, samples)[0, :, :, 0]
    places = shapes @ corners
    deformed = places + shapes @ contact.displacement[facets]
    depths = obstacle.depths(deformed.reshape(-1, corners.shape[2]))
    # The flat facets of a bore cut into its shaft, where the true surface does not.
    normals = surface.points.normals[facets]
    arcs = dot(normals[:, None], corners[:, None] - places[:, :, None]) / 2
    depths += np.minimum(dot(shapes, arcs), 0).ravel()
    return float(depths.max()), places.reshape(len(depths), -1)[depths.argmax()]


def _tilt(surface: Surface, contact: ContactState) -> float | None:
    """If only a few points of a face touch an obstacle, the angle by which they tilt its force."""
    pressed = np.maximum(contact.pressure, 0) * contact.weights
    if _is_resolved(contact) or not pressed.any():
        return None
    facets = contact.facets
    tilts, places = [], contact.points + contact.displacement
    for point in np.flatnonzero(pressed):
        around = np.setdiff1d(facets[(facets == point).any(axis=1)], point)
        ways, normal = places[around] - places[point], contact.normals[point]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        if np.linalg.norm(ways.mean(axis=0)) > _ONE_SIDED:
            return None  # an edge or a tip of the body may be pushed in any direction
        deformed = np.linalg.svd(ways - ways.mean(axis=0))[2][-1]
        references = deformed * np.sign(deformed @ normal), surface.points.normals[point]
        tilts.append(pressed[point] * (normal - np.array(references)))
    return np.linalg.norm(np.sum(tilts, axis=0), axis=1).min() / pressed.sum()
