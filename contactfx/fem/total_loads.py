"""Loads that are given as a total force and moment, as nodal forces.

On a boundary of area A and centroid c, the traction of least L² norm with the resultant F and the
moment M about c is F/A + ω × (x − c), where Jω = M and J = ∫ |x − c|² I − (x − c) ⊗ (x − c) da.
On a group of points, sums replace the integrals.
"""

from collections.abc import Iterator

import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from contactfx.errors import ConvergenceError, InputError, describe, naming
from contactfx.expressions.compiler import compiled
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.forms import assemble_vector, boundary_measure, integral
from contactfx.fem.space import Space, in_space
from contactfx.model.conditions import Force
from contactfx.model.groups import Part, names
from contactfx.model.mesh import loaded_vertices, node_groups
from contactfx.model.table import TableSegment
from contactfx.model.values import At, Expr, Parameter, Symbol, components, scalar
from contactfx.parallel import together

_SINGULAR = 1e-12  # a principal value of J, relative to the largest, that counts as zero
_ROUND_OFF = 1e-9  # of the load: a smaller moment about an axis that cannot take one is none


class TotalLoad:
    """The nodal forces of a `Force`. Building it is collective.

    Attributes:
        changes: Whether they may differ from one step to the next.
    """

    def __init__(self, space: Space, load: Force, key: str) -> None:
        self._space, self._key, self._time = space, key, Symbol(space.mesh.dolfinx)
        self._about = load.about is not None
        with naming(key), together(space.comm):
            given = total_values(space, load, At(space.mesh.dolfinx, t=self._time))
            self._values = Pointwise([part for parts in given.values() for part in parts])
        varying = [name for name, parts in given.items() if _vary(parts)]
        self.changes = bool(varying)
        with naming(f"{key}.on"):
            self._nodes, self._shares, self._levers, self._centroid = distribution(space, load.on)
        # J is summed from the nodal forces themselves, so their moment is exact on any facet.
        arms = in_space(space.coordinates[self._nodes]) - self._centroid
        second = space.comm.allreduce(arms.T @ self._levers)
        principal, axes = np.linalg.eigh(np.trace(second) * np.eye(3) - second.T)
        carried = principal > max(_SINGULAR * principal[-1], (_SINGULAR * space.size) ** 2)
        self._inverse = (axes[:, carried] / principal[carried]) @ axes[:, carried].T
        self._free_axes = axes[:, ~carried]
        if "moment" in varying and not carried.any():
            raise self._not_carried("moment")

    def at(self, time: float) -> np.ndarray:
        """The forces on this rank's own nodes."""
        dimension = self._space.dimension
        values = np.ravel(self._values.bind(np.zeros((1, 3)), {self._time: time})())
        if not np.isfinite(values).all():
            if self.changes:
                raise ConvergenceError(f"{self._key} is not finite; check its formula.")
            raise InputError("is not finite; check its formula.", self._key)
        force, about = in_space(values[:dimension]), in_space(values[-dimension:])
        given = values[dimension:-dimension]
        couple = given if dimension == 3 else np.array([0, 0, given[0]])
        arm = (about - self._centroid) * self._about
        moment = couple + np.cross(arm, force)
        size = np.abs(couple).max() + (np.abs(arm).max() + self._space.size) * np.abs(force).max()
        if np.abs(moment @ self._free_axes).max(initial=0) > _ROUND_OFF * size:
            error = self._not_carried("moment" if couple.any() else "about")
            # During a run, this is the error after which the steps so far are saved.
            raise ConvergenceError(str(error)) if self.changes else error
        forces = np.outer(self._shares, force) + np.cross(self._inverse @ moment, self._levers)
        vector = self._space.zeros()
        vector[self._nodes] = forces[:, :dimension]
        return vector

    def _not_carried(self, name: str) -> InputError:
        place = describe(self._centroid[: self._space.dimension])
        if self._free_axes.shape[1] == 3:
            what = f"the single point {place}, which cannot carry it"
        else:
            what = f"the line through {place} on which its points lie, and they cannot carry it"
        return InputError(
            f"the load has a moment about {what}. Put it on a boundary, or on more points.",
            f"{self._key}.{name}",
        )


