"""What the bodies touch, as it is drawn: obstacles, foundations with no shape, and each other."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads scipy.spatial only for a pair

from contactfx.arrays import dot
from contactfx.model.obstacles import Plane
from contactfx.output.frame import Frame
from contactfx.output.grid import Grid
from contactfx.output.tessellation import Surroundings, tessellated
from contactfx.pictures.polygons import linear_cells, pieces_of, triangles_of
from contactfx.printing import ROUND_OFF
from contactfx.results.state import ContactState

_FLAT = 1e-6  # of a layer's depth: the minimiser's error leaves a plane less uneven


@dataclass(frozen=True)
class Tool:
    """The surface of one contact's foundation.

    Attributes:
        cells: Segments in 2D, and triangles in 3D.
        loops: In 2D, polygons that run clockwise around the solid.
        bounded: Whether it is a whole solid of finite size.
    """

    points: np.ndarray
    cells: np.ndarray
    loops: list[np.ndarray]
    bounded: bool


def tools_of(frame: Frame, magnification: float, unit: float) -> list[Tool]:
    """One for each contact that is not between two bodies. A layer is drawn 0.2 `unit` thick."""
    tools, obstacles = [], frame.obstacles
    for index, contact in enumerate(frame.contacts):
        if contact.against is not None:
            continue
        if obstacles is None or not (own := obstacles.cell_data["contact"] == index).any():
            tools.append(_under(contact, magnification, 0.2 * unit))
            continue
        cells = obstacles.cells[own]
        points = obstacles.points[cells.min() : cells.max() + 1, : obstacles.dimension + 1]
        points, cells = points + (magnification - 1) * following(contact)[0], cells - cells.min()
        if obstacles.dimension == 2:
            tools.append(Tool(points, cells, [], bounded=len(cells) > 2))
        else:
            centre = (contact.points + contact.displacement).mean(axis=0)
            tools.append(Tool(points, cells, *_loops(points, cells, centre)))
    return tools


def following(contact: ContactState) -> tuple[np.ndarray, np.ndarray]:
    """The translation by which an obstacle best follows the points that touch it.

    Also how far each point would then run ahead of it. Both grow with the magnification.
    """
    closed, normals = contact.status != "open", contact.normals
    advance = dot(normals, contact.displacement) - np.maximum(contact.penetration, 0)
    shift = np.zeros(normals.shape[1])
    if closed.any():
        shift = np.linalg.lstsq(normals[closed], advance[closed], rcond=0.3)[0]
    return shift, advance - normals @ shift


def on_side(body: Grid, contact: ContactState) -> np.ndarray:
    """Marks the nodes of the pieces that a pair's side `on` belongs to, which no frame stores."""
    nodes = np.unique(body.point_data["node"], return_inverse=True)[1]  # once for all materials
    pieces = pieces_of(int(nodes.max()) + 1, nodes[body.cells])[nodes]
    # Nodes of the two sides may coincide, and then their displacements tell them apart.
    tree = scipy.spatial.KDTree(np.hstack(_places_and_displacements(body)))
    distances, nearest = tree.query(np.hstack([contact.points, contact.displacement]), 2)
    clear = distances[:, 0] < distances[:, 1] / 2
    return np.isin(pieces, pieces[nearest[clear if clear.any() else 0, 0]])


def approach(body: Grid, contact: ContactState) -> np.ndarray:
    """How far each point of a pair has moved towards the other side; 0 with nothing opposite."""
    (points, moved), other = _places_and_displacements(body), ~on_side(body, contact)
    if not other.any():
        return np.zeros_like(contact.weights)
    opposite = contact.points - contact.penetration[:, None] * contact.normals
    nearest = scipy.spatial.KDTree(points[other]).query(opposite)[1]
    relative = contact.displacement - moved[other][nearest]
    return np.where(contact.weights > 0, dot(relative, contact.normals), 0)


def _places_and_displacements(body: Grid) -> tuple[np.ndarray, np.ndarray]:
    return body.points[:, : body.dimension], body.point_data["displacement"][:, : body.dimension]


def _under(contact: ContactState, magnification: float, depth: float) -> Tool:
    """A foundation with the shape of the boundary: it is where the points would meet it."""
    normals, dimension = contact.normals, contact.points.shape[1]
    moved = contact.displacement - contact.penetration[:, None] * normals
    points = contact.points + magnification * moved
    cells = triangles_of(contact.facets) if dimension == 3 else linear_cells(contact.facets, 1)
    inner = points + depth * normals
    if np.ptp(normals, axis=0).max() < ROUND_OFF:
        heights = points @ normals[0]
        if np.ptp(heights) < _FLAT * depth:  # a plane, which reaches past the body
            plane = Plane(point=points[0], normal=-normals[0])
            points, cells = tessellated(plane, Surroundings(None, 0, points, 8 * depth))
            points = points + heights[0] * normals[0]
            loops = _loops(points, cells, points.mean(axis=0))[0] if dimension == 2 else []
            return Tool(points, cells, loops, bounded=False)
        inner = points + (heights.max() + 50 * depth - heights)[:, None] * normals
    elif dimension == 2:
        side, turn = (array[cells[:, 1]] - array[cells[:, 0]] for array in (points, normals))
        closing = -dot(side, turn)  # positive on a convex foundation, which has only so much room
        radii = dot(side, side)[closing > 0] / closing[closing > 0]
        inner = points + radii.min(initial=depth) * normals
    strips = np.concatenate([points[cells], inner[cells[:, ::-1]]], axis=1)
    loops = [s if _area(s) < 0 else s[::-1] for s in strips] if dimension == 2 else []
    return Tool(points, cells, loops, bounded=False)


def _loops(
    points: np.ndarray, cells: np.ndarray, centre: np.ndarray
) -> tuple[list[np.ndarray], bool]:
    """Close the chains of segments, along a circle far from `centre` where they are open."""
    runs = np.split(cells, np.flatnonzero(cells[1:, 0] != cells[:-1, 1]) + 1)
    chains = [points[np.r_[run[:, 0], run[-1, 1]]] for run in runs]
    far = 2 * np.linalg.norm(points - centre, axis=1).max()
    closed = [np.linalg.norm(chain[-1] - chain[0]) < ROUND_OFF * far for chain in chains]
    loops = [chain for chain, shut in zip(chains, closed, strict=True) if shut]
    ends = [chain for chain, shut in zip(chains, closed, strict=True) if not shut]

    def bearing(point: np.ndarray) -> float:
        return float(np.arctan2(*(point - centre)[::-1]))

    def arc(start: float, turn: float) -> np.ndarray:
        angles = np.linspace(start, start - turn, 32)
        return centre + far * np.column_stack([np.cos(angles), np.sin(angles)])

    if not ends:
        cavity = max(map(_area, loops), key=abs) > 0
        return [*loops, *[arc(0, 2 * np.pi)] * cavity], not cavity
    starts, left = np.array([bearing(chain[0]) for chain in ends]), set(range(len(ends)))
    while left:
        index, parts = min(left), []
        while index in left:
            left.remove(index)
            turns = ((start := bearing(ends[index][-1])) - starts) % (2 * np.pi)
            parts += [ends[index], arc(start, turns.min())]
            index = int(turns.argmin())
        loops.append(np.vstack(parts))
    return loops, False


def _area(loop: np.ndarray) -> float:
    """Positive if it runs anticlockwise."""
    x, y = (loop - loop[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
