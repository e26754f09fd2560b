"""Small helpers for NumPy arrays."""

from typing import Self

import numpy as np

ASKEW = np.sqrt([2.0, 3.0, 7.0])
"""A direction that no wall or axis is likely to lie along."""


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The products of vectors, which lie along the last axis."""
    return np.einsum("...i,...i->...", first, second)


class ByRows:
    """A dataclass of arrays that have a row for each item. Indexing it picks items."""

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))
