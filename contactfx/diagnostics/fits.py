"""Errors of a contact's geometry, each weighed against the deformation that sets the pressure.

A fit is squeezed by a ten-thousandth of its radius, so errors that are small in any other sense
decide it: the square of a rotation, or a tangent plane that a point has left.
"""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.shapes.configuration import ObstacleConfiguration
from contactfx.contact.solution import ContactSolution
from contactfx.diagnostics.findings import Findings, Kind
from contactfx.diagnostics.monitor import Monitor
from contactfx.diagnostics.tolerances import OF_SQUEEZE, share_of
from contactfx.errors import ConvergenceError, InputError
from contactfx.fem.rigid_modes import RigidFit
from contactfx.step.attempt import Trial

SAMPLED = (0.137, 0.618)  # shares of the run at which no usual period ends
_LARGEST_EXACT_TURN = 0.03  # in radians; the foundation's velocity is then off by this share
_OPEN_SIDED = 0.7  # the mean of the normals on less than half a circle, which encloses nothing
_FLAT = 1e-6  # normals that differ by less are one direction
_ROUND = 0.1  # of a spin's sweep: a foundation whose gap drifts by less is meant to be round
_MORE_THAN_A_TILT = 0.2  # in radians
_MISSED = 0.1  # of the squeeze: how far tangent planes may be from their obstacle
_LEAST_SQUEEZE = 1e-12  # of the size, which is the round-off of a coordinate

_EXACT_ROTATION = (
    "is a finite rotation. A motion's rate at a fixed place is the foundation's velocity there, "
    "which would be off by the angle turned. Give the obstacle a `rotation` in its place, or write "
    "the motion as angle * (-y, x) about the centre."
)

TURNED = Kind(
    code="turned",
    title="Turned fit",
    holds="A fit with finite sliding turns too little to change its gap or its torque",
    limit=OF_SQUEEZE,
    unit="of the squeeze or the torque",
    message="{cause}. In a theory of small rotations that changes {effect}.",
    remedy='Set sliding = "small", which keeps the tangent planes of t = 0 at any angle.',
)
SPUN = Kind(
    code="spun",
    title="Spinning foundation",
    holds="A foundation with no shape keeps its gap as it spins",
    limit=OF_SQUEEZE,
    unit="of the squeeze",
    message="the motion of {subject} spins a foundation that is not round on this mesh, so the gap "
    "drifts by {drift:.2g}.",
    remedy='Give a round one as an obstacle, with sliding = "small".',
)
SLIPPED = Kind(
    code="slipped",
    title="Long slip",
    holds="The slip suits small sliding",
    limit=1.0,
    unit="times what the tangent planes allow",
    message="the slip in {subject} has outgrown small sliding: {how}.",
    remedy='Set sliding = "finite".',
)


@dataclass(frozen=True)
class _DeformedContact:
    """One contact after a step.

    Attributes:
        obstacle: Its foundation.
        rigid: The rigid part of each point's displacement from that.
        deformation: The rest.
        normals: Into the foundation.
        penetration: Negative when apart.
        closed: The points that carry a force.
        indentation: How far its own pressure moves each point against its neighbours.
    """

    obstacle: ObstacleConfiguration
    rigid: np.ndarray
    deformation: np.ndarray
    normals: np.ndarray
    penetration: np.ndarray
    closed: np.ndarray
    indentation: np.ndarray


class FitMonitor(Monitor):
    """Warns of such errors on obstacles."""

    def after_step(self, trial: Trial) -> None:
        self._fits.measure(trial, self.findings)

    @cached_property
    def _fits(self) -> "Fits":
        return Fits(self.contacts, self.run.initial)


