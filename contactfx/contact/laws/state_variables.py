"""A contact's state variables as UFL, and their update by backward Euler at each point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from contactfx.contact.round_off import TINY
from contactfx.contact.surface import Points
from contactfx.errors import InputError, naming
from contactfx.expressions.pointwise import Evaluate, Pointwise, slope, uses
from contactfx.fem.time_step import TimeStep
from contactfx.model.contact_conditions import Contact
from contactfx.model.contact_memory import WEAR
from contactfx.model.values import TEMPERATURE, At, Expr, Symbol, scalar

SPEED, PENETRATION, PRESSURE = range(3)  # the arguments of a rate, as those of a friction law
SPEED_AND_PRESSURE = 3  # the mixed derivative, after those by each

_MOST_ITERATIONS, _MOST_HALVINGS = 80, 20  # of Newton's method, and of one increment
_SETTLED = 1e-11  # the relative increment that ends the iteration
_UNDAMPED = 1e-3  # a smaller one is taken whole, even if it does not lower the defect


@dataclass(frozen=True)
class StateUpdate:
    """z = old + dt·rate(z, speed, penetration, pressure), as a function of those three.

    The variables are on the first axis of z, and the points on the last.

    Attributes:
        rates: Gives the rates, and then their slopes by the variables.
        slopes: Gives their slopes by the three arguments, and by both speed and pressure.
        affine: Whether the rates are affine in z, so that one Newton increment is exact.
    """

    old: np.ndarray
    dt: float
    rates: Evaluate
    slopes: Evaluate
    affine: bool

    def solve(self, *arguments: np.ndarray) -> np.ndarray:
        """z, by a damped Newton's method. It is NaN where no solution goes on from `old`.

        Where a variable grows faster than the step can follow, Newton's increment would lead
        against its rate. It goes with the rate instead, since the growth may level off further on.
        """
        shape = np.broadcast_shapes(self.old.shape[1:], *(np.shape(a) for a in arguments))
        z = old = np.array([np.broadcast_to(values, shape) for values in self.old])
        with np.errstate(all="ignore"):
            defect, matrix = self._linearised(z, old, arguments)
            if self.affine:
                return z - _solved(matrix, defect)
            for _ in range(_MOST_ITERATIONS):
                increment = -_solved(matrix, defect)
                if (growing := np.isnan(increment).any(axis=0)).any():
                    most = np.where(z == 0, np.inf, np.abs(z))  # so as to meet the first solution
                    increment = np.where(growing, np.clip(-defect, -most, most), increment)
                scale = np.abs(z) + np.abs(old) + np.abs(increment) + TINY
                size = np.abs(increment / scale).max(axis=0)
                if not (moving := size > _SETTLED).any():
                    return z + increment
                for _ in range(_MOST_HALVINGS):
                    defect, new = self._linearised(z + increment, old, arguments)
                    left = np.abs(_solved(matrix, defect) / scale).max(axis=0)
                    worse = ~np.isfinite(defect).all(axis=0) | (left >= size) & (size > _UNDAMPED)
                    if not (worse := worse & moving).any():
                        break
                    increment = np.where(worse, increment / 2, increment)
                z, matrix = z + increment, new
        return np.where(moving, np.nan, z)

    def derivatives(self, z: np.ndarray, *arguments: np.ndarray) -> np.ndarray:
        """The slopes of a solution by the arguments: (variables, 4, ..., points).

        The fourth is by both speed and pressure, as far as the rates themselves have that product.
        """
        with np.errstate(all="ignore"):
            slopes = _stacked(self.slopes(*arguments, *z), z).reshape(len(z), 4, *z.shape[1:])
            return _solved(self._linearised(z, z, arguments)[1], self.dt * slopes)

    def _linearised(
        self, z: np.ndarray, old: np.ndarray, arguments: tuple[np.ndarray, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        values, count = self.dt * _stacked(self.rates(*arguments, *z), z), len(z)
        matrix = -values[count:].reshape(count, *z.shape)
        matrix[range(count), range(count)] += 1
        return z - old - values[:count], matrix


class StateVariables:
    """One contact's state variables, wear included. Each method that takes points is collective.

    Attributes:
        symbols: Their placeholders by name. It is empty for a contact with no memory.
        names: Those, and the `temperature` if the body has one: what the laws may use.
        initial: Their initial values likewise, as UFL.
        depend_on: For each argument of the rates, whether any uses it.
        feels_heat: Whether any uses the temperature.
        move_gap: Whether the gap depends on them.
    """

    def __init__(self, contact: Contact, domain: Any, time: Expr, warm: bool = False) -> None:
        given = dict(contact.state or {})
        self._time = time
        names = [*given, *[WEAR] * (contact.wear is not None)]
        self.symbols: dict[str, Expr] = {name: Symbol(domain) for name in names}
        self._temperature = Symbol(domain)
        self.names = ({TEMPERATURE: self._temperature} if warm else {}) | self.symbols
        self.feels_heat = False
        self.initial: dict[str, Expr] = dict.fromkeys(names, ufl.as_ufl(0.0))
        self.depend_on, self.move_gap = [False] * 3, False
        if not names:
            return
        arguments = speed, penetration, pressure = [Symbol(domain) for _ in range(3)]
        variables = {"t": time, "speed": speed, "penetration": penetration, "pressure": pressure}
        at = At(domain, **variables, **self.names)
        z, rates = list(self.symbols.values()), []
        for name, variable in given.items():
            self.initial[name] = scalar(variable.initial, At(domain), f"state.{name}.initial")
            rates.append(scalar(variable.rate, at, f"state.{name}.rate"))
        now = scalar(contact.gap, At(domain, t=time, **self.symbols), "gap")
        at_first = scalar(contact.gap, At(domain, t=time, **self.initial), "gap")
        gap = now - at_first if any(uses(now, symbol) for symbol in z) else ufl.as_ufl(0.0)
        if contact.wear is not None:
            coefficient = scalar(contact.wear.coefficient, at, "wear.coefficient")
            rates.append(ufl.conditional(ufl.ge(pressure, 0), coefficient * pressure * speed, 0))
            gap += self.symbols[WEAR]
        by_state = [slope(rate, symbol) for rate in rates for symbol in z]
        with naming("state"):
            self._rates = Pointwise([*rates, *by_state], [*arguments, *z])
            slopes = [[slope(rate, a) for a in arguments] for rate in rates]
            entries = [entry for row in slopes for entry in (*row, slope(row[SPEED], pressure))]
            self._slopes = Pointwise(entries, [*arguments, *z])
            self._gap = Pointwise([gap, now, *(slope(gap, symbol) for symbol in z)], z)
            self._initial = Pointwise(list(self.initial.values()))
        self._affine = not any(uses(entry, symbol) for entry in by_state for symbol in z)
        self.depend_on = [any(uses(rate, a) for rate in rates) for a in arguments]
        self.feels_heat = any(map(self.uses_temperature, rates))
        self.move_gap = any(uses(gap, symbol) for symbol in z)

    def __len__(self) -> int:
        return len(self.symbols)

    def uses_temperature(self, law: Expr) -> bool:
        """Whether an expression in the `names` does."""
        return uses(law, self._temperature)

    def warmed(self, temperature: np.ndarray | None) -> dict[Expr, np.ndarray]:
        """The temperature of the points, as the value of its placeholder."""
        return {} if temperature is None else {self._temperature: temperature}

    def at_start(self, points: Points) -> np.ndarray:
        """Their values at t = 0, (variables, points)."""
        if not self:
            return np.zeros((0, len(points.weights)))
        values = np.array(self._bound(self._initial, points, 0.0)())
        if not (finite := np.isfinite(values).all(axis=1)).all():
            name = list(self.symbols)[finite.argmin()]
            raise InputError("is not finite.", f"state.{name}.initial")
        return values

    def gap(self, points: Points, time: float) -> Evaluate:
        """z ↦ what it adds to the gap of the initial values; the given gap; the first's slopes."""
        return self._bound(self._gap, points, time)

    def update(
        self, points: Points, old: np.ndarray, step: TimeStep, temperature: np.ndarray | None
    ) -> StateUpdate:
        """The update over a step that ends at this temperature."""
        programs = self._rates, self._slopes
        rates, slopes = (self._bound(p, points, step.time, temperature) for p in programs)
        return StateUpdate(old, step.dt, rates, slopes, self._affine)

    def _bound(
        self, program: Pointwise, points: Points, time: float, temperature: np.ndarray | None = None
    ) -> Evaluate:
        known = (
            points.nodes.sample(program.functions) | {self._time: time} | self.warmed(temperature)
        )
        return program.bind(points.coordinates, known)


def _stacked(values: list[np.ndarray], z: np.ndarray) -> np.ndarray:
    stack = np.empty((len(values), *z.shape[1:]))
    for row, value in zip(stack, values, strict=True):
        row[...] = value
    return stack


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve at each point. NaN where det ≤ 0, as in a step too long for a variable's growth."""
    if right.ndim < matrix.ndim:
        return _solved(matrix, right[:, None])[:, 0]
    if len(matrix) == 1:
        return right / np.where(matrix > 0, matrix, np.nan)
    matrix, right = (np.moveaxis(part, (0, 1), (-2, -1)) for part in (matrix, right))
    regular = (np.linalg.det(matrix) > 0)[..., None, None]
    solution = np.linalg.solve(np.where(regular, matrix, np.eye(matrix.shape[-1])), right)
    return np.moveaxis(np.where(regular, solution, np.nan), (-2, -1), (0, 1))
