"""The part of the whole boundary that a contact with no `on` searches.

Each of its nodes is an unknown of the minimiser, so it holds only facets that face each other from
nearby as they are drawn. If others come near, the run starts again with a longer reach.
"""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.mortar.pair_search import Spheres
from contactfx.contact.mortar.sides import Side
from contactfx.contact.pairs.curvature import unit
from contactfx.contact.pairs.pair_skin import contrasts_of
from contactfx.contact.pairs.tips import FACING
from contactfx.contact.round_off import TINY
from contactfx.contact.surface import contact_surface, facet_element, facets_of
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import Space
from contactfx.model.groups import EVERYWHERE

_FOLDED = -0.3  # the cosine at which two facets of one body face each other, and no mere corner
_NEAREST = 1.5  # times the distance from a body to its nearest neighbour, which is always in reach
_FROM_AFAR = 4  # no wall is squeezed so many times thinner than it is drawn
_LOOKOUT = 0.75  # of two facets' radii: less than is in the zone, so that a joint may creep


class Zone:
    """Building it is collective, and no method is. A `reach` of the model's size takes in all.

    Attributes:
        nodes: Those of the whole boundary, one for each point.
        facets: This rank's facets in the zone.
        whole: Whether that is all of the boundary.
    """

    def __init__(self, space: Space, pieces: Pieces, reach: float) -> None:
        facets = facets_of(space, EVERYWHERE)
        surface = contact_surface(space, facets, None)
        points, element = surface.points, facet_element(space.mesh.dolfinx, space.degree)
        self._side = Side(element, surface.facets, points.coordinates, points.normals, curved=False)
        self.nodes, self._drawn = points.nodes, self._side.patches(points.coordinates)
        self._pieces = points.nodes.gather(pieces.of_nodes).astype(int)[surface.facets[:, 0]]
        self._marks = np.full(len(surface.facets), reach >= space.size)
        if not self._marks.all():
            self._marks[
                self._near(self._drawn.centres, self._drawn.normals, self._drawn.radii + reach / 2)
            ] = True
            self._marks[self._neighbours()] = True
            self._marks |= not self._marks.any()  # nothing faces anything yet
        self.facets, self.whole = facets[self._marks[surface.my_facets]], bool(self._marks.all())

    def reach_needed(self, before: np.ndarray, after: np.ndarray) -> float:
        """To take in all that comes near between two displacements of the nodes; 0 if it does.

        It is infinite for facets that do not face each other as they are drawn.
        """
        start, end = (self._side.patches(self._side.coordinates + u) for u in (before, after))
        ways = end.centres - start.centres
        ways -= (ways.min(axis=0) + ways.max(axis=0)) / 2
        radii = _LOOKOUT * end.radii + np.linalg.norm(ways, axis=1) / 2
        pairs = self._near(start.centres + ways / 2, unit(start.normals + end.normals), radii)
        pairs = pairs[:, ~self._marks[pairs].all(axis=0)]
        first, second = pairs
        # Side by side, two facets may share a long way, and yet never come near each other.
        apart, closing = start.centres[second] - start.centres[first], ways[first] - ways[second]
        when = np.clip(dot(apart, closing) / np.maximum(dot(closing, closing), TINY), 0, 1)
        least = np.linalg.norm(apart - when[:, None] * closing, axis=1)
        pairs = pairs[:, least < _LOOKOUT * end.radii[pairs].sum(axis=0)]
        if not self._facing(pairs, self._drawn.normals).all():
            return np.inf
        distances = np.linalg.norm(np.subtract(*self._drawn.centres[pairs]), axis=1)
        return float(distances.max(initial=0))

    def _near(self, centres: np.ndarray, normals: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Each two facets whose spheres meet, and which face each other; (2, pairs)."""
        pairs = np.array(Spheres(centres, radii).near(centres, radii))
        pairs = pairs[:, pairs[0] < pairs[1]]
        first, second = pairs = pairs[:, self._facing(pairs, normals)]
        drawn, way = self._drawn, self._drawn.centres[second] - self._drawn.centres[first]
        one_wall = (dot(way, drawn.normals[first]) < 0) | (dot(way, drawn.normals[second]) > 0)
        one_wall &= np.linalg.norm(way, axis=1) < _FROM_AFAR * radii[pairs].sum(axis=0)
        return pairs[:, ~(one_wall & (self._pieces[first] == self._pieces[second]))]

    def _facing(self, pairs: np.ndarray, normals: np.ndarray) -> np.ndarray:
        first, second = pairs
        same = self._pieces[first] == self._pieces[second]
        return dot(normals[first], normals[second]) < np.where(same, _FOLDED, FACING)

    def _neighbours(self) -> np.ndarray:
        """The facets that are drawn inside another body, and those with which one may land."""
        from scipy.spatial import KDTree  # slow to load

        drawn = self._drawn
        distances, nearest = np.full(len(drawn.radii), np.inf), np.arange(len(drawn.radii))
        for marks in contrasts_of(self._pieces):
            for side in (marks, ~marks):
                own, others = np.flatnonzero(side), np.flatnonzero(~side)
                found, which = KDTree(drawn.centres[others]).query(drawn.centres[own])
                better = found < distances[own]
                distances[own[better]], nearest[own[better]] = found[better], others[which[better]]
        least = np.full(self._pieces.max() + 1, np.inf)
        np.minimum.at(least, self._pieces, distances)
        facing = dot(drawn.normals, drawn.normals[nearest]) < FACING
        inside = dot(drawn.centres[nearest] - drawn.centres, drawn.normals[nearest]) > 0
        first = np.flatnonzero(facing & (inside | (distances <= _NEAREST * least[self._pieces])))
        return np.array([first, nearest[first]])
