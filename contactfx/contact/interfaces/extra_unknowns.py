"""Unknowns that belong to no node: the motions of couplings and driven obstacles."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ExtraUnknowns:
    """Each is the speed of a rigid motion. They have a load, and no stiffness.

    A minimiser's x has a column for each axis. They stand in its first `rows`, and idle unknowns
    with a stiffness and no load fill the last of those up. Only this class knows that layout.

    Attributes:
        motions: The rigid motion of each, (unknowns, pieces, modes).
        dimension: The columns of x.
    """

    motions: np.ndarray
    dimension: int

    def __len__(self) -> int:
        return len(self.motions)

    @property
    def rows(self) -> int:
        """How many rows of x they take."""
        return -(-len(self) // self.dimension)

    def as_rows(self, values: np.ndarray) -> np.ndarray:
        """Values whose first axis runs over the unknowns, as (rows, dimension, ...)."""
        filled = np.zeros((self.rows * self.dimension, *values.shape[1:]), values.dtype)
        filled[: len(self)] = values
        return filled.reshape(self.rows, self.dimension, *values.shape[1:])

    def at_rest(self, nodal: np.ndarray) -> np.ndarray:
        """x, from the body's unknowns and no extra motion."""
        return np.vstack([np.zeros((self.rows, self.dimension)), nodal]) if len(self) else nodal

    def load(self, on_pieces: np.ndarray, nodal: np.ndarray) -> np.ndarray:
        """b, from the resultant loads on the pieces and the load on the body's unknowns."""
        return np.vstack([self.as_rows(self.forces(on_pieces)), nodal]) if len(self) else nodal

    def forces(self, on_pieces: np.ndarray) -> np.ndarray:
        """The load on each, from the resultant loads on the pieces."""
        return np.einsum("kpm,pm->k", self.motions, on_pieces)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rigid motion in an x, and the body's unknowns."""
        return (self.motions.T @ vector.ravel()[: len(self)]).T, vector[self.rows :]

    def bordering(
        self, diagonal: np.ndarray, floating: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How they extend a body's S, which has this diagonal and these floating motions.

        Returns:
            A diagonal to scale by, in which they have the body's mean; the floating motions, of
            which each of them is one; and the true diagonal of their rows.
        """
        scale = diagonal.mean() if diagonal.size else 1.0
        extended = np.pad(floating, ((self.rows, 0), (0, 0), (len(self), 0)))
        extended[: self.rows, :, : len(self)] = self.as_rows(np.eye(len(self)))
        idle = 1 - self.as_rows(np.ones(len(self)))
        return np.vstack([np.full(idle.shape, scale), diagonal]), extended, scale * idle
