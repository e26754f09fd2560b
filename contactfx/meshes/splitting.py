"""Convert unsupported cells: complete their middle nodes, or split them into simplices."""

import numpy as np
from scipy import sparse

from contactfx.errors import InputError, describe
from contactfx.meshes import cells
from contactfx.meshes.content import Block, concatenate, row_keys

_BETTER = 1e-6  # the least gain in quality that is no round-off, in a file of single precision


def complete_second_order(count: int, blocks: list[Block]) -> tuple[sparse.csr_array, list[Block]]:
    """Add the middle nodes that first-order or serendipity cells lack, and keep their geometry.

    Each new node lies where the cell's own map puts that midpoint, so the Lagrange map equals it.
    The matrix gives values on all nodes, such as coordinates, from those on the first `count`.
    """
    tables, spread = [], sparse.eye_array(count, format="csr")
    for block in blocks:
        missing = len(cells.parents(block.shape)) - block.nodes.shape[1]
        tables.append(np.pad(block.nodes, ((0, 0), (0, missing)), constant_values=-1))
    for size, corner_weight, edge_weight in ((2, 0.5, 0), (4, -0.25, 0.5), (8, -0.25, 0.25)):
        slots, around = [], []
        for block, table in zip(blocks, tables, strict=True):
            parents = cells.parents(block.shape)
            for column, between in enumerate(parents):
                if len(between) == size:
                    edges = [i for i, p in enumerate(parents) if len(p) == 2 and {*p} < {*between}]
                    slots.append(table[:, column])
                    around.append(table[:, [*between, *edges]])
        if all((slot >= 0).all() for slot in slots):
            continue
        rows = np.concatenate(around)
        _, first, which = np.unique(row_keys(rows[:, :size]), True, True)
        middles = np.full(len(first), -1)
        np.maximum.at(middles, which, concatenate(slots))
        new = rows[first[middles < 0]]
        middles[middles < 0] = spread.shape[0] + np.arange(len(new))
        weights = np.where(np.arange(rows.shape[1]) < size, corner_weight, edge_weight)
        entries = np.tile(weights, len(new)), new.ravel(), len(weights) * np.arange(len(new) + 1)
        added = sparse.csr_array(entries, shape=(len(new), spread.shape[0])) @ spread
        spread = sparse.vstack([spread, added], format="csr")
        ends = np.cumsum([len(slot) for slot in slots])
        for slot, values in zip(slots, np.split(middles[which], ends[:-1]), strict=True):
            slot[:] = values
    return spread, [
        Block(b.shape, table, b.elements) for b, table in zip(blocks, tables, strict=True)
    ]


def collapsed(vertices: np.ndarray) -> np.ndarray:
    """Marks the cells that use a vertex twice."""
    return (np.diff(np.sort(vertices, axis=1), axis=1) == 0).any(axis=1)


def simplices(x: np.ndarray, blocks: list[Block]) -> Block:
    """All cells as triangles or tetrahedra, each with the element that it came from.

    Vertices are ordered by their coordinates. A solid is split into tetrahedra that share its
    lowest vertex, and each quadrilateral face along the diagonal from that face's lowest vertex. So
    neighbours conform, whatever the numbering of the nodes. This is the rule of Dompierre et al.,
    "How to subdivide pyramids, prisms and hexahedra into tetrahedra" (1999).
    """
    shape = "triangle" if x.shape[1] == 2 else "tetrahedron"
    vertex_order = np.empty(len(x), dtype=np.int64)
    vertex_order[np.lexsort(x.T)] = np.arange(len(x))
    parts = []
    for block in blocks:
        if block.shape == shape:
            parts.append(block)
            continue
        local = (
            _triangles(x, block, vertex_order)
            if shape == "triangle"
            else _tetrahedra(block, vertex_order)
        )
        vertices = np.take_along_axis(block.nodes[:, None], local, axis=2)
        kept = ~collapsed(vertices.reshape(-1, local.shape[2])).reshape(local.shape[:2])
        if (flat := ~kept.any(axis=1)).any():
            where = describe(x[block.vertices[flat.argmax()]].mean(axis=0))
            raise InputError(f"has a flat cell at {where}. Mesh that place again.")
        rows, local = np.nonzero(kept)[0], local[kept]
        if block.nodes.shape[1] > cells.vertex_count(block.shape):
            ends = cells.reference_nodes(block.shape)[: cells.vertex_count(block.shape)]
            middle = np.array(
                [[cells.node_at(block.shape, (a + b) / 2) for a in ends] for b in ends]
            )
            first, second = np.transpose(cells.topology(shape)[1])
            local = np.hstack([local, middle[local[:, first], local[:, second]]])
        parts.append(Block(shape, block.nodes[rows[:, None], local], block.elements[rows]))
    return Block.joined(parts)


def _triangles(x: np.ndarray, block: Block, vertex_order: np.ndarray) -> np.ndarray:
    """Each quadrilateral's two triangles, by the diagonal that maximises their minimum quality."""
    options = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])
    points = x[block.vertices[:, options]]
    sides = points - np.roll(points, 1, axis=3)
    areas = sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]
    areas *= np.sign(areas.sum(axis=2, keepdims=True))
    quality = (areas / (sides**2).sum(axis=(3, 4)).clip(np.finfo(float).tiny)).min(axis=2)
    gain = quality[:, 1] - quality[:, 0]
    by_position = np.isin(vertex_order[block.vertices].argmin(axis=1), (1, 2))
    return options[np.where(np.abs(gain) > _BETTER, gain > 0, by_position).astype(int)]


def _tetrahedra(block: Block, vertex_order: np.ndarray) -> np.ndarray:
    """Tetrahedra from each cell's lowest vertex to its faces. Those on its own faces are flat."""
    order = vertex_order[block.vertices]
    apex = order.argmin(axis=1)
    tetrahedra = []
    for face in map(np.array, cells.outward_facets(block.shape)):
        start = order[:, face].argmin(axis=1)
        for turn in range(1, len(face) - 1):
            base = face[(start[:, None] + [0, turn, turn + 1]) % len(face)]
            tetrahedra.append(np.column_stack([apex, base]).astype(np.int8))
    return np.stack(tetrahedra, axis=1)
