"""Metals in whole parts: locking, bending, limit loads, files and refusals."""

import re
from pathlib import Path

import numpy as np
import pytest

import contactfx as cfx
from helpers.common import CELLS
from helpers.curved_meshes import scattered
from helpers.subsets import full_size
from verification import metals
from verification.metals import STEEL, metal


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "cell", ["triangle", "quadrilateral", full_size("tetrahedron"), full_size("hexahedron")]
)
def test_no_cell_locks_in_an_expanding_tube(cell, degree):
    assert metals.limit_pressure(cell, degree) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_a_metal_that_does_not_yield_bends_as_an_elastic_one(cell):
    dimension = CELLS[cell]
    make, size = (cfx.rectangle, cfx.box)[dimension - 2], (10, 1, 1)[:dimension]

    def deflection(material):
        problem = cfx.Problem(
            make(size, cells=(5, 1, 1)[:dimension], cell=cell),
            material=material,
            supports=[cfx.Support("left")],
            loads=[cfx.Force("right", [0, 1, 0][:dimension])],
            degree=2,
            strain="small",
        )
        return cfx.solve(problem, end=1, steps=1).displacement.x.array.max()

    elastic = deflection(cfx.KelvinVoigt(elasticity=STEEL))
    assert deflection(metal(1e4)) == pytest.approx(elastic, rel=0.015)


def test_the_tube_on_default_settings():
    ratios, result = metals.tube(1)
    assert ratios == pytest.approx(1, rel=0.01) and not result.warnings
    assert {key: c["value"] for key, c in result.choices.items()} == {
        "degree": 2,
        "strain": "finite",
    }


CASE = """
mesh.rectangle = { size = [1.0, 2.0], cells = [1, 2], cell = "quadrilateral" }
model = { hypothesis = "axisymmetric", degree = 1, strain = "small" }
support = [{ on = "bottom", displacement = { y = 0.0 } }]
load = [{ on = "top", pressure = "-100 * t" }]
time = { end = 6.0, steps = 4 }
output.pictures = false
[[material]]
"""
ELASTIC = "elasticity = { young = 200000.0, poisson = 0.3 }\n"


def run(command, material, *changes, extra=()):
    Path("bar.toml").write_text(CASE + material)
    return command("run", Path("bar.toml"), *changes, extra=extra)


@pytest.mark.parametrize("changes", [(), ("time={end=6.0}",), ('model.strain="finite"',)])
def test_a_load_past_the_limit_stops_and_says_what_was_carried(command, changes):
    status, output = run(command, ELASTIC + "plasticity.yield_stress = 400.0", *changes)
    carried = re.search(r"past the limit load.*a pressure of (\S+) in load.0", output.err)
    assert status == 3 and -400.01 <= float(carried[1]) < -397
    assert cfx.read_results("out").history["time"][-1] >= 3


def test_a_measured_table_and_creep_go_on_from_a_checkpoint(command):
    Path("curve.csv").write_text("Stress (MPa);Plastic strain\n400;0\n700;0,03\n")
    material = ELASTIC + 'plasticity.yield_stress.table = "curve.csv"\ncreep.rate = "1e-9 * stress"'
    assert run(command, material, "time={end=4.5,steps=3}")[0] == 0
    assert run(command, material, "output.pictures=true", extra=["--resume"])[0] == 0
    saved = cfx.read_results("out")
    assert saved.frame().grid["plastic_strain"] == pytest.approx(0.02)
    assert saved.frame().grid["creep_strain"] == pytest.approx(1.5e-9 * (150 + 300 + 450 + 600))
    assert saved.summary["balance"]["plastic"] == pytest.approx(2 * np.pi * 500 * 0.02)
    assert "Peak plastic strain" in Path("out/report.html").read_text()
    assert Path("out/plastic_strain.png").is_file() and Path("out/creep_strain.png").is_file()


def test_a_plastic_strain_in_per_cent_is_not_taken_for_a_fraction(command):
    Path("curve.csv").write_text("plastic strain,stress\n%,MPa\n0,400\n3,700\n")
    status, output = run(command, ELASTIC + 'plasticity.yield_stress.table = "curve.csv"')
    assert status == 2 and "in per cent" in output.err


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (ELASTIC + "plasticity.yield_stress = 0.0", "yield_stress: must be above 0"),
        (ELASTIC + 'plasticity.yield_stress = "900 * plastic_strain ** 0.2"', "must be above 0"),
        (ELASTIC + "plasticity.yield_stress.table = [[0.002, 400], [0.1, 500]]", "start at a"),
        (ELASTIC + "plasticity.yield_stress.table = [[0, 400], [0.1, -5]]", "above 0"),
        (ELASTIC + 'plasticity.yield_stress = "400 + t"', "unknown variable"),
        (ELASTIC + "plasticity = { yield_stress = 400.0, kinematic = -1.0 }", "negative"),
        (ELASTIC + 'creep.rate = "1e-3 / (1 + stress)"', "must not fall"),
        (ELASTIC + 'creep.rate = "-1e-9 * stress"', "must be 0 or more"),
        (ELASTIC + "creep.rate = 1e-9", "must depend on the stress"),
        ("hyperelasticity = { c10 = 1.0, bulk = 1e3 }\nplasticity.yield_stress = 1.0", "a metal"),
        ("plasticity.yield_stress = 400.0", "elasticity: is missing"),
        ("elasticity = { young = [1, 2], poisson = [0, 0, 0], shear = [1, 1, 1] }", "young"),
        (
            "elasticity = { young = [1, 9, 1], poisson = [0.4, 0, 0], shear = [1, 1, 1] }",
            "releases",
        ),
        ("elasticity = { young = [1, 1, 1], poisson = [0, 0, 0] }", "shear: is missing"),
        (
            "elasticity = { young = [1, 1, 1], poisson = [0, 0, 0], shear = [1, 1, 1], "
            "axes = [[1, 1], [2, 2]] }",
            "not parallel",
        ),
    ],
)
def test_bad_materials_are_refused(command, material, message):
    status, output = run(command, material)
    assert status == 2 and message in output.err and not Path("out").exists()


