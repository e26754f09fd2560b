"""The whole solution at one time, in one process."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from contactfx.fem.kinematics import mark
from contactfx.output.grid import CELLS, Grid, joined
from contactfx.output.layout import Layout, contact_grid
from contactfx.output.obstacle_surfaces import ObstacleSurfaces
from contactfx.printing import counted, safe_repr
from contactfx.results.state import ContactState, State, interior_of
from contactfx.step.balance import BodyPair

FLOWS = "plastic_strain", "creep_strain"
"""The arrays of a frame whose metals yield or creep."""


class SerialSpace:
    """A serial function space for all frames of a run, on any ranks. It is built on first use."""

    def __init__(self, hypothesis: str | None) -> None:
        self._hypothesis = hypothesis
        self.axisymmetric = hypothesis == "axisymmetric"
        self._space: Any = None

    def function(self, body: Grid, name: str) -> Any:
        """The grid's vector point data of this name, as a DOLFINx function."""
        _, first, node = np.unique(body.point_data["node"], return_index=True, return_inverse=True)
        dimension = body.dimension
        if self._space is None:
            self._build(body.points[first, :dimension], node[body.cells])
        function = fem.Function(self._space, name=name)
        values = body.point_data[name][first, :dimension]
        function.x.array.reshape(-1, dimension)[self._space.dofmap.list] = values[self._cells]
        return function

    def _build(self, coordinates: np.ndarray, cells: np.ndarray) -> None:
        dimension, nodes = coordinates.shape[1], cells.shape[1]
        degree = 1 if nodes in (dimension + 1, 2**dimension) else 2
        shape = CELLS[dimension, nodes][0]
        element = basix.ufl.element("Lagrange", shape, degree, shape=(dimension,))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, coordinates)
        self._space = mark(fem.functionspace(mesh, element), self._hypothesis)
        self._cells = cells[mesh.topology.original_cell_index]


@dataclass(frozen=True, eq=False)
class Frame:
    """What the files for ParaView hold of one time. `Frame.of` and `SavedResults.frame` make one.

    Attributes:
        time: The time.
        contacts: One for each of the problem's contacts.
        bodies: As in a `State`.
        pairs: The pairs of bodies that touch at this time.
    """

    time: float
    contacts: tuple[ContactState, ...]
    # For the package: plain arrays, which need no pyvista. An obstacle's cells have its `contact`.
    body: Grid
    space: SerialSpace
    obstacles: Grid | None
    bodies: tuple[str, ...] = ()
    pairs: tuple[BodyPair, ...] = ()

    @classmethod
    def of(cls, state: State) -> "Frame":
        """The frame of a state or a result. Collective; every rank gets all of it."""
        return interior_of(state).discretisation.space.comm.bcast(frame_on_root(state))

    @cached_property
    def grid(self) -> Any:
        """The undeformed body as a `pyvista.UnstructuredGrid`, with the arrays of fields.pvd."""
        return self.body.to_pyvista()

    @cached_property
    def contact_grid(self) -> Any:
        """The contact boundaries likewise, as in contact.pvd; None if there are none."""
        return contact_grid(self.contacts).to_pyvista() if self.contacts else None

    @property
    def displacement(self) -> Any:
        """A `dolfinx.fem.Function`, on a mesh that this process alone holds.

        The frames of one `SavedResults` share that mesh.
        """
        return self.space.function(self.body, "displacement")

    @property
    def velocity(self) -> Any:
        """Likewise, on the same mesh."""
        return self.space.function(self.body, "velocity")

    @safe_repr
    def __repr__(self) -> str:
        sizes = counted(len(self.body.points), "point"), counted(len(self.contacts), "contact")
        return f"<Frame at t = {self.time:.6g}: {', '.join(sizes)}>"


def frame_on_root(state: State) -> Frame | None:
    """The frame of a state on rank 0, and None on the others. Collective."""
    model = interior_of(state).discretisation
    if (pieces := model.space.comm.gather(Layout(model).piece(state))) is None:
        return None
    space = SerialSpace(model.space.kinematics.hypothesis)
    obstacles, pairs = ObstacleSurfaces()(state), state.balances[-1].pairs if state.balances else ()
    return Frame(state.time, state.contacts, merged(pieces), space, obstacles, state.bodies, pairs)


def merged(pieces: Sequence[Grid]) -> Grid:
    """The ranks' pieces as one grid, in which they share their common points."""
    whole = joined(pieces)
    material = np.zeros(len(whole.points), dtype=np.int64)
    material[whole.cells] = whole.cell_data["material"][:, None]
    keys = whole.point_data["node"] * (material.max() + 1) + material
    _, first, point = np.unique(keys, return_index=True, return_inverse=True)
    data = {name: values[first] for name, values in whole.point_data.items()}
    return Grid(whole.dimension, whole.points[first], point[whole.cells], data, whole.cell_data)
