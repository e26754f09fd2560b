"""A file's element sets and node sets, as groups of the mesh's entities.

Entities are given by their slots, as in a `SerialMesh`. A group lists an entity's slot in every
adjacent cell, so each rank can find its entities from its own cells.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from contactfx.meshes import cells
from contactfx.meshes.body import BodyMesh
from contactfx.meshes.content import Content, ElementSet, concatenate, group_by_value, row_keys
from contactfx.model.groups import Group


def find_groups(content: Content, body: BodyMesh, filtered: bool) -> list[Group]:
    """The groups on the body. Members off it are noted, unless a region `filtered` the cells."""
    finder = _EntityFinder(content, body)
    groups, incomplete = [], []
    for element_set in content.element_sets:
        found, lost = finder.element_set(element_set)
        groups += found
        if lost or not found:
            incomplete.append(element_set.name or element_set.number)
    for name, nodes in content.node_sets.items():
        vertices = finder.vertices_among(nodes)
        same_name = [g for g in groups if g.name == name and g.dimension < finder.dimension]
        exact = finder.nodes_among(nodes) if content.exact_node_sets else {}
        if not len(vertices) and not exact:
            incomplete.append(name)
        elif not same_name:
            groups += finder.node_set(name, vertices, exact)
        # If an element set of this name has the same vertices, it is more precise, and is enough.
        elif not np.array_equal(vertices, finder.vertices_of(same_name)):
            groups += finder.node_set(f"{name} nodes", vertices, exact)
            content.notes.append(f"{name!r} names two places; its node set is '{name} nodes'.")
    if incomplete and not filtered:
        content.notes.append(
            "Members that are not on the body's cells were left out of these groups: "
            f"{', '.join(map(repr, dict.fromkeys(incomplete)))}. If they belong to the body, "
            "the file lacks its cells there; a mesher may save only those that are in a group."
        )
    elif not filtered and finder.dimension == 3 and (detached := _detached_surfaces(content, body)):
        content.notes.append(
            f"Surface cells that are not on the volume were left out: {detached:,}."
        )
    return _name_hidden([group for group in groups if len(group.entities)], finder.dimension)


def _detached_surfaces(content: Content, body: BodyMesh) -> int:
    """The number of surface cells with a vertex off the body: a shell, or an unmeshed volume."""
    surfaces = [block for block in content.blocks if cells.dimension(block.shape) == 2]
    return sum(int((body.node_of[block.vertices] < 0).any(axis=1).sum()) for block in surfaces)


def _name_hidden(groups: list[Group], dimension: int) -> list[Group]:
    """Name the unnamed groups of points and edges whose number a higher-dimensional group hides."""
    taken = {
        (g.number, below) for g in groups if g.dimension < dimension for below in range(g.dimension)
    }
    return [
        dataclasses.replace(g, name=f"{'edges' if g.dimension else 'points'} {g.number}")
        if g.name is None and (g.number, g.dimension) in taken
        else g
        for g in groups
    ]


class _EntityFinder:
    """Finds the body's entities from their vertices."""

    def __init__(self, content: Content, body: BodyMesh) -> None:
        self._content, self._body = content, body
        self.dimension = cells.dimension(body.shape)
        self._vertices = body.nodes[:, : cells.vertex_count(body.shape)]
        count, width = body.nodes.shape
        self._cells_at = sparse.csr_array(
            (np.ones(count * width, bool), body.nodes.ravel(), width * np.arange(count + 1)),
            shape=(count, len(body.x)),
        ).T.tocsr()
        self._is_vertex = np.zeros(len(body.x), dtype=bool)
        self._is_vertex[self._vertices] = True
        sizes = [len(block.elements) for block in content.blocks]
        self._block_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def element_set(self, element_set: ElementSet) -> tuple[list[Group], bool]:
        """A group for each dimension among the elements, and whether some were not found."""
        body, lost = self._body, False
        slots: dict[int, list[np.ndarray]] = {}
        chosen = np.zeros(self._content.element_count, dtype=bool)
        for index, elements in group_by_value(
            self._block_of[element_set.elements], element_set.elements
        ).items():
            block = self._content.blocks[index]
            dim = cells.dimension(block.shape)
            if dim == self.dimension:
                chosen[body.representative[elements]] = True
                continue
            rows = body.node_of[block.vertices[elements - block.elements[0]]]
            found, complete = self._matching(dim, rows)
            if element_set.exterior_only and dim == self.dimension - 1:
                found = found[body.exterior.flat[found]]
            slots.setdefault(dim, []).append(found)
            lost |= not complete
        if chosen.any():
            slots[self.dimension] = [np.flatnonzero(chosen[body.elements])]
        name, number = element_set.name, element_set.number
        return [Group(name, number, dim, concatenate(parts)) for dim, parts in slots.items()], lost

    def vertices_among(self, nodes: np.ndarray) -> np.ndarray:
        """The body's vertices among nodes of the file."""
        nodes = self._body.node_of[nodes]
        return np.unique(nodes[(nodes >= 0) & self._is_vertex[nodes]])

    def nodes_among(self, nodes: np.ndarray) -> dict[str, np.ndarray]:
        """On second-order cells, those of the body, and the ones that were added between them."""
        rows = self._body.node_of[nodes]
        if self._body.order == 1 or not len(listed := np.unique(rows[rows >= 0])):
            return {}
        outside = np.ones(self._body.spread.shape[1])
        outside[nodes] = 0
        near = np.setdiff1d(self._body.nodes[np.unique(self._cells_at[listed].indices)], listed)
        return {"listed": listed, "added": near[abs(self._body.spread[near]) @ outside == 0]}

    def vertices_of(self, groups: list[Group]) -> np.ndarray:
        """The vertices of the groups' entities."""
        parts = []
        for group in groups:
            local = np.array(cells.topology(self._body.shape)[group.dimension])
            cell, entity = np.divmod(group.entities, len(local))
            parts.append(self._vertices[cell[:, None], local[entity]].ravel())
        return np.unique(concatenate(parts))

    def node_set(
        self, name: str, nodes: np.ndarray, exact: dict[str, np.ndarray]
    ) -> Iterator[Group]:
        """A node set's groups: its exterior facets, then other entities that a support fixes."""
        for kind, rows in exact.items():
            yield from self._node_by_node(name, kind, rows)
        facet = self.dimension - 1
        slots, rows = self._within(facet, nodes)
        outer = self._body.exterior.flat[slots]
        yield Group(name, None, facet, slots[outer])
        # Edges, interior facets and cells carry dofs at degree 2. Skip those whose vertices the
        # exterior facets already cover: they only cut across a corner of the boundary.
        covered = np.zeros(len(self._body.x), dtype=bool)
        covered[rows[outer]] = len(nodes) < self._is_vertex.sum()
        for dim in range(self.dimension, -1, -1):
            if covered[nodes].all():
                return
            slots, rows = self._within(dim, nodes)
            needed = ~covered[rows].all(axis=1)
            covered[rows[needed]] = True
            yield Group(name, None, dim, slots[needed], implied=True)

    def _node_by_node(self, name: str, kind: str, nodes: np.ndarray) -> Iterator[Group]:
        around, topology = (
            np.unique(self._cells_at[nodes].indices),
            cells.topology(self._body.shape),
        )
        marks, parents = np.isin(self._body.nodes[around], nodes), cells.parents(self._body.shape)
        for dim, entities in enumerate(topology):
            if places := [parents.index(entity) for entity in entities if entity in parents]:
                cell, entity = np.nonzero(marks[:, places])
                yield Group(name, None, dim, around[cell] * len(places) + entity, True, kind)

    def _within(self, dim: int, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slots and the vertices of the entities whose vertices are all among the nodes."""
        local = np.array(cells.topology(self._body.shape)[dim])
        inside = np.zeros(len(self._body.x), dtype=bool)
        inside[nodes] = True
        near = np.zeros(len(self._vertices), dtype=bool)
        near[self._cells_at[nodes].indices] = True
        around = np.flatnonzero(near)
        cell, entity = np.nonzero(inside[self._vertices[around]][:, local].all(axis=2))
        return around[cell] * len(local) + entity, self._vertices[around[cell, None], local[entity]]

    def _matching(self, dim: int, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """The slots of the entities with these vertices, and whether every row has one."""
        present = (rows >= 0).all(axis=1)
        rows = rows[present]
        slots, known = self._within(dim, np.unique(rows))
        # A quadrilateral face that was split is two of the four triangles on its vertices.
        subsets = list(itertools.combinations(range(rows.shape[1]), known.shape[1]))
        if not subsets or not len(rows):
            return slots[:0], False
        keys = row_keys(np.vstack([known, rows[:, subsets].reshape(-1, known.shape[1])]))
        have, wanted = keys[: len(known)], keys[len(known) :]
        met = np.isin(wanted, have).reshape(len(rows), -1).any(axis=1)
        return slots[np.isin(have, wanted)], bool(present.all() and met.all())
