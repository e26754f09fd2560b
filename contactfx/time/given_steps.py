"""The steps that a user gave, divided at the kinks of a table and at an impact."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from contactfx.errors import StepFailure
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.step_state import StepState
from contactfx.time.controller import Attempt, after_retries
from contactfx.time.error_control import ErrorControl
from contactfx.time.schedule import DEFAULT_TOLERANCE, Schedule
from contactfx.time.time_error import damped_energy

_MOST_HALVINGS = 6
_DIVIDED = 0.6  # of a step: the one before it was at most a half, so it was part of an impact


class GivenSteps:
    """A `Controller`. A step that fails is halved, down to dt / 64.

    A step that is too long for an impact would damp it. Error control takes such a step over.
    """

    def __init__(
        self, attempt: Attempt, model: Discretisation, schedule: Schedule, memory: dict[str, Any]
    ) -> None:
        self._attempt, self._model, self._schedule = attempt, model, schedule
        self._impacts: ErrorControl | None = None
        if model.inertia is not None and model.contacts and not schedule.exact:
            controlled = replace(schedule, tolerance=DEFAULT_TOLERANCE)
            self._impacts = ErrorControl(attempt, model, controlled, memory)

    def steps(self, state: StepState) -> Iterator[Iterable[Trial]]:
        parts: Iterable[Trial] = self._with_cutbacks(state, *self._next(state.time))
        if self._impacts is not None:
            parts = list(parts) if self._schedule.is_stop(state.time) else []
            if not parts or any(map(self._damps_an_impact, parts)):
                yield from self._impacts.steps(state)
                return
            parts = [*(replace(part, superseded=True) for part in parts[:-1]), parts[-1]]
        yield parts

    def where(self, state: StepState) -> str:
        return f"to t = {self._schedule.next_stop(state.time):.6g}"

    def memory(self) -> dict[str, Any]:
        return {} if self._impacts is None else self._impacts.memory()

    def _next(self, time: float) -> tuple[float, float]:
        """The end and the length of the step from a time. Equal steps keep exactly one length."""
        schedule, stop = self._schedule, self._schedule.next_stop(time)
        passed, on_schedule = schedule.reached(time)
        whole = (on_schedule or time == schedule.start) and stop == schedule.ends[passed]
        return stop, float(schedule.lengths[passed]) if whole else stop - time

    def _damps_an_impact(self, trial: Trial) -> bool:
        """Whether points close, or an impact goes on, and the scheme takes much of its energy."""
        start, contact = trial.incremental.start, trial.state.contact
        closes = (contact.closed & ~start.contact.closed).any()
        goes_on = start.contact.closed.any() and start.step.dt < _DIVIDED * trial.state.step.dt
        if not (closes or goes_on):
            return False
        lost = min(damped_energy(self._model, trial), start.balance.kinetic)
        return lost > DEFAULT_TOLERANCE * (start.balance.kinetic + start.balance.stored)

    def _with_cutbacks(self, state: StepState, time: float, dt: float) -> Iterator[Trial]:
        pending = [(time, dt, _MOST_HALVINGS)]
        while pending:
            time, dt, halvings = pending.pop()
            try:
                trial = self._attempt(state, time, dt, watched=True)
            except StepFailure as failure:
                if halvings == 0:
                    tried = f"{2**_MOST_HALVINGS} times shorter"
                    raise after_retries(failure, tried, self._model, state) from None
                pending += [(end, dt / 2, halvings - 1) for end in (time, time - dt / 2)]
            else:
                state = trial.state
                yield trial
