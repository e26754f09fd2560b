"""Adaptive quadrature, for loads that jump or peak within a cell or a facet.

A patch is a part of a cell or a facet. It is stored as the positions of its Gauss points, in an
array (dimension, patches, points). A patch on which the load may be rough (see `roughness`) is
subdivided, level by level. The forces at the children's points are then transferred to the parent's
points in a way that preserves their moments up to degree 2.

The subdivision is uneven, and follows one of several patterns. With a single pattern, the patches
along a plane jump would all have the same error, and two levels could agree on a wrong force.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import ufl

from contactfx.errors import InputError
from contactfx.expressions.pointwise import Pointwise
from contactfx.expressions.roughness import roughness_tests
from contactfx.fem.entities import Entities, tensor_product
from contactfx.fem.space import Space, in_space
from contactfx.model.values import Expr, Symbol

GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
_WEIGHTS = np.array([5, 8, 5]) / 18
# Maps values at GAUSS to the coefficients of a quadratic.
_INVERSE_VANDERMONDE = np.linalg.inv(np.vander(GAUSS))
# By the dimension of a patch: its children along each axis, and the number of patterns. Edges get
# many children, because their cost lies in the number of levels, not of points.
_CHILDREN, _PATTERNS = {1: 32, 2: 2, 3: 2}, {1: 1, 2: 13, 3: 13}
_MIN_WIDTH = 1e-7  # relative to a cell
# Budgets of points for one level. The smaller is always available, since a peak may still be
# hidden. The larger applies while the estimated relative error exceeds the tolerance.
_SEARCH_POINTS, _MAX_POINTS, _TOLERANCE = 2**16, 2**21, 1e-3
_BATCH = 4096  # patches, so that their points take little memory
_MOST_SHIFT = 0.4  # of a child, for its ends: less than half, so that none vanishes
# Multiples of the golden ratio are spread evenly modulo 1, however the cells are numbered.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Integral:
    """The load vector ∫ f·φ_i of a force density f, for shape functions φ_i.

    Attributes:
        vector: Its entries at the nodes that this rank owns.
        magnitude: ∫ |f|, summed over the components.
        error: An estimate of the error in the force, from the last level of subdivision.
        width: That of the finest patches, relative to a cell.
    """

    vector: np.ndarray
    magnitude: float
    error: float = 0.0
    width: float = 1.0

    def allows(self, points: int) -> bool:
        """Whether to refine by a level with this many points. With none, the error is zero."""
        if points == 0:
            self.error = 0.0
        budget = _SEARCH_POINTS if self.error <= _TOLERANCE * self.magnitude else _MAX_POINTS
        return points > 0 and (self.width == 1 or (self.width > _MIN_WIDTH and points <= budget))


@cache
def _subdivisions(axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The patterns of subdivision for patches of this dimension.

    Returns:
        For each pattern, the matrix that interpolates from a parent's Gauss points to its
        children's, and the pattern by which each child is subdivided in turn.
    """
    random, parts, tables = np.random.default_rng(0), _CHILDREN[axes], []
    for shifts in random.uniform(-_MOST_SHIFT, _MOST_SHIFT, (_PATTERNS[axes], axes, parts - 1)):
        factors = []
        for shift in shifts:
            ends = np.r_[0, np.arange(1, parts) + shift, parts] / parts
            x = ends[:-1, None] + np.outer(np.diff(ends), GAUSS)
            factors.append((np.vander(x.ravel(), 3) @ _INVERSE_VANDERMONDE).reshape(parts, 3, 3))
        tables.append(tensor_product(factors).reshape(-1, 3**axes))
    return np.array(tables), random.integers(len(tables), size=(len(tables), parts**axes))


