"""A DOLFINx mesh whose boundary parts have names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError, naming, unknown
from contactfx.parallel import together

type Part = str | int | Sequence[str | int]
"""A boundary name, a facet tag, or a list of them."""

type Marker = Callable[[np.ndarray], np.ndarray]


class Mesh:
    """The undeformed body, with names for parts of its boundary.

    Args:
        mesh: A 2D or 3D `dolfinx.mesh.Mesh` with first-order geometry.
        facet_tags: `MeshTags` on facets. Their numbers can be used wherever a name can.
        boundaries: For each name, a tag number or a DOLFINx marker: a function from coordinates
            of shape (3, n) to n booleans. A facet is marked when all its vertices are.

    Attributes:
        dolfinx: The DOLFINx mesh.
        comm: Its MPI communicator.
        dimension: 2 or 3.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        facet_tags: Any = None,
        boundaries: Mapping[str, int | Marker] | None = None,
    ) -> None:
        _check_supported(mesh)
        self.dolfinx = mesh
        self.comm: MPI.Comm = mesh.comm
        self.dimension: int = mesh.topology.dim
        facet = self.dimension - 1
        mesh.topology.create_connectivity(facet, self.dimension)
        self._exterior = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        self._parts: dict[str | int, np.ndarray] = {}
        if facet_tags is not None:
            if facet_tags.dim != facet:
                raise InputError(
                    f"must tag facets, of dimension {facet}, not {facet_tags.dim}.", "facet_tags"
                )
            owned = mesh.topology.index_map(facet).size_local
            for tag in np.unique(np.concatenate(self.comm.allgather(np.unique(facet_tags.values)))):
                tagged = facet_tags.find(tag)
                self._parts[int(tag)] = tagged[tagged < owned]
        for name, part in (boundaries or {}).items():
            with together(self.comm), naming(f"boundaries.{name}"):
                self._parts[name] = (
                    dolfinx.mesh.locate_entities_boundary(mesh, facet, part)
                    if callable(part)
                    else self._named(part)
                )

    def facets(self, on: Part) -> np.ndarray:
        """This rank's own facets in a part of the boundary, each once. Collective."""
        names = list(on) if isinstance(on, list | tuple) else [on]
        if not names:
            raise InputError("must name at least one boundary.")
        parts = [self._named(name) for name in names]
        for name, part in zip(names, parts, strict=True):
            if self.comm.allreduce(len(part)) == 0:
                raise InputError(
                    f"boundary {name!r} holds no facet. A facet belongs to a boundary only when "
                    "all its vertices do."
                )
            if self.comm.allreduce(len(np.setdiff1d(part, self._exterior))):
                raise InputError(f"{name!r} holds facets inside the body; name only boundary ones.")
        return np.unique(np.concatenate(parts)).astype(np.int32)

    def _named(self, name: object) -> np.ndarray:
        if isinstance(name, str | int | np.integer) and not isinstance(name, bool):
            if name in self._parts:
                return self._parts[name if isinstance(name, str) else int(name)]
            alike = [key for key in self._parts if str(key).lower() == str(name).lower()]
            if len(alike) == 1:
                return self._parts[alike[0]]
        raise unknown("boundary", name, self._parts)

    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest corner of the bounding box. Collective."""
        x = self.dolfinx.geometry.x[:, : self.dimension]
        boxes = np.array(
            self.comm.allgather([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])
        )
        return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)


def _check_supported(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}.", "mesh")
    if mesh.topology.dim < 2 or mesh.topology.dim != mesh.geometry.dim:
        raise InputError(
            f"has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim}D space. "
            "Only plane bodies in 2D and solids in 3D can be solved.",
            "mesh",
        )
    if mesh.topology.cell_name() not in ("triangle", "quadrilateral", "tetrahedron", "hexahedron"):
        raise InputError(f"has {mesh.topology.cell_name()} cells; split them first.", "mesh")
    if mesh.geometry.x.dtype != np.float64 or mesh.geometry.cmaps[0].degree != 1:
        raise InputError("must have first-order geometry in double precision.", "mesh")
