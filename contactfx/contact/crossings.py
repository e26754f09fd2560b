"""How a fluid gets from one body to another: at the mouth of a joint, or in sight of its inlet."""

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.boundaries import Contacts
from contactfx.contact.interfaces.coupling import NodalCoupling, SparseCoupling
from contactfx.contact.shapes.rays import GRAZING, SIMPLICES, ray_lengths
from contactfx.contact.surface import Surface


class Crossings:
    """The mouths of closed pairs and ties, on one fluid's boundary. No method is collective.

    Args:
        contacts: All contacts and ties of the problem.
        numbers: The global nodes of that boundary.
        coordinates: Of those, and then of further places on it that are always open.
        links: The pairs of all these that are neighbours.
    """

    def __init__(
        self, contacts: Contacts, numbers: np.ndarray, coordinates: np.ndarray, links: np.ndarray
    ) -> None:
        self._contacts, self._coordinates = contacts, coordinates
        self._links = np.vstack([links, links[:, ::-1]])
        _, own, theirs = np.intersect1d(numbers, contacts.nodes.numbers, return_indices=True)
        self._contact_nodes = np.full(len(coordinates), -1)
        self._contact_nodes[own] = theirs
        self._joints = [
            (part.rows, np.isin(numbers, part.sides[0].points.nodes.numbers))
            for part in (*contacts.pairs.values(), *contacts.ties)
        ]

    def at(self, coupling: NodalCoupling, pressed: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """Pairs of open nodes, one on either side of a joint, that lie at the same mouth of it.

        `pressed` marks the contact points that are closed, and `closed` the boundary's nodes.
        """
        rim = self._links[closed[self._links[:, 0]] & ~closed[self._links[:, 1]]]
        mouths = [np.zeros((0, 2), dtype=int)]
        for rows, on in self._joints:
            assert isinstance(coupling, SparseCoupling)
            sides = rim[on[rim[:, 0]]], rim[~on[rim[:, 0]]]
            if len(sides[0]) and len(sides[1]):
                mouths.append(self._mouths(coupling, rows, pressed, *sides))
        return np.vstack(mouths)

    def _mouths(
        self,
        coupling: SparseCoupling,
        rows: slice,
        pressed: np.ndarray,
        own: np.ndarray,
        other: np.ndarray,
    ) -> np.ndarray:
        """`own` and `other` are the links from a closed node to an open one, on the two sides.

        Both mouths of a narrow seal may border on the same closed nodes. So two open nodes are
        matched only if each is the other's nearest, where the pairing has brought them.
        """
        jump, nodes = coupling.matrix[rows], self._contact_nodes
        read = abs(jump[np.flatnonzero(pressed[rows])])
        mine, theirs = read[:, nodes[own[:, 0]]].tocsc(), read[:, nodes[other[:, 0]]]
        first, second = (mine.T @ theirs).nonzero()
        if len(first) == 0:
            return np.zeros((0, 2), dtype=int)
        # An open node is moved across as its own point is, or else as a closed point beside it.
        offsets = jump @ self._contacts.nodes.coordinates
        covered = np.flatnonzero(coupling.covered[rows])
        points = np.full(len(coupling.free) + 1, -1)  # the last is for nodes of no contact
        points[coupling.nodes[rows][covered]] = covered
        beside = np.flatnonzero(pressed[rows])[mine.argmax(axis=0).ravel()]
        point = np.where(points[nodes[own[:, 1]]] < 0, beside, points[nodes[own[:, 1]]])
        pairs = np.column_stack([own[first, 1], other[second, 1]])
        places, targets = self._coordinates[pairs.T]
        distances = np.linalg.norm(places - offsets[point[first]] - targets, axis=1)
        least = np.full(len(nodes), np.inf)
        np.minimum.at(least, pairs, distances[:, None])
        return pairs[(least[pairs] == distances[:, None]).all(axis=1)]


def inlets_and_gates(
    surface: Surface, pieces: np.ndarray, usable: np.ndarray, inlet: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `usable` point of each body that is nearest to the inlet, and the gate of each.

    A body that another one hides from the inlet is wetted once the fluid has got round that one.
    Its gate is the nearest point of the hiding body; a body in plain sight has the gate -1.
    `pieces` gives the body of each point.
    """
    places = surface.points.coordinates

    def nearest(piece: int, place: np.ndarray) -> int:
        distances = np.linalg.norm(places - place, axis=1)
        return int(np.where(usable & (pieces == piece), distances, np.inf).argmin())

    inlets = np.array([nearest(piece, inlet) for piece in np.unique(pieces)])
    gates, bodies = np.full(len(inlets), -1), pieces[surface.facets[:, 0]]
    distances = np.linalg.norm(places[inlets] - inlet, axis=1)
    for index, point in enumerate(inlets):
        # Only a nearer body can hide it, so no two bodies wait for each other.
        nearer = np.isin(bodies, pieces[inlets[distances < distances[index]]])
        if (shares := _passages(surface, inlet, places[point]) * nearer).any():
            last = bodies[shares > (1 - GRAZING) * shares.max()].min()
            gates[index] = nearest(last, places[point])
    return inlets, gates


def _passages(surface: Surface, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """For each facet, the share of the way at which a line passes through it, or 0.

    A line that starts on a facet passes through it only if it leads into the body.
    """
    count, way = surface.facets.shape[1], end - start
    vertices = 2 if len(start) == 2 else 3 if count in (3, 6) else 4
    corners = surface.points.coordinates[surface.facets[:, SIMPLICES[vertices]]]
    shares = ray_lengths(start - GRAZING * way, way, np.concatenate(corners))
    shares = shares.reshape(len(corners), -1).min(axis=1)
    enters = dot(surface.points.normals[surface.facets].mean(axis=1), way) < 0
    return np.where((enters | (shares > 2 * GRAZING)) & (shares < 1), shares, 0)
