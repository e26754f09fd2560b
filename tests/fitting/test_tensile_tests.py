"""Curves from known laws, with the flaws of real tests, give those laws back."""

import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import contactfx as cfx
from contactfx.cli.main import main
from contactfx.fitting.rubber_fit import stable_strains

YOUNG = 200e3


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def voce(p):
    return 400 + 300 * (1 - np.exp(-15 * p))


def metal(law=voce, young=YOUNG, end=0.3):
    """Engineering strain and stress, on past the peak."""
    p = np.r_[np.zeros(100), np.linspace(0, 0.02, 200), np.linspace(0.02, end, 600)[1:]]
    stress = law(p) * np.minimum(np.arange(len(p)) / 100, 1)
    strain = p + stress / young
    return np.expm1(strain), stress / np.exp(strain)


def rubber(c10, c01=0.0, c20=0.0, c30=0.0, end=3.0):
    stretch = np.linspace(1, 1 + end, 300)
    excess = stretch**2 + 2 / stretch - 3
    slope = c10 + c01 / stretch + 2 * c20 * excess + 3 * c30 * excess**2
    return stretch - 1, 2 * (stretch - stretch**-2) * slope


def with_toe(strain, stress, slack, level):
    """The slack closes gradually, and is closed once the stress has reached `level`."""
    closed = 1 - (1 - np.minimum(np.maximum.accumulate(stress) / level, 1)) ** 2
    return strain + slack * closed, stress


def with_loop(strain, stress, row, slope):
    unloaded = stress[row] * 0.95 * np.sin(np.linspace(0, np.pi, 60))
    at = row + 1
    return np.insert(strain, at, strain[row] - unloaded / slope), np.insert(
        stress, at, stress[row] - unloaded
    )


def broken(strain, stress):
    tail = np.array([0.6, 0.1, 0, 0, 0])
    return np.r_[strain, strain[-1] + 1e-3 * np.arange(1, 6)], np.r_[stress, stress[-1] * tail]


def fit(strain, stress, **options):
    return cfx.fit({"Strain (mm/mm)": strain, "Stress (MPa)": stress}, **options)


def save(header, *columns, separator=","):
    rows = "\n".join(separator.join(f"{x:.9g}" for x in row) for row in zip(*columns, strict=True))
    rows = rows.replace(".", ",") if separator == ";" else rows
    Path("lab.csv").write_text(f"{header}\n{rows}\n", "utf-8")
    return "lab.csv"


def assert_follows(fitted, law, rel=0.005, first=0.0):
    p, stress = np.transpose(fitted.table)
    assert p[0] == 0 and (np.diff(p) > 0).all() and (np.diff(stress) >= 0).all()
    between = np.linspace(first, p[-1], 500)
    assert np.interp(between, p, stress) == pytest.approx(law(between), rel=rel)


E, S = metal()
TRUE = np.log1p(E), S * (1 + E)
TIME = np.arange(len(E)) / 10
SPECIMEN = {"area": 20, "length": 50}


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("strain,stress", (E, S), {}),
        ("strain,stress", (100 * E, S), {}),
        ("strain,stress", (E[::-1], S[::-1]), {}),
        ("Stress (MPa),Elongation (%)", (S, 100 * E), {}),
        ("Strain (%),Stress (MPa)", (E, S), {"strain_unit": "mm/mm"}),
        ("True strain,True stress [MPa]", TRUE, {}),
        ("log_strain,stress (true)", TRUE, {}),
        ("strain,stress", TRUE, {"measures": "True"}),
        ("Strain,Stress,True strain,True stress", (E, S, *TRUE), {}),
        ("Probe;7\nBreite;10;mm\n\nDehnung;Standardkraft\n%;MPa", (100 * E, S), {}),
        ("Time,Extension,Load\n(s),(mm),(kN)", (TIME, 50 * E, S / 50), SPECIMEN),
        ("t_s,travel_mm,F_N", (TIME, 50 * E, 20 * S), SPECIMEN),
        ("Crosshead (mm),Extensometer (mm),Force (N)", (70 * E, 50 * E, 20 * S), SPECIMEN),
        ("Stroke,Strain 1,Force\nmm,mm/mm,kN", (70 * E, E, S / 50), {"area": 20}),
    ],
)
def test_one_steel_as_machines_save_it(header, columns, options):
    fitted = cfx.fit(save(header, *columns, separator=";" if ";" in header else ","), **options)
    assert_follows(fitted, voce)
    assert fitted.elasticity.young == pytest.approx(YOUNG, rel=1e-3)
    assert len(fitted.table) <= 9
    necking = brentq(lambda p: 4500 * np.exp(-15 * p) - voce(p), 0, 1)  # Considère
    assert fitted.table[-1][0] == pytest.approx(necking, abs=1e-3)
    assert "cut at its peak" in " ".join(fitted.notes)


