"""Mistakes that only Python can make, and results that must not pass in silence."""

import subprocess
from dataclasses import replace

import pytest
import ufl
from dolfinx import fem

import contactfx as cfx
from contactfx.reduction.factor import Factor
from helpers import MATERIAL, UNEVEN_MATERIAL, paper_problem, response, unit_mesh


def test_every_public_name_loads():
    assert all(getattr(cfx, name).__doc__ for name in cfx.__all__)
    assert {name for names in cfx._HOMES.values() for name in names} <= set(cfx.__all__)


@pytest.mark.parametrize(
    ("stress", "words"),
    [
        (lambda rate, at: ufl.tr(rate) * rate, "not linear"),
        (lambda rate, at: rate + rate[0, 0] * ufl.Identity(2), "not symmetric"),
        (lambda rate, at: ufl.tr(rate) * ufl.Identity(2), "not positive definite"),
        (lambda rate, at: rate[0, 0], "shape"),
    ],
)
def test_a_viscosity_outside_the_theory_is_refused(stress, words):
    material = replace(MATERIAL, viscosity=cfx.Anisotropic(stress))
    with pytest.raises(cfx.InputError, match=words):
        cfx.simulate(paper_problem(unit_mesh(2, 2), material=material), end=1, steps=1)


def test_nonlinear_elasticity_needs_the_explicit_scheme():
    material = replace(MATERIAL, elasticity=cfx.Nonlinear(lambda strain, at: strain))
    with pytest.raises(cfx.InputError, match="needs the explicit scheme"):
        cfx.simulate(paper_problem(unit_mesh(2, 2), material=material), end=1, steps=1)


@pytest.mark.parametrize(
    ("dimension", "supports", "words"),
    [
        (2, [], "moving along x"),
        (3, [cfx.Support("left", {"x": 0})], "moving along y"),
        (
            3,
            [cfx.Support("left", {"y": 0}), cfx.Support("front", {"x": 0})],
            r"rotating .*\(0, 0, 1\)",
        ),
    ],
)
def test_a_free_rigid_motion_is_named(dimension, supports, words):
    slippery = cfx.Contact("bottom", cfx.Compliance(response))
    problem = paper_problem(unit_mesh(dimension, 2), supports=supports, contacts=[slippery])
    with pytest.raises(cfx.InputError, match=words):
        cfx.simulate(problem, end=1, steps=1)


def test_laws_need_values_at_the_nodes():
    mesh = unit_mesh(2, 2)
    cellwise = fem.Function(fem.functionspace(mesh.dolfinx, ("DG", 0)))
    for value, words in [
        (cellwise, "discontinuous"),
        (ufl.CellDiameter(mesh.dolfinx), "CellDiameter"),
    ]:
        problem = paper_problem(mesh, contacts=[cfx.Contact("bottom", cfx.Compliance(value))])
        with pytest.raises(cfx.InputError, match=f"contact.0.*{words}"):
            cfx.simulate(problem, end=1, steps=1)


def test_an_empty_boundary_is_refused():
    with pytest.raises(cfx.InputError, match="holds no facet"):
        paper_problem(unit_mesh(2, 2, boundaries={"left": lambda x: x[0] < -1}))


def test_supports_that_disagree_warn():
    supports = [cfx.Support("left"), cfx.Support("top", {"y": -0.01})]
    with pytest.warns(cfx.ContactWarning, match=r"support\.1 meets an earlier support"):
        result = cfx.solve(paper_problem(unit_mesh(2, 2), supports=supports), end=1, steps=2)
    assert len(result.warnings) == 1


def test_friction_that_would_push_is_an_error():
    friction = cfx.Friction(bound=lambda at: 0.5 - at.t)
    contact = cfx.Contact("bottom", cfx.Compliance(response), friction)
    with pytest.raises(cfx.ConvergenceError, match="negative") as caught:
        cfx.solve(paper_problem(unit_mesh(2, 2), contacts=[contact]), end=1, steps=4)
    assert caught.value.state.time == 0.5


@pytest.mark.parametrize("scheme", ["explicit", "implicit"])
@pytest.mark.parametrize(("material", "solves_a_step"), [(MATERIAL, 0), (UNEVEN_MATERIAL, 2)])
def test_the_matrix_is_factored_once(scheme, material, solves_a_step, monkeypatch):
    calls = []

    def counted(method):
        def call(*arguments, **options):
            calls.append(method.__name__)
            return method(*arguments, **options)

        return call

    for name in ("__init__", "solve"):
        monkeypatch.setattr(Factor, name, counted(getattr(Factor, name)))
    problem, solves = paper_problem(unit_mesh(2, 4), material=material), []
    for steps in (30, 70):
        calls.clear()
        cfx.solve(problem, end=1, steps=steps, scheme=scheme)
        assert calls.count("__init__") == 1
        solves.append(calls.count("solve"))
    assert solves[1] - solves[0] == 40 * solves_a_step


def test_a_renderer_that_crashes_costs_no_result(tmp_path, monkeypatch):
    result = cfx.solve(paper_problem(unit_mesh(3, 2)), end=1, steps=2, out=tmp_path)
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: subprocess.CompletedProcess(a, -11))
    with pytest.warns(cfx.ContactWarning, match="apt-get install"):
        assert result.plot(tmp_path / "deformed.png") is None
    assert (tmp_path / "summary.json").exists()
