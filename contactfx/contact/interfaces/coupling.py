"""Which nodes each contact point reads, and with which weights: γ before the local bases.

A point's jump is its displacement minus that of whatever it touches and is unknown: the other side
of a pair, or a driven obstacle. Against any other foundation it is the displacement itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from contactfx.contact.interfaces.contact_nodes import ContactNodes
from contactfx.contact.interfaces.extra_unknowns import ExtraUnknowns
from contactfx.contact.interfaces.sparse_trace import SparseTrace
from contactfx.contact.interfaces.trace import NodalTrace, Trace
from contactfx.contact.pairs.pair import Meeting
from contactfx.contact.surface import local_bases
from contactfx.fem.rigid_modes import ModesAt

_GRAZING = 0.01  # a point with a smaller share in a piece only grazes that one's edge


@dataclass(frozen=True)
class Reading:
    """How the points of one interface read the unknowns. `SparseCoupling` joins those of all.

    Attributes:
        shares: What adds to those that `jump` gives.
        meeting: Between bodies, the pairing that it was made from.
    """

    jump: Any
    weights: np.ndarray
    places: np.ndarray
    covered: np.ndarray
    twins: np.ndarray
    paired: bool = False
    linked: bool = False
    tied: np.ndarray | bool = False
    mixing: Any = None
    of_pieces: Any = None
    shares: np.ndarray | float = 0.0
    remainder: np.ndarray | float = 0.0
    signs: np.ndarray | float = 1.0
    meeting: Meeting | None = None


@dataclass(frozen=True)
class NodalCoupling:
    """Each point reads its own node alone. Vectors are Cartesian.

    Attributes:
        nodes: The contact node of each point.
        free: Marks the dofs of the contact nodes that are not Dirichlet dofs.
        node_modes: The rigid-body modes on the contact nodes.
        weights: The area of each point.
        places: Where on the undeformed body each one's force acts.
        covered: The points that have something opposite. No law acts on the others.
        remainder: At finite strain, what this coupling makes of the step's displacement at a tie
            or a link, less the true jump. It is of second order.
        signs: How each point's force counts in that on the side `on` of its contact: −1 for a point
            of the other side, and 0 between two parts of `on`.
    """

    nodes: np.ndarray
    free: np.ndarray
    node_modes: ModesAt
    weights: np.ndarray
    places: np.ndarray
    covered: np.ndarray
    remainder: np.ndarray | float = field(default=0.0, kw_only=True)
    signs: np.ndarray | float = field(default=1.0, kw_only=True)

    @cached_property
    def point_modes(self) -> ModesAt:
        """The modes on the points' own nodes."""
        return self.node_modes[self.nodes]

    @cached_property
    def shares(self) -> np.ndarray:
        """(points, pieces): +1 for a point's own piece, and −1 for the one that it touches."""
        return np.eye(self.node_modes.pieces)[self.point_modes.piece]

    @cached_property
    def involved(self) -> np.ndarray:
        """Marks the pieces that each point's force acts on, (points, pieces)."""
        return np.abs(self.shares) > _GRAZING

    def jump(self, nodal: np.ndarray) -> np.ndarray:
        """Of values on the contact nodes."""
        return nodal.take(self.nodes, axis=0)

    def body_jump(self, motion: np.ndarray) -> np.ndarray:
        """Of a rigid motion, without that of driven obstacles."""
        return self.point_modes.field(motion)

    def rigid_jump(self, motion: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """Of a rigid motion, minus a `shift` of the foundations that may nearly cancel it."""
        return self.point_modes.minus_field(motion, shift)

    def on_nodes(self, force: np.ndarray) -> np.ndarray:
        """The nodal forces of forces on the points."""
        total = np.zeros(self.free.shape)
        np.add.at(total, self.nodes, force)
        return total

    def on_pieces(self, force: np.ndarray) -> np.ndarray:
        """Their resultants on the pieces that have no nodes, (pieces, modes)."""
        return np.zeros((self.node_modes.pieces, force.shape[1] * (force.shape[1] + 1) // 2))

    def read_by(self, points: np.ndarray) -> np.ndarray:
        """Marks the contact nodes that a force on the marked points presses on."""
        return np.bincount(self.nodes[points], minlength=len(self.free)) > 0

    def resultants(self, force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each piece, of the part of such forces that no support takes directly; and sizes."""
        return self.point_modes.resultants_and_sizes(self.jump(self.free) * force)

    def along(self, normals: np.ndarray) -> tuple[np.ndarray, Trace]:
        """The local bases of these normals, and γ. Both are kept while the normals stay."""
        if (known := self._along.get(key := normals.tobytes())) is None:
            self._along.clear()
            known = self._along[key] = (bases := local_bases(normals)), self._trace(bases)
        return known

    @cached_property
    def _along(self) -> dict[bytes, tuple[np.ndarray, Trace]]:
        return {}

    def _trace(self, bases: np.ndarray) -> Trace:
        return NodalTrace(self.nodes, bases * self.jump(self.free)[:, None, :], len(self.free))


@dataclass(frozen=True)
class SparseCoupling(NodalCoupling):
    """Points that read any nodes, obstacles and reference points.

    Attributes:
        matrix: The sparse matrix of the jump, (points, contact nodes).
        twins: For each point and axis, -1 unless supports hold both sides along it, as on a plane
            of symmetry. Then the jump along it is the point's value minus this node's.
        paired: Marks the points whose row sums to zero.
        linked: Marks those among them that belong to a link, whose row is empty.
        tied: Marks the components that a tie or a link holds.
        mixing: What adds to the jump and mixes the axes, as a sparse matrix on flat vectors: the
            values of links, and the turning of the offsets of ties. None if nothing does.
        of_pieces: Likewise, from a flat rigid motion: what the pieces with no nodes add.
        more_shares: The `shares` that come of those two.
        extra: The free motions of the pieces with no nodes.
        readings: Those of the interfaces.
    """

    matrix: Any
    twins: np.ndarray
    paired: np.ndarray
    linked: np.ndarray
    tied: np.ndarray
    mixing: Any
    of_pieces: Any
    more_shares: np.ndarray
    extra: ExtraUnknowns
    readings: Sequence[Reading]

    @classmethod
    def of(
        cls,
        readings: Sequence[Reading],
        own: np.ndarray,
        nodes: ContactNodes,
        extra: ExtraUnknowns,
        acting: np.ndarray,
    ) -> "SparseCoupling":
        """From each interface's reading, each point's `own` node, and marks on those `acting`."""
        from scipy.sparse import csr_array, vstack  # slow to load

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(reading, name) for reading in readings])

        def repeated(name: str, *shape: int) -> np.ndarray:
            parts = ((getattr(r, name), (len(r.weights), *shape)) for r in readings)
            return np.concatenate([np.broadcast_to(*part) for part in parts])

        def stacked(name: str) -> Any:
            blocks = [getattr(reading, name) for reading in readings]
            if not (widths := [block.shape[1] for block in blocks if block is not None]):
                return None
            empty = ((reading.places.size, widths[0]) for reading in readings)
            both = zip(blocks, empty, strict=True)
            return vstack([csr_array(e) if b is None else b for b, e in both], format="csr")

        matrix, dimension = stacked("jump").copy(), nodes.free.shape[1]
        matrix.sum_duplicates()
        return cls(
            own,
            nodes.free,
            nodes.modes,
            joined("weights"),
            joined("places"),
            joined("covered") & acting,
            matrix,
            joined("twins"),
            repeated("paired"),
            repeated("linked"),
            repeated("tied", dimension) & acting[:, None],
            stacked("mixing"),
            stacked("of_pieces"),
            repeated("shares", nodes.modes.pieces),
            extra,
            readings,
            signs=repeated("signs")[:, None],
            remainder=repeated("remainder", dimension),
        )

    @cached_property
    def shares(self) -> np.ndarray:
        return self._body_shares + self.more_shares

    def jump(self, nodal: np.ndarray) -> np.ndarray:
        jump, (points, axes) = self.matrix @ nodal[: len(self.free)], self._mirrored
        jump[points, axes] = nodal[self.nodes[points], axes] - nodal[self.twins[points, axes], axes]
        if self.mixing is not None:
            jump += (self.mixing @ nodal[: len(self.free)].ravel()).reshape(jump.shape)
        return jump

    def body_jump(self, motion: np.ndarray) -> np.ndarray:
        return self._translation(motion) + self.jump(self.node_modes.rotation(motion))

    def rigid_jump(self, motion: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        translation = self._translation(motion) - shift
        rotation = self.jump(self.node_modes.rotation(motion))
        if self.of_pieces is not None:
            shifts = motion * (np.arange(motion.shape[1]) < rotation.shape[1])
            translation += (self.of_pieces @ shifts.ravel()).reshape(rotation.shape)
            rotation += (self.of_pieces @ (motion - shifts).ravel()).reshape(rotation.shape)
        return translation + rotation

    def on_nodes(self, force: np.ndarray) -> np.ndarray:
        total, (points, axes) = self.matrix.T @ (force * (self.twins < 0)), self._mirrored
        np.add.at(total, (self.nodes[points], axes), force[points, axes])
        np.subtract.at(total, (self.twins[points, axes], axes), force[points, axes])
        if self.mixing is not None:
            total += (self.mixing.T @ force.ravel()).reshape(total.shape)
        return total

    def read_by(self, points: np.ndarray) -> np.ndarray:
        return abs(self.matrix).T @ (1.0 * points) > 0

    def resultants(self, force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bodies = self.node_modes.resultants_and_sizes(self.free * self.on_nodes(force))
        if self.of_pieces is None:
            return bodies
        sizes = (abs(self.of_pieces).T @ np.abs(force).ravel()).reshape(bodies[0].shape)
        return bodies[0] + self.on_pieces(force), bodies[1] + sizes.sum(axis=1)

    def on_pieces(self, force: np.ndarray) -> np.ndarray:
        if self.of_pieces is None:
            return super().on_pieces(force)
        return (self.of_pieces.T @ force.ravel()).reshape(self.node_modes.pieces, -1)

    def _trace(self, bases: np.ndarray) -> Trace:
        from scipy import sparse  # slow to load

        jump, (count, dimension) = self.matrix, bases.shape[:2]
        rows = np.repeat(np.arange(count), np.diff(jump.indptr))
        read = self.free[jump.indices] & (self.twins[rows] < 0)
        blocks = jump.data[:, None, None] * bases[rows] * read[:, None]
        shape = count * dimension, self.free.size
        matrix = sparse.bsr_array((blocks, jump.indices, jump.indptr), shape).tocsr()
        squares = jump.data**2 * (jump.indices != self.nodes[rows])
        others, links = sparse.csr_array((squares, jump.indices, jump.indptr), jump.shape), jump
        diagonal, extra = np.arange(count + 1), self.extra
        if self.mixing is not None or len(extra):
            to_bases = sparse.bsr_array((bases, diagonal[:-1], diagonal)).tocsr()
        if self.mixing is not None:
            matrix = matrix + to_bases @ self.mixing @ sparse.diags_array(1.0 * self.free.ravel())
            mixing = self.mixing.tocoo()
            places = mixing.row // dimension, mixing.col // dimension
            mixed = sparse.coo_array((mixing.data**2, places), jump.shape).tocsr()
            others, links = others + mixed, abs(jump) + mixed
        if len(extra):
            motions = extra.as_rows(extra.motions).reshape(extra.rows * dimension, -1)
            border = to_bases @ self.of_pieces @ sparse.csr_array(motions.T)
            matrix = sparse.hstack([border, matrix], format="csr")
        matrix.eliminate_zeros()
        entries = others.data, others.indices + extra.rows, others.indptr
        others = sparse.csr_array(entries, (count, extra.rows + len(self.free)))
        free = np.vstack([extra.as_rows(np.ones(len(extra), dtype=bool)), self.free])
        own, tied = self.nodes + extra.rows, in_bases(bases, self.tied) > 0
        return SparseTrace(sparse.csr_array(matrix), own, others, links, free, tied)

    @cached_property
    def _mirrored(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(self.twins >= 0)

    @cached_property
    def _body_shares(self) -> np.ndarray:
        return self.matrix @ np.eye(self.node_modes.pieces)[self.node_modes.piece]

    @cached_property
    def _pieces_read(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(self._body_shares)

    def _translation(self, motion: np.ndarray) -> np.ndarray:
        """From differences between pieces, so that a long common translation cancels exactly."""
        own = self.point_modes.translation(motion)
        jump, (points, pieces) = ~self.paired[:, None] * own, self._pieces_read
        differences = motion[pieces, : own.shape[1]] - own[points]
        np.add.at(jump, points, self._body_shares[points, pieces, None] * differences)
        if self.linked.any():
            mixed = self.mixing @ self.node_modes.translation(motion).ravel()
            jump[self.linked] = mixed.reshape(jump.shape)[self.linked]
        return jump


def in_bases(bases: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What a tie or a link has for each axis, in the order of its bases, which are the axes."""
    return np.einsum("pij,pj->pi", np.abs(bases), values)