def point_nodes(space: Space, on: Part) -> np.ndarray | None:
    """This rank's own nodes in a group of points; None for a boundary. Collective."""
    if (vertices := loaded_vertices(space.mesh, on)) is None:
        return None
    space.mesh.dolfinx.topology.create_connectivity(0, space.dimension)
    nodes = fem.locate_dofs_topological(space.dolfinx, 0, vertices)
    if exact := [name for name in names(on, "boundary") if node_groups(space.mesh, name)]:
        nodes = np.append(nodes, space.listed_nodes(exact))
    return np.unique(nodes[nodes < space.owned])


def distribution(space: Space, on: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """This rank's loaded nodes, their ∫ N da / A and ∫ N (x − c) da / A, and c. Collective."""
    comm, x = space.comm, in_space(space.coordinates[: space.owned])
    if (nodes := point_nodes(space, on)) is not None:
        count = comm.allreduce(len(nodes))
        centroid = comm.allreduce(x[nodes].sum(axis=0)) / count
        return nodes, np.full(len(nodes), 1 / count), (x[nodes] - centroid) / count, centroid
    # One form gives both integrals, so they have the same quadrature rule.
    mesh = space.mesh.dolfinx
    slope, offset = Parameter(mesh, np.float64(0)), Parameter(mesh, np.ones(space.dimension))
    work = ufl.dot(slope * ufl.SpatialCoordinate(mesh) + offset, ufl.TestFunction(space.dolfinx))
    measure = boundary_measure(mesh, space.mesh.facets(on))
    form = compiled(integral(space.kinematics.depth * work, measure))
    nodes, weights = space.nodes_on(on), assemble_vector(form)[:, 0]
    area = comm.allreduce(weights[nodes].sum())
    if space.kinematics.axisymmetric and area <= _SINGULAR * space.size**2:
        raise InputError("lies on the axis, where it has no area. Name another boundary.")
    centroid = comm.allreduce(weights[nodes] @ x[nodes]) / area
    slope.value, offset.value = 1, -centroid[: space.dimension]
    return nodes, weights[nodes] / area, in_space(assemble_vector(form)[nodes]) / area, centroid


def total_values(space: Space, load: Force, at: At) -> dict[str, list[Expr]]:
    """The components of the force, the moment and its point, in that order. Omitted ones are 0."""
    zero = [0.0] * space.dimension
    if load.force is None and load.moment is None:
        raise InputError("needs a force, a moment or both.")
    for name in ("moment", "about"):
        if space.kinematics.axisymmetric and getattr(load, name) is not None:
            raise InputError(
                "has no meaning in axisymmetry, where a load goes all round the axis. Leave it "
                "out, or use a 3D mesh.",
                name,
            )
    if space.dimension == 2:
        moment = [scalar(0.0 if load.moment is None else load.moment, at, "moment")]
    else:
        moment = components(zero if load.moment is None else load.moment, at, "moment")
    values = {
        "force": components(zero if load.force is None else load.force, at, "force"),
        "moment": moment,
        "about": components(zero if load.about is None else load.about, at, "about"),
    }
    for name, parts in values.items():
        if any(isinstance(t, ufl.SpatialCoordinate | fem.Function) for t in _terminals(parts)):
            raise InputError(
                "belongs to the load as a whole, so it may depend on t but not on the position. "
                "For a load that varies from place to place, give a traction.",
                name,
            )
    return values


def _vary(parts: list[Expr]) -> bool:
    """Whether expressions hold the time, or a user's Constant, which may change between steps."""
    constants = (t for t in _terminals(parts) if isinstance(t, fem.Constant))
    return not all(isinstance(constant, Parameter) for constant in constants)


def _terminals(parts: list[Expr]) -> Iterator[Expr]:
    """The terminals of expressions, with those of a table's argument in place of the table."""
    for part in parts:
        for terminal in traverse_unique_terminals(part):
            if isinstance(terminal, TableSegment):
                yield from _terminals([terminal.argument])
            else:
                yield terminal
