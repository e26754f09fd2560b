"""A contact's laws as UFL expressions, and the pointwise values and slopes derived from them."""

from dataclasses import dataclass
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives, strip_variables
from ufl.algorithms.analysis import extract_constants

from contactfx.discretisation.points import Points
from contactfx.discretisation.pointwise import Evaluate, Pointwise
from contactfx.errors import InputError, naming
from contactfx.model.contact import Contact, Friction
from contactfx.model.values import At, Expr, scalar
from contactfx.parallel import together
from contactfx.quadrature import FRACTIONS, SHARES


@dataclass(frozen=True)
class PointLaws:
    """The laws at one time, as functions of arrays with a value for each point.

    Attributes:
        pressure: penetration ↦ g_ν and its slope.
        traction: (speed, penetration, pressure) ↦ g_τ j_τ' and its slope by the speed.
        sensitivity: The same arguments ↦ its slopes by the penetration and by the pressure.
        potential: The same arguments ↦ g_τ j_τ, or None if only its derivative is known.
    """

    pressure: Evaluate
    traction: Evaluate
    sensitivity: Evaluate
    potential: Evaluate | None


class Laws:
    """One contact's laws, each built once as UFL in placeholders for the contact variables."""

    def __init__(self, contact: Contact, domain: Any, time: Expr) -> None:
        self._arguments = _, penetration, _ = [ufl.Constant(domain) for _ in range(3)]
        variables = dict(zip(("speed", "penetration", "pressure"), self._arguments, strict=True))
        at = At(domain, t=time, penetration=penetration)
        with naming("normal.pressure"):
            self._pressure = scalar(contact.normal.pressure, at)
            slope = _slope(self._pressure, penetration)
            self._programs = {"pressure": Pointwise([self._pressure, slope], [penetration])}
        with naming("friction"):
            at = At(domain, t=time, **variables)
            self._traction, self._potential = _friction(contact.friction, at)
            by_speed, *by_others = (_slope(self._traction, a) for a in self._arguments)
            outputs = {"traction": [self._traction, by_speed], "sensitivity": by_others}
            if self._potential is not None:
                outputs["potential"] = [self._potential]
            for name, expressions in outputs.items():
                self._programs[name] = Pointwise(expressions, self._arguments)

    def at(self, points: Points) -> PointLaws:
        """The laws on the points, at the present time. Collective."""
        nodes, space = points.nodes, points.nodes.space
        samples = {}
        for function in dict.fromkeys(f for p in self._programs.values() for f in p.functions):
            with together(space.comm):
                mine = space.sample(function, nodes.local)
            samples[function] = nodes.share(mine)
        bound = {name: p.bind(points.coordinates, samples) for name, p in self._programs.items()}
        return PointLaws(
            bound["pressure"], bound["traction"], bound["sensitivity"], bound.get("potential")
        )

    def integrand(self, penetration: Expr, normal_velocity: Expr, speed: Expr) -> Expr:
        """The paper's j = g_ν w_ν + g_τ j_τ(w_τ), from the same expressions."""
        pressure = ufl.replace(self._pressure, {self._arguments[1]: penetration})

        def substituted(expression: Expr, speed: Expr) -> Expr:
            values = (speed, penetration, pressure)
            return ufl.replace(expression, dict(zip(self._arguments, values, strict=True)))

        if self._potential is not None:
            return pressure * normal_velocity + substituted(self._potential, speed)
        terms = zip(FRACTIONS.tolist(), SHARES.tolist(), strict=True)
        mean = sum(share * substituted(self._traction, part * speed) for part, share in terms)
        return pressure * normal_velocity + mean * speed


def _friction(friction: Friction | None, at: At) -> tuple[Expr, Expr | None]:
    """The size of the friction traction, and its antiderivative by the speed if that is known."""
    if friction is None:
        return ufl.as_ufl(0.0), ufl.as_ufl(0.0)
    if friction.bound is None:
        bound = ufl.max_value(at.pressure, 0.0)
    else:
        bound = scalar(friction.bound, at, "bound")
    if friction.potential is not None:
        potential = scalar(friction.potential, at, "potential")
        if not _uses(potential, at.speed):
            raise InputError(
                "does not depend on the speed, so it would give no friction. For a constant "
                "friction coefficient, give `coefficient`.",
                "potential",
            )
        traction = bound * _slope(potential, at.speed)
        return traction, None if _uses(bound, at.speed) else bound * potential
    given = friction.coefficient
    traction = bound if given is None else bound * scalar(given, at, "coefficient")
    return traction, None if _uses(traction, at.speed) else traction * at.speed


def _uses(expression: Expr, placeholder: Expr) -> bool:
    return placeholder in extract_constants(expression)


def _slope(expression: Expr, placeholder: Expr) -> Expr:
    if not _uses(expression, placeholder):
        return ufl.as_ufl(0.0)
    variable = ufl.variable(placeholder)
    derivative = ufl.diff(ufl.replace(expression, {placeholder: variable}), variable)
    return strip_variables(expand_derivatives(derivative))
