"""The finite element space, and sets of its nodes that every rank knows."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem, la
from dolfinx.mesh import compute_incident_entities

from contactfx.errors import InputError
from contactfx.fem.kinematics import Kinematics, mark
from contactfx.model.groups import Group, Part, names
from contactfx.model.mesh import node_groups, supported_entities
from contactfx.model.problem import Problem, hypothesis_of
from contactfx.model.thermal_needs import first_temperature
from contactfx.model.values import Computed
from contactfx.parallel import gathered, summed, together

_NO_SHARE = 1e-9  # a shape function that is less at a node vanishes there
_ON_AXIS = 1e-9  # of the body's size: a mesher's round-off in a radius of zero


class Space:
    """Continuous vector elements. Building it is collective.

    Attributes:
        owned: The number of this rank's own nodes, which come before its ghosts.
        cells: The number of its own cells.
        cell_nodes: The nodes of each cell, in Basix's order.
        coordinates: Of all local nodes.
        labels: Their numbers in a numbering, with gaps, that no partition changes.
        size: The longest side of the body.
        has_temperature: Whether the body has one.
    """

    def __init__(self, problem: Problem) -> None:
        self.mesh = mesh = problem.mesh
        self.degree = problem.degree or mesh.order
        finite = problem.strain == "finite"
        self.kinematics = Kinematics(
            mesh.dolfinx, hypothesis_of(problem), finite, _thickness(problem)
        )
        self.comm = mesh.comm
        self.dimension = mesh.dimension
        self.dolfinx = fem.functionspace(mesh.dolfinx, ("Lagrange", self.degree, (mesh.dimension,)))
        mark(self.dolfinx, self.kinematics.hypothesis)
        self.index_map = self.dolfinx.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.cell_nodes: np.ndarray = self.dolfinx.dofmap.list
        topology = mesh.dolfinx.topology
        self.cells: int = topology.index_map(mesh.dimension).size_local
        self.cell_labels: np.ndarray = np.asarray(topology.original_cell_index)[: self.cells]
        self.coordinates = self._locate_nodes()
        low, high = mesh.extent()
        self.size = float((high - low).max())
        labels = np.full(len(self.coordinates), np.iinfo(np.int64).max)
        for place, nodes in enumerate(self.cell_nodes[: self.cells].T):
            np.minimum.at(labels, nodes, self.cell_labels * self.cell_nodes.shape[1] + place)
        self.labels = self.least(labels)
        self.has_temperature = first_temperature(problem) is not None
        self._others: dict[object, Any] = {}
        self._scratch: dict[tuple[int, tuple[int, ...]], Any] = {}

    def _locate_nodes(self) -> np.ndarray:
        """Each node as the mean of points of the mesh, to the last bit the same from any cell.

        Round-off would let a law such as where(x < 0.5, ...) depend on the partition.
        """
        mesh, nodes = self.mesh.dolfinx, self.cell_nodes
        shapes = mesh.ufl_domain().ufl_coordinate_element().basix_element
        shares = shapes.tabulate(0, self.dolfinx.element.interpolation_points)[0, :, :, 0]
        coordinates = np.empty((self.owned + self.index_map.num_ghosts, self.dimension))
        for place, share in enumerate(shares):
            points = mesh.geometry.dofmaps[0].T[share > _NO_SHARE]
            for axis in range(self.dimension):
                parents = mesh.geometry.x[:, axis][points]
                if len(parents) > 2:
                    parents.sort(axis=0)
                coordinates[:, axis][nodes[:, place]] = sum(parents) / len(parents)
        return coordinates

    def on_axis(self, places: np.ndarray) -> np.ndarray:
        """Which places lie on an axis of revolution."""
        return self.kinematics.axisymmetric & (places[..., 0] <= _ON_AXIS * self.size)

    def least(self, values: np.ndarray) -> np.ndarray:
        """For each local node, the least value that any rank has for it. Collective."""
        comm, ghosts, owners = self.comm, self.index_map.ghosts, self.index_map.owners
        asked = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
        offers = comm.alltoall([(ghosts[part], values[self.owned + part]) for part in asked])
        values, first = values.copy(), self.index_map.local_range[0]
        for numbers, offered in offers:
            np.minimum.at(values, numbers - first, offered)
        answers = comm.alltoall([values[numbers - first] for numbers, _ in offers])
        for part, answer in zip(asked, answers, strict=True):
            values[self.owned + part] = answer
        return values

    def added_up(self, shares: np.ndarray) -> np.ndarray:
        """For each local node, the sum of all ranks' values for it. Collective."""
        if self.comm.size == 1:
            return shares
        sums = la.vector(self.index_map, math.prod(shares.shape[1:]))
        sums.array[:] = shares.ravel()
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return sums.array.reshape(shares.shape).copy()

    def zeros(self) -> np.ndarray:
        """A zero vector on this rank's own nodes."""
        return np.zeros((self.owned, self.dimension))

    def function(self, values: np.ndarray, name: str = "f") -> Any:
        """A new DOLFINx function with these values on this rank's own nodes. Collective."""
        function = fem.Function(self.dolfinx, name=name)
        self.assign(function, values)
        return function

    @cached_property
    def scalars(self) -> Any:
        """The DOLFINx space of one value at each node. Collective."""
        space = fem.functionspace(self.mesh.dolfinx, ("Lagrange", self.degree))
        assert np.array_equal(space.dofmap.list, self.cell_nodes)
        return space

    def other(self, name: object, element: Any) -> Any:
        """The DOLFINx space of another element. It is built once for each name. Collective."""
        if name not in self._others:
            self._others[name] = fem.functionspace(self.mesh.dolfinx, element)
        return self._others[name]

    def scalar_function(self, values: np.ndarray | None = None, name: str = "f") -> Any:
        """A new function in that space; by default zero. Collective."""
        function = Computed(self.scalars, name=name)
        if values is not None:
            self.assign(function, values)
        return function

    def largest(self, values: np.ndarray) -> float:
        """The size of the largest entry of a distributed vector; NaN if it has one. Collective."""
        return float(np.max(gathered(self.comm, np.abs(values).max(initial=0))))

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        """Its least and its greatest entry. Collective."""
        ends = gathered(self.comm, (values.min(initial=np.inf), values.max(initial=-np.inf)))
        return float(min(low for low, _ in ends)), float(max(high for _, high in ends))

    def scratch(self, rule: int, shape: tuple[int, ...]) -> Any:
        """A function on the points of a quadrature rule, which all regions share. Collective."""
        if (rule, shape) not in self._scratch:
            mesh = self.mesh.dolfinx
            element = basix.ufl.quadrature_element(mesh.basix_cell(), shape, degree=rule)
            self._scratch[rule, shape] = fem.Function(fem.functionspace(mesh, element))
        return self._scratch[rule, shape]

    def assign(self, function: Any, values: np.ndarray) -> None:
        """Overwrite a function, ghosts included. Collective."""
        function.x.array[: values.size] = values.ravel()
        function.x.scatter_forward()

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The Euclidean product of two distributed vectors. Collective."""
        return summed(self.comm, float(np.vdot(first, second)))

    def resultant(self, vector: np.ndarray) -> np.ndarray:
        """The sum of a distributed vector over all nodes. Collective."""
        return summed(self.comm, np.einsum("ni->i", vector))

    def moment(self, places: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Σ x × f of forces (..., places, dimension): a number in 2D, and a vector in 3D."""
        return self.moment_of_dyad(places.T @ forces)

    def moment_of_dyad(self, dyad: np.ndarray) -> np.ndarray:
        """The same from Σ x ⊗ f. The forces on a ring have none."""
        skew = (dyad - dyad.mT) * (not self.kinematics.axisymmetric)
        return skew[..., 0, 1] if self.dimension == 2 else skew[..., [1, 2, 0], [2, 0, 1]]

    def nodes_on(self, part: Part) -> np.ndarray:
        """This rank's own nodes on a named part of the mesh. Collective."""
        found: list[np.ndarray] = []
        for name in names(part, "boundary"):
            exact = node_groups(self.mesh, name)
            found += map(self._in_middles, exact)
            for dimension, entities in () if exact else supported_entities(self.mesh, name):
                found.append(fem.locate_dofs_topological(self.dolfinx, dimension, entities))
        return self._own(found)

    def listed_nodes(self, part: Part) -> np.ndarray:
        """Those among them that the mesh file has too. Collective."""
        found, topology = [], self.mesh.dolfinx.topology
        topology.create_connectivity(0, self.dimension)
        for name in names(part, "boundary"):
            if exact := node_groups(self.mesh, name):
                found += [self._in_middles(group) for group in exact if group.node == "listed"]
                continue
            for dimension, entities in supported_entities(self.mesh, name):
                if self.degree > self.mesh.order:
                    topology.create_connectivity(dimension, 0)
                    entities, dimension = (
                        compute_incident_entities(topology, entities, dimension, 0),
                        0,
                    )
                found.append(fem.locate_dofs_topological(self.dolfinx, dimension, entities))
        return self._own(found)

    def _in_middles(self, group: Group) -> np.ndarray:
        """The node that each of its entities has to itself."""
        topology, layout = self.mesh.dolfinx.topology, self.dolfinx.dofmap.dof_layout
        if group.dimension == self.dimension:
            return self.cell_nodes[group.entities, -1]
        topology.create_connectivity(self.dimension, group.dimension)
        of_cells = topology.connectivity(self.dimension, group.dimension).array
        of_cells = (
            of_cells.reshape(len(self.cell_nodes), -1) if len(of_cells) else of_cells[:, None]
        )
        cells, local = np.nonzero(np.isin(of_cells, group.entities))
        places = [layout.entity_dofs(group.dimension, i)[0] for i in range(of_cells.shape[1])]
        return self.cell_nodes[cells, np.array(places)[local]]

    def _own(self, found: list[np.ndarray]) -> np.ndarray:
        nodes = np.unique(np.concatenate(found))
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
        points = in_space(self.coordinates[nodes])
        return function.eval(points, cell[nodes]).reshape(len(nodes), *function.ufl_shape)


def _thickness(problem: Problem) -> Any:
    """That of each cell of a plane model, as a function; None for a unit one. Collective."""
    if (given := problem.thickness) is None:
        return None
    mesh = problem.mesh
    function = Computed(fem.functionspace(mesh.dolfinx, ("DG", 0)), name="thickness")
    function.x.array[:] = 1 if isinstance(given, Mapping) else given
    for region, value in given.items() if isinstance(given, Mapping) else ():
        function.x.array[function.function_space.dofmap.list[mesh.cells(region), 0]] = value
    function.x.scatter_forward()
    return function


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
        return self.scatter_mine(values[self.mine])

    def scatter_mine(self, values: np.ndarray) -> np.ndarray:
        """The same from the values at this rank's `local` nodes."""
        vector = self.space.zeros()
        vector[self.local] = values
        return vector


def in_space(vectors: np.ndarray) -> np.ndarray:
    """Vectors, on the last axis, with three components."""
    padded = np.zeros((*vectors.shape[:-1], 3))
    padded[..., : vectors.shape[-1]] = vectors
    return padded
