"""The results of a deck by its own numbers: nodes.csv, and a .frd file as CalculiX writes it.

The format is that of the manual of cgx, "Result Format", with long ASCII records.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from contactfx.meshes import cells
from contactfx.model.mesh_data import Numbering
from contactfx.model.values import AXES
from contactfx.output.frame import Frame
from contactfx.output.tables import Columns, as_text

NODES, FRD = "nodes.csv", "model.frd"

# By shape and number of nodes: the type, and the order of the nodes if it is not Abaqus's.
_ELEMENTS = {
    ("hexahedron", 8): (1, ()),
    ("prism", 6): (2, ()),
    ("tetrahedron", 4): (3, ()),
    ("hexahedron", 20): (4, (*range(12), *range(16, 20), *range(12, 16))),
    ("prism", 15): (5, (*range(9), *range(12, 15), *range(9, 12))),
    ("tetrahedron", 10): (6, ()),
    ("triangle", 3): (7, ()),
    ("triangle", 6): (8, ()),
    ("quadrilateral", 4): (9, ()),
    ("quadrilateral", 8): (10, ()),
    ("pyramid", 5): (1, (0, 1, 2, 3, 4, 4, 4, 4)),
}
_ELEMENTS["hexahedron", 27] = _ELEMENTS["hexahedron", 20]
_ELEMENTS["quadrilateral", 9] = 10, (*range(8),)
_TENSOR = "1 1", "2 2", "3 3", "1 2", "2 3", "3 1"


def at_nodes(numbering: Numbering, frame: Frame, name: str) -> np.ndarray:
    """An array of the frame at the deck's nodes. Between two materials it is their mean."""
    labels, values = frame.body.point_data["node"], frame.body.point_data[name]
    known, which, counts = np.unique(labels, return_inverse=True, return_counts=True)
    columns = values.reshape(len(labels), -1).T
    means = np.column_stack([np.bincount(which, column) / counts for column in columns])
    wanted = numbering.cells * frame.body.cells.shape[1] + numbering.places
    found = means[known.searchsorted(wanted)]
    for shape, _, rows in numbering.blocks if (numbering.cells < 0).any() else ():
        middles = rows.T[cells.vertex_count(shape) :]
        for middle, word in zip(middles, cells.ABAQUS[shape].split(), strict=False):
            lost = numbering.cells[middle] < 0
            found[middle[lost]] = found[rows[lost][:, list(map(int, word))]].mean(axis=1)
    return found


def nodes_table(numbering: Numbering, frame: Frame) -> Columns:
    """The displacement of each node, and any temperature."""
    order = np.lexsort((numbering.nodes, numbering.instance))
    table = {
        "instance": np.array([name and as_text(name) for name in numbering.instances])[
            numbering.instance
        ],
        "node": numbering.nodes,
    }
    moved = at_nodes(numbering, frame, "displacement").T
    table |= {f"displacement_{axis}": values for axis, values in zip(AXES, moved, strict=True)}
    if "temperature" in frame.body.point_data:
        table["temperature"] = at_nodes(numbering, frame, "temperature")[:, 0]
    return {name: values[order] for name, values in table.items()}


def frd_lines(numbering: Numbering, frames: Iterable[tuple[int, Frame]]) -> Iterator[str]:
    """With each frame, after the number of its stage. Numbers that instances share are replaced."""
    nodes = _distinct(numbering.nodes)
    elements = _distinct(np.concatenate([numbers for _, numbers, _ in numbering.blocks]))
    yield "    1C\n    1UPGM               contactfx"
    yield f"    2C{len(nodes):30}{1:38}"
    yield from _records(nodes, numbering.x)
    yield f"    3C{len(elements):30}{1:38}"
    numbers = iter(elements.tolist())
    for shape, _, rows in numbering.blocks:
        kind, order = _ELEMENTS[shape, rows.shape[1]]
        for row in nodes[rows[:, order] if order else rows].tolist():
            yield f" -1{next(numbers):10}{kind:5}{0:5}{1:5}"
            yield from (
                " -2" + "".join(f"{n:10}" for n in ten) for ten in itertools.batched(row, 10)
            )
    yield " -3"
    blocks = itertools.count(1)
    for index, (stage, frame) in enumerate(frames, 1):
        for name, (components, values) in _results(numbering, frame).items():
            yield f"    1PSTEP{next(blocks):26}{index:12}{stage:12}"
            yield f"  100CL{100 + index:5}{frame.time:12.5E}{len(nodes):12}{0:22}{index:5}{1:12}"
            yield f" -4  {name:8}{len(components) + (name == 'DISP'):5}{1:5}"
            for component, indices in components.items():
                yield f" -5  {component:8}{1:5}" + "".join(f"{int(n):5}" for n in indices.split())
            yield from [" -5  ALL         1    2    0    0    1ALL"] * (name == "DISP")
            yield from _records(nodes, values)
    yield " 9999"


def _results(numbering: Numbering, frame: Frame) -> dict[str, tuple[dict[str, str], np.ndarray]]:
    """By the name of each block: its components with their kinds and indices, and its values."""

    def of(name: str) -> np.ndarray:
        return np.nan_to_num(at_nodes(numbering, frame, name))

    def as_tensor(names: str) -> dict[str, str]:
        return {name: f"4 {ij}" for name, ij in zip(names.split(), _TENSOR, strict=True)}

    blocks = {
        "DISP": ({f"D{i}": f"2 {i} 0" for i in (1, 2, 3)}, of("displacement")),
        "STRESS": (as_tensor("SXX SYY SZZ SXY SYZ SZX"), of("stress")),
    }
    for block, component, name in (("PE", "PE", "plastic_strain"), ("NDTEMP", "T", "temperature")):
        if name in frame.body.point_data:
            blocks[block] = {component: "1 0 0"}, of(name)
    if frame.contacts:
        shear = np.linalg.norm(of("friction_traction"), axis=1, keepdims=True)
        values = np.hstack([of("gap"), of("contact_pressure"), shear])
        blocks["CONTACT"] = dict.fromkeys(("COPEN", "CPRESS", "CSHEAR"), "1 0 0"), values
    return blocks


def _distinct(numbers: np.ndarray) -> np.ndarray:
    return numbers if len(np.unique(numbers)) == len(numbers) else np.arange(1, len(numbers) + 1)


def _records(nodes: np.ndarray, values: np.ndarray) -> Iterator[str]:
    """An exponent has room for two digits."""
    pattern, values = " -1%10d" + "%12.5E" * values.shape[1], values * (np.abs(values) > 1e-99)
    yield from (pattern % (n, *row) for n, row in zip(nodes.tolist(), values.tolist(), strict=True))
    yield " -3"
