"""Pairings take long to build, and most serve every stage."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from contactfx.fem.space import SharedNodes


class Kept:
    """What has been built so far."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, list[tuple[Any, np.ndarray]]] = {}

    def of[T](
        self,
        key: Hashable,
        make: Callable[[], T],
        nodes: Callable[[T], SharedNodes],
        fixed: np.ndarray,
    ) -> T:
        """One that was made while the same dofs of its `nodes` were `fixed`. Collective."""
        entries = self._entries.setdefault(key, [])
        for known, then in entries:
            if np.array_equal(nodes(known).gather(fixed), then):
                return known
        entries.append((made := make(), nodes(made).gather(fixed)))
        return made
