"""Bodies that overlap each other, or themselves.

A point lies in a body if the body's skin winds around it, which the signed crossings of a ray tell
at any depth. Its depth is then the distance to the nearest simplex that it lies behind.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.diagnostics.geometric.interfaces import Interfaces
from contactfx.diagnostics.geometric.pose import Pose
from contactfx.diagnostics.geometric.remedies import add_a_pair, mend_a_contact, side_in_words
from contactfx.diagnostics.geometric.skin import Samples, Skin
from contactfx.diagnostics.tolerances import worst_of
from contactfx.errors import Place, describe
from contactfx.printing import ROUND_OFF
from contactfx.step.step_state import StepState

OPPOSED = -0.1  # the cosine between the normals of two simplices that face each other
SQUARELY = 0.5  # that between its normal and the way to a simplex that a point has passed through
_EVEN_FROM_BEHIND = 1.01  # added to a cosine, it leaves every sample some weight
_INWARD = 1e-3  # of a simplex's radius: a point so far behind it is plainly within its own body
_FROM_AFAR = 4  # no wall is squeezed so many times thinner than it is drawn
# Where a contact lets a body sink in, a corner beside it may be deeper than its own samples are.
BESIDE_A_CONTACT = 1.5


class Moment(Enum):
    """When a pose is taken. Only at the end of a step have the contacts been solved in it."""

    START, ON_THE_WAY, END = auto(), auto(), auto()


@dataclass(frozen=True)
class Fault:
    """A point of the skin that is inside a body or an obstacle.

    Attributes:
        key: The input to blame if it is there from the start.
        excess: The part of its depth that nothing explains.
        finding: It in words, which the `remedy` follows.
    """

    key: str
    excess: float
    finding: str
    remedy: str
    place: Place


class BodyOverlaps:
    """Finds them. Putting one into words is collective, and all ranks find the same.

    Attributes:
        possible: Whether the model can have any.
        on_the_way: Whether a body could jump another within a step, unseen by any contact.
    """

    def __init__(self, skin: Skin, interfaces: Interfaces, pass_through: bool) -> None:
        self._skin, self._interfaces, self._pass_through = skin, interfaces, pass_through
        self._finite = skin.space.kinematics.finite
        self.possible = len(skin.names) > 1 or self._finite or not skin.convex.all()
        if pass_through:
            self.possible = any(c.exact or c.with_itself for c in interfaces.contacts)
        watched = any(c.follows and (c.on & c.against & c.searched).all() for c in interfaces.all)
        self.on_the_way = self.possible and len(skin.names) > 1 and not watched

    def worst(
        self, pose: Pose, state: StepState, lawful: list[float], moment: Moment
    ) -> Fault | None:
        """The plainest overlap that nothing explains.

        Args:
            pose: Where the skin is.
            state: The one at that pose, or at the end of its step.
            lawful: For each contact, the overlap that its own law accounts for.
            moment: When the skin is there.
        """
        samples, entered, depths = self._intrusions(pose)
        if not len(depths):
            return None
        skin, interfaces = self._skin, self._interfaces
        surface, own = pose.surface, samples.simplices
        if moment is Moment.ON_THE_WAY:
            entered, depths = self._round_corners(pose, samples, entered, depths)
        first, second, normals = skin.pieces[own], skin.pieces[entered], surface.normals[entered]
        cosines, numbers = dot(surface.normals[own], normals), interfaces.between(own, entered)
        # Sides that are named may sink into each other, and take the boundary beside them along.
        sunk = np.zeros(len(skin.names))
        for contact, depth in zip(interfaces.contacts, lawful, strict=True):
            sunk = np.maximum(sunk, depth * contact.pieces)
        held = numbers >= 0
        for number in np.unique(numbers[held]) if moment is not Moment.START else ():
            marks, rows = interfaces.held(number, state), numbers == number
            held[rows] = marks[own[rows]] & marks[entered[rows]]
        meant = held & (cosines < OPPOSED)
        for pieces in (first, second):
            np.maximum.at(sunk, pieces[meant], depths[meant])
        explained = BESIDE_A_CONTACT * np.minimum(sunk[first], sunk[second])
        if self._pass_through:
            explained[numbers < 0] = np.inf
        for number in np.unique(numbers[held]):
            rows = held & (numbers == number)
            explained[rows] = np.inf
            if moment is Moment.END and interfaces.all[number].exact:
                # A contact holds a mean gap over facets, so a tip may dip by a part of their width.
                width = skin.space.degree * np.maximum(surface.radii[own], surface.radii[entered])
                explained[rows] = BESIDE_A_CONTACT * lawful[number] + width[rows]
        if not (depths > explained).any():
            return None
        explained += pose.negligible(first, second) + pose.sags[own] + pose.sags[entered]
        explained += pose.swelling(own, normals) + pose.swelling(entered, normals)
        if len(deep := np.flatnonzero(depths > explained)):
            explained[deep] += pose.sag_around(samples[deep].on(surface))
        if not (depths > explained).any():
            return None
        row = plainest(depths - explained, -cosines)
        place = place_of(skin, samples, row)
        where = f"by {depths[row]:.3g} at its point {describe(place.point)}"
        finding = _in_words(skin, own[row], entered[row], where)
        if numbers[row] < 0:
            pair = add_a_pair(skin, own[row], entered[row])
            remedy = f"and no contact is named between the two sides. {pair}"
        else:
            remedy = mend_a_contact(interfaces.all[numbers[row]], own[row], entered[row])
        return Fault("mesh", float(depths[row] - explained[row]), finding, remedy, place)

    def buried(self, pose: Pose) -> tuple[int, int] | None:
        """A piece that lies wholly within another, and that other. Their sides may be flush."""
        skin, surface, count = self._skin, pose.surface, len(self._skin.names)
        (lows, highs), slack = skin.boxes(surface), pose.view.rounding[:, None]
        boxed = ((lows[:, None] >= lows - slack) & (highs[:, None] <= highs + slack)).all(axis=2)
        for inner, outer in np.argwhere(boxed & ~np.eye(count, dtype=bool)).tolist():
            joined = any(each.pieces[[inner, outer]].all() for each in self._interfaces.all)
            if self._pass_through and not joined:
                continue
            samples = self._interfaces.samples
            samples = samples[skin.pieces[samples.simplices] == inner]
            own = samples.simplices
            # A node stands a little way into its simplex too, as it may lie on a second side.
            points = samples.on(surface)
            points += 2 * _INWARD * (surface.centres[own] - points)
            points -= _INWARD * surface.radii[own, None] * surface.normals[own]
            # The whole skin of a shaft with an interference is in its hub, but its core is not.
            core = points - skin.thicknesses[inner] / 2 * surface.normals[own]
            row, simplex, ways, signs = surface.crossings(points := np.vstack([points, core]))
            own_body, other = (
                np.bincount(row, signs * (ways > 0) * (skin.pieces[simplex] == piece), len(points))
                for piece in (inner, outer)
            )
            if (other[: len(core)] > 0).all() and (other[own_body > 0] > 0).all():
                return inner, outer
        return None

    def twins(self, pose: Pose) -> tuple[int, int] | None:
        """Two pieces that fill the same space, so that no point of either is inside the other.

        They have the same bounding box, the same thickness, and the same centre of their skins.
        """
        if self._pass_through:
            return None
        skin, surface = self._skin, pose.surface
        moments = [np.bincount(skin.pieces, surface.areas * x) for x in surface.centres.T]
        centres = np.column_stack(moments) / np.bincount(skin.pieces, surface.areas)[:, None]
        shapes = np.column_stack([*skin.boxes(surface), centres, skin.thicknesses])
        differences = np.abs(shapes[:, None] - shapes).max(axis=2)
        same = np.argwhere(np.triu(differences <= pose.view.rounding, 1))
        return (int(same[0, 0]), int(same[0, 1])) if len(same) else None

    def _intrusions(self, pose: Pose) -> tuple[Samples, np.ndarray, np.ndarray]:
        """The samples that are inside a body, the nearest simplex of that, and their depths."""
        skin, surface = self._skin, pose.surface
        samples, pieces = self._enclosed(pose)
        if not len(pieces):
            return samples, pieces, np.zeros(0)
        points, own = samples.on(surface), samples.simplices

        def counts(rows: np.ndarray, simplices: np.ndarray, distances: np.ndarray) -> np.ndarray:
            below = dot(surface.centres[simplices] - points[rows], surface.normals[simplices])
            kept = (below >= 0) & (skin.pieces[simplices] == pieces[rows])
            if (itself := kept & (skin.pieces[own[rows]] == pieces[rows])).any():
                pairs = samples[rows[itself]], simplices[itself], distances[itself]
                kept[itself] = self._have_met(pose, *pairs)
            return kept

        walls = np.flatnonzero(np.isin(skin.pieces, pieces))
        entered, depths = surface.nearest(points, walls, counts)
        known = entered >= 0
        return samples[known], entered[known], depths[known]

    def _round_corners(
        self, pose: Pose, samples: Samples, entered: np.ndarray, depths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """With the side that a contact pairs them with, for samples that lie behind one.

        A contact that follows its sides may lead a tip round a corner, which the straight way cuts.
        The tip may then be nearer to a face that no contact names.
        """
        skin, surface, own = self._skin, pose.surface, samples.simplices
        points, entered, depths = samples.on(surface), entered.copy(), depths.copy()

        def counts(mine: np.ndarray, rows: np.ndarray, others: np.ndarray, _: Any) -> np.ndarray:
            rows, normals = mine[rows], surface.normals[others]
            facing = dot(surface.normals[own[rows]], normals) < OPPOSED
            behind = dot(surface.centres[others] - points[rows], normals) >= 0
            return facing & behind & (skin.pieces[others] == skin.pieces[entered[rows]])

        for contact in (c for c in self._interfaces.contacts if c.follows and not c.with_itself):
            for side, other in ((contact.on, contact.against), (contact.against, contact.on)):
                mine = np.flatnonzero(side[own] & ~other[entered])
                among = np.flatnonzero(other)
                paired, distances = surface.nearest(points[mine], among, partial(counts, mine))
                found = paired >= 0
                entered[mine[found]], depths[mine[found]] = paired[found], distances[found]
        return entered, depths

    def _have_met(
        self, pose: Pose, samples: Samples, others: np.ndarray, distances: np.ndarray
    ) -> np.ndarray:
        """Whether points have come to lie behind other simplices of their own body from outside.

        A point lies behind its neighbours, and behind the far side of its own wall, from the start.
        Small strains close only the gaps between sides that face each other as they are drawn.
        """
        drawn, now, own = self._skin.undeformed, pose.surface, samples.simplices
        normals = (now if self._finite else drawn).normals
        below = dot(now.centres[others] - samples.on(now), normals[others])
        met = (dot(normals[own], normals[others]) < OPPOSED) & (below >= SQUARELY * distances)
        if not pose.displacement.any():  # the mesh itself overlaps
            return met
        return met & were_outside(pose, samples.on(drawn), others, distances)

    def _enclosed(self, pose: Pose) -> tuple[Samples, np.ndarray]:
        """Each sample that the skin of a piece winds around, with that piece."""
        skin, surface, samples = self._skin, pose.surface, self._interfaces.samples
        count, rounding = len(skin.names), pose.view.rounding
        simple = skin.star_shaped(surface) | (skin.convex & (not self._finite))
        owners = skin.pieces[samples.simplices]
        suspect, (lows, highs) = ~simple[owners], skin.boxes(surface)
        lows, highs = lows + rounding[:, None] / 2, highs - rounding[:, None] / 2
        meeting = ((lows[:, None] < highs) & (lows < highs[:, None])).all(axis=2)
        meeting &= ~np.eye(count, dtype=bool)
        if not meeting.any() and simple.all():
            return samples[suspect], np.zeros(0, dtype=int)
        points = samples.on(surface)
        for piece in np.flatnonzero(meeting.any(axis=1)):
            rows = np.flatnonzero(meeting[piece][owners] & ~suspect)
            between = (lows[piece] < points[rows]) & (points[rows] < highs[piece])
            suspect[rows] = between.all(axis=1)
        # A cell that is collapsed onto an axis, with nodes of its own there, has a face of no area.
        suspect &= (surface.areas > ROUND_OFF * surface.radii ** (points.shape[1] - 1))[
            samples.simplices
        ]
        if not suspect.any():
            return samples[suspect], np.zeros(0, dtype=int)
        samples, owners = samples[suspect], owners[suspect]
        row, simplex, ways, signs = surface.crossings(points[suspect])
        # A sample counts as just outside its own simplex.
        is_own = simplex == samples.simplices[row]
        ahead = np.where(is_own, signs < 0, ways > 0)
        keys, group = np.unique(row * count + skin.pieces[simplex], return_inverse=True)
        forward = np.bincount(group, signs * ahead, len(keys))
        backward = np.bincount(group, signs * ~ahead, len(keys))
        row, pieces = np.divmod(keys, count)
        grazing = (np.abs(ways) < rounding[skin.pieces[simplex]] / 2) & ~is_own
        grazing &= skin.pieces[simplex] != owners[keys[group] // count]
        # Both halves of the line must agree, since one may meet an edge and miss a crossing.
        inside = (forward > 0) & (backward < 0) & (np.bincount(group, grazing, len(keys)) == 0)
        inside &= (pieces != owners[row]) | ~simple[pieces]
        return samples[row[inside]], pieces[inside]


def were_outside(
    pose: Pose, places: np.ndarray, others: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """Whether each undeformed place is outside a simplex of its body, which is now so far away.

    If not, the two are faces of one wall.
    """
    skin = pose.view.skin
    drawn = skin.undeformed
    heights = dot(places - drawn.centres[others], drawn.normals[others])
    outside = heights > -pose.view.rounding[skin.pieces[others]]
    if skin.space.kinematics.finite:  # a strip may roll up until its ends meet
        outside |= drawn.distances(places, others) > _FROM_AFAR * distances
    return outside


def plainest(excess: np.ndarray, facing: np.ndarray) -> int:
    """The sample with an excess that best shows which sides have met: deep, and facing squarely."""
    return worst_of(np.maximum(excess, 0) * (_EVEN_FROM_BEHIND + facing) ** 2)


def place_of(skin: Skin, samples: Samples, row: int) -> Place:
    """Where one sample is on the undeformed body. One that stands for a node is at the node."""
    sample = samples[np.array([row])]
    shares = sample.shares.round() if sample.at_nodes[0] else sample.shares
    return skin.place(sample.simplices[0], Samples(sample.simplices, shares).on(skin.undeformed)[0])


def _in_words(skin: Skin, simplex: int, entered: int, where: str) -> str:
    own = side_in_words(skin, simplex)
    if skin.pieces[simplex] != skin.pieces[entered]:
        return f"{own} overlaps {side_in_words(skin, entered)} {where}"
    name = skin.name_of(entered)
    through = "" if name is None else f", which has passed through {name!r}"
    return f"{own} crosses itself {where}{through}"
