"""A body with A = τB, whose time loop needs no sparse solve.

The step matrix is κB, with κ = τ + θk. Split u = y + Ex, where x is u on the free contact dofs, E
extends it with no interior force, and y vanishes on those dofs. Whatever the contact does, y then
relaxes towards the elastic response y* to the loads and the supports:

    y_j = y_{j−1} + (k/κ)(y* − y_{j−1}).

y* is linear in the data, which seldom have more than a few shapes, so it is remembered. Ex is
solved for only when the fields are asked for.
"""

import math
from typing import Any

import numpy as np

from contactfx.discretisation.system import System
from contactfx.minimisers.stiffness import DenseStiffness
from contactfx.parallel import on_root
from contactfx.reduction.condensed import Condensed
from contactfx.reduction.span import Remembered
from contactfx.stepping.body import Body, Fields, Powers


class ProportionalBody(Body):
    """Keeps y and its rate, each packed in one array as (y, By, EᵀBy)."""

    def __init__(
        self, system: System, implicit: bool, opening: Fields, relaxation_time: float
    ) -> None:
        space, supports, start = system.space, system.supports, opening.displacement
        self._system, self._opening = system, opening
        elasticity: Any = system.operators.elasticity
        self._elasticity = elasticity
        self._relaxation_time = relaxation_time
        self._factor = math.nan
        self._condensed = Condensed(self._elasticity, supports.fixed, system.nodes)
        self._free = system.nodes.gather(~supports.fixed) > 0
        size = 2 * start.size + self._free.size
        self._to_force = Remembered(system.comm, self._response_to_force, size)
        self._to_supports = Remembered(system.comm, self._response_to_supports, size)
        slow = np.zeros(size)
        if space.dot(start, start):
            slow = self._response_to_force(self._elasticity @ start)
            slow += self._response_to_supports(start[supports.fixed])
        super().__init__(system, implicit, opening, (slow, None, None))
        # What a unit translation of each support does to the contact dofs; by reciprocity, also
        # what the contact dofs add to its resultant.
        holders, axes = supports.holder[supports.fixed], np.nonzero(supports.fixed)[1]
        self._translations = np.zeros((supports.count, space.dimension, self._free.size))
        for index, axis in np.ndindex(supports.count, space.dimension):
            if space.dot(moved := 1.0 * (holders == index) * (axes == axis), moved):
                response = self._response_to_supports(moved)
                self._translations[index, axis] = self._unpack(response)[2].ravel()

    def fields(self) -> Fields:
        """See `Body`."""
        system, (slow, rate, velocity) = self._system, self.posture.interior
        if rate is None:
            return self._opening

        def whole(packed: np.ndarray, contact: np.ndarray) -> np.ndarray:
            outside = system.nodes.scatter(self._free * contact)
            return self._unpack(packed)[0] + self._condensed.extend(0 * outside, outside)

        displacement = whole(slow, self.posture.contact)
        displacement[system.supports.fixed] = self.posture.held
        return Fields(displacement, whole(rate, velocity))

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._condensed.destroy()

    def _reduced_load(self) -> np.ndarray:
        factor = self._relaxation_time + self._implicit * self._step
        if not math.isclose(factor, self._factor, rel_tol=1e-12):
            self._factor = factor
            self.stiffness = DenseStiffness(factor * self._condensed.schur, self._free.shape[1])
        held = self.posture.held + factor * self._rate
        self._aim = self._to_force(self._force) + self._to_supports(held)
        _, aim_force, from_supports = self._unpack(self._aim)
        nodes = self._system.nodes
        load = self._free * (nodes.gather(self._force) - nodes.gather(aim_force))
        self._reduced_force = load + from_supports
        self._contact_force = self._condensed_elasticity(self._free * self.posture.contact)
        return load - self._contact_force

    def _advance(self, velocity: np.ndarray) -> tuple[Any, Powers]:
        space, fixed = self._system.space, self._system.supports.fixed
        slow, contact = self.posture.interior[0], self._free * self.posture.contact
        rate = self._aim - slow
        rate /= self._factor
        (_, slow_force, slow_reduced), aim_force = self._unpack(slow), self._unpack(self._aim)[1]
        moving, rate_force, rate_reduced = self._unpack(rate)

        # ⟨B(y + Ex), y' + Ex'⟩ = ⟨By, y'⟩ + x·EᵀBy' + x'·(EᵀBy + EᵀBEx)
        before = space.dot(slow_force, moving) + np.vdot(contact, rate_reduced)
        before += np.vdot(velocity, slow_reduced + self._contact_force)
        square = space.dot(rate_force, moving)
        square += np.vdot(velocity, 2 * rate_reduced + self._condensed_elasticity(velocity))
        # Av + Bu is B(y* + Ex*) with x* = x + κx'.
        pressed = contact + self._factor * velocity
        reaction = aim_force[fixed] - self._force[fixed]
        powers = Powers(
            elastic_before=float(before),
            elastic_after=float(before + self._step * square),
            viscous=float(self._relaxation_time * square),
            load=space.dot(self._force, moving) + float(np.vdot(self._reduced_force, velocity)),
            supports=space.dot(reaction, self._rate) + float(np.vdot(pressed, rate_reduced)),
            load_force=space.resultant(self._force),
            support_forces=self._system.supports.resultants(reaction)
            + self._translations @ pressed.ravel(),
        )
        return (slow + self._step * rate, rate, velocity), powers

    def _condensed_elasticity(self, contact: np.ndarray) -> np.ndarray:
        """EᵀBEx."""
        if contact.size == 0:
            return contact
        return on_root(self._system.comm, lambda: self.stiffness.apply(contact)) / self._factor

    def _response_to_force(self, force: np.ndarray) -> np.ndarray:
        response = self._condensed.extend(force, np.zeros_like(force))
        parts = response, self._elasticity @ response, np.zeros(self._free.shape)
        return np.concatenate([part.ravel() for part in parts])

    def _response_to_supports(self, held: np.ndarray) -> np.ndarray:
        outside = self._system.supports.spread(held)
        response = self._condensed.extend(np.zeros_like(outside), outside)
        force = self._elasticity @ response
        parts = response, force, self._free * self._system.nodes.gather(force)
        return np.concatenate([part.ravel() for part in parts])

    def _unpack(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, owned = packed.reshape(-1, self._free.shape[1]), self._system.space.owned
        return rows[:owned], rows[owned : 2 * owned], rows[2 * owned :]
