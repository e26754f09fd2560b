"""The skin in one configuration, and how much of an overlap or a gap there means nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contactfx.arrays import dot
from contactfx.diagnostics.geometric.interfaces import Interfaces
from contactfx.diagnostics.geometric.simplices import Simplices, lengths, pairs_within
from contactfx.diagnostics.geometric.skin import Skin
from contactfx.fem.rigid_modes import RigidFit
from contactfx.materials.recent import Recent
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState

# To undo an overlap of this share of a body's deformation would change the results about as little.
_OF_DEFORMATION = 0.02
# But a thin body may bend by many times the depth at which it has passed right through another.
_OF_THICKNESS = 0.1
# Mesh files round their coordinates, to as few as six digits, and far from the origin to seven.
_OF_SIZE, _OF_POSITION = 1e-5, 2e-7


class SkinView:
    """A model, seen from outside. Building it and making a pose are collective.

    Attributes:
        modes: The rigid-body modes on the skin's nodes.
        rounding: For each piece, how far its nodes may be from where they were meant to be.
    """

    def __init__(self, model: Discretisation) -> None:
        self.skin = skin = Skin(model.space, model.pieces)
        self.interfaces = Interfaces(skin, model.problem, model.contacts)
        self.modes, self.sizes = model.modes.on(skin.nodes), model.modes.sizes
        self._free_of_strain = model.modes.free_of_strain
        furthest = skin.largest(np.abs(skin.undeformed.positions).max(axis=1))
        self.rounding = _OF_SIZE * self.sizes[: model.modes.bodies] + _OF_POSITION * furthest
        self._estimates: Recent[Pose] = Recent(2)  # the two ends of a step

    def pose(self, state: StepState) -> "Pose":
        """The skin in a state. This needs the state's fields, which may cost a solve."""
        deformation = self.skin.nodes.gather(state.body.fields.displacement)
        return Pose(self, state.rigid.displacement, deformation)

    def estimate(self, state: StepState) -> "Pose":
        """The same to about a thousandth of the deformation, which seldom costs one."""

        def make() -> Pose:
            if state.body.estimate is None:
                return self.pose(state)
            return Pose(self, state.rigid.displacement, state.body.estimate(self.skin.nodes))

        return self._estimates.of(state, make=make)

    @cached_property
    def fit(self) -> RigidFit:
        """Gives the rigid motion that is nearest to a displacement of the nodes."""
        return RigidFit(self.modes, self._free_of_strain)


@dataclass(frozen=True)
class Pose:
    """A displacement of the skin: the `rigid` motion of each piece, and the `rest`.

    Positions are relative to `origin`, so that a long common travel costs them no digits. A pose
    between two solved ones has those as its `ends`.
    """

    view: SkinView
    rigid: np.ndarray
    rest: np.ndarray
    ends: tuple["Pose", ...] = ()

    @property
    def origin(self) -> np.ndarray:
        """The translation of the first piece."""
        return self.rigid[0, : self.rest.shape[1]]

    @cached_property
    def displacement(self) -> np.ndarray:
        """That of the nodes, less the `origin`."""
        return self.view.modes.minus_field(self.rigid, self.origin) + self.rest

    @cached_property
    def surface(self) -> Simplices:
        """The simplices, where the displacement puts them."""
        drawn = self.view.skin.undeformed
        return Simplices(drawn.positions + self.displacement, drawn.nodes)

    @cached_property
    def sags(self) -> np.ndarray:
        """How far the true surface may lie behind each simplex, as in a bore."""
        return self.surface.sags(self.view.skin.neighbours)[0]

    def sag_around(self, points: np.ndarray) -> np.ndarray:
        """For points between a simplex and its true surface, the sag of that; else zero."""
        surface, hollow = self.surface, np.flatnonzero(self.sags > self.view.rounding.min())
        reach = surface.radii[hollow] + self.sags[hollow]
        point, simplex = pairs_within(points, surface.centres[hollow], reach)
        sags, around = self.sags[hollow[simplex]], np.zeros(len(points))
        within = surface.distances(points[point], hollow[simplex]) <= sags
        np.maximum.at(around, point[within], sags[within])
        return around

    @cached_property
    def deformations(self) -> np.ndarray:
        """How far each piece is from any rigid motion."""
        skin, modes = self.view.skin, self.view.modes
        if not skin.space.kinematics.finite or skin.space.kinematics.axisymmetric:
            return skin.largest(lengths(self.rest - modes.field(self._fitted)))
        # The nearest exact rotation is the orthogonal factor of the covariance (Kabsch's method).
        drawn = skin.undeformed.positions
        before, after = (x - skin.means(x)[modes.piece] for x in (drawn, drawn + self.rest))
        left, _, right = np.linalg.svd(skin.means(after[:, :, None] * before[:, None]))
        turned = np.einsum("nij,nj->ni", (left @ right)[modes.piece], before)
        return skin.largest(lengths(after - turned))

    def towards(self, later: "Pose", share: float) -> "Pose":
        """The pose at a share of the straight way to another."""
        rigid = self.rigid + share * (later.rigid - self.rigid)
        return Pose(self.view, rigid, self.rest + share * (later.rest - self.rest), (self, later))

    def negligible(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The overlap between each two of these pieces that would hardly change the results."""
        thicknesses, rounding = self.view.skin.thicknesses, self.view.rounding
        deformed = _OF_DEFORMATION * np.maximum(self.deformations[first], self.deformations[second])
        thin = _OF_THICKNESS * np.minimum(thicknesses[first], thicknesses[second])
        depths = np.minimum(deformed, thin) + np.minimum(rounding[first], rounding[second])
        if self.ends:  # a body that turns shrinks on the straight way
            solved = np.max([end.deformations for end in self.ends], axis=0)
            shrunk = np.maximum(self.deformations - solved, 0)
            depths += shrunk[first] + shrunk[second]
        return depths

    def swelling(self, simplices: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """How far a linearised rotation may have misplaced these simplices along some normals.

        At small strain, a turn by θ moves each point away from the axis by θ²/2 times its arm.
        """
        skin, modes, sizes = self.view.skin, self.view.modes, self.view.sizes
        if skin.space.kinematics.finite:
            return np.zeros(len(simplices))
        motion, nodes = self.rigid + self._fitted, skin.undeformed.nodes[simplices]
        growth = modes[nodes.ravel()].second_order(motion, sizes)
        growth = growth.reshape(*nodes.shape, nodes.shape[1])
        angles = (lengths(motion[:, nodes.shape[1] :]) / sizes)[skin.pieces[simplices], None]
        return (np.abs(dot(growth, normals[:, None])) + angles * lengths(growth)).max(axis=1)

    @cached_property
    def _fitted(self) -> np.ndarray:
        return self.view.fit(self.rest)
