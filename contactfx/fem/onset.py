"""The state in which a stage begins, and the prescribed values that start from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contactfx.errors import InputError, naming
from contactfx.expressions.pointwise import Pointwise, uses
from contactfx.input_checks import listed, one_of
from contactfx.model.conditions import HOLD
from contactfx.model.stages import Period
from contactfx.model.values import At, Expr, components, scalar


@dataclass(frozen=True)
class Onset:
    """What a stage's ramps start from. A checkpoint keeps it until the stage ends.

    Attributes:
        displacement: On this rank's own nodes, with the rigid motion.
        released: The nodal forces of the supports, contacts, ties and springs that have just
            ceased to act. The stage ramps them to zero. None in the first.
        values: By name, small arrays that all ranks hold; see `time/handover.py`.
        temperature: On this rank's own nodes; None for the initial one, or if there is none.
    """

    period: Period
    displacement: np.ndarray
    released: np.ndarray | None = None
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    temperature: np.ndarray | None = None

    def fading(self, name: str, time: float, like: np.ndarray) -> np.ndarray:
        """What is left of one of the `values` at a time. Rows that it lacks are zero."""
        known, left = self.values.get(name, like[:0])[: len(like)], np.zeros_like(like)
        left[: len(known)] = self.period.left(time) * known.reshape(-1, *like.shape[1:])
        return left


class Prescribed:
    """Some values that a support or an equation gives, each a UFL expression or None to hold.

    Attributes:
        values: Those, with zero for one that holds.
        steady: Whether they never change in the period.
    """

    def __init__(self, given: Sequence[Expr | None], at: At, period: Period) -> None:
        self.values = Pointwise([scalar(0, at) if value is None else value for value in given])
        self._period, self._holds = period, np.array([[value is None] for value in given])
        self._ramps = np.array([[value is not None and not uses(value, at.t)] for value in given])
        self.steady = self.values.steady and not (period.names and self._ramps.any())

    def starting_from(self, present: np.ndarray, values: np.ndarray, time: float) -> np.ndarray:
        """From the `values` at a time, and what was `present` at the start; (values, places)."""
        ramped = values + self._ramps * self._period.left(time) * (present - values)
        return np.where(self._holds, present, ramped)


def value_or_hold(value: Any, at: At, key: str = "") -> Expr | None:
    """A scalar as UFL, or None for "hold"."""
    if not isinstance(value, str):
        return scalar(value, at, key)
    with naming(key):
        if value.lower() != HOLD:
            raise InputError(f'must be a number, a function or "{HOLD}", not {value!r}.')
    return None


def by_names(given: Any, names: Sequence[str], at: At) -> dict[str, Expr | None]:
    """The components of a vector, or those that a mapping gives of the valid `names`."""
    axes = names[: len(at.position)]
    if isinstance(given, Mapping):
        return {one_of(name, names, ""): value_or_hold(v, at, name) for name, v in given.items()}
    if isinstance(given, str):
        return dict.fromkeys(axes, value_or_hold(given, at))
    if callable(given):
        return dict(zip(axes, components(given, at), strict=True))
    values = listed(given, "", len(axes))
    return {axis: value_or_hold(value, at) for axis, value in zip(axes, values, strict=True)}
