"""What a scheme makes of the contact laws in one step."""

from collections.abc import Sequence

import numpy as np

from contactfx.discretisation.laws import PointLaws
from contactfx.minimisers.terms import ContactTerm, FrictionLaw


def explicit_term(laws: PointLaws, weights: np.ndarray, penetration: np.ndarray) -> ContactTerm:
    """The paper's scheme: g_ν and g_τ are taken at the penetration that the step starts from."""
    pressure, flat = laws.pressure(penetration)[0], np.zeros_like(weights)

    def lagged(law: FrictionLaw) -> FrictionLaw:
        return lambda speed, _approach, _pressure: law(speed, penetration, pressure)

    return ContactTerm(
        weights,
        pressure=lambda _approach: (pressure, flat),
        traction=lagged(laws.traction),
        potential=None if laws.potential is None else lagged(laws.potential),
    )


def implicit_term(
    laws: PointLaws, weights: np.ndarray, penetration: np.ndarray, step: float
) -> ContactTerm:
    """Backward Euler: g_ν and g_τ are taken at the penetration that the step ends with."""

    def pressure(approach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = laws.pressure(penetration + step * approach)
        return value, step * slope

    def current(law: FrictionLaw) -> FrictionLaw:
        return lambda speed, approach, pressure: law(speed, penetration + step * approach, pressure)

    def sensitivity(*arguments: np.ndarray) -> Sequence[np.ndarray]:
        by_penetration, by_pressure = current(laws.sensitivity)(*arguments)
        return step * by_penetration, by_pressure

    return ContactTerm(
        weights,
        pressure=pressure,
        traction=current(laws.traction),
        sensitivity=sensitivity,
        potential=None if laws.potential is None else current(laws.potential),
    )
