"""Nodes that every rank knows, in an order that no partition changes."""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import ByRows
from contactfx.fem.space import Space
from contactfx.fem.total_loads import distribution
from contactfx.model.groups import Part


@dataclass(frozen=True)
class NodeSet(ByRows):
    """Making one is collective.

    Attributes:
        numbers: The global nodes.
        coordinates: Undeformed.
    """

    numbers: np.ndarray
    coordinates: np.ndarray

    @classmethod
    def of(cls, space: Space, own: np.ndarray) -> "NodeSet":
        """From each rank's own nodes."""
        numbers = own + space.index_map.local_range[0]
        return cls(*in_order(space, own, numbers, space.coordinates[own]))


@dataclass(frozen=True)
class Spread:
    """How a boundary or a group of points shares a force and a moment; see `total_loads.py`.

    Attributes:
        shares: ∫ N da / A of each node.
        levers: ∫ N (x − c) da / A, with three components.
        centroid: c, likewise.
    """

    nodes: NodeSet
    shares: np.ndarray
    levers: np.ndarray
    centroid: np.ndarray

    @classmethod
    def of(cls, space: Space, on: Part) -> "Spread":
        """Collective."""
        own, shares, levers, centroid = distribution(space, on)
        shares, levers = in_order(space, own, shares, levers)
        return cls(NodeSet.of(space, own), shares, levers, centroid)


def in_order(space: Space, own: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
    """Values on each rank's own nodes, joined in the order of the nodes' labels. Collective."""
    parts = space.comm.allgather((space.labels[own], *values))
    labels, *joined = map(np.concatenate, zip(*parts, strict=True))
    return [each[np.argsort(labels)] for each in joined]


def cells_at_nodes(space: Space, cells: np.ndarray) -> np.ndarray:
    """How many of each rank's own `cells` meet at each local node. Collective."""
    counts = np.bincount(space.cell_nodes[cells].ravel(), minlength=len(space.coordinates))
    return space.added_up(1.0 * counts[:, None])[:, 0]
