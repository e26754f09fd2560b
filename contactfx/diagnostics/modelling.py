"""Inputs that are valid, but are unlikely to be what was meant."""

import itertools
import math

import numpy as np

from contactfx.diagnostics.findings import Kind
from contactfx.diagnostics.monitor import Monitor
from contactfx.diagnostics.tolerances import share_of
from contactfx.fem.pieces import JOIN_PIECES
from contactfx.model.values import is_number
from contactfx.step.attempt import Trial
from contactfx.step.step_state import StepState

HYPOTHESIS = Kind(
    code="hypothesis",
    title="Hypothesis",
    holds="The hypothesis is that of the mesh file's elements",
    unit="conflicts",
    message="the mesh file's elements are meant for {implied}, and the model is {stated}.",
    remedy="Leave out `model.hypothesis`.",
)
LOCKING = Kind(
    code="locking",
    title="Locking",
    holds="The elements of degree 1 do not lock",
    limit=0.475,  # the bulk modulus is then twenty times the shear modulus
    unit="Poisson's ratio",
    message="{key} has a Poisson's ratio of {measured:.6g}, at which elements of degree 1 lock: "
    "the body comes out too stiff, and pressures oscillate.",
    remedy="Use degree 2.",
)
PIECES = Kind(
    code="pieces",
    title="Pieces not joined",
    holds="Pieces of the mesh that touch have a tie or a contact",
    unit="loose joints",
    message="{piece} lies against or within another.",
    remedy=f"{JOIN_PIECES}.",
)
MORPHS = Kind(
    code="morphs",
    title="Shape that depends on time",
    holds="A shape with friction moves by its `motion`",
    message="the distance of {subject} depends on t, which changes its shape but drags nothing "
    "along.",
    remedy="If it is meant to slide, give its motion.",
)
PARKED = Kind(
    code="parked",
    title="Foundation that stands still",
    holds="A constant motion presses the foundation in, and is no speed",
    limit=0.9,  # a shift that is nearly all along the surface changes nothing
    unit="of it along the surface",
    message="the motion of {subject} is a displacement, and does not depend on t, so the "
    "foundation stands still.",
    remedy="For a speed, multiply it by t.",
)
SHARED = Kind(
    code="shared",
    title="Contacts that share facets",
    holds="No facet has the same foundation twice",
    unit="shared facets",
    message="{other} and {subject} share facets, where both foundations act.",
    remedy="Unless their tractions are meant to add up, give each contact its own facets.",
)
SUPPORTS = Kind(
    code="supports",
    title="Conflicting supports",
    holds="Supports agree where they meet",
    unit="conflicts",
    message="{conflict}",
    remedy="Make them agree, or disregard the stress near the shared nodes.",
)
MATERIAL = Kind(
    code="material",
    title="Changed material",
    holds="The material stays as it was when the run began",
    message="a Constant or Function in the material has changed, and is ignored.",
    remedy="A material is read only once, so start a new run.",
)


class InputMonitor(Monitor):
    """Looks at the mesh and the foundations once, and at what a step can change after each."""

    def at_start(self, state: StepState) -> None:
        self._check_elements()
        if len(self.model.pieces.names) > 1:
            piece = self.model.pieces.adjoining(self.contacts.linked_pieces())
            self.record(PIECES, piece is not None, piece=piece)
        self._check_motions(state)
        self._check_shared_facets()

    def after_step(self, trial: Trial) -> None:
        dirichlet = self.model.dirichlet
        if dirichlet.count > 1 or dirichlet.conflict:
            self.record(SUPPORTS, dirichlet.conflict is not None, conflict=dirichlet.conflict)
        if self.model.bodies.snapshot.is_outdated():
            self.record(MATERIAL, 1)

    def _check_elements(self) -> None:
        space = self.model.space
        stated, implied = space.kinematics.hypothesis, space.mesh.origin.hypothesis
        if implied is not None:
            self.record(HYPOTHESIS, implied != stated, implied=implied, stated=stated)
        if space.degree > 1 or stated == "plane_stress" or "degree" in self.run.open_choices:
            return
        ratios = {
            part.key: operator.poisson[part.key]
            for operator in self.model.bulk.operators
            for part in operator.moduli
            if part.key in operator.poisson and not part.split
        }
        if key := max(ratios, key=ratios.__getitem__, default=None):
            self.record(LOCKING, ratios[key], key=key)

    def _check_motions(self, state: StepState) -> None:
        for index, boundary in enumerate(self.contacts):
            if boundary.contact.friction is None:
                continue
            if boundary.foundation.changes_shape:
                self.record(MORPHS, 1, f"contact.{index}")
            if boundary.foundation.constant_motion:
                motion = np.array(boundary.contact.motion, dtype=float)
                along = np.abs(state.contact.bases[boundary.rows, 1:] @ motion).max()
                self.record(PARKED, share_of(along, math.hypot(*motion)), f"contact.{index}")

    def _check_shared_facets(self) -> None:
        plain = [
            (f"contact.{index}", b.contact.gap, b.surface.my_entities)
            for index, b in enumerate(self.contacts)
            if b.contact.obstacle is None and b.contact.against is None and is_number(b.contact.gap)
        ]
        for (first, gap, facets), (second, other_gap, others) in itertools.combinations(plain, 2):
            if gap == other_gap:
                shared = set(map(tuple, facets.tolist())) & set(map(tuple, others.tolist()))
                count = self.model.space.comm.allreduce(len(shared))
                self.record(SHARED, count, second, other=first)