def test_pounds_and_inches_in_a_workbook():
    book = openpyxl.Workbook()
    for row in [("Extension (in)", "Load (lbf)"), *zip(2 * E, 0.2 * S, strict=True)]:
        book.active.append(row)
    book.save("lab.xlsx")
    with pytest.warns(cfx.ContactWarning, match="too low"):  # 200,000 psi
        fitted = cfx.fit("lab.xlsx", area=0.2, length=2)
    assert_follows(fitted, voce)
    assert "in psi" in fitted.notes[0]


@settings(max_examples=25)
@given(st.floats(150, 900), st.floats(0.3, 1.5), st.floats(0, 0.004), st.integers(0, 2**32))
def test_a_flawed_test_of_any_metal(first, gain, slack, seed):
    def law(p):
        return first * (1 + gain * (1 - np.exp(-12 * p)))

    curve = with_loop(*with_toe(*metal(law), slack, first / 4), 350, YOUNG)
    strain, stress = broken(*curve)
    noise = np.random.default_rng(seed).normal(size=(2, len(strain)))
    fitted = fit(strain + 3e-6 * noise[0], stress + 0.002 * first * noise[1])
    assert_follows(fitted, law, rel=0.01)
    assert fitted.elasticity.young == pytest.approx(YOUNG, rel=0.03)
    assert len(fitted.table) <= 12
    assert "Left out 1 unloading." in fitted.notes


@pytest.mark.parametrize("upper", [40, 200])  # the second is above the tensile strength
def test_an_upper_yield_point_gives_way_to_the_plateau(upper):
    def law(p):
        return 300 * np.exp(np.minimum(p, 0.02)) + 200 * (1 - np.exp(-15 * np.maximum(p - 0.02, 0)))

    fitted = fit(*metal(lambda p: law(p) + upper * np.maximum(1 - p / 0.003, 0)))
    assert_follows(fitted, law)
    assert fitted.table[-1][0] > 0.1
    assert "upper yield point" in " ".join(fitted.notes)


def test_a_preload_and_a_gauge_that_falls_off_at_the_break():
    strain, stress = np.r_[E[40:] - E[40], np.full(9, -0.5)], np.r_[S[40:], np.zeros(9)]
    assert_follows(fit(strain, stress), voce)


def test_rows_that_skip_the_elastic_range_are_doubted():
    strain = np.linspace(0, 0.3, 40)
    with pytest.warns(cfx.ContactWarning, match="No reading lies in the elastic range"):
        fit(strain, np.interp(strain, E, S))


def test_a_rounded_yield_is_followed():
    stress = np.linspace(0, 330, 800)
    strain = stress / 70e3 + 0.002 * (stress / 250) ** 12  # Ramberg and Osgood
    fitted = fit(np.expm1(strain), stress / np.exp(strain))
    p, flow = np.transpose(fitted.table)
    found = np.interp(strain, np.r_[0, p + flow / fitted.elasticity.young], np.r_[0, flow])
    assert found == pytest.approx(stress, rel=0.007)


def test_a_few_typed_points_are_the_table():
    p, stress = np.array([0, 0, 0.02, 0.05, 0.1]), np.array([0, 400, 450, 490, 530])
    fitted = cfx.fit({"true strain": p + stress / YOUNG, "true stress": stress})
    assert fitted.table == pytest.approx(np.c_[p, stress][1:], rel=2e-3)


def test_the_stretch_of_the_machine_is_doubted_and_taken_off():
    data = {"Travel (mm)": 50 * E + 20 * S / 10e3, "Force (N)": 20 * S}
    with pytest.warns(cfx.ContactWarning, match="--young"):
        cfx.fit(data, **SPECIMEN)
    fitted = cfx.fit(data, young=YOUNG, **SPECIMEN)
    assert_follows(fitted, voce)
    assert fitted.elasticity.young == YOUNG


