"""An interface whose points hold values c of the displacement to a target, or with a spring.

A point has as many values as there are axes. They need not be components of one vector.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contactfx.contact.interfaces.blocks import Blocks, matrix_of
from contactfx.contact.interfaces.coupling import Reading
from contactfx.contact.interfaces.seam import Displacement, History, Interface, Measurement
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration
from contactfx.contact.surface import Points
from contactfx.errors import ConvergenceError
from contactfx.fem.node_sets import NodeSet
from contactfx.fem.onset import Onset, Prescribed
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.values import At, Expr, Symbol


@dataclass(frozen=True)
class Target:
    """A user's `value`, or None to hold. One of the values of some `points` is `scale` times it."""

    value: Expr | None
    points: int | slice
    place: int
    scale: float = 1.0


class Link(Interface):
    """Its points stand at `own` nodes, which only scale them, and read the global nodes `numbers`.

    Attributes:
        at: For the user's values.
        tied: Marks the values that are held to their targets, (points, dimension).
        stiffness: That of a spring on each value.
        rest: The values at which the springs have no force.
        theta: The share of a step at which its forces take their directions. With inertia it is
            the middle, so that a part which turns keeps its energy.
        least_freedom: A value that depends less on the free dofs is left to the supports.
        yields: Whether they may then differ from it.
    """

    sides, is_linear, least_freedom, yields = (), True, 1e-9, False

    def __init__(self, space: Space, key: str, own: NodeSet, numbers: np.ndarray) -> None:
        none = np.zeros_like(own.coordinates)
        axes = none + np.eye(space.dimension)[0]
        super().__init__(
            Points(SharedNodes(space, own.numbers), own.coordinates, none[:, 0], axes), 0
        )
        self.space, self.key, self.numbers = space, key, numbers
        self.at = At(space.mesh.dolfinx, t=Symbol(space.mesh.dolfinx))
        self.tied, self.stiffness, self.rest = none > 0, none.copy(), none
        self._targets: Sequence[Target] = ()

    def number(self, first_row: int, weight: float) -> None:
        """Take a place among all points. Its points have no area, and get a typical one."""
        weights = np.full(len(self.tied), weight)
        Interface.__init__(self, replace(self.points, weights=weights), first_row)

    def hold(self, targets: Sequence[Target]) -> None:
        """Tie some values to what a user has given."""
        self._targets = targets
        for target in targets:
            self.tied[target.points, target.place] = True

    def begin(self, onset: Onset, at: Displacement, inertia: bool) -> None:
        """Take the displacement that the stage begins with. Collective."""
        self.theta = 0.5 if inertia else 1.0
        self._period, self._first = onset.period, self.values(at)
        self._given = Prescribed([target.value for target in self._targets], self.at, onset.period)
        self.rest = onset.values.get(f"rest.{self.key}", self.rest)

    def foundation_at(self, time: float) -> ObstacleConfiguration:
        """Its shift is the targets. Only their changes count."""
        shift, none = self._first.copy(), np.zeros_like(self._first)
        if self._targets and time > self._period.start:
            known = self.points.nodes.sample(self._given.values.functions) | {self.at.t: time}
            values = np.array(self._given.values.bind(self.points.coordinates, known)())
            if not np.isfinite(values).all():
                raise ConvergenceError(f"{self.key} is not finite everywhere; check its formula.")
            present = np.array([self._first[:, t.place] / t.scale for t in self._targets])
            for t, row in zip(
                self._targets, self._given.starting_from(present, values, time), strict=True
            ):
                shift[t.points, t.place] = t.scale * row[t.points]
        return ObstacleConfiguration(
            self.points, shift, none[:, 0], shape=None, origin=none, planes=None, radius=None
        )

    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """It has no gap."""
        none = 0 * self.points.weights
        gaps = GapEvaluation(none, self.points.normals, none, 0.0)
        if history is None or self.is_linear:
            return Measurement(gaps, self.reading_at(at), history)
        before, back = history.displacement, 1 - self.theta
        way = Displacement(at.rigid - before.rigid, at.nodal - before.nodal)
        reading = self.reading_at(
            Displacement(at.rigid - back * way.rigid, at.nodal - back * way.nodal)
        )
        remainder = self._linear(reading, way) - (self.values(at) - self.values(before))
        return Measurement(gaps, replace(reading, remainder=remainder), history)

    def reading_at(self, at: Displacement) -> Reading:
        """∂c/∂u."""
        return self._at_rest if self.is_linear else self._reading(self.moved(at), at.rigid)

    def values(self, at: Displacement) -> np.ndarray:
        """c."""
        if self.is_linear:
            return self._linear(self._at_rest, at)
        return self._exact(self.moved(at), at.rigid)

    def moved(self, at: Displacement) -> np.ndarray:
        """The displacement of the nodes that it reads."""
        return self.nodes.modes[self.columns].field(at.rigid) + at.nodal[self.columns]

    def curvatures(self, at: Displacement, force: np.ndarray) -> np.ndarray:
        """The stiffness λ·∂²c/∂u² of its `force`, as a block on the values of each point."""
        return np.zeros((*force.shape, force.shape[1]))

    def second_order(self, at: Displacement) -> np.ndarray:
        """At small strain, what finite rotations would add to c."""
        return self.tied * (self._exact(self.moved(at), at.rigid) - self.values(at))

    def _exact(self, moved: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        """c at finite rotations. By default it is linear at any."""
        nodal = np.zeros(self.nodes.free.shape)
        nodal[self.columns] = moved - self.nodes.modes[self.columns].field(rigid)
        return self._linear(self._at_rest, Displacement(rigid, nodal))

    @abstractmethod
    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        """By the nodes, and by the pieces."""

    @cached_property
    def _at_rest(self) -> Reading:
        modes, dimension = self.nodes.modes, self.space.dimension
        rigid = np.zeros((modes.pieces, dimension * (dimension + 1) // 2))
        return self._reading(np.zeros((len(self.numbers), dimension)), rigid)

    def _linear(self, reading: Reading, at: Displacement) -> np.ndarray:
        nodal = self.nodes.modes.field(at.rigid) + at.nodal
        values = reading.mixing @ nodal.ravel() + reading.of_pieces @ at.rigid.ravel()
        return values.reshape(self.tied.shape)

    def _reading(self, moved: np.ndarray, rigid: np.ndarray) -> Reading:
        from scipy.sparse import csr_array  # slow to load

        by_nodes, by_pieces = self._slopes(moved, rigid)
        by_nodes = [replace(part, columns=self.columns[part.columns]) for part in by_nodes]
        shares = np.zeros((len(self.tied), len(rigid)))
        for part in by_nodes:
            shares[part.points, self.nodes.modes.piece[part.columns]] = 1
        for part in by_pieces:
            shares[part.points, part.columns] = -1
        return replace(
            self.own_reading,
            jump=csr_array((len(self.tied), len(self.nodes.free))),
            paired=True,
            linked=True,
            tied=self.tied,
            mixing=matrix_of(by_nodes, (self.tied.size, self.nodes.free.size)),
            of_pieces=matrix_of(by_pieces, (self.tied.size, rigid.size)),
            shares=shares,
        )
