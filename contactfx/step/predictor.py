"""The predictor of a step: how the body and the foundations move as a whole, and a first guess."""

import math
from functools import partial

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.geometry import ContactGeometry, Histories
from contactfx.contact.interfaces.coupling import NodalCoupling
from contactfx.contact.round_off import EPSILON
from contactfx.step.reduced_body import ReducedStep
from contactfx.step.rigid_motion import carried, way_to_contact
from contactfx.step.step_state import StepState
from contactfx.step.trend import Trend

_MOST_MOVES = 30  # a curved obstacle's tangent planes stop a move short, so it takes several
_NEGLIGIBLE = 1e-9  # of a length, a velocity or a load: a smaller part of it is round-off
_LONGEST_PUSH = 0.1  # of the model's size: the round-off of more would swamp the answer
_LEAST_FREEDOM = 0.01  # of a normal: a piece that can move less along it is not pushed aside


class Predictor:
    """For a step of length dt from `start`, to this geometry. No method is collective.

    `rigid` is always a rigid displacement of the body at the end of the step.

    Attributes:
        gap_rate: The rate at which each point's gap is given to grow.
        flight: The part of the rigid motion that a floating piece makes before it lands. It does
            not count as slip.
        trend: That of the steps before, seen from the end of this one.
        force: The guess of λ that it gives.
    """

    def __init__(
        self,
        contacts: Contacts,
        start: StepState,
        geometry: ContactGeometry,
        histories: Histories,
        dt: float,
    ) -> None:
        self._contacts, self._start, self._dt = contacts, start, dt
        self._measure = partial(
            geometry.measure, nodal=start.body.contact_displacement, histories=histories
        )
        self.gap_rate = (geometry.gap - start.geometry.gap) / dt
        self.flight = contacts.modes.zeros()
        same = math.isclose(dt, start.step.dt, rel_tol=_NEGLIGIBLE)  # a solution also depends on dt
        self.trend = (start.trend if same else Trend.of(start.contact)).later()
        self._velocity, self.force = self.trend.now()
        self._shifted, last = geometry.shift - start.geometry.shift, start.contact
        self._touching = (last.closed & last.coupling.covered) | last.near(contacts.space.size)

    def foundation_velocity(self, coupling: NodalCoupling, rigid: np.ndarray) -> np.ndarray:
        """At each point, that of all that it touches, relative to its body's rigid motion."""
        advance = rigid - self._start.rigid.displacement
        return (coupling.remainder - coupling.rigid_jump(advance, self._shifted)) / self._dt

    def as_unknowns(self, reduced: ReducedStep, motion: np.ndarray) -> np.ndarray:
        """A floating motion as the minimiser's unknowns."""
        contacts = self._contacts
        on_contact = contacts.nodes.free * contacts.nodes.modes.field(motion)
        return reduced.backend.unknowns(on_contact, contacts.modes.on_body.field(motion))

    def predict(
        self, reduced: ReducedStep, rigid: np.ndarray, softening: np.ndarray, loads: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A guess of the unknowns and of the rigid displacement, from the last steps' velocities.

        Args:
            reduced: The body in this step.
            rigid: What the supports prescribe of the rigid displacement.
            softening: Marks points whose normal law falls somewhere. They start at their old
                penetration: a guess further on might pass a peak that the loading does not.
            loads: The resultant force and moment of the loads on each piece.
        """
        contacts, last = self._contacts, self._start.contact
        unknowns, coupling = reduced.guess(self._velocity), last.coupling
        if contacts.modes.floating.any():
            # A body goes along with the foundation that it touches, and else stays where it is.
            involved = coupling.involved
            driven = involved[:, contacts.modes.bodies :].any(axis=1, keepdims=True)
            slid = last.foundation_velocity * (driven | (np.arange(last.force.shape[1]) > 0))
            ahead = (
                self.foundation_velocity(coupling, rigid) + self.gap_rate[:, None] * last.normals
            )
            rigid = rigid + self._dt * carried(
                contacts, coupling, self._touching, ahead - last.cartesian(slid)
            )
            if (airborne := ~involved[last.closed | contacts.joining].any(axis=0)).any():
                drift = airborne[:, None] * contacts.fit_floating(self._velocity)
                unknowns = unknowns - self.as_unknowns(reduced, drift)
                if not softening.any():
                    rigid = self._fallen(rigid, airborne[:, None] * loads)
                    rigid = self.pushed_aside(
                        rigid, airborne & ~loads.any(axis=1), contacts.modes.floating
                    )
        return self._at_rest_on_foundation(reduced, unknowns, rigid, softening), rigid

    def _at_rest_on_foundation(
        self, reduced: ReducedStep, unknowns: np.ndarray, rigid: np.ndarray, softening: np.ndarray
    ) -> np.ndarray:
        """Keep the penetration of softening points, and of touching ones if the supports jolt."""
        contacts, before, normals = self._contacts, self._start.rigid, self._start.contact.normals
        velocity = (rigid - before.displacement) / self._dt
        change = np.einsum("pij,pj->pi", contacts.modes.supported, before.velocity - velocity)
        jolt = change.any() and np.abs(change).max() > _NEGLIGIBLE * np.abs(velocity).max()
        jolted, coupling = self._touching & bool(jolt), self._start.contact.coupling
        if not (resting := softening & coupling.covered | jolted).any():
            return unknowns
        push = coupling.body_jump(change) * jolted[:, None]
        moving = coupling.jump(unknowns) + coupling.jump(reduced.prescribed_velocity)
        approach = dot(normals, moving + push - self.foundation_velocity(coupling, rigid))
        push -= (resting * (approach - self.gap_rate))[:, None] * normals
        far = self._dt * np.abs(push).max(axis=1) > _LONGEST_PUSH * contacts.space.size
        push[far & ~softening] = 0
        return contacts.plus_at_nodes(unknowns, push)

    def _fallen(self, rigid: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Move each piece straight along its load until it touches.

        Its `flight` is relative to the foundations, which may be moving that way themselves.
        """
        contacts, nodal = self._contacts, self._start.body.contact_displacement
        pull = loads * (np.arange(loads.shape[1]) < nodal.shape[1])
        pull = np.einsum("pij,pj->pi", contacts.modes.floating, pull)
        pulled = np.abs(pull).max(axis=1) > _NEGLIGIBLE * np.abs(loads).max(axis=1)
        for piece in np.flatnonzero(pulled):
            motion = pull * (np.arange(len(pull)) == piece)[:, None]
            coupling, down = self._start.contact.coupling, pull[piece, : nodal.shape[1]]
            if not (mine := np.abs(shares := coupling.shares[:, piece]) > 0.5).any():
                continue
            relative = self.foundation_velocity(coupling, rigid)[mine] * np.sign(shares[mine, None])
            ahead = self._dt * relative.mean(axis=0)
            fallen = start = rigid + motion * (ahead @ down) / (down @ down)
            for _ in range(_MOST_MOVES):
                gaps = self._measure(fallen)
                if gaps.penetration[mine].max() >= -_NEGLIGIBLE * contacts.space.size:
                    break
                way = way_to_contact(
                    contacts, gaps.coupling, motion, gaps.normals, -gaps.penetration
                )
                if way is None:
                    fallen = start = rigid
                    break
                fallen = fallen + way
            rigid, self.flight = fallen, self.flight + (fallen - start)
        return rigid

    def pushed_aside(self, rigid: np.ndarray, pieces: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Move the marked pieces out of what overlaps them, as the projections `free` allow."""
        contacts, nodal = self._contacts, self._start.body.contact_displacement
        for piece in np.flatnonzero(pieces & free.any(axis=(1, 2))):
            shares, moved = self._start.contact.coupling.shares[:, piece], rigid.copy()
            rows = np.flatnonzero(np.abs(shares) > 0.5)
            floating = free[piece, :, : nodal.shape[1]]
            for _ in range(_MOST_MOVES if len(rows) else 0):
                gaps = self._measure(moved)
                deepest = rows[gaps.penetration[rows].argmax()]
                depth, normal = (
                    gaps.penetration[deepest],
                    gaps.normals[deepest] * np.sign(shares[deepest]),
                )
                if depth <= 0:
                    rigid = moved
                    break
                way = floating @ normal
                if (share := normal @ way[: len(normal)]) < _LEAST_FREEDOM:
                    break
                clearance = 4 * EPSILON * (np.abs(moved).max() + contacts.space.size)
                moved[piece] -= way * (depth + clearance) / share
        return rigid
