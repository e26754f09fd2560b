"""Each kind of obstacle as segments in 2D, or as triangles in 3D, in its own coordinates.

Segments follow one another with the solid on their right, and triangles face outward.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.arrays import dot
from contactfx.model.obstacles import Cylinder, Plane, Polyhedron, Profile, Sphere
from contactfx.model.profile_path import filleted_path, left_of

type Cells = tuple[np.ndarray, np.ndarray]
"""Points, and the points of each cell."""

_AROUND = 720  # segments in a circle; a close view of a contact still shows it round
_SAMPLES = {2: 160, 3: 28}  # along each axis of a level set, across the window and again near by


@dataclass(frozen=True)
class Surroundings:
    """What the body sees of an obstacle. An endless one is cut off some way beyond that.

    Attributes:
        field: The obstacle's `DistanceField`, if it has to be contoured.
        radius: That of a sphere or a cylinder.
        near: The contact points, and last the point of the obstacle that is nearest to them.
        size: The longest side of the body.
    """

    field: Any
    radius: float
    near: np.ndarray
    size: float

    def box(self, margin: float) -> np.ndarray:
        """The lowest and the highest corner of `near`, with this share of the size around it."""
        width = margin * self.size
        return np.array([self.near.min(axis=0) - width, self.near.max(axis=0) + width])

    def span(self, direction: np.ndarray) -> np.ndarray:
        """From where to where an endless obstacle is drawn, along a unit vector."""
        along, margin = self.near @ direction, self.size * (3 if len(direction) == 2 else 0.15)
        return np.array([along.min() - margin, along.max() + margin])


def tessellated(obstacle: Any, around: Surroundings) -> Cells:
    """The surface of an obstacle. One of no special kind is contoured from its distance."""
    match obstacle, around.near.shape[1]:
        case Plane(), 2:
            along = -left_of(unit_vector(obstacle.normal))
            return _chained([np.outer(around.span(along), along)])
        case Plane(), 3:
            first, second = axes_across(unit_vector(obstacle.normal))
            rows = np.outer(around.span(first), first)
            return _sheet(rows[:, None] + np.outer(around.span(second), second))
        case Sphere(), 2:
            angles = np.linspace(0, -2 * np.pi, _AROUND + 1)
            return _chained([around.radius * np.column_stack([np.cos(angles), np.sin(angles)])])
        case Sphere(), 3:
            polar = np.pi * np.linspace(1, 0, 65) ** 1.5  # closer together at the contact
            pole = unit_vector(around.near[-1]) if around.near[-1].any() else np.eye(3)[2]
            return _revolved(pole, around.radius * np.sin(polar), around.radius * np.cos(polar), 96)
        case Cylinder(), _:
            axis, radii = unit_vector(obstacle.axis), around.radius * np.array([0, 1, 1, 0])
            return _revolved(axis, radii, np.repeat(around.span(axis), 2), _AROUND // 2)
        case Profile(), _:
            return _profile(obstacle, around)
        case Polyhedron(), _:
            return obstacle.surface.vertices, obstacle.surface.triangles
    return _contoured(around)


def _contoured(around: Surroundings) -> Cells:
    dimension = around.near.shape[1]
    window, near_by = around.box(2 if dimension == 2 else 0.3), around.box(0.05)
    wide = np.linspace(window[0], window[1], _SAMPLES[dimension])
    close = np.linspace(near_by[0], near_by[1], _SAMPLES[dimension] + 1)
    axes = [np.union1d(wide[:, axis], close[:, axis]) for axis in range(dimension)]
    with np.errstate(all="ignore"):
        level = around.field(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))[0]
    level = np.clip(np.nan_to_num(level, nan=around.size), -around.size, around.size)
    return (_contour_lines if dimension == 2 else _contour_surface)(axes, level, around)


def _profile(obstacle: Profile, around: Surroundings) -> Cells:
    path, pieces = filleted_path(np.array(obstacle.points), obstacle.fillet), []
    known = np.vstack([around.near, np.array(obstacle.points)])
    far = np.linalg.norm(np.ptp(known, axis=0)) + 3 * around.size
    for index, (origin, tangent) in enumerate(zip(path.origins, path.tangents, strict=True)):
        pieces.append(origin + np.outer(np.clip(path.spans[index], -2 * far, 2 * far), tangent))
        if path.radius and index < len(path.turns):
            turn, centre = path.turns[index], path.centres[index]
            arm = pieces[-1][1] - centre
            angles = np.linspace(0, turn, 2 + int(abs(turn) / (2 * np.pi) * _AROUND))[1:-1, None]
            pieces.append(centre + np.cos(angles) * arm + np.sin(angles) * left_of(arm))
    if np.isfinite(path.spans).all():
        pieces.append(pieces[0][:1])
    return _chained([np.vstack(pieces)])


def axes_across(normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two unit vectors whose cross product is a unit vector, as near to the axes as may be."""
    first = np.eye(3)[np.abs(normal).argmin()]
    first = unit_vector(first - (first @ normal) * normal)
    return first, np.cross(normal, first)


