"""A DOLFINx mesh whose boundaries and regions have names."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError, naming, unknown
from contactfx.parallel import together

type Part = str | int | Sequence[str | int]
"""A group's name, its number, or a list of them."""

type Marker = Callable[[np.ndarray], np.ndarray]

_CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
_BATCH = 20_000  # cells whose Jacobians are held at once


@dataclass(frozen=True, eq=False)
class Group:
    """Mesh entities of one dimension, ghosts included, under a name, a number or both.

    An `implied` group is what a file's node set spans besides the boundary. Only supports use it.
    """

    name: str | None
    number: int | None
    dimension: int
    entities: np.ndarray
    implied: bool = False

    @property
    def label(self) -> str | int:
        """The name, or else the number."""
        return self.name or self.number or 0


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
        groups: All named and numbered parts, in the same order on every rank.
        notes: What was done to a file's mesh on reading it.
        pieces: The number of pieces that share no facet, or None if it is not known.
        hypothesis: "plane_strain", "plane_stress" or "axisymmetric", if the file implies one.
        source: What it was made from, in the words of a case file.
    """

    notes: tuple[str, ...] = ()
    pieces: int | None = None
    hypothesis: str | None = None
    source: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        mesh: Any,
        *,
        facet_tags: Any = None,
        cell_tags: Any = None,
        boundaries: Mapping[str, int | Marker] | None = None,
        regions: Mapping[str, int | Marker] | None = None,
    ) -> None:
        _check_supported(mesh)
        _check_cells(mesh)
        groups = [
            *_tagged(mesh, facet_tags, mesh.topology.dim - 1, "facet"),
            *_tagged(mesh, cell_tags, mesh.topology.dim, "cell"),
        ]
        self._adopt(mesh, groups, boundaries or {}, regions or {})

    @classmethod
    def trusted(
        cls,
        mesh: Any,
        groups: Sequence[Group] = (),
        *,
        boundaries: Mapping[str, int | Marker] | None = None,
        regions: Mapping[str, int | Marker] | None = None,
        source: Mapping[str, Any],
        pieces: int,
        notes: Sequence[str] = (),
        hypothesis: str | None = None,
    ) -> Self:
        """A mesh whose cells are known to be sound, so that they need no second check."""
        self = cls.__new__(cls)
        self.pieces, self.notes, self.hypothesis = pieces, tuple(notes), hypothesis
        self.source = source
        self._adopt(mesh, groups, boundaries or {}, regions or {})
        return self

    def with_parts(
        self, boundaries: Mapping[str, int | Marker], regions: Mapping[str, int | Marker]
    ) -> Self:
        """The same mesh with more named parts. Collective."""
        other = copy.copy(self)
        other._adopt(self.dolfinx, self.groups, boundaries, regions)
        return other

    def _adopt(
        self,
        mesh: Any,
        groups: Sequence[Group],
        boundaries: Mapping[str, int | Marker],
        regions: Mapping[str, int | Marker],
    ) -> None:
        self.dolfinx = mesh
        self.comm: MPI.Comm = mesh.comm
        self.dimension: int = mesh.topology.dim
        self.order: int = mesh.geometry.cmaps[0].degree
        self.groups = tuple(groups)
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
            return _union(named(part, self.groups, self.dimension, [dimension]))
        if dimension < self.dimension:
            return dolfinx.mesh.locate_entities_boundary(self.dolfinx, dimension, part)
        geometry = self.dolfinx.geometry
        vertices = geometry.dofmaps[0][:, : len(basix.geometry(self.dolfinx.basix_cell()))]
        return np.flatnonzero(part(geometry.x[vertices].mean(axis=1).T.copy())).astype(np.int32)

    @property
    def connected(self) -> bool | None:
        """Whether the body is a single piece; None if that is not known."""
        return None if self.pieces is None else self.pieces == 1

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
        parts = []
        for name in names(on, "boundary"):
            parts.append(self._owned(self._filled(name, [facet]), facet))
            if self.comm.allreduce(len(np.setdiff1d(parts[-1], self._exterior))):
                raise InputError(f"{name!r} holds facets inside the body; name only boundary ones.")
        return np.unique(np.concatenate(parts))

    def cells(self, region: Part) -> np.ndarray:
        """This rank's own cells in a region, each once. Collective."""
        top = [self.dimension]
        groups = [group for name in names(region, "region") for group in self._filled(name, top)]
        return self._owned(groups, self.dimension)

    def entities(self, on: Part) -> list[tuple[int, np.ndarray]]:
        """Where a support acts, as (dimension, this rank's entities). Collective.

        Points, edges and facets inside the body count too. A name stands for all its groups below
        the cells' dimension; a number, for the one of highest dimension among them. A node set
        gives what its nodes span, which may be cells.
        """
        below = range(self.dimension)
        groups = [group for name in names(on, "boundary") for group in self._filled(name, below)]
        dimensions = sorted({group.dimension for group in groups})
        for dimension in dimensions:
            self.dolfinx.topology.create_connectivity(dimension, self.dimension)
        return [(d, _union([g for g in groups if g.dimension == d])) for d in dimensions]

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest corner of the bounding box. Collective."""
        x = self.dolfinx.geometry.x[:, : self.dimension]
        boxes = np.array(
            self.comm.allgather([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])
        )
        return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)

    def _labels(self, dimension: int) -> tuple[str | int, ...]:
        groups = [g for g in self.groups if g.dimension == dimension and not g.implied]
        return tuple(dict.fromkeys(group.label for group in groups))

    def _owned(self, groups: Sequence[Group], dimension: int) -> np.ndarray:
        entities = _union(groups)
        return entities[entities < self.dolfinx.topology.index_map(dimension).size_local]

    def _filled(self, name: object, dimensions: Sequence[int]) -> list[Group]:
        groups = named(name, self.groups, self.dimension, dimensions)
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


def named(
    name: object, groups: Sequence[Group], top: int, dimensions: Sequence[int]
) -> list[Group]:
    """The groups of these dimensions that a name or number stands for. `top` is the cells'."""
    # Only a support asks for several dimensions, and it takes all that a node set implies.
    support = len(dimensions) > 1
    candidates = [g for g in groups if (support if g.implied else g.dimension in dimensions)]
    if found := _matching(name, candidates):
        return found
    keys = [key for g in candidates for key in (g.name, g.number) if key is not None]
    kind = "region" if top in dimensions else "boundary"
    message = unknown(kind, name, sorted(keys, key=lambda key: isinstance(key, int))).message
    if others := _matching(name, [group for group in groups if group not in candidates]):
        dimension = max(0 if group.implied else group.dimension for group in others)
        what = {top: "a region", top - 1: "a boundary"}.get(
            dimension, f"a group of {'edges' if dimension else 'points'}, for supports only"
        )
        message += f" {name!r} is {what}."
    elif not candidates:
        table = "regions" if kind == "region" else "boundaries"
        message += f" Name one by its position, under `{table}`."
    raise InputError(message)


