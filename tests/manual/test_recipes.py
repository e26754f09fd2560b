"""Each recipe runs as it is printed, gives the output that it shows, and meets its closed form.

Matching the shown output only keeps a page true. What is right is decided by the closed forms.
"""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import iv, modstruve

import contactfx as cfx
from helpers.common import EXAMPLES, ROOT
from helpers.step_files import gmsh_starts
from manual.recipe_pages import RECIPES, Recipe


def solve_example(name, changes=None, **parts):
    case = cfx.read_case(EXAMPLES / f"{name}.toml", changes=changes)
    return cfx.solve(replace(case.problem, **parts), **case.options)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_recipe_is_in_the_manual_and_has_its_picture_and_its_test():
    index, readme = ((ROOT / name).read_text() for name in ("docs/index.md", "README.md"))
    for page in RECIPES.glob("*.md"):
        assert f"\nrecipes/{page.stem}\n" in index and f"(docs/recipes/{page.name})" in readme
        assert f'Recipe("{page.stem}")' in Path(__file__).read_text()
        pictures = re.findall(r'<img src="(.+?)"', page.read_text())
        assert pictures and all((RECIPES / name).is_file() for name in pictures)


def test_press_fit():
    page = Recipe("press-fit")
    lame = 210000 * 0.05 / (2 * 50) * (1 - 50**2 / 100**2)  # for equal materials
    exact = [lame, lame * 7 / 3, 2 * np.pi * 50**2 * 0.15 * lame]
    assert page.p == pytest.approx(lame) and not page.excerpts
    assert [page.pressure, page.stress, page.torque] == pytest.approx(exact, rel=1e-3)
    last = page.saved.frame().contacts[0]
    assert set(last.status) == {"slip"} and page.fitted.time == pytest.approx(1)
    page.says("within 0.1%", f"peak pressure is {last.pressure.max() / lame - 1:.0%} higher")


def test_deck():
    page = Recipe("deck")
    assert page.force[-1] == pytest.approx(2 * np.pi * 50 * 20 * 0.15 * 78.75, rel=0.01)
    assert cfx.read_case("pushed_hub.toml").problem.contacts[0].initial_gap == -0.05
    page.says("within 1%")


@pytest.mark.full_size
def test_seal():
    page = Recipe("seal")
    history, a = page.saved.history, 0.35025  # Hertz's half-width at a squeeze of 5%
    assert a**2 / 3.5 * (2 * np.log(7 / a) - 1) == pytest.approx(0.05 * 3.5, rel=2e-3)
    assert page.force[0.25] == pytest.approx(2 * np.pi**2 * 14.25 * 8 * a**2 / 7, rel=0.01)
    assert 0.9 < page.peak[30] - page.peak[25] < 1
    assert all(peak > 0.2 * (t - 20) for t, peak in page.peak.items())
    assert not history["fluid_surface_leaks"].any() and not page.excerpts
    groove, cover = page.saved.frame(list(page.saved.times).index(20)).contacts
    assert (groove.normals[groove.pressure > 0, 0] > 0.99).any(), "the ring is clear of the wall"
    assert cover.area / (2 * np.pi * 14.25) > 3.5 / 2
    page.says("within 1%", f"force is {page.force[20] / page.hertz(0.2, 4.5) - 1:.0%} higher")


@pytest.mark.full_size
def test_indentation():
    page = Recipe("indentation")
    modulus, a = 80 / (1 - 0.4**2), 0.5
    hertz = 4 * modulus * a**3 / (3 * 10)
    assert page.hertz == pytest.approx(hertz) and not page.excerpts
    assert page.force == pytest.approx(hertz * (1 + a / 25), rel=0.01)
    assert page.radius == pytest.approx(a, rel=0.02)
    assert page.peak == pytest.approx(2 * modulus * a / (np.pi * 10), rel=0.015)
    assert 0.96 < page.depths[-1] / page.depths[0] / 4 ** (2 / 3) < 1
    page.says(f"force is {page.force / hertz - 1:.1%} above")
    early = -4 * page.saved.history["contact_top_force_z"][1] / (hertz * 0.4**1.5)
    assert early == pytest.approx(1 + a * 0.4**0.5 / 25, abs=0.005)
    page.says(f"{early - 1:.1%} when the contact radius is {a * 0.4**0.5:.2f} mm")
    assert "force = { y = -0.3 }" in (EXAMPLES / "ball_creep.toml").read_text()


