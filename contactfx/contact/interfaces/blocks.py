"""Sparse matrices on flat vectors, from a small block for each point and what it reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Blocks:
    """For some `points`, each with a node or a piece as its column: (them, dimension, width)."""

    points: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray


def matrix_of(parts: Sequence[Blocks], shape: tuple[int, int]) -> Any:
    """Their sum."""
    from scipy.sparse import coo_array, csr_array  # slow to load

    total = csr_array(shape)
    for part in parts:
        height, width = part.blocks.shape[1:]
        rows = height * part.points[:, None, None] + np.arange(height)[:, None]
        columns = width * part.columns[:, None, None] + np.arange(width)
        rows, columns, values = map(np.ravel, np.broadcast_arrays(rows, columns, part.blocks))
        total = total + coo_array((values, (rows, columns)), shape)
    return csr_array(total)
