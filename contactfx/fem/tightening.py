"""What the bolts do in one stage: which are tightened, to what, and how that lets the body open."""

import numpy as np

from contactfx.errors import ConvergenceError, InputError, naming
from contactfx.expressions.pointwise import uses
from contactfx.fem.bolt_cuts import BoltCuts
from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.onset import Onset, Prescribed
from contactfx.fem.pieces import components
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.problem import Problem
from contactfx.model.table import expand_tables
from contactfx.model.values import At, Symbol, scalar

_SINGULAR = 1e-9  # of a matrix whose entries are at most 1


class Tightening:
    """A bolt that ceases to act is tightened to nothing.

    Attributes:
        marks: On the bolts whose force is given. The others are locked.
    """

    def __init__(self, space: Space, problem: Problem, cuts: BoltCuts, onset: Onset) -> None:
        self._space, self._cuts, self._time = space, cuts, Symbol(space.mesh.dolfinx)
        at, period, given = At(space.mesh.dolfinx, t=self._time), onset.period, []
        self.marks = np.zeros(len(cuts), dtype=bool)
        for row, cut in enumerate(cuts.cuts):
            bolts = {index: problem.bolts[index] for index in cut.entries}
            beginning = [index for index, bolt in bolts.items() if period.begins(bolt)]
            if len(beginning) > 1:
                raise InputError(
                    f"tightens the same bolt as bolt.{beginning[0]}, in the same stage.",
                    f"bolt.{beginning[1]}",
                )
            given.append(scalar(0, at))
            for index in beginning:
                with naming(f"bolt.{index}.preload"):
                    given[-1] = scalar(bolts[index].preload, at)
                    if uses(expand_tables(given[-1]), at.position):
                        raise InputError("may depend on time, but not on position.")
            loosened = any(map(period.ceases, bolts.values())) > any(
                map(period.acts, bolts.values())
            )
            self.marks[row] = bool(beginning) or loosened
        self._given = Prescribed(given, at, period)
        self._present = onset.values.get("bolt_forces", np.zeros(len(cuts)))[:, None]

    def preloads(self, time: float) -> np.ndarray:
        """The force of each bolt that is marked."""
        values = np.array(self._given.values.bind(np.zeros((1, 3)), {self._time: time})())
        if not (finite := np.isfinite(values[:, 0])).all():
            key = self._cuts.key(int(finite.argmin()))
            raise ConvergenceError(f"{key}.preload is not finite; check its formula.")
        return self._given.starting_from(self._present, values, time)[:, 0]

    def openings(
        self, dirichlet: DirichletConditions, nodes: SharedNodes
    ) -> tuple[np.ndarray, np.ndarray]:
        """The motions in which only the marked slabs stretch, as the supports allow. Collective.

        Returns:
            Them on some nodes, (nodes, dimension, motions), and the stretch of each slab in each.
        """
        from scipy.linalg import null_space

        space, cuts, dimension = self._space, self._cuts, self._space.dimension
        if not self.marks.any():
            return np.zeros((len(nodes.numbers), dimension, 0)), np.zeros((len(cuts), 0))
        opened = [cut for cut, marked in zip(cuts.cuts, self.marks, strict=True) if marked]
        outside = np.setdiff1d(np.arange(space.cells), np.concatenate([c.cells for c in opened]))
        labels = components(space, outside)[: space.owned]
        # A slab's nodes go with the part on their side, which may have no other cell.
        within = cuts.within & self.marks[cuts.bolt]
        sides = np.where(within, 2 * cuts.bolt + (cuts.beyond > 0.5), -1)
        mine = np.unique(np.column_stack([labels, sides]), axis=0)
        pairs = np.unique(np.vstack(space.comm.allgather(mine)), axis=0)
        parts = _merged(pairs)
        part = parts[np.searchsorted(pairs[:, 0], labels)]
        unknowns = np.eye((parts.max() + 1) * dimension).reshape(parts.max() + 1, dimension, -1)
        held = np.zeros(unknowns.shape[:2])
        np.add.at(held, part, dirichlet.fixed)
        held[:, 0] += space.kinematics.axisymmetric
        rows, stretches = (
            [unknowns[space.comm.allreduce(held) > 0]],
            np.zeros((len(cuts), held.size)),
        )
        for row in np.flatnonzero(self.marks):
            below, above = (unknowns[parts[pairs[:, 1] == 2 * row + side][0]] for side in (0, 1))
            axis = cuts.cuts[row].section.axis
            stretches[row] = axis @ (above - below)
            rows.append(above - below - np.outer(axis, stretches[row]))
        free = null_space(np.vstack(rows), _SINGULAR)
        _, sizes, stretching = np.linalg.svd(stretches @ free, full_matrices=False)
        motions = free @ stretching[sizes > _SINGULAR].T
        return (unknowns @ motions)[nodes.gather(part).astype(int)], stretches @ motions


def _merged(pairs: np.ndarray) -> np.ndarray:
    """A number for each pair of a label and a side, which those share that have one in common."""
    from scipy.sparse import coo_array, csgraph  # slow to load

    label, sided = np.unique(pairs[:, 0], return_inverse=True)[1], pairs[:, 1] >= 0
    links = label[sided], len(pairs) + pairs[sided, 1]
    graph = coo_array((np.ones(sided.sum()), links), (links[1].max() + 1,) * 2)
    return np.unique(
        csgraph.connected_components(graph, directed=False)[1][label], return_inverse=True
    )[1]
