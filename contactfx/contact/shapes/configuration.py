"""A foundation at one time, and the gaps of points against it."""

from dataclasses import dataclass

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import ROUND_OFF
from contactfx.contact.shapes.distance import DistanceField, depths_in
from contactfx.contact.surface import Points
from contactfx.errors import ConvergenceError, describe

_RIGID = 1e-9  # a shift that changes squared distances by a smaller share keeps them


@dataclass(frozen=True)
class GapEvaluation:
    """The gap function and its normals, evaluated at displaced points.

    Attributes:
        penetration: Negative when apart.
        normals: Unit vectors into the foundation.
        growth: The speed at which a shape that changes in time advances on the points.
        round_off: The round-off in `penetration`.
    """

    penetration: np.ndarray
    normals: np.ndarray
    growth: np.ndarray
    round_off: float


def normal_part(normals: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """n·v, and zero where that is only the round-off of a long way along a slanted plane."""
    if not (product := dot(normals, vectors)).any():
        return product
    return product * (np.abs(product) > ROUND_OFF * dot(np.abs(normals), np.abs(vectors)))


@dataclass(frozen=True)
class ObstacleConfiguration:
    """A foundation at one time.

    A point's displacement from it comes in two parts, so that round-off in the first does not
    reach the second: `rigid`, the body's rigid motion minus the `shift`, and the `deformation`.

    Attributes:
        points: Those that it acts on.
        shift: The foundation's displacement since t = 0, at each point.
        gap: What adds to the distance from the shape.
        shape: The obstacle's distance, in its own coordinates, if there is an obstacle.
        origin: The points in those coordinates at t = 0.
        planes: Unless the obstacle is curved and the sliding finite, each point has a tangent plane
            that only shifts. These are their normals, and their distances before any shift.
        radius: That of a sphere or a cylinder; None for other shapes.
        anchor: The origin of the obstacle's own coordinates, before any motion.
    """

    points: Points
    shift: np.ndarray
    gap: np.ndarray
    shape: DistanceField | None
    origin: np.ndarray
    planes: tuple[np.ndarray, np.ndarray] | None
    radius: np.ndarray | None
    anchor: np.ndarray | float = 0.0

    def places(self, rigid: np.ndarray, deformation: np.ndarray) -> np.ndarray:
        """Displaced points in the obstacle's own coordinates."""
        return rigid + (self.origin + deformation)

    def measure(
        self, rigid: np.ndarray, deformation: np.ndarray, own: np.ndarray | None = None
    ) -> GapEvaluation:
        """The gaps of displaced points, by closest-point projection.

        `own` is the body's rigid motion alone. If it is given, round-off in a long shift along a
        slanted plane stays out of the gap.
        """
        if self.planes is None:
            return self.against_shape(rigid, deformation)
        normals, distance = self.planes
        advance = normal_part(normals, rigid)
        if own is not None and self.shift.any():
            body, ground = normal_part(normals, own), normal_part(normals, self.shift)
            advance = np.where((body == 0) | (ground == 0), body - ground, advance)
        penetration = advance - (distance + self.gap)
        return GapEvaluation(penetration + dot(normals, deformation), normals, 0 * distance, 0.0)

    def against_shape(self, rigid: np.ndarray, deformation: np.ndarray) -> GapEvaluation:
        """`measure` against the true shape, even where small sliding replaces it by planes."""
        assert self.shape is not None
        places = self.places(rigid, deformation)
        distance, normals, growth = self.shape(places)
        if not (finite := np.isfinite(distance)).all():
            place = describe(self.points.coordinates[finite.argmin()])
            raise ConvergenceError(f"the obstacle's distance is not finite at {place}.")
        normals = np.where(normals.any(axis=1, keepdims=True), normals, self.points.normals)
        lost = ((rigid - places) + self.origin) + deformation  # in rounding the places
        round_off = ROUND_OFF * max(np.abs(places).max(), np.abs(self.origin).max())
        return GapEvaluation(dot(normals, lost) - (distance + self.gap), normals, growth, round_off)

    def depths(self, places: np.ndarray) -> np.ndarray:
        """Roughly, how far any places in space are inside the shape; -inf where that is unknown."""
        if self.shape is None:
            return np.full(len(places), -np.inf)
        anchor = (self.points.coordinates - self.origin + self.shift).mean(axis=0)
        return depths_in(self.shape, places - anchor, self.gap.max())

    @property
    def is_uniform(self) -> bool:
        """Whether the foundation has only been translated."""
        return bool((self.shift == self.shift[0]).all())

    def turn(self) -> tuple[float, bool]:
        """Roughly, the angle through which the shift turns, and whether it keeps all distances."""
        arms, moves = (v - v[0] for v in (self.points.coordinates, self.shift))
        before, after = (np.einsum("pi,pi->p", v, v) for v in (arms, arms + moves))
        exact = bool(np.abs(after - before).max() <= _RIGID * before.max())
        arms, moves, before = arms[before > 0], moves[before > 0], before[before > 0]
        if not exact:  # a stretch turns nothing
            moves = moves - arms * (np.einsum("pi,pi->p", moves, arms) / before)[:, None]
        return float((np.linalg.norm(moves, axis=1) / np.sqrt(before)).max(initial=0)), exact
