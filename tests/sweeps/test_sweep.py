"""The first models of the random sweep; `make sweep` runs the whole of it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import contactfx as cfx
from helpers.subsets import full_size
from sweeps import (
    assemblies,
    assembly_checks,
    assembly_models,
    dynamics,
    heat,
    metals,
    one_body,
    polymers,
    wear,
)
from sweeps.checks import TOLERANCE, Checker, allowance
from sweeps.memories import Variable
from sweeps.models import random_model

FIRST = list(enumerate(["auto", "auto", "sparse"] * 5))


@pytest.mark.parametrize(("seed", "backend"), [*FIRST[:6], *(full_size(*run) for run in FIRST[6:])])
def test_a_random_model_meets_the_contact_conditions(seed, backend):
    kinds, outcome, (violation, name) = one_body.run(seed, backend)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= allowance(kinds), name
    if {kinds["normal"], kinds["friction"]} <= one_body.MONOTONE:
        assert not any("convex" in warning for warning in outcome.warnings)


def test_held_points_that_nearly_contradict_each_other():
    """A roller holds nodes that also stick on a tilted plane, on a jump of the normal law."""
    _, outcome, (violation, _) = one_body.run(243, plain=True)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= TOLERANCE


def test_a_block_that_touches_at_one_corner_is_carried_without_turning():
    _, outcome, (violation, name) = one_body.run(997)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= TOLERANCE, name


def worst_against(wanted, change):
    """The violations of the first model of a kind, when the checker is given another contact."""
    models = (random_model(seed) for seed in range(2000))
    model = next(m for m in models if wanted.items() <= m.kinds.items())
    checker = Checker(replace(model, interfaces=[change(model.interfaces[0], model)]))
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        found = [checker.violations(state) for state in one_body.states(model, "auto")]
    return {name: max(violations[name] for violations in found) for name in found[0]}


def test_the_checker_notices_a_law_that_is_off_by_a_thousandth():
    def change(right, _):
        return replace(
            right,
            pressure=lambda depth: 1.001 * right.pressure(depth),
            friction=lambda *arguments: 0.999 * right.friction(*arguments),
        )

    wanted = {"normal": "linear", "friction": "coulomb", "held": "driven", "layout": "single"}
    found = worst_against(wanted, change)
    assert min(found["pressure"], found["cone"]) > 10 * TOLERANCE


def test_the_checker_notices_an_obstacle_that_was_missed():
    def change(right, model):
        return replace(right, ground=replace(right.ground, top=right.ground.top + model.reach))

    wanted = {"normal": "rigid", "held": "floating", "foundation": "pin", "layout": "single"}
    assert worst_against(wanted, change)["crest"] > 10 * TOLERANCE


@pytest.mark.parametrize("seed", [full_size(0), 128, 15, 19])
def test_a_random_polymer_meets_the_contact_conditions(seed):
    kinds, outcome, (violation, name) = polymers.run(seed)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= allowance(kinds), name


@pytest.mark.parametrize("seed", [0, full_size(1), 298, 164, full_size(195)])
def test_a_random_model_wears_by_archard_s_law(seed):
    kinds, outcome, (violation, name) = wear.run(seed)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= allowance(kinds), name


@pytest.mark.parametrize("seed", [0, 15, 16, 3, full_size(4), 194, 6])
def test_random_state_variables_solve_backward_euler_and_the_contact_laws(seed):
    kinds, outcome, (violation, name) = wear.run_with_state(seed)
    assert isinstance(outcome, cfx.State), outcome
    assert not outcome.retried
    assert violation <= allowance(kinds), name


@pytest.mark.parametrize(("seed", "part"), [(0, "rate"), (0, "grip"), (16, "pressure"), (6, "gap")])
def test_the_checks_notice_a_memory_that_is_slightly_off(seed, part):
    model, memory = wear.remembering(seed)

    def off(formula):
        return lambda at, m: 1.001 * formula(at, m)

    if part == "rate":
        rates = {n: Variable(off(v.rate), v.scale, v.initial) for n, v in memory.variables.items()}
        memory = replace(memory, variables=rates)
    else:
        memory = replace(memory, **{part: off(getattr(memory, part))})
    checker = wear.MemoryChecker(model, memory)
    assert polymers.judged(model, checker, "auto", True)[2][0] > 10 * TOLERANCE


@pytest.mark.parametrize("seed", [0, 3, full_size(1), full_size(20)])
def test_a_random_model_with_inertia_or_a_tolerance_is_right(seed):
    kinds, outcome, (violation, name) = dynamics.run(seed)
    assert isinstance(outcome, cfx.State), outcome
    assert violation <= allowance(kinds), name


def test_the_checker_notices_a_wrong_mass(monkeypatch):
    right = dynamics.DynamicChecker
    monkeypatch.setattr(
        dynamics, "DynamicChecker", lambda model, mass, v: right(model, 1.01 * mass, v)
    )
    assert dynamics.run(0)[2][0] > 10 * TOLERANCE


@pytest.mark.parametrize("seed", [26, 35, 36, 41])
def test_a_random_assembly_is_right(seed):
    verdict, note, *_ = assemblies.judged(seed)
    assert verdict == "right", note


@pytest.mark.parametrize("seed", [1, 4, 9, 10, 19])
def test_a_random_metal_is_right(seed):
    verdict, note, *_ = metals.judged(seed)
    assert verdict == "right", note


def test_the_checks_notice_a_yield_stress_that_is_off_by_a_hundred_thousandth(monkeypatch):
    right = metals.Metal.yield_stress
    off = lambda m, p: right(m, p) * (1 + 1e-5 * isinstance(p, np.ndarray))  # noqa: E731
    monkeypatch.setattr(metals.Metal, "yield_stress", off)
    assert metals.judged(9)[0] == "wrong"


@pytest.mark.parametrize("seed", [1, 2, 5, 12])
def test_a_random_model_with_heat_is_right(seed):
    verdict, note, *_ = heat.judged(seed)
    assert verdict == "right", note


@pytest.mark.parametrize("name", ["expansion", "source"])
def test_the_checks_notice_thermal_data_that_are_off_by_a_hundredth(name):
    model = heat.Blocks(1)
    problem = model.problem()
    setattr(model, name, 1.01 * getattr(model, name))
    state = next(iter(cfx.simulate(problem, **model.times())))
    assert max(error for error, _ in heat.Judge(model, problem).violations(state)) > heat.EXACT


def test_the_checks_notice_an_assembly_that_is_off_by_a_thousandth():
    model = assembly_models.Assembly(36)
    problem = model.problem()
    bolts = [replace(bolt, preload=1.001 * bolt.preload) for bolt in problem.bolts]
    loads = [replace(load, force=[1.001 * f for f in load.force]) for load in problem.loads]
    model.young *= 1.001
    checker = assembly_checks.Checker(model, replace(problem, bolts=bolts, loads=loads))
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        states = cfx.simulate(problem, stages=model.stages)
        found = {name for state in states for error, name in checker.violations(state) if error > 1}
    assert found == {"preload", "forces", "bolt's strain"}