def test_orthotropic_constants_in_a_case_file_give_the_modulus_off_their_axes(command):
    constants = "young = [9e4, 2e4, 1e4], poisson = [0.3, 0.2, 0.4], shear = [5e3, 4e3, 3e3]"
    Path("bar.toml").write_text(CASE + f"elasticity = {{ {constants}, axes = [[3.0, 4.0]] }}")
    material = cfx.read_case("bar.toml").problem.material
    problem = cfx.Problem(
        scattered("triangle", (1, 1), 2, 0),
        hypothesis="plane_stress",
        material=material,
        loads=[cfx.Force("top", [0, 1])],
        couplings=[cfx.Coupling("foot", "bottom", kind="distributing")],
        supports=[cfx.Support("foot", rotation=0)],
        degree=1,
        strain="small",
    )
    compliance = 0.8**4 / 9e4 + 0.6**4 / 2e4 + 0.48**2 * (1 / 5e3 - 2 * 0.3 / 9e4)
    assert 2 * cfx.solve(problem, end=1, steps=1).balances[-1].stored == pytest.approx(compliance)


@pytest.mark.parametrize("retardation", [None, 1e-6])
def test_fibres_turn_with_their_body(retardation):
    fibres = cfx.Orthotropic(young=[9e4, 2e4, 1e4], poisson=[0, 0, 0], shear=[5e3, 4e3, 3e3])
    turn = lambda at: np.pi / 2 * cfx.clip(at.t, 0, 1)  # noqa: E731
    problem = cfx.Problem(
        cfx.rectangle((2, 1), cells=(2, 1), cell="quadrilateral"),
        material=cfx.KelvinVoigt(elasticity=cfx.Anisotropic(fibres), retardation_time=retardation),
        couplings=[cfx.Coupling("foot", "left")],
        supports=[cfx.Support("foot", rotation=turn)],
        loads=[cfx.Traction("right", [0, lambda at: 900 * cfx.clip(at.t - 1, 0, 1)])],
    )
    result = cfx.solve(problem, end=2, steps=8, probes=[(2, 0.5)])
    x, y = result.summary["probes"][0]["displacement"]
    assert (x, 9e4 * np.log(y / 2) / (y / 2)) == pytest.approx((-2, 900), rel=1e-4)


def test_norton_s_relaxation_on_default_settings():
    assert metals.relaxation(times=(1, 10))[0] == pytest.approx(1, rel=0.005)


def test_a_straight_strut_that_yields_does_not_carry_on_past_its_buckling():
    """Euler's stress is 1800 with Young's modulus, and 18 with the tangent one."""
    problem = cfx.Problem(
        cfx.rectangle((20, 1), cells=(10, 1), cell="quadrilateral"),
        material=metal(300.0, 2000.0),
        hypothesis="plane_stress",
        supports=[
            cfx.Support("left", {"x": 0}),
            cfx.Support("end", {"y": 0}),
            cfx.Support("foot", {"y": 0}, rotation=0),
        ],
        couplings=[
            cfx.Coupling(n, on, kind="distributing")
            for n, on in (("end", "right"), ("foot", "left"))
        ],
        loads=[cfx.Force("end", [lambda at: -at.t, 0])],
    )
    with pytest.raises(cfx.ConvergenceError, match=r"buckle|limit load") as stop:
        cfx.solve(problem, end=350, steps=7)
    assert 250 <= stop.value.state.time <= 300


def test_a_fitted_table_gives_its_tensile_test_back():
    plastic = np.linspace(0, 0.15, 300)
    true = np.r_[np.linspace(0, 350, 40), 350 + 400 * (1 - np.exp(-12 * plastic[1:]))]
    strain = np.expm1(true / 200000 + np.r_[np.zeros(40), plastic[1:]])
    stress = true / (1 + strain)
    fitted = cfx.fit({"strain": strain, "stress (MPa)": stress}, poisson=0.3)
    plasticity = cfx.Plasticity(yield_stress=cfx.Table(fitted.table))
    problem = cfx.Problem(
        cfx.rectangle((1, 1), cells=(1, 1), cell="quadrilateral"),
        hypothesis="axisymmetric",
        material=cfx.Elastoplastic(elasticity=fitted.elasticity, plasticity=plasticity),
        supports=[cfx.Support("bottom", {"y": 0}), cfx.Support("top", {"y": lambda at: at.t})],
    )
    history = cfx.solve(problem, end=0.12, steps=12).history
    measured = np.interp(history["time"], strain, stress)
    assert history["support_top_force_y"] / np.pi == pytest.approx(measured, rel=0.006)
