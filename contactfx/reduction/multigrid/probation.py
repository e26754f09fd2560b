"""Whether multigrid is as fast as its choice assumed. On slender parts it is not."""

from contactfx.reduction.cost import Workload, factors_fit, favours_factors, iterations_like_factors

_PATIENCE = 3  # the loss that multigrid may run up, in solves with factors


class Probation:
    """One serves all matrices of a run. It counts and never times, so all ranks agree.

    Attributes:
        failed: Whether Cholesky factors should take multigrid's place from now on.
    """

    def __init__(self, work: Workload) -> None:
        self._space, self._even = work.split.space, iterations_like_factors(work)
        self._lost, self.failed = 0.0, favours_factors(work)

    def fails(self, iterations: int) -> bool:
        """The verdict after one more solve. Collective."""
        self._lost = max(self._lost + iterations - self._even, 0.0)
        if self._lost > _PATIENCE * self._even and not self.failed:
            self._lost, self.failed = 0.0, factors_fit(self._space)
        return self.failed
