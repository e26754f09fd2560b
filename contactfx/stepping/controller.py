"""What a run needs of a step controller, and the one that takes the steps as they are given."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from contactfx.errors import ConvergenceError, StepFailure
from contactfx.stepping.attempt import Trial
from contactfx.stepping.schedule import Schedule
from contactfx.stepping.step_state import StepState

_MOST_HALVINGS = 6


class Attempt(Protocol):
    """Solves a step of length dt to a time. Monitors see its start only if it is `watched`."""

    def __call__(self, start: StepState, time: float, dt: float, watched: bool) -> Trial:
        """Raises StepFailure if shorter steps might help, and else ConvergenceError."""


class Controller(Protocol):
    """Decides which steps are taken. Every method is collective.

    Attributes:
        reached: How many of the schedule's times have been reached.
        on_schedule: Whether the last step ended at one of them.
    """

    reached: int
    on_schedule: bool

    def steps(self, state: StepState) -> Iterator[Iterable[Trial]]:
        """The next accepted steps, each as its parts. A ConvergenceError leaves none taken."""

    def where(self, state: StepState) -> str:
        """The next step's time in words, for messages."""

    def memory(self) -> dict[str, Any]:
        """What a later run needs to choose the same steps, as plain data."""


class GivenSteps:
    """A `Controller`. A step that fails is halved, down to dt / 64."""

    on_schedule = True

    def __init__(self, attempt: Attempt, schedule: Schedule, reached: int) -> None:
        self._attempt, self._schedule, self.reached = attempt, schedule, reached

    def steps(self, state: StepState) -> Iterator[Iterable[Trial]]:
        """See `Controller`."""
        time, dt = self._schedule.ends[self.reached], self._schedule.lengths[self.reached]
        yield self._with_cutbacks(state, float(time), float(dt))
        self.reached += 1

    def where(self, state: StepState) -> str:
        """See `Controller`."""
        return f"to t = {self._schedule.ends[self.reached]:.6g}"

    def memory(self) -> dict[str, Any]:
        """See `Controller`."""
        return {}

    def _with_cutbacks(self, state: StepState, time: float, dt: float) -> Iterator[Trial]:
        pending = [(time, dt, _MOST_HALVINGS)]
        while pending:
            time, dt, halvings = pending.pop()
            try:
                trial = self._attempt(state, time, dt, watched=True)
            except StepFailure as failure:
                if halvings == 0:
                    advice = f"Steps {2**_MOST_HALVINGS} times shorter did not help."
                    raise ConvergenceError(f"{failure} {advice}") from None
                pending += [(end, dt / 2, halvings - 1) for end in (time, time - dt / 2)]
            else:
                state = trial.state
                yield trial
