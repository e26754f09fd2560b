"""A body whose residual is not linear, linearised about any fields of a step."""

from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from contactfx.contact.round_off import LAST_DIGIT
from contactfx.errors import SingularMatrix, StepFailure
from contactfx.fem.matrix import Sum
from contactfx.fem.time_step import TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.step.general_body import GeneralBody, GeneralStep, StepMatrix
from contactfx.step.reduced_body import BodyState, BodyWork, ReducedStep
from contactfx.step.step_load import StepLoad

# Shares of the elasticity, added in turn to a tangent that is not positive. Flow leaves so little
# stiffness that the stress of a poor iterate outweighs it. More would hide that a strut buckles.
_SHIFTS = 0.0, 1e-4, 1e-3, 5e-3, 3e-2


class NonlinearBody(GeneralBody):
    """A `ReducedBody`. A state's coefficients tell the tangent that its step ended with.

    The next step begins with those factors, if they are still held.
    """

    def reduce(
        self, start: BodyState, step: TimeStep, dirichlet_values: np.ndarray, load: StepLoad
    ) -> ReducedStep:
        """About the displacement at the start; or in a body that flows, where it is heading."""
        u, tangent = start.fields.displacement, self._tangents.find(step)
        about = load.fields(u, self._rest)
        goes_on = any(held.formed_at is start.coefficients for held in self._tangents)
        if self.bulk.flows and self.split.space.dot(v := start.fields.velocity, v):
            ahead = load.fields(u + step.dt * v, v)
            about = about if self.bulk.inadmissible(ahead.displacement) else ahead
        if tangent is None or not goes_on or self.bulk.flows:
            tangent = self.renewed(start, about, step, load, (about.displacement,) * 2)
        reduced = NonlinearStep(self, start, step, dirichlet_values, load, about, tangent)
        reduced.tangent_at, reduced.goes_on = about.velocity, goes_on
        return reduced

    def renewed(
        self,
        start: BodyState,
        about: Fields,
        step: TimeStep,
        load: StepLoad,
        last: tuple[np.ndarray, np.ndarray],
    ) -> StepMatrix:
        """The tangent at these fields. `last` has the last iterate's u, and its tangent's."""
        self.destroy()
        if about.displacement is start.fields.displacement and start.temperature is not None:
            about = replace(about, temperature=start.temperature)  # or it would seem to be blocked
        matrix = self.bulk.newton_tangent(start.fields, about, step, *last)
        for shift in _SHIFTS if self.bulk.flows else _SHIFTS[:1]:
            follower = load.stiffness(about.displacement)
            more = [(-step.dt, follower)] if follower else []
            elastic = self.bulk.elasticity.matrix.terms if shift else []
            whole = Sum(*matrix.terms, *((shift * step.dt * f, term) for f, term in elastic))
            try:
                return self._tangents.of(
                    step, partial(self._step_matrix, whole, about, load, *more)
                )
            except SingularMatrix:
                moved = self.split.space.dot(about.displacement, about.displacement)
                if not moved and not follower:
                    raise
        raise StepFailure(
            "the body's tangent stiffness is not positive. It may buckle, wrinkle or crease "
            "here, a coarse mesh may be too distorted, or a load may rise within a small part "
            "of the step. For that, give times that resolve the rise."
        )


class NonlinearStep(GeneralStep):
    """One linearisation of a step.

    Attributes:
        tangent_at: The velocity at which its tangent was formed.
        goes_on: Whether the step follows one that has just been solved.
    """

    _body: NonlinearBody
    tangent_at: np.ndarray
    goes_on = False

    def guess(self, contact_velocity: np.ndarray) -> np.ndarray:
        """After a failure it is rest, since the last velocity may have led into buckling."""
        return self.goes_on * super().guess(contact_velocity)

    def reloaded(self, load: StepLoad, unknowns: np.ndarray) -> ReducedStep:
        """About the solution under the old load, with the same tangent."""
        end = self.fields_at(unknowns)
        about = load.fields(end.displacement, end.velocity)
        return self._like(about, load, self._tangent, self.tangent_at)

    def advance(self, unknowns: np.ndarray) -> tuple[BodyState, BodyWork]:
        """With the tangent, for the next step."""
        state, work = super().advance(unknowns)
        return replace(state, coefficients=self._tangent.formed_at), work

    def about_fields(self, about: Fields, new_tangent: bool) -> "NonlinearStep":
        """The next linearisation."""
        if not new_tangent:
            return self._like(about, self.applied, self._tangent, self.tangent_at)
        last = self.about.displacement, self._tangent.formed_at
        tangent = self._body.renewed(self._start, about, self._step, self.applied, last)
        return self._like(about, self.applied, tangent, about.velocity)

    def at_start(self) -> "NonlinearStep":
        """The linearisation about the start, where a law that flows has its elastic tangent."""
        about = self.applied.fields(u := self._start.fields.displacement, 0 * u)
        tangent = self._body.renewed(self._start, about, self._step, self.applied, (u, u))
        return self._like(about, self.applied, tangent, about.velocity)

    @property
    def extrapolates(self) -> bool:
        """Whether it is about the last step's velocity."""
        return self._body.bulk.flows and self.about.velocity is self._start.fields.velocity

    @property
    def unmoved(self) -> bool:
        """Whether it is about the start."""
        return self.about.displacement is self._start.fields.displacement

    def unknowns_at_rest(self) -> np.ndarray:
        """Those of the fields that it is about."""
        on_contact = self._split.free * self._split.nodes.gather(self.about.velocity)
        return self.backend.unknowns(on_contact, self.about.velocity)

    def towards(self, end: Fields, share: float) -> Fields:
        """The fields on the way from those that it is about."""
        if share == 1:
            return end
        velocity = self.about.velocity + share * (end.velocity - self.about.velocity)
        displacement = self._start.fields.displacement + self._step.dt * velocity
        return self.applied.fields(displacement, velocity)

    def defect(self, fields: Fields) -> tuple[np.ndarray, float]:
        """On the free dofs, the true residual less the linear one; and the largest force."""
        residual = self._residual(fields)
        linear = self._offset + self._tangent.matrix @ fields.velocity - self.force.vector
        defect = residual - self.applied.vector(fields.displacement).vector - linear
        forces = max(self.largest(residual), self.applied.mass.size)  # in flight, they cancel
        return ~self._split.dirichlet.fixed * defect, forces

    def product(self, first: np.ndarray, second: np.ndarray) -> float:
        """a·Kb."""
        return self._split.space.dot(first, self._tangent.matrix @ second)

    def noise(self, fields: Fields) -> float:
        """The force of the displacement's last digit: large in thin cells that have moved far."""
        terms = self._tangent.matrix.diagonal() * fields.displacement / self._step.dt
        return LAST_DIGIT * self.largest(terms)

    def largest(self, vector: np.ndarray) -> float:
        """The size of the largest entry on any rank. A NaN counts as infinite."""
        size = np.nan_to_num(np.abs(vector).max(initial=0), nan=np.inf, posinf=np.inf)
        return self._split.space.comm.allreduce(float(size), MPI.MAX)

    def _like(
        self, about: Fields, load: StepLoad, tangent: StepMatrix, tangent_at: np.ndarray
    ) -> "NonlinearStep":
        given = self._start, self._step, self._dirichlet_values
        other = NonlinearStep(self._body, *given, load, about, tangent)
        other.tangent_at = tangent_at
        return other