@pytest.mark.parametrize(
    ("law", "constants"),
    [
        ("neo-Hookean", {"c10": 0.5}),
        ("Mooney-Rivlin", {"c10": 0.3, "c01": 0.2}),
        ("Yeoh", {"c10": 0.5, "c20": -0.01, "c30": 0.0008}),
    ],
)
@pytest.mark.parametrize("flawed", [False, True])
def test_the_simplest_rubber_that_fits(law, constants, flawed):
    strain, stress = rubber(**constants)
    if flawed:
        strain, stress = broken(*with_loop(*with_toe(strain, stress, 0.05, 0.15), 150, 3))
        stress = stress + np.random.default_rng(1).normal(0, 0.003, len(stress))
    fitted = fit(strain, stress, poisson=0.4999999)
    assert fitted.law == law
    found = {key: getattr(fitted.hyperelasticity, key) for key in constants}
    assert found == pytest.approx(constants, rel=0.05 if flawed else 1e-3)
    assert set(fitted.stable.values()) == {(-0.9, 9)}


def test_the_change_of_volume_is_allowed_for():
    volume, shear, bulk = np.linspace(1, 1.1, 200), 1.0, 29 / 3  # so Poisson's ratio is 0.45
    kirchhoff = 3 * bulk * volume * (volume - 1)
    isochoric = [brentq(lambda x, t=t: shear * (x**2 - 1 / x) - t, 0.9, 9) for t in kirchhoff]
    stretch = isochoric * np.cbrt(volume)
    found = cfx.fit({"stretch": stretch, "stress": kirchhoff / stretch}, poisson=0.45)
    assert found.hyperelasticity.c10 == pytest.approx(shear / 2, rel=1e-3)
    assert found.hyperelasticity.bulk == pytest.approx(bulk, rel=1e-3)


def test_the_limits_of_stability():
    # In uniaxial tension, the stiffness against a shear across the axis is c10/λ + c01 λ.
    stable = stable_strains(cfx.Hyperelasticity(c10=1, c01=-0.25, bulk=1e3))
    assert stable["uniaxial"][1] == pytest.approx(1, abs=2e-3)
    assert stable["equibiaxial"][0] == pytest.approx(2**-0.5 - 1, abs=2e-3)  # the same state
    assert np.prod(np.add(stable["planar"], 1)) == pytest.approx(1, abs=3e-3)


def test_a_stable_rubber_is_preferred_and_an_unstable_one_warned_of():
    curve = rubber(1, c01=-0.25, end=1.5)
    with pytest.warns(cfx.ContactWarning, match="unstable beyond"):
        assert fit(*curve, material="Mooney-Rivlin").hyperelasticity.c01 < 0
    assert set(fit(*curve, tolerance=0.03).stable.values()) == {(-0.9, 9)}


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ({"extension": E, "force": S}, {"area": 1}, "--length"),
        ({"strain": E, "force": S}, {}, "--area"),
        ({"strain": E, "force": S}, {"area": -1}, "area: must be above 0"),
        ({"strain": E, "force (stone)": S}, {"area": 1}, "unknown unit 'stone'"),
        ({"extension": 50 * E, "stress": S}, {"length": 0.05}, "Check --length"),
        ({"strain": -E, "stress": -S}, {}, "no test in tension"),
        ({"strain": E, "compressive stress": S}, {}, "has the columns"),
        ({"strain": E[:3], "stress": S[:3]}, {}, "too few rows"),
        ({"strain": 0 * E + 0.1, "stress": S[::-1]}, {}, "no stress that rises"),
        ({"strain": E[:90], "stress": S[:90]}, {}, "--material metal or"),
        ({"strain": E[:90], "stress": S[:90]}, {"material": "metal"}, "no yielding"),
        ({"strain": E, "stress": S}, {"young": 200}, "unit of the stress"),
        ({"strain": E, "stress": S}, {"terms": 2}, "terms: .* a tensile test"),
        ({"time": TIME, "G(t)": S}, {"young": 2}, "young: .* holds moduli"),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(cfx.InputError, match=words):
        cfx.fit(data, **options)


def test_the_command_prints_toml_and_draws_whatever_the_header_holds(capsys):
    name = save("Strain \x7f,Stress ($\\frac$)", E, S)
    assert main(["fit", name, "--poisson", "0.28", "--young", "2e5"]) == 0
    (material,) = tomllib.loads(capsys.readouterr().out)["material"]
    assert material["elasticity"] == {"young": 2e5, "poisson": 0.28}
    assert material["plasticity"]["yield_stress"]["table"][0] == pytest.approx([0, 400], rel=5e-3)
    assert Path("results/lab/fit.png").stat().st_size > 10_000
