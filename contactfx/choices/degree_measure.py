"""What degree 2 would change in a solution of degree 1: a hierarchical error estimate.

The quadratic functions that vanish at the vertices, the bubbles, relax under the residual while the
vertices stay (Bank and Smith 1993). The vertices then answer the force that the bubbles put on
them, and a few such rounds follow. No quadratic matrix is assembled. See docs/algorithms.md.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.arrays import dot
from contactfx.choices.defect_response import PRECISION, Change, Response, Sizes, largest_length
from contactfx.contact.shapes.configuration import ObstacleConfiguration
from contactfx.contact.surface import Surface
from contactfx.expressions.compiler import compiled, compiled_diagonal
from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.forms import assemble_vector, boundary_measure, integral
from contactfx.fem.loads import Loads
from contactfx.fem.onset import Onset
from contactfx.fem.pressures import Pressures
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.contact_conditions import Contact, Tie
from contactfx.model.material import Isotropic
from contactfx.model.problem import Problem
from contactfx.model.values import Expr
from contactfx.printing import ROUND_OFF
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState

_MOST_ITERATIONS = 40
_GAIN = 0.02  # of the energy released: two iterations in a row that add less end the search
_LEAST_SECANT = 0.01  # of the moduli: a body with less stress than that has been unloaded
_MOST_SCALING = 20.0  # of a round: the vertices may seem to undo all of it
_MOST_ROUNDS = 12
_SETTLED = 0.15  # of the whole correction: a round that moves the vertices less is the last
_NEGLIGIBLE = 3e-4  # of the displacement: likewise
_SUPPORT_NOISE = 10 * PRECISION  # of the motion: the round-off in a support's formula
_DEPTH_NOISE = 100 * PRECISION  # of the largest coordinate: the round-off in a depth
_WHOLLY = 0.99  # of the mean over a bubble's vertices
_DIGITS = 12  # of a shape function, so that one which vanishes at a node is exactly zero


@dataclass(frozen=True)
class _Correction:
    """Bubbles, the change at the vertices that goes with them, and the energy of both."""

    bubbles: np.ndarray
    change: Change
    energy: float

    def plus(self, other: "_Correction") -> "_Correction":
        """With one that is conjugate to it."""
        change = self.change.plus(other.change)
        return _Correction(self.bubbles + other.bubbles, change, self.energy + other.energy)

    def times(self, factor: float) -> "_Correction":
        change = self.change.times(factor)
        return _Correction(factor * self.bubbles, change, factor**2 * self.energy)


class DegreeMeasure:
    """For a `model` of degree 1. Every method is collective.

    Attributes:
        space: That of degree 2.
    """

    def __init__(self, problem: Problem, model: Discretisation) -> None:
        self._problem, self._model = problem, model
        self.space = space = Space(replace(problem, degree=2))
        self._prolongation = _prolongation(model.space, space)
        onset = Onset(model.onset.period, self._prolonged(model.onset.displacement))
        self._dirichlet = DirichletConditions(space, problem.supports, onset)
        loads = Loads(space, problem.loads), Pressures(space, problem.loads)
        self._loading = replace(
            model.loading, space=space, given=loads[0], pressures=loads[1], released=None
        )
        self._is_bubble = (np.diff(self._prolongation.indptr) > 1)[:, None]
        self._held = self._held_nodes()
        self._relaxes = (
            self._is_bubble & ~self._dirichlet.fixed & (self._prolonged(self._held) < _WHOLLY)
        )
        self._bubbles, self._u = fem.Function(space.dolfinx), fem.Function(model.space.dolfinx)

    def __call__(self, response: Response, round_off: float) -> Sizes:
        """The change, unless the forces are only the `round_off` of a rigid motion."""
        model, state = self._model, response.state
        own = state.body.fields.displacement
        whole = own + model.modes.on_body.field(state.rigid.displacement)
        model.space.assign(self._u, own)
        internal = self._internal_force(state)
        external, lumping = self._external_force(state, internal)
        residual = external - internal
        noise = ROUND_OFF * largest_length(model, own)
        diagonal = assemble_vector(self._diagonal)
        if largest_length(model, internal) <= round_off + noise * largest_length(model, diagonal):
            residual, lumping = 0 * residual, 0 * lumping
        if response.elasticity is not None and not response.prestrained:
            # as if the body were elastic, at this displacement
            elastic = model.space.dot(response.elasticity @ own, own)
            work = model.space.dot(self._restricted(internal), own)
            secant = work / elastic if elastic > 0 else 1
            residual /= max(secant, _LEAST_SECANT)

        given = self._dirichlet.spread(self._dirichlet.values(state.time)) - self._prolonged(whole)
        noise += _SUPPORT_NOISE * largest_length(model, whole)
        given *= self._dirichlet.fixed & self._is_bubble & (np.abs(given) > noise)
        found = self._corrected(response, residual, given, diagonal)
        closing = _between_vertices(model, state)
        if model.space.dot(lumping, lumping) or closing.any():
            work = abs(float(state.contact.force[:, 0] @ closing))
            found = found.plus(_Correction(0 * given, response.to(lumping, closing), work))
        moved = largest_length(model, self._moved(found))
        return response.sizes(found.change, found.energy) | Sizes(moved)

    def _corrected(
        self, response: Response, residual: np.ndarray, given: np.ndarray, diagonal: np.ndarray
    ) -> _Correction:
        """By conjugate gradients on the bubbles, with the vertices eliminated.

        One round is near the truth unless cells lock, when the vertices undo most of each step.
        """
        model, product = self._model, self.space.dot
        negligible = _NEGLIGIBLE * largest_length(model, response.state.body.fields.displacement)
        direction, released = self._round(response, residual, given, diagonal)
        total = direction.times(0.0)
        for _ in range(_MOST_ROUNDS):
            if not released > 0:
                break
            length = released / (energy := max(direction.energy, released / _MOST_SCALING))
            step = replace(direction.times(length), energy=length * released)
            total = total.plus(step)
            last, whole = (largest_length(model, c.change.displacement) for c in (step, total))
            if last <= max(negligible, _SETTLED * whole) or not direction.energy > 0:
                break
            image = self._stiffness(self._moved(direction))
            residual = residual - length * image
            new, released = self._round(response, residual, 0 * given, diagonal)
            share = -product(new.bubbles, image) / energy
            conjugate = new.plus(direction.times(share))
            direction = replace(conjugate, energy=new.energy - share**2 * energy)
        return total

    def _round(
        self, response: Response, residual: np.ndarray, given: np.ndarray, diagonal: np.ndarray
    ) -> tuple[_Correction, float]:
        """The bubbles relax, and the vertices answer. Also the energy of the bubbles alone."""
        bubbles, force = self._relaxed(residual, given, diagonal)
        change = response.to(on_vertices := self._restricted(force))
        released = self.space.dot(force, bubbles)
        taken_back = self._model.space.dot(on_vertices, change.displacement)
        return _Correction(bubbles, change, released + taken_back), released

    def _moved(self, correction: _Correction) -> np.ndarray:
        return correction.bubbles + self._prolonged(correction.change.displacement)

    def _held_nodes(self) -> np.ndarray:
        """1 where a link, a rigid part or a fading force acts. No bubble there is judged."""
        model, held = self._model, self._model.space.zeros()
        for link in (link for link in model.contacts.linkage.links if link.acts):
            held[SharedNodes(model.space, link.numbers).local] = 1
        if model.split.followers is not None:
            held[model.split.followers.marks] = 1
        if model.onset.released is not None:
            held[model.onset.released.any(axis=1)] = 1
        return held

    def _internal_force(self, state: StepState) -> np.ndarray:
        kinematics, form = self.space.kinematics, ufl.Form([])
        virtual = kinematics.gradient(ufl.TestFunction(self.space.dolfinx))
        for region, stress in self._model.bulk.nominal_stress(state.body.fields, state.step):
            form += kinematics.depth * ufl.inner(stress, virtual) * region.measure(degree=2)
        return assemble_vector(compiled(form))

    def _external_force(
        self, state: StepState, internal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The loads; and the forces of contacts and inertia, spread out from the vertices.

        Also what the vertices lose by that, which is the error of the contact's nodal quadrature.
        """
        model, solution = self._model, state.contact
        displacement = self._prolonged(state.body.fields.displacement)
        force = self._loading.at(state.time, solution).vector(displacement).vector
        on_points, contacts = solution.cartesian(solution.force), model.contacts
        lumping = model.space.zeros()
        given: list[Contact | Tie] = [*self._problem.contacts, *self._problem.ties]
        for index, (part, found) in enumerate(zip(given, contacts.interfaces, strict=False)):
            mine = np.zeros_like(on_points)
            mine[found.rows] = on_points[found.rows]
            if mine.any():
                pressing = -contacts.nodes.scatter(solution.coupling.on_nodes(mine))
                force = force + (spread := self._spread(pressing, self._areas(index, part)))
                lumping += pressing - self._restricted(spread)
        if model.inertia is not None:
            inertial = (
                ~model.dirichlet.fixed * (1 - self._held) * self._restricted(internal - force)
            )
            force = force + self._spread(inertial, self._volumes)
        return force, lumping

    def _spread(self, nodal: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The force of a density with these forces on the vertices. `weights` are ∫ w."""
        shares = self._restricted(weights)
        density = np.divide(nodal, shares, out=0 * nodal, where=shares > 0)
        return weights * self._prolonged(density)

    def _relaxed(
        self, residual: np.ndarray, given: np.ndarray, diagonal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The bubbles by conjugate gradients, from those `given` by supports; and their force."""
        product, scale = self.space.dot, self._relaxes / np.where(self._relaxes, diagonal, 1)
        bubbles, force = given, self._stiffness(given) if product(given, given) else 0 * given
        direction, before, gains = 0 * given, np.inf, [0.0]
        for _ in range(_MOST_ITERATIONS):
            rest = residual - force
            if not (square := product(rest, scale * rest)) > 0:
                break
            direction, before = scale * rest + square / before * direction, square
            length = square / product(image := self._stiffness(direction), direction)
            bubbles, force = bubbles + length * direction, force + length * image
            gains.append(length * square)
            if max(gains[-2:]) < _GAIN * sum(gains):
                break
        return bubbles, force

    def _stiffness(self, bubbles: np.ndarray) -> np.ndarray:
        self.space.assign(self._bubbles, bubbles)
        return assemble_vector(self._action)

    @cached_property
    def _action(self) -> Any:
        return compiled(self._elastic_form(self._bubbles))

    @cached_property
    def _diagonal(self) -> Any:
        return compiled_diagonal(self._elastic_form(ufl.TrialFunction(self.space.dolfinx)))

    def _elastic_form(self, field: Expr) -> Any:
        """On the deformed body, and without the part of the bulk modulus that would lock."""
        kinematics, form, inverse = self.space.kinematics, ufl.Form([]), ufl.Identity(3)
        if kinematics.finite:
            inverse = ufl.inv(inverse + kinematics.gradient(self._u))
        strain = ufl.sym(kinematics.gradient(field) * inverse)
        virtual = ufl.sym(kinematics.gradient(ufl.TestFunction(self.space.dolfinx)) * inverse)
        for part in self._model.bulk.elasticity.moduli:
            split = isinstance(part.given, Isotropic) and not kinematics.sheet
            work = ufl.inner(replace(part, split=split).in_body(strain), virtual)
            form += integral(kinematics.depth * work, part.region.measure)
        return form

    def _areas(self, index: int, part: Contact | Tie) -> np.ndarray:
        mesh = self._problem.mesh
        facets = [mesh.facets(side) for side in (part.on, part.against) if side is not None]
        if zone := self._model.contacts.zones.get(index):
            facets = [zone.facets]
        return self._weights(boundary_measure(mesh.dolfinx, np.unique(np.concatenate(facets))))

    @cached_property
    def _volumes(self) -> np.ndarray:
        return self._weights(ufl.dx)

    def _weights(self, measure: Any) -> np.ndarray:
        shapes = sum(ufl.TestFunction(self.space.dolfinx))
        return assemble_vector(compiled(self.space.kinematics.depth * shapes * measure))

    def _prolonged(self, field: np.ndarray) -> np.ndarray:
        linear = self._model.space
        return self._prolongation @ linear.function(field).x.array.reshape(-1, linear.dimension)

    def _restricted(self, force: np.ndarray) -> np.ndarray:
        linear = self._model.space
        return linear.added_up(self._prolongation.T @ force)[: linear.owned]


def _prolongation(linear: Space, quadratic: Space) -> Any:
    """The sparse matrix from the local nodes of one space to the other's own."""
    from scipy.sparse import csr_array  # slow to load

    points = quadratic.dolfinx.element.interpolation_points
    shapes = linear.dolfinx.element.basix_element.tabulate(0, points)[0, :, :, 0].round(_DIGITS)
    where = np.zeros(len(quadratic.coordinates), dtype=np.int64)
    where[quadratic.cell_nodes.ravel()] = np.arange(quadratic.cell_nodes.size)
    cells, places = np.divmod(where[: quadratic.owned], len(shapes))
    starts = shapes.shape[1] * np.arange(quadratic.owned + 1)
    entries = shapes[places].ravel(), linear.cell_nodes[cells].ravel(), starts
    matrix = csr_array(entries, (quadratic.owned, len(linear.coordinates)))
    matrix.eliminate_zeros()
    return matrix


def _between_vertices(model: Discretisation, state: StepState) -> np.ndarray:
    """At each contact point, how much deeper a curved obstacle is in the facets around."""
    contacts, rigid = model.contacts, state.rigid.displacement
    closing = np.zeros(len(contacts.weights))
    for boundary, obstacle in zip(contacts, state.geometry.obstacles(rigid), strict=True):
        if obstacle.shape is None:
            continue
        surface, points = boundary.surface, boundary.surface.points
        places = points.coordinates
        if not boundary.foundation.small_sliding:
            places = places + contacts.modes.on(points.nodes).field(rigid)
            places += points.nodes.gather(state.body.fields.displacement)
        depths = surface.spread(state.contact.penetration[boundary.rows])[surface.facets]
        middle = depths.mean(axis=1) + _bulges(surface, obstacle, places)
        excess = np.maximum(middle, 0) - np.maximum(depths, 0).mean(axis=1)
        excess *= excess > _DEPTH_NOISE * max(np.abs(places).max(), np.abs(obstacle.origin).max())
        around = np.zeros(len(places))
        np.maximum.at(around, surface.facets, excess[:, None])
        closing[boundary.rows] = 2 / 3 * around[points.weights > 0]  # the mean of a parabola
    return closing


def _bulges(surface: Surface, obstacle: ObstacleConfiguration, places: np.ndarray) -> np.ndarray:
    """How much the middle of each facet is deeper than its vertices, by both sides' curvature."""
    facets, points = surface.facets, surface.points
    with np.errstate(invalid="ignore"):  # far from an obstacle, its depth may be unknown
        bulges = obstacle.depths(places[facets].mean(axis=1))
        bulges -= obstacle.depths(places)[facets].mean(axis=1)
    arms = points.coordinates[facets] - points.coordinates[facets].mean(axis=1, keepdims=True)
    sags = dot(points.normals[facets], arms).mean(axis=1) / 2
    return np.nan_to_num(bulges, posinf=0, neginf=0) + sags
