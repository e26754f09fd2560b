"""What the form of a law proves about its slope."""

from mpi4py import MPI

import pytest
import ufl
from dolfinx.mesh import create_unit_square

from contactfx.expressions.monotone import never_falls
from contactfx.model.values import Symbol, clip

LAWS = [
    (lambda p, t: 30 * clip(p, 0, 0.1), True),
    (lambda p, t: ufl.max_value(p - 0.1, 0) ** 1.5 / 2 + p, True),
    (lambda p, t: -30 * clip(p, 0, 0.1), False),
    (lambda p, t: p**2, False),
    (lambda p, t: p * p, False),
    (lambda p, t: t * p, False),
    (lambda p, t: p / -2, False),
    (lambda p, t: ufl.max_value(p, 1) ** -1, False),
    (lambda p, t: 1 / ufl.max_value(p, 1), False),
    (lambda p, t: ufl.max_value(p, 0) * ufl.max_value(1 - p, 0), False),
    (lambda p, t: ufl.conditional(p < 1, 2 * p, 0), False),
]


@pytest.mark.parametrize(("law", "proved"), LAWS)
def test_only_a_law_that_cannot_fall_is_proved_not_to(law, proved):
    mesh = create_unit_square(MPI.COMM_SELF, 1, 1)
    penetration, time = Symbol(mesh), Symbol(mesh)
    assert never_falls(law(penetration, time), penetration) is proved