@pytest.mark.full_size
def test_brake_pad():
    page = Recipe("brake-pad")
    force_times_radius = 5000 / (np.pi / 3 * 60)
    assert page.torque[0] == pytest.approx(0.4 * 5 * 280 / 3, rel=2e-3) and not page.excerpts
    rise = 0.03 * force_times_radius * 50 * 10  # at a coefficient of 1
    faded = (0.475 - 20 / 2000) / (1 + rise / 2000)
    assert page.torque[-1] == pytest.approx(faded * 5 * 90, rel=1e-3)
    assert page.hottest[-1] == pytest.approx(20 + rise * faded, abs=1)
    assert page.rate == pytest.approx(2e-8 * 50 * force_times_radius * 3600, rel=1e-3)
    new, worn = (page.saved.frame(index).contacts[0] for index in (0, -1))
    radii = np.hypot(*worn.points[:, :2].T)
    assert worn.pressure * radii == pytest.approx(force_times_radius, rel=0.02)
    # The disc turns from −y to +y, so it meets the edge at −y first.
    assert new.points[new.pressure.argmax(), 1] < 0 < new.points[new.pressure.argmin(), 1]
    page.says("within 0.2%", "within 0.1%")
    page.says(f"from {new.pressure.min():.1f} to {new.pressure.max():.1f} MPa")


@pytest.mark.full_size
def test_flange():
    page = Recipe("flange")
    whole, rise = page.c_b + page.c_f + page.c_g, page.share * page.P
    diagram = [30000 * whole, 30000 + rise, 30000 + rise - page.P]
    assert [page.shortening, page.bolt, page.gasket] == pytest.approx(diagram, rel=0.02)
    assert page.gasket == pytest.approx(page.bolt - 20 * np.pi * 40**2 / 8, rel=1e-3)
    assert not page.excerpts
    page.says("within 2%")


@pytest.mark.full_size
def test_step_assembly():
    if not gmsh_starts():
        pytest.skip("Gmsh cannot start")
    page, case = Recipe("step-assembly"), (EXAMPLES / "bolted_clevis.toml").read_text()
    assert case in (RECIPES / "step-assembly.md").read_text() and len(case.splitlines()) == 21
    assert page.pull[-1] == pytest.approx(2 * 0.2 * 25000, rel=0.02) and not page.excerpts
    assert page.pull[-3:] == pytest.approx(page.pull[-1], rel=1e-3)
    assert page.shortening == pytest.approx(25000 * (page.c_b + page.c_j), rel=0.03)
    assert Path("results/bolted_clevis/faces.png").exists()
    page.says("within 2%", "within 3%", f"loses {1 - page.bolt[-1] / 25000:.0%}")


@pytest.mark.full_size
def test_gears():
    page = Recipe("gears")
    assert page.ratio == pytest.approx(20 / 30, rel=1e-3) and not page.excerpts
    assert page.force == pytest.approx(3000 / (30 * np.cos(np.radians(20))), rel=0.02)
    assert page.turning["coupling_driver_moment"] == pytest.approx(2000, rel=0.02)
    first, *others = page.error.reshape(3, -1)
    assert np.array(others) == pytest.approx(np.array([first, first]), abs=0.3)
    page.says("within 2%")


HALF_WIDTH = np.sqrt(4 * 0.625 * 100 * (1 - 0.499**2) / (np.pi * 60))
CARTER = 0.8 * HALF_WIDTH / 100 / 2


def test_roller():
    page = Recipe("roller")
    contact = page.contact
    assert page.creep[-1] == pytest.approx(CARTER, rel=0.03) and not page.excerpts
    assert page.creep[29:] == pytest.approx(page.creep[-1], rel=2e-3)  # from 3 mm on
    assert contact.area == pytest.approx(2 * HALF_WIDTH, abs=0.05)
    assert page.sticking * contact.area == pytest.approx(HALF_WIDTH, abs=0.05)
    # Carter's traction: that of full slip, less an ellipse on the front half of the contact.
    x = (contact.points[:, 0] - 5) / HALF_WIDTH
    whole, front = (np.sqrt(np.maximum(1 - s**2, 0)) for s in (x, 2 * x - 1))
    traction = -contact.friction[:, 0] / (0.8 * 2 * 0.625 / (np.pi * HALF_WIDTH))
    assert contact.weights @ np.abs(traction - (whole - front / 2)) < 0.05 * contact.area / 2
    page.says(f"creep is {1 - page.creep[-1] / CARTER:.1%} too low")
    page.says(f"by {1000 * page.creep[-1]:.1f} mm in each metre")


