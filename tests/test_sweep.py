"""The first models of the random sweep; `make sweep` runs the whole of it."""

from dataclasses import replace
from itertools import product

import pytest

import contactfx as cfx
import sweep

MONOTONE = {"rigid", "linear", "layer", "power", "none", "coulomb", "tresca", "capped", "varying"}


@pytest.mark.parametrize(
    ("seed", "backend"), [*product(range(40), ["auto"]), *product(range(20), ["sparse"])]
)
def test_a_random_model_meets_the_contact_conditions(seed, backend):
    kinds, outcome, (violation, name) = sweep.run(seed, backend)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= sweep.allowance(kinds), name
    if {kinds["normal"], kinds["friction"]} <= MONOTONE:
        assert not any("convex" in warning for warning in outcome.warnings)


def test_held_points_that_nearly_contradict_each_other():
    """A roller holds nodes that also stick on a tilted plane, on a jump of the normal law."""
    _, outcome, (violation, _) = sweep.run(243)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= sweep.TOLERANCE


def test_the_checker_notices_a_law_that_is_off_by_a_thousandth():
    models = (sweep.random_model(seed) for seed in range(200))
    wanted = {"normal": "linear", "friction": "coulomb", "held": "driven"}
    model = next(m for m in models if wanted.items() <= m.kinds.items())
    wrong = replace(
        model,
        pressure=lambda depth: 1.001 * model.pressure(depth),
        friction=lambda *arguments: 0.999 * model.friction(*arguments),
    )
    checker = sweep.Checker(wrong)
    found = [checker.violations(state) for state in cfx.simulate(model.problem, times=model.times)]
    for name in ("pressure", "bound"):
        assert max(violations[name] for violations in found) > 10 * sweep.TOLERANCE
