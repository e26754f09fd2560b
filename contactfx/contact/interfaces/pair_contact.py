"""A contact between bodies, or of a body with itself."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.contact.interfaces.coupling import Reading
from contactfx.contact.interfaces.deformed_surface import DeformedSurface
from contactfx.contact.interfaces.seam import Displacement, History, Measurement
from contactfx.contact.mortar.projection import nothing_opposite
from contactfx.contact.pairs.pair import Course, Meeting, Pair
from contactfx.contact.round_off import GAP_ROUND_OFF
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration
from contactfx.errors import naming
from contactfx.fem.space import Space
from contactfx.model.contact_conditions import Contact, penetration_limit
from contactfx.model.groups import Everywhere


class PairContact(ContactBoundary):
    """`paired` makes its `pair`, given whether the sliding is finite and whether `on` must lead.

    Attributes:
        pair: Its sides.
    """

    def __init__(
        self, space: Space, contact: Contact, first_row: int, paired: Callable[[bool, bool], Pair]
    ) -> None:
        super().__init__(space, contact)
        finite = space.kinematics.finite if contact.sliding is None else contact.sliding == "finite"
        # What varies from place to place, or remembers, is given for the points of `on`.
        on_leads = bool(self.variables) or not (self.laws.uniform and self.foundation.uniform)
        on_leads |= self.conductance is not None and not self.conductance.uniform
        with naming("on"):
            self.pair = pair = paired(finite, on_leads)
        if contact.against is not None and not isinstance(contact.on, Everywhere):
            meet = finite or pair.initial.covered.any()
            if not (meet and (pair.could_meet or pair.initial.covered.any())):
                advice = ' If they meet only after sliding, set sliding = "finite".'
                raise nothing_opposite(contact.on, contact.against, advice * pair.could_meet)
        self._cover(pair.surface, first_row, pair.points)
        self.sides = tuple(pair.skin.surfaces)
        self.numbers = pair.skin.points.nodes.numbers if space.kinematics.finite else pair.numbers
        self.is_linear = not (finite or space.kinematics.finite)

    @property
    def small_sliding(self) -> bool:
        """Whether the sides stay paired as at t = 0."""
        return not self.pair.finite

    @property
    def moving_columns(self) -> np.ndarray:
        """Those of both sides."""
        return self.columns

    def foundation_at(self, time: float) -> ObstacleConfiguration:
        """Its gap is as the jump would read it."""
        foundation = super().foundation_at(time)
        return replace(foundation, gap=self.pair.given_gaps(foundation.gap))

    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """With finite sliding, the sides are paired anew."""
        pair = self.pair
        if not pair.finite:
            gaps = self._gaps(foundation, pair.initial, round_off=0.0)
            return Measurement(gaps, self._first_reading, history, undeformed=True)
        course, lawful = None, np.inf
        if history is not None:
            course, lawful = history.learnt or self._at_start(history)
            lawful = max(lawful, foundation.gap.max() + (penetration_limit(self.contact) or 0))
        meeting, course = pair.at(self._moved(at), course, lawful)
        round_off = GAP_ROUND_OFF * np.abs(pair.skin.points.coordinates).max()
        gaps = self._gaps(foundation, meeting, round_off)
        if history is not None:
            if penetration_limit(self.contact) is None:  # only the solution says how deep it sinks
                lawful = max(lawful, -meeting.gaps.min())
            history = replace(history, learnt=(course, lawful))
        passing = pair.skin.points.coordinates[meeting.passing] if meeting.passing >= 0 else None
        return Measurement(gaps, self._reading(meeting), history, passing=passing)

    def stretches(self, nodal: np.ndarray) -> np.ndarray:
        """Those of the points on both sides."""
        moved = np.split(nodal[self.columns], [len(self.surface.points.weights)])
        parts = [side.stretches(part) for side, part in zip(self._deformed, moved, strict=False)]
        return np.concatenate(parts)[self.pair.carriers]

    @cached_property
    def _deformed(self) -> list[DeformedSurface]:
        return [DeformedSurface(self.space, side) for side in self.sides]

    @cached_property
    def _first_reading(self) -> Reading:
        return self._reading(self.pair.initial)

    def _at_start(self, history: History) -> tuple[Course, float]:
        """The course of a step that has just begun, and the overlap that it begins with."""
        overlaps = history.penetration + history.foundation.gap
        if self.contact.initial_gap is not None:
            overlaps = overlaps - self._initial_gaps
        start = self.pair.skin.placed(self._moved(history.displacement))
        return Course.starting(start), max(overlaps.max(), 0.0)

    def _reading(self, meeting: Meeting) -> Reading:
        skin, places = self.pair.skin, meeting.places
        on = 1.0 * skin.at_points(skin.on)
        signs = (on[self.pair.carriers] - meeting.other @ on).round()
        if not self.space.kinematics.finite:  # a moment is taken on the undeformed side `on`
            places = np.where(signs[:, None] < 0, meeting.other @ skin.points.coordinates, places)
        columns = self.nodes.columns_of(self.pair.numbers)
        reading = self.reading_of(meeting, columns)
        return replace(reading, places=places, signs=signs, meeting=meeting)

    def _moved(self, at: Displacement) -> np.ndarray:
        """The displacement of both sides, without the translation of the first node's piece."""
        modes = self.nodes.modes
        common = modes.translation(at.rigid)[self.columns[0]]
        return (modes.minus_field(at.rigid, common) + at.nodal)[self.columns]

    @cached_property
    def _initial_gaps(self) -> np.ndarray:
        """The distances at t = 0, which an `initial_gap` takes the place of."""
        first = self.pair.initial
        return np.where(
            first.covered, first.gaps, first.gaps[first.covered].sum() / max(first.covered.sum(), 1)
        )

    def _gaps(
        self, foundation: ObstacleConfiguration, meeting: Meeting, round_off: float
    ) -> GapEvaluation:
        distance = meeting.gaps
        if self.contact.initial_gap is not None:
            distance = distance - self._initial_gaps * meeting.covered
        return GapEvaluation(-distance - foundation.gap, meeting.normals, 0 * distance, round_off)
