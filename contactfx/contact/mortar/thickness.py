"""How far behind a facet another one may lie, and still be taken for an overlap.

Behind the flank of a gear's tooth lies a flank of the other gear that faces it, and yet the two do
not overlap. A facet that lies behind another is in that one's body only within its local thickness.
"""

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from contactfx.arrays import dot
from contactfx.contact.mortar.pair_search import Spheres
from contactfx.contact.mortar.sides import Patches, area_vector
from contactfx.contact.round_off import TINY
from contactfx.contact.shapes.rays import SIMPLICES, ray_lengths
from contactfx.fem.forms import facet_entities
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space


def deepest_overlaps(
    space: Space, pieces: Pieces, facets: Patches, own: np.ndarray, opposite: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For some `facets` of the pieces `own`, the thickness and the deepest overlap. Collective.

    That is the thickness of the body behind the facet's centre, or the depth at which that starts
    in one of the `opposite` pieces, as a thin lip may. The facet's radius is added for its slope
    and its sag. The depth is at most half of the body's width.
    """
    skin, skin_pieces = _skin(space, pieces, np.union1d(own, opposite))
    rays, met = Spheres.of(skin.corners).near(facets.centres, 0 * facets.radii, facets.normals)
    lengths = ray_lengths(facets.centres[rays], -facets.normals[rays], skin.corners[met])
    leaves, same = dot(facets.normals[rays], skin.normals[met]) < 0, skin_pieces[met] == own[rays]
    first = np.full((3, len(own)), np.inf)
    for row, kind in zip(first, (same & leaves, ~same & leaves, ~same & ~leaves), strict=True):
        np.minimum.at(row, rays[kind], lengths[kind])
    space.comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
    thickness, way_out, way_in = first
    buried = np.where(way_out < way_in, way_out, 0)
    widths = dot(np.abs(facets.normals), (pieces.highs - pieces.lows)[own])
    deepest = np.minimum(np.maximum(thickness, buried) + facets.radii, widths / 2)
    return np.minimum(thickness, widths), deepest


def _skin(space: Space, pieces: Pieces, wanted: np.ndarray) -> tuple[Patches, np.ndarray]:
    """This rank's part of the boundary of some pieces, as flat simplices, and the piece of each."""
    mesh, dimension = space.mesh.dolfinx, space.dimension
    mesh.topology.create_connectivity(dimension - 1, dimension)
    entities = facet_entities(mesh, exterior_facet_indices(mesh.topology))
    cells, sides = entities[np.isin(pieces.of_cells[entities[:, 0]], wanted)].T
    vertices = np.array(basix.topology(mesh.basix_cell())[dimension - 1])
    simplices = vertices[:, SIMPLICES[vertices.shape[1]]]
    cells = np.repeat(cells, simplices.shape[1])
    nodes = space.cell_nodes[cells]
    within = simplices[sides].reshape(-1, dimension)
    corners = space.coordinates[np.take_along_axis(nodes, within, axis=1)]
    normals = area_vector((corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    outward = dot(normals, corners.mean(axis=1) - space.coordinates[nodes].mean(axis=1))
    normals *= (np.sign(outward) / np.maximum(np.linalg.norm(normals, axis=1), TINY))[:, None]
    return Patches(cells, corners, corners[..., :0], normals), pieces.of_cells[cells]
