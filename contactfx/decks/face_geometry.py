"""The geometry of a deck's faces, in the shape that its own elements give them."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np

from contactfx.meshes import cells
from contactfx.meshes.abaqus_model import FACES, SIDES, Model
from contactfx.meshes.content import concatenate, row_keys

_CANDIDATES = 12  # faces with the nearest centres, among which a node's foot is sought
_BEYOND = 0.02  # of a face: a foot so far past its rim is still on it
_CORNERS = {2: [[0], [1]], 3: [[0, 0], [1, 0], [0, 1]], 4: [[0, 0], [1, 0], [1, 1], [0, 1]]}
_SHAPES = {2: "interval", 3: "triangle", 4: "quadrilateral"}


@dataclass(frozen=True)
class Faces:
    """Faces of one kind.

    Attributes:
        numbers: As in `SIDES`.
        nodes: The corners in turn, and then the middles of the edges.
        corners: How many of those.
        insides: A point in each one's cell.
    """

    numbers: np.ndarray
    nodes: np.ndarray
    corners: int
    insides: np.ndarray

    def shapes(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape functions at reference points, (..., nodes), and slopes, (..., axes, nodes)."""
        powers, inverse = _basis(self.corners, self.nodes.shape[1])
        axes = np.eye(powers.shape[1], dtype=int)
        lowered = np.maximum(powers - axes[:, None], 0)
        slopes = powers.T * (places[..., None, None, :] ** lowered).prod(axis=-1)
        return (places[..., None, :] ** powers).prod(axis=-1) @ inverse, slopes @ inverse

    def quadrature(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shape functions at a rule's points, the area of each, and their outward normals."""
        points, weights = basix.make_quadrature(basix.CellType[_SHAPES[self.corners]], 5)
        shapes, slopes = self.shapes(points)
        normals = self.normals(x, np.arange(len(self.nodes))[:, None], slopes)
        lengths = np.linalg.norm(normals, axis=-1)
        return shapes, weights * lengths, normals / lengths[..., None]

    def normals(self, x: np.ndarray, rows: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Outward, and as long as the Jacobian."""
        places = x[self.nodes[rows]]
        tangents = slopes @ places
        across = tangents[..., 1, :] if self.corners > 2 else np.array([0.0, 0.0, 1.0])
        normals = np.cross(tangents[..., 0, :], across)
        away = places[..., : self.corners, :].mean(axis=-2) - self.insides[rows]
        return normals * np.sign((normals * away).sum(axis=-1, keepdims=True))


def by_kind(model: Model, x: np.ndarray, faces: np.ndarray) -> Iterator[Faces]:
    """Some faces, with their nodes."""
    for side in np.unique(faces % SIDES):
        for shape, own, nodes in model.rows_of(faces[faces % SIDES == side] // SIDES):
            corners, count = FACES[shape].split()[side], cells.vertex_count(shape)
            columns = list(map(int, corners))
            if nodes.shape[1] > count:
                listed = [set(word) for word in cells.ABAQUS[shape].split()]
                edges = list(itertools.pairwise(corners + corners[0] * (len(corners) > 2)))
                columns += [count + listed.index(set(edge)) for edge in edges]
            insides = x[nodes[:, :count]].mean(axis=1)
            yield Faces(own * SIDES + side, nodes[:, columns], len(corners), insides)


def nodes_of(model: Model, x: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each once."""
    return np.unique(concatenate([kind.nodes.ravel() for kind in by_kind(model, x, faces)]))


def exterior(model: Model, x: np.ndarray, nodes: np.ndarray) -> list[Faces]:
    """The faces that have any of these nodes, and no neighbour."""
    marked, faces = np.zeros(len(x), dtype=bool), []
    marked[nodes] = True
    for shape, first, rows in model.rows:
        near = first + np.flatnonzero(marked[rows].any(axis=1))
        faces += [near * SIDES + side for side in range(len(FACES[shape].split()))]
    kinds = [_subset(k, marked[k.nodes].any(axis=1)) for k in by_kind(model, x, concatenate(faces))]
    if not kinds:
        return []
    keys = row_keys(np.vstack([_distinct(kind.nodes[:, : kind.corners]) for kind in kinds]))
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    alone = np.split(counts[which] == 1, np.cumsum([len(kind.numbers) for kind in kinds]))
    return [
        _subset(
            kind,
            marks
            & ((_distinct(kind.nodes[:, : kind.corners]) > 0).sum(axis=1) >= min(kind.corners, 3)),
        )
        for kind, marks in zip(kinds, alone, strict=False)
    ]


def spanned(model: Model, x: np.ndarray, nodes: np.ndarray) -> list[Faces]:
    """The exterior faces whose nodes are all among these."""
    kinds = (_subset(k, np.isin(k.nodes, nodes).all(axis=1)) for k in exterior(model, x, nodes))
    return [kind for kind in kinds if len(kind.numbers)]


def feet(model: Model, x: np.ndarray, nodes: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """For each node, the way to the nearest face that it is over, and its height; else NaN."""
    from scipy.spatial import KDTree  # slow to load

    found = np.full((len(nodes), 4), np.inf)
    for kind in by_kind(model, x, faces):
        count = min(_CANDIDATES, len(kind.nodes))
        rows = KDTree(x[kind.nodes].mean(axis=1)).query(x[nodes], range(1, count + 1))[1]
        places, points = x[kind.nodes[rows]], x[nodes][:, None]
        at = np.zeros((*rows.shape, 1)) + np.mean(_CORNERS[kind.corners], axis=0)
        for _ in range(8):  # of Gauss and Newton
            shapes, slopes = kind.shapes(at)
            tangents, rest = slopes @ places, points - (shapes[..., None, :] @ places)[..., 0, :]
            at = np.clip(at + (np.linalg.pinv(tangents.mT) @ rest[..., None])[..., 0], -0.5, 1.5)
        shapes, slopes = kind.shapes(at)
        ways = (shapes[..., None, :] @ places)[..., 0, :] - points
        far = at.sum(axis=-1) if kind.corners == 3 else at.max(axis=-1)
        over = (at.min(axis=-1) > -_BEYOND) & (far < 1 + _BEYOND)
        over &= ~(kind.nodes[rows] == nodes[:, None, None]).any(axis=-1)
        lengths = np.where(over, np.linalg.norm(ways, axis=-1), np.inf)
        inside = (kind.normals(x, rows, slopes) * ways).sum(axis=-1) > 0
        best = np.arange(len(nodes)), lengths.argmin(axis=1)
        nearer = lengths[best] < np.abs(found[:, 3])
        found[nearer] = np.column_stack([ways[best], np.where(inside, -lengths, lengths)[best]])[
            nearer
        ]
    return np.where(np.isfinite(found), found, np.nan)


def _subset(kind: Faces, marks: np.ndarray) -> Faces:
    return Faces(kind.numbers[marks], kind.nodes[marks], kind.corners, kind.insides[marks])


def _distinct(corners: np.ndarray) -> np.ndarray:
    """Four columns of nodes from 1, with 0 for one that a collapsed face repeats or lacks."""
    rows = np.sort(corners + 1, axis=1)
    rows[:, 1:] *= np.diff(rows, axis=1) > 0
    return np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])))


@functools.cache
def _basis(corners: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The powers of the monomials, and their coefficients in each shape function."""
    places = np.array(_CORNERS[corners], dtype=float)
    places = np.vstack([places, (places + np.roll(places, -1, axis=0)) / 2])[:count]
    degree = 1 + (count > corners)
    every = itertools.product(range(degree + 1), repeat=places.shape[1])
    powers = np.array([p for p in every if sum(p) <= degree + (corners == 4)])
    return powers, np.linalg.inv((places[:, None] ** powers).prod(axis=-1))
