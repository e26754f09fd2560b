"""A contact's thermal conductance, and the temperature of the obstacle that it conducts to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from contactfx.contact.laws.state_variables import StateVariables
from contactfx.contact.surface import Points
from contactfx.errors import naming
from contactfx.expressions.pointwise import Pointwise, uses
from contactfx.model.contact_conditions import Contact
from contactfx.model.values import TEMPERATURE, At, Expr, Symbol, scalar


class Conductance:
    """Built once, as UFL in placeholders.

    Attributes:
        uniform: Whether it is the same at every place.
        across_gaps: Whether it depends on the gap, and so acts on open points too.
        feels_heat: Whether it depends on the temperature.
    """

    def __init__(self, contact: Contact, domain: Any, time: Expr, state: StateVariables) -> None:
        names = "pressure", "gap", "penetration", "speed"
        own: dict[str, Expr] = {name: Symbol(domain) for name in names}
        self._time, arguments = (
            time,
            [*own.values(), state.names[TEMPERATURE], *state.symbols.values()],
        )
        with naming("conductance"):
            law = scalar(contact.conductance, At(domain, "pressure", t=time, **own, **state.names))
            self._law = Pointwise([law], arguments)
        with naming("obstacle.temperature"):
            given = 0.0 if contact.temperature is None else contact.temperature
            self._beyond = Pointwise([scalar(given, At(domain, t=time))])
        self.uniform, self.feels_heat = self._law.uniform, state.uses_temperature(law)
        self.across_gaps = any(uses(law, own[n]) for n in ("gap", "penetration"))

    def at(self, points: Points, time: float) -> tuple[Callable[..., np.ndarray], np.ndarray]:
        """The law on the points, and the obstacle's temperature there or else zero. Collective.

        The law takes the pressure, the penetration, the speed, the temperature and the states.
        """
        law, beyond = (
            p.bind(points.coordinates, points.nodes.sample(p.functions) | {self._time: time})
            for p in (self._law, self._beyond)
        )

        def conductance(pressure: np.ndarray, depth: np.ndarray, *more: np.ndarray) -> np.ndarray:
            return law(np.maximum(pressure, 0), np.maximum(-depth, 0), depth, *more)[0]

        return conductance, beyond()[0]
