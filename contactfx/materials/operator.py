"""A linear operator of the weak form, ⟨Bu, w⟩ = ∫ ℬε(u) : ε(w), for any moduli ℬ."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from contactfx.errors import InputError, naming
from contactfx.fem.forms import integral
from contactfx.fem.matrix import Matrix, Sum, Summand
from contactfx.fem.space import Space
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.expansion import Expansion
from contactfx.materials.moduli_bounds import extremes
from contactfx.materials.recent import Recent
from contactfx.materials.regions import Moduli
from contactfx.model.material import Nonlinear, poisson_of
from contactfx.model.values import Expr, is_number
from contactfx.parallel import together


class Operator:
    """`operator @ field` is the nodal force of a displacement or a velocity. All is collective.

    The matrix is assembled when first needed. The last two products are remembered, so a model may
    ask for one again at no cost; neither the field nor the product may be changed in place.

    In plane stress, the strain across the sheet is that at which these moduli give no stress there.
    Moduli are checked, unless they are not meant to be positive `definite`.

    Attributes:
        moduli: One for each region that the operator acts in.
        poisson: The largest Poisson's ratio of each, by its key.
        expansion: What acts on a field that has a column for the temperature.
    """

    def __init__(self, space: Space, moduli: Sequence[Moduli], definite: bool = True) -> None:
        self._space, self.moduli = space, moduli
        self.poisson: dict[str, float] = {}
        self.expansion = Expansion(space, moduli)
        self._own: Sum | None = None
        self._products: Recent[np.ndarray] = Recent(2)
        for part in moduli if definite else ():
            self._check(part)

    @property
    def assembled(self) -> Sum:
        """Its own matrix."""
        if self._own is None:
            plain = Matrix.assemble(self.form(ufl.TrialFunction(self._space.dolfinx)))
            more = (Dilatation(self._space, part).term() for part in self.moduli if part.split)
            self._own = Sum((1.0, plain), *((1.0, term) for term in more if term))
        return self._own

    @cached_property
    def matrix(self) -> Sum:
        """That, or the multiple of another matrix that `share` has put in its place."""
        return self.assembled

    def share(self, other: "Operator", factor: float) -> None:
        """Use a multiple of another operator's matrix, which is known to equal this one's."""
        self.destroy()
        self.matrix = step_matrix((factor, other))

    def __matmul__(self, field: np.ndarray) -> np.ndarray:
        return self._products.of(field, make=lambda: self._product(field))

    def _product(self, field: np.ndarray) -> np.ndarray:
        if field.shape[1] == self._space.dimension:
            return self.matrix @ field
        return self.expansion.joined(self.matrix @ field[:, :-1], field)

    def form(self, field: Expr) -> Any:
        """∫ ℬε(field) : ε(w), without what a `Dilatation` adds."""
        kinematics, form = self._space.kinematics, ufl.Form([])
        virtual = kinematics.strain(ufl.TestFunction(self._space.dolfinx))
        for part in self.moduli:
            stress = part.in_body(kinematics.strain(field))
            form += integral(kinematics.depth * ufl.inner(stress, virtual), part.region.measure)
        return form

    def ellipticity(self) -> float:
        """The least eigenvalue of the moduli."""
        return min(extremes(self._space, part)[0] for part in self.moduli)

    def destroy(self) -> None:
        for _, term in () if self._own is None else self._own.terms:
            term.destroy()
        self.expansion.destroy()
        self._own, self._products = None, Recent(2)

    def _check(self, moduli: Moduli) -> None:
        """Refuse moduli that are not linear, symmetric and positive definite."""
        space, poisson = self._space, poisson_of(moduli.given)
        if poisson is None or not is_number(moduli.factor):
            trial, test = ufl.TrialFunction(space.dolfinx), ufl.TestFunction(space.dolfinx)
            with naming(moduli.key):
                with together(space.comm):
                    strain = space.kinematics.strain
                    work = ufl.inner(moduli(strain(trial)), strain(test))
                if isinstance(moduli.given, Nonlinear):
                    return
                _require_linear(work, test, trial)
                _, poisson = extremes(space, moduli)
        if moduli.factor is None:
            self.poisson[moduli.key] = poisson


def step_matrix(*terms: tuple[float, Operator]) -> Sum:
    """Σ factor × operator, as a tangent."""
    factors: dict[Summand, float] = {}
    for factor, operator in terms:
        for multiple, matrix in operator.matrix.terms if factor else ():
            factors[matrix] = factors.get(matrix, 0.0) + factor * multiple
    return Sum(*((factor, matrix) for matrix, factor in factors.items()))


def _require_linear(work: Expr, *arguments: Expr) -> None:
    try:
        check_integrand_arity(expand_derivatives(work), arguments)
    except ArityMismatch:
        raise InputError(
            "is not linear in the strain. Only the elasticity may be, as a Nonlinear."
        ) from None
