"""The maximum principle: no node gets colder or warmer than anything that reaches it.

Cells of degree 2, obtuse cells and the mortar's dual functions all break it, ahead of a front that
they do not resolve. Such nodes are moved to the bound, and the rest of their body makes up the
heat. A solution that is within the bounds stays as it is.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from contactfx.contact.round_off import TINY


@dataclass(frozen=True)
class Bounds:
    """Every method is collective.

    Attributes:
        piece: Of each own node.
        groups: Marks each two pieces between which heat flows.
        capacity: Of each own node; zero where the temperature is given.
        tools: The pieces that conduct to an obstacle, and its temperature at each such point.
    """

    comm: MPI.Comm
    piece: np.ndarray
    groups: np.ndarray
    capacity: np.ndarray
    tools: tuple[np.ndarray, np.ndarray]

    def kept(self, temperature: np.ndarray, coldest: np.ndarray, warmest: np.ndarray) -> np.ndarray:
        """Given what each node would reach if it conducted to no other; NaN for no such value."""
        for sign, alone in ((1, coldest), (-1, warmest)):
            temperature = sign * self._above(sign * temperature, self._least(sign, alone))
        return temperature

    def _least(self, sign: int, alone: np.ndarray) -> np.ndarray:
        least = np.full(len(self.groups), np.inf)
        if len(least) == 1:
            least[0] = np.fmin.reduce(sign * alone, initial=np.inf)
        else:
            np.fmin.at(least, self.piece, sign * alone)
        np.minimum.at(least, self.tools[0], sign * self.tools[1])
        self.comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        return np.where(self.groups, least, np.inf).min(axis=1)

    def _above(self, values: np.ndarray, least: np.ndarray) -> np.ndarray:
        bounded, piece = np.isfinite(least), self.piece
        excess = (bounded[piece] & (self.capacity > 0)) * (
            values - np.where(bounded, least, 0)[piece]
        )
        if not self.comm.allreduce(bool((excess < 0).any()), MPI.LOR):
            return values
        parts = np.maximum(-excess, 0), np.maximum(excess, 0)
        sums = [np.bincount(piece, self.capacity * part, len(least)) for part in parts]
        sums = self.comm.allreduce(np.array(sums, dtype=float))
        raised, lowered = np.min(sums, axis=0) / np.maximum(sums, TINY)
        return values + raised[piece] * parts[0] - lowered[piece] * parts[1]
