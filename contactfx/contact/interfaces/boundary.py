"""What all contacts have, whatever they touch: a surface, laws and state variables."""

from functools import cached_property

import numpy as np

from contactfx.contact.interfaces.contact_nodes import ContactNodes
from contactfx.contact.interfaces.deformed_surface import DeformedSurface
from contactfx.contact.interfaces.foundation import Foundation
from contactfx.contact.interfaces.seam import Interface
from contactfx.contact.laws.conductance import Conductance
from contactfx.contact.laws.point_laws import Laws
from contactfx.contact.laws.state_variables import StateVariables
from contactfx.contact.search.sharp_vertices import SharpVertices
from contactfx.contact.shapes.configuration import ObstacleConfiguration
from contactfx.contact.surface import Points, Surface
from contactfx.fem.space import Space
from contactfx.model.contact_conditions import Contact
from contactfx.model.values import Symbol
from contactfx.parallel import together


class ContactBoundary(Interface):
    """One `Contact`, discretised. A subclass finds its surface, and calls `_cover`.

    Attributes:
        surface: That of `on`.
        foundation: Between two bodies it has no shape, and gives only the `gap`.
        conductance: None if it insulates.
        tips: Its sharp vertices that have no weight of their own, if any meet an obstacle.
    """

    tips: SharpVertices | None = None

    def __init__(self, space: Space, contact: Contact) -> None:
        self.contact, self.space, mesh = contact, space, space.mesh.dolfinx
        with together(space.comm):
            time = Symbol(mesh)
            self.variables = StateVariables(contact, mesh, time, space.has_temperature)
            self.laws = Laws(contact, mesh, time, self.variables)
            self.conductance: Conductance | None = None
            if contact.conductance is not None:
                self.conductance = Conductance(contact, mesh, time, self.variables)
            self.foundation = Foundation(contact, mesh, time, self.variables.initial)

    def _cover(self, surface: Surface, first_row: int, points: Points) -> None:
        """Put the laws on points, and refuse those that cannot be evaluated there.

        The first of the points are those of the surface that have a weight.
        """
        super().__init__(points, first_row)
        self.surface = surface
        self.laws.at(self.points, 0.0)

    def attach(self, nodes: ContactNodes) -> None:
        """At finite strain, the deformed facets need the nodes with no weight too."""
        super().attach(nodes)
        if self.space.kinematics.finite:
            self.surface_columns = nodes.columns_of(self.surface.points.nodes.numbers)

    def foundation_at(self, time: float) -> ObstacleConfiguration:
        """From the contact's formulas."""
        return self.foundation.at(self.points, time)

    @cached_property
    def deformed(self) -> DeformedSurface:
        """The surface at finite strain."""
        return DeformedSurface(self.space, self.surface)

    @property
    def small_sliding(self) -> bool:
        """Whether a curved other side is replaced by its tangent planes of t = 0."""
        return self.foundation.small_sliding

    @property
    def moving_columns(self) -> np.ndarray:
        """The contact nodes that its force may act on."""
        return self.own_columns

    def areas(self, weights: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """What its points stand for in the results, given their weights and which are closed."""
        return weights if self.tips is None else self.tips.areas(weights, closed)

    def stretches(self, nodal: np.ndarray) -> np.ndarray:
        """At finite strain, each point's area over its undeformed one."""
        return self.deformed.stretches(nodal[self.surface_columns])
