"""Everything that a time step needs of a problem, discretised."""

from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from contactfx.discretisation.laws import Laws
from contactfx.discretisation.loads import Loads
from contactfx.discretisation.operators import Operators
from contactfx.discretisation.points import Points, contact_points, frames
from contactfx.discretisation.restraint import RigidMotions
from contactfx.discretisation.space import SharedNodes, Space
from contactfx.discretisation.supports import Supports, initial_displacement
from contactfx.errors import naming
from contactfx.model.contact import Contact
from contactfx.model.problem import Problem
from contactfx.model.values import At
from contactfx.parallel import together


@dataclass(frozen=True)
class Boundary:
    """One contact: its description, its points, its laws, and its rows among all points."""

    contact: Contact
    points: Points
    laws: Laws
    rows: slice


class System:
    """A discretised problem. Building it is collective.

    Attributes:
        clock: The UFL constant behind `at.t`.
        boundaries: One for each contact.
        nodes: The contact nodes, each once.
        point_nodes: For every contact point, its place in `nodes`.
        frames: For every contact point, its normal and tangents as rows.
    """

    def __init__(self, problem: Problem) -> None:
        mesh = problem.mesh.dolfinx
        self.space = space = Space(problem.mesh)
        self.comm = space.comm
        self.clock = fem.Constant(mesh, np.float64(0))
        at = At(mesh, t=self.clock)
        self.initial_displacement = initial_displacement(space, problem.initial_displacement)
        self.supports = Supports(space, problem.supports, at)
        self.boundaries: list[Boundary] = []
        numbers, normals = np.zeros(0, dtype=np.int64), np.zeros((0, space.dimension))
        for index, contact in enumerate(problem.contacts):
            points = contact_points(space, problem.mesh.facets(contact.on))
            with naming(f"contact.{index}"):
                with together(self.comm):
                    laws = Laws(contact, mesh, self.clock)
                laws.at(points)
            rows = slice(len(numbers), len(numbers) + len(points.weights))
            self.boundaries.append(Boundary(contact, points, laws, rows))
            numbers = np.concatenate([numbers, points.nodes.numbers])
            normals = np.concatenate([normals, points.normals])
        _, first, inverse = np.unique(numbers, return_index=True, return_inverse=True)
        kept, self.point_nodes = np.unique(first[inverse], return_inverse=True)
        self.nodes = SharedNodes(space, numbers[kept])
        self.frames = frames(normals)
        self.loads = Loads(space, problem.loads, at)
        self.operators = Operators(space, problem.material)

    def free_motion(self, *, counting_contacts: bool) -> str | None:
        """In words, a rigid motion that the supports, and perhaps the contacts, leave free."""
        motions = RigidMotions(self.space)
        nodes, axes = np.nonzero(self.supports.fixed)
        directions = np.eye(self.space.dimension)[axes]
        held = self.comm.allreduce(motions.resistance(self.space.coordinates[nodes], directions))
        for boundary in self.boundaries if counting_contacts else ():
            for axis in range(1 if boundary.contact.friction is None else self.space.dimension):
                directions = self.frames[boundary.rows, axis]
                held = held + motions.resistance(boundary.points.coordinates, directions)
        return motions.unresisted(held)
