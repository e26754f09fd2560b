"""The isochoric strain energy of each kind of material, as a function of its two invariants."""

from typing import NamedTuple

import numpy as np
import ufl

from contactfx.errors import InputError, naming
from contactfx.expressions.pointwise import Pointwise, slope, uses
from contactfx.input_checks import number
from contactfx.materials.points.quadrature import Quadrature
from contactfx.model.material import Isotropic
from contactfx.model.polymers import Hyperelastic, Hyperelasticity, check_shear_modulus
from contactfx.model.table import expand_tables
from contactfx.model.values import TEMPERATURE, At, Expr, Symbol, is_number, is_zero, scalar
from contactfx.parallel import together

_NEO_HOOKEAN = Hyperelasticity(c10=0.5, bulk=1.0)


class Derivatives(NamedTuple):
    """W_iso, and its derivatives by Ī₁ and Ī₂."""

    w: np.ndarray
    w1: np.ndarray
    w2: np.ndarray
    w11: np.ndarray
    w12: np.ndarray
    w22: np.ndarray


class StrainEnergy:
    """A region's W_iso, for a shear modulus of 1 at rest. Building it is collective.

    Attributes:
        at_rest: The material's moduli.
    """

    def __init__(self, quadrature: Quadrature) -> None:
        region, mesh = quadrature.region, quadrature.region.space.mesh.dolfinx
        is_rubber = isinstance(material := region.material, Hyperelastic)
        given = material.hyperelasticity if is_rubber else _NEO_HOOKEAN
        first, second = Symbol(mesh), Symbol(mesh)
        warmth = {TEMPERATURE: region.at.temperature} if region.space.has_temperature else {}
        at = At(mesh, "I1", I1=first, I2=second, **warmth)
        key = f"{region.key}.hyperelasticity" + ".energy" * (given.energy is not None)
        with together(region.space.comm), naming(key):
            w = (
                _polynomial(given, at, region.at)
                if given.energy is None
                else scalar(given.energy, at)
            )
            w = region.snapshot.of(expand_tables(w), first + second)
            if uses(w, at.position):
                raise InputError(
                    "may depend on I1, I2 and the temperature alone. Give each region its own "
                    "material."
                )
            w1, w2 = slope(w, first), slope(w, second)
            all_six = [w, w1, w2, slope(w1, first), slope(w1, second), slope(w2, second)]
            program = Pointwise(all_six, (first, second))
        known = {function: quadrature.values(function) for function in program.functions}
        self._evaluate = program.bind(np.zeros((1, 3)), known)
        undeformed = Derivatives(*self._evaluate(*np.full((2, 1), 3.0)))
        self._offset, self._shear = undeformed.w, 2 * (undeformed.w1 + undeformed.w2)
        with together(region.space.comm), naming(key):
            check_shear_modulus(float(self._shear.min(initial=1)))
        self.at_rest: Isotropic
        if not is_rubber:
            self.at_rest = material.elasticity
        elif not known and is_number(given.bulk):
            shear, bulk = float(self._shear[0]), number(given.bulk, "bulk")
            self.at_rest = Isotropic(mu=shear, lam=bulk - 2 * shear / 3)
        else:
            three = scalar(3, at)
            mu = ufl.replace(2 * (w1 + w2), {first: three, second: three})
            self.at_rest = Isotropic(mu=mu, lam=scalar(given.bulk, region.at, "bulk") - 2 * mu / 3)

    def __call__(self, first: np.ndarray, second: np.ndarray) -> Derivatives:
        w, *slopes = self._evaluate(first, second)
        return Derivatives(*(part / self._shear for part in (w - self._offset, *slopes)))


def _polynomial(given: Hyperelasticity, at: At, of_constants: At) -> Expr:
    """Terms whose coefficient is zero are left out, since they would cost time."""
    first, second = at.I1 - 3, at.I2 - 3
    terms = (given.c10, first), (given.c01, second), (given.c20, first**2), (given.c30, first**3)
    return sum(scalar(c, of_constants) * term for c, term in terms if not is_zero(c))
