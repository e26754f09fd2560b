"""A solid's surface as points with normals and curvatures, from a coarse quadratic mesh of it."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np
from scipy.spatial import KDTree

from contactfx.meshes.content import row_keys
from contactfx.model.triangle_surface import connected

_MOST_POINTS = 40_000  # on one solid, unless it has more facets than that


@dataclass(frozen=True)
class Samples:
    """Points that each stand for a piece of the surface, or of the outline in 2D.

    Attributes:
        normals: They point out of the solid.
        curvatures: The sum of the principal ones, positive where the solid is convex.
        sharpest: The largest of them in magnitude.
        spacing: The width of the piece.
        facets: The nodes of the facet that the point is on, as a key that solids share.
    """

    x: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    curvatures: np.ndarray
    sharpest: np.ndarray
    spacing: np.ndarray
    facets: np.ndarray

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.x, axis=0)))

    @cached_property
    def volume(self) -> float:
        """By the divergence theorem."""
        heights = ((self.x - self.x.mean(axis=0)) * self.normals).sum(axis=1)
        return float(self.areas @ heights) / self.x.shape[1]

    def facing(self, x: np.ndarray, normals: np.ndarray, reach: float) -> np.ndarray:
        """For each point, the nearest sample within reach whose normal opposes its own, or -1."""
        # One search over position and direction passes over the samples that face another way.
        tree = KDTree(np.hstack([self.x, reach * self.normals]))
        bound = 1.2 * reach + self.spacing.max()
        found = tree.query(np.hstack([x, -reach * normals]), distance_upper_bound=bound)[1]
        found = np.where(found < len(self.x), found, -1)
        return np.where((self.normals[found] * normals).sum(axis=1) < -0.7, found, -1)


def sampled(x: np.ndarray, facets: np.ndarray) -> Samples:
    """From the nodes in 2D or 3D, and a row of them for each facet, in Gmsh's order."""
    dimension = x.shape[1]
    cuts = int(
        np.clip((_MOST_POINTS / len(facets)) ** (1 / (dimension - 1)), 1, 32 // 2**dimension)
    )
    points = _centres(dimension, cuts)
    cell = basix.CellType.interval if dimension == 2 else basix.CellType.triangle
    table = basix.create_element(basix.ElementFamily.P, cell, 2).tabulate(2, points)[..., 0]
    nodes = x[facets if dimension == 2 else facets[:, [0, 1, 2, 4, 5, 3]]]
    position, *derivatives = np.einsum("dpn,fnx->dfpx", table, nodes)
    tangents = np.stack(derivatives[: dimension - 1], axis=2)
    if dimension == 2:
        normals, bends = tangents[:, :, 0, ::-1] * [1, -1], [[1]]
    else:
        normals, bends = np.cross(tangents[:, :, 0], tangents[:, :, 1]) / 2, [[2, 3], [3, 4]]
    normals *= _outward(facets[:, :dimension], position, normals)[:, None, None]
    lengths = np.maximum(np.linalg.norm(normals, axis=2), np.finfo(float).tiny)
    normals /= lengths[..., None]
    second_form = -np.einsum("ijfpx,fpx->fpij", np.array(derivatives)[np.array(bends)], normals)
    metric = tangents @ tangents.swapaxes(2, 3)
    principal = np.linalg.eigvals(np.linalg.pinv(metric, hermitian=True) @ second_form).real
    corners = nodes[:, :dimension]
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return Samples(
        position.reshape(-1, dimension),
        normals.reshape(-1, dimension),
        lengths.ravel() / len(points),
        principal.sum(axis=2).ravel(),
        np.abs(principal).max(axis=2).ravel(),
        np.repeat(widths / cuts, len(points)),
        np.repeat(facets[:, :dimension] @ len(x) ** np.arange(dimension), len(points)),
    )


def _centres(dimension: int, cuts: int) -> np.ndarray:
    """Of the equal pieces of the reference facet."""
    if dimension == 2:
        return (np.arange(cuts)[:, None] + 0.5) / cuts
    grid = np.indices((cuts, cuts)).reshape(2, -1).T
    points = np.vstack([grid + 1 / 3, grid + 2 / 3]) / cuts
    return points[points.sum(axis=1) < 1]


def _outward(corners: np.ndarray, x: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """For each facet, the sign that turns its normal outwards. Gmsh's faces have either sense."""
    count, width = corners.shape
    if width == 2:
        keys, senses = corners.ravel(), np.tile([True, False], count)
    else:
        edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2)
        keys, senses = row_keys(edges), edges[:, 0] < edges[:, 1]
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = order[shared], order[shared + 1]
    # Each facet has two sides. Those that continue each other form the two sides of each shell.
    pairs = np.column_stack([2 * (one // width), 2 * (other // width)])
    pairs[:, 1] += senses[one] == senses[other]
    sides = connected(2 * count, np.vstack([pairs, pairs ^ 1])).reshape(count, 2)
    flux = ((x - x.mean(axis=(0, 1))) * normals).sum(axis=(1, 2))
    enclosed = np.bincount(sides.ravel(), np.outer(flux, [1, -1]).ravel())[sides[:, 0]]
    is_outer = np.abs(enclosed) >= (1 - 1e-9) * np.abs(enclosed).max()
    return np.where((enclosed > 0) == is_outer, 1.0, -1.0)
