"""Steps that follow an estimate of the error in time, by step doubling.

Each stretch is solved in one step and in two halves. The halves are kept if the difference is
small. That needs no smoothness, and finds no error where the scheme makes none, as in a Prony
series. See docs/algorithms.md.

Between two stops of the schedule, lengths are that interval over a power of two. So a few step
matrices serve again and again.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any

from contactfx.contact.solution import ContactSolution
from contactfx.errors import ConvergenceError, StepFailure
from contactfx.heat.fixed_point import RUNAWAY
from contactfx.model.values import TEMPERATURE
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.limit_load import COLLAPSE
from contactfx.step.step_state import StepState
from contactfx.time.controller import Attempt, after_retries, giving_up
from contactfx.time.schedule import Schedule
from contactfx.time.time_error import DynamicErrorNorm, ErrorNorm, Sample, Sizes

_FEWEST = 8  # stretches in a run, so that a load which comes and goes is seen
_FLOOR = 16  # times tolerance² is the error that any stretch may make, however short
_GROWS_BELOW = 0.22  # of the error allowed; twice the length makes about four times the error
_ROUGH = 0.1  # of the error allowed: that of the geometry in a step which is only compared
_PAUSE = 3  # stretches after a rejection, before the length may grow again
_MOST_FAILURES = 12  # of the solver, in a row
_CRAWL = 64  # stretches in a tolerance's share of the run, from which a long step is tried
_LEAPS = 8, 2, 1  # so many of each leap in turn make up a tolerance's share of the run
_LIMIT = 0.1  # of the tolerance: how closely the time of a collapse is found
_HIGHEST_FLOOR = 0.1  # of the tolerance, however loose that is
_EXCESSES = 8, 200  # an error beyond so many times that allowed takes a second halving, and a third
_SHORTEST = 1e-11, 1e-18  # of the time and of the run: a shorter step has too few digits
_EXACT_POWER = 1e-9  # so that round-off does not add a halving
_WINDOW, _MOST_STEPS = 500, 2e6  # progress is judged over so many stretches


@dataclass
class _Plan:
    """Where the controller stands.

    Attributes:
        interval: The two stops that the run is between.
        done: The share of that which is done, as a numerator and a denominator.
        length: That which the next stretch should have, at most.
        spent: The sum of all errors so far, in tolerances.
        pause: The stretches left before the length may grow.
        explored: The time up to which a long step has been tried.
    """

    interval: list[float] = field(default_factory=lambda: [0.0, 0.0])
    done: list[int] = field(default_factory=lambda: [0, 1])
    length: float = math.inf
    spent: float = 0.0
    pause: int = 0
    explored: float = 0.0


class ErrorControl:
    """A `Controller`. `stable` gives the longest step that the scheme can take, if it has one."""

    def __init__(
        self,
        attempt: Attempt,
        model: Discretisation,
        schedule: Schedule,
        memory: dict[str, Any],
        stable: Callable[[], float] | None = None,
    ) -> None:
        assert schedule.tolerance is not None
        self._attempt, self._schedule, self._tolerance = attempt, schedule, schedule.tolerance
        self._model = model
        self._plan, self._stable = _Plan(**memory.get("plan", {})), stable
        norm = ErrorNorm if model.inertia is None else DynamicErrorNorm
        self._norm = norm(model, memory.get("scales", {}), self._tolerance)
        self._rows = [boundary.rows for boundary in model.contacts]
        self._window: tuple[int, float, Sample | None] = 0, 0.0, None

    def steps(self, state: StepState) -> Iterator[Iterable[Trial]]:
        begins = state.time == self._schedule.start
        if (begins or not self._norm.scales) and self._stable is None:
            self._norm.include(*(self._survey(state, count) for count in (_FEWEST // 2, _FEWEST)))
        plan, stop = self._plan, self._schedule.next_stop(state.time)
        if plan.interval[1] != stop:
            plan = replace(plan, interval=[state.time, stop], done=[0, 1])
        first, second, plan = self._accepted(state, replace(plan))
        yield from ([replace(first, superseded=True)], [second])
        self._plan = plan

    def where(self, state: StepState) -> str:
        return f"from t = {state.time:.6g}"

    def memory(self) -> dict[str, Any]:
        return {"plan": asdict(self._plan), "scales": dict(self._norm.scales)}

    def _survey(self, state: StepState, count: int) -> Sizes:
        """The sizes that a rough run reaches. A solution that starts from zero has none yet."""
        sizes: Sizes = {}
        start, dt = state.time, (self._schedule.end - state.time) / count
        with contextlib.suppress(ConvergenceError):
            for index in range(1, count + 1):
                time = start + index * dt
                trial = self._attempt(state, time, dt, watched=False, rough=self._tolerance)
                state, found = trial.state, self._norm.sample(trial).sizes
                sizes = {name: max(size, sizes.get(name, 0.0)) for name, size in found.items()}
        return sizes

    def _accepted(self, state: StepState, plan: _Plan) -> tuple[Trial, Trial, _Plan]:
        """The halves of the longest stretch that is accurate enough, and the plan after it."""
        (start, stop), done, span = plan.interval, Fraction(*plan.done), self._schedule.duration
        longest = min(plan.length, span / _FEWEST, math.inf if not self._stable else self._stable())
        parts = max(
            2 ** max(math.ceil(math.log2((stop - start) / longest) - _EXACT_POWER), 0),
            done.denominator,
        )
        failures, whole, sharpened, leapt = 0, None, 1, self._model.inertia is not None
        while True:
            length, after = (stop - start) / parts, done + Fraction(1, parts)
            middle, time = (start + (stop - start) * float(f) for f in ((done + after) / 2, after))
            time = stop if after == 1 else time
            ahead = min(state.time + self._tolerance * span, stop)
            if _CRAWL * length < ahead - state.time and state.time >= plan.explored:
                plan.explored = ahead
                self._explore(state, ahead)
            allowed = self._allowed(plan, length)
            try:
                whole = whole or self._solved(state, time, length, _ROUGH * allowed)
                first = self._attempt(state, middle, length / 2, watched=False)
                second, sample = self._solved(first.state, time, length / 2)
            except StepFailure as failure:
                if _LEAPS[0] * length < self._tolerance * span and not leapt:
                    leapt = True
                    if (across := self._leap(state, plan)) is not None:
                        return across
                failures, whole, parts = failures + 1, None, 2 * parts
                plan.length, plan.pause = length / 2, _PAUSE
                found = str(failure) == COLLAPSE and length < _LIMIT * self._tolerance * state.time
                if found or failures == _MOST_FAILURES or self._too_short(state, length):
                    tried = f"as short as {length / 2:.3g}"
                    raise after_retries(failure, tried, self._model, state) from None
                continue
            self._norm.include(whole[1].sizes, sample.sizes)
            damping = sum(self._norm.damping(half, sample) for half in (first, second))
            error, name = max(self._norm.carried(whole[1], sample), (damping, "energy"))
            noise = 3 * max(t.state.balance.residual for t in (whole[0], first, second))
            error = max(error - min(noise, 3 * allowed), 0.0)  # the minimiser's is no error in time
            if (excess := error / allowed) > 1:
                if self._too_short(state, length):
                    raise giving_up(self._unattainable(name, length), self._model, state)
                halvings = 1 + sum(excess >= limit for limit in _EXCESSES)
                plan.length, plan.pause = length / 2**halvings, _PAUSE
            elif self._too_short(state, length):
                break
            elif self._misses_event(state, first, second, length):
                halvings, plan.length, plan.pause = 1, length / 2, 1
            elif self._lags(whole[1], sample, time, sharpened):
                halvings, sharpened = 1, 2 * sharpened
            else:
                break
            whole = (first, self._norm.sample(first)) if halvings == 1 else None
            parts *= 2**halvings
        self._watch_progress(second.state, sample, name, length)
        plan.done, plan.spent = list(after.as_integer_ratio()), plan.spent + error / self._tolerance
        if excess < _GROWS_BELOW and not plan.pause:
            plan.length = max(plan.length, 2 * length)
        plan.pause = max(plan.pause - 1, 0)
        return first, second, plan

    def _leap(self, state: StepState, plan: _Plan) -> tuple[Trial, Trial, _Plan] | None:
        """Two longer steps across a place at which short ones fail, if they can be solved.

        Just past a snap, Newton's method lingers at the solution that has vanished; and a loose
        part has nothing to hold it just as its load reverses. A leap lasts no longer than the
        tolerance's share of the run, and so neither does its error.
        """
        (start, stop), done = plan.interval, Fraction(*plan.done)
        for shorter in _LEAPS:
            longest = self._tolerance * self._schedule.duration / (2 * shorter)
            parts = 2 ** max(math.ceil(math.log2((stop - start) / longest)), 0)
            after = min(Fraction(math.floor(done * parts) + 2, parts), Fraction(1))
            time = stop if after == 1 else start + (stop - start) * float(after)
            dt = (time - state.time) / 2
            with contextlib.suppress(StepFailure):
                first = self._attempt(state, time - dt, dt, watched=False)
                second = self._attempt(first.state, time, dt, watched=False)
                ahead = list(after.as_integer_ratio())
                return first, second, replace(plan, done=ahead, length=2 * dt, pause=0)
        return None

    def _explore(self, state: StepState, time: float) -> None:
        """Steps shrink without end before a load that has no equilibrium. A long one says so."""
        with contextlib.suppress(StepFailure):
            self._attempt(state, time, time - state.time, watched=False)

    def _solved(
        self, state: StepState, time: float, dt: float, rough: float = 0.0
    ) -> tuple[Trial, Sample]:
        trial = self._attempt(state, time, dt, watched=False, rough=rough)
        return trial, self._norm.sample(trial)

    def _allowed(self, plan: _Plan, length: float) -> float:
        """The stretch's share of the tolerance, or a floor that sinks as errors add up."""
        floor = min(_FLOOR * self._tolerance, _HIGHEST_FLOOR) / (1 + plan.spent) ** 2
        return self._tolerance * max(length / self._schedule.duration, floor)

    def _misses_event(self, start: StepState, first: Trial, second: Trial, length: float) -> bool:
        """Whether a contact as a whole opens, closes, sticks or slips, at too uncertain a time.

        A slip that begins may grow from nothing, which magnifies errors far below the tolerance.
        """
        if length <= 2 * self._tolerance * self._schedule.duration:
            return False
        states = [start] * (start.time > self._schedule.start) + [first.state, second.state]
        return len({self._status(state.contact) for state in states}) > 1

    def _status(self, contact: ContactSolution) -> tuple[bool, ...]:
        marks = contact.closed, contact.frictional & ~contact.velocity[:, 1:].any(axis=1)
        return tuple(bool(mark[rows].any()) for rows in self._rows for mark in marks)

    def _lags(self, whole: Sample, halves: Sample, time: float, sharpened: int) -> bool:
        """Whether forces or velocities at a requested time need a shorter last step.

        If one that is shorter by the tolerance has not helped, they jump at that very time.
        """
        if sharpened * self._tolerance > 1 or time not in self._schedule.ends:
            return False
        return self._norm.instant(whole, halves, time)[0] > self._tolerance

    def _too_short(self, state: StepState, length: float) -> bool:
        return length < max(_SHORTEST[0] * state.time, _SHORTEST[1] * self._schedule.end)

    def _watch_progress(self, state: StepState, sample: Sample, name: str, length: float) -> None:
        """Give up if, at the pace of late, neither the time nor the solution would ever get on."""
        count, since, before = self._window
        time = state.time
        if before is not None and count == _WINDOW:
            progress = max(
                (time - since) / self._schedule.duration, self._norm.carried(before, sample)[0]
            )
            if progress < 2 * _WINDOW / _MOST_STEPS:
                raise giving_up(self._unattainable(name, length), self._model, state)
        renew = before is None or count == _WINDOW
        self._window = (1, time, sample) if renew else (count + 1, since, before)

    def _unattainable(self, name: str, length: float) -> str:
        if name == TEMPERATURE:
            return f"{RUNAWAY} To follow it, steps have shrunk to {length / 2:.3g}."
        return (
            f"time.tolerance = {self._tolerance:g} cannot be met: for the error in the {name}, "
            f"steps have shrunk to {length / 2:.3g}. Raise the tolerance, and resume. If that does "
            "not help, look for a load or a law that grows without limit here, for a snap that "
            "takes inertia or viscosity to follow, or with inertia for an overlap at t = 0."
        )
