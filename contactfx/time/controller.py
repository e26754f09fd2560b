"""What a run needs of a step controller."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from contactfx.errors import ConvergenceError, Place, StepFailure
from contactfx.step.attempt import Trial
from contactfx.step.discretisation import Discretisation
from contactfx.step.limit_load import COLLAPSE, carried
from contactfx.step.places import place_of_largest
from contactfx.step.step_state import StepState


class Attempt(Protocol):
    """Solves a step of length dt to a time. Monitors see its start only if it is `watched`.

    A step that will only be compared with others may be `rough`: its contact geometry may be off by
    that share.
    """

    def __call__(
        self, start: StepState, time: float, dt: float, watched: bool, rough: float = 0.0
    ) -> Trial:
        """Raises StepFailure if shorter steps might help, and else ConvergenceError."""


class Controller(Protocol):
    """Decides which steps are taken. Every method is collective."""

    def steps(self, state: StepState) -> Iterator[Iterable[Trial]]:
        """The next steps, each as its parts. They count as taken once all have been asked for."""

    def where(self, state: StepState) -> str:
        """The next step's time in words, for messages."""

    def memory(self) -> dict[str, Any]:
        """What a later run needs to choose the same steps, as plain data."""


def after_retries(
    failure: StepFailure, tried: str, model: Discretisation, state: StepState
) -> ConvergenceError:
    """For a step from this state that has failed, also in the shorter ones that were `tried`."""
    more = carried(model, state) if str(failure) == COLLAPSE else f"Steps {tried} did not help."
    return giving_up(f"{failure} {more}", model, state, failure.place)


def giving_up(
    message: str, model: Discretisation, state: StepState, place: Place | None = None
) -> ConvergenceError:
    """For a step from this state. With no better `place`, it is where the body deforms fastest."""
    return ConvergenceError(message, place or place_of_largest(model, state.body.fields.velocity))
