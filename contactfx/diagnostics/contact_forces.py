"""Contact forces that obey the model, but are unlikely to be what was meant."""

import math
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.diagnostics.findings import Kind
from contactfx.diagnostics.geometric.intrusions import FROM_INSIDE
from contactfx.diagnostics.geometric.remedies import OUTWARD
from contactfx.diagnostics.monitor import Monitor
from contactfx.diagnostics.tolerances import worst_of
from contactfx.model.contact_conditions import has_superpotential, penetration_limit
from contactfx.printing import ROUND_OFF
from contactfx.step.attempt import Trial
from contactfx.step.places import place_of_point

# A supported point may be this deep in a rigid foundation: a share of the largest displacement
# around it, as the mean gap at the clamped end of a pair is, and the rounding of a mesh file.
_OF_DISPLACEMENT, _OF_SIZE = 0.05, 1e-6
_NOISE = 1e-4  # of the largest power: a superpotential's force and slip are solved less exactly

INSIDE = Kind(
    code="inside",
    title="Pressure from inside",
    holds="No obstacle presses on a side from behind",
    limit=round(math.degrees(math.acos(FROM_INSIDE))),
    unit="degrees from the side's normal",
    message="in {place}, the obstacle presses from inside the body.",
    remedy=f"{OUTWARD}. If that is so, the obstacle has passed through the body: name the side "
    "that it meets first.",
    stops=True,
)
OVERRULED = Kind(
    code="overruled",
    title="Support against a rigid contact",
    holds="No support forces a point into a rigid foundation",
    unit="deep",
    message="in {place}, support.{support} forces the body {measured:.3g} deep into the {other}, "
    "and the two cannot both hold.",
    remedy="Leave that direction of the support free, or take its nodes out of the contact.",
    stops=True,
)
APART = Kind(
    code="apart",
    title="Friction without contact",
    holds="Friction acts only where the surfaces touch",
    unit="open points with friction",
    message="in {place}, friction acts although the surfaces are apart, because its bound ignores "
    "the pressure.",
    remedy="A bound such as min(limit, 10 * pressure) lets go.",
)
PUSHES = Kind(
    code="pushes",
    title="Friction that drives the slip",
    holds="Friction opposes the slip",
    unit="points that it drives",
    message="in {place}, the friction law is negative at the speed reached, so it drives the slip.",
    remedy="Keep its traction from falling below zero.",
)


class ContactForceMonitor(Monitor):
    """Stops at pressure from inside or an overruled foundation; warns of unphysical friction."""

    def after_step(self, trial: Trial) -> None:
        for index, boundary in enumerate(self.contacts):
            if boundary.contact.obstacle is not None:  # or else the normals are the body's own
                self._measure_facing(trial, index)
            if (limit := penetration_limit(boundary.contact)) is not None:
                self._measure_supported(trial, index, limit)
            if boundary.contact.friction is not None:
                self._measure_friction(trial, index)

    @cached_property
    def _supports(self) -> np.ndarray:
        return self.contacts.at_points(self.contacts.nodes.supports)

    def _measure_facing(self, trial: Trial, index: int) -> None:
        contacts, solution = self.contacts, trial.state.contact
        boundary = contacts.boundaries[index]
        rows, surface = boundary.rows, boundary.surface
        if contacts.space.kinematics.finite:
            moved = trial.state.body.contact_displacement[boundary.surface_columns]
            surface = boundary.deformed.at(moved)
        facing = dot(solution.normals[rows], surface.weighted.normals)
        if (pressed := solution.force[rows, 0] > 0).any():
            angle = math.degrees(math.acos(min(max(facing[pressed].min(), -1), 1)))
            self._record_at(INSIDE, angle, index, pressed & (facing < FROM_INSIDE))

    def _measure_supported(self, trial: Trial, index: int, allowed: float) -> None:
        contacts, solution = self.contacts, trial.state.contact
        boundary = contacts.boundaries[index]
        rows, supports = boundary.rows, self._supports[boundary.rows]
        if not (supported := (supports >= 0).any(axis=1)).any():
            return
        depths = trial.solved.law_penetration[rows] - allowed
        depths *= supported & (solution.force[rows, 0] == 0) & solution.coupling.covered[rows]
        limit, subject = _OF_SIZE * contacts.space.size, f"contact.{index}"
        if depths.max() <= limit:
            self.record(OVERRULED, max(0.0, depths.max()), subject, limit=limit)
            return
        moved = trial.state.body.contact_displacement[boundary.moving_columns]
        point = worst_of(depths)
        along = np.where(supports[point] >= 0, np.abs(solution.normals[rows][point]), -1)
        self.record(
            OVERRULED,
            depths.max(),
            subject,
            limit=max(limit, _OF_DISPLACEMENT * np.ptp(moved, axis=0).max()),
            at=lambda: place_of_point(self.model, rows.start + point),
            place=contacts.name_point(rows.start + point),
            support=supports[point, along.argmax()],
            other="rigid foundation" if boundary.contact.against is None else "other side",
        )

    def _measure_friction(self, trial: Trial, index: int) -> None:
        boundary, solution = self.contacts.boundaries[index], trial.state.contact
        force, velocity = solution.force[boundary.rows], solution.velocity[boundary.rows]
        noise = 0.0
        if has_superpotential(boundary.contact):
            noise = _NOISE * np.abs(force).max() * np.abs(velocity).max()
        else:
            gaps = -trial.solved.law_penetration[boundary.rows]
            if (apart := (force[:, 0] == 0) & (gaps > ROUND_OFF * self.model.space.size)).any():
                rubbed = apart & force[:, 1:].any(axis=1)
                self._record_at(APART, int(rubbed.sum()), index, rubbed)
        driven = dot(force[:, 1:], velocity[:, 1:]) < -noise
        self._record_at(PUSHES, int(driven.sum()), index, driven)

    def _record_at(self, kind: Kind, measured: float, index: int, points: np.ndarray) -> None:
        """Record a measure of one contact. A failure names the first of the marked `points`."""
        point = self.contacts.boundaries[index].rows.start + int(points.argmax())
        self.record(
            kind,
            measured,
            f"contact.{index}",
            at=lambda: place_of_point(self.model, point),
            place=lambda: self.contacts.name_point(point),
        )