class AdaptiveQuadrature:
    """Integrates a force density against the shape functions.

    `density` holds its components or, with `along_normal`, one scalar that multiplies the outward
    normal. The grid of `entities` must be `GAUSS`. Raises InputError if the density cannot be
    evaluated at arbitrary points.
    """

    def __init__(
        self, space: Space, entities: Entities, density: Sequence[Expr], along_normal: bool
    ) -> None:
        self._space, self._entities, axes = space, entities, entities.axes
        mesh = space.mesh.dolfinx
        normal = [Symbol(mesh) for _ in range(space.dimension)]
        density = [ufl.replace(c, {ufl.FacetNormal(mesh): ufl.as_vector(normal)}) for c in density]
        pairs = list(roughness_tests(density))
        arguments, self._tests = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        force = [density[0] * n for n in normal] if along_normal else density
        self._formulas = Pointwise([*force, *arguments], normal)
        if any(function.ufl_element().is_quadrature for function in self._formulas.functions):
            raise InputError("has values at its own quadrature points only.")

        self._subdivisions, self._child_patterns = _subdivisions(axes)
        derivative, identity = np.vander(GAUSS, 2) * [2, 1] @ _INVERSE_VANDERMONDE[:2], np.eye(3)
        self._derivatives = [
            tensor_product([derivative if i == j else identity for j in range(axes)])
            for i in range(axes)
        ]
        self._weights = tensor_product([_WEIGHTS] * axes)
        self._shape_functions = entities.shape_functions(space.dolfinx.ufl_element().basix_element)
        self._thickness = space.kinematics.thickness_of(entities.cells)
        self._outward = np.ones(len(entities.cells))
        if axes < space.dimension:
            every, middle = np.arange(len(entities.cells)), 3**axes // 2
            points = entities.points(every)
            away = points[..., middle] - entities.centres(every)
            self._outward = np.sign((self._jacobian(points)[..., middle] * away).sum(axis=0))

    def integrate(self) -> Integral | None:
        """The integral at the constants' current values; None if no patch is rough. Collective."""
        space, entities, count = self._space, self._entities, len(self._entities.cells)
        nodal, magnitude, rough_entities = np.zeros(space.coordinates.shape), 0.0, []
        for batch in np.array_split(np.arange(count), count // _BATCH + 1):
            forces, rough = self._sample(entities.points(batch), batch)
            self._assemble(forces, batch, nodal)
            magnitude += forces[-1].sum()
            rough_entities.append(batch[rough])
        chosen = np.concatenate(rough_entities)
        if not (total := space.comm.allreduce(len(chosen))):
            return None
        # If even one level exceeds the budget, refine one patch in `stride` and scale up its error.
        stride = total * self._subdivisions.shape[1] // _MAX_POINTS + 1
        labels = space.cell_labels[entities.cells[chosen]]
        taken = labels * _GOLDEN % 1 < 1 / stride
        chosen, patterns = chosen[taken], labels[taken] % len(self._subdivisions)
        points = entities.points(chosen)
        before = self._sample(points, chosen)[0]
        integral = Integral(space.zeros(), space.comm.allreduce(magnitude))
        after = self._refined(points, chosen, patterns, before, integral)
        if stride > 1:
            integral.error = stride * self._change(chosen, after, before)[1]
        self._assemble(after - before, chosen, nodal)
        integral.vector = space.added_up(nodal)[: space.owned]
        return integral

    def _refined(
        self,
        points: np.ndarray,
        entity: np.ndarray,
        patterns: np.ndarray,
        forces: np.ndarray,
        integral: Integral,
    ) -> np.ndarray:
        """The forces on these rough patches, refined recursively as far as the budget allows."""
        comm, (_, count, grid) = self._space.comm, self._subdivisions.shape
        if not integral.allows(count * comm.allreduce(len(entity))):
            return forces
        offsets, children = points - points[..., :1], np.empty((*points.shape[:2], count))
        for pattern, interpolation in enumerate(self._subdivisions):
            children[:, patterns == pattern] = offsets[:, patterns == pattern] @ interpolation.T
        children = (points[..., :1] + children).reshape(len(points), -1, grid)
        owners = np.repeat(entity, count // grid)
        child_patterns = self._child_patterns[patterns].ravel()
        finer, rough = self._sample(children, owners)
        by_parent = finer.reshape(len(finer), len(entity), count)  # a view
        growth, integral.error = self._change(entity, by_parent, forces)
        integral.magnitude += growth
        integral.width /= _CHILDREN[self._entities.axes]
        finer[:, rough] = self._refined(
            children[:, rough], owners[rough], child_patterns[rough], finer[:, rough], integral
        )
        better = np.empty_like(forces)
        for pattern, interpolation in enumerate(self._subdivisions):
            better[:, patterns == pattern] = by_parent[:, patterns == pattern] @ interpolation
        return better

    def _change(self, entity: np.ndarray, new: np.ndarray, old: np.ndarray) -> tuple[float, float]:
        """The change in ∫ |f| from one level to the next, and an estimate of the error."""
        changes = np.array([np.bincount(entity, row) for row in new.sum(axis=2) - old.sum(axis=2)])
        sums = self._space.comm.allreduce(np.r_[changes.sum(axis=1), np.sum(changes[:-1] ** 2)])
        # The error is the largest total change (bias) plus the 2-norm of the entities' (scatter).
        return sums[-2], np.abs(sums[:-1]).max() + np.sqrt(sums[-1])

    def _sample(self, points: np.ndarray, entity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The force at each point, with its 1-norm as a last row, and a mask of rough patches."""
        dimension, shape = len(points), points.shape[1:]
        forces, rough = np.empty((dimension + 1, *shape)), np.zeros(len(entity), dtype=bool)
        for start in range(0, len(entity), _BATCH):
            rows = slice(start, start + _BATCH)
            x, jacobian = points[:, rows], self._jacobian(points[:, rows])
            size = np.linalg.norm(jacobian, axis=0)
            weights = size * self._weights
            weights *= self._thickness[entity[rows], None]
            if self._space.kinematics.axisymmetric:
                weights *= 2 * np.pi * x[0]
            with np.errstate(all="ignore"):
                normals = jacobian * (self._outward[entity[rows], None] / size)
                values = self._values(x, np.broadcast_to(normals, x.shape), entity[rows])
                forces[:-1, rows] = values[:dimension] * weights
                for test, samples in zip(self._tests, values[dimension:], strict=True):
                    rough[rows] |= test(samples)
        forces[-1] = np.abs(forces[:-1]).sum(axis=0)
        return forces, rough

    def _values(
        self, points: np.ndarray, normals: np.ndarray, entity: np.ndarray
    ) -> list[np.ndarray]:
        coordinates, samples = points.reshape(len(points), -1).T, {}
        for function in self._formulas.functions:
            cells = np.repeat(self._entities.cells[entity], points.shape[2])
            values = function.eval(in_space(coordinates), cells)
            samples[function] = values.reshape(len(coordinates), *function.ufl_shape)
        found = self._formulas.bind(coordinates, samples)(*normals.reshape(len(points), -1))
        return [values.reshape(points.shape[1:]) for values in found]

    def _jacobian(self, points: np.ndarray) -> np.ndarray:
        """In a cell, det J as a single row. On a facet, a normal as long as the area element."""
        tangents = [(points - points[..., :1]) @ derivative.T for derivative in self._derivatives]
        if len(points) == 2:
            normal = np.array([-tangents[0][1], tangents[0][0]])
        else:
            normal = np.cross(tangents[0], tangents[1], axis=0)
        if len(tangents) < len(points):
            return normal
        return (normal * tangents[-1]).sum(axis=0, keepdims=True)

    def _assemble(self, forces: np.ndarray, entity: np.ndarray, nodal: np.ndarray) -> None:
        """Add the forces at the entities' Gauss points to the nodal vector."""
        local = forces[:-1].swapaxes(0, 1) @ self._shape_functions[self._entities.sides[entity]]
        nodes = self._space.cell_nodes[self._entities.cells[entity]]
        for axis in range(nodal.shape[1]):
            np.add.at(nodal[:, axis], nodes.ravel(), local[:, axis].ravel())
