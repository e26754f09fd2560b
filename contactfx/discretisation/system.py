"""Everything that a time step needs of a problem, discretised."""

from dataclasses import dataclass

import numpy as np

from contactfx.discretisation.foundation import Foundation
from contactfx.discretisation.laws import Laws
from contactfx.discretisation.loads import Loads
from contactfx.discretisation.operators import Operators
from contactfx.discretisation.points import Points, contact_points
from contactfx.discretisation.pointwise import describe
from contactfx.discretisation.restraint import RigidMotions
from contactfx.discretisation.space import SharedNodes, Space
from contactfx.discretisation.supports import Supports, initial_displacement
from contactfx.errors import naming
from contactfx.model.contact import Contact, is_general
from contactfx.model.problem import Problem
from contactfx.model.values import At, Symbol
from contactfx.parallel import together


@dataclass(frozen=True)
class Boundary:
    """One contact: its description, its points, its laws, its foundation, and its rows."""

    contact: Contact
    points: Points
    laws: Laws
    foundation: Foundation
    rows: slice


class System:
    """A discretised problem. Building it is collective.

    Attributes:
        clock: The UFL constant behind `at.t`.
        boundaries: One for each contact.
        nodes: The contact nodes, each once.
        point_nodes: For every contact point, its place in `nodes`.
        weights: The area of every contact point.
    """

    def __init__(self, problem: Problem) -> None:
        mesh = problem.mesh.dolfinx
        self.space = space = Space(problem.mesh)
        self.comm = space.comm
        self.clock = Symbol(mesh)
        at = At(mesh, t=self.clock)
        self.initial_displacement = initial_displacement(space, problem.initial_displacement)
        self.supports = Supports(space, problem.supports, at)
        self.boundaries: list[Boundary] = []
        numbers = np.zeros(0, dtype=np.int64)
        for index, contact in enumerate(problem.contacts):
            facets = problem.mesh.facets(contact.on)
            points = contact_points(space, facets, corners=contact.obstacle is None)
            with naming(f"contact.{index}"):
                with together(self.comm):
                    laws = Laws(contact, mesh, self.clock)
                    foundation = Foundation(contact, mesh, self.clock)
                laws.at(points)
            rows = slice(len(numbers), len(numbers) + len(points.weights))
            self.boundaries.append(Boundary(contact, points, laws, foundation, rows))
            numbers = np.concatenate([numbers, points.nodes.numbers])
        _, first, inverse = np.unique(numbers, return_index=True, return_inverse=True)
        kept, self.point_nodes = np.unique(first[inverse], return_inverse=True)
        self.nodes = SharedNodes(space, numbers[kept])
        self.weights = np.concatenate([[], *(b.points.weights for b in self.boundaries)])
        self.loads = Loads(space, problem.loads, at)
        self.operators = Operators(space, problem.material)

    def free_motion(self, frames: np.ndarray | None = None) -> str | None:
        """In words, a rigid motion that the supports leave free. Collective.

        Given the `frames` of the contact points, one that the contacts leave free too.
        """
        motions = RigidMotions(self.space)
        nodes, axes = np.nonzero(self.supports.fixed)
        directions = np.eye(self.space.dimension)[axes]
        held = self.comm.allreduce(motions.resistance(self.space.coordinates[nodes], directions))
        if frames is not None:
            for boundary in self.boundaries:
                grips = boundary.contact.friction is not None or is_general(boundary.contact)
                for axis in range(self.space.dimension if grips else 1):
                    directions = frames[boundary.rows, axis]
                    held = held + motions.resistance(boundary.points.coordinates, directions)
        return motions.unresisted(held)

    def name_point(self, point: int) -> str:
        """A contact point in words, for messages."""
        index = sum(boundary.rows.stop <= point for boundary in self.boundaries)
        boundary = self.boundaries[index]
        place = describe(boundary.points.coordinates[point - boundary.rows.start])
        return f"contact.{index} at {place}"