class Fits:
    """The contacts with obstacles. The `initial` penetration of each is its interference."""

    def __init__(self, contacts: Contacts, initial: ContactSolution) -> None:
        self._contacts = contacts
        self._fits = {
            index: _Fit(contacts, index, max(initial.penetration[boundary.rows].max(), 0))
            for index, boundary in enumerate(contacts)
            if boundary.contact.against is None
        }

    def turned(self, trial: Trial) -> list[int]:
        """The contacts whose fit has turned so far that it needs small sliding."""
        findings = Findings(self._contacts.space.comm)
        findings.muted = True
        self.measure(trial, findings)
        return [index for index in self._fits if findings.failure(TURNED.code, f"contact.{index}")]

    def measure(self, trial: Trial, findings: Findings) -> None:
        """Record their errors after a step. Collective."""
        state, solution = trial.state, trial.state.contact
        rigid = state.rigid.displacement
        parts = (
            self._contacts.at_points(state.body.contact_displacement),
            solution.normals,
            solution.penetration,
            solution.force[:, 0] != 0,
            trial.solved.indentation,
        )
        for index, obstacle in enumerate(state.geometry.obstacles(rigid)):
            # A foundation with no shape has an error only if it spins.
            if index not in self._fits or (obstacle.shape is None and obstacle.is_uniform):
                continue
            boundary = self._contacts.boundaries[index]
            relative = boundary.modes.minus_field(rigid, obstacle.shift)
            now = _DeformedContact(obstacle, relative, *(part[boundary.rows] for part in parts))
            self._fits[index].measure(now, findings)


def change_of_gap(error: float, squeeze: float) -> tuple[float, str]:
    """An error of a fit's gap as a share of its squeeze, and in words."""
    return share_of(error, squeeze), f"the gap by {error:.2g}, beside a squeeze of {squeeze:.2g}"


def refuse_exact_rotations(contacts: Contacts, end: float) -> None:
    """Before solving, those that are written as a foundation's motion. Collective."""
    for index, boundary in enumerate(contacts):
        for share in () if boundary.contact.motion is None else (*SAMPLED, 1.0):
            with contextlib.suppress(ConvergenceError):  # the step that gets there reports it
                angle, exact = boundary.foundation.at(boundary.points, share * end).turn()
                if exact and angle > _LARGEST_EXACT_TURN:
                    raise InputError(_EXACT_ROTATION, f"contact.{index}.obstacle.motion")


