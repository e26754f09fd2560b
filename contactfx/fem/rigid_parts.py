"""Regions that are rigid. Their cells are never assembled, and most of their nodes only follow.

A rigid motion is affine, so it is known everywhere from a few *anchors*: the corners of a large
simplex among the nodes. A force on a follower passes to the anchors with the same weights, which
keeps its moment at any rotation. Only nodes that something else reads stay unknowns, and a
coupling ties those to its reference point.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from contactfx.fem.node_sets import NodeSet, cells_at_nodes
from contactfx.fem.space import SharedNodes, Space


class RigidPart:
    """Of this rank's own `cells`. Building it is collective.

    Attributes:
        nodes: All of them.
        anchors: Their rows among those.
        joined: Marks the nodes that it shares with any of the cells `outside`.
    """

    def __init__(self, space: Space, cells: np.ndarray, outside: np.ndarray) -> None:
        self.nodes = NodeSet.of(space, np.flatnonzero(cells_at_nodes(space, cells)[: space.owned]))
        self._shared = SharedNodes(space, self.nodes.numbers)
        self.joined = self._shared.gather(cells_at_nodes(space, outside)) > 0
        rest, anchors = self.nodes.coordinates - self.nodes.coordinates.mean(axis=0), []
        for found in range(space.dimension + 1):
            anchors.append(np.linalg.norm(rest, axis=1).round(9).argmax())
            way = rest[anchors[-1]]
            rest = rest - (np.outer(rest @ way, way) / (way @ way) if found else way)
        self.anchors = np.array(anchors)

    def kept(self, needed: np.ndarray, mass: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Marks its nodes that stay unknowns, given this rank's `needed` ones. Collective.

        Also returns the change in this rank's `mass`. That of the followers is moved to ten of
        them at most, with the same sum, centre and inertia; those then stay too.
        """
        kept = self.joined | (self._shared.gather(needed) > 0)
        kept[self.anchors] = True
        change = np.zeros(len(needed))
        if mass is None or kept.all():
            return kept, change
        from scipy.optimize import nnls  # slow to load

        rows, masses = np.flatnonzero(~kept), self._shared.gather(mass)
        terms = self._weights(self.nodes.coordinates[rows]).T
        moments = np.array([a * b for a, b in itertools.combinations_with_replacement(terms, 2)])
        moved, total = masses.copy(), masses[rows].sum()
        moved[rows] = total * nnls(moments, moments @ masses[rows] / total)[0]
        change[self._shared.local] = (moved - masses)[self._shared.mine]
        return kept | (moved > 0), change

    def following(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """This rank's own nodes that are not `kept`, and their weights on the anchors."""
        rows = np.flatnonzero(self._shared.mine & ~kept)
        own = self.nodes.numbers[rows] - self._shared.space.index_map.local_range[0]
        return own, self._weights(self.nodes.coordinates[rows])

    def _weights(self, places: np.ndarray) -> np.ndarray:
        first, *others = self.nodes.coordinates[self.anchors]
        shares = (places - first) @ np.linalg.inv(others - first)
        return np.column_stack([1 - shares.sum(axis=1), shares])


class Followers:
    """The nodes of all rigid parts that are no unknowns. Every method is collective.

    Args:
        needed: Marks this rank's own nodes that anything reads, holds or presses on.
        mass: Of each of those, if there is inertia.

    Attributes:
        kept: For each part, the nodes that stay.
        marks: On this rank's own nodes that follow.
        mass: The given one, with none on those.
    """

    def __init__(
        self, space: Space, parts: Sequence[RigidPart], needed: np.ndarray, mass: np.ndarray | None
    ) -> None:
        self.kept: list[NodeSet] = []
        self.marks, self.mass = np.zeros(space.owned, dtype=bool), mass
        self._parts = []
        for part in parts:
            kept, change = part.kept(needed, self.mass)
            own, weights = part.following(kept)
            self.kept.append(part.nodes[kept])
            self._parts.append((own, weights, SharedNodes(space, part.nodes.numbers[part.anchors])))
            self.marks[own] = True
            self.mass = None if self.mass is None else np.maximum(self.mass + change, 0)

    def filled(self, field: np.ndarray) -> np.ndarray:
        """A field with the values that the anchors give to the followers."""
        field = field.copy()
        for own, weights, anchors in self._parts:
            field[own] = weights @ anchors.gather(field)
        return field

    def passed_on(self, force: np.ndarray) -> np.ndarray:
        """A force with the followers' share on the anchors."""
        total = force * ~self.marks[:, None]
        for own, weights, anchors in self._parts:
            moved = anchors.space.comm.allreduce(weights.T @ force[own])
            total[anchors.local] += moved[anchors.mine]
        return total
