"""Copies of the constants and functions in a material, as they were when the run began.

The matrices are assembled once, but a stress may be evaluated much later. If it read the user's own
objects, a change to one of them would give a stress that does not match the solution.
"""

from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from contactfx.model.values import Computed, Expr, Parameter


class Snapshot:
    """Copies each of the user's constants and functions the first time that it meets it."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._copies: dict[Any, Any] = {}

    def of(self, expression: Expr, strain: Expr | None) -> Expr:
        """The expression with copies substituted. The solver's own terminals, in `strain`, stay."""
        if not isinstance(expression, ufl.core.expr.Expr):
            return expression
        internal = set() if strain is None else set(traverse_unique_terminals(strain))
        copies = {
            terminal: self._copy(terminal)
            for terminal in traverse_unique_terminals(expression)
            if isinstance(terminal, fem.Constant | fem.Function)
            and not isinstance(terminal, Parameter | Computed)
            and terminal not in internal
        }
        return ufl.replace(expression, copies) if copies else expression

    def values(self, expression: Expr) -> dict[Any, np.ndarray]:
        """Those that the user's constants had, for an expression that is evaluated in NumPy."""
        given = traverse_unique_terminals(expression)
        constants = (part for part in given if type(part) is fem.Constant)
        return {constant: self._copy(constant).value for constant in constants}

    def is_outdated(self) -> bool:
        """Whether the user has changed an original since it was copied. Collective."""
        same = [np.array_equal(_values(a), _values(b), True) for a, b in self._copies.items()]
        return bool(same) and self._comm.allreduce(not all(same), MPI.LOR)

    def _copy(self, terminal: Any) -> Any:
        if terminal not in self._copies and isinstance(terminal, fem.Constant):
            self._copies[terminal] = Parameter(terminal.ufl_domain(), np.array(terminal.value))
        elif terminal not in self._copies:
            self._copies[terminal] = terminal.copy()
        return self._copies[terminal]


def _values(terminal: Any) -> np.ndarray:
    return terminal.value if isinstance(terminal, fem.Constant) else terminal.x.array
