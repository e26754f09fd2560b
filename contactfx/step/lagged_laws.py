"""The laws of all contacts in one step, and the state variables that the step leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contactfx.contact.boundaries import Contacts
from contactfx.contact.laws.memory_laws import MemoryLaws
from contactfx.contact.laws.point_laws import PointLaws
from contactfx.contact.laws.state_variables import PENETRATION, PRESSURE, SPEED
from contactfx.contact.solution import ContactSolution
from contactfx.errors import StepFailure
from contactfx.fem.time_step import TimeStep
from contactfx.step.scales import ratio

_TOLERANCE = 1e-8  # of the pressures, in what a lagged state may change
_OF_SUPERPOTENTIAL = 1e-5  # of a variable of such a law, which is itself solved to 1e-6
_STEEPEST = -9  # a secant that falls faster is cut off there, so that a tenth of a change is taken


@dataclass(frozen=True)
class LaggedLaws:
    """Each contact's laws, and its state variables where they were linearised.

    If one is not finite there, `fault` says so, and its old value stands in. `speed` is the
    lagged one, and `before` holds the one before it, and the speed of the solution that that gave.
    """

    laws: list[PointLaws]
    states: tuple[np.ndarray, ...]
    fault: str | None
    speed: np.ndarray
    before: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class Outcome:
    """What a solution means for the state variables.

    Attributes:
        lag: Its speed, penetration and pressure.
        states: Each contact's variables at those.
        opened: How far it took the gaps to open in the step.
        mismatch: How much these states change its gaps and its laws, over what is allowed.
    """

    lag: np.ndarray
    states: tuple[np.ndarray, ...]
    opened: np.ndarray
    mismatch: float


class StepLaws:
    """For a step from these state variables, at a `temperature` of the points. It is collective."""

    def __init__(
        self,
        contacts: Contacts,
        states: tuple[np.ndarray, ...],
        step: TimeStep,
        temperature: np.ndarray | None,
    ) -> None:
        warmth = [None if temperature is None else temperature[b.rows] for b in contacts]
        self._contacts, self._old, self._step = contacts, states, step
        self._memories = {
            index: MemoryLaws(b.laws, b.variables, b.points, states[index], step, warmth[index])
            for index, b in enumerate(contacts)
            if b.variables
        }
        self._plain = [
            None if b.variables else b.laws.at(b.points, step.time, warmth[index])
            for index, b in enumerate(contacts)
        ]

    def __bool__(self) -> bool:
        """Whether any contact has memory."""
        return bool(self._memories)

    def first(self, last: ContactSolution) -> LaggedLaws:
        """About the solution of the step before."""
        return self._about(_arguments(last, last.penetration) if self else np.zeros((3, 0)))

    def outcome(
        self, used: LaggedLaws, contact: ContactSolution, penetration: np.ndarray, scale: float
    ) -> Outcome:
        """Of a solution. `penetration` is the laws', with the gaps of the old state.

        A gap is judged beside the length `scale`.
        """
        lag, opened = _arguments(contact, penetration), 0 * penetration
        for index in self._memories:
            speed, _, pressure = lag[:, rows := self._contacts.boundaries[index].rows]
            opened[rows] = used.laws[index].opened(speed, pressure)
        lag[PENETRATION] -= opened
        states, fault = self._states(lag)
        if fault:
            raise StepFailure(fault)
        scale = max(scale, np.abs(opened).max())
        implicit = self._memories if self._step.theta else ()
        errors = [self._mismatch(i, used, states[i], lag, opened, scale) for i in implicit]
        return Outcome(lag, states, opened, float(np.max(errors, initial=0)))

    def again(self, used: LaggedLaws, outcome: Outcome) -> LaggedLaws:
        """About a solution with which the linearisation that it `used` does not hold."""
        lag, last = outcome.lag, (used.speed, outcome.lag[SPEED])
        if used.before is not None:
            lag = np.array([_relaxed(*used.before, *last), *lag[1:]])
        return replace(self._about(lag), before=last)

    def _mismatch(
        self,
        index: int,
        used: LaggedLaws,
        z: np.ndarray,
        lag: np.ndarray,
        opened: np.ndarray,
        scale: float,
    ) -> float:
        boundary, memory = self._contacts.boundaries[index], self._memories[index]
        laws, lag, errors = used.laws[index], lag[:, boundary.rows], []
        if boundary.variables.move_gap:
            true, round_off = memory.opened(z)
            errors.append((true - opened[boundary.rows], _TOLERANCE * scale + round_off))
        if boundary.laws.pressure_remembers:
            before = laws.pressure(lag[PENETRATION])[0]
            after = memory.corrected(lag[SPEED], lag[PENETRATION], before)[0]
            size = np.abs([before, after, lag[PRESSURE]]).max()
            errors.append((after - before, _TOLERANCE * size))
        if laws.general is not None:
            for before, after in zip(used.states[index], z, strict=True):
                errors.append((after - before, _OF_SUPERPOTENTIAL * np.abs(after).max()))
        return np.max([ratio(np.abs(error).max(), allowed) for error, allowed in errors], initial=0)

    def _about(self, lag: np.ndarray) -> LaggedLaws:
        states, fault = self._states(lag)
        laws = [
            plain or self._memories[index].linearised(states[index], lag[:, boundary.rows])
            for index, (boundary, plain) in enumerate(zip(self._contacts, self._plain, strict=True))
        ]
        return LaggedLaws(laws, states, fault, lag[SPEED])

    def _states(self, lag: np.ndarray) -> tuple[tuple[np.ndarray, ...], str | None]:
        """The state variables at these arguments, and the fault if one is not finite."""
        states, fault = list(self._old), None
        for index, memory in self._memories.items():
            arguments = lag[:, self._contacts.boundaries[index].rows]
            z = memory.update.solve(*arguments)
            if not (finite := np.isfinite(z)).all():
                rates = memory.update.rates(*arguments, *self._old[index])[: len(z)]
                faults = np.vstack([np.argwhere(~np.isfinite(rates)), np.argwhere(~finite)])
                fault = self._fault(index, faults[0], arguments)  # the cause comes first
            states[index] = np.where(finite, z, self._old[index])
        return tuple(states), fault

    def _fault(self, index: int, fault: Sequence[int], lag: np.ndarray) -> str:
        boundary, (variable, point) = self._contacts.boundaries[index], fault
        name, (speed, depth, pressure) = list(boundary.variables.symbols)[variable], lag[:, point]
        return (
            f"in {self._contacts.name_point(boundary.rows.start + point)}, the state variable "
            f"{name!r} is not finite. It was {self._old[index][variable, point]:.3g}, and the "
            f"speed is {speed:.3g}, the penetration {depth:.3g} and the pressure {pressure:.3g}. "
            "Guard the roots, logarithms and quotients in its rate with max."
        )


def _relaxed(x0: np.ndarray, g0: np.ndarray, x1: np.ndarray, g1: np.ndarray) -> np.ndarray:
    """The next x for x = g(x) at each point: by the secant where g falls, as it would oscillate."""
    slope = np.divide(g1 - g0, x1 - x0, out=np.zeros_like(x1), where=x1 != x0)
    return x1 + (g1 - x1) / (1 - np.clip(slope, _STEEPEST, 0))


def _arguments(contact: ContactSolution, penetration: np.ndarray) -> np.ndarray:
    """The speed, the penetration and the pressure. A point with nothing opposite does not slide."""
    speed = np.linalg.norm(contact.velocity[:, 1:], axis=1) * contact.coupling.covered
    return np.array([speed, penetration, contact.force[:, 0] / contact.coupling.weights])
