"""Factors take the place of a multigrid that `auto` has chosen, if that turns out slow."""

import pytest

import contactfx as cfx
from contactfx.reduction.multigrid.krylov import Multigrid
from contactfx.runs import setup
from contactfx.time.schedule import Schedule
from helpers.common import stated_problem

YOUNG, LENGTH, SUNK = 1e3, 30, 0.2


def leaves():
    """The tip of one cantilever is lowered, and takes another with it."""
    boxes = {name: cfx.box((LENGTH, 1, 1), cells=(n, 1, 1)) for name, n in (("a", 10), ("b", 9))}
    return stated_problem(
        cfx.parts(boxes, translate={"b": (0, 0, 1)}),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=YOUNG, poisson=0.0)),
        supports=[
            cfx.Support("b.right", {"z": lambda at: -SUNK * at.t}),
            cfx.Support(["a.left", "b.left"]),
        ],
        contacts=[cfx.Contact("a.top", cfx.Rigid(), against="b.bottom")],
        degree=2,
    )


def test_slender_parts_get_factors(monkeypatch):
    """Multigrid alone takes over 5000 iterations."""
    counts, count = [], Multigrid.count
    monkeypatch.setattr(setup, "cheaper", lambda work: "sparse")
    monkeypatch.setattr(Multigrid, "count", lambda *a: (counts.append(a[1]), count(*a)))
    result = cfx.solve(leaves(), end=1, steps=1)
    of_two_beams = 2 * 3 * YOUNG / 12 / LENGTH**3 * SUNK
    assert -result.balances[-1].support_forces[0, 2] == pytest.approx(of_two_beams, rel=0.02)
    assert max(counts) > 50 and sum(counts) < 600


def test_a_multigrid_that_was_asked_for_is_not_on_probation():
    schedule = Schedule.of(1, 1, None, None, False)
    chosen = setup.Setup.of(leaves(), schedule, setup.Method(backend="sparse")).backend
    assert chosen.probation is None
