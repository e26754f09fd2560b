"""The places on a skin's sharp features that may touch a face alone.

Each sharp node is one. In 3D an edge also has some between its nodes, for use against facets that
are much smaller than it is long. Those would otherwise bulge through it.
"""

import numpy as np

from contactfx.contact.pairs.curvature import unit
from contactfx.contact.pairs.pair_skin import PairSkin, Placement
from contactfx.contact.pairs.rims import Rims

_LONG = 1.6  # times the distance between the nodes opposite: a longer piece of an edge is halved
_MOST_HALVINGS = 4
_IN_LINE = 0.5  # in radians: an edge that turns by more at a node has a corner there


class Probes:
    """The nodes come first.

    Attributes:
        points: Those of each one's node, or of both ends of its edge, with repeats to fill the row.
        ends: The two points that it lies between.
        shares: Their weights.
        numbers: That of its node, or else one that no node has.
        finest: It counts only against facets whose nodes are nearer to each other than this.
        along_edge: Marks those on the run of an edge in 3D, and so at no corner.
        facets: A facet at each of its points.
        sizes: The distance between nodes on those.
    """

    def __init__(self, skin: PairSkin, rims: Rims) -> None:
        self._rims, nodes = rims, len(rims.tips)
        of_edges = rims.ridges[rims.edges].reshape(len(rims.edges), 2 * rims.ridges.shape[1])
        lengths = np.linalg.norm(np.ptp(skin.points.coordinates[of_edges], axis=1), axis=1)
        parts = np.arange(1, 2**_MOST_HALVINGS)
        halved = lengths[:, None] * 2 * (parts & -parts) / 2**_MOST_HALVINGS
        opposite = _least_opposite(skin)[rims.facets[rims.edges[:, 0]]]
        self._edges, part = np.nonzero(halved > _LONG * opposite[:, None])
        between = of_edges[self._edges]
        self._width = max(rims.tips.shape[1], between.shape[1] if len(between) else 0)
        self.points = _stacked(rims.tips, between, self._width)
        self.ends = np.vstack([rims.tips[:, [0, 0]], between[:, [0, of_edges.shape[1] // 2 - 1]]])
        shares = np.concatenate([np.zeros(nodes), parts[part] / 2**_MOST_HALVINGS])
        self.shares = np.column_stack([1 - shares, shares])
        further = len(skin.nodes) + np.arange(len(between))
        self.numbers = np.concatenate([skin.nodes[rims.tips[:, 0]], further])
        self.finest = np.concatenate([np.full(nodes, np.inf), halved[self._edges, part] / _LONG])
        self.along_edge = np.append(_on_runs(skin, rims), np.ones(len(between), dtype=bool))
        self.facets = skin.at_points(np.arange(len(skin.sizes)))[self.points]
        self.sizes = skin.at_points(skin.sizes, np.minimum)[self.points].min(axis=1)
        self._neighbours = _stacked(rims.neighbours, between, max(rims.neighbours.shape[1], 2))

    def places(self, at: Placement, rows: np.ndarray) -> np.ndarray:
        """Where some of them are."""
        return np.einsum("pe,pei->pi", self.shares[rows], at.positions[self.ends[rows]])

    def rises(
        self, at: Placement, rows: np.ndarray, normals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least sines with which their patches, and their mesh edges, rise from planes."""
        rims = self._rims
        across = rims.across(at).mean(axis=1)[rims.edges[self._edges]]
        inward = _stacked(rims.inward(at)[rims.tips], across, self._width)[rows]
        lifts = np.where(inward.any(axis=2), np.einsum("pki,pi->pk", inward, normals), 1).min(
            axis=1
        )
        ways = unit(at.positions[self._neighbours[rows]] - self.places(at, rows)[:, None])
        return lifts, np.minimum(np.einsum("pki,pi->pk", ways, normals).min(axis=1), lifts)


def _on_runs(skin: PairSkin, rims: Rims) -> np.ndarray:
    """Marks the tips at which just two pieces of an edge meet, nearly in line."""
    if not len(rims.edges):
        return np.zeros(len(rims.tips), dtype=bool)
    ends = skin.nodes[rims.ridges[rims.edges[:, 0]]]
    places, bends = skin.points.coordinates, np.zeros_like(skin.points.coordinates)
    np.add.at(bends, ends, unit(places[ends[:, ::-1]] - places[ends]))
    pieces = np.bincount(ends.ravel(), minlength=len(places))
    return ((pieces == 2) & (np.linalg.norm(bends, axis=1) < _IN_LINE))[skin.nodes[rims.tips[:, 0]]]


def _least_opposite(skin: PairSkin) -> np.ndarray:
    """For each facet, the least distance between nodes on any other side or body."""
    least = np.full(len(skin.sizes), np.inf if skin.contrasts else skin.sizes.min())
    for marks in skin.contrasts:
        for side in (marks, ~marks):
            least[side] = np.minimum(least[side], skin.sizes[~side].min(initial=np.inf))
    return least


def _stacked(first: np.ndarray, second: np.ndarray, width: int) -> np.ndarray:
    """Rows of both, which repeat their last entries up to a width."""
    columns = np.arange(width)
    return np.concatenate(
        [rows[:, np.minimum(columns, rows.shape[1] - 1)] for rows in (first, second)]
    )
