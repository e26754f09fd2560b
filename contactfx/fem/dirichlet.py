"""Dirichlet conditions, which users call supports, and the initial conditions."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from contactfx.errors import ConvergenceError, InputError, describe, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.onset import Onset, Prescribed, by_names
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.conditions import NORMAL, Support
from contactfx.model.references import Reference
from contactfx.model.values import AXES, At, Expr, Symbol, Vector, components
from contactfx.parallel import gathered, summed, together

_CONFLICT = 1e-9  # of the largest value: two formulas for the same motion differ by less


class DirichletConditions:
    """The Dirichlet dofs and their values in one stage.

    Supports on a coupling, and those along a normal or their own axes, are links, not dofs.

    Attributes:
        fixed: Marks the Dirichlet dofs among this rank's own. On an axis of revolution they
            include the radial ones.
        dofs: Those dofs, as indices into a flattened vector.
        support: For each of this rank's own dofs, the number of the support that prescribes it,
            or -1.
        count: The number of supports.
        conflict: A warning, once two supports have given one dof different values.
    """

    def __init__(self, space: Space, supports: Sequence[Support], onset: Onset) -> None:
        self._time = Symbol(space.mesh.dolfinx)
        at = At(space.mesh.dolfinx, t=self._time)
        self._space = space
        self.support = np.full((space.owned, space.dimension), -1, dtype=np.int32)
        self.count = len(supports)
        self.conflict: str | None = None
        self._steady: np.ndarray | None = None
        parts = []
        for index, support in enumerate(supports):
            is_link = isinstance(support.on, Reference) or support.axes is not None
            if is_link or not onset.period.acts(support):
                continue
            nodes = space.nodes_on(support.on)
            with together(space.comm), naming(f"support.{index}.displacement"):
                given = {k: v for k, v in prescribed_by(support, at).items() if k != NORMAL}
                if not given:
                    continue
                values = Prescribed(list(given.values()), at, onset.period)
                at_nodes(space, values.values, nodes, {})
            dofs = space.dimension * nodes + np.array([AXES.index(axis) for axis in given])[:, None]
            self.support.flat[dofs] = index
            parts.append((index, nodes, dofs, values))
        self.fixed = self.support >= 0
        axis = space.on_axis(space.coordinates[: space.owned])
        self.fixed[axis, 0] = True
        self.dofs = np.flatnonzero(self.fixed)
        self._on_axis = np.searchsorted(self.dofs, space.dimension * np.flatnonzero(axis))
        self._dof_nodes, axes = np.divmod(self.dofs, space.dimension)
        self._sums = (self.support.flat[self.dofs] + 1) * space.dimension + axes
        self._parts = [(i, n, np.searchsorted(self.dofs, dofs), v) for i, n, dofs, v in parts]
        self._present = onset.displacement.flat[self.dofs]

    @property
    def steady(self) -> bool:
        """Whether no value depends on the time."""
        return all(values.steady for *_, values in self._parts)

    def on(self, fixed: np.ndarray) -> "DirichletConditions":
        """A copy that marks other dofs, for a back end, which needs no values."""
        other = copy.copy(self)
        other.fixed, other.dofs = fixed, np.flatnonzero(fixed)
        return other

    def values(self, time: float) -> np.ndarray:
        """The displacement of the Dirichlet dofs at a time, not to be changed. Collective."""
        if self._steady is not None:
            return self._steady
        result = np.full(len(self.dofs), np.nan)
        result[self._on_axis] = 0
        jump, culprit = 0.0, 0
        with together(self._space.comm):
            for index, nodes, slots, values in self._parts:
                new = at_nodes(self._space, values.values, nodes, {self._time: time})
                new = values.starting_from(self._present[slots], new, time)
                if not np.isfinite(new).all():
                    raise ConvergenceError(
                        f"support.{index}.displacement is not finite everywhere; check its formula."
                    )
                difference = np.fmax.reduce(np.abs(new - result[slots]), axis=None, initial=0)
                jump, culprit = max((jump, culprit), (difference, index))
                result[slots] = new
        found = gathered(self._space.comm, (jump, culprit, np.abs(result).max(initial=0)))
        jump, culprit, _ = max(found)
        if self.conflict is None and jump > _CONFLICT * max(size for _, _, size in found):
            axis = ", or the axis," * self._space.kinematics.axisymmetric
            self.conflict = (
                f"support.{culprit} meets an earlier support{axis} that prescribes a displacement "
                f"{jump:.3g} away from its own. The later one holds on the shared nodes, and the "
                "stress there will not converge as the mesh is refined."
            )
        if self.steady:
            self._steady = result
        return result

    def resultants(
        self, force: Any, places: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each support's force and moment, from a force on the Dirichlet dofs. Collective.

        It acts at the `places` of the nodes; by default, at their undeformed positions.
        """
        space, dimension = self._space, self._space.dimension
        places = space.coordinates if places is None else places
        weights = force, *(force * places[self._dof_nodes].T)
        sums = [np.bincount(self._sums, w, (self.count + 1) * dimension) for w in weights]
        total = summed(space.comm, np.array(sums, float)).reshape(len(sums), -1, dimension)[:, 1:]
        return total[0], space.moment_of_dyad(total[1:].swapaxes(0, 1))

    def on_nodes(self, values: np.ndarray, nodes: SharedNodes) -> np.ndarray:
        """`spread` on some nodes alone, without forming a vector of the whole body."""
        if not summed(self._space.comm, int(values.any())):
            return np.zeros((len(nodes.numbers), self._space.dimension))
        here = self.fixed[nodes.local]
        dofs = self._space.dimension * nodes.local[:, None] + np.arange(self._space.dimension)
        mine = np.zeros(here.shape)
        mine[here] = values[np.searchsorted(self.dofs, dofs[here])]
        return nodes.share(mine)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The vector with these values on the Dirichlet dofs and zero elsewhere."""
        vector = self._space.zeros()
        vector.flat[self.dofs] = values
        return vector


def prescribed_by(support: Support, at: At) -> dict[str, Expr | None]:
    """The displacement by the names of its components. One that is held is None."""
    axes, of_coupling = AXES[: len(at.position)], isinstance(support.on, Reference)
    given = [0.0] * len(axes) if support.displacement is None else support.displacement
    values = by_names(given, axes if of_coupling else (*axes, NORMAL), at)
    if not values and support.rotation is None:
        raise InputError("names no component. Leave it out to clamp the boundary.")
    return values


def at_nodes(
    space: Space, values: Pointwise, nodes: np.ndarray, known: dict[Expr, float]
) -> np.ndarray:
    """Formulas at some of this rank's nodes, (formulas, nodes)."""
    samples = {function: space.sample(function, nodes) for function in values.functions}
    return np.array(values.bind(space.coordinates[nodes], samples | known)())


def initial_field(space: Space, given: Vector | None, name: str) -> np.ndarray:
    """The interpolant of the initial displacement or velocity. Collective."""
    if given is None:
        return space.zeros()
    with together(space.comm), naming(f"initial.{name}"):
        values = Pointwise(components(given, At(space.mesh.dolfinx)))
        field = at_nodes(space, values, np.arange(space.owned), {}).T.copy()
        if (bad := ~np.isfinite(field).all(axis=1)).any():
            raise InputError(f"is not finite at {describe(space.coordinates[bad.argmax()])}.")
    return field