class _Fit:
    """Judges the geometry of one contact with an obstacle."""

    def __init__(self, contacts: Contacts, index: int, interference: float) -> None:
        self._boundary = contacts.boundaries[index]
        self._name, self._interference = f"contact.{index}", interference
        self._rigid_modes, self._modes = contacts.modes, self._boundary.modes
        self._size = contacts.space.size
        self._finite = contacts.space.kinematics.finite

    def measure(self, now: _DeformedContact, findings: Findings) -> None:
        """Record the errors that its kind of sliding can have."""
        foundation = self._boundary.foundation
        if not now.obstacle.is_uniform:
            self._measure_spin(now, findings)
        elif foundation.curved and not self._finite:
            self._measure_turn(now, findings)
        if foundation.small_sliding:
            self._measure_slip(now, findings)

    @cached_property
    def _fit(self) -> RigidFit:
        return RigidFit(self._modes, self._rigid_modes.free_of_strain)

    def _squeeze(self, now: _DeformedContact) -> float:
        """The deformation along the normals, or the interference that should cause one."""
        floating = np.einsum("pij,pj->pi", self._rigid_modes.floating, self._fit(now.deformation))
        along = dot(now.normals, now.deformation - self._modes.field(floating))
        lengths = np.abs(along).max(), now.indentation.max(), now.penetration.max()
        return max(*lengths, self._interference)

    def _measure_turn(self, now: _DeformedContact, findings: Findings) -> None:
        motion = self._fit(now.rigid + now.deformation)
        angle = self._rigid_modes.angles(motion).max()
        if angle**2 * self._size < OF_SQUEEZE * max(self._interference, now.indentation.max()):
            return
        # A linearised rotation moves a point outward by half the square of the angle times its arm.
        error = dot(now.normals, self._modes.second_order(motion, self._rigid_modes.sizes))
        seated = now.closed | (now.penetration > -np.abs(error))
        if not seated.any() or np.linalg.norm(now.normals[seated].mean(axis=0)) > _OPEN_SIDED:
            return  # the body is not enclosed, and makes way
        worst = np.abs(_less_translation(error[seated], now.normals[seated])).max()
        if squeeze := self._squeeze(now):
            share, effect = change_of_gap(worst, squeeze)
            cause = f"the body has turned by {np.degrees(angle):.2g} degrees in {self._name}"
            findings.record(TURNED, share, self._name, cause=cause, effect=effect)

    def _measure_spin(self, now: _DeformedContact, findings: Findings) -> None:
        """A motion that turns the foundation is a displacement at each place, and no rotation."""
        angle, exact = now.obstacle.turn()
        if not angle or not (squeeze := self._squeeze(now)):
            return
        if self._boundary.foundation.curved:
            drift = _curving(now)
            seated = now.closed | (now.penetration > -drift)
            share, effect = change_of_gap((drift * seated).max(), squeeze)
            cause = f"the motion of {self._name} turns a curved foundation"
            findings.record(TURNED, share, self._name, cause=cause, effect=effect)
            if share > TURNED.limit:
                return
        curved = np.ptp(now.normals, axis=0).max() > _FLAT
        shrinks = curved and angle**2 * self._size / 4 > OF_SQUEEZE * squeeze
        if exact and (angle > _LARGEST_EXACT_TURN or shrinks):
            raise ConvergenceError(f"the motion of {self._name} {_EXACT_ROTATION}")
        if curved and not self._boundary.foundation.curved:
            swept = self._modes.rotation(self._fit(now.obstacle.shift))
            drift = np.abs(_less_translation(dot(now.normals, swept), now.normals)).max()
            if drift < _ROUND * np.abs(swept).max() or angle > _MORE_THAN_A_TILT:
                findings.record(SPUN, drift / squeeze, self._name, drift=drift)

    def _measure_slip(self, now: _DeformedContact, findings: Findings) -> None:
        obstacle, moved = now.obstacle, now.rigid + now.deformation
        assert obstacle.planes is not None

        def error(displacement: np.ndarray) -> np.ndarray:
            true = obstacle.against_shape(displacement, 0 * moved).penetration
            assumed = obstacle.measure(displacement, 0 * moved).penetration
            return np.abs(true - assumed) * (now.closed | (true > 0))

        # A turn within a fit changes nothing, as far as the gap is the same all round.
        gaps, slip = obstacle.planes[1] + obstacle.gap, np.linalg.norm(moved, axis=1)
        extent = np.ptp(obstacle.origin, axis=0).max() or self._size
        uneven = np.ptp(gaps) * np.minimum(slip / extent, 1)
        unturned = moved - self._modes.rotation(self._fit(moved))
        worst = np.minimum(error(moved), np.maximum(uneven, error(unturned))).max()
        allowed = _MISSED * max(self._squeeze(now), _LEAST_SQUEEZE * self._size)
        if not obstacle.is_uniform:  # a round shape that spins moves only as its centre does
            along = dot(now.normals, obstacle.shift)
            centre = np.linalg.lstsq(now.normals, along, rcond=_FLAT)[0]
            if np.abs(along - now.normals @ centre).max() < allowed:
                worst = min(worst, error(moved + obstacle.shift - centre).max())
        how = f"the tangent planes of t = 0 miss the obstacle by {worst:.2g}"
        findings.record(SLIPPED, worst / allowed, self._name, how=how)


def _less_translation(values: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Distances along the normals, less those of the nearest translation."""
    return values - normals @ np.linalg.lstsq(normals, values, rcond=_FLAT)[0]


def _curving(now: _DeformedContact) -> np.ndarray:
    """How far the obstacle falls away from its tangent planes over the foundation's own shift."""
    obstacle = now.obstacle
    unshifted = obstacle.against_shape(now.rigid + obstacle.shift, now.deformation)
    shifted = obstacle.against_shape(now.rigid, now.deformation)
    linear = unshifted.penetration - dot(unshifted.normals, obstacle.shift)
    return np.abs(shifted.penetration - linear)
