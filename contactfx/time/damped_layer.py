"""Where the velocity follows backward Euler, so that the contact force does not ring.

Where a contact decides the mean velocity v, the trapezoidal rule w₁ = 2v − w₀ turns w round in
every step. That holds for the contact nodes, and for all mass that is stiffly joined to them: a
layer about as thick as a wave travels in one step. There, w₁ = v. The layer is found by moving the
contact nodes by one, and letting the body follow with the step matrix.

It acts only along the axes that a contact holds. If the layer takes up much of the mass, the step
is too long for any wave, and the stress would ring too. The elastic force is then shifted towards
backward Euler, by the square of that share. Both effects vanish with the step, and in flight.
"""

from dataclasses import replace

import numpy as np

from contactfx.contact.round_off import TINY
from contactfx.contact.solution import ContactSolution
from contactfx.fem.matrix import Matrix, Sum
from contactfx.fem.space import SharedNodes
from contactfx.fem.time_step import HeldAxes, StepCache, TimeStep
from contactfx.materials.bulk_model import Fields
from contactfx.reduction.backend import velocity_under
from contactfx.reduction.choice import BackendChoice
from contactfx.reduction.dof_split import DofSplit
from contactfx.step.discretisation import Discretisation

_BEGINS, _WHOLE = 0.1, 0.5  # the share of the contact's motion at which a dof is in the layer
_ALONG = 0.1  # a normal with so large a component holds that axis
_STOPPED = 0.25  # of its slip velocity: a point that is left with less is about to stick
_ACCURACY = 1e-9  # so that the layer is the same on both back ends


class DampedLayer:
    """For the dofs' `mass`. Every method is collective."""

    def __init__(self, model: Discretisation, mass: np.ndarray, choice: BackendChoice) -> None:
        self._model, self._mass, self._choice = model, mass, replace(choice, solves=0)
        self._shares = StepCache[tuple[np.ndarray, float]](2 * choice.kept)

    def at_start(self, contact: ContactSolution, first: bool) -> HeldAxes:
        """What the contacts hold as a step begins. Before the `first`, to touch is enough."""
        if first:
            near = contact.near(self._model.space.size)
            return self._axes(contact, near, np.zeros_like(near))
        return self._axes(contact, contact.closed, ~contact.velocity[:, 1:].any(axis=1))

    def at_end(self, before: ContactSolution, after: ContactSolution) -> HeldAxes:
        """What they hold as it ends. A point that has lost most of its slip counts as sticking."""
        old, new = (np.linalg.norm(c.velocity[:, 1:], axis=1) for c in (before, after))
        return self._axes(after, after.closed, new <= _STOPPED * old)

    def holding(self, step: TimeStep, held: HeldAxes) -> TimeStep:
        """The step with the layer of these contacts, and the damping that follows from it."""
        step = replace(step, held=held, damping=0.0)
        return replace(step, damping=self._layer(step)[1])

    def shares(self, step: TimeStep) -> np.ndarray:
        """For each own dof, 1 in the layer and 0 outside it."""
        return self._layer(replace(step, damping=0.0))[0]

    def _layer(self, step: TimeStep) -> tuple[np.ndarray, float]:
        def make() -> tuple[np.ndarray, float]:
            share, dot = self._share(step), self._model.space.dot
            inner = self._mass * self._model.split.interior
            return share, (dot(inner, share) / max(dot(inner, inner > 0), TINY)) ** 2

        return self._shares.of(step, make)

    def _axes(self, contact: ContactSolution, closed: np.ndarray, still: np.ndarray) -> HeldAxes:
        holds = closed[:, None] & (np.abs(contact.normals) > _ALONG)
        holds |= (still & (contact.frictional | contact.force[:, 1:].any(axis=1)))[:, None]
        return frozenset(
            (index, axis)
            for index, boundary in enumerate(self._model.contacts)
            for axis in np.flatnonzero(holds[boundary.rows].any(axis=0)).tolist()
        )

    def _share(self, step: TimeStep) -> np.ndarray:
        contacts, dirichlet, space = self._model.contacts, self._model.dirichlet, self._model.space
        if not step.held and dirichlet.steady:  # nothing sets off a ringing
            return 1.0 * dirichlet.fixed
        on_contact = np.zeros(contacts.nodes.free.shape)
        for index, axis in step.held:
            on_contact[contacts.boundaries[index].moving_columns, axis] = 1
        held = dirichlet.fixed | (contacts.nodes.scatter(on_contact) > 0)
        axes = space.comm.allreduce(held.sum(axis=0)) > 0
        return axes * np.clip((self._following(held, step) - _BEGINS) / (_WHOLE - _BEGINS), 0, 1)

    def _following(self, held: np.ndarray, step: TimeStep) -> np.ndarray:
        """The velocity of the body, if the `held` dofs have a velocity of one."""
        space, bulk = self._model.space, self._model.bulk
        rest = Fields(space.zeros(), space.zeros())
        # The followers in a rigid part have no mass. Any will do, since nothing joins them here.
        mass = Matrix.of_diagonal(np.where(self._mass, 2 * self._mass / step.dt, 1), space.comm)
        matrix = Sum(*bulk.tangent(bulk.initial(rest), rest, step).terms, (1.0, mass))
        none = np.zeros((0, space.dimension))
        nodes = SharedNodes(space, np.zeros(0, dtype=np.int64))
        split = DofSplit(
            space, self._model.dirichlet.on(held), nodes, none > 0, none[..., None][..., :0]
        )
        backend = self._choice.make(split, matrix)
        following = held + velocity_under(backend, -(matrix @ (1.0 * held)), _ACCURACY)
        backend.destroy()
        mass.destroy()
        return following
