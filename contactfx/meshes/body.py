"""A file's elements as a mesh that DOLFINx accepts: one cell type, no duplicates, valid cells."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from contactfx.errors import InputError, describe
from contactfx.meshes import cells, splitting
from contactfx.meshes.content import Block, Content, row_keys
from contactfx.meshes.region_filter import blocks_in
from contactfx.model.groups import Part
from contactfx.model.mesh import Marker
from contactfx.model.mesh_validity import LARGEST_SIZE, SMALLEST_SIZE, orientations
from contactfx.model.triangle_surface import connected

_OUT_OF_PLANE = 1e-6  # relative to the body's size; allows for files in single precision


@dataclass(frozen=True)
class BodyMesh:
    """The cells to solve on, positively oriented, and the nodes that they use.

    Attributes:
        x: The coordinates of the nodes.
        nodes: The connectivity: for each cell, its rows of `x` in Basix's order.
        node_of: For each node of the file, its row in `x`, or -1.
        representative: For each element of the file, the first one with the same vertices.
        elements: For each cell, the element of the file that it came from.
        exterior: For each cell and local facet, whether that facet is on the boundary.
        pieces: The number of connected components.
        spread: Gives values on the nodes from those on the file's.
    """

    shape: str
    order: int
    x: np.ndarray
    nodes: np.ndarray
    node_of: np.ndarray
    representative: np.ndarray
    elements: np.ndarray
    exterior: np.ndarray
    pieces: int
    spread: sparse.csr_array


def make_body(
    content: Content, region: Part | None, regions: dict[str, int | Marker], curved: bool
) -> BodyMesh:
    """The cells of the highest dimension, or of a region. Adds to the content's notes."""
    notes = content.notes
    dimension = body_dimension(content)
    blocks, representative = _deduplicated(content, dimension)
    x = np.concatenate(content.points)
    if region is not None:
        whole = x[_used_nodes(blocks, len(x))]
        axes_of_whole = partial(_axes, whole, dimension, [])
        blocks = blocks_in(region, regions, content, blocks, representative, axes_of_whole)
    axes = _axes(x[_used_nodes(blocks, len(x))], dimension, notes)
    x = x[:, axes]
    blocks, order = _common_order(blocks, curved, notes)
    spread = sparse.eye_array(len(x), format="csr")
    if order == 2:
        spread, blocks = splitting.complete_second_order(len(x), blocks)
        x = spread @ x
    block = _common_shape(x, blocks, notes)
    used = _used_nodes([block], len(x))
    node_of = np.where(used, np.cumsum(used) - 1, -1)
    x, nodes = x[used], node_of[block.nodes]
    clockwise = orientations(x, nodes, block.shape, order) < 0
    swapped = cells.reference_nodes(block.shape)[: nodes.shape[1], [1, 0, 2][:dimension]]
    nodes[clockwise] = nodes[clockwise][:, [cells.node_at(block.shape, p) for p in swapped]]
    exterior, pieces = _neighbours(x, nodes, block.shape)
    if order == 2:
        _check_mid_nodes(x, nodes, block.shape)
    return BodyMesh(
        block.shape,
        order,
        x,
        nodes,
        node_of,
        representative,
        block.elements,
        exterior,
        pieces,
        spread[np.flatnonzero(used)],
    )


def body_dimension(content: Content) -> int:
    """The highest dimension among the elements, which must be 2 or 3."""
    dimension = max((cells.dimension(block.shape) for block in content.blocks), default=0)
    if dimension < 2:
        raise InputError(
            "has no surface or volume cells. Mesh it in 2D or 3D. Gmsh saves only physical groups "
            "once there is one, so add a Physical Surface or Physical Volume for the body. A file "
            "of facet tags goes under `tags`, beside its mesh."
        )
    return dimension


def _used_nodes(blocks: list[Block], count: int) -> np.ndarray:
    used = np.zeros(count, dtype=bool)
    for block in blocks:
        used[block.nodes] = True
    return used


def _deduplicated(content: Content, dimension: int) -> tuple[list[Block], np.ndarray]:
    """One block for each cell type, without duplicates, and each element's representative.

    Gmsh's format 2 lists a cell once for each group that it is in.
    """
    kinds = defaultdict(list)
    for block in content.blocks:
        if cells.dimension(block.shape) == dimension:
            kinds[block.shape, block.nodes.shape[1]].append(block)
    blocks, representative = [], np.arange(content.element_count)
    for block in map(Block.joined, kinds.values()):
        _, first, which = np.unique(row_keys(block.vertices), True, True)
        representative[block.elements] = block.elements[first[which]]
        blocks.append(block.subset(np.sort(first)))
    return blocks, representative


