"""Gmsh's .msh, in versions 1, 2 and 4.0 to 4.2, ASCII and binary.

meshio and meshlane fail on `Mesh.SaveAll`, and on partitioned files fail or lose the groups;
meshio++ keeps only the first group of each entity. All three fail on version 4.0 and on parametric
nodes. DOLFINx's reader needs Gmsh itself, which is GPL.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.meshes import cells
from contactfx.meshes.content import (
    Content,
    ElementSet,
    Labels,
    concatenate,
    damaged,
    group_by_value,
)
from contactfx.meshes.gmsh_stream import Stream

_NAME = re.compile(rb'^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+"?(.*?)"?[ \t\r]*$', re.MULTILINE)


def read(path: Path) -> Content:
    """The nodes, the elements and the physical groups."""
    return _Reader(Stream(path.read_bytes())).read()


def _element_type(number: int) -> tuple[str, int]:
    if number not in cells.GMSH_TYPES:
        raise InputError(
            f"has elements of Gmsh type {number}. Only first- and second-order ones can be read: "
            "mesh again with Mesh.ElementOrder = 1 or 2."
        )
    return cells.GMSH_TYPES[number]


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._content = Content()
        self._names: dict[tuple[int, int], str] = {}
        self._physicals: dict[tuple[int, int], list[int]] = {}
        self._labels: list[np.ndarray] = []
        # For each type of element: rows of node labels, and the entity or the group of each row.
        self._rows: dict[int, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)

    def read(self) -> Content:
        stream, is_4 = self._stream, self._stream.version >= 4
        for name in stream.sections():
            if name == "PhysicalNames":
                self._physical_names(stream.text())
            elif name in ("Entities", "PartitionedEntities") and is_4:
                with stream.values(float):
                    self._entities(partitioned=name != "Entities")
            elif name in ("Nodes", "ParametricNodes", "NOD"):
                with stream.values(float):
                    self._node_blocks() if is_4 else self._node_list(name == "ParametricNodes")
            elif name in ("Elements", "ELM"):
                with stream.values(np.int64):
                    self._element_blocks() if is_4 else self._element_list()
            else:
                stream.text()
        if not self._labels or not self._rows:
            raise InputError(
                f"has no {'elements' if self._labels else 'nodes'}. It is cut short, or was saved "
                "before meshing: run gmsh with -2 or -3."
            )
        self._fill_content()
        return self._content

    def _physical_names(self, text: bytes) -> None:
        for line in filter(bytes.strip, text.strip().split(b"\n")[1:]):
            if match := _NAME.match(line):
                self._names[int(match[1]), int(match[2])] = decoded(match[3])
            else:
                self._content.notes.append(
                    f"The physical name {decoded(line.strip())!r} was left out: it needs a "
                    "dimension, a number and a name."
                )

    def _entities(self, partitioned: bool) -> None:
        take, integer = self._stream.take, self._stream.integer
        if partitioned:
            partitions, present = integer("size"), set[int]()
            take("int", 2 * integer("size"))
        for dim, count in enumerate(take("size", 4).tolist()):
            for _ in range(count):
                tag, parent = integer("int"), dim
                if partitioned:
                    parent = take("int", 2)[0]
                    owners = take("int", integer("size")).tolist()
                    present.update(owners if len(owners) == 1 else [])
                take("real", 3 if dim == 0 and self._stream.version > 4 else 6)
                groups = np.abs(take("int", integer("size"))).tolist()
                # Drop the groups that an interface between partitions inherits from its cells.
                self._physicals[dim, tag] = groups if parent == dim else []
                if dim > 0:
                    take("int", integer("size"))
                    if self._stream.version > 4.1:  # the dimension and tag of embedded entities
                        take("int", 2 * integer("size"))
        if partitioned and len(present) == 1 < partitions:
            self._content.notes.append(
                f"The file holds one of {partitions} partitions. For the whole mesh, save it with "
                "Mesh.PartitionSplitMeshFiles = 0."
            )

    def _node_blocks(self) -> None:
        stream, is_4_1 = self._stream, self._stream.version > 4
        for _ in range(stream.take("size", 4 if is_4_1 else 2)[0]):
            first, second, parametric = stream.take("int", 3).tolist()
            count = stream.integer("size")
            width = 3 + bool(parametric) * (first if is_4_1 else second)
            if is_4_1:
                labels = stream.take("size", count)
                x = stream.take("real", count * width).reshape(count, width)
            else:
                labels, x = stream.records(count, width)
            self._add_nodes(labels, x)

    def _node_list(self, parametric: bool) -> None:
        stream = self._stream
        count = stream.count()
        if not parametric:
            self._add_nodes(*stream.records(count, 3))
            return
        nodes = []
        for _ in range(count):
            nodes.append(stream.records(1, 3))
            dim = stream.take("int", 2)[0]
            stream.take("real", dim % 3)
        self._add_nodes(*map(np.concatenate, zip(*nodes, strict=True)))

    def _add_nodes(self, labels: np.ndarray, x: np.ndarray) -> None:
        self._labels.append(labels)
        self._content.add_points(x[:, :3])

    def _element_blocks(self) -> None:
        stream, is_4_1 = self._stream, self._stream.version > 4
        for _ in range(stream.take("size", 4 if is_4_1 else 2)[0]):
            first, second, kind = stream.take("int", 3).tolist()
            count, width = stream.integer("size"), 1 + _element_type(kind)[1]
            rows = stream.take("size" if is_4_1 else "int", count * width).reshape(count, width)
            self._rows[kind].append((rows[:, 1:], np.full(count, second if is_4_1 else first)))

    def _element_list(self) -> None:
        stream = self._stream
        count, data = stream.count(), stream.peek()
        # Rows differ in length, so their starts must be found one after the other.
        words: Any = memoryview(data)
        starts: dict[tuple[int, int], list[int]] = defaultdict(list)
        at, binary, is_1 = 0, stream.binary, stream.version < 2
        while count > 0:
            if at + 3 > len(words):
                raise damaged("$Elements holds less than its header claims")
            if binary:
                kind, run, tags = words[at : at + 3]
                at += 3
            else:
                kind, run, tags = words[at + 1], 1, 3 if is_1 else words[at + 2]
                at += 1 if is_1 else 2
            width = 1 + tags + _element_type(kind)[1]
            end = at + run * width
            if run < 1 or tags < 0 or end > len(words):
                raise damaged("$Elements holds less than its header claims")
            starts[kind, tags].extend(range(at + 1, end, width))
            at, count = end, count - run
        stream.take("int", at)
        for (kind, tags), offsets in starts.items():
            first = np.array(offsets)
            rows = data[first[:, None] + tags + np.arange(_element_type(kind)[1])].astype(np.int64)
            self._rows[kind].append((rows, np.abs(data[first]) * (tags > 0)))

    def _fill_content(self) -> None:
        content = self._content
        nodes = Labels("node", concatenate(self._labels), np.arange(content.point_count))
        members = defaultdict(list)
        for kind, parts in self._rows.items():
            shape = _element_type(kind)[0]
            dim = cells.dimension(shape)
            rows, tags = map(np.concatenate, zip(*parts, strict=True))
            elements = content.add_elements(shape, nodes[rows], cells.GMSH)
            for tag, tagged in group_by_value(tags, elements).items():
                is_4 = self._stream.version >= 4
                for number in self._physicals.get((dim, tag), []) if is_4 else [tag] * (tag > 0):
                    members[dim, number].append(tagged)
        self._adopt_entity_names(set(members))
        for key in sorted(members):
            name = self._names.get(key) or None
            content.element_sets.append(ElementSet(name, key[1], concatenate(members[key])))
        if empty := [repr(name) for key, name in self._names.items() if key not in members]:
            cause = " Gmsh empties them when it saves format 2 with Mesh.SaveAll; use format 4.1."
            content.notes.append(
                f"The file names groups that hold no element: {', '.join(empty)}."
                + cause * (self._stream.version < 4 and not members)
            )

    def _adopt_entity_names(self, filled: set[tuple[int, int]]) -> None:
        """Files edited by hand may name a group by the number of its only entity."""
        for dim, tag in [key for key in self._names if key not in filled]:
            groups = self._physicals.get((dim, tag), [])
            if len(groups) != 1 or (key := (dim, groups[0])) in self._names or key not in filled:
                continue
            if sum(d == dim and key[1] in own for (d, _), own in self._physicals.items()) == 1:
                self._names[key] = self._names.pop((dim, tag))
                self._content.notes.append(
                    f"{self._names[key]!r} has the number {tag}, which is no group's. It was taken "
                    f"to name group {key[1]}, which is entity {tag}."
                )
