"""A problem as it is in one stage: its loads and its obstacles' motions with their ramps.

Supports and bolts ramp from a state that only the run knows; see `fem/onset.py`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import ufl

from contactfx.model.conditions import BodyForce, Force, Load, NodalForce, Traction
from contactfx.model.contact_conditions import Contact
from contactfx.model.problem import Problem
from contactfx.model.stages import Period, Staged
from contactfx.model.table import Table, expand_tables
from contactfx.model.temperatures import Heat
from contactfx.model.values import AXES, At, Expr, Scalar, Vector, components, parameter, scalar

type _Rule = Callable[[Expr, At], Expr]


def in_stage(problem: Problem, period: Period) -> Problem:
    """Every entry keeps its place in its list. A load that does not act is zero."""
    if not period.names:
        return problem
    return replace(
        problem,
        loads=[_load(load, period, problem.mesh.dimension) for load in problem.loads],
        contacts=[_contact(contact, period) for contact in problem.contacts],
        heats=[_heat(heat, period) for heat in problem.heats],
        initial_velocity=None if period.index else problem.initial_velocity,
    )


def _as_load(load: Staged, period: Period) -> _Rule:
    def rule(value: Expr, at: At) -> Expr:
        if period.begins(load):
            return _if_constant(period.ramp(load))(value, at)
        if period.acts(load):
            return value
        last = ufl.replace(expand_tables(value), {at.t: parameter(period.start, at)})
        return last * period.ramp(load)(at) if period.ceases(load) else parameter(0, at)

    return rule


def _heat(heat: Heat, period: Period) -> Heat:
    """Of a film, it is the coefficient that ramps."""
    rule, names = _as_load(heat, period), ("flux", "film", "source")
    return replace(heat, **{name: _scalar(getattr(heat, name), rule) for name in names})


def _load(load: Load, period: Period, dimension: int) -> Load:
    rule = _as_load(load, period)
    if isinstance(load, Force):
        moment = (_scalar if dimension == 2 else _vector)(load.moment, rule)
        return replace(load, force=_vector(load.force, rule), moment=moment)
    if isinstance(load, BodyForce | NodalForce):
        return replace(load, force=_vector(load.force, rule))
    if isinstance(load, Traction):
        return replace(load, traction=_vector(load.traction, rule))
    return replace(load, pressure=_scalar(load.pressure, rule))


def _contact(contact: Contact, period: Period) -> Contact:
    """An obstacle stays where it has been moved to, even once its contact has ceased."""
    pushed, moved = (_if_constant(period.ramp(contact, lasting)) for lasting in (False, True))
    changes: dict[str, Any] = {}
    force: Mapping[str, Scalar] = contact.force or {}
    if force:
        changes["force"] = {axis: _scalar(value, pushed) for axis, value in force.items()}
    if (motion := contact.motion) is not None:
        free = {str(axis).lower() for axis in force}
        changes["motion"] = lambda at: [
            part if axis in free else moved(part, at)
            for axis, part in zip(AXES, components(motion, at), strict=False)
        ]
    if (turn := contact.rotation) is not None:
        angle, moment = _scalar(turn.angle, moved), _scalar(turn.moment, pushed)
        changes["rotation"] = replace(turn, angle=angle, moment=moment)
    return replace(contact, **changes)


def _if_constant(ramp: Table) -> _Rule:
    def rule(value: Expr, at: At) -> Expr:
        changes = any(part is at.t for part in ufl.algorithms.analysis.extract_constants(value))
        return value if changes else value * ramp(at)

    return rule


def _scalar(value: Scalar | None, rule: _Rule) -> Any:
    return None if value is None else lambda at: rule(scalar(value, at), at)


def _vector(value: Vector | None, rule: _Rule) -> Any:
    return None if value is None else lambda at: [rule(part, at) for part in components(value, at)]