def _contour_lines(axes: list[np.ndarray], level: np.ndarray, around: Surroundings) -> Cells:
    import contourpy

    contours = contourpy.contour_generator(axes[0], axes[1], level.T, line_type="Separate")
    chains = []
    for line in contours.lines(0):
        chain = np.asarray(line, dtype=float)
        for _ in range(2):
            halves = np.insert(chain, np.arange(1, len(chain)), (chain[1:] + chain[:-1]) / 2, 0)
            with np.errstate(all="ignore"):
                distance, inward, _ = around.field(halves)
            close = np.abs(distance) < 0.02 * around.size  # only these are put on the surface
            chain = halves + np.where(close, distance, 0)[:, None] * inward
        inward = around.field(chain[1:])[1]
        solid_on_right = np.nansum(left_of(np.diff(chain, axis=0)) * inward) < 0
        chains.append(chain if solid_on_right else chain[::-1])
    return _chained(chains)


def _contour_surface(axes: list[np.ndarray], level: np.ndarray, around: Surroundings) -> Cells:
    import pyvista  # slow to load

    level = np.pad(level, 1, constant_values=1e6 * around.size)  # closes it at the window's walls
    padded = [np.r_[2 * axis[0] - axis[1], axis, 2 * axis[-1] - axis[-2]] for axis in axes]
    surface: Any = pyvista.RectilinearGrid(*padded).contour([0.0], level.ravel(order="F"))
    if not surface.n_cells:
        return np.zeros((0, 3)), np.zeros((0, 3), dtype=int)
    points, triangles = np.array(surface.points, dtype=float), np.array(surface.regular_faces)
    first, second, third = (points - points.mean(axis=0))[triangles].swapaxes(0, 1)
    volume = dot(first, np.cross(second, third)).sum()
    return points, triangles if volume > 0 else triangles[:, ::-1]


def _chained(chains: list[np.ndarray]) -> Cells:
    points = np.concatenate([np.zeros((0, 2)), *chains])
    starts = np.delete(np.arange(len(points)), np.cumsum([*map(len, chains)], dtype=int) - 1)
    return points, np.column_stack([starts, starts + 1])


def _revolved(axis: np.ndarray, radii: np.ndarray, heights: np.ndarray, count: int) -> Cells:
    """A closed surface about an axis, from a rising path that starts and ends on it."""
    angles, (first, second) = np.arange(count + 1) % count * 2 * np.pi / count, axes_across(axis)
    circle = np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)
    radii = np.r_[0, radii[1:-1], 0]
    points, triangles = _sheet(circle[:, None] * radii[:, None] + np.outer(heights, axis))
    points, same = np.unique(points + 0.0, axis=0, return_inverse=True)
    triangles = same.ravel()[triangles]
    return points, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _sheet(points: np.ndarray) -> Cells:
    """Triangles over points in rows and columns."""
    at = np.arange(points[..., 0].size).reshape(points.shape[:2])
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], axis=-1).reshape(-1, 4)
    return points.reshape(-1, 3), np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])


def unit_vector(vector: Any) -> np.ndarray:
    """The vector, scaled to a length of 1."""
    vector = np.array(vector, dtype=float)
    return vector / np.linalg.norm(vector)
