"""How large a solid's cells are: by its size, walls and curvature, and by its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from contactfx.meshes.cad.surface_samples import Samples

GROWTH = 0.6  # of the size, per distance from a place that needs small cells
_ALONG = {2: (16, 48), 3: (6, 16)}  # by default, cells along a diagonal: stout, and thin-walled
_FINEST = {2: 16, 3: 8}  # a solid's largest cell over its smallest
_PER_WALL = {2: 1, 3: 4}  # a cell's width over the thickness of its wall
_AT_A_TOUCH = {2: 40, 3: 10}  # cells to the relative radius, where curved faces meet
_NEAR = 0.7  # of the size, where faces fit each other
_FLAT = 0.02  # a curvature times the size


@dataclass(frozen=True)
class SolidSizes:
    """The limits on a solid's cells.

    Attributes:
        wanted: The size at each of its samples.
        sources: Rows of x, y, z, a radius, and the size within that radius.
        thinnest: The thickness of its thinnest wall, if that is too thin for its smallest cells.
    """

    largest: float
    smallest: float
    wanted: np.ndarray
    sources: np.ndarray
    thinnest: float | None


def default_size(solids: Sequence[Samples]) -> float:
    """A size for the largest solid, with two digits, so that a user can state it."""
    sizes = []
    for solid in solids:
        stout, thin = _ALONG[solid.x.shape[1]]
        wall = 2 * solid.volume / solid.areas.sum()
        sizes.append(np.clip(8 * wall, solid.diagonal / thin, solid.diagonal / stout))
    return float(f"{max(sizes):.2g}")


def cell_count(solid: Samples, largest: float, wanted: np.ndarray | None = None) -> float:
    """An estimate: the cells that fill the volume, and those that its surface adds."""
    dimension = solid.x.shape[1]
    with np.errstate(over="ignore", divide="ignore"):
        facets = (
            solid.areas / np.float64(largest if wanted is None else wanted) ** (dimension - 1)
        ).sum()
        bulk = solid.volume / np.float64(largest) ** dimension
    return float(2.3 * bulk + facets if dimension == 2 else 4.5 * bulk + 3 * facets)


def solid_sizes(solids: Sequence[Samples], size: float, per_circle: int) -> list[SolidSizes]:
    """The sizes in each solid. None is above `size`."""
    dimension = solids[0].x.shape[1]
    largest = [min(size, 1.5 * solid.diagonal / _ALONG[dimension][0]) for solid in solids]
    smallest = [limit / _FINEST[dimension] for limit in largest]
    walls = [_walls(solid, limit) for solid, limit in zip(solids, largest, strict=True)]
    alone = []
    for solid, wall, low, high in zip(solids, walls, smallest, largest, strict=True):
        curved = 2 * np.pi / per_circle / np.maximum(solid.sharpest, 1e-9 / high)
        alone.append(np.minimum(curved, _PER_WALL[dimension] * wall).clip(low, high))
    wanted = [sizes.copy() for sizes in alone]
    spots: list[list[np.ndarray]] = [[] for _ in solids]
    for i, solid in enumerate(solids):
        for j, other in enumerate(solids):
            if i != j and _boxes_meet(solid, other, reach := min(largest[i], largest[j]) / 2):
                sizes, near = _beside(solid, alone[i], other, alone[j], reach)
                wanted[i] = np.minimum(wanted[i], sizes)
                # A small solid may lie between the samples of a large one, so it marks both.
                spots[j].append(_sources(solid, np.maximum(sizes, smallest[i]))[near])
    found = []
    for solid, sizes, marks, wall, low, high in zip(
        solids, wanted, spots, walls, smallest, largest, strict=True
    ):
        # Beside a much smaller solid, cells may be as small as that solid's own.
        sizes = np.maximum(sizes, low)
        sources = _thinned(np.vstack([_sources(solid, sizes), *marks]), high)
        is_thin = wall < low / 20
        thinnest = (
            float(np.median(wall[is_thin]))
            if solid.areas @ is_thin > high ** (dimension - 1)
            else None
        )
        found.append(SolidSizes(high, sources[:, 4].min(initial=low), sizes, sources, thinnest))
    return found


def _boxes_meet(one: Samples, other: Samples, reach: float) -> bool:
    apart = np.maximum(one.x.min(0) - other.x.max(0), other.x.min(0) - one.x.max(0))
    return bool(apart.max() < reach + one.spacing.max() + other.spacing.max())


def _opposite(solid: Samples, other: Samples, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """For each sample, the one of `other` straight across from it, and the gap; or else inf."""
    found = other.facing(solid.x, solid.normals, reach)
    offsets = solid.x - other.x[found]
    gaps = (offsets * other.normals[found]).sum(axis=1)
    aside = np.linalg.norm(offsets - gaps[:, None] * other.normals[found], axis=1)
    across = (found >= 0) & (aside < 0.75 * other.spacing[found])
    return found, np.where(across, gaps, np.inf)


def _walls(solid: Samples, largest: float) -> np.ndarray:
    """The thickness behind each sample, where that is less than the largest cell."""
    depths = -_opposite(solid, solid, largest)[1]
    return np.where(depths > 1e-6 * largest, depths, np.inf)


def _beside(
    solid: Samples, sizes: np.ndarray, other: Samples, others: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The sizes that a neighbour asks of a solid's samples, and which of them it is near."""
    found, gaps = _opposite(solid, other, reach)
    common = np.minimum(sizes, others[found])
    near = (np.abs(gaps) < reach) & ~np.isin(solid.facets, other.facets)  # those are bonded
    if not near.any():
        return sizes, near
    is_flat = np.maximum(solid.sharpest, other.sharpest[found]) * common < _FLAT
    # A flat joint carries an even pressure but at its rim, so it is only matched elsewhere.
    inland = np.zeros(len(near), dtype=bool)
    to_rim = KDTree(solid.x[~near]).query(solid.x[near])[0]
    inland[near] = to_rim > np.maximum(common / 2, solid.spacing)[near]
    fitted = np.where(is_flat & inland, common, _NEAR * common)
    relative = np.maximum(solid.curvatures + other.curvatures[found], 1e-9 / reach)
    touching = 1 / (_AT_A_TOUCH[solid.x.shape[1]] * relative)
    gaps = np.maximum(gaps, 0)
    asked = np.minimum(fitted + GROWTH * gaps, touching + 2 * gaps)
    return np.where(near, np.minimum(asked, sizes), sizes), near


def _sources(solid: Samples, sizes: np.ndarray) -> np.ndarray:
    x = np.pad(solid.x, ((0, 0), (0, 3 - solid.x.shape[1])))
    return np.column_stack([x, np.minimum(solid.spacing / 2, 2 * sizes), sizes])


def _thinned(sources: np.ndarray, largest: float) -> np.ndarray:
    """Without the sources that change little, since Gmsh visits all for each size that it asks."""
    sources = sources[sources[:, 4] < 0.9 * largest]
    sources = sources[np.argsort(sources[:, 4], kind="stable")]
    sources[:, 3] = np.maximum(sources[:, 3], 0.4 * sources[:, 4])
    tree, kept = KDTree(sources[:, :3]), np.ones(len(sources), dtype=bool)
    for index, (*centre, radius, size) in enumerate(sources.tolist()):
        if kept[index]:
            kept[[i for i in tree.query_ball_point(centre, radius + 0.2 * size) if i > index]] = 0
    return sources[kept]
