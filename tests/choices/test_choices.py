"""How a run chooses, what it keeps of that, and what it does when it cannot."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from right_values import CASES, case, chosen, run

import contactfx as cfx
from helpers.common import CELLS, ELASTIC, contents, distorted, read_json, rollers
from helpers.subsets import full_size

STEEL = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=2e5, poisson=0.3))


def squeezed(cell, strain, **changes):
    dimension = CELLS[cell]
    up = "xyz"[dimension - 1]
    parts = {
        "material": ELASTIC,
        "supports": [
            *rollers(dimension, ["bottom"]),
            cfx.Support("top", {up: lambda at: -strain * at.t}),
        ],
        "contacts": [cfx.Contact("bottom", cfx.Rigid())],
    }
    return cfx.Problem(distorted(cell), **parts | changes)


def cantilever(cells, force=1e-3, **changes):
    mesh = cfx.rectangle((10, 1), cells=(4 * cells, cells), cell="quadrilateral")
    loads = [cfx.Force("right", (0, lambda at: force * at.t))]
    return cfx.Problem(
        mesh, **{"material": STEEL, "supports": [cfx.Support("left")], "loads": loads} | changes
    )


@pytest.mark.parametrize(
    "cell", ["quadrilateral", "tetrahedron", full_size("triangle"), full_size("hexahedron")]
)
def test_a_model_that_needs_no_change_keeps_its_numbers(cell):
    problem = squeezed(cell, 1e-3)
    left_out, stated = (
        cfx.solve(p, end=1, steps=3) for p in (problem, replace(problem, degree=1, strain="small"))
    )
    assert chosen(left_out) == {"degree": 1, "strain": "small"}
    assert stated.choices == {}
    assert left_out.displacement.x.array == pytest.approx(stated.displacement.x.array, abs=1e-15)


@settings(max_examples=6)
@given(st.floats(-6, 6), st.floats(-3, 3))
def test_the_choices_are_the_same_in_any_units(modulus, length):
    young, unit = 10.0**modulus, 10.0**length
    problem = cfx.Problem(
        cfx.rectangle((10 * unit, unit), cells=(8, 2), cell="quadrilateral"),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=young, poisson=0.3)),
        supports=[cfx.Support("left")],
        loads=[cfx.Force("right", (0, 1e-6 * young * unit))],
    )
    assert chosen(cfx.solve(problem, end=1, steps=1)) == {"degree": 2, "strain": "small"}


def test_a_fine_mesh_keeps_degree_one_where_a_coarse_one_does_not():
    degrees = [chosen(cfx.solve(cantilever(cells), end=1, steps=1))["degree"] for cells in (2, 24)]
    assert degrees == [2, 1]


def test_a_stated_choice_is_obeyed():
    result = run(case("strip_in_bending", model__degree=1))
    assert "degree" not in result.choices
    assert result.summary["inputs"]["model"]["degree"] == 1
    assert result.contacts[0].force[1] < 3 * -0.0525


def test_the_explicit_scheme_implies_the_papers_model():
    viscous = replace(STEEL, retardation_time=1.0)
    kinked = [cfx.Force("right", (0, cfx.Table([[0, 0], [0.1, 10], [1, 10]])))]
    result = cfx.solve(
        cantilever(1, material=viscous, loads=kinked), end=1, steps=4, scheme="explicit"
    )
    assert (chosen(result), result.steps) == ({"degree": 1, "strain": "small"}, 4)


def test_a_load_that_comes_and_goes_is_measured_at_its_peak():
    pulse = cfx.Table([[0, 0], [0.6, 0], [0.7, -0.1], [0.8, 0]])
    supports = [*rollers(2, ["bottom"]), cfx.Support("top", {"y": pulse})]
    result = cfx.solve(squeezed("quadrilateral", 0, supports=supports), end=1, steps=10)
    assert chosen(result)["strain"] == "finite"


def test_a_ball_that_would_pass_between_two_vertices_is_felt():
    ball = cfx.Sphere(center=(0.5, 11), radius=10)
    contact = cfx.Contact("top", cfx.Rigid(), obstacle=ball, motion=(0, lambda at: -1e-3 * at.t))
    mesh = cfx.rectangle((1, 1), cells=(3, 3), cell="quadrilateral")
    problem = cfx.Problem(
        mesh, material=ELASTIC, supports=[cfx.Support("bottom")], contacts=[contact]
    )
    assert cfx.solve(problem, end=1, steps=1).contacts[0].force[1] < 0


def test_sides_that_meet_only_after_sliding_need_no_word():
    result = run(case("pad_lands_on_step", contact__0__against="high.top"))
    assert result.contacts[0].force[1] == pytest.approx(4 / 3, rel=0.01)


def test_a_fit_on_flat_facets_has_lames_pressure_at_degree_two():
    contact = run(case("fit_turned", model__degree=2)).contacts[0]
    assert contact.pressure == pytest.approx(39.42, rel=0.05)


def test_a_hyperelastic_material_needs_no_word_on_the_strain():
    rubber = cfx.Hyperelastic(hyperelasticity=cfx.Hyperelasticity(c10=0.5, bulk=1e4))
    result = cfx.solve(squeezed("quadrilateral", 0.2, material=rubber), end=1, steps=2)
    assert result.contacts[0].force[1] == pytest.approx(0.8**-3 - 0.8, rel=1e-3)


def test_the_command_the_summary_and_the_report_say_what_was_chosen(command, tmp_path):
    status, said = command("run", CASES / "strip_in_bending.toml", "output.pictures=true")
    (line,) = [line for line in said.err.splitlines() if line.startswith("Chose")]
    degree = read_json(tmp_path / "out/summary.json")["choices"]["degree"]
    assert (status, degree["value"]) == (0, 2)
    assert f"degree 2 ({degree['reason']})" in line
    assert degree["reason"][1:] in (tmp_path / "out/report.html").read_text()


def test_a_run_that_starts_again_leaves_nothing_of_its_first_try(tmp_path):
    options = {"end": 1, "steps": 4, "pictures": False}
    cfx.solve(cantilever(2), out=tmp_path / "chosen", **options)
    cfx.solve(cantilever(2, degree=2, strain="small"), out=tmp_path / "stated", **options)
    assert contents(tmp_path / "chosen").keys() == contents(tmp_path / "stated").keys()
    saved = [cfx.read_results(tmp_path / name) for name in ("chosen", "stated")]
    assert saved[0].history["stored"] == pytest.approx(saved[1].history["stored"], rel=1e-12)


def test_a_resumed_run_keeps_its_choices_until_it_needs_better_ones(tmp_path):
    problem, options = (
        cantilever(2, force=0.5),
        {"out": tmp_path, "pictures": False, "resume": True},
    )
    cfx.solve(problem, end=1, steps=1, **options)
    assert chosen(cfx.solve(problem, end=2, steps=2, **options)) == {"degree": 2, "strain": "small"}
    assert not list(tmp_path.glob("earlier-*"))
    before = (tmp_path / "checkpoint.npz").read_bytes()
    supports = problem.supports
    longer = cfx.solve(
        replace(problem, supports=supports), times=[1, 2, 100], tolerance=np.inf, **options
    )
    assert (chosen(longer)["strain"], longer.steps) == ("finite", 3)
    assert (tmp_path / "earlier-1/checkpoint.npz").read_bytes() == before


def test_a_sheet_takes_finite_strain_where_it_needs_it():
    rubber = cfx.KelvinVoigt(elasticity=cfx.Isotropic(mu=1, lam=1e5))
    problem = cfx.Problem(
        distorted("quadrilateral"),
        material=rubber,
        supports=[*rollers(2), cfx.Support("top", {"y": lambda at: 0.5 * at.t})],
        hypothesis="plane_stress",
    )
    result = cfx.solve(problem, end=1, steps=2)
    assert chosen(result)["strain"] == "finite"
    assert result.balances[-1].support_forces[-1, 1] == pytest.approx(1.5 - 1.5**-2, rel=1e-4)


def test_a_run_stops_where_it_needs_finite_strain_and_has_none():
    fibres = cfx.KelvinVoigt(elasticity=cfx.Anisotropic(lambda e, at: e + ufl.diag(e)))
    problem = squeezed("quadrilateral", 0.1, material=fibres)
    assert chosen(cfx.solve(problem, end=1, steps=2))["strain"] == "finite"
    series = cfx.Prony(moduli="long_term", terms=[cfx.PronyTerm(time=1, shear=0.1, bulk=0.1)])
    problem = replace(
        problem, material=cfx.Viscoelastic(elasticity=fibres.elasticity, prony=series)
    )
    reason = "material.0.elasticity with a Prony series is a law of small strains"
    with pytest.raises(cfx.ConvergenceError, match=f'{reason}.*state strain = "small"'):
        cfx.solve(problem, end=1, steps=2)
    assert cfx.solve(replace(problem, strain="small"), end=1, steps=2).status == "converged"


def test_a_run_stops_where_degree_two_would_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr("contactfx.reduction.cost.available", lambda: 1e5)
    with pytest.raises(cfx.ConvergenceError, match=r"not fit in memory.*state degree = 1"):
        cfx.solve(cantilever(2), end=1, steps=1)


def test_simulate_yields_only_states_of_the_final_choices():
    states = list(cfx.simulate(cantilever(2), end=1, steps=3))
    assert [(state.steps, chosen(state)["degree"]) for state in states] == [(1, 2), (2, 2), (3, 2)]


def test_simulate_stops_if_its_loop_calls_for_other_choices():
    problem = cantilever(2)
    force = fem.Constant(problem.mesh.dolfinx, 0.0)
    problem = replace(problem, loads=[cfx.Traction("right", (0, force))])
    states = cfx.simulate(problem, end=1, steps=2)
    next(states)
    force.value = 1e-3
    with pytest.raises(cfx.ConvergenceError, match="earlier states have been yielded"):
        next(states)


def test_a_study_holds_the_choices_of_its_reference():
    study = cfx.converge(cantilever, end=1, cells=[3, 6], reference_cells=24, reference_steps=1)
    assert chosen(study.reference)["degree"] == 1
    errors = study.mesh_refinement.displacement
    assert errors[0] > 1.5 * errors[1] > 0.1  # those of degree 2 would be far smaller


def test_an_exact_rotation_as_a_motion_is_refused(command):
    status, said = command("run", CASES / "disc_turned.toml")
    assert status == 2
    assert "contact.0.obstacle.motion" in said.err and "`rotation`" in said.err


def test_check_speaks_of_the_users_model():
    given = case("strip_in_bending")
    text = " ".join(str(cfx.check(given.problem, **given.options)).split())
    assert "a run starts with degree 1, small strain" in text
    assert "paper" not in text and "step limit" not in text.lower()
