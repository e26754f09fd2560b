"""Which back end a run takes."""

from dataclasses import dataclass

from contactfx.discretisation.matrix import Matrix, Sum
from contactfx.discretisation.system import System
from contactfx.reduction.condensed import Condensed
from contactfx.reduction.options import Options
from contactfx.reduction.sparse import Sparse
from contactfx.reduction.sweeps import Swept, wants_sweeps

BACKENDS = ("auto", "condensed", "sparse")


@dataclass(frozen=True)
class Choice:
    """A back end by name, the user's options for it, and how many sparse solves lie ahead."""

    name: str
    options: Options
    solves: int = 0

    def make(self, system: System, matrix: Matrix | Sum) -> Condensed | Sparse:
        """The back end for a step matrix. Collective."""
        if self.name == "sparse":
            return Sparse(system, matrix, self.options)
        return self.condensed(system, matrix)

    def condensed(self, system: System, matrix: Matrix | Sum) -> Condensed:
        """The condensed one, of the kind that suits so many solves. Collective."""
        kind = Swept if wants_sweeps(system, self.solves) else Condensed
        return kind(system, matrix, self.options)
