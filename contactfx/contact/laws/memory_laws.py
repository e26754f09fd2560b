"""The laws of a contact with memory in one step, with the state variables eliminated.

The state at the end of the step is a function of the speed, the penetration and the pressure then.
Friction takes that function exactly. The normal law comes before the friction, so it takes it
exactly in the penetration and the pressure, but at a lagged speed. The gap is linearised in the
pressure, with a compliance that is linear in the speed, as in Archard's law. The outer loop removes
what is left.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from contactfx.contact.laws.point_laws import Laws, PointLaws
from contactfx.contact.laws.state_variables import (
    PENETRATION,
    PRESSURE,
    SPEED,
    SPEED_AND_PRESSURE,
    StateVariables,
)
from contactfx.contact.round_off import NOISE
from contactfx.contact.surface import Points
from contactfx.fem.time_step import TimeStep

_MOST_ITERATIONS, _SETTLED = 12, 1e-10  # for the pressure, and the relative change that ends them
_LEAST_RELIEF = -0.9  # keeps the divisor 1 + relief positive where the state raises the pressure


class MemoryLaws:
    """The laws in a step that starts from the `old` state variables. Collective."""

    def __init__(
        self,
        laws: Laws,
        variables: StateVariables,
        points: Points,
        old: np.ndarray,
        step: TimeStep,
        temperature: np.ndarray | None,
    ) -> None:
        self._laws, self._variables, self._points, self._step = laws, variables, points, step
        self.update = variables.update(points, old, step, temperature)
        self._given, self._warmth = (
            laws.at(points, step.time, temperature),
            variables.warmed(temperature),
        )
        if variables.move_gap:
            self._gap = variables.gap(points, step.time)
            self._old_gap = self._gap(*old)[0]

    def linearised(self, z: np.ndarray, lag: np.ndarray) -> PointLaws:
        """The laws about `lag`, a (speed, penetration, pressure), and the state z that it gives."""
        laws, given = self._given, self._laws
        implicit = bool(self._step.theta)
        if given.general is not None:
            values = z if implicit else self.update.old
            known = dict(zip(self._variables.symbols.values(), values, strict=True)) | self._warmth
            laws = replace(laws, general=given.general.at(self._points, self._step.time, known))
        if given.friction_remembers:
            laws = replace(laws, traction=self._traction, sensitivity=self._sensitivity)
        if not implicit:
            return replace(laws, pressure=self._old_pressure) if given.pressure_remembers else laws
        if given.pressure_remembers:
            laws = replace(laws, pressure=partial(self._pressure, lag[SPEED], lag[PRESSURE]))
        if not self._variables.move_gap:
            return laws
        gap, _, *by_state = self._gap(*z)
        slopes = self.update.derivatives(z, *lag)
        slopes = np.einsum("kp,kap->ap", by_state, np.where(np.isfinite(slopes), slopes, 0.0))
        compliance = slopes[PRESSURE]
        if given.compliant:
            stiffness = laws.pressure(lag[PENETRATION])[1]
            stiffness = np.where(stiffness > 0, stiffness, np.inf)
            compliance = compliance + slopes[PENETRATION] / stiffness
        whole = given.general is not None and given.general.whole
        compliance = np.maximum(compliance, 0) * (not whole)
        opening = gap - self._old_gap - compliance * lag[PRESSURE]
        wear = np.maximum(slopes[SPEED_AND_PRESSURE], 0)
        if given.general is not None or not wear.any():
            return replace(laws, opening=opening, compliance=compliance)
        return replace(laws, opening=opening, compliance=compliance - wear * lag[SPEED], wear=wear)

    def opened(self, z: np.ndarray) -> tuple[np.ndarray, float]:
        """How far this state opens the gap in the step, and the round-off in that."""
        gap, given, *by_state = self._gap(*z)
        terms = np.abs([gap, given, *(by_state * z)])
        return gap - self._old_gap, NOISE * terms.max()

    def corrected(self, *arguments: np.ndarray) -> list[np.ndarray]:
        """The normal law's pressure and slope, by one Newton increment from the pressure given.

        The state depends on the pressure that it sets, and in a stiff law it relieves most of that.
        """
        z, pressure = self.update.solve(*arguments), arguments[PRESSURE]
        value, slope, *by_state = self._given.pressure(arguments[PENETRATION], *z)
        more = self._chain(by_state, z, arguments)
        if not self._variables.depend_on[PRESSURE]:
            return [value, slope + more[PENETRATION]]
        relief = np.maximum(-more[PRESSURE], _LEAST_RELIEF)
        relief = np.where(np.isfinite(more[PRESSURE]), relief, 0.0)
        with np.errstate(all="ignore"):
            value, slope = value + relief * pressure, slope + more[PENETRATION]
            return [value / (1 + relief), slope / (1 + relief)]

    def _old_pressure(self, penetration: np.ndarray) -> list[np.ndarray]:
        return self._given.pressure(penetration, *self.update.old)[:2]

    def _pressure(
        self, speed: np.ndarray, guess: np.ndarray, penetration: np.ndarray
    ) -> list[np.ndarray]:
        """The pressure and its slope. Where they have not settled, the outer loop goes on."""
        pressure = guess
        for _ in range(_MOST_ITERATIONS if self._variables.depend_on[PRESSURE] else 1):
            before, (pressure, slope) = pressure, self.corrected(speed, penetration, pressure)
            if not (np.abs(pressure - before) > _SETTLED * np.abs(pressure)).any():
                break
        return [pressure, slope]

    def _traction(self, *arguments: np.ndarray) -> list[np.ndarray]:
        z = self.update.solve(*arguments)
        value, slope, *by_state = self._given.traction(*arguments, *z)
        return [value, slope + self._chain(by_state, z, arguments)[SPEED]]

    def _sensitivity(self, *arguments: np.ndarray) -> list[np.ndarray]:
        z = self.update.solve(*arguments)
        by_penetration, by_pressure, *by_state = self._given.sensitivity(*arguments, *z)
        more = self._chain(by_state, z, arguments)
        return [by_penetration + more[PENETRATION], by_pressure + more[PRESSURE]]

    def _chain(
        self, by_state: list[np.ndarray], z: np.ndarray, arguments: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """A law's slopes by the three arguments, through the state."""
        with np.errstate(all="ignore"):
            pairs = zip(by_state, self.update.derivatives(z, *arguments), strict=True)
            return np.sum([slope * derivatives for slope, derivatives in pairs], axis=0)
