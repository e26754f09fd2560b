"""What a mesh file holds, in a form that is the same for all formats."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes import cells
from contactfx.model.mesh_data import Field, Numbering

_MAX_TAGS = 1000  # an array with more values is data, such as the cells' own numbers


@dataclass(frozen=True)
class Block:
    """Elements of one shape: a row of nodes for each, and each one's index in the file."""

    shape: str
    nodes: np.ndarray
    elements: np.ndarray

    @property
    def vertices(self) -> np.ndarray:
        """The nodes at the corners."""
        return self.nodes[:, : cells.vertex_count(self.shape)]

    def subset(self, rows: np.ndarray) -> "Block":
        return Block(self.shape, self.nodes[rows], self.elements[rows])

    @staticmethod
    def joined(blocks: list["Block"]) -> "Block":
        """Blocks of one kind of cell as one."""
        nodes = np.concatenate([block.nodes for block in blocks])
        return Block(blocks[0].shape, nodes, np.concatenate([block.elements for block in blocks]))


@dataclass(frozen=True)
class ElementSet:
    """A group of elements by their indices.

    With `exterior_only`, its facets that lie inside the body are dropped.
    """

    name: str | None
    number: int | None
    elements: np.ndarray
    exterior_only: bool = False


@dataclass
class Content:
    """A file's nodes, elements of any dimension, and groups, indexed in order of addition."""

    points: list[np.ndarray] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    element_sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    hypothesis: str | None = None
    fields: dict[str, Field] = field(default_factory=dict)
    exact_node_sets: bool = False  # whether a set holds only the middle nodes that it lists
    point_count: int = 0
    element_count: int = 0
    _tags: dict[str, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)

    def add_points(self, x: np.ndarray) -> np.ndarray:
        """Add nodes with up to three coordinates, and give their indices."""
        self.points.append(np.pad(np.asarray(x, dtype=float), ((0, 0), (0, 3 - x.shape[1]))))
        self.point_count += len(x)
        return np.arange(self.point_count - len(x), self.point_count)

    def add_elements(self, shape: str, nodes: np.ndarray, order: dict[str, str]) -> np.ndarray:
        """Add rows of node indices, in a format's order, and give the elements' indices."""
        return self.add_block(
            shape, nodes[:, cells.basix_permutation(shape, nodes.shape[1], order)]
        )

    def add_block(self, shape: str, nodes: np.ndarray) -> np.ndarray:
        """Add rows of node indices, in Basix's order, and give the elements' indices."""
        elements = self.element_count + np.arange(len(nodes))
        self.element_count += len(nodes)
        if len(nodes):
            self.blocks.append(Block(shape, nodes, elements))
        return elements

    def numbering(
        self, node_of: np.ndarray, nodes: np.ndarray, elements: np.ndarray
    ) -> Numbering | None:
        """The file's own numbers on a `BodyMesh` with these arrays, if it keeps any."""
        return None

    def dimensions(self) -> np.ndarray:
        sizes = [len(block.elements) for block in self.blocks]
        return np.repeat([cells.dimension(block.shape) for block in self.blocks], sizes)

    def add_cell_data(self, name: str, values: np.ndarray, elements: np.ndarray) -> None:
        """Keep all or part of an array for `group_cell_data`. Fractions are no tags, and go."""
        if len(values) != len(elements):
            raise damaged(f"{len(elements):,} cells have {len(values):,} tags in {name!r}")
        if not (values % 1).any():
            self._tags.setdefault(name, []).append((values, elements))

    def group_cell_data(self) -> None:
        """Add a numbered group for each distinct value in the cell data."""
        if "gmsh:physical" in self._tags:
            self._tags.pop("gmsh:geometrical", None)
        dimensions = self.dimensions()
        tagged = defaultdict(list)
        for name, parts in self._tags.items():
            groups = group_by_value(*map(np.concatenate, zip(*parts, strict=True)))
            if len(groups) > _MAX_TAGS:
                self.notes.append(f"{name!r} has over {_MAX_TAGS} values, and gives no groups.")
                continue
            for number, elements in groups.items():
                for dim, members in group_by_value(dimensions[elements], elements).items():
                    tagged[dim, number].append((name, members))
        for (_, number), arrays in sorted(tagged.items()):
            for name, members in arrays:
                # A number that two attributes use would be ambiguous.
                label, own = (None, number) if len(arrays) == 1 else (f"{name} {number}", None)
                self.element_sets.append(ElementSet(label, own, members))


class ReadFile(Path):
    """A file whose `content` is at hand on rank 0, so that it is not read again."""

    content: Content


class Labels:
    """Maps a file's node or element numbers, which may have gaps and any order, to indices."""

    def __init__(self, kind: str, labels: np.ndarray, indices: np.ndarray) -> None:
        order = np.argsort(labels, kind="stable")
        self.kind, self.labels, self.indices = kind, labels[order], indices[order]
        if (twice := self.labels[1:] == self.labels[:-1]).any():
            raise damaged(f"{kind} {self.labels[twice.argmax()]} is defined twice")
        self._gapless = len(labels) > 0 and np.ptp(self.labels) == len(labels) - 1

    def find(self, labels: np.ndarray) -> np.ndarray:
        """The index of each label, or -1."""
        if not len(self.labels):
            return np.full(labels.shape, -1)
        places = labels - self.labels[0] if self._gapless else self.labels.searchsorted(labels)
        places = places.clip(0, len(self.labels) - 1)
        return np.where(self.labels[places] == labels, self.indices[places], -1)

    def __getitem__(self, labels: np.ndarray) -> np.ndarray:
        if ((found := self.find(labels)) < 0).any():
            raise damaged(f"{self.kind} {labels[found < 0][0]} is used but never defined")
        return found


def damaged(fault: str) -> InputError:
    """The error for a file that contradicts its format."""
    return InputError(f"is cut short or damaged: {fault}. Export or copy it again.")


def parse_numbers(text: str | bytes, dtype: type, where: str) -> np.ndarray:
    """The numbers in a text, separated by white space."""
    if not text or text.isspace():
        return np.zeros(0, dtype)
    try:
        # Before NumPy 2.3, a bad word ends the array early with only a warning.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.fromstring(text, dtype=dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        kind = "a number" if dtype is float else "a whole number"
        raise damaged(f"{where} holds something that is not {kind}") from None


def concatenate(arrays: list[np.ndarray]) -> np.ndarray:
    """Concatenate arrays of indices. An empty list gives an empty array."""
    return np.concatenate(arrays) if arrays else np.zeros(0, dtype=np.int64)


def group_by_value(values: np.ndarray, members: np.ndarray) -> dict[int, np.ndarray]:
    """Group `members` by their entries in `values`."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(map(int, distinct), np.split(members[order], starts[1:]), strict=False))


def row_keys(rows: np.ndarray) -> np.ndarray:
    """An integer key for each row, equal for rows that hold the same indices in any order."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys
