"""Links whose values are sums of motions: supports of couplings, springs and equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contactfx.contact.interfaces.blocks import Blocks
from contactfx.contact.links.couplings import about_axes
from contactfx.contact.links.link import Link, Target
from contactfx.contact.links.reference_point import ReferencePoint
from contactfx.errors import InputError, naming
from contactfx.fem.dirichlet import prescribed_by
from contactfx.fem.node_sets import Spread
from contactfx.fem.onset import by_names, value_or_hold
from contactfx.fem.space import Space, in_space
from contactfx.input_checks import listed, number, one_of
from contactfx.model.conditions import Support
from contactfx.model.connections import Equation, Spring
from contactfx.model.values import AXES

type End = ReferencePoint | Spread
"""What has one motion: a coupling, or the mean of some nodes."""

_NO_TURN = "is for a coupling in a plane or in 3D. Nothing else has a rotation."


@dataclass(frozen=True)
class _Part:
    """What an `end` adds to the values of a `point`: a `block` times its displacement and ψ."""

    point: int
    end: End
    block: np.ndarray


class LinearLink(Link):
    """With so many points, whose values are sums of these parts."""

    def __init__(self, space: Space, key: str, count: int, parts: Sequence[_Part]) -> None:
        first, self._parts = parts[0].end, parts
        own = first.anchor if isinstance(first, ReferencePoint) else first.nodes
        read = [part.end.nodes.numbers for part in parts if isinstance(part.end, Spread)]
        super().__init__(
            space, key, own[np.zeros(count, int)], np.concatenate([own.numbers[:0], *read])
        )

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        by_nodes, by_pieces, start = [], [], 0
        for part in self._parts:
            point, end = np.array([part.point]), part.end
            if isinstance(end, ReferencePoint):
                by_pieces.append(
                    Blocks(point, np.array([end.piece]), (part.block @ end.motions)[None])
                )
                continue
            nodes, block = np.arange(len(end.shares)), part.block[:, : self.space.dimension]
            by_nodes.append(
                Blocks(point + 0 * nodes, start + nodes, end.shares[:, None, None] * block)
            )
            start += len(nodes)
        return by_nodes, by_pieces


class CouplingSupport(LinearLink):
    """One point holds the displacement, and one the rotation.

    Attributes:
        reference: What it holds.
    """

    def __init__(self, space: Space, key: str, support: Support, reference: ReferencePoint) -> None:
        super().__init__(space, key, 2, _both_motions(space, reference, 1.0, reference.size))
        self.reference = reference
        with naming("displacement"):
            given = prescribed_by(support, self.at)
        targets = [Target(value, 0, AXES.index(axis)) for axis, value in given.items()]
        with naming("rotation"):
            if support.rotation is None:
                given = {}
            elif space.kinematics.axisymmetric:
                raise InputError(_NO_TURN)
            elif space.dimension == 2:
                given = {"x": value_or_hold(_about_z(support.rotation), self.at)}
            else:
                given = by_names(support.rotation, AXES, self.at)
        self.hold(targets + [Target(v, 1, AXES.index(a), reference.size) for a, v in given.items()])


class SpringLink(LinearLink):
    """From one end to the other, or to the ground. One point stretches, and one twists."""

    def __init__(self, space: Space, key: str, spring: Spring, ends: Sequence[End]) -> None:
        size = max(end.size if isinstance(end, ReferencePoint) else 0.0 for end in ends)
        signed = zip(ends, (1.0, -1.0), strict=False)
        super().__init__(
            space, key, 2, [p for e, s in signed for p in _both_motions(space, e, s, size)]
        )
        self.stiffness[0] = _stiffnesses(spring.stiffness, space, "stiffness")
        if (given := spring.rotational_stiffness) is not None:
            if space.kinematics.axisymmetric or any(isinstance(end, Spread) for end in ends):
                raise InputError(_NO_TURN, "rotational_stiffness")
            given = {"x": _about_z(given)} if space.dimension == 2 else given
            self.stiffness[1] = _stiffnesses(given, space, "rotational_stiffness") / size**2
        self._size = size

    def exerted(self, force: np.ndarray) -> np.ndarray:
        """The force and the moment on the end `on`, from the `force` on its values; (2, 3)."""
        return -np.array([in_space(force[0]), self._size * force[1] @ about_axes(len(force[0]))])


class Bedding(Link):
    """Springs from each of some nodes to the ground, which share a stiffness."""

    def __init__(self, space: Space, key: str, spring: Spring, spread: Spread) -> None:
        bearing = spread.shares > 1e-9 * spread.shares.max()
        super().__init__(space, key, spread.nodes[bearing], spread.nodes.numbers[bearing])
        if spring.rotational_stiffness is not None:
            raise InputError(_NO_TURN, "rotational_stiffness")
        shares = spread.shares[bearing] / spread.shares[bearing].sum()
        self.stiffness = np.outer(shares, _stiffnesses(spring.stiffness, space, "stiffness"))

    def exerted(self, force: np.ndarray) -> np.ndarray:
        """As for a `SpringLink`."""
        return -np.outer([1, 0], in_space(force.sum(axis=0)))

    def _slopes(self, moved: np.ndarray, rigid: np.ndarray) -> tuple[list[Blocks], list[Blocks]]:
        points = np.arange(len(moved))
        return [Blocks(points, points, np.eye(moved.shape[1])[None])], []


class EquationLink(LinearLink):
    """The first value of its one point is the sum, scaled to a length."""

    def __init__(self, space: Space, key: str, equation: Equation, ends: Sequence[End]) -> None:
        turns = ["rotation"] if space.dimension == 2 else [f"rotation_{axis}" for axis in AXES]
        places = {axis: place for place, axis in enumerate(AXES[: space.dimension])}
        places |= dict(zip(turns, range(6 - len(turns), 6), strict=True))
        blocks, sizes = np.zeros((len(ends), space.dimension, 6)), []
        for index, (term, end) in enumerate(zip(equation.terms, ends, strict=True)):
            place, length = places[one_of(term.axis, places, f"terms.{index}.axis")], 1.0
            if place >= 3:
                if isinstance(end, Spread) or space.kinematics.axisymmetric:
                    raise InputError(_NO_TURN, f"terms.{index}.axis")
                length = end.size
            blocks[index, 0, place] = term.factor
            sizes.append(abs(term.factor) / length)
        parts = [_Part(0, end, block / max(sizes)) for end, block in zip(ends, blocks, strict=True)]
        super().__init__(space, key, 1, parts)
        self.hold([Target(value_or_hold(equation.value, self.at, "value"), 0, 0, 1 / max(sizes))])


def _both_motions(space: Space, end: End, sign: float, size: float) -> list[_Part]:
    """An end's displacement on the first point, and any rotation times a `size` on the second."""
    dimension = space.dimension
    turning = about_axes(dimension) @ np.eye(6)[3:]
    parts = [_Part(0, end, sign * np.eye(dimension, 6)), _Part(1, end, sign * size * turning)]
    return parts if isinstance(end, ReferencePoint) else parts[:1]


def _about_z(given: Any) -> Any:
    """In a plane, a rotation is a number, or a mapping of z alone."""
    if isinstance(given, Mapping) and [str(axis).lower() for axis in given] == ["z"]:
        return next(iter(given.values()))
    if isinstance(given, Mapping | list | tuple):
        raise InputError(f"is about z in a plane, so give one value, not {given!r}.")
    return given


def _stiffnesses(given: Any, space: Space, key: str) -> np.ndarray:
    axes, values = AXES[: space.dimension], np.zeros(space.dimension)
    if given is None:
        return values
    if not isinstance(given, Mapping):
        if not np.iterable(given):
            raise InputError(f"must name its axes, such as {{ y = {given!r} }}.", key)
        given = dict(zip(axes, listed(given, key, len(axes)), strict=True))
    for axis, value in given.items():
        if (stiffness := number(value, key)) < 0:
            raise InputError(f"must be 0 or more, not {value}.", key)
        values[axes.index(one_of(axis, axes, key))] = stiffness
    return values
