"""The rigid-body modes of all pieces of the mesh, on any set of nodes.

A rigid motion is an array (pieces, modes): the translation of each piece's centre, and then its
rotation in each coordinate plane, times the piece's size. Rotations are linearised, as the strain
is, so no rigid motion causes stress.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from contactfx.errors import describe
from contactfx.fem.dirichlet import DirichletConditions
from contactfx.fem.pieces import Pieces
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.values import AXES
from contactfx.parallel import gathered, summed

_ROUND_OFF = 8 * np.finfo(float).eps  # of a rigid motion, after the few operations that give it
# A displacement counts as a rigid motion when what is left of it is this much smaller.
_DOMINANT = 1e-2
_SINGULAR = 1e-13  # of a Gram matrix or a projection: a smaller eigenvalue or entry is round-off
_IN_SPAN = 1e-9  # the squared distance of a unit motion from a subspace that holds it
_TAKES_PART = 1e-6  # of a unit motion: for a message, a piece that moves less is at rest
_LEAKED = 1e-14  # of a fit's largest mode: round-off, which would spoil an exact translation


class ModesAt:
    """The modes at some places. No method communicates.

    Attributes:
        piece: The piece that each place belongs to.
        arms: From that piece's centre to the place, over its size.
        pieces: The number of all pieces.
    """

    def __init__(self, piece: np.ndarray, arms: np.ndarray, pieces: int) -> None:
        self.piece, self.arms, self.pieces = piece, arms, pieces
        self._dimension = dimension = arms.shape[1]
        self._planes = list(enumerate(itertools.combinations(range(dimension), 2), dimension))
        self._count = dimension + len(self._planes)

    def __getitem__(self, rows: np.ndarray | slice) -> "ModesAt":
        return ModesAt(self.piece[rows], self.arms[rows], self.pieces)

    def translation(self, motion: np.ndarray) -> np.ndarray:
        """The part of a motion that is the same all over a piece, (places, dimension)."""
        return motion[:, : self._dimension].take(self.piece, axis=0)

    def rotation(self, motion: np.ndarray) -> np.ndarray:
        """The rotation's part, kept apart from the round-off of a long translation."""
        field = np.zeros(self.arms.shape)
        for mode, (i, j) in self._planes:
            if motion[:, mode].any():
                angle = motion[self.piece, mode]
                field[:, i] -= angle * self.arms[:, j]
                field[:, j] += angle * self.arms[:, i]
        return field

    def second_order(self, motion: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """What an exact rotation adds to the linearised one, for pieces of these sizes."""
        turned = ModesAt(self.piece, self.rotation(motion), self.pieces)
        return turned.rotation(motion) / (2 * sizes[self.piece, None])

    def field(self, motion: np.ndarray) -> np.ndarray:
        """The displacement that a motion gives each place."""
        return self._plus_rotation(self.translation(motion), motion)

    def minus_field(self, motion: np.ndarray, field: np.ndarray | float) -> np.ndarray:
        """A rigid motion minus a field, without cancellation if both hold a long translation."""
        return self._plus_rotation(self.translation(motion) - field, motion)

    def subtracted_from(self, motion: np.ndarray, field: np.ndarray) -> np.ndarray:
        """A field minus a rigid motion. A difference at the level of round-off becomes zero."""
        translation, rotation = self.translation(motion), self.rotation(motion)
        rest = (field - translation) - rotation
        noise = _ROUND_OFF * (np.abs(translation) + np.abs(rotation).max(initial=0))
        return np.where(np.abs(rest) > noise, rest, 0.0)

    def resultants(self, force: np.ndarray) -> np.ndarray:
        """On each piece, the force and the moment over its size, (pieces, modes)."""
        arms, forces = self.arms.T, force.T
        moments = (arms[i] * forces[j] - arms[j] * forces[i] for _, (i, j) in self._planes)
        return np.array([self.sums(part) for part in (*forces, *moments)]).T

    def resultants_and_sizes(self, force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The resultants, and the sum of the force's sizes over each piece."""
        return self.resultants(force), self.sums(np.abs(force) @ np.ones(self._dimension))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """The sum of a value over each piece."""
        return np.bincount(self.piece, values, self.pieces).astype(float, copy=False)

    def largest(self, field: np.ndarray) -> np.ndarray:
        """The largest component of a field on each piece."""
        sizes = np.zeros(self.pieces)
        np.maximum.at(sizes, self.piece, np.abs(field).max(axis=1))
        return sizes

    def matrix(self) -> np.ndarray:
        """The displacement of each place in each mode of its piece, (places, dimension, modes)."""
        units = np.repeat(np.eye(self._count)[:, None], self.pieces, axis=1)
        return np.stack([self.field(unit) for unit in units], axis=2)

    def gram(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The Gram matrix of each piece's modes, with a weight on each component of each place."""
        units = np.repeat(np.eye(self._count)[:, None], self.pieces, axis=1)
        return np.stack([self.resultants(weights * self.field(unit)) for unit in units], axis=1)

    def _plus_rotation(self, field: np.ndarray, motion: np.ndarray) -> np.ndarray:
        return field + self.rotation(motion) if motion[:, self._dimension :].any() else field


class RigidFit:
    """Fits the rigid motion that is nearest to a field, and the smallest if several are.

    Args:
        modes: Where the field is given.
        allowed: For each piece, the projection on the motions to choose from.
        weights: On the components of the field.
        total: Sums an array over the ranks, where the places are distributed.
    """

    def __init__(
        self,
        modes: ModesAt,
        allowed: np.ndarray,
        weights: np.ndarray | float = 1.0,
        total: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        self.modes, self.weights, self._total = modes, weights, total
        gram = allowed @ total(modes.gram(weights)) @ allowed
        self._inverse = allowed @ np.linalg.pinv(gram, rcond=_SINGULAR, hermitian=True) @ allowed

    def __call__(self, field: np.ndarray) -> np.ndarray:
        resultants = self._total(self.modes.resultants(self.weights * field))
        return np.einsum("pij,pj->pi", self._inverse, resultants)


class RigidModes:
    """The modes on the body and on its Dirichlet dofs. Building it is collective.

    Couplings and driven obstacles are further pieces with no nodes. Each of those `others` has its
    name, its size and its free motions.
    With `inertia` no body floats, since its mass resists every motion.

    Attributes:
        bodies: The number of pieces before those.
        names: Of the pieces, for messages.
        centres: Of their bounding boxes.
        sizes: The diagonals of those.
        on_body: The modes on this rank's own nodes.
        free_of_strain: For each piece, the projection on the motions that strain nothing. That is
            all of them, except in axisymmetry and at finite strain.
        floating_bases: For each piece, the motions that the supports leave free, as columns.
        is_floating: Whether there are any.
        floating: The projection on them; at finite strain, on the translations among them.
        flying: With inertia, that projection for the bodies, in place of `floating`.
        supported: The projection on the other motions that strain nothing.
    """

    def __init__(
        self,
        space: Space,
        pieces: Pieces,
        dirichlet: DirichletConditions,
        others: Sequence[tuple[str, float, np.ndarray]] = (),
        inertia: bool = False,
    ) -> None:
        self._comm, dimension, piece = space.comm, space.dimension, pieces.of_nodes
        self._axisymmetric = space.kinematics.axisymmetric
        self.bodies, self.names = len(pieces.names), pieces.names + [name for name, *_ in others]
        self.centres = np.pad((pieces.lows + pieces.highs) / 2, ((0, len(others)), (0, 0)))
        diagonals = np.linalg.norm(pieces.highs - pieces.lows, axis=1)
        self.sizes = np.concatenate([diagonals, [size for _, size, _ in others]])
        arms = (space.coordinates[: space.owned] - self.centres[piece]) / self.sizes[piece, None]
        self.on_body = ModesAt(piece, arms, len(self.names))

        nodes = dirichlet.fixed.any(axis=1)
        self._on_supports, self._fixed = self.on_body[nodes], dirichlet.fixed[nodes]
        count = dimension * (dimension + 1) // 2
        kept = np.arange(count) == 1 if self._axisymmetric else np.ones(count)
        self.free_of_strain = np.repeat(np.diag(1.0 * kept)[None], len(self.names), axis=0)
        constraint = self._comm.allreduce(self._on_supports.gram(self._fixed))
        self.floating_bases = [self._null_space(gram) for gram in constraint[: self.bodies]]
        for row, (*_, free) in enumerate(others, self.bodies):
            self.floating_bases.append(free)
            self.free_of_strain[row] = free @ free.T
        # Round-off in a projection would leak a long translation into the other modes.
        self.floating = np.array([basis @ basis.T for basis in self.floating_bases])
        if space.kinematics.finite:  # a linearised rotation then strains, so it does not count
            translations = np.diag(1.0 * (np.arange(count) < dimension))
            for row in range(self.bodies):
                self.free_of_strain[row] *= translations
                values, vectors = np.linalg.eigh(translations @ self.floating[row] @ translations)
                self.floating[row] = vectors * (values > 1 - _IN_SPAN) @ vectors.T
        self.floating[np.abs(self.floating) < _SINGULAR] = 0
        self.supported = self.free_of_strain - self.floating
        self.supported[np.abs(self.supported) < _SINGULAR] = 0
        self._is_supported = ~self.floating.any(axis=2)
        self.flying = np.zeros_like(self.floating)
        for row in range(self.bodies if inertia else 0):
            self.flying[row], self.floating[row] = self.floating[row], 0
            self.floating_bases[row] = self.floating_bases[row][:, :0]
        self.is_floating = any(basis.size for basis in self.floating_bases)
        self._fit_supports = RigidFit(
            self._on_supports, self.supported, self._fixed, partial(summed, self._comm)
        )

    def floating_motions(self) -> np.ndarray:
        """An orthonormal basis of all floating motions, (motions, pieces, modes)."""
        rows = np.eye(len(self.names))[:, :, None]
        motions = [rows[i] * m for i, basis in enumerate(self.floating_bases) for m in basis.T]
        return np.reshape(motions, (-1, *self.floating.shape[:2]))

    def describe(self, motions: np.ndarray) -> str:
        """The simplest combination of some motions, as "the body from moving along x"."""
        piece = int((np.abs(motions).max(axis=(0, 2)) > _TAKES_PART).argmax())
        _, sizes, axes = np.linalg.svd(motions[:, piece], full_matrices=False)
        return f"{self.names[piece]} from {self._in_words(axes[sizes > _TAKES_PART])}"

    def angles(self, motion: np.ndarray) -> np.ndarray:
        """The angle through which a motion turns each piece, in radians."""
        return np.linalg.norm(motion[:, self.centres.shape[1] :], axis=1) / self.sizes

    def on(self, nodes: SharedNodes) -> ModesAt:
        """The modes on nodes that every rank knows. Collective."""
        body = self.on_body
        piece = nodes.gather(body.piece).astype(np.int32)
        return ModesAt(piece, nodes.gather(body.arms), len(self.names))

    def fit_on_body(self, allowed: np.ndarray) -> RigidFit:
        """Fits the motions that `allowed` projects on to fields of the whole body. Collective."""
        return RigidFit(self.on_body, allowed, total=self._comm.allreduce)

    def zeros(self) -> np.ndarray:
        """No motion."""
        return np.zeros(self.floating.shape[:2])

    def split(self, displacement: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A displacement as a rigid motion, where that dominates, and the rest. Collective."""
        if not self._comm.allreduce(int(displacement.any())):
            return self.zeros(), displacement
        return self._split(self.fit_on_body(self.free_of_strain), displacement, self.zeros())

    def follow(self, prescribed: np.ndarray, rigid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`split` for Dirichlet values, starting from an earlier rigid motion. Collective."""
        if not rigid.any() and not summed(self._comm, int(prescribed.any())):
            return rigid, prescribed
        rigid, rest = self._split(self._fit_supports, self._spread(prescribed), rigid)
        return rigid, rest[self._fixed]

    def support_resultants(self, force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`ModesAt.resultants_and_sizes` of a force on the Dirichlet dofs. Collective."""
        resultants, sizes = self._on_supports.resultants_and_sizes(self._spread(force))
        total = summed(self._comm, np.concatenate([resultants, sizes[:, None]], axis=1))
        return total[:, :-1], total[:, -1]

    def on_supports(self, motion: np.ndarray) -> np.ndarray:
        """A motion's values on the Dirichlet dofs."""
        return self._on_supports.field(motion)[self._fixed]

    def _null_space(self, gram: np.ndarray) -> np.ndarray:
        floor = _SINGULAR * np.trace(gram)
        if self._axisymmetric:  # any other motion of the section stretches the ring
            return np.eye(len(gram))[:, [1] if gram[1, 1] <= floor else []]
        values, vectors = np.linalg.eigh(gram)
        return vectors[:, values <= floor]

    def _in_words(self, free: np.ndarray) -> str:
        """The simplest motion that these orthonormal rows span."""
        dimension, others = self.centres.shape[1], np.eye(free.shape[1]) - free.T @ free
        if axes := [AXES[i] for i in range(dimension) if others[i, i] < _IN_SPAN]:
            return f"moving along {' and '.join(axes)}"
        values, vectors = np.linalg.eigh(others[:dimension, :dimension])
        if values[0] < _IN_SPAN:
            return f"moving along {_direction(vectors[:, 0])}"
        if dimension == 2:
            return "rotating in its plane"
        return f"rotating about the direction {_direction(free[0, :2:-1] * [1, -1, 1])}"

    def _spread(self, values: np.ndarray) -> np.ndarray:
        field = np.zeros(self._fixed.shape)
        field[self._fixed] = values
        return field

    def _split(
        self, fit: RigidFit, field: np.ndarray, rigid: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        modes, mask = fit.modes, fit.weights

        def size(rest: np.ndarray) -> np.ndarray:
            return np.array(gathered(self._comm, modes.largest(rest))).max(axis=0)

        before = mask * modes.subtracted_from(rigid, field)
        if not (whole := size(before)).any():
            return rigid, before
        fitted = rigid + fit(before)
        # A second pass removes the round-off of the first, so a pure translation comes out exact.
        fitted = fitted - fit(modes.minus_field(fitted, field))
        noise = _LEAKED * np.abs(fitted).max(axis=1, keepdims=True)
        fitted[np.abs(fitted) < noise * self._is_supported] = 0
        after = mask * modes.subtracted_from(fitted, field)
        dominant = size(after) < _DOMINANT * whole
        rest = np.where(dominant[modes.piece, None], after, before)
        return np.where(dominant[:, None], fitted, rigid), rest


def _direction(vector: np.ndarray) -> str:
    unit = vector / (np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()]))
    return describe(np.round(unit, 3) + 0.0)
