"""Thermal expansion in a linear model, whose fields then have one more column.

That column is the rise θ of the temperature, and such a field has the strain ε(u) − αθI. An
operator maps it to the nodal forces, and in the last column to what does work on θ. So a model's
algebra and its energies stay as they are.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.fem.forms import rule_in_form
from contactfx.fem.matrix import assemble_petsc
from contactfx.fem.space import Space
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.regions import Moduli, Region
from contactfx.model.values import Expr


class StrainedField:
    """A field as DOLFINx functions, for forms. Every method is collective."""

    def __init__(self, space: Space) -> None:
        self._space, self.displacement = space, fem.Function(space.dolfinx)

    @cached_property
    def rise(self) -> Any:
        """θ."""
        return self._space.scalar_function()

    def assign(self, field: np.ndarray) -> None:
        """With or without its last column."""
        self._space.assign(self.displacement, field[:, : self._space.dimension])
        if field.shape[1] > self._space.dimension:
            self._space.assign(self.rise, field[:, -1])

    def strain(self, region: Region) -> Expr:
        """Without the thermal one."""
        strain = self._space.kinematics.strain(self.displacement)
        return strain if region.expansion is None else strain - _thermal(region, self.rise)


class Expansion:
    """The part of an operator that involves θ. Every method is collective."""

    def __init__(self, space: Space, moduli: Sequence[Moduli]) -> None:
        self._space, self._moduli = space, moduli

    def force(self, rise: np.ndarray) -> np.ndarray:
        """Gθ, the load that causes the same displacement."""
        total = self._space.zeros()
        for coupling, _ in self._matrices:
            total += _product(coupling, rise, transposed=True).reshape(total.shape)
        return total

    def on_rise(self, rise: np.ndarray) -> np.ndarray:
        """Hθ. A body that cannot move stores ½ θ·Hθ."""
        return sum((_product(own, rise) for _, own in self._matrices), 0 * rise)

    def joined(self, force: np.ndarray, field: np.ndarray) -> np.ndarray:
        """The whole operator on a field, given the `force` of its displacement alone."""
        rise, on_rise = field[:, -1], self.on_rise(field[:, -1])
        for coupling, _ in self._matrices:
            on_rise -= _product(coupling, field[:, :-1])
        return np.column_stack([force - self.force(rise), on_rise])

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for pair in vars(self).pop("_matrices", ()):
            for matrix in pair:
                matrix.destroy()

    @cached_property
    def _matrices(self) -> list[tuple[Any, Any]]:
        """Terms of Gᵀ and H. By the quadrature of the stiffness, so that they cancel exactly."""
        space, kinematics, terms = self._space, self._space.kinematics, []
        strain = kinematics.strain(ufl.TrialFunction(space.dolfinx))
        for part in (part for part in self._moduli if part.region.expansion is not None):
            trial = _thermal(part.region, ufl.TrialFunction(space.scalars))
            test = _thermal(part.region, ufl.TestFunction(space.scalars))
            work = kinematics.depth * ufl.inner(part.in_body(strain), strain)
            dx = part.region.measure(degree=rule_in_form(work))
            forms = (kinematics.depth * ufl.inner(part.in_body(e), test) for e in (strain, trial))
            coupling, own = (assemble_petsc(form * dx) for form in forms)
            terms.append((coupling, own))
            if part.split:
                terms.append(_of_means(Dilatation(space, part), strain, trial))
        return terms


def _of_means(means: Dilatation, strain: Expr, thermal: Expr) -> tuple[Any, Any]:
    moved, warmed = (assemble_petsc(means.tested(ufl.tr(e))) for e in (strain, thermal))
    weighted, weights = warmed.copy(), warmed.createVecLeft()
    weights.array_w[:] = means.weights
    weighted.diagonalScale(weights)
    terms = weighted.transposeMatMult(moved), weighted.transposeMatMult(warmed)
    for made in (moved, warmed, weighted, weights):
        made.destroy()
    return terms


def _thermal(region: Region, rise: Expr) -> Expr:
    return region.expansion * rise * ufl.Identity(3)


def _product(matrix: Any, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
    given, found = matrix.createVecs()[:: -1 if transposed else 1]
    given.array_w[:] = vector.ravel()
    (matrix.multTranspose if transposed else matrix.mult)(given, found)
    values = found.array_r.copy()
    given.destroy()
    found.destroy()
    return values
