"""A Krylov method, and an algebraic multigrid that is rebuilt only when that pays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from contactfx.errors import ConvergenceError
from contactfx.fem.space import Space
from contactfx.reduction import mumps
from contactfx.reduction.cost import factors_fit
from contactfx.reduction.multigrid import hierarchy
from contactfx.reduction.multigrid.probation import Probation
from contactfx.reduction.options import Options, PetscOptions

type Map = Callable[[np.ndarray], np.ndarray]

_DEFAULTS: Options = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 300,
    "pc_gamg_reuse_interpolation": False,
    # Row sums bound the eigenvalues by 1 whatever the contact adds, so no estimate can go stale.
    "pc_gamg_use_sa_esteig": False,
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
    "mg_levels_ksp_chebyshev_eigenvalues": "0.1,1",
    "mg_levels_ksp_max_it": 2,
    "ksp_gmres_restart": 60,
    "ksp_max_it": 2000,
}
# Building the hierarchy costs about as much as this many iterations.
_PRICE = 60
_FRESH = 8  # solves that show what a new hierarchy can do
_USUAL_SPREAD = 1.3  # only the iterations beyond this multiple of their pace count as wasted
_DIVERGED = 1e12  # the growth of the residual at which a solve is given up
_ZERO_PIVOT = 2e-14  # of the least diagonal entry; PETSc's own is absolute, so it depends on units


class Multigrid:
    """Solves with an operator that a `matrix` in block storage approximates.

    Every method is collective.

    Attributes:
        iterations: Of all solves so far.
        builds: How often the hierarchy was built.
    """

    def __init__(
        self, space: Space, matrix: Any, options: Options, probation: Probation | None = None
    ) -> None:
        self.iterations = self.builds = 0
        self._space, self._matrix, self._shape = space, matrix, (space.owned, space.dimension)
        self._right, self._solution = matrix.createVecs()
        self._action = PythonOperator(self._shape)
        self._operator = PETSc.Mat().createPython(matrix.getSizes(), self._action, space.comm)
        self._operator.setUp()
        self._ksp = PETSc.KSP().create(space.comm)
        self.settings = PetscOptions({**_DEFAULTS, **_pivot_thresholds(matrix)}, options)
        self._fresh: list[tuple[int, float]] = []
        self._wasted = 0.0
        self._changes: list[Any] = []
        self._rows: Any = None
        self._is_multigrid = False
        self._probation = None if self.settings.given else probation
        if self._probation is not None and self._probation.failed:
            self._take_factors()

    @property
    def is_stale(self) -> bool:
        """Whether the extra Krylov iterations since the last build have cost more than a build."""
        return self.builds == 0 or self._wasted > _PRICE

    @property
    def was_new(self) -> bool:
        """Whether the last solve was the hierarchy's first."""
        return len(self._fresh) == 1

    def count(self, taken: int, accuracy: float) -> None:
        """Note the iterations of a solve, to tell when the hierarchy has become stale."""
        digits = -math.log10(accuracy)
        self.iterations += taken
        if len(self._fresh) < _FRESH:
            self._fresh.append((taken, digits))
        else:
            pace = np.divide(*np.sum(self._fresh, axis=0))
            self._wasted = max(self._wasted + taken - _USUAL_SPREAD * pace * digits, 0)
        if self._is_multigrid and self._probation is not None and self._probation.fails(taken):
            self._take_factors()
            self._wasted = math.inf

    def build(self, matrix: Any = None) -> None:
        """Make the preconditioner from the matrix as it is now, or from another of its layout."""
        self._matrix = self._matrix if matrix is None else matrix
        self._forget_changes()
        factors = mumps.factorise(self._set_up, self.settings)
        # Factors that are only inexact can still precondition.
        if factors is not None and (failure := mumps.solver_error(factors, self.settings)):
            raise failure
        self.builds += 1
        self._fresh, self._wasted = [], 0.0

    def give_way(self, reason: int) -> None:
        """After a solve that failed on a new hierarchy, have Cholesky factors take its place.

        Raises:
            ConvergenceError: If there is no room for them, or the user has set up the solver.
        """
        if not self._is_multigrid or self.settings.given or not factors_fit(self._space):
            name = next(n for n, code in vars(PETSc.KSP.ConvergedReason).items() if code == reason)
            raise ConvergenceError(
                f"the linear solver failed ({name}). Multigrid struggles with rubber and with very "
                "slender bodies. Factors take its place if they fit in memory and no PETSc option "
                "is set."
            )
        self._take_factors()

    @property
    def takes_factors(self) -> bool:
        """Whether the next build is a Cholesky factorisation."""
        return self.settings.get("pc_type") == "cholesky"

    @property
    def can_follow(self) -> bool:
        """Whether there is a hierarchy that `follow` applies to."""
        return self.builds > 0 and self._is_multigrid

    def follow(self, change: Any, unit: Callable[[], Any]) -> None:
        """Pass a change that was made to the matrix on to the coarse levels. `change` is used up.

        It has the same few nonzero blocks each time, and `unit` makes the identity on those. With
        the interpolations kept, this costs next to nothing.
        """
        levels, coarsest = hierarchy.levels_of(self._ksp.pc)
        if self._changes:
            change.copy(self._changes[0], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            change.destroy()
        else:
            self._changes = [change, *[None] * len(levels)]
            if levels:
                self._rows = (identity := unit()).matMult(levels[0].interpolation)
                identity.destroy()
        for depth, level in enumerate(levels):
            interpolation = level.interpolation if depth else self._rows
            coarser = self._changes[depth].ptap(interpolation, self._changes[depth + 1])
            self._changes[depth + 1] = coarser
            level.coarser.axpy(1.0, coarser, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        for solver in (*(level.smoother for level in levels), coarsest):
            solver.pc.setReusePreconditioner(False)
            solver.pc.setUp()

    def solve(
        self, operator: Map, right: np.ndarray, accuracy: float, symmetric: bool
    ) -> tuple[np.ndarray, int]:
        """Reduce the error by the factor `accuracy`. Returns the solution and PETSc's reason."""
        ksp = self._ksp
        self._action.function = operator
        if self.settings.get("ksp_type") is None:
            kind = PETSc.KSP.Type.CG if symmetric else PETSc.KSP.Type.GMRES
            if ksp.getType() != kind:
                ksp.setType(kind)
                ksp.setNormType(PETSc.KSP.NormType.DEFAULT)
                if not symmetric:
                    ksp.setGMRESRestart(int(self.settings.get("ksp_gmres_restart")))
        if self.settings.get("ksp_rtol") is None:
            ksp.setTolerances(rtol=accuracy, atol=0, divtol=_DIVERGED)
        self._right.array_w[:] = right.ravel()
        ksp.solve(self._right, self._solution)
        self._action.function = None  # it holds its owner, which holds this
        self.count(ksp.getIterationNumber(), accuracy)
        return self._solution.array_r.reshape(self._shape).copy(), ksp.getConvergedReason()

    def gmres(
        self, operator: Map, precondition: Map, right: np.ndarray, accuracy: float
    ) -> tuple[np.ndarray, int]:
        """As `solve`, on flat vectors of any length, with a preconditioner that uses a cycle."""
        settings, action = self.settings, PythonOperator((-1,), operator)
        vector = PETSc.Vec().createWithArray(right, comm=self._space.comm)
        matrix = PETSc.Mat().createPython((vector.getSizes(),) * 2, action, self._space.comm)
        matrix.setUp()
        ksp, solution = PETSc.KSP().create(self._space.comm), vector.duplicate()
        ksp.setOperators(matrix)
        ksp.setType(PETSc.KSP.Type.FGMRES)
        ksp.setGMRESRestart(int(settings.get("ksp_gmres_restart")))
        rtol = float(settings.get("ksp_rtol") or accuracy)
        ksp.setTolerances(rtol, 0, _DIVERGED, int(settings.get("ksp_max_it")))
        ksp.pc.setType(PETSc.PC.Type.PYTHON)
        ksp.pc.setPythonContext(PythonOperator((-1,), precondition))
        ksp.solve(vector, solution)
        self.count(ksp.getIterationNumber(), accuracy)
        result = solution.array_r.copy(), ksp.getConvergedReason()
        for item in (ksp, matrix, solution, vector):
            item.destroy()
        return result

    def precondition(self, right: np.ndarray) -> np.ndarray:
        """Apply one multigrid cycle."""
        self._right.array_w[:] = right.ravel()
        self._ksp.pc.apply(self._right, self._solution)
        return self._solution.array_r.reshape(self._shape).copy()

    def destroy(self) -> None:
        self.settings.destroy()
        self._forget_changes()
        for item in (self._ksp, self._operator, self._right, self._solution):
            item.destroy()

    def _take_factors(self) -> None:
        self.settings.overrule("pc_type", "cholesky")
        self.settings.overrule("pc_factor_mat_solver_type", "mumps")
        for name, value in mumps.QUICK_ORDERING.items() if self._shape[1] == 2 else ():
            self.settings.overrule(name, value)

    def _set_up(self) -> Any:
        """Returns the factor matrix, if the user has made MUMPS the preconditioner."""
        ksp = self._ksp
        ksp.reset()
        ksp.setPC(pc := PETSc.PC().create(self._space.comm))
        ksp.setOptionsPrefix(self.settings.prefix)
        with self.settings.as_input_error():
            ksp.setType(PETSc.KSP.Type.CG)
            ksp.setFromOptions()
            self._is_multigrid = pc.getType() == PETSc.PC.Type.GAMG
            ksp.setPC(made := hierarchy.set_up(pc, self._space, self._matrix))
            made.setReusePreconditioner(True)
            ksp.setOperators(self._operator, self._matrix)
            ksp.setUp()
            made.setUpOnBlocks()
        for item in (pc, made):
            item.destroy()
        direct = ksp.pc.getType() in (PETSc.PC.Type.CHOLESKY, PETSc.PC.Type.LU)
        by_mumps = direct and ksp.pc.getFactorSolverType() == PETSc.Mat.SolverType.MUMPS
        return ksp.pc.getFactorMatrix() if by_mumps else None

    def _forget_changes(self) -> None:
        for matrix in (*self._changes, self._rows):
            if matrix is not None:
                matrix.destroy()
        self._changes, self._rows = [], None


def _pivot_thresholds(matrix: Any) -> Options:
    """What PETSc's factorisations take for a zero pivot, and put in its place."""
    diagonal = matrix.getDiagonal()
    threshold = _ZERO_PIVOT * max(diagonal.min()[1], 0)
    diagonal.destroy()
    return {
        f"{solver}pc_factor_{name}": threshold
        for solver in ("", "sub_", "mg_coarse_", "mg_coarse_sub_")
        for name in ("zeropivot", "shift_amount")
    }


class PythonOperator:
    """The context of a PETSc matrix or preconditioner that is a function of NumPy vectors."""

    def __init__(self, shape: tuple[int, ...], function: Any = None) -> None:
        self._shape = shape
        self.function = function

    def mult(self, _matrix: Any, vector: Any, image: Any) -> None:
        image.array_w[:] = self.function(vector.array_r.reshape(self._shape)).ravel()

    apply = mult
