"""The links that join a reference point to its nodes.

The last point of each reads the reference point's rotation and holds nothing. It is there to carry
the stiffness that the coupling's force gives as its arms turn, as in a pendulum.
"""

import numpy as np

from contactfx.contact.interfaces.blocks import Blocks
from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.links.link import Link
from contactfx.contact.links.reference_point import ReferencePoint
from contactfx.fem.node_sets import NodeSet, Spread
from contactfx.fem.rotations import crossing, turn_of
from contactfx.fem.space import Space, in_space

_SINGULAR = 1e-12  # of the largest moment of inertia: nodes on a line have none about it


def about_axes(dimension: int) -> np.ndarray:
    """From a rotation vector to the values of one point. In 2D the first is the angle."""
    return np.eye(3) if dimension == 3 else np.array([[0, 0, 1.0], [0, 0, 0]])


class CouplingLink(Link):
    """What both kinds have.

    Attributes:
        reference: Its point.
        coupled: The nodes that it reads.
    """

    def __init__(
        self, space: Space, key: str, reference: ReferencePoint, coupled: NodeSet, own: NodeSet
    ) -> None:
        both = (
            np.concatenate(pair)
            for pair in zip(vars(own).values(), vars(reference.anchor).values(), strict=True)
        )
        super().__init__(space, key, NodeSet(*both), coupled.numbers)
        self.reference, self.coupled, self.is_linear = reference, coupled, not reference.finite
        self.tied[:-1] = True
        self._about = about_axes(space.dimension)

    def _by_reference(self, rigid: np.ndarray, shifting: np.ndarray, turning: np.ndarray) -> Blocks:
        """From each tied point's blocks by the displacement, and by a small further rotation."""
        reference, dimension = self.reference, self.space.dimension
        blocks = shifting @ reference.motions[:3]
        blocks = blocks + turning @ reference.tangent(rigid) @ reference.motions[3:]
        last = reference.size * self._about @ reference.motions[3:]
        blocks = np.concatenate([blocks[:, :dimension], last[None]])
        return Blocks(np.arange(len(blocks)), np.full(len(blocks), reference.piece), blocks)

    def _with_last(self, values: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        last = self.reference.size * self._about @ self.reference.rotation(rigid)
        return np.vstack([values[:, : self.space.dimension], last])

    def _swinging(self, rigid: np.ndarray, arms: np.ndarray, force: np.ndarray) -> np.ndarray:
        """`curvatures`, where forces on the reference point act at some undeformed arms."""
        dyad = in_space(force).T @ (arms + arms @ self.reference.turn(rigid).T)
        reading = self.reference.tangent(rigid) @ self._about.T / self.reference.size
        blocks = np.zeros((*self.tied.shape, self.space.dimension))
        blocks[-1] = reading.T @ (np.trace(dyad) * np.eye(3) - (dyad + dyad.T) / 2) @ reading
        return blocks


class RigidCoupling(CouplingLink):
    """Each node has a point, with c = u − t − (R − I)·arm."""

    def __init__(self, space: Space, key: str, reference: ReferencePoint, nodes: NodeSet) -> None:
        super().__init__(space, key, reference, nodes, nodes)
        self._arms = in_space(nodes.coordinates) - reference.place

    def curvatures(self, at: Displacement, force: np.ndarray) -> np.ndarray:
        return self._swinging(at.rigid, self._arms, force[:-1])

    def _exact(self, moved: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        turn = turn_of(self.reference.rotation(rigid))
        values = in_space(moved) - self.reference.displacement(rigid) - self._arms @ turn.T
        return self._with_last(values, rigid)

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        points, arms = np.arange(len(moved)), self._arms + self._arms @ self.reference.turn(rigid).T
        by_nodes = Blocks(points, points, np.eye(moved.shape[1])[None])
        return [by_nodes], [self._by_reference(rigid, -np.eye(3), crossing(arms))]


class DistributingCoupling(CouplingLink):
    """The reference point makes the rigid motion that is nearest to the nodes', by least squares.

    One point holds its displacement, and one its rotation. With the levers ℓ of a `Spread`, the
    rotation R is that for which Σ ℓ × Rᵀx = 0.
    """

    def __init__(self, space: Space, key: str, reference: ReferencePoint, spread: Spread) -> None:
        super().__init__(space, key, reference, spread.nodes, reference.anchor[np.zeros(2, int)])
        self._spread, self._arm = spread, spread.centroid - reference.place
        self._places = in_space(spread.nodes.coordinates) - spread.centroid
        second = self._places.T @ spread.levers
        inverse = np.linalg.pinv(np.trace(second) * np.eye(3) - second.T, rcond=_SINGULAR)
        self._axes, self._turning = np.eye(3), np.zeros((3, 3))
        if space.kinematics.axisymmetric:  # the ring is free to widen and to roll
            self._axes[0] = 0
        else:
            self._turning[: space.dimension] = reference.size * self._about @ inverse

    def curvatures(self, at: Displacement, force: np.ndarray) -> np.ndarray:
        return self._swinging(at.rigid, self._arm[None], force[:1])

    def _exact(self, moved: np.ndarray, rigid: np.ndarray) -> np.ndarray:
        turn, mean = turn_of(self.reference.rotation(rigid)), self._spread.shares @ in_space(moved)
        shift = mean - self.reference.displacement(rigid) - turn @ self._arm
        own = in_space(moved) - mean
        twist = np.cross(self._spread.levers, own + (self._places + own) @ turn).sum(axis=0)
        return self._with_last(np.array([self._axes @ shift, self._turning @ twist]), rigid)

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        shares, nodes, dimension = self._spread.shares, np.arange(len(moved)), moved.shape[1]
        rotation = np.eye(3) + self.reference.turn(rigid)
        twisting = self._turning @ crossing(self._spread.levers) @ rotation.T
        places = self._places + in_space(moved - shares @ moved)
        shifting = np.array([-self._axes, np.zeros((3, 3))])
        turning = self._axes @ crossing(rotation @ self._arm), (twisting @ crossing(places)).sum(0)
        by_nodes = [
            Blocks(0 * nodes + point, nodes, blocks[:, :dimension, :dimension])
            for point, blocks in enumerate((shares[:, None, None] * self._axes, twisting))
        ]
        return by_nodes, [self._by_reference(rigid, shifting, np.array(turning))]
