"""A small basis of interior solutions, one for each load pattern, with the contact nodes fixed.

A load that is steady, or a sum of a few fixed patterns with amplitudes that vary in time, costs a
sparse solve in the first steps alone. After that a response is a handful of coefficients.
"""

from collections.abc import Callable

import numpy as np

from contactfx.contact.round_off import NOISE
from contactfx.fem.matrix import Sum
from contactfx.materials.recent import remembered
from contactfx.reduction.condensed.condensation import CondensedBackend
from contactfx.reduction.dof_split import DofSplit

CAPACITY = 16  # basis vectors, each a field on the whole body


class ReducedBasis:
    """Fields y that vanish on the free contact dofs. Every method is collective.

    Basis vectors are only ever added. A combination is an array of `CAPACITY` coefficients.

    Attributes:
        fields: The basis vectors, on this rank's own nodes.
        gram: ⟨By, y'⟩ for each pair of them.
        on_contact: For each, By on the free contact dofs.
        reduced: For each, EᵀBy, where E extends contact values with no interior force.
        on_supports: For each, By on this rank's Dirichlet dofs.
        of_force: Gives the combination that a load vector causes.
        of_supports: Gives the one that Dirichlet values cause.
    """

    def __init__(self, split: DofSplit, elasticity: Sum, condensed: CondensedBackend) -> None:
        self._split, self._elasticity, self._condensed = split, elasticity, condensed
        self._free = split.free
        self.fields: list[np.ndarray] = []
        self.gram = np.zeros((CAPACITY, CAPACITY))
        self.on_contact, self.reduced = np.zeros((2, *self._free.shape, CAPACITY))
        self.on_supports = np.zeros((len(split.dirichlet.dofs), CAPACITY))
        self.of_force = _MemoisedLinearMap(split, self._add_for_force)
        self.of_supports = _MemoisedLinearMap(split, self._add_for_supports)

    @property
    def count(self) -> int:
        """The number of basis vectors."""
        return len(self.fields)

    def field(self, combination: np.ndarray) -> np.ndarray:
        """y on this rank's own nodes."""
        total = self._split.space.zeros()
        for share, field in zip(combination, self.fields, strict=False):
            total += share * field
        return total

    def passed_on(self, combination: np.ndarray) -> np.ndarray:
        """What the interior force of a combination adds to EᵀBy."""
        return self.reduced @ combination - self.on_contact @ combination

    def add(self, field: np.ndarray, reduced: np.ndarray | None) -> np.ndarray:
        """Add a vector, and return its combination. `reduced` is None if By = 0 inside."""
        split, force, index = self._split, self._elasticity @ field, self.count
        self.fields.append(field)
        products = split.space.comm.allreduce(np.array([np.vdot(force, f) for f in self.fields]))
        self.gram[index, : index + 1] = self.gram[: index + 1, index] = products
        self.on_contact[..., index] = self._free * split.nodes.gather(force)
        self.reduced[..., index] = self.on_contact[..., index] if reduced is None else reduced
        self.on_supports[:, index] = force.flat[split.dirichlet.dofs]
        return np.eye(CAPACITY)[index]

    def _add_for_force(self, force: np.ndarray) -> np.ndarray:
        field = self._condensed.extend(force, np.zeros_like(force))
        return self.add(field, np.zeros(self._free.shape))

    def _add_for_supports(self, values: np.ndarray) -> np.ndarray:
        outside = self._split.dirichlet.spread(values)
        return self.add(self._condensed.extend(np.zeros_like(outside), outside), None)


class _MemoisedLinearMap:
    """A linear map that is evaluated only on the part of a vector outside the span seen so far.

    A vector that has been passed in must not be changed.
    """

    def __init__(self, split: DofSplit, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._dot, self._function = split.space.dot, function
        self._known: list[tuple[np.ndarray, np.ndarray]] = []

    @remembered(3)
    def __call__(self, vector: np.ndarray) -> np.ndarray:
        image, rest = np.zeros(CAPACITY), vector
        negligible = NOISE**2 * self._dot(vector, vector)
        for _ in range(2):  # the second pass removes the round-off of the first
            for base, known in self._known:
                share = self._dot(base, rest)
                rest = rest - share * base
                image += share * known
            if (square := self._dot(rest, rest)) <= negligible:
                return image
        base = rest / np.sqrt(square)
        self._known.append((base, self._function(base)))
        return image + np.sqrt(square) * self._known[-1][1]
