"""Hanging nodes: cells that lie against each other, but do not meet node to node.

The mesh then has a slit there, whose two walls count as boundary. So has a crack, but its walls
are joined only along its front, and those of such a seam are joined in the middle too.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.diagnostics.geometric.interfaces import Interfaces
from contactfx.diagnostics.geometric.simplices import lengths
from contactfx.diagnostics.geometric.skin import Skin

# The cosine between the normals of two walls of a slit. On a curved seam they differ a little.
_FOLDED = -0.95
# How far, in its own radii, one wall may lie behind the other. More makes it a sharp edge.
_FLUSH = 1e-3
# Facets lie all round a node if the directions from it to their centres nearly cancel.
_ALL_ROUND = 0.25


def hanging_node(skin: Skin, interfaces: Interfaces) -> np.ndarray | None:
    """The place of a node on a seam that no tie or contact closes, if there is one."""
    surface, facets, positions = skin.undeformed, skin.facets, skin.undeformed.positions
    if skin.star_shaped(surface).all():
        return None
    simplices = np.searchsorted(skin.facet_of, range(len(facets)))
    normals, centres = surface.normals[simplices], positions[facets].mean(axis=1)
    radii = lengths(positions[facets[:, 0]] - centres)

    # Each two facets at a node, as places in the flattened `facets`.
    nodes, count = facets.ravel(), facets.shape[1]
    order, folds = np.argsort(nodes, kind="stable"), []
    for apart in range(1, np.bincount(nodes).max()):
        pairs = np.column_stack([order[:-apart], order[apart:]])
        pairs = pairs[nodes[pairs[:, 0]] == nodes[pairs[:, 1]]]
        folds.append(pairs[dot(*normals[pairs.T // count]) < _FOLDED])
    pairs = np.vstack([*folds, *(part[:, ::-1] for part in folds)])
    own, other = pairs.T // count
    flush = dot(centres[other] - centres[own], normals[own]) > -_FLUSH * radii[own]
    # A contact of a whole side with itself says nothing of a slit being meant.
    named = [number for number, each in enumerate(interfaces.all) if not each.with_itself]
    kept = flush & ~np.isin(interfaces.between(simplices[own], simplices[other]), named)
    pairs, own, other = pairs[kept], own[kept], other[kept]
    joined = np.zeros(len(nodes), dtype=bool)
    joined[pairs[:, 0]] = True

    # A facet that is joined to the other wall at all its vertices has that wall's nodes on it.
    for facet in np.flatnonzero(joined.reshape(-1, count).all(axis=1)):
        opposite = np.setdiff1d(facets[other[own == facet]], facets[facet])
        distances = lengths(positions[opposite] - centres[facet])
        if (distances < lengths(positions[facets[facet]] - centres[facet]).max()).any():
            return positions[opposite[distances.argmin()]]
    # Or the walls are meshed unlike each other, and share only the nodes that happen to coincide.
    ways = centres.repeat(count, axis=0)[joined] - positions[nodes[joined]]
    sums, counts = np.zeros(positions.shape), np.bincount(nodes[joined], minlength=len(positions))
    np.add.at(sums, nodes[joined], ways / lengths(ways)[:, None])
    pinned = np.flatnonzero(lengths(sums) < _ALL_ROUND * counts)
    return positions[pinned[0]] if len(pinned) else None
