"""Steps that choose themselves: the true error, where the steps fall, failing, and resuming."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import contactfx as cfx
from contactfx.reduction.choice import BackendChoice
from contactfx.time import error_control
from helpers.common import (
    CASES,
    EXAMPLES,
    UNEVEN_MATERIAL,
    nodal,
    paper_problem,
    read_json,
    stated_problem,
    unit_mesh,
)
from helpers.dynamic_models import (
    DECADES,
    bar_mesh,
    creep_by_ode,
    creeping_column,
    slider,
    slider_by_ode,
    two_bars,
)
from helpers.subsets import full_size

TOLERANCES = [1e-2, full_size(1e-3), full_size(1e-4)]
VISCOUS = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=100, poisson=0), retardation_time=0.3)
SMALL = {
    "paper_base": {"mesh.rectangle.cells": [6, 6], "time.scheme": "implicit"},
    "paper_stiff": {"mesh.rectangle.cells": [6, 6]},
    "pad_on_belt": {"mesh.rectangle.cells": [12, 3]},
    "prony_unloading": {"mesh.rectangle.cells": [12, 6]},
    "cube": {"mesh.box.cells": [2, 2, 2]},
    "pair_paper_laws": {},
}


def column(pressure, material=VISCOUS):
    return replace(creeping_column(), material=material, loads=[cfx.Pressure("top", pressure)])


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_creep_meets_the_tolerance_at_every_step(tolerance, scheme):
    problem = replace(column(1), contacts=[], supports=[cfx.Support("bottom")])
    history = cfx.solve(problem, end=5, tolerance=tolerance, scheme=scheme).history
    error = np.abs(history["work"] / 0.01 + np.expm1(-history["time"] / 0.3)).max()
    assert tolerance / 30 < error < 3 * tolerance
    lengths = np.diff(history["time"], prepend=0)
    assert lengths.max() >= 8 * lengths[0]


def test_eight_decades_take_hundreds_of_steps():
    result = cfx.solve(creeping_column(), times=DECADES, tolerance=1e-3)
    history = result.history
    assert np.abs(history["work"] - creep_by_ode(history["time"])).max() < 3e-3 * 0.05
    assert set(DECADES) <= set(history["time"])
    assert result.steps < 600


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_stick_slip_meets_the_tolerance(tolerance):
    states = list(cfx.simulate(slider(), end=15, steps=30, tolerance=tolerance, inertia=True))
    times = np.array([state.time for state in states])
    assert times == pytest.approx(np.arange(1, 31) / 2, rel=1e-15)
    found = [state.contacts[0].displacement[0, 0] for state in states]
    assert np.abs(found - slider_by_ode()[1](times)).max() < 3 * tolerance * 0.05
    taken = np.array([balance.time for balance in states[-1].balances])
    sticking, slipping = (((a < taken) & (taken <= a + 1.5)).sum() for a in (3, 5))
    assert slipping > 3 * sticking


@pytest.mark.full_size
@pytest.mark.filterwarnings("ignore::contactfx.ContactWarning")
@pytest.mark.parametrize("name", SMALL)
def test_the_reference_cases_meet_the_tolerance(name):
    """The exact solution in time is extrapolated from 4000 and 8000 equal steps."""
    case = cfx.read_case(CASES / f"{name}.toml", changes=SMALL[name])

    def answers(**options):
        states = list(cfx.simulate(case.problem, **case.options | options))
        forces = [[state.balances[-1].contact, state.balances[-1].reaction] for state in states]
        return np.array([state.displacement.x.array for state in states]), np.array(forces)

    coarse, fine = (answers(steps=steps, every=steps // 4) for steps in (4000, 8000))
    for tolerance in (1e-2, 1e-3, 1e-4):
        for found, a, b in zip(answers(steps=4, tolerance=tolerance), coarse, fine, strict=True):
            error = np.abs(found - (2 * b - a)).max() / np.abs(b).max()
            print(name, tolerance, f"{error / tolerance:.2f}")
            assert error < 3 * tolerance


def test_an_impact_far_shorter_than_the_first_step_is_resolved():
    """It lasts 0.02, and a step that is too long for it would leave the bar at rest."""
    problem = stated_problem(
        bar_mesh(2, 20),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1e4, poisson=0), density=1),
        contacts=[cfx.Contact("left", cfx.Rigid(), gap=3.7)],
        initial_velocity=(-1, 0),
    )
    result = cfx.solve(problem, end=10, tolerance=1e-2, inertia=True)
    touching = replace(problem, contacts=[cfx.Contact("left", cfx.Rigid())])
    impulse = (
        cfx.solve(touching, end=0.025, steps=250, inertia=True).history["contact_x"].sum() / 1e4
    )
    assert impulse == pytest.approx(2, rel=0.05)
    wanted = (impulse - 1) * 6.28 - 3.7
    assert nodal(result.displacement)[1][:, 0].mean() == pytest.approx(wanted, abs=3e-2 * 3.7)
    lengths = np.diff(result.history["time"], prepend=0)
    assert lengths[result.history["contact_x"] > 0].max() < 2e-3 < 0.5 < lengths.max()


def test_every_kink_of_a_table_is_met():
    spike = cfx.Table([(0, 0), (0.31, 0), (0.3101, 1), (0.3103, 0), (0.5, 0), (0.7, 0), (0.7, 1)])
    result = cfx.solve(column(lambda at: 2 * spike(at.t)), end=0.9, tolerance=0.1)
    times = list(result.history["time"])
    assert {0.31, 0.3101, 0.3103, 0.7} <= set(times)
    assert 0.5 not in times
    assert result.history["contact_y"][times.index(0.3101)] == pytest.approx(2)


def test_a_time_that_round_off_keeps_from_a_jump_is_taken_before_it():
    jump = cfx.Table([(0.3, 1), (0.3, 2)])
    states = list(cfx.simulate(column(jump), times=[0.1 + 0.2, 0.4], tolerance=0.1))
    assert [state.contacts[0].force[1] for state in states] == pytest.approx([1, 2])


def test_a_state_variable_counts():
    rate = cfx.StateVariable(initial=1, rate=lambda at: -5 * at.q)
    elastic = replace(VISCOUS, retardation_time=None)
    problem = replace(
        column(1, elastic), contacts=[cfx.Contact("bottom", cfx.Rigid(), state={"q": rate})]
    )
    result = cfx.solve(problem, end=0.2, tolerance=3e-3)
    assert result.contacts[0].state["q"] == pytest.approx(np.exp(-1), abs=9e-3)


@pytest.mark.parametrize("backend", ["condensed", "sparse"])
def test_each_step_length_is_factored_once(backend, monkeypatch):
    made, make = [], BackendChoice.make
    monkeypatch.setattr(BackendChoice, "make", lambda *given: made.append(1) or make(*given))
    problem = paper_problem(unit_mesh(2, 2), material=UNEVEN_MATERIAL)
    result = cfx.solve(problem, end=1, steps=2, tolerance=3e-2, backend=backend)
    lengths = np.diff(result.history["time"], prepend=0)
    assert len(made) <= 1 + np.log2(0.25 / lengths.min()) < result.steps / 4


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (two_bars, {"end": 1.2, "steps": 6, "inertia": True}),
        (two_bars, {"end": 1.2, "steps": 2, "inertia": True, "tolerance": 0.05}),
        (creeping_column, {"times": [1e-3, 1.0], "tolerance": 0.03}),
    ],
)
def test_a_resumed_run_equals_an_uninterrupted_one(problem, options, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    whole = cfx.solve(problem(4), **options)
    record, options = cfx.runs.recorder.Recorder.record, options | {"pictures": False, "out": "out"}

    def stopping(recorder, run, signals):
        signals.received = 2 * (run.steps >= 0.6 * whole.steps)
        record(recorder, run, signals)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cfx.runs.recorder.Recorder, "record", stopping)
        cfx.solve(problem(4), **options)
    assert 0 < read_json("out/summary.json")["steps"] < whole.steps
    resumed = cfx.solve(problem(4), resume=True, **options)
    for name, values in whole.history.items():
        if name in ("time", "work", "stored", "kinetic", "numerical"):
            assert resumed.history[name] == pytest.approx(values, rel=1e-9, abs=1e-16)
    assert len(Path("out/history.csv").read_text().splitlines()) == 1 + whole.steps
    assert len(cfx.read_results("out").times) == options.get("steps", 2)


@pytest.mark.parametrize(
    ("setting", "saved"),
    [("time.tolerance=1e-13", False), ("load.0.body_force=['1e-9 / (0.3 - t)**2', 0]", True)],
)
@pytest.mark.filterwarnings("ignore::contactfx.ContactWarning")
@pytest.mark.parametrize("window", [50, full_size(error_control._WINDOW)])
def test_a_tolerance_that_cannot_be_met_ends_the_run(window, setting, saved, command, monkeypatch):
    monkeypatch.setattr(error_control, "_WINDOW", window)  # the steps over which it judges its pace
    case = "mesh.rectangle.cells=[1, 1]", "time.scheme=implicit", "time.tolerance=0.1"
    status, output = command("run", CASES / "paper_base.toml", *case, "time.steps=1", setting)
    assert status == 3
    assert "cannot be met" in (message := " ".join(output.err.split()))
    assert not saved or "from t = 0.3" in message
    summary = read_json("out/summary.json")
    assert summary["status"] == "not converged"
    assert not saved or summary["time"] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("tolerance", [0, -1e-3, 1, "fine", np.nan])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(cfx.InputError) as error:
        cfx.solve(column(1), end=1, tolerance=tolerance)
    assert error.value.key == "time.tolerance"


@pytest.mark.full_size
def test_the_ball_of_the_example_is_in_contact_for_hertz_s_time():
    """An elastic sphere touches for 2.87 (m²/(R E*² v))^(1/5), if the contact is small."""
    changes = {
        "material.0.retardation_time": 2e-6,
        "material.0.elasticity.young": 60,
        "time.end": 0.05,
    }
    case = cfx.read_case(EXAMPLES / "bouncing_ball.toml", changes=changes)
    history = cfx.solve(case.problem, **case.options).history
    mass, speed, modulus = 1.1e-9 * 4e3 * np.pi / 3, np.sqrt(2 * 9810 * 10), 60 / (1 - 0.4**2)
    duration = np.ptp(history["time"][history["contact_y"] > 0])
    assert duration == pytest.approx(2.87 * (mass**2 / (10 * modulus**2 * speed)) ** 0.2, rel=0.05)


@pytest.mark.full_size
def test_the_pad_of_the_example_sticks_and_slips():
    case = cfx.read_case(EXAMPLES / "stick_slip.toml")
    sticks = [
        int("stick" in s.contacts[0].status) for s in cfx.simulate(case.problem, **case.options)
    ]
    assert (np.diff(sticks[5:]) < 0).sum() == 2


def test_a_leap_crosses_a_place_at_which_short_steps_fail(monkeypatch):
    """Only steps of about one length get across, so a step and its halves never both do."""
    from contactfx.errors import StepFailure
    from contactfx.runs.run import Run

    def attempt(run, start, time, dt, watched, rough=0.0, usual=Run._attempt):
        if start.time <= 0.3 < time and not 0.0012 < dt < 0.0023:
            raise StepFailure("it snaps.")
        return usual(run, start, time, dt, watched, rough)

    problem = cfx.Problem(
        cfx.rectangle((1, 1), cells=(1, 1)),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1.0, poisson=0.0)),
        supports=[cfx.Support("left"), cfx.Support("right", [lambda at: 1e-3 * at.t, 0])],
        degree=1,
        strain="small",
    )
    monkeypatch.setattr(Run, "_attempt", attempt)
    assert cfx.solve(problem, end=1).balances[-1].support_forces[1, 0] == pytest.approx(1e-3)
    monkeypatch.setattr(error_control.ErrorControl, "_leap", lambda *_: None)
    with pytest.raises(cfx.ConvergenceError, match="it snaps"):
        cfx.solve(problem, end=1)
