"""A coupling's reference point: a further piece in the rigid motion, with no nodes.

All of its motions are unknowns. Its rotation is the vector ψ of the whole turn since t = 0.
"""

from collections.abc import Mapping

import numpy as np

from contactfx.errors import ConvergenceError, InputError, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.fem.node_sets import NodeSet
from contactfx.fem.rotations import tangent_of, turn_of
from contactfx.fem.space import Space, in_space
from contactfx.fem.total_loads import total_values
from contactfx.model.conditions import Force
from contactfx.model.connections import Coupling
from contactfx.model.values import At, Symbol
from contactfx.parallel import together

# From the rotations in the coordinate planes, which the rigid modes have, to those about the axes.
_ABOUT_AXES = {2: [[0], [0], [1]], 3: [[0, 0, 1], [0, -1, 0], [1, 0, 0]]}
_POINT = 1e-3  # of the model's size: the least size of a coupling


class ReferencePoint:
    """That of a coupling on some `nodes`, with its `loads` by their keys. Collective to build.

    Attributes:
        piece: Its row in a rigid motion.
        name: For messages.
        place: Undeformed, with three components.
        size: The distance to its furthest node. Rotations count as so long a way.
        anchor: A node that stays an unknown, by whose stiffness its links are scaled.
        free: Its free motions, as columns.
        motions: The matrix from its row to its displacement and ψ, (6, modes).
        finite: Whether it turns exactly, and not as the linear theory has it.
    """

    def __init__(
        self,
        space: Space,
        coupling: Coupling,
        piece: int,
        nodes: NodeSet,
        anchor: int,
        loads: Mapping[str, Force],
    ) -> None:
        self.piece, self.name = piece, f"the coupling {coupling.name!r}"
        self._space, dimension, places = space, space.dimension, nodes.coordinates
        given = places.mean(axis=0) if coupling.point is None else np.array(coupling.point, float)
        self.place, self.anchor = in_space(given), NodeSet(nodes.numbers[[anchor]], given[None])
        self.size = max(float(np.linalg.norm(places - given, axis=1).max()), _POINT * space.size)
        modes = np.eye(dimension * (dimension + 1) // 2)
        self.free = modes[:, [1]] if space.kinematics.axisymmetric else modes
        about_axes = np.array(_ABOUT_AXES[dimension]) @ modes[dimension:] / self.size
        self.motions = np.vstack([np.eye(3, dimension) @ modes[:dimension], about_axes])
        self.finite = space.kinematics.finite and not space.kinematics.axisymmetric
        self._time = Symbol(space.mesh.dolfinx)
        self._loads = {key: self._values_of(load, key) for key, load in loads.items()}

    def displacement(self, rigid: np.ndarray) -> np.ndarray:
        """In a rigid motion, with three components."""
        return self.motions[:3] @ rigid[self.piece]

    def rotation(self, rigid: np.ndarray) -> np.ndarray:
        """ψ."""
        return self.motions[3:] @ rigid[self.piece]

    def turn(self, rigid: np.ndarray) -> np.ndarray:
        """R − I, which moves its arms. The linear theory has them stay, for the sake of moments."""
        return turn_of(self.rotation(rigid) * self.finite)

    def tangent(self, rigid: np.ndarray) -> np.ndarray:
        """From a change of ψ to the small rotation that it adds."""
        return tangent_of(self.rotation(rigid) * self.finite)

    def load(self, time: float, refusal: type[Exception] = ConvergenceError) -> np.ndarray:
        """The force and the moment that are applied to it, (2, 3)."""
        total, dimension = np.zeros((2, 3)), self._space.dimension
        for key, given in self._loads.items():
            values = np.ravel(given.bind(np.zeros((1, 3)), {self._time: time})())
            if not np.isfinite(values).all():
                raise refusal(f"{key} is not finite; check its formula.")
            if self._space.kinematics.axisymmetric and values[0]:
                raise refusal(f"{key} is radial, and a coupling moves only along y.")
            total[0, :dimension] += values[:dimension]
            total[1, dimension - len(values) :] += values[dimension:]
        return total

    def by_modes(self, load: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        """A `load` by its modes. The moment keeps its axis as the point turns."""
        return np.concatenate([load[0], load[1] @ self.tangent(rigid)]) @ self.motions

    def nearest_motion(self, nodes: NodeSet, displacement: np.ndarray) -> np.ndarray:
        """The row that best gives some nodes a small displacement."""
        arms = in_space(nodes.coordinates) - self.place
        fields = self.motions[:3].T[:, None] + np.cross(self.motions[3:].T[:, None], arms)
        matrix = fields.reshape(len(fields), -1).T @ self.free
        return self.free @ np.linalg.lstsq(matrix, in_space(displacement).ravel())[0]

    def _values_of(self, load: Force, key: str) -> Pointwise:
        with together(self._space.comm), naming(key):
            if load.about is not None:
                raise InputError(
                    "is the coupling's own point. Leave it out, or move that.", "about"
                )
            given = total_values(self._space, load, At(self._space.mesh.dolfinx, t=self._time))
            return Pointwise([*given["force"], *given["moment"]])