@pytest.mark.full_size
def test_a_finer_track_is_closer_to_carter():
    far = np.cumsum(1.48 ** np.arange(19))
    far *= 200 / far[-1]
    xs, ys = np.r_[-1.2 - far[::-1], np.linspace(-1.2, 6.2, 149), 6.2 + far], np.r_[-far[::-1], 0]
    size = len(xs) - 1, len(ys) - 1
    sides = {"base": lambda x: x[1] < 0.5}
    sides["path"] = lambda x: (x[1] > size[1] - 0.5) & (np.abs(x[0] - size[0] / 2) < 74.5)
    mesh = cfx.rectangle(size, cells=size, cell="quadrilateral", boundaries=sides)
    nodes = mesh.dolfinx.geometry.x
    i, j = nodes[:, :2].round().astype(int).T
    nodes[:, 0], nodes[:, 1] = xs[i], ys[j]
    history = solve_example("driven_roller", {"time.steps": 100}, mesh=mesh).history
    creep = -np.diff(history["contact_path_obstacle_angle"])[-1] * 100 / 0.05 - 1
    assert f"falls to {1 - creep / CARTER:.1%}" in (RECIPES / "roller.md").read_text()


@pytest.mark.full_size
def test_new_law():
    page = Recipe("new-law")
    coarse, fine = (cfx.solve(page.cell, end=1, steps=n).contacts[0].force for n in (100, 200))
    drag, load = 2 * fine - coarse  # extrapolated to steps of no length
    sheared = drag / 100 / (3000 / 2.8)
    slid, moved = (0.4 - 0.3 * np.exp(-load / 100 * s / 500) for s in (10 - sheared, 10))
    assert drag / load == pytest.approx(slid, abs=3e-5)
    page.says(f"Here {moved - slid:.4f} stays")

    # The page's integral, in Bessel's and Struve's functions.
    z = page.p0 * page.slid / 500
    film = 2 * (iv(0, z) - modstruve(0, z) - (iv(1, z) - modstruve(1, z)) / z)
    assert page.friction == pytest.approx(0.4 - 0.3 * film, rel=0.01)
    assert (page.friction < 0.4 - 0.3 * film).all()
    assert page.closed_form(20) == pytest.approx(0.4 - 0.3 * film[-1])
    contact = cfx.read_results("results/film").frame().contacts[0]
    assert abs(contact.points[contact.state["film"].argmin(), 0]) < 0.1
    assert contact.state["film"][np.abs(contact.points[:, 0]) > 1] == pytest.approx(1)

    (keys,) = page.excerpts
    changes = {f"contact.0.{key}": value for key, value in tomllib.loads(keys).items()}
    changes |= {"contact.0.obstacle.motion": ["10 * t", 0], "time.steps": 100}
    same = solve_example("roller", changes, material=page.nylon, supports=page.roller.supports)
    assert same.contacts[0].force == pytest.approx(contact.force, rel=1e-8)


@pytest.mark.full_size
def test_parameter_study(monkeypatch):
    page = Recipe("parameter-study")
    exact = [[page.closed_form(s, slides) for slides in (False, True)] for s in page.squeezes]
    excess = page.table[:, 1:] / exact - 1
    assert excess.min() > 0 and (np.diff(excess, axis=0) > 0).all()
    assert page.closed_form(page.needed, True) == pytest.approx(70, rel=0.05)
    assert page.greased / page.dry == pytest.approx(5 / 6, abs=0.035)
    assert np.loadtxt("forces.csv", delimiter=",", skiprows=1) == pytest.approx(page.table)
    assert Path("forces.png").exists()

    def with_also(more):
        def changed(path, changes):
            return read(path, changes=changes | more)

        monkeypatch.setattr(cfx, "read_case", changed)
        return page.sealing_force

    read = cfx.read_case
    stiffer = with_also({"material.0.elasticity.young": 12})
    assert stiffer(0.1, 0.2) == pytest.approx(2 * page.dry[-1])
    linear = with_also({"model.strain": "small"})
    forces = [[linear(squeeze, friction) for friction in (0.2, 0)] for squeeze in page.squeezes]
    assert forces == pytest.approx(np.array(exact), rel=0.01)
    page.says("within 1%", f"by up to {excess.max():.0%}")
