"""A DOLFINx mesh whose boundaries and regions have names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import basix
import dolfinx.graph
import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError, naming
from contactfx.model.groups import Everywhere, Group, Part, named, names, union
from contactfx.model.mesh_data import Field, Numbering, attach
from contactfx.model.mesh_validity import check_valid
from contactfx.model.ufl_repairs import repair_ufl
from contactfx.parallel import together
from contactfx.printing import brief, counted_cells, safe_repr

repair_ufl()  # here, because a mesh is made before any expression on it

type Marker = Callable[[np.ndarray], np.ndarray]
type Parts = Mapping[str, int | Marker]


@dataclass(frozen=True)
class Origin:
    """Where a mesh came from.

    Attributes:
        source: What it was made from, as the keys and values of a case file.
        pieces: The number of pieces that share no facet, or None if it is not known.
        notes: What was done to a file's mesh on reading it.
        hypothesis: The one that a file's element types imply, such as "plane_strain" for CPE4.
        fields: A file's values on the nodes or the cells, by name.
        numbering: That of a deck.
    """

    source: Mapping[str, Any] = field(default_factory=dict)
    pieces: int | None = None
    notes: tuple[str, ...] = ()
    hypothesis: str | None = None
    fields: dict[str, Field] = field(default_factory=dict, compare=False)
    numbering: Numbering | None = field(default=None, compare=False)


class Mesh:
    """The undeformed body, with names for its regions and for parts of its boundary. Collective.

    Args:
        mesh: A 2D or 3D `dolfinx.mesh.Mesh` with first- or second-order geometry.
        facet_tags: `MeshTags` on facets. Their numbers can be used wherever a name can.
        cell_tags: The same on cells.
        boundaries: For each name, a tag number or a DOLFINx marker: a function from coordinates
            of shape (3, n) to n booleans. A facet is marked when all its vertices are.
        regions: The same for cells. A cell is marked when its centre is, so that a condition and
            its opposite leave no cell out.

    Attributes:
        dolfinx: The DOLFINx mesh.
        comm: Its MPI communicator.
        dimension: 2 or 3.
        order: The degree of the geometry, 1 or 2.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        facet_tags: Any = None,
        cell_tags: Any = None,
        boundaries: Parts | None = None,
        regions: Parts | None = None,
    ) -> None:
        check_valid(mesh)
        groups = [
            *_groups_from_tags(mesh, facet_tags, mesh.topology.dim - 1, "facet"),
            *_groups_from_tags(mesh, cell_tags, mesh.topology.dim, "cell"),
        ]
        self._initialise(mesh, Origin(), groups, boundaries or {}, regions or {})

    def _initialise(
        self, mesh: Any, origin: Origin, groups: Sequence[Group], boundaries: Parts, regions: Parts
    ) -> None:
        self.dolfinx = mesh
        self.comm: MPI.Comm = mesh.comm
        self.dimension: int = mesh.topology.dim
        self.order: int = mesh.geometry.cmaps[0].degree
        self.origin = origin
        attach(mesh, origin.fields)
        self.groups = tuple(groups)  # in the same order on every rank
        facet = self.dimension - 1
        mesh.topology.create_connectivity(facet, self.dimension)
        self._exterior = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        for key, dim, parts in (("boundaries", facet, boundaries), ("regions", facet + 1, regions)):
            for name, part in parts.items():
                with together(self.comm), naming(f"{key}.{name}"):
                    if name in self._labels(dim):
                        raise InputError("already names a group of the mesh. Choose another name.")
                    self.groups += (Group(name, None, dim, self._select(part, dim)),)

    def _select(self, part: int | Marker, dimension: int) -> np.ndarray:
        if not callable(part):
            return union(named(part, self.groups, self.dimension, [dimension]))
        if dimension < self.dimension:
            return dolfinx.mesh.locate_entities_boundary(self.dolfinx, dimension, part)
        geometry = self.dolfinx.geometry
        vertices = geometry.dofmaps[0][:, : len(basix.geometry(self.dolfinx.basix_cell()))]
        return np.flatnonzero(part(geometry.x[vertices].mean(axis=1).T.copy())).astype(np.int32)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was changed or left out when the mesh was read from a file."""
        return self.origin.notes

    @property
    def boundary_names(self) -> tuple[str | int, ...]:
        """The name, or else the number, of each group of facets."""
        return self._labels(self.dimension - 1)

    @property
    def region_names(self) -> tuple[str | int, ...]:
        """The name, or else the number, of each group of cells."""
        return self._labels(self.dimension)

    def facets(self, on: Part) -> np.ndarray:
        """This rank's own facets in a part of the boundary, each once. Collective."""
        facet = self.dimension - 1
        if isinstance(on, Everywhere):
            return self._exterior
        parts = []
        for name in names(on, "boundary"):
            parts.append(self._owned(self._nonempty_groups(name, [facet]), facet))
            if self.comm.allreduce(len(np.setdiff1d(parts[-1], self._exterior))):
                raise InputError(f"{name!r} holds facets inside the body; name only boundary ones.")
        return np.unique(np.concatenate(parts))

    def cells(self, region: Part) -> np.ndarray:
        """This rank's own cells in a region, each once. Collective."""
        return self._owned(self._groups_in(region, "region", [self.dimension]), self.dimension)

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest corner of the bounding box. Collective."""
        axes = self.dolfinx.geometry.x.T[: self.dimension]  # NumPy is slow over short rows
        box = [[x.min(initial=np.inf) for x in axes], [x.max(initial=-np.inf) for x in axes]]
        boxes = np.array(self.comm.allgather(box))
        return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)

    @safe_repr
    def __repr__(self) -> str:
        groups = {"boundaries": self.boundary_names, "regions": self.region_names}
        named = "".join(
            f"; {key} {brief(list(found), 8)}" for key, found in groups.items() if found
        )
        return f"<Mesh: {cells_in_words(self)}{named}>"

    def _labels(self, dimension: int) -> tuple[str | int, ...]:
        groups = [g for g in self.groups if g.dimension == dimension and not g.implied]
        return tuple(dict.fromkeys(group.label for group in groups))

    def _owned(self, groups: Sequence[Group], dimension: int) -> np.ndarray:
        entities = union(groups)
        return entities[entities < self.dolfinx.topology.index_map(dimension).size_local]

    def _groups_in(self, part: Part, kind: str, dimensions: Sequence[int]) -> list[Group]:
        return [g for name in names(part, kind) for g in self._nonempty_groups(name, dimensions)]

    def _nonempty_groups(self, name: object, dimensions: Sequence[int]) -> list[Group]:
        try:
            groups = named(name, self.groups, self.dimension, dimensions)
        except InputError as error:  # the group may be one that was left out on reading
            part, _, group = str(name).partition(".")
            notes = [
                note
                for note in self.notes
                if repr(name) in note or (note.startswith(f"Part {part!r}") and repr(group) in note)
            ]
            raise InputError(" ".join([error.message, *notes])) from None
        if self.comm.allreduce(sum(len(group.entities) for group in groups)):
            return groups
        if self.dimension in dimensions:
            raise InputError(
                f"region {name!r} holds no cell. A cell belongs to a region when its centre does."
            )
        raise InputError(
            f"boundary {name!r} holds no facet. A facet belongs to a boundary only when "
            "all its vertices do."
        )


def cells_in_words(mesh: Mesh) -> str:
    """Such as "2,048 triangles", counted over all ranks without communicating."""
    topology = mesh.dolfinx.topology
    return counted_cells(topology.index_map(mesh.dimension).size_global, topology.cell_name())


def trusted_mesh(
    mesh: Any,
    origin: Origin,
    groups: Sequence[Group],
    boundaries: Parts | None,
    regions: Parts | None,
) -> Mesh:
    """A Mesh from a DOLFINx mesh whose cells are known to be valid, unchecked. Collective."""
    trusted = Mesh.__new__(Mesh)
    trusted._initialise(mesh, origin, groups, boundaries or {}, regions or {})
    return trusted


def partitioner(comm: MPI.Comm) -> Any:
    """PT-SCOTCH without ghost cells, or None, which leaves the choice to DOLFINx.

    DOLFINx prefers ParMETIS where it has it, as in conda's build. That fails if no cell has a
    neighbour, and the other ranks then wait for ever.
    """
    if comm.size == 1 or not dolfinx.has_ptscotch:
        return None
    return dolfinx.mesh.create_cell_partitioner(
        dolfinx.graph.partitioner_scotch(), dolfinx.mesh.GhostMode.none, 2
    )


def supported_entities(mesh: Mesh, on: Part) -> list[tuple[int, np.ndarray]]:
    """Where a support acts, as (dimension, this rank's entities). Collective.

    Points, edges and facets inside the body count too. A name stands for all its groups below the
    cells' dimension; a number, for the one of highest dimension among them. A node set gives what
    its nodes span, which may be cells.
    """
    groups = [g for g in mesh._groups_in(on, "boundary", range(mesh.dimension)) if not g.node]
    dimensions = sorted({group.dimension for group in groups})
    for dimension in dimensions:
        mesh.dolfinx.topology.create_connectivity(dimension, mesh.dimension)
    return [(d, union([g for g in groups if g.dimension == d])) for d in dimensions]


def node_groups(mesh: Mesh, name: str | int) -> list[Group]:
    """Those that give a deck's set node by node, on second-order cells. Collective."""
    return [group for group in mesh._nonempty_groups(name, range(mesh.dimension)) if group.node]


def loaded_vertices(mesh: Mesh, on: Part) -> np.ndarray | None:
    """This rank's vertices in groups of points, or None if `on` is a boundary. Collective.

    A node set is a boundary if it spans an exterior facet, and else a group of points.
    """
    topology, facet, points = mesh.dolfinx.topology, mesh.dimension - 1, []
    for name in (given := names(on, "boundary")):
        groups = mesh._nonempty_groups(name, range(mesh.dimension))
        dimensions = {group.dimension for group in groups if not group.implied}
        if facet in dimensions:
            mesh.facets(name)
        elif dimensions - {0}:
            raise InputError(f"{name!r} is a group of edges. Name a boundary, or points.")
        else:
            points.append(groups)
    if not points:
        return None
    if len(points) < len(given):
        raise InputError("names both boundaries and points. Give each kind a load of its own.")
    vertices = [np.zeros(0, dtype=np.int32)]
    for group in (group for groups in points for group in groups if not group.node):
        topology.create_connectivity(group.dimension, 0)
        vertices.append(
            dolfinx.mesh.compute_incident_entities(topology, group.entities, group.dimension, 0)
        )
    return np.unique(np.concatenate(vertices))


def _groups_from_tags(mesh: Any, tags: Any, dimension: int, kind: str) -> list[Group]:
    if tags is None:
        return []
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise InputError(f"must be MeshTags, not {type(tags).__name__}.", f"{kind}_tags")
    if tags.dim != dimension:
        raise InputError(
            f"must tag {kind}s, of dimension {dimension}, not {tags.dim}.", f"{kind}_tags"
        )
    numbers = np.unique(np.concatenate(mesh.comm.allgather(np.unique(tags.values))))
    return [Group(None, int(number), dimension, tags.find(number)) for number in numbers]
