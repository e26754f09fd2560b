"""The sides of a contact between bodies, paired once or again after each displacement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.pair_search import FACING
from contactfx.contact.mortar.projection import (
    NO_WEIGHT,
    Pairing,
    bernstein_coefficients,
    gaps_along,
)
from contactfx.contact.mortar.symmetry import Symmetry, within_planes
from contactfx.contact.pairs.curvature import unit
from contactfx.contact.pairs.edges import Edges
from contactfx.contact.pairs.faces import MeanGaps, mean_gaps_of
from contactfx.contact.pairs.pair_skin import PairSkin, Placement, Sides, part_of
from contactfx.contact.pairs.passing import first_entry
from contactfx.contact.pairs.rims import Rims
from contactfx.contact.pairs.tips import Tips
from contactfx.contact.pairs.touches import TOUCHING, Memory, Search, Touches, hosts_of
from contactfx.contact.round_off import ROUND_OFF, TINY
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space

_FLATTER = 1.5  # a side that curves so many times less than the other gives the normal
_LEANING = 0.1  # in radians: from this angle to twice as much, a face comes to count as a flank
_WHOLE = 0.99  # of a point's area: with less covered, it is the other side's rim that touches
# A point at the edge may be covered only while no law acts on it. After losing its cover so often
# in a step, it stays out.
_UNRESOLVED = 0.05  # of a facet's size: a gap that bulges more within it is taken at the nodes
_MOST_LOSSES = 2
# In distances between nodes. While the skin moves by less than the first, touches are not sought
# again if all were wider open than the second.
_STILL, _WIDE_OPEN = 1e-3, 0.05
_MOST_STOPS = 12  # on one way; after more, a shorter step is cheaper


@dataclass(frozen=True)
class Meeting(Pairing):
    """A pairing whose rows are the points of a `Pair`, on either side.

    Attributes:
        own: The part of the jump that reads each point's own side, by the skin's points.
        other: The part that reads the side opposite, with the other sign.
        pointwise: Marks the points that carry a tip or an edge, and no mean gap.
        passing: A point of the skin that has gone deep into something on the way here, or −1. The
            pairing is then that of where it entered.
    """

    own: Any
    other: Any
    pointwise: np.ndarray
    passing: int = -1


@dataclass(frozen=True)
class Course:
    """What a step has found so far.

    Attributes:
        clear: The last placement with no overlap beyond the lawful one.
        memory: Of the touches.
        holding: Marks the skin's points that held a mean gap in the last pass.
        losses: How often each has ceased to.
        idle: Where touches were last sought, and those with their candidates, if all were open.
    """

    clear: Placement
    memory: Memory
    holding: np.ndarray
    losses: np.ndarray
    idle: tuple[Placement, Touches, np.ndarray] | None = None

    @classmethod
    def starting(cls, at: Placement) -> "Course":
        """From a placement."""
        none = np.zeros(len(at.moved), dtype=int)
        return cls(at, Memory(), none > 0, none)


class Pair:
    """Building it is collective. The arguments are those of `PairSkin`, and the Dirichlet dofs.

    Attributes:
        surface: The side `on`. Every point has a weight.
        finite: Whether the pairing follows the displacement.
        carriers: The skin's points that may carry a force: all of `on`, and those of `against`
            that are sharp or on finer facets.
        points: The same as `Points`.
        spacing: The size of the facets at each.
        numbers: The global nodes that the jump reads.
        initial: The pairing of the undeformed meshes.
    """

    def __init__(
        self,
        space: Space,
        pieces: Pieces,
        sides: Sides,
        taken: Sequence[Sides],
        finite: bool,
        on_leads: bool,
        fixed: np.ndarray,
    ) -> None:
        self.skin = skin = PairSkin(space, pieces, sides, taken, finite, on_leads)
        self.surface, self.finite, self._rims = skin.surfaces[0], finite, Rims(skin)
        self.numbers, fixed = skin.points.nodes.numbers, skin.points.nodes.gather(fixed) > 0
        self._tips = Tips(skin, self._rims, fixed)
        self._edges = Edges(skin, self._rims) if len(self._rims.edges) else None
        self._carries = skin.at_points(skin.may_lead)
        self._carries[self._rims.tips] |= not on_leads
        self.carriers = np.flatnonzero(self._carries)
        self.points = part_of(skin.points, self.carriers)
        self.spacing = np.concatenate([s.spacing for s in skin.surfaces])[self.carriers]
        self._symmetry = Symmetry(
            skin.side.facets, skin.points.coordinates, skin.points.normals, fixed
        )
        self.initial = self.at(skin.drawn.moved, None, np.inf)[0]
        self._read = bernstein_coefficients(skin.side)[self.carriers]
        if not finite:  # nodes that it never reads need not be contact nodes
            jump, twins = self.initial.jump, self.initial.twins
            self._read = self.initial.own
            used = np.union1d(self.carriers, jump.indices)
            twins = np.where(twins < 0, -1, np.searchsorted(used, twins))
            self.numbers = self.numbers[used]
            self.initial = replace(self.initial, jump=jump[:, used], twins=twins)

    @property
    def could_meet(self) -> bool:
        """Whether a part of one side faces a part of the other, wherever they are."""
        skin = self.skin
        own, other = (
            np.unique(skin.drawn.facet_normals[side].round(1), axis=0)
            for side in (skin.on, skin.against)
        )
        return bool((own @ other.T).min() < -FACING)

    def at(self, moved: np.ndarray, course: Course | None, lawful: float) -> tuple[Meeting, Course]:
        """The pairing after the skin's points have `moved`, and the step's course with that.

        The `lawful` overlap is that which soft laws, gaps and wear explain.
        """
        end = self.skin.placed(moved)
        course = course or Course.starting(end)
        before, excluded = course.clear, course.losses > _MOST_LOSSES
        for _ in range(_MOST_STOPS):
            search = Search(end, before, lawful, course.memory)
            share, passing = first_entry(search, self._rims, self._edges)
            if share < 1:
                stop = self.skin.placed(before.moved + share * (moved - before.moved))
                search = replace(search, now=stop)
            idle = self._if_still(course.idle, search.now)
            if idle is not None:
                touches = idle[1].shifted(search.now.positions - idle[0].positions)
                candidates, bypassed = idle[2], touches.keys[:0]
            else:
                touches, candidates, bypassed = self._touches(search)
                if not len(bypassed) and (touches.gaps > _WIDE_OPEN * touches.sizes + lawful).all():
                    idle = search.now, touches, candidates
            faces = mean_gaps_of(search, self._rims, self._tips, touches.keys, bypassed, excluded)
            meeting, hosts = self._meeting(search, faces, touches, candidates)
            if share < 1:
                closer = dot(meeting.normals, meeting.jump @ (moved - stop.moved))
                meeting = replace(meeting, gaps=meeting.gaps - closer, passing=passing)
            clear = (meeting.gaps > -TOUCHING * self.spacing - lawful).all()
            if share == 1 or not clear:
                break
            before = stop  # the way has only clipped a corner, since nothing there bars its end
        holding = faces.weights > 0
        losses = course.losses + (course.holding & ~holding)
        last = end if clear and share == 1 else course.clear
        return meeting, Course(last, course.memory.after(hosts), holding, losses, idle)

    def given_gaps(self, gaps: np.ndarray) -> np.ndarray:
        """Gaps that are given at the points, as the jump would read them from a displacement.

        The jump is no nodal value: in the middle of an edge it is a Bernstein coefficient. Against
        nodal gaps, the pressure would zigzag wherever they or the normals vary.
        """
        if not gaps.any():
            return gaps
        everywhere = np.full(len(self._carries), gaps[-1])  # they vary only if `on` carries all
        everywhere[self.carriers] = gaps
        normals = self.skin.points.normals
        read = dot(self.points.normals, self._read @ (everywhere[:, None] * normals))
        return np.where(self.initial.covered | self.finite, read, gaps)

    def _if_still[T: tuple](self, idle: T | None, now: Placement) -> T | None:
        moved = np.inf if idle is None else np.ptp(now.positions - idle[0].positions, axis=0).max()
        return idle if moved < _STILL * self.skin.sizes.min() else None

    def _bulges(self, gaps: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """How much wider a gap is than its Bernstein coefficient, where it curves far too much.

        Round a coarse shank in a coarse hole, that coefficient would close a gap that is open.
        """
        skin, bulges = self.skin, np.zeros(len(gaps))
        whole = covered[skin.side.facets].all(axis=1)
        values = gaps[facets := skin.side.facets[whole]]
        excess = values @ skin.mortar.to_nodal.T - values
        np.maximum.at(bulges, facets, excess * (excess > _UNRESOLVED * skin.sizes[whole, None]))
        return bulges

    def _touches(self, search: Search) -> tuple[Touches, np.ndarray, np.ndarray]:
        """As `Tips.touches`, with the points that may carry each: its own, or those opposite."""
        touches, own, bypassed = self._tips.touches(search)
        if self._edges is not None:
            crossings, of_edges = self._edges.touches(search)
            width = max(own.shape[1], of_edges.shape[1])
            padded = (np.pad(p, ((0, 0), (0, width - p.shape[1])), "edge") for p in (own, of_edges))
            touches, own = touches + crossings, np.vstack(list(padded))
        nearest = np.argsort(-touches.weights[:, 1].round(9), axis=1, kind="stable")
        opposite = np.take_along_axis(touches.points[:, 1], nearest, axis=1)
        # A tip with points of its own never needs more; places on an edge may be many.
        opposite[self._carries[own].all(axis=1) & (touches.weights[:, 0, 0] == 1)] = -1
        candidates = np.hstack([own, opposite])
        return touches, np.where(self._carries[candidates], candidates, -1), bypassed

    def _meeting(
        self, search: Search, faces: MeanGaps, touches: Touches, candidates: np.ndarray
    ) -> tuple[Meeting, dict[int, int]]:
        """Also returns the point that carries each touch, by its key."""
        from scipy import sparse  # slow to load

        skin, at, count = self.skin, search.now, len(self._carries)
        covered = faces.weights > 0
        weights = np.where(covered, faces.weights, skin.points.weights)
        own, other = (matrix / weights[:, None] for matrix in (faces.own, faces.other))
        jump = sparse.csr_array(own - other)
        twins = self._symmetry.twins(other)
        normals = within_planes(self._face_normals(at, other, faces.weights), twins)
        gaps = gaps_along(normals, jump, at.positions) - faces.sags / weights
        if not self.finite:
            gaps = gaps + self._bulges(gaps, covered)

        hosts = hosts_of(touches, candidates, at, np.where(covered, gaps, np.inf), search.memory)
        touches, hosts = touches[hosts >= 0], hosts[hosts >= 0]
        if len(hosts):
            first = skin.nodes[touches.points[:, 0]] == skin.nodes[hosts, None]
            touches = touches.turned(~first.any(axis=1))
            rows, others = np.repeat(hosts, touches.points.shape[2]), np.ones(count)
            others[hosts] = 0

            def with_touches(matrix: Any, side: int, values: np.ndarray) -> Any:
                entries = values.ravel(), (rows, touches.points[:, side].ravel())
                return others[:, None] * matrix + sparse.coo_array(entries, (count, count))

            own, other = (
                with_touches(m, i, touches.weights[:, i]) for i, m in enumerate((own, other))
            )
            jump, twins = sparse.csr_array(own - other), self._symmetry.twins(other)
            twins[hosts[touches.weights[:, 0].max(axis=1) < 1]] = -1
            covered[hosts], weights[hosts] = True, skin.points.weights[hosts]
            normals[hosts], gaps[hosts] = within_planes(touches.normals, twins[hosts]), touches.gaps
        jump.data[np.abs(jump.data) < NO_WEIGHT] = 0
        jump.eliminate_zeros()
        gaps *= np.abs(gaps) > ROUND_OFF * dot(np.abs(normals), np.abs(at.positions))
        rows, drawn = self.carriers, skin.points.coordinates
        gaps[rows[~covered[rows]]] = self._distances(at, rows[~covered[rows]])
        own, other = sparse.csr_array(own)[rows], sparse.csr_array(other)[rows]
        meeting = Meeting(
            jump=jump[rows],
            covered=covered[rows],
            weights=weights[rows],
            normals=normals[rows],
            places=own @ drawn,
            gaps=gaps[rows],
            twins=twins[rows],
            own=own,
            other=other,
            pointwise=np.isin(rows, hosts),
        )
        return meeting, dict(zip(touches.keys.tolist(), hosts.tolist(), strict=True))

    def _face_normals(self, at: Placement, other: Any, covers: np.ndarray) -> np.ndarray:
        """Those of the flatter side, since the other's turn from one point to the next.

        A rim is no flat side. Nor is a flank that leans away, which only a given gap can close.
        """
        own, theirs = self.skin.curvatures, np.abs(other @ self.skin.curvatures)
        opposite = -unit(other @ (at.normals * ~at.creased[:, None]))
        trust = np.clip(1 - _FLATTER * theirs / np.maximum(own, TINY), 0, 1) * (own > 0)
        trust[self._rims.on_rim & ((theirs == 0) | (theirs > _FLATTER * own))] = 1
        trust *= covers > _WHOLE * self.skin.points.weights
        leaning = np.clip(np.linalg.norm(opposite - at.normals, axis=1) / _LEANING - 1, 0, 1)
        trust = np.maximum(trust, leaning * (theirs <= _FLATTER * own) * (covers > 0))[:, None]
        return np.where(trust > 0, unit(at.normals + trust * (opposite - at.normals)), at.normals)

    def _distances(self, at: Placement, points: np.ndarray) -> np.ndarray:
        """From points with nothing opposite to the nearest node of another side or body."""
        from scipy.spatial import KDTree

        distances = np.full(len(points), np.linalg.norm(np.ptp(at.positions, axis=0)))
        for marks in map(self.skin.at_points, self.skin.contrasts):
            for side in (marks, ~marks):
                if (mine := side[points]).any() and not side.all():
                    found = KDTree(at.positions[~side]).query(at.positions[points[mine]])[0]
                    distances[mine] = np.minimum(distances[mine], found)
        return distances