def names(part: Part, kind: str) -> list[Any]:
    """The names and numbers in a part, as a list."""
    found = list(part) if isinstance(part, list | tuple) else [part]
    if not found:
        raise InputError(f"must name at least one {kind}.")
    return found


def _matching(name: object, groups: Sequence[Group]) -> list[Group]:
    """The groups with this name, or else with this name in another case, or with this number."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        return []
    if exact := [group for group in groups if group.name == name]:
        return exact
    numbered = [g for g in groups if g.number is not None and str(g.number) == str(name)]
    if numbered:
        highest = max(group.dimension for group in numbered)
        return [group for group in numbered if group.dimension == highest]
    alike = [g for g in groups if g.name and g.name.lower() == str(name).lower()]
    return alike if len({group.name for group in alike}) == 1 else []


def _union(groups: Sequence[Group]) -> np.ndarray:
    return np.unique(np.concatenate([group.entities for group in groups])).astype(np.int32)


def _tagged(mesh: Any, tags: Any, dimension: int, kind: str) -> list[Group]:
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


def _check_supported(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}.", "mesh")
    if mesh.topology.dim < 2 or mesh.topology.dim != mesh.geometry.dim:
        raise InputError(
            f"has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim}D space. "
            "Only plane bodies in 2D and solids in 3D can be solved.",
            "mesh",
        )
    if mesh.topology.cell_name() not in _CELLS:
        raise InputError(f"has {mesh.topology.cell_name()} cells; split them first.", "mesh")
    degree = mesh.geometry.cmaps[0].degree
    lagrange = basix.ufl.element("Lagrange", mesh.basix_cell(), degree)
    complete = mesh.geometry.dofmaps[0].shape[1] == lagrange.dim
    if mesh.geometry.x.dtype != np.float64 or degree > 2 or not complete:
        raise InputError(
            "must have first- or second-order Lagrange geometry in double precision.", "mesh"
        )


def _check_cells(mesh: Any) -> None:
    geometry = mesh.geometry
    x, cells = geometry.x[:, : geometry.dim], geometry.dofmaps[0]
    with together(mesh.comm), naming("mesh"):
        orientations(x, cells, mesh.topology.cell_name(), geometry.cmaps[0].degree)


def orientations(x: np.ndarray, cells: np.ndarray, cell: str, order: int) -> np.ndarray:
    """The sign of each cell's Jacobian, with nodes in Basix's order. Refuses unsound cells.

    The Jacobian is sampled at the nodes. It may vanish at some, as at a crack tip.
    """
    element = basix.ufl.element("Lagrange", cell, order).basix_element
    affine = order == 1 and cell in ("triangle", "tetrahedron")
    gradients = element.tabulate(1, element.points[:1] if affine else element.points)[1:, :, :, 0]
    signs = np.empty(len(cells), dtype=np.int8)
    for start in range(0, len(cells), _BATCH):
        nodes = x[cells[start : start + _BATCH]]
        jacobian = np.tensordot(gradients, (nodes - nodes[:, :1]).transpose(1, 2, 0), 1)
        if len(jacobian) == 2:
            det = jacobian[0, :, 0] * jacobian[1, :, 1] - jacobian[0, :, 1] * jacobian[1, :, 0]
        else:
            det = (np.cross(jacobian[0], jacobian[1], axis=1) * jacobian[2]).sum(axis=1)
        lengths = np.abs(jacobian).max(axis=(1, 2))
        noise = 1e-10 * lengths.max(axis=0) ** 2 * (lengths.min(axis=0) if len(lengths) == 3 else 1)
        positive, negative = (det > noise).any(axis=0), (det < -noise).any(axis=0)
        if (bad := positive == negative).any():
            centre = ", ".join(f"{value:.6g}" for value in nodes[bad.argmax()].mean(axis=0))
            fault = "tangled (partly inside out)" if positive[bad.argmax()] else "flat"
            curved = ", optimise the curved cells, or use degree 1" * (order == 2)
            raise InputError(f"has a {fault} cell at ({centre}). Mesh that place again{curved}.")
        signs[start : start + _BATCH] = np.where(positive, 1, -1)
    return signs
