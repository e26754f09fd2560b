"""The mesh of an Abaqus file, which keeps the file's own elements, faces and numbers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contactfx.meshes import cells
from contactfx.meshes.content import Content, concatenate
from contactfx.model.mesh_data import Numbering

OTHER = 2**40
"""The first index of the elements that are no cells, such as springs."""

SIDES = 8
"""A face goes by its element's index times this, plus its side from 0."""

FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "prism": "012 354 0143 1254 2035",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_FACET_SHAPES = {2: "interval", 3: "triangle", 4: "quadrilateral"}


@dataclass
class Model(Content):
    """The mesh under construction, which all scopes add to.

    Attributes:
        instances: Each `Scope` by the `Card.key` of its name.
        types: For each family of elements, one of its types.
        rows: The shape, the first index and the nodes, in Abaqus's order, of each *Element.
        kinds: The type of each of those.
        others: The type, the first index and the card of each *Element that has no cells.
        faces: For each block of facets that a surface has added, its first index and their faces.
    """

    instances: dict[str, Any] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, int, np.ndarray]] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)
    others: list[tuple[str, np.ndarray, Any]] = field(default_factory=list)
    faces: list[tuple[int, np.ndarray]] = field(default_factory=list)

    def rows_of(self, elements: np.ndarray) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """Some elements kind by kind: the shape, their indices and their nodes."""
        found = []
        for shape, first, nodes in self.rows:
            if len(own := elements[(elements >= first) & (elements < first + len(nodes))]):
                found.append((shape, own, nodes[own - first]))
        return found

    def add_faces(self, faces: np.ndarray) -> np.ndarray:
        """Add them as facets, and give the indices of those."""
        added = []
        for side in np.unique(faces % SIDES):
            for shape, own, nodes in self.rows_of(faces[faces % SIDES == side] // SIDES):
                corners = list(map(int, FACES[shape].split()[side]))
                self.faces.append((self.element_count, own * SIDES + side))
                facet = _FACET_SHAPES[len(corners)]
                added.append(self.add_elements(facet, nodes[:, corners], cells.ABAQUS))
        return concatenate(added)

    def faces_of(self, facets: np.ndarray) -> np.ndarray:
        """The reverse. Other elements are dropped."""
        indices = concatenate([first + np.arange(len(own)) for first, own in self.faces])
        return np.unique(concatenate([own for _, own in self.faces])[np.isin(indices, facets)])

    def labels(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """For each node ("nset") or element ("elset"), its instance's place and its number."""
        count = self.point_count if kind == "nset" else self.element_count
        instance, number = np.zeros((2, count), dtype=np.int64)
        for place, scope in enumerate(self.instances.values()):
            own = scope.labels[kind]
            kept = own.indices < OTHER
            instance[own.indices[kept]], number[own.indices[kept]] = place, own.labels[kept]
        return instance, number

    def numbering(self, node_of: np.ndarray, nodes: np.ndarray, elements: np.ndarray) -> Numbering:
        solved, numbers = self.rows_of(np.unique(elements)), self.labels("elset")[1]
        used = np.zeros(self.point_count, dtype=bool)
        for *_, rows in solved:
            used[rows] = True
        row, first = np.cumsum(used) - 1, np.full(nodes.max() + 2, -1)
        first[nodes.ravel()[::-1]] = np.arange(nodes.size)[::-1]
        slots = first[node_of[: self.point_count][used]]
        instance, labels = (values[used] for values in self.labels("nset"))
        return Numbering(
            tuple(scope.name for scope in self.instances.values()),
            instance,
            labels,
            np.concatenate(self.points)[used],
            slots // nodes.shape[1],
            slots % nodes.shape[1],
            tuple((shape, numbers[own], row[rows].astype(np.int32)) for shape, own, rows in solved),
        )
