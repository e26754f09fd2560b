"""Places where two sides meet at a point, and the contact points that carry their forces."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from contactfx.arrays import ByRows, dot
from contactfx.contact.pairs.pair_skin import Placement

OPPOSED = -np.cos(np.radians(50))
"""The cosine between two facets that the mortar method pairs. Smooth sides touch where their
normals are opposed, and their facets are never further from that. Steeper ones touch with a tip."""

PARALLEL = 0.02
"""The sine below which two faces lie against each other, so that the mortar method holds them."""

STEEPEST = -0.3
"""A tip or an edge is not what touches, if its own facets lead into the other side more steeply."""

# These are shares of the distance between nodes.
TOUCHING = 0.02  # an overlap that a pass of the outer loop may leave, and still count as outside
OVERHANG = 0.01  # how far past the rim of a face a touch still obeys it
SHALLOW = 0.6  # a touch is never deeper in the other side, unless a law or a gap allows that
_STUBBORN = 0.3  # the overhang of one that comes back whenever it is let go
_SAME_PLACE = 0.05  # two touches so near each other are one
_MOST_LOSSES = 2  # in a step; then a touch is stubborn
_ALIKE = 0.98  # the cosine between the normals of two touches that are one


@dataclass(frozen=True)
class Touches(ByRows):
    """Each is a place on one facet that must stay outside another.

    Attributes:
        keys: Numbers that stay the same while a touch slides.
        points: Of both sides, (touches, 2, points), from which the two places are interpolated.
        weights: With which they are.
        normals: Out of the first side.
        gaps: Along those.
        sizes: The distance between nodes there.
    """

    keys: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    normals: np.ndarray
    gaps: np.ndarray
    sizes: np.ndarray

    def __add__(self, other: "Touches") -> "Touches":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Touches(*map(np.concatenate, both))

    def shifted(self, ways: np.ndarray) -> "Touches":
        """The same places, after the skin's points have gone a little way further."""
        first, second = np.einsum("tsn,tsni->sti", self.weights, ways[self.points])
        return replace(self, gaps=self.gaps - dot(self.normals, first - second))

    def turned(self, marked: np.ndarray) -> "Touches":
        """With the sides of the marked ones exchanged."""
        points, weights = (
            np.where(marked[:, None, None], values[:, ::-1], values)
            for values in (self.points, self.weights)
        )
        normals = np.where(marked[:, None], -self.normals, self.normals)
        return Touches(self.keys, points, weights, normals, self.gaps, self.sizes)


@dataclass(frozen=True)
class Memory:
    """What the earlier passes of a step have found. Without it, a touch on a rim would flicker.

    Attributes:
        hosts: By their keys, the points that carried the touches of the last pass.
        losses: Likewise, how often each has been let go.
    """

    hosts: Mapping[int, int] = field(default_factory=dict)
    losses: Mapping[int, int] = field(default_factory=dict)

    def holds(self, keys: np.ndarray) -> np.ndarray:
        """Marks the touches of the last pass."""
        return np.isin(keys, list(self.hosts))

    def stubborn(self, keys: np.ndarray) -> np.ndarray:
        """Marks those that come back whenever they are let go."""
        return np.isin(keys, [key for key, count in self.losses.items() if count >= _MOST_LOSSES])

    def overhangs(self, keys: np.ndarray) -> np.ndarray:
        """How far past a rim each touch is kept, as a share of the distance between nodes."""
        return np.where(self.stubborn(keys), _STUBBORN, OVERHANG)

    def after(self, hosts: Mapping[int, int]) -> "Memory":
        """With one more pass."""
        lost = {key: self.losses.get(key, 0) + 1 for key in self.hosts if key not in hosts}
        return Memory(hosts, {**self.losses, **lost})


@dataclass(frozen=True)
class Search:
    """What is known when touches are sought.

    Attributes:
        now: Where the skin is.
        before: Where it last was with no overlap beyond the lawful one.
        lawful: The overlap that soft laws, gaps and wear explain. At t = 0 it is infinite.
    """

    now: Placement
    before: Placement
    lawful: float
    memory: Memory

    @property
    def allowed(self) -> float:
        """The lawful overlap, as far as it is known."""
        return self.lawful if np.isfinite(self.lawful) else 0.0


def hosts_of(
    touches: Touches,
    candidates: np.ndarray,
    at: Placement,
    face_gaps: np.ndarray,
    memory: Memory,
) -> np.ndarray:
    """The point that carries each touch, or −1. A point carries one constraint and no more.

    The deepest touch chooses first. It takes the first of its `candidates` (padded with −1) that is
    idle, and else the one whose own constraint is furthest from closing, if that is further than
    the touch is. `face_gaps` are those constraints' gaps, and infinite where there is none.
    """
    hosts, room = np.full(len(touches.keys), -1), np.append(face_gaps, -np.inf)
    held, gaps = memory.holds(touches.keys), touches.gaps
    places = np.einsum("tn,tni->ti", touches.weights[:, 0], at.positions[touches.points[:, 0]])
    places += touches.normals * gaps[:, None] / 2
    doubles = _doubles(places, touches)
    for row in np.lexsort((touches.keys, np.rint(gaps / touches.sizes / TOUCHING), ~held)).tolist():
        if any(hosts[other] >= 0 for other in doubles[row]):
            continue
        host = memory.hosts.get(int(touches.keys[row]), -1)
        if host not in candidates[row] or room[host] == -np.inf:
            host = candidates[row, room[candidates[row]].argmax()]
            if room[host] <= gaps[row]:
                continue
        hosts[row], room[host] = host, -np.inf
    return hosts


def _doubles(places: np.ndarray, touches: Touches) -> list[list[int]]:
    """For each touch, the others that are the same, as where two tips meet."""
    from scipy.spatial import KDTree  # slow to load

    reach = _SAME_PLACE * touches.sizes
    pairs = KDTree(places).query_pairs(reach.max(initial=0), output_type="ndarray")
    first, second = pairs.T
    near = np.linalg.norm(places[first] - places[second], axis=1) < reach[pairs].min(axis=1)
    alike = np.abs(dot(touches.normals[first], touches.normals[second])) > _ALIKE
    doubles: list[list[int]] = [[] for _ in places]
    for one, other in pairs[near & alike].tolist():
        doubles[one].append(other)
        doubles[other].append(one)
    return doubles
