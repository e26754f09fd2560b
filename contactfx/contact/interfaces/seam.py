"""The seam between a step and the places where a body meets something.

An obstacle, a second body, a tie and a link are all an `Interface`: some points, whose gaps it
measures at any displacement. A measurement changes nothing. What it learns, it returns as a new
`History`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.contact.interfaces.contact_nodes import ContactNodes
from contactfx.contact.interfaces.coupling import Reading
from contactfx.contact.mortar.projection import Pairing
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration
from contactfx.contact.surface import Points, Surface


@dataclass(frozen=True)
class Displacement:
    """In two parts, so that round-off in a long travel does not reach the deformation.

    Attributes:
        rigid: The rigid motion of the bodies and the driven obstacles, (pieces, modes).
        nodal: The displacement of the contact nodes beyond that.
    """

    rigid: np.ndarray
    nodal: np.ndarray


@dataclass(frozen=True)
class History:
    """Where an interface began a step, so that no point passes through anything on its way.

    Attributes:
        displacement: At the start of the step.
        foundation: Where that was then.
        penetration: That of the interface's points then.
        dt: The length of the step.
        learnt: What the step's measurements have found so far, in the interface's own terms.
    """

    displacement: Displacement
    foundation: ObstacleConfiguration
    penetration: np.ndarray
    dt: float
    learnt: Any = None


@dataclass(frozen=True)
class Measurement:
    """An interface at one displacement.

    Attributes:
        gaps: The penetrations and the normals.
        reading: How the points read the nodes; None if each reads its own node alone.
        history: To be given to the step's next measurement.
        undeformed: Whether the penetrations are those of the undeformed meshes. The normal part of
            the displacement's jump then adds to them.
        passing: The undeformed place of a point that has gone deep into something on the way, if
            one has. The gaps are then those of the planes that it entered through.
    """

    gaps: GapEvaluation
    reading: Reading | None
    history: History | None
    undeformed: bool = False
    passing: np.ndarray | None = None


class Interface(ABC):
    """Building one is collective, and so is `foundation_at`. No other method is.

    Attributes:
        points: Those that carry a force.
        rows: Those points among the points of all interfaces.
        sides: The surfaces that meet: one, or two between bodies.
        numbers: The global nodes that a measurement reads.
        is_linear: Whether the gaps are affine in the displacement.
        is_nodal: Whether each point reads its own node and no other unknown.
        key: Its name in a case file, such as "tie.0".
        acts: Whether it does in this stage. If not, its points have nothing opposite.
    """

    sides: tuple[Surface, ...]
    numbers: np.ndarray
    is_linear: bool
    is_nodal = False
    key = ""
    acts = True

    def __init__(self, points: Points, first_row: int) -> None:
        self.points = points
        self.rows = slice(first_row, first_row + len(points.weights))

    def attach(self, nodes: ContactNodes) -> None:
        """Find its nodes among the contact nodes, once those are known."""
        self.nodes = nodes
        self.columns = nodes.columns_of(self.numbers)
        self.own_columns = nodes.columns_of(self.points.nodes.numbers)
        self.modes = nodes.modes[self.own_columns]

    @abstractmethod
    def foundation_at(self, time: float) -> ObstacleConfiguration:
        """What is given of the other side at a time: its shape, its motion and its gap."""

    def placed(self, foundation: ObstacleConfiguration, rigid: np.ndarray) -> ObstacleConfiguration:
        """A foundation where a rigid motion puts it. Only a driven obstacle moves."""
        return foundation

    @abstractmethod
    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """The gaps at a displacement. With no `history`, each point meets what is nearest."""

    @cached_property
    def own_reading(self) -> Reading:
        """That in which each point reads its own node alone."""
        from scipy.sparse import csr_array  # slow to load

        count, places = len(self.own_columns), self.nodes.coordinates[self.own_columns]
        entries = np.ones(count), self.own_columns, np.arange(count + 1)
        return Reading(
            jump=csr_array(entries, (count, len(self.nodes.free))),
            weights=self.points.weights,
            places=places,
            covered=np.ones(count, dtype=bool),
            twins=np.full(places.shape, -1),
        )

    def reading_of(self, pairing: Pairing, columns: np.ndarray) -> Reading:
        """That of two sides, whose pairing has these `columns` of the contact nodes."""
        from scipy.sparse import csr_array

        jump = pairing.jump
        entries = jump.data, columns[jump.indices], jump.indptr
        mirrored = (pairing.twins >= 0) & pairing.covered[:, None]
        return Reading(
            jump=csr_array(entries, (len(pairing.weights), len(self.nodes.free))),
            weights=pairing.weights,
            places=pairing.places,
            covered=pairing.covered,
            twins=np.where(mirrored, columns[pairing.twins], -1),
            paired=True,
        )
