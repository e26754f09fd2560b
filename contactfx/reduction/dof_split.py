"""What a back end needs to know of the body, besides its matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.rigid_parts import Followers
from contactfx.fem.space import SharedNodes, Space


@dataclass(frozen=True)
class DofSplit:
    """The dofs of a space, split into Dirichlet, contact and interior ones.

    Attributes:
        nodes: The contact nodes.
        free: Marks their dofs that are not Dirichlet dofs, (nodes, dimension).
        floating_motions: The rigid motions that the Dirichlet conditions leave free, on the contact
            nodes: (nodes, dimension, motions). They span the null space of S.
        followers: The nodes that only follow others, if there are rigid parts.
        idle: Marks this rank's nodes that stand alone and have no load, as followers then do.
    """

    space: Space
    dirichlet: DirichletConditions
    nodes: SharedNodes
    free: np.ndarray
    floating_motions: np.ndarray
    followers: Followers | None = None
    idle: np.ndarray | None = None

    @cached_property
    def interior(self) -> np.ndarray:
        """Marks this rank's own dofs that are neither Dirichlet nor contact dofs."""
        interior = ~self.dirichlet.fixed
        interior[self.nodes.local] = False
        return interior

    def stacked(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The rows that all ranks share, and then this rank's nodes, with zero on contact nodes."""
        vector = np.concatenate([shared, own])
        vector[len(shared) + self.nodes.local] = 0
        return vector
