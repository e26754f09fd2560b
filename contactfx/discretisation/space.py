"""The finite element space, and sets of its nodes that every rank knows."""

from collections.abc import Iterable
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from contactfx.errors import InputError
from contactfx.model.mesh import Mesh
from contactfx.parallel import together


class Space:
    """Continuous vector elements of degree 1, whose nodes are the mesh's vertices."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.comm = mesh.comm
        self.dimension = mesh.dimension
        self.dolfinx = fem.functionspace(mesh.dolfinx, ("Lagrange", 1, (mesh.dimension,)))
        self.index_map = self.dolfinx.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.cell_nodes: np.ndarray = self.dolfinx.dofmap.list
        # Copied from the geometry, not mapped from the reference cell: round-off there would let
        # a law such as where(x < 0.5, ...) depend on the partition.
        geometry = mesh.dolfinx.geometry
        vertex = np.zeros(self.owned + self.index_map.num_ghosts, dtype=np.int32)
        vertex[self.cell_nodes] = geometry.dofmaps[0]
        self.coordinates: np.ndarray = geometry.x[vertex, : self.dimension]

    def zeros(self) -> np.ndarray:
        """A zero vector on this rank's own nodes."""
        return np.zeros((self.owned, self.dimension))

    def function(self, values: np.ndarray, name: str = "f") -> Any:
        """A new DOLFINx function with these values on this rank's own nodes. Collective."""
        function = fem.Function(self.dolfinx, name=name)
        self.assign(function, values)
        return function

    def assign(self, function: Any, values: np.ndarray) -> None:
        """Overwrite a function, ghosts included. Collective."""
        function.x.array[: values.size] = values.ravel()
        function.x.scatter_forward()

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The Euclidean product of two distributed vectors. Collective."""
        return self.comm.allreduce(float(np.vdot(first, second)))

    def resultant(self, vector: np.ndarray) -> np.ndarray:
        """The sum of a distributed vector over all nodes. Collective."""
        return self.comm.allreduce(np.einsum("ni->i", vector))

    def nodes_on(self, facets: np.ndarray) -> np.ndarray:
        """This rank's own nodes on the facets of all ranks. Collective."""
        nodes = fem.locate_dofs_topological(self.dolfinx, self.dimension - 1, facets)
        return nodes[nodes < self.owned]

    def sample(self, function: Any, nodes: np.ndarray) -> np.ndarray:
        """A user's DOLFINx function at local nodes, with shape (nodes, *its shape)."""
        if function.function_space.mesh is not self.mesh.dolfinx:
            raise InputError(f"function {function.name!r} lives on another mesh; interpolate it.")
        if function.ufl_element().discontinuous:
            raise InputError(
                f"function {function.name!r} is discontinuous, so it has no value at the nodes. "
                "Use a Lagrange function, `where`, or one entry for each part of the boundary."
            )
        cell = np.zeros(len(self.coordinates), dtype=np.int32)
        cell[self.cell_nodes] = np.arange(len(self.cell_nodes))[:, None]
        points = np.pad(self.coordinates[nodes], ((0, 0), (0, 3 - self.dimension)))
        return function.eval(points, cell[nodes]).reshape(len(nodes), *function.ufl_shape)


class SharedNodes:
    """Nodes, by their global numbers, whose values every rank holds in the same order."""

    def __init__(self, space: Space, numbers: np.ndarray) -> None:
        self.space = space
        self.numbers = numbers
        first, last = space.index_map.local_range
        self.mine = (first <= numbers) & (numbers < last)
        self.local = numbers[self.mine] - first

    def share(self, values: np.ndarray) -> np.ndarray:
        """Join the values at each rank's `local` nodes. Collective."""
        joined = np.zeros((len(self.numbers), *values.shape[1:]))
        joined[self.mine] = values
        self.space.comm.Allreduce(MPI.IN_PLACE, joined)
        return joined

    def sample(self, functions: Iterable[Any]) -> dict[Any, np.ndarray]:
        """Each of a user's DOLFINx functions at these nodes. Collective."""
        samples = {}
        for function in dict.fromkeys(functions):
            with together(self.space.comm):
                mine = self.space.sample(function, self.local)
            samples[function] = self.share(mine)
        return samples

    def gather(self, vector: np.ndarray) -> np.ndarray:
        """A distributed vector's values at these nodes. Collective."""
        return self.share(vector[self.local])

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """The distributed vector with these values here and zero elsewhere."""
        vector = self.space.zeros()
        vector[self.local] = values[self.mine]
        return vector
