"""The facets around a bolt, and which of them are joined to anything."""

from collections.abc import Mapping

import basix
import numpy as np

from contactfx.arrays import dot
from contactfx.fem.forms import facet_entities
from contactfx.fem.shanks import Walls
from contactfx.fem.space import Space
from contactfx.model.groups import EVERYWHERE, Part
from contactfx.model.mesh import supported_entities
from contactfx.model.problem import Problem, rigid_regions
from contactfx.model.references import Reference
from contactfx.model.values import AXES

_ALONG_NORMAL = 0.99  # a support at a larger cosine to a facet's normal is a plane of symmetry


def walls_of(space: Space, cells: np.ndarray, held: np.ndarray) -> Walls:
    """The facets that only one of these cells has, on any rank. Collective."""
    nodes = space.cell_nodes[cells][:, _vertices(space)]
    corners = space.coordinates[nodes]
    outward = corners.mean(axis=2) - corners.mean(axis=(1, 2))[:, None]
    mine = np.sort(space.labels[nodes], axis=2), corners, outward, held[cells]
    parts = space.comm.allgather([each.reshape(-1, *each.shape[2:]) for each in mine])
    labels, corners, outward, axes = map(np.concatenate, zip(*parts, strict=True))
    _, first, counts = np.unique(labels, axis=0, return_index=True, return_counts=True)
    rows = first[counts == 1]
    edges = corners[rows, 1:] - corners[rows, :1]
    normals = (
        edges[:, 0, ::-1] * [1, -1]
        if space.dimension == 2
        else np.cross(*edges[:, :2].swapaxes(0, 1))
    )
    normals *= np.sign(dot(normals, outward[rows]))[:, None]
    sideways = np.abs(normals) < _ALONG_NORMAL * np.linalg.norm(normals, axis=1, keepdims=True)
    return Walls(corners[rows], normals, (axes[rows] & sideways).any(axis=1))


def held_axes(space: Space, problem: Problem) -> np.ndarray:
    """Marks the axes along which each side of each own cell is held by anything. Collective."""
    mesh, rigid = space.mesh, rigid_regions(problem)
    held = np.ones((space.cells, len(_vertices(space)), space.dimension), dtype=bool)
    held[_sides(space, EVERYWHERE)] = False
    for support in problem.supports:
        if not isinstance(support.on, Reference):
            given = support.displacement
            named = [str(key).lower() for key in given] if isinstance(given, Mapping) else AXES
            held[_sides(space, support.on)] |= np.isin(AXES[: mesh.dimension], named)
    for index, coupling in enumerate(problem.couplings):
        if index not in rigid:
            held[_sides(space, coupling.on)] = True
    for tie in problem.ties:
        for own, other in ((tie.on, tie.against), (tie.against, tie.on)):
            held[_beside(space, _sides(space, own), _sides(space, other))] = True
    return held


def _vertices(space: Space) -> np.ndarray:
    """Those of each side of a cell."""
    return np.array(basix.topology(space.mesh.dolfinx.basix_cell())[space.dimension - 1])


def _sides(space: Space, part: Part) -> tuple[np.ndarray, ...]:
    """This rank's exterior facets in a part, as their cells and their numbers in those."""
    facets = space.mesh.facets(EVERYWHERE)
    if part is not EVERYWHERE:
        groups = dict(supported_entities(space.mesh, part))
        facets = facets[np.isin(facets, groups.get(space.dimension - 1, []))]
    return tuple(facet_entities(space.mesh.dolfinx, facets).T)


def _beside(
    space: Space, own: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    """A tie may name a whole shank, and bonds only the facets that have the nut beside them."""
    from scipy.spatial import KDTree  # slow to load

    def spheres(cells: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        corners = space.coordinates[space.cell_nodes[cells[:, None], _vertices(space)[sides]]]
        centres = corners.mean(axis=1)
        return centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)

    centres, radii = spheres(*own)
    theirs, sizes = map(np.concatenate, zip(*space.comm.allgather(spheres(*other)), strict=True))
    distances, nearest = KDTree(theirs).query(centres)
    return tuple(index[distances <= np.maximum(radii, sizes[nearest])] for index in own)
