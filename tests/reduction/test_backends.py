"""The sparse back end gives what the condensed one does, and neither does needless work."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import contactfx as cfx
from contactfx.cli.main import main
from contactfx.contact.interfaces.trace import NodalTrace
from contactfx.fem.matrix import Squared
from contactfx.reduction import cost
from contactfx.reduction.condensed.dense import DenseStiffness
from contactfx.reduction.multigrid import krylov
from contactfx.reduction.multigrid.contact_tangent import ContactTangent
from contactfx.reduction.multigrid.krylov import Multigrid
from contactfx.reduction.stiffness import ContactMatrix
from contactfx.runs.run import Run
from contactfx.runs.setup import Method, Setup
from contactfx.time.schedule import Schedule
from helpers.common import (
    CASES,
    CELLS,
    ELASTIC,
    MATERIAL,
    UNEVEN_MATERIAL,
    assert_matches_reference,
    paper_problem,
    read_json,
    stated_problem,
    unit_mesh,
)
from helpers.subsets import full_size

SPARSE = {"backend": "sparse", "petsc_options": {"pc_gamg_coarse_eq_limit": 30}}


def assert_same(first, second, tolerance=1e-7):
    for name in ("displacement", "velocity"):
        found, expected = (getattr(result, name).x.array for result in (first, second))
        assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()
    for name in ("work", "stored", "viscous", "support_forces"):
        found, expected = (getattr(result.balances[-1], name) for result in (first, second))
        assert found == pytest.approx(expected, rel=tolerance, abs=1e-10)


@pytest.mark.parametrize(
    "name", ["paper_base", "cube", "implicit_large_steps", "steel_block", full_size("pad_on_belt")]
)
def test_reference_cases(name, command):
    status, output = command("run", name, "solver.backend=sparse")
    summary = read_json("out/summary.json")
    assert (status, summary["inputs"]["solver"]["backend"]) == (0, "sparse")
    assert_matches_reference(summary, name)
    assert "warning" not in output.err


def unusual():
    square = paper_problem(unit_mesh(2, 6), initial_displacement=(lambda at: 0.01 * at.x, 0))
    hardening = cfx.Nonlinear(lambda e, at: (8 + 40 * ufl.inner(e, e)) * e)
    rubber = cfx.KelvinVoigt(elasticity=cfx.Isotropic(mu=4, lam=400), retardation_time=0.3)
    problems = {
        "sheet": replace(square, material=UNEVEN_MATERIAL, hypothesis="plane_stress"),
        "no contact": replace(square, contacts=[]),
        "rubber ring": replace(
            square, material=rubber, degree=2, hypothesis="axisymmetric", supports=[]
        ),
    }
    for name, problem in problems.items():
        yield pytest.param(problem, "implicit", id=name)
    nonlinear = replace(square, material=replace(MATERIAL, elasticity=hardening))
    yield pytest.param(nonlinear, "explicit", id="nonlinear")


@pytest.mark.parametrize(("problem", "scheme"), list(unusual()))
def test_both_agree_on_every_kind_of_body(problem, scheme):
    options = {"times": [0.02, 0.04, 0.1], "tolerance": np.inf, "scheme": scheme}
    sparse, condensed = cfx.solve(problem, **options, **SPARSE), cfx.solve(problem, **options)
    assert_same(sparse, condensed)
    assert (sparse.step_limit or 0) == pytest.approx(condensed.step_limit or 0, rel=0.01)


def test_both_give_the_same_report():
    problem = paper_problem(unit_mesh(2, 16))
    sparse, condensed = (cfx.check(problem, end=1, steps=8, **options) for options in (SPARSE, {}))
    assert (sparse.backend, condensed.backend) == ("sparse", "condensed")
    for name in ("step_limit", "trace_constant", "convexity"):
        assert getattr(sparse, name) == pytest.approx(getattr(condensed, name), rel=0.01)


@pytest.mark.parametrize("young", [1, 1e15])
def test_a_floating_body_on_falling_friction_is_not_convex_in_any_units(young):
    law = cfx.Friction.weakening(static=0.5, kinetic=0.4999, speed=1)
    problem = stated_problem(
        unit_mesh(2, 4),
        material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=young, poisson=0.3)),
        contacts=[cfx.Contact("bottom", cfx.Rigid(), law)],
    )
    for options in (SPARSE, {}):
        assert cfx.check(problem, end=1, steps=1, **options).convexity > 1e4


def test_a_floating_steel_block_on_a_soft_sole_is_tested_for_convexity():
    """Round-off from the steel makes the condensed matrix indefinite in the free motions."""
    regions = {"sole": lambda x: x[2] < 0.0025, "steel": lambda x: x[2] > 0.0025}
    mesh = cfx.box((0.1, 0.05, 0.015), cells=(4, 2, 6), cell="hexahedron", regions=regions)
    sled = stated_problem(
        mesh,
        material=[
            cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=young, poisson=0.3), region=name)
            for name, young in (("sole", 1e4), ("steel", 2.1e11))
        ],
        supports=[cfx.Support("left", {"x": 0})],
        loads=[cfx.Pressure("top", 10)],
        contacts=[
            cfx.Contact(
                "bottom",
                cfx.Rigid(),
                cfx.Friction.weakening(static=0.4, kinetic=0.3, speed=1),
                motion=(lambda at: -at.t, 0, 0),
            )
        ],
        degree=2,
    )
    with pytest.warns(cfx.ContactWarning, match="far more steeply"):
        result = cfx.solve(sled, end=1, steps=2)
    assert result.contacts[0].force[2] == pytest.approx(10 * 0.1 * 0.05, rel=1e-6)


def test_a_load_that_friction_cannot_hold_is_named():
    problem = stated_problem(
        cfx.rectangle((4, 1), cells=(8, 2)),
        material=ELASTIC,
        loads=[cfx.Traction("top", (0.4, -1))],
        contacts=[cfx.Contact("bottom", cfx.Rigid(), cfx.Friction.coulomb(0.3))],
    )
    with pytest.raises(cfx.ConvergenceError, match="friction cannot hold the load"):
        cfx.solve(problem, end=1, steps=1, **SPARSE)


def test_a_run_resumes_on_the_other_back_end(tmp_path):
    problem, options = paper_problem(unit_mesh(2, 6)), {"out": tmp_path, "pictures": False}
    cfx.solve(problem, end=0.5, steps=4, **options, **SPARSE)
    resumed = cfx.solve(problem, end=1, steps=8, resume=True, **options)
    assert_same(resumed, cfx.solve(problem, end=1, steps=8), 1e-8)
    resumed = cfx.solve(problem, end=1.5, steps=12, resume=True, **options, **SPARSE)
    assert_same(resumed, cfx.solve(problem, end=1.5, steps=12), 1e-8)


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), dimension=st.sampled_from([2, 3]))
def test_the_scaling_gives_each_node_the_block_that_the_multigrid_has(seed, dimension):
    rng, unit = np.random.default_rng(seed), np.eye(dimension)
    diagonal = np.outer(10 ** rng.uniform(-3, 9, 5), np.ones(dimension))

    def random_blocks():
        axes = np.linalg.qr(rng.normal(size=(5, dimension, dimension)))[0]
        values = diagonal * rng.choice([0, 0.3, 20, 1e8], diagonal.shape)
        return axes * values[:, None] @ axes.transpose(0, 2, 1), axes, values

    blocks, axes, values = random_blocks()
    coulomb = values[:, :1, None] * axes[:, :, 1, None] * axes[:, None, :, 0]
    built = ContactTangent(random_blocks()[0], None, diagonal).clipped()
    scaling = ContactTangent(blocks, coulomb, diagonal).on(np.arange(5), built)
    own = diagonal[:, :, None] * unit
    scaled = scaling.rows @ (own + scaling.whole) @ scaling.columns
    assert np.abs((scaled - own - built) / diagonal[:, :1, None]).max() < 1e-2


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), dimension=st.sampled_from([2, 3]))
def test_dense_solves_are_right_whichever_dofs_the_blocks_touch(seed, dimension):
    rng, shape = np.random.default_rng(seed), (6, dimension)
    root = rng.normal(size=(6 * dimension, 12 * dimension))
    stiffness = DenseStiffness(root @ root.T, dimension)
    for share in np.repeat(rng.choice([0, 0.2, 0.6, 1], 4), 10):
        first, second = rng.normal(size=(2, *shape)) * (rng.random(shape) < share)
        blocks = first[:, :, None] * first[:, None]
        coupled = 0.1 * rng.integers(2) * first[:, :, None] * second[:, None]
        right, whole = rng.normal(size=shape), root @ root.T + block_diag(*blocks + coupled)
        trace = NodalTrace(np.arange(6), np.tile(np.eye(dimension), (6, 1, 1)))
        contact = ContactMatrix(trace, blocks, coupled if coupled.any() else None)
        found = stiffness.increment(contact, -right, 0 * right, 0)[0]
        assert found.ravel() == pytest.approx(np.linalg.solve(whole, right.ravel()), abs=1e-10)


def test_the_multigrid_is_built_once_and_its_work_barely_grows_with_the_mesh(monkeypatch):
    counts, destroy = [], Multigrid.destroy
    monkeypatch.setattr(
        Multigrid, "destroy", lambda self: (counts.append(vars(self).copy()), destroy(self))
    )
    for cells in (16, 64):
        problem = paper_problem(unit_mesh(2, cells))
        cfx.solve(problem, end=0.25, steps=8, scheme="explicit", **SPARSE)
    assert [count["builds"] for count in counts] == [1, 1]
    assert counts[1]["iterations"] < 1.6 * counts[0]["iterations"]


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_rubber_at_degree_two_takes_few_more_cycles_and_is_never_assembled(cell, monkeypatch):
    def dented(poisson, **options):
        problem = stated_problem(
            unit_mesh(CELLS[cell], 12 if cell == "triangle" else 3, cell=cell),
            material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=6, poisson=poisson)),
            supports=[cfx.Support("top")],
            contacts=[cfx.Contact("bottom", cfx.Rigid(), gap=lambda at: at.x**2 / 20 - 0.01)],
            degree=2,
        )
        return cfx.solve(problem, end=1, steps=1, **options)

    direct, counts, destroy = dented(0.499, backend="condensed"), [], Multigrid.destroy
    monkeypatch.setattr(Squared, "petsc", None)
    monkeypatch.setattr(
        Multigrid, "destroy", lambda self: (counts.append(self.iterations), destroy(self))
    )
    dented(0.3, **SPARSE)
    assert_same(direct, dented(0.499, **SPARSE))
    assert counts[1] <= 4 * counts[0]


@pytest.mark.parametrize("name", ["steel_block", "pair_matching"])
def test_factors_take_the_place_of_a_multigrid_that_fails(name, monkeypatch):
    coarse = {"mesh.rectangle.cells": [24, 24]} if name == "steel_block" else {}
    case = cfx.read_case(CASES / f"{name}.toml", changes=coarse)
    monkeypatch.setitem(krylov._DEFAULTS, "ksp_max_it", 8)
    monkeypatch.setitem(krylov._DEFAULTS, "mg_levels_ksp_max_it", 1)
    monkeypatch.setitem(krylov._DEFAULTS, "pc_gamg_coarse_eq_limit", 10)
    direct = cfx.solve(case.problem, end=1, steps=1, backend="condensed")
    assert_same(direct, cfx.solve(case.problem, end=1, steps=1, backend="sparse"))
    monkeypatch.setattr(krylov, "factors_fit", lambda space: False)
    with pytest.raises(cfx.ConvergenceError, match="the linear solver failed"):
        cfx.solve(case.problem, end=1, steps=1, backend="sparse")


def test_newton_iterations_barely_grow_with_the_mesh(command):
    found = []
    for cells in (16, 128):
        command("run", "steel_block", f"mesh.rectangle.cells=[{cells},{cells}]")
        found.append(read_json("out/summary.json")["iterations"])
    assert found[1] <= found[0] + 5


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("{ksp_converged_reason='', ksp_type='bcgs'}", 0, "CONVERGED_RTOL"),
        ("{pc_type='cholesky', pc_factor_mat_solver_type='mumps', ksp_view=''}", 0, "MUMPS run"),
        ("{pc_gamg_treshold=0.1}", 0, "PETSc did not use pc_gamg_treshold"),
        ("{pc_type='gamgg'}", 2, "solver.petsc_options: PETSc refuses them"),
        ("{ksp_max_it=1, ksp_rtol=1e-9}", 3, "the linear solver failed (DIVERGED_MAX_IT)"),
        ("{pc_type=[1]}", 2, "is no option of PETSc's"),
    ],
)
def test_petsc_options_pass_through(options, status, words, capfd, tmp_path):
    changes = ["mesh.rectangle.cells=[16,16]", "output.pictures=false"]
    changes.append(f"solver.petsc_options={options}")
    arguments = ["run", str(CASES / "steel_block.toml"), "--out", str(tmp_path)]
    assert main([*arguments, *(word for change in changes for word in ("--set", change))]) == status
    assert words in "".join(capfd.readouterr())


def test_only_newton_takes_the_sparse_back_end():
    with pytest.raises(cfx.InputError, match=r"solver.backend: .* only Newton"):
        cfx.solve(paper_problem(unit_mesh(2, 2)), end=1, steps=1, minimiser=cfx.Powell(), **SPARSE)


def test_auto_weighs_the_contact_the_material_and_the_memory(monkeypatch):
    def choice(problem):
        chosen = Setup.of(problem, Schedule.of(1, 8), Method()).backend
        return "factors" if chosen.name == "sparse" and chosen.probation.failed else chosen.name

    plate = paper_problem(cfx.box((8, 8, 1), cells=(32, 32, 2)))
    rubber = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=1, poisson=0.4999))
    square = paper_problem(unit_mesh(2, 32))
    assert [choice(p) for p in (plate, replace(plate, material=rubber), square)] == [
        "sparse",
        "factors",
        "condensed",
    ]
    for limit in ("memory_of_this_machine", "available"):
        with monkeypatch.context() as patch:
            patch.setattr(cost, limit, lambda: 10**7)
            assert choice(square) == "sparse"


@pytest.mark.parametrize("material", [MATERIAL, UNEVEN_MATERIAL])
def test_a_long_run_in_the_plane_takes_its_other_factors_to_the_same_result(material):
    """A floating body, a moving support, and a load that never repeats its shape."""
    wave = cfx.Pressure("top", lambda at: 1 + 1 / (1 + 50 * (at.x - at.t) ** 2))
    problem = paper_problem(
        unit_mesh(2, 24, cell="quadrilateral"),
        material=material,
        supports=[cfx.Support("left", {"x": lambda at: 0.02 * at.t})],
        loads=[wave],
    )
    *_, swept = cfx.simulate(problem, end=1, steps=60, backend="condensed")
    assert_same(swept, cfx.solve(problem, end=1, steps=60, **SPARSE))
    assert abs(swept.balances[-1].energy_imbalance) < 1e-9 * swept.balances[-1].work


def test_estimating_the_step_limit_does_not_disturb_those_factors():
    hardening = cfx.Nonlinear(lambda e, at: (8 + 40 * ufl.inner(e, e)) * e)
    problem = paper_problem(unit_mesh(2, 6), material=replace(MATERIAL, elasticity=hardening))
    options = {"end": 1, "steps": 60, "scheme": "explicit"}
    assert_same(cfx.solve(problem, **options), cfx.solve(problem, **options, **SPARSE))


def test_a_proportional_bodys_steps_touch_no_vector_of_the_whole_body():
    supports = [cfx.Support("top", (0, lambda at: -at.t))]
    floor = cfx.Contact("bottom", cfx.Rigid(), cfx.Friction.coulomb(0.3))
    column = cfx.rectangle((1, 40), cells=(8, 2000))
    problem = paper_problem(column, supports=supports, contacts=[floor])
    run = Run(Setup.of(problem, Schedule.of(1, 8), Method()))
    run.advance()
    tracemalloc.start()
    run.advance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.history[-1].contact[1] > 0
    assert peak < run.model.space.zeros().nbytes / 2


def test_changing_the_numbers_of_a_case_compiles_nothing(command, monkeypatch):
    case = """
    mesh.rectangle = {{ size = [{0}, 1], cells = [{1}, 2] }}
    material.elasticity = {{ young = "{0} + x ^ {0}", poisson = 0.{1} }}
    material.retardation_time = {0}
    support = {{ on = "left", displacement = ["0.0{1} * t", 0] }}
    load = {{ on = "top", pressure = {{ table = [[0, 0], [{0}, 0.0{1}]], of = "x" }} }}
    contact = {{ on = "bottom", normal = "rigid", friction.coefficient = 0.{1} }}
    time = {{ end = {0}, steps = {1} }}
    """
    for numbers in [(1, 2), (2.5, 3)]:
        Path("case.toml").write_text(case.format(*numbers))
        status, output = command("run", "case.toml")
        assert status == 0, output.err
        monkeypatch.setenv("CC", "false")  # from now on, compiling fails
