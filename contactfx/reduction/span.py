"""Remember a costly linear map on the few vectors that it has been applied to."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

_CAPACITY = 8


class Remembered:
    """A linear map of distributed vectors that is recomputed only outside the span already seen.

    A load that is steady, or a sum of a few fixed shapes with amplitudes that vary in time, then
    costs a sparse solve in the first steps alone. Calls are collective, and their results must not
    be changed.
    """

    def __init__(
        self, comm: MPI.Comm, function: Callable[[np.ndarray], np.ndarray], size: int
    ) -> None:
        self._comm = comm
        self._function = function
        self._size = size
        self._basis: list[np.ndarray] = []
        self._images: list[np.ndarray] = []
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        if self._last is None or self._comm.allreduce(not np.array_equal(vector, self._last[0])):
            self._last = vector, self._image(vector)
        return self._last[1]

    def _image(self, vector: np.ndarray) -> np.ndarray:
        image, rest = np.zeros(self._size), vector
        negligible = 1e-28 * self._dot(vector, vector)
        for _ in range(2):  # the second pass removes the round-off of the first
            for base, known in zip(self._basis, self._images, strict=True):
                share = self._dot(base, rest)
                rest = rest - share * base
                image += share * known
            if (square := self._dot(rest, rest)) <= negligible:
                return image
        new = self._function(rest)
        if len(self._basis) < _CAPACITY:
            self._basis.append(rest / np.sqrt(square))
            self._images.append(new / np.sqrt(square))
        return image + new

    def _dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return self._comm.allreduce(float(np.vdot(first, second)))
