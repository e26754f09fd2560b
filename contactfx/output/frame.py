"""The whole solution at one time, in one process."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np
from dolfinx import fem

from contactfx.output.grid import CELLS, Grid, joined
from contactfx.output.layout import Layout, contact_grid
from contactfx.stepping.state import ContactState, State, interior_of


@dataclass(frozen=True, eq=False)
class Frame:
    """What the files for ParaView hold of one time. `Frame.of` and `SavedResults.frame` make one.

    Attributes:
        time: The time.
        contacts: One for each of the problem's contacts.
    """

    time: float
    contacts: tuple[ContactState, ...]
    _body: Grid = field(repr=False)

    @classmethod
    def of(cls, state: State) -> "Frame":
        """The frame of a state or a result. Collective; every rank gets all of it."""
        system = interior_of(state).system
        pieces = system.comm.allgather(Layout(system).piece(state))
        return cls(state.time, state.contacts, merged(pieces))

    @cached_property
    def grid(self) -> Any:
        """The undeformed body as a `pyvista.UnstructuredGrid`, with the arrays of fields.pvd."""
        return self._body.to_pyvista()

    @cached_property
    def contact_grid(self) -> Any:
        """The contact boundaries likewise, as in contact.pvd; None if there are none."""
        return contact_grid(self.contacts).to_pyvista() if self.contacts else None

    @property
    def displacement(self) -> Any:
        """A `dolfinx.fem.Function`, on a mesh that this process alone holds."""
        return self._function("displacement")

    @property
    def velocity(self) -> Any:
        """Likewise, on the same mesh."""
        return self._function("velocity")

    def _function(self, name: str) -> Any:
        space, points = self._space
        function, dimension = fem.Function(space, name=name), self._body.dimension
        values = self._body.point_data[name][points, :dimension]
        function.x.array.reshape(-1, dimension)[space.dofmap.list] = values
        return function

    @cached_property
    def _space(self) -> tuple[Any, np.ndarray]:
        """The function space, and the grid's points in each of its cells."""
        body, dimension = self._body, self._body.dimension
        _, first, node = np.unique(body.point_data["node"], return_index=True, return_inverse=True)
        shape = CELLS[dimension, body.cells.shape[1]][0]
        degree = 1 if body.cells.shape[1] in (dimension + 1, 2**dimension) else 2
        element = basix.ufl.element("Lagrange", shape, degree, shape=(dimension,))
        places = body.points[first, :dimension]
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, node[body.cells], element, places)
        return fem.functionspace(mesh, element), body.cells[mesh.topology.original_cell_index]


def body_of(frame: Frame) -> Grid:
    """A frame's body as plain arrays, which needs no pyvista."""
    return frame._body


def merged(pieces: Sequence[Grid]) -> Grid:
    """The ranks' pieces as one grid, in which they share their common points."""
    whole = joined(pieces)
    material = np.zeros(len(whole.points), dtype=np.int64)
    material[whole.cells] = whole.cell_data["material"][:, None]
    keys = whole.point_data["node"] * (material.max() + 1) + material
    _, first, point = np.unique(keys, return_index=True, return_inverse=True)
    data = {name: values[first] for name, values in whole.point_data.items()}
    return Grid(whole.dimension, whole.points[first], point[whole.cells], data, whole.cell_data)
