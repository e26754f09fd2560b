"""Conduction: the mechanics must have been solved with the temperature that it causes.

The two are solved in turn. If nothing in the mechanics depends on the temperature, once is enough.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from contactfx.errors import StepFailure
from contactfx.heat.closure import Closure
from contactfx.heat.conduction import DIGITS, MOST_GROWTH, HeatStep
from contactfx.heat.exchange import Exchange
from contactfx.heat.fixed_point import RUNAWAY, FixedPoint
from contactfx.heat.heat_flows import HeatFlows
from contactfx.heat.outlets import REMEDY
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.participant import HEAT, Participant
from contactfx.step.places import place_of_largest
from contactfx.step.scales import ratio

_LOOSER = 1e3  # than the minimiser's tolerance: the error in the temperature, of its largest change
_CYCLING, _THEN = (
    25,
    1e-4,
)  # after so many passes it is the contact's own noise, and that much serves
_ROUGHLY = 1e-3  # from such an error on, the contact's states are those of the solution
_MOST_TRAPPED = 12  # passes, each of which doubles the change of a body that heat cannot leave
_MOST_EXPANSION = 0.1  # no solid survives more


class ConductedHeat(Participant):
    """Each pass has the temperature that the passes before it point to."""

    stage, most_updates = HEAT, 100
    unsettled = "the temperature and the contact do not settle. Take more steps."

    def __init__(self, incremental: IncrementalProblem) -> None:
        self._model = model = incremental.model
        assert model.heat is not None and model.heat.conduction is not None
        self._heat, self._conduction = model.heat, model.heat.conduction
        self._iteration, self._trapped = FixedPoint(model.space), 0
        self._closure: Closure | None = None

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """If any material conducts."""
        heat = incremental.model.heat
        return None if heat is None or heat.conduction is None else cls(incremental)

    def mismatch(self, solved: OuterIterate) -> float:
        """How far the temperature that it gives is from the one that it was solved with."""
        given, used, largest = self._given(solved), _temperature(solved), self._model.space.largest
        self._flows = flows = self._conduction.solve(given, used)
        if not self._heat.in_mechanics and flows.trapped is None:
            return 0.0
        error, scale = largest(flows.temperature - used), largest(used - self._heat.initial)
        noise, closure = DIGITS * largest(used), self._closure
        assert closure is not None
        if flows.trapped is not None or error <= _ROUGHLY * scale + noise:
            crossing = np.abs(flows.across - closure.shares * flows.sudden)[~given.exchange.tied]
            if closure.follow(given.exchange.touching, flows.sudden, crossing.sum()):
                self._iteration.forget()
                self._flows = self._conduction.solve(replace(given, closure=closure.shares), used)
                return np.inf
        if flows.trapped is not None:
            return np.inf
        cycling = _THEN * (solved.updates.get(self.stage, 0) >= _CYCLING)
        return ratio(error, max(_LOOSER * solved.tolerance, solved.rough, cycling) * scale + noise)

    def update(self, solved: OuterIterate) -> OuterIterate:
        """With a better temperature."""
        if self._flows.trapped is not None:
            self._trapped += 1
            self._iteration.forget()
            if self._trapped > _MOST_TRAPPED or not self._heat.in_mechanics:
                raise StepFailure(self.unsettled)
        temperature = self._iteration.after(_temperature(solved), self._flows.temperature)
        if self._iteration.growth >= MOST_GROWTH:
            raise StepFailure(RUNAWAY)
        return solved.with_temperature(temperature)

    def commit(self, solved: OuterIterate) -> OuterIterate:
        """With the flows of heat, if they balance."""
        model, flows = self._model, self._flows
        flows.check(model.space, model.pieces)
        feeds_back = self._conduction.varies or model.space.largest(flows.generated)
        strain = self._conduction.conductors.expansions * (flows.temperature - self._heat.initial)
        if feeds_back and model.space.extremes(strain)[1] > _MOST_EXPANSION:
            more = f"The thermal strain has passed {_MOST_EXPANSION:.0%}."
            raise StepFailure(f"{RUNAWAY} {more}", place_of_largest(model, strain[:, None]))
        return replace(solved, heat=flows)

    def cause_of_failure(self, iterate: OuterIterate) -> StepFailure | None:
        """A temperature that grows without limit."""
        flows: HeatFlows | None = getattr(self, "_flows", None)
        if flows is None or (flows.trapped is None and self._iteration.growth < 2):
            return None
        place = place_of_largest(self._model, (flows.temperature - self._heat.initial)[:, None])
        if flows.trapped is None:
            return StepFailure(RUNAWAY, place)
        body = self._model.pieces.names[flows.trapped]
        words = f"{body} is heated while no heat can leave it, so it has no steady state."
        return StepFailure(f"{words} {REMEDY}", place)

    def _given(self, solved: OuterIterate) -> HeatStep:
        model, start, step = self._model, solved.incremental.start, solved.incremental.step
        exchange = Exchange(model.contacts, solved.contact, solved.laws.states, step.time)
        self._closure = self._closure or Closure(exchange.touching)
        generated, finite, moved = exchange.friction, model.space.kinematics.finite, None
        if model.bulk.dissipates or finite:
            end = solved.reduced.fields_at(solved.unknowns)
            moved = end.displacement if finite else None
        if model.bulk.dissipates:
            heat = model.bulk.dissipation(start.body.fields, end, step)
            generated = generated + self._conduction.conductors.spread(heat) / step.dt
        assert start.body.temperature is not None
        before, shares = start.body.temperature, self._closure.shares
        return HeatStep(step, before, exchange, shares, generated, moved)


def _temperature(solved: OuterIterate) -> np.ndarray:
    temperature = solved.reduced.applied.temperature
    assert temperature is not None
    return temperature
