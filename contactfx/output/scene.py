"""What a picture of a state shows, gathered on rank 0 as plain arrays."""

from dataclasses import dataclass

import basix
import dolfinx.mesh
import numpy as np

from contactfx.discretisation.forms import facet_entities
from contactfx.discretisation.space import Space
from contactfx.model.problem import Problem
from contactfx.stepping.state import ContactState, State


@dataclass(frozen=True)
class Scene:
    """The visible part of the body: all cells in 2D, and the boundary facets in 3D.

    Attributes:
        points: Undeformed positions of all nodes.
        displacement: Their displacement.
        polygons: The nodes of each visible cell or facet, in order around it.
        outline: The nodes of each boundary facet.
        held: The same for the facets of supports.
        contacts: The contact states.
        contact_nodes: For each of them, the node under each point.
        magnification: The factor on displacements; 1 unless they would be too small to see.
    """

    points: np.ndarray
    displacement: np.ndarray
    polygons: np.ndarray
    outline: np.ndarray
    held: np.ndarray
    contacts: tuple[ContactState, ...]
    contact_nodes: tuple[np.ndarray, ...]
    magnification: float

    @property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @property
    def unit(self) -> float:
        """A length for arrows and foundations that suits slender bodies too."""
        sides = np.ptp(self.points, axis=0)
        return float(np.sqrt(sides.max() * sides.min()))

    @property
    def deformed(self) -> np.ndarray:
        """Where the nodes are drawn."""
        return self.points + self.magnification * self.displacement

    def foundations(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each foundation's surface as polygons, and at their corners a vector into its depth.

        The surface is drawn where the contact points would meet it, as far as they are near it.
        """
        surfaces = []
        for contact, nodes in zip(self.contacts, self.contact_nodes, strict=True):
            normals, facets = contact.normals, _around(contact.facets)
            distance = -self.magnification * contact.penetration
            points = self.deformed[nodes] + distance[:, None] * normals
            depth = 0.2 * self.unit
            if np.ptp(normals, axis=0).max() < 1e-9 and np.ptp(points @ normals[0]) < 1e-6 * depth:
                # A flat one reaches past the body.
                centre = (points.min(axis=0) + points.max(axis=0)) / 2
                points = centre + (1.25 if points.shape[1] == 2 else 1.5) * (points - centre)
            else:
                facets = facets[(distance[facets] <= max(depth, 2 * distance.min())).all(axis=1)]
                ends = facets[:, 0], facets[:, 1]
                side, turn = (array[ends[1]] - array[ends[0]] for array in (points, normals))
                closing = -np.einsum(
                    "fi,fi->f", side, turn
                )  # positive where the obstacle is convex
                radii = np.einsum("fi,fi->f", side, side)[closing > 0] / closing[closing > 0]
                depth = radii.min(initial=depth)
            surfaces.append((points[facets], depth * normals[facets]))
        return surfaces

    def arrows(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Positions and values of at most about `most` contact tractions, evenly spread."""
        dimension = self.points.shape[1]
        nodes = np.concatenate([np.zeros(0, dtype=int), *self.contact_nodes])
        traction = np.concatenate([np.zeros((0, dimension)), *(c.traction for c in self.contacts)])
        chosen = np.arange(len(nodes))
        if len(nodes) > most:
            area = sum(contact.weights.sum() for contact in self.contacts)
            spacing = (area / most) ** (1 / (dimension - 1))
            chosen = np.unique(np.floor(self.points[nodes] / spacing), axis=0, return_index=True)[1]
        chosen = chosen[traction[chosen].any(axis=1)]
        return self.deformed[nodes[chosen]], traction[chosen]


def gather_scene(problem: Problem, state: State) -> Scene | None:
    """The scene on rank 0, and None elsewhere. Collective."""
    mesh, space = problem.mesh, Space(problem)
    topology, dimension = mesh.dolfinx.topology, mesh.dimension
    numbers = space.index_map.local_to_global(np.arange(len(space.coordinates), dtype=np.int32))
    corners = np.array(basix.topology(mesh.dolfinx.basix_cell())[dimension - 1])

    def facet_nodes(facets: np.ndarray) -> np.ndarray:
        cells, sides = facet_entities(mesh.dolfinx, facets).T
        return numbers[np.take_along_axis(space.cell_nodes[cells], corners[sides], axis=1)]

    outline = facet_nodes(dolfinx.mesh.exterior_facet_indices(topology))
    own_cells = space.cell_nodes[: topology.index_map(dimension).size_local]
    parts = mesh.comm.gather(
        (
            space.coordinates[: space.owned],
            state.displacement.x.array.reshape(-1, dimension)[: space.owned],
            numbers[own_cells] if dimension == 2 else outline,
            outline,
            np.concatenate(
                [outline[:0], *(facet_nodes(mesh.facets(s.on)) for s in problem.supports)]
            ),
        )
    )
    if parts is None:
        return None
    points, displacement, polygons, outline, held = map(np.concatenate, zip(*parts, strict=True))
    edge = np.unique(outline)
    place = {tuple(point): node for point, node in zip(points[edge].tolist(), edge, strict=True)}
    return Scene(
        points=points,
        displacement=displacement,
        polygons=_around(polygons),
        outline=_around(outline),
        held=_around(held),
        contacts=state.contacts,
        contact_nodes=tuple(
            np.array([place[tuple(point)] for point in contact.points.tolist()])
            for contact in state.contacts
        ),
        magnification=_magnification(points, displacement),
    )


def _around(polygons: np.ndarray) -> np.ndarray:
    """Vertices in order around each polygon; DOLFINx lists a quadrilateral's row by row."""
    return polygons[:, [0, 1, 3, 2]] if polygons.shape[1] == 4 else polygons


def _magnification(points: np.ndarray, displacement: np.ndarray) -> float:
    share = np.abs(displacement).max() / np.ptp(points, axis=0).max()
    return 1.0 if share == 0 or share > 0.01 else float(f"{0.05 / share:.0e}")
