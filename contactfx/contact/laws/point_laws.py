"""A contact's laws as UFL expressions, and the pointwise values and slopes derived from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ufl

from contactfx.contact.laws.state_variables import PENETRATION, PRESSURE, SPEED, StateVariables
from contactfx.contact.laws.superpotential import GeneralLaw, PointPotential
from contactfx.contact.surface import Points
from contactfx.errors import InputError, naming
from contactfx.expressions.monotone import never_falls
from contactfx.expressions.pointwise import Evaluate, Pointwise, slope, uses
from contactfx.gauss_rules import FRACTIONS, SHARES
from contactfx.model.contact_conditions import Compliance, Contact, Friction, Superpotential
from contactfx.model.table import expand_tables
from contactfx.model.values import At, Expr, Symbol, scalar


@dataclass(frozen=True)
class PointLaws:
    """The laws at one time, as functions of arrays with a value for each point.

    Attributes:
        pressure: penetration ↦ g_ν and its slope.
        traction: (speed, penetration, pressure) ↦ g_τ j_τ' and its slope by the speed.
        sensitivity: The same arguments ↦ its slopes by the penetration and by the pressure.
        potential: The same arguments ↦ g_τ j_τ, or None if only its derivative is known.
        general: A superpotential, in place of the friction or of everything.
        opening: How far state variables open the gap in the step, with no pressure; None if never.
        compliance: How much further they do for each unit of pressure, at rest.
        wear: The slope of that by the speed; None if it has none, or if the speed is lagged.
    """

    pressure: Evaluate
    traction: Evaluate
    sensitivity: Evaluate
    potential: Evaluate | None = None
    general: PointPotential | None = None
    opening: np.ndarray | None = None
    compliance: np.ndarray | float = 0.0
    wear: np.ndarray | None = None

    def opened(self, speed: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """How far the gap opens in the step, at this speed and pressure."""
        compliance = self.compliance + (0.0 if self.wear is None else self.wear * speed)
        opening = 0.0 if self.opening is None else self.opening
        return opening + np.maximum(compliance, 0) * pressure

    def only_on(self, points: np.ndarray) -> "PointLaws":
        """The same laws on the marked points, and none on the others."""

        def masked(law: Any) -> Any:
            return law and (lambda *state: [np.where(points, part, 0.0) for part in law(*state)])

        names = "pressure", "traction", "sensitivity", "potential"
        laws = {name: masked(getattr(self, name)) for name in names}
        general = None if self.general is None else replace(self.general, acting=points)
        return replace(self, **laws, general=general)


class Laws:
    """One contact's laws, each built once as UFL in placeholders for the contact variables.

    Attributes:
        general: The contact's superpotential, if it has one.
        uniform: Whether they are the same at every place, and seen from either side.
        feels_heat: Whether they or the state variables depend on the temperature.
        compliant: Whether the pressure depends on the penetration.
        may_soften: Whether it may fall as that grows.
        rate_dependent: Whether the friction traction depends on the speed.
        coupled: Whether it depends on the penetration or the pressure.
        pressure_remembers: Whether the pressure uses a state variable. Its function then takes all
            of them as further arguments, and gives its slopes by them too; see `MemoryLaws`.
        friction_remembers: The same for the friction traction.
    """

    def __init__(self, contact: Contact, domain: Any, time: Expr, state: StateVariables) -> None:
        self._arguments = speed, penetration, pressure = [Symbol(domain) for _ in range(3)]
        self._time, self._state = time, state
        normal, friction = contact.normal, contact.friction
        self.general: GeneralLaw | None = None
        self._steady: tuple[Points, PointLaws] | None = None
        for key, law in (("normal", normal), ("friction", friction)):
            if isinstance(law, Superpotential):
                with naming(key):
                    self.general = GeneralLaw(law, domain, time, state.names, whole=law is normal)
        with naming("normal.pressure"):
            at = At(domain, "penetration", t=time, penetration=penetration, **state.names)
            self._pressure = scalar(normal.pressure if isinstance(normal, Compliance) else 0, at)
            arguments = [penetration, *_remembered(self._pressure, state)]
            outputs = [self._pressure, *(slope(self._pressure, a) for a in arguments)]
            self._programs = {"pressure": Pointwise(outputs, arguments)}
            self.pressure_remembers = len(arguments) > 1
        with naming("friction"):
            self._traction = self._potential = ufl.as_ufl(0.0)
            if isinstance(friction, Friction):
                motion = {"t": time, "penetration": penetration, "speed": speed}
                variables = {**motion, "pressure": pressure, **state.names}
                contexts = (At(domain, name, **variables) for name in ("penetration", "speed"))
                self._traction, self._potential = _friction(friction, *contexts)
            by_speed, *by_others = (slope(self._traction, a) for a in self._arguments)
            by_state = [slope(self._traction, z) for z in _remembered(self._traction, state)]
            programs = {
                "traction": [self._traction, by_speed, *by_state],
                "sensitivity": [*by_others, *by_state],
            }
            if self._potential is not None and not _remembered(self._potential, state):
                programs["potential"] = [self._potential]
            arguments = [*self._arguments, *_remembered(self._traction, state)]
            for name, expressions in programs.items():
                self._programs[name] = Pointwise(expressions, arguments)
            self.friction_remembers = bool(by_state)

        def varies(law: Expr, argument: int) -> bool:
            through_state = state.depend_on[argument] and bool(_remembered(law, state))
            return through_state or uses(law, self._arguments[argument])

        self.uniform = self.general is None and all(p.uniform for p in self._programs.values())
        laws = self._pressure, self._traction, *([self.general.potential] if self.general else [])
        self.feels_heat = state.feels_heat or any(map(state.uses_temperature, laws))
        self.compliant = varies(self._pressure, PENETRATION)
        self.may_soften = self.compliant and not never_falls(self._pressure, penetration)
        self.rate_dependent = varies(self._traction, SPEED)
        self.coupled = varies(self._traction, PENETRATION) or varies(self._traction, PRESSURE)

    def at(self, points: Points, time: float, temperature: np.ndarray | None = None) -> PointLaws:
        """The laws on the points, at a time and their temperature. Collective."""
        if self._steady is not None and self._steady[0] is points:
            return self._steady[1]
        samples = points.nodes.sample(f for p in self._programs.values() for f in p.functions)
        known = samples | {self._time: time} | (warmth := self._state.warmed(temperature))
        bound: dict[str, Any] = {
            n: p.bind(points.coordinates, known) for n, p in self._programs.items()
        }
        general = None if self.general is None else self.general.at(points, time, warmth)
        laws = PointLaws(**bound, general=general)
        if general is None and all(program.steady for program in self._programs.values()):
            self._steady = points, laws
        return laws

    def integrand(
        self, displacement: Expr, velocity: Expr, penetration: Expr, normal: Expr
    ) -> Expr:
        """The paper's j = g_ν w_ν + g_τ j_τ(w_τ), from the same expressions."""
        approach = ufl.dot(velocity, normal)
        slip = velocity - approach * normal
        speed = ufl.sqrt(ufl.dot(slip, slip))
        pressure = ufl.replace(expand_tables(self._pressure), {self._arguments[1]: penetration})

        def substituted(expression: Expr, speed: Expr) -> Expr:
            values = dict(zip(self._arguments, (speed, penetration, pressure), strict=True))
            return ufl.replace(expand_tables(expression), values)

        if self.general is not None:
            variables = penetration, pressure, approach, slip, normal, displacement
            rest = self.general.integrand(*variables)
        elif self._potential is not None:
            rest = substituted(self._potential, speed)
        else:
            terms = zip(FRACTIONS.tolist(), SHARES.tolist(), strict=True)
            rest = speed * sum(w * substituted(self._traction, part * speed) for part, w in terms)
        return pressure * approach + rest


def _remembered(law: Expr, state: StateVariables) -> list[Expr]:
    """All state variables if the law uses any, and else none."""
    symbols = list(state.symbols.values())
    return symbols if any(uses(law, symbol) for symbol in symbols) else []


def _friction(friction: Friction, for_bound: At, at: At) -> tuple[Expr, Expr | None]:
    """The size of the friction traction, and its antiderivative by the speed if that is known."""
    if friction.bound is None:
        bound = ufl.max_value(at.pressure, 0.0)
    else:
        bound = scalar(friction.bound, for_bound, "bound")
    if friction.potential is not None:
        potential = scalar(friction.potential, at, "potential")
        if not uses(potential, at.speed):
            raise InputError(
                "does not depend on the speed, so it would give no friction. For a constant "
                "friction coefficient, give `coefficient`.",
                "potential",
            )
        traction = bound * slope(potential, at.speed)
        return traction, None if uses(bound, at.speed) else bound * potential
    given = friction.coefficient
    traction = bound if given is None else bound * scalar(given, at, "coefficient")
    return traction, None if uses(traction, at.speed) else traction * at.speed
