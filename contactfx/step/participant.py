"""The seam of the outer loop: whatever a step must approximate in order to be a minimisation."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from contactfx.errors import StepFailure
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.outer_iterate import OuterIterate

# The stages, in the order in which they are asked. A later one sees only solutions that all earlier
# ones accept. Participants of one stage are updated together.
RIGID_MOTION, NEWTON, INTERFERENCE, STATE_VARIABLES = 10, 20, 25, 30
LOADS, HEAT, SCHEME = 40, 45, 50


class Participant(ABC):
    """One is made for each attempt at a step, so it may keep what it likes until then.

    After each pass, `largest_share` is called first, so `mismatch` and `update` may use what it
    found. What must outlive the step goes through `commit`. Every method is collective, and
    must give the same numbers on all ranks.

    Attributes:
        stage: When it is asked.
        most_updates: Of its stage, after which the step fails.
        unsettled: What to tell the user then.
    """

    stage: ClassVar[int] = LOADS
    most_updates: ClassVar[float] = 60
    unsettled = "the step's iteration does not settle. Take more steps."

    @classmethod
    def of(cls, incremental: IncrementalProblem) -> Self | None:
        """One for this step, or None if it has no part in it."""
        return None

    def linearise(self, guess: OuterIterate) -> OuterIterate:
        """A step's first guess, with this participant's first approximation in it."""
        return guess

    def largest_share(self, solved: OuterIterate, share: float) -> float:
        """How much of the last pass's increment may be taken, if others allow this `share`."""
        return share

    def spares_search(self, solved: OuterIterate) -> bool:
        """Whether it is sure to object to a solution, which is then judged with no true gaps."""
        return False

    @abstractmethod
    def mismatch(self, solved: OuterIterate) -> float:
        """The error of its approximation at a solution, over the error allowed."""

    @abstractmethod
    def update(self, solved: OuterIterate) -> OuterIterate:
        """The guess for the next pass, with an approximation about this solution."""

    def commit(self, solved: OuterIterate) -> OuterIterate:
        """The step's solution, with what this participant hands on to the next step."""
        return solved

    def recover(self, failed: OuterIterate) -> OuterIterate | None:
        """A guess to go on from after a failure, if it has an easier one."""
        return None

    def cause_of_failure(self, iterate: OuterIterate) -> StepFailure | None:
        """Why a pass has failed, if it knows better than the minimiser."""
        return None
