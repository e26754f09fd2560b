"""XDMF, with its arrays in HDF5 or inline. Whole-number cell attributes are numbered groups.

meshio and its forks refuse a file of several grids, which is how DOLFINx writes tags. DOLFINx's own
reader must be told each grid's name and cell type, and does not read mixed cells.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from contactfx.errors import InputError
from contactfx.meshes import cells, hdf
from contactfx.meshes.content import Content, Labels, Selection, by_value, damaged, joined, numbers

# Shape, nodes, the number in a mixed topology, and the names.
_TYPES = [
    ("point", 1, 1, "polyvertex"),
    ("interval", 2, 2, "polyline"),
    ("interval", 3, 34, "edge_3"),
    ("triangle", 3, 4, "triangle"),
    ("triangle", 6, 36, "triangle_6 tri_6"),
    ("quadrilateral", 4, 5, "quadrilateral"),
    ("quadrilateral", 8, 37, "quadrilateral_8 quad_8"),
    ("quadrilateral", 9, 35, "quadrilateral_9 quad_9"),
    ("tetrahedron", 4, 6, "tetrahedron"),
    ("tetrahedron", 10, 38, "tetrahedron_10 tet_10"),
    ("pyramid", 5, 7, "pyramid"),
    ("pyramid", 13, 39, "pyramid_13"),
    ("prism", 6, 8, "wedge"),
    ("prism", 15, 40, "wedge_15"),
    ("prism", 18, 41, "wedge_18"),
    ("hexahedron", 8, 9, "hexahedron"),
    ("hexahedron", 20, 48, "hexahedron_20 hex_20"),
    ("hexahedron", 27, 50, "hexahedron_27 hex_27"),
]
_KINDS = {key: (shape, n) for shape, n, code, names in _TYPES for key in (code, *names.split())}
_MOST_TAGS = 1000  # an attribute with more values is data, such as the cells' own numbers


def read(path: Path) -> Content:
    """All grids together. Grids on different points are regions under their own names."""
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise damaged(f"it is not XML ({error})") from None
    return _Reader(root, path.parent).read()


def _grids(parent: Element, timed: bool = False) -> Iterator[tuple[Element, bool]]:
    """The grids that hold cells, and whether each is the first of a time series."""
    series = parent.get("CollectionType", "").lower() == "temporal"
    for child in [c for c in parent if c.tag in ("Domain", "Grid")][: 1 if series else None]:
        if child.tag == "Grid" and child.find("Grid") is None:
            yield child, timed or series
        else:
            yield from _grids(child, timed or series)


def _kind(key: str | int) -> tuple[str, int]:
    if key not in _KINDS:
        raise InputError(
            f"has cells of XDMF type {key!r}. Export an unstructured mesh of first- or "
            "second-order triangles, quadrilaterals, tetrahedra or hexahedra."
        )
    return _KINDS[key]


class _Reader:
    def __init__(self, root: Element, folder: Path) -> None:
        self._root, self._folder = root, folder
        self._content = Content()
        self._clouds: list[tuple[np.ndarray, np.ndarray]] = []
        self._tags: dict[str, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)

    def read(self) -> Content:
        content = self._content
        read: dict[Element, np.ndarray] = {}
        bodies = defaultdict(list)
        for grid, timed in _grids(self._root):
            topology, geometry = self._part(grid, "Topology"), self._part(grid, "Geometry")
            if topology is None:
                continue
            if geometry is None:
                raise damaged(f"grid {grid.get('Name')!r} has cells and no Geometry")
            points = self._points(geometry)
            if topology not in read:
                read[topology] = self._elements(topology, points)
                bodies[grid.get("Name") or "grid"].append(read[topology])
            self._sets(grid, points, read[topology])
            for attribute in [] if timed else grid.findall("Attribute[@Center='Cell']"):
                self._attribute(attribute, read[topology])
        if len(self._clouds) > 1:
            content.selections += [Selection(name, None, joined(e)) for name, e in bodies.items()]
        self._number_groups()
        return content

    def _part(self, grid: Element, tag: str) -> Element | None:
        """A grid's Topology or Geometry: its own, or the one that it refers to."""
        own = grid.find(tag)
        if own is not None and own.get("Reference") is None:
            return own
        pointers = [child.get("xpointer", "") for child in grid if child.tag.endswith("include")]
        for pointer in pointers if own is None else [f"{own.get('Reference')}{own.text}"]:
            if tag in pointer:
                name = re.search(r"""Grid\[@Name=["'](.*?)["']\]""", pointer)
                grids = [g for g in self._root.iter("Grid") if name and g.get("Name") == name[1]]
                for home in grids if name else [self._root]:
                    for found in home.iter(tag):
                        if found.get("Reference") is None:
                            return found
                raise damaged(f"it refers to {pointer}, which is not there")
        return None

    def _array(self, item: Element | None) -> np.ndarray:
        if item is not None and (reference := item.get("Reference")):
            target = (item.text or "" if reference == "XML" else reference).strip()
            item = self._root.find(target.replace("/Xdmf", ".", 1))
        if item is None:
            raise damaged("a DataItem is missing")
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        if item.get("ItemType", "Uniform").lower() != "uniform" or form not in ("XML", "HDF"):
            raise InputError("has arrays that are neither plain XML nor HDF5. Export it with HDF5.")
        if form == "XML":
            values = numbers(text, float, "a DataItem")
        else:
            name, _, inside = text.rpartition(":")
            if not (self._folder / name).is_file():
                raise InputError(f"keeps its arrays in {name}, which is missing. Copy that too.")
            with hdf.opened(self._folder / name) as file:
                if inside not in file:
                    raise damaged(f"{name} has no array {inside}")
                values = hdf.array(file[inside])
        shape = [int(word) for word in item.get("Dimensions", "").split()] or [values.size]
        if math.prod(shape) != values.size:
            raise damaged(f"an array claims {math.prod(shape):,} values and holds {values.size:,}")
        return values.reshape(shape)

    def _indices(self, parent: Element) -> np.ndarray:
        values = self._array(parent.find("DataItem")).ravel()
        if (values % 1).any():
            raise damaged(f"a {parent.tag} holds fractions")
        return values.astype(np.int64)

    def _points(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind in ("XY", "XYZ"):
            x = self._array(geometry.find("DataItem")).reshape(-1, len(kind))
        elif kind in ("X_Y", "X_Y_Z"):
            x = np.column_stack([self._array(i).ravel() for i in geometry.findall("DataItem")])
        else:
            raise InputError(f"has a structured geometry, {kind}. Export an unstructured mesh.")
        for known, indices in self._clouds:
            if np.array_equal(known, x):
                return indices
        self._clouds.append((x, self._content.add_points(x)))
        return self._clouds[-1][1]

    def _elements(self, topology: Element, points: np.ndarray) -> np.ndarray:
        name = topology.get("TopologyType", topology.get("Type", "")).lower()
        labels = Labels("node", np.arange(len(points)) + int(topology.get("BaseOffset", 0)), points)
        if name != "mixed":
            shape, count = _kind(name)
            if int(topology.get("NodesPerElement", count)) != count:
                _kind(f"{name} with {topology.get('NodesPerElement')} nodes")
            rows = self._indices(topology).reshape(-1, count)
            return self._content.add_elements(shape, labels[rows], cells.VTK)
        data = self._indices(topology)
        # Rows differ in length, so only a walk finds where each starts.
        words: Any = memoryview(data)
        codes, starts, at = [], [], 0
        while at < len(words):
            code = words[at]
            count = _kind(code)[1]
            if code <= 2:
                at += 1
                if words[at] != count:
                    _kind(f"{code} with {words[at]} nodes")
            codes.append(code)
            starts.append(at + 1)
            at += 1 + count
        first, elements = np.array(starts), np.zeros(len(starts), dtype=np.int64)
        for code, which in by_value(np.array(codes), np.arange(len(codes))).items():
            shape, count = _kind(code)
            rows = data[first[which, None] + np.arange(count)]
            elements[which] = self._content.add_elements(shape, labels[rows], cells.VTK)
        return elements

    def _sets(self, grid: Element, points: np.ndarray, elements: np.ndarray) -> None:
        for group in grid.findall("Set"):
            name, kind = group.get("Name", "set"), group.get("SetType", group.get("Type", "Node"))
            if kind not in ("Node", "Cell"):
                self._content.notes.append(f"The {kind} set {name!r} was left out.")
                continue
            among = points if kind == "Node" else elements
            members = Labels(kind.lower(), np.arange(len(among)), among)[self._indices(group)]
            if kind == "Node":
                earlier = self._content.node_sets.get(name, members[:0])
                self._content.node_sets[name] = joined([earlier, members])
            else:
                self._content.selections.append(Selection(name, None, members))

    def _attribute(self, attribute: Element, elements: np.ndarray) -> None:
        if attribute.get("AttributeType", attribute.get("Type", "Scalar")) == "Scalar":
            values = self._array(attribute.find("DataItem")).ravel()
            if len(values) != len(elements):
                raise damaged(f"{len(elements):,} cells have {len(values):,} tags")
            if not (values % 1).any():
                self._tags[attribute.get("Name", "tag")].append((values, elements))

    def _number_groups(self) -> None:
        content = self._content
        if "gmsh:physical" in self._tags:
            self._tags.pop("gmsh:geometrical", None)
        dimensions = content.dimensions()
        found = defaultdict(list)
        for name, parts in self._tags.items():
            groups = by_value(*map(np.concatenate, zip(*parts, strict=True)))
            if len(groups) > _MOST_TAGS:
                content.notes.append(f"{name!r} has over {_MOST_TAGS} values, and gives no groups.")
                continue
            for number, elements in groups.items():
                for dim, members in by_value(dimensions[elements], elements).items():
                    found[dim, number].append((name, members))
        for (_, number), rivals in sorted(found.items()):
            for name, members in rivals:
                # A number that two attributes use would be ambiguous.
                label, own = (None, number) if len(rivals) == 1 else (f"{name} {number}", None)
                content.selections.append(Selection(label, own, members))
