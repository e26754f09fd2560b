"""A tie between two bodies."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.contact.interfaces.coupling import Reading
from contactfx.contact.interfaces.seam import Displacement, History, Interface, Measurement
from contactfx.contact.mortar.bond import Bond
from contactfx.contact.mortar.offsets import Offsets
from contactfx.contact.shapes.configuration import GapEvaluation, ObstacleConfiguration


class TiedJoint(Interface):
    """At `finite` strain, the offsets between its sides turn by more than the linear theory says.

    Attributes:
        bond: Its two sides.
    """

    def __init__(self, bond: Bond, first_row: int, finite: bool) -> None:
        super().__init__(bond.points, first_row)
        self.bond, self.sides, self.numbers = bond, (bond.surface, bond.opposite), bond.numbers
        self.is_linear = not finite or bond.offsets is None
        none = np.zeros_like(bond.points.normals)
        axes = none + np.eye(none.shape[1])[0]  # so that each row is supported or is not
        self._gaps = GapEvaluation(none[:, 0], axes, none[:, 0], 0.0)
        self._foundation = ObstacleConfiguration(
            bond.points, none, none[:, 0], shape=None, origin=none, planes=None, radius=None
        )

    def foundation_at(self, time: float) -> ObstacleConfiguration:
        """It has no shape, no motion and no gap."""
        return self._foundation

    def measure(
        self, foundation: ObstacleConfiguration, at: Displacement, history: History | None
    ) -> Measurement:
        """At finite strain the rigid motion is a translation, so the nodes hold all rotation."""
        reading, offsets = self.reading_at(at), self.bond.offsets
        if history is not None and offsets is not None and not self.is_linear:
            now, before = at.nodal, history.displacement.nodal
            turned = offsets.turned(now[self.columns]) - offsets.turned(before[self.columns])
            linear = reading.mixing @ (now - before).ravel()
            reading = replace(reading, remainder=turned + linear.reshape(turned.shape))
        return Measurement(self._gaps, reading, history)

    def reading_at(self, at: Displacement) -> Reading:
        """With the offsets as they have turned."""
        if (offsets := self.bond.offsets) is None or self.is_linear:
            return self._at_rest
        return replace(self._at_rest, mixing=-self._turning(offsets, at.nodal))

    @cached_property
    def _at_rest(self) -> Reading:
        reading = replace(self.reading_of(self.bond.pairing, self.columns), tied=True)
        if (offsets := self.bond.offsets) is None:
            return reading
        return replace(reading, mixing=-self._turning(offsets, np.zeros(self.nodes.free.shape)))

    def _turning(self, offsets: Offsets, nodal: np.ndarray) -> Any:
        from scipy.sparse import csr_array  # slow to load

        own, dimension = offsets.derivative(nodal[self.columns]).tocoo(), nodal.shape[1]
        nodes, axes = np.divmod(own.col, dimension)
        columns = dimension * self.columns[nodes] + axes
        return csr_array((own.data, (own.row, columns)), (own.shape[0], nodal.size))
