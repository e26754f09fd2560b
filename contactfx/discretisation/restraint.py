"""Find the rigid motions that nothing resists."""

import itertools

import numpy as np

from contactfx.discretisation.pointwise import describe
from contactfx.discretisation.space import Space
from contactfx.model.values import AXES


class RigidMotions:
    """Translations and rotations of the body, and how strongly constraints oppose each."""

    def __init__(self, space: Space) -> None:
        low, high = space.mesh.extent()
        self._centre, self._size = (low + high) / 2, np.linalg.norm(high - low)
        self._dimension = space.dimension
        self._planes = list(itertools.combinations(range(space.dimension), 2))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The velocity of each motion at the points, (points, dimension, motions)."""
        arm, dimension = (points - self._centre) / self._size, self._dimension
        motions = np.zeros((len(points), dimension, dimension + len(self._planes)))
        motions[:, :, :dimension] = np.eye(dimension)
        for column, (i, j) in enumerate(self._planes, dimension):
            motions[:, i, column], motions[:, j, column] = -arm[:, j], arm[:, i]
        return motions

    def resistance(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The Gram matrix of the motions under constraints along `directions` at `points`."""
        rows = np.einsum("pi,pim->pm", directions, self.at(points))
        return rows.T @ rows

    def unresisted(self, resistance: np.ndarray) -> str | None:
        """In words, a motion that the constraints behind `resistance` leave free."""
        floor, dimension = 1e-13 * np.trace(resistance), self._dimension
        if free := [AXES[i] for i in range(dimension) if resistance[i, i] <= floor]:
            return f"moving along {' and '.join(free)}"
        values, vectors = np.linalg.eigh(resistance[:dimension, :dimension])
        if values[0] <= floor:
            return f"moving along {describe(np.round(vectors[:, 0], 3) + 0.0)}"
        values, vectors = np.linalg.eigh(resistance)
        if values[0] > floor:
            return None
        if dimension == 2:
            return "rotating in its plane"
        axis = vectors[:2:-1, 0] * [1, -1, 1]
        axis /= np.linalg.norm(axis) * np.sign(axis[np.abs(axis).argmax()])
        return f"rotating about the direction {describe(np.round(axis, 3) + 0.0)}"