def _axes(x: np.ndarray, dimension: int, notes: list[str]) -> list[int]:
    """The coordinate axes that the body spans: all three, or the two of its plane."""
    if not np.isfinite(x).all():
        raise InputError("has a coordinate that is not a finite number. Export it again.")
    spans = np.ptp(x, axis=0)
    if not SMALLEST_SIZE < spans.max() < LARGEST_SIZE:
        raise InputError(f"is {spans.max():g} across; use units in which that is 1e-12 to 1e12.")
    if dimension == 3:
        return [0, 1, 2]
    flat = np.flatnonzero(spans <= _OUT_OF_PLANE * spans.max())
    if not len(flat):
        raise InputError(
            "is a shell mesh: it has surface cells only, and they do not lie in a plane of "
            "constant x, y or z. Mesh the volume (in Gmsh, add a Physical Volume), or turn a "
            "plane section into the xy plane."
        )
    normal = flat[-1]
    axes = [axis for axis in range(3) if axis != normal]
    if normal != 2 or abs(x[0, 2]) > _OUT_OF_PLANE * spans.max():
        first, second = ("xyz"[axis] for axis in axes)
        renamed = f" Its {first} and {second} are the model's x and y." * bool(normal != 2)
        notes.append(f"The mesh lies in the plane {'xyz'[normal]} = {x[0, normal]:g}.{renamed}")
    return axes


def _common_order(blocks: list[Block], curved: bool, notes: list[str]) -> tuple[list[Block], int]:
    """The blocks at one geometric order, and that order. It is 2 if any has it and all can."""
    second = [block.nodes.shape[1] > cells.vertex_count(block.shape) for block in blocks]
    if not any(second):
        return blocks, 1
    if not curved:
        reason = ""
    elif any(splitting.collapsed(block.vertices).any() for block in blocks):
        reason = ", because some are collapsed"
    else:
        notes += ["First-order cells gained middle nodes, since others have them."] * (
            not all(second)
        )
        return blocks, 2
    notes.append(f"Second-order cells were straightened, and keep only their vertices{reason}.")
    return [Block(block.shape, block.vertices, block.elements) for block in blocks], 1


def _common_shape(x: np.ndarray, blocks: list[Block], notes: list[str]) -> Block:
    """All cells as one block, split into simplices if they are mixed or of an unsupported type."""
    counts = Counter[str]()
    for block in blocks:
        counts[block.shape] += len(block.nodes)
    shape = blocks[0].shape
    supported = shape in ("triangle", "tetrahedron") or (
        shape in ("quadrilateral", "hexahedron")
        and not any(splitting.collapsed(block.vertices).any() for block in blocks)
    )
    if len(counts) == 1 and supported:
        return Block.joined(blocks)
    block = splitting.simplices(x, blocks)
    split = [cells.count_in_words(kind, n) for kind, n in counts.items() if kind != block.shape]
    parts = len(block.nodes) - counts[block.shape]
    notes.append(
        f"Split {' and '.join(split)} into {cells.count_in_words(block.shape, parts)}, because the "
        "solver takes one kind of cell, and no wedges, pyramids or collapsed cells."
    )
    return block


def _neighbours(x: np.ndarray, nodes: np.ndarray, shape: str) -> tuple[np.ndarray, int]:
    """The exterior facets, and the number of pieces. Refuses overlaps, which DOLFINx would take."""
    loops = np.array(cells.outward_facets(shape))
    facets = nodes[:, loops].reshape(-1, loops.shape[1])
    keys = row_keys(facets)
    order = np.argsort(keys)
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = order[shared], order[shared + 1]
    # Two cells on opposite sides of a facet run around it in opposite senses.
    rows, lowest = np.arange(len(facets)), facets.argmin(axis=1)
    if loops.shape[1] == 2:
        sense = lowest == 0
    else:
        sense = facets[rows, (lowest + 1) % loops.shape[1]] < facets[rows, lowest - 1]
    overlap = sense[one] == sense[other]
    overlap[1:] |= np.diff(shared) == 1
    if overlap.any():
        where = describe(x[facets[one[overlap.argmax()]]].mean(axis=0))
        raise InputError(
            f"has cells that overlap or fold over at {where}. Mesh that place again, and look for "
            "a surface or volume that was meshed twice."
        )
    exterior = np.ones(len(facets), dtype=bool)
    exterior[one] = exterior[other] = False
    piece = connected(len(nodes), np.column_stack([one, other]) // len(loops))
    return exterior.reshape(len(nodes), -1), int(piece.max()) + 1


def _check_mid_nodes(x: np.ndarray, nodes: np.ndarray, shape: str) -> None:
    """Refuse second-order cells unless each edge and face has exactly one mid-node of its own."""
    parents = cells.parents(shape)
    uses = np.zeros(len(x), dtype=np.int64)
    for size in {len(between) for between in parents}:
        columns = [i for i, between in enumerate(parents) if len(between) == size]
        keys = row_keys(nodes[:, [parents[i] for i in columns]].reshape(-1, size))
        first = np.unique(keys, return_index=True)[1]
        uses += np.bincount(nodes[:, columns].ravel()[first], minlength=len(x))
    if (wrong := uses != 1).any():
        raise InputError(
            f"has second-order cells that do not share their middle node at "
            f"{describe(x[wrong][0])}. Merge the coincident nodes, or use degree 1."
        )
