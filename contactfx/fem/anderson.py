"""Anderson's (1965) acceleration of a fixed-point iteration on distributed vectors."""

from collections import deque

from mpi4py import MPI

import numpy as np

_DEPTH = 8  # more solutions gain little, and are kept on the whole body
_DEPENDENT = 1e-12  # corrections that differ from the span of the others by less add nothing


class Anderson:
    """Remembers the last few solutions, and the corrections that led to them."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_DEPTH)

    def forget(self) -> None:
        """For an iteration that has changed."""
        self._history.clear()

    def after(self, solution: np.ndarray, correction: np.ndarray) -> np.ndarray:
        """The mean of the solutions whose like mean of the corrections is least. Collective."""
        self._history.append((solution, correction))
        if len(self._history) == 1:
            return solution
        solutions, corrections = (np.array(part) for part in zip(*self._history, strict=True))
        changes = (correction - corrections[:-1]).reshape(len(solutions) - 1, correction.size)
        gram = self._comm.allreduce(changes @ changes.T)
        right = self._comm.allreduce(changes @ correction.ravel())
        scale = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
        scaled = np.linalg.lstsq(scale[:, None] * gram * scale, scale * right, _DEPENDENT)[0]
        return solution - np.tensordot(scale * scaled, solution - solutions[:-1], 1)
