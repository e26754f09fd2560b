"""How far a fluid gets along a boundary: pressure penetration.

From its inlet the fluid passes every open node, and stops at the first closed ones. It wets all
facets around those too, so a node at the front opens exactly when the fluid's pressure exceeds the
one that held it closed. At the mouth of a closed pair or tie it crosses to the other body, and it
also starts on each body that is in sight of the inlet.
"""

from dataclasses import dataclass

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.crossings import Crossings, inlets_and_gates
from contactfx.contact.solution import ContactSolution
from contactfx.contact.surface import contact_surface
from contactfx.errors import naming
from contactfx.fem.pieces import Pieces
from contactfx.input_checks import listed, number
from contactfx.model.conditions import FluidPressure

# By the dimension and a facet's number of nodes: the pairs of its nodes that are neighbours.
_NEIGHBOURS = {
    (2, 2): [(0, 1)],
    (2, 3): [(0, 2), (2, 1)],
    (3, 3): [(0, 1), (1, 2), (2, 0)],
    (3, 4): [(0, 1), (1, 3), (3, 2), (2, 0)],
    (3, 6): [(3, 4), (4, 5), (5, 3)],  # its vertices carry no law
    (3, 9): [(0, 4), (4, 1), (0, 5), (5, 2), (1, 6), (6, 3), (2, 7), (7, 3)]
    + [(middle, 8) for middle in (4, 5, 6, 7)],
}


@dataclass(frozen=True)
class Wetting:
    """Marks on a fluid's boundary.

    Attributes:
        facets: Those that are wet.
        reached: The open nodes that the fluid has reached.
        dry: Those that it has not.
        sealed: Whether any node is closed.
    """

    facets: np.ndarray
    reached: np.ndarray
    dry: np.ndarray
    sealed: bool


class Fluid:
    """One `FluidPressure`, on every rank. Building it is collective, and no method is.

    Attributes:
        key: Its name in messages.
        areas: Of the undeformed facets.
    """

    def __init__(self, contacts: Contacts, pieces: Pieces, load: FluidPressure, key: str) -> None:
        self.key, self._contacts = key, contacts
        space = contacts.space
        with naming(key):
            inlet = [number(x, "inlet") for x in listed(load.inlet, "inlet", space.dimension)]
        self._surface = surface = contact_surface(space, space.mesh.facets(load.on), None)
        points = surface.points
        numbers, first, node = np.unique(
            points.nodes.numbers, return_index=True, return_inverse=True
        )
        facets, counts = node[surface.facets], np.bincount(node, points.weights) > 0
        sharing = np.bincount(surface.facets.ravel())
        self.areas = (points.weights / sharing)[surface.facets].sum(axis=1)
        piece = points.nodes.gather(pieces.of_nodes).astype(int)
        inlets, gates = inlets_and_gates(surface, piece, counts[node], np.array(inlet))
        self._inlets, self._gates = node[inlets], np.where(gates < 0, -1, node[gates])
        _, self._own, self._contact_nodes = np.intersect1d(
            numbers, contacts.nodes.numbers, return_indices=True
        )
        # A facet that no contact acts on is open even if all of its nodes are closed, as on the
        # rim of a gasket that is one cell thick. So its centre is one more node.
        free = facets[~_in_contact(contacts, numbers[facets])]
        self._first_centre, self._facets = len(numbers), facets
        self._counts = np.pad(counts, (0, len(free)), constant_values=True)
        links = facets[:, _NEIGHBOURS[space.dimension, facets.shape[1]]].reshape(-1, 2)
        links = np.vstack([links, _links_of_centres(free, len(numbers), space.dimension)])
        self._links = links[self._counts[links].all(axis=1)]
        places = points.coordinates[first]
        places = np.vstack([places, places[free].mean(axis=1)])
        self._crossings = Crossings(contacts, numbers, places, self._links)

    def wetting(self, solution: ContactSolution) -> Wetting:
        """How far the fluid gets past the contacts that a solution closes."""
        from scipy.sparse import coo_array, csgraph  # slow to load

        pressed, coupling = solution.force[:, 0] > 0, solution.coupling
        for tie in self._contacts.ties:
            pressed[tie.rows] = tie.acts
        closed, links = np.zeros(len(self._counts), dtype=bool), self._links
        closed[self._own] = coupling.read_by(pressed)[self._contact_nodes]
        passable = links[~closed[links].any(axis=1)]
        passable = np.vstack([passable, self._crossings.at(coupling, pressed, closed)])
        graph = coo_array((np.ones(len(passable)), passable.T), shape=(len(closed),) * 2)
        component = csgraph.connected_components(graph, directed=False)[1]
        wet, reached = np.zeros_like(closed), np.zeros_like(closed)
        started = np.zeros(len(self._inlets), dtype=bool)
        while (due := ~started & ((self._gates < 0) | wet[self._gates])).any():
            # An inlet on the closed rim of a contact still wets the free face that ends there.
            beside = links[np.isin(links, self._inlets[due]).any(axis=1)].ravel()
            sources = np.concatenate([self._inlets[due], beside[beside >= self._first_centre]])
            entered = np.isin(component, component[sources])
            reached |= entered & ~closed
            wet |= entered
            wet[links[reached[links].any(axis=1)]] = True
            started |= due
        dry = self._counts & ~closed & ~reached
        return Wetting(wet[self._facets].any(axis=1), reached, dry, bool(closed.any()))

    def entities(self, wetting: Wetting) -> np.ndarray:
        """This rank's wet facets, as rows of (cell, the facet's number in it)."""
        return self._surface.my_entities[wetting.facets[self._surface.my_facets]]


def _in_contact(contacts: Contacts, facets: np.ndarray) -> np.ndarray:
    """Marks the facets, given by their global nodes, that are on a side of a contact or a tie."""
    sides = [side for part in contacts.interfaces if part.acts for side in part.sides]
    every = np.vstack([facets, *(side.points.nodes.numbers[side.facets] for side in sides)])
    labels = np.unique(np.sort(every, axis=1), axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(facets)], labels[len(facets) :])


def _links_of_centres(facets: np.ndarray, first: int, dimension: int) -> np.ndarray:
    """From the facets' centres, numbered from `first`, to their nodes and across their edges."""
    from scipy.sparse import coo_array  # slow to load

    rows, nodes = np.repeat(np.arange(len(facets)), facets.shape[1]), facets.ravel()
    incidence = coo_array((np.ones(len(rows)), (rows, nodes)), (len(facets), first)).tocsr()
    across = np.column_stack((incidence @ incidence.T >= dimension - 1).nonzero())
    return np.vstack([np.column_stack([first + rows, nodes]), first + across])


def leaks(before: Wetting, now: Wetting, leaked: bool) -> bool:
    """Whether the fluid has got past every seal, given whether it had `leaked` before."""
    passed = leaked or not now.sealed or (before.dry & now.reached).any()
    return bool(passed and not now.dry.any())
