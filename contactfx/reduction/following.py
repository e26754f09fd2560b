"""A back end for a body with rigid parts, most of whose nodes only follow a few."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contactfx.fem.matrix import Matrix, Sum
from contactfx.fem.rigid_parts import Followers
from contactfx.reduction.backend import Backend


class FollowingBackend:
    """A `Backend`. In the one that it will `make`, followers are unloaded dofs on their own."""

    def __init__(
        self, followers: Followers, matrix: Sum, comm: Any, make: Callable[[Sum], Backend]
    ) -> None:
        diagonal = matrix.diagonal()
        filling = max(comm.allgather(diagonal.max(initial=0))) * followers.marks[:, None]
        self._followers, self._filler = followers, Matrix.of_diagonal(filling + 0 * diagonal, comm)
        self._inner = make(Sum(*matrix.terms, (1.0, self._filler)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def reduce(self, force: np.ndarray) -> np.ndarray:
        return self._inner.reduce(self._followers.passed_on(force))

    def unknowns(self, contact: np.ndarray, elsewhere: np.ndarray) -> np.ndarray:
        return self._inner.unknowns(contact, elsewhere * ~self._followers.marks[:, None])

    def recover(self, force: np.ndarray, solution: np.ndarray) -> np.ndarray:
        return self._followers.filled(
            self._inner.recover(self._followers.passed_on(force), solution)
        )

    def destroy(self) -> None:
        self._inner.destroy()
        self._filler.destroy()
