"""A contact with a rigid obstacle, or with a foundation that lies along the boundary."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.interfaces.blocks import Blocks, matrix_of
from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.contact.interfaces.contact_nodes import ContactNodes
from contactfx.contact.interfaces.corner_faces import InCorners
from contactfx.contact.interfaces.drives import Drive
from contactfx.contact.interfaces.seam import Displacement, History, Measurement
from contactfx.contact.search.body_sides import BodySides
from contactfx.contact.search.hollows import BESIDE, Corners, CornerSearch, corners_at
from contactfx.contact.search.neighbourhood import Neighbourhood
from contactfx.contact.search.obstacle_search import ContactSearch
from contactfx.contact.search.sharp_vertices import SharpVertices
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration
from contactfx.contact.surface import contact_surface
from contactfx.fem.rigid_modes import ModesAt
from contactfx.fem.space import Space
from contactfx.model.contact_conditions import Contact
from contactfx.parallel import together


@dataclass(frozen=True)
class _Searches:
    """Those of one step. The first holds for as long as the obstacle keeps its `angle`."""

    planes: ContactSearch
    corners: CornerSearch | None
    angle: float


class ObstacleContact(ContactBoundary):
    """The obstacle's motion is given, and it does not turn."""

    is_nodal = True

    def __init__(self, space: Space, contact: Contact, first_row: int) -> None:
        super().__init__(space, contact)
        surface = parted = self.foundation.surface(space, contact.on)
        weightless = contact.obstacle is not None and not surface.points.weights.all()
        if weightless or self.foundation.hollow:
            parted = contact_surface(space, space.mesh.facets(contact.on), None)
        if weightless and len((tips := SharpVertices(space, surface, parted)).rows):
            self.tips, surface = tips, tips.surface
        self.foundation.round_facets(space, surface)
        self._cover(surface, first_row, surface.weighted)
        if self.foundation.hollow:
            zero = np.zeros_like(self.points.normals)
            normals = self.foundation_at(0.0).measure(zero, zero).normals
            self._body_sides = BodySides(self.points, parted.points, normals)
        finite = space.kinematics.finite
        self.sides = (self.surface,)
        self.numbers = (self.surface.points if finite else self.points).nodes.numbers
        self.is_linear = not (finite or self.foundation.curved)

    def attach(self, nodes: ContactNodes) -> None:
        """The supports tell which tips lie on a plane of symmetry."""
        super().attach(nodes)
        if self.tips is not None:
            self.tips.find_mirrored(nodes.free[self.own_columns])

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """The undeformed mesh around the points."""
        return Neighbourhood(self.surface, self.space.degree)

    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """A curved obstacle is searched along each point's path. A plane has no far side."""
        relative, moved = self._relative_to(foundation, at)
        if history is None or not self.foundation.curved:
            gaps = foundation.measure(relative, moved, self.modes.field(at.rigid))
            if self.foundation.hollow and self.small_sliding:
                return self._measured(
                    gaps, self._first_corners(foundation, relative + moved), history
                )
            return Measurement(gaps, None, history)
        known, angle = history.learnt, self._turn(at, history)
        holds = known is not None and known.angle == angle
        planes = known.planes if holds else self._search(foundation, at, history)
        gaps, planes = planes.measure(relative, moved)
        hollows, corners = known and known.corners, None
        if self.foundation.hollow and foundation.shape is not None:
            spacing, places = self.neighbourhood.spacing, foundation.places(relative, moved)
            hollows = hollows or CornerSearch(spacing, self._starts(foundation, at, history))
            corners, hollows = hollows.measure(foundation.shape, places, foundation.gap, gaps)
            touching = gaps.penetration > -BESIDE * spacing
            corners = self._body_sides.with_turned(corners, gaps, touching)
        learnt = _Searches(planes, hollows, angle)
        return self._measured(gaps, corners, replace(history, learnt=learnt))

    def _measured(
        self, gaps: GapEvaluation, corners: Corners | None, history: History | None
    ) -> Measurement:
        if corners is None:
            return Measurement(gaps, None, history)
        shares = self._body_sides.shares(corners)
        return InCorners(corners.put_into(gaps), None, history, corners=corners, shares=shares)

    def _first_corners(
        self, foundation: ObstacleConfiguration, moved: np.ndarray
    ) -> Corners | None:
        """With small sliding, the points that were nearest to a corner at t = 0 keep its planes."""
        assert foundation.shape is not None and foundation.planes is not None
        (normals, distance), spacing = foundation.planes, self.neighbourhood.spacing
        zero = np.zeros_like(distance)
        drawn = GapEvaluation(-distance, normals, zero, 0.0)
        corners = corners_at(foundation.shape, foundation.origin, zero, drawn, spacing, spacing / 2)
        if corners is None:
            return None
        advance = dot(corners.normals, moved[corners.rows, None])
        return replace(
            corners, depths=corners.depths + advance - foundation.gap[corners.rows, None]
        )

    def _turn(self, at: Displacement, history: History) -> float:
        """The angle by which the obstacle has turned in the step."""
        return 0.0

    def _relative_to(
        self, foundation: ObstacleConfiguration, at: Displacement
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points' rigid motion less the foundation's, and their deformation."""
        relative = self.modes.minus_field(at.rigid, foundation.shift)
        return relative, at.nodal.take(self.own_columns, axis=0)

    def _starts(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History
    ) -> np.ndarray:
        """Where the points began the step, in the obstacle's own coordinates."""
        return foundation.places(*self._relative_to(history.foundation, history.displacement))

    def _search(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History
    ) -> ContactSearch:
        if self.space.kinematics.finite:
            surface = self.deformed.at(history.displacement.nodal[self.surface_columns])
            around, normals = Neighbourhood(surface, self.space.degree), surface.weighted.normals
        else:
            around, normals = self.neighbourhood, self.points.normals
        starts = self._starts(foundation, at, history)
        return ContactSearch(around, normals, foundation, starts, history.penetration, history.dt)


class DrivenContact(ObstacleContact):
    """The obstacle turns, or a force or a moment drives it. It is the `piece` of a rigid motion."""

    is_nodal = False

    def __init__(
        self, space: Space, contact: Contact, first_row: int, index: int, piece: int
    ) -> None:
        with together(space.comm):
            self.drive = Drive(space, contact, index, piece)
        super().__init__(space, contact, first_row)

    def placed(self, foundation: ObstacleConfiguration, rigid: np.ndarray) -> ObstacleConfiguration:
        """Shifted and turned."""
        return self.drive.placed(foundation, rigid)

    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """Each point also reads the obstacle's motion, at the place where it touches."""
        measured = super().measure(foundation, at, history)
        if foundation.planes is None:
            gaps = measured.gaps
            depths = (gaps.penetration + foundation.gap)[:, None]
            feet = foundation.places(*self._relative_to(foundation, at)) - depths * gaps.normals
            arms = feet - self.drive.pivot(foundation)
        else:
            arms = self.drive.arms(foundation)
        piece, pieces = self.drive.piece, self.nodes.modes.pieces
        modes = ModesAt(np.zeros(len(arms), dtype=int), arms / self.space.size, 1).matrix()
        by_modes = Blocks(np.arange(len(arms)), np.full(len(arms), piece), -modes)
        of_pieces = matrix_of([by_modes], (arms.size, pieces * modes.shape[2]))
        reading = replace(self.own_reading, of_pieces=of_pieces, shares=-np.eye(pieces)[piece])
        return replace(measured, reading=reading)

    def _turn(self, at: Displacement, history: History) -> float:
        return self.drive.angle(at.rigid - history.displacement.rigid)

    def _starts(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History
    ) -> np.ndarray:
        """They turn with the obstacle, unless it is round."""
        starts, angle = super()._starts(foundation, at, history), self._turn(at, history)
        if not angle or foundation.radius is not None:
            return starts
        pivot = self.drive.pivot(foundation)
        return pivot + (starts - pivot) @ self.drive.rotation(angle).T
