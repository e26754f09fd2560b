"""The rows of metals.py on their coarser meshes, and the examples of metals as they are shipped."""

import numpy as np
import pytest

import contactfx as cfx
from helpers.common import EXAMPLES
from verification import metals

pytestmark = pytest.mark.full_size


def test_hill_s_sphere():
    assert metals.sphere(2)[:2] == pytest.approx((0.0675, 140), rel=0.005)
    assert metals.collapse(1, strain="small")[0] == pytest.approx(332.71, rel=0.005)


def test_necking():
    peak, place, at_5, at_6, _ = metals.necking(1)
    assert (peak, at_5) == pytest.approx((79000, 67700), rel=0.01)
    assert (place, at_6) == pytest.approx((3.4, 54600), rel=0.02)


def test_kogut_and_etsion_s_hemisphere():
    assert metals.hemisphere(1)[0] == pytest.approx([25.65, 195.9, 470.0], rel=0.05)


def test_the_billet():
    assert metals.billet(0, 1)[0] == pytest.approx([255000, 300700, 361600], rel=0.005)
    assert metals.billet(0.1, 1)[0] == pytest.approx([259100, 305400, 367300], rel=0.01)


def test_curved_beams():
    assert metals.curved_beams(0.3, 1)[0] == pytest.approx([17.3, 39.0], rel=0.05)


def run_example(command, name):
    status, output = command("run", EXAMPLES / f"{name}.toml")
    assert (status, output.err.count("warning")) == (0, 0)
    return cfx.read_results("out")


def test_the_hardness_is_tabor_s_and_the_dent_unloads_elastically(command):
    saved = run_example(command, "hardness")
    force, loaded = -saved.history["contact_top_force_y"], saved.frame(19).contacts[0]
    radius = (loaded.area / np.pi) ** 0.5
    tabor = 600 * (0.01 + 0.2 * radius / 5) ** 0.2
    assert 2.8 < force[19] / loaded.area / tabor < 3.2
    stiffness = (force[19] - force[20]) / 0.0015
    assert stiffness == pytest.approx(2 * radius * 200000 / 0.91, rel=0.2)  # Sneddon's
    assert force[-1] == 0 and -0.15 < saved.summary["probes"][0]["displacement"][1] < -0.135


def test_the_strip_yields_at_its_plastic_moment_and_springs_back_elastically(command):
    saved = run_example(command, "bent_strip")

    def middle(frame, near, within):
        grid = frame.grid
        chosen = np.isclose(grid.points[:, 1], 0.5) & (np.abs(grid.points[:, 0] - near) < within)
        return (grid.points + grid["displacement"])[chosen, :2].T

    def curvature(frame):
        x, y = middle(frame, 11.2, 5)
        a, b, c = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, 1 + 0 * x]), x**2 + y**2)[0]
        return (c + a**2 + b**2) ** -0.5

    def moment(frame, place):
        total = 0
        for side in frame.contacts:
            forces = side.traction * (side.weights * (side.points[:, 0] > place))[:, None]
            arms = side.points + side.displacement - middle(frame, place, 0.1).T
            total += arms[:, 1] @ forces[:, 0] - arms[:, 0] @ forces[:, 1]
        return total

    wrapped, free = saved.frame(39), saved.frame()
    peak = max(moment(wrapped, place) for place in np.arange(20, 24, 0.4))
    assert peak == pytest.approx(600 / (2 * 3**0.5), rel=0.02)
    elastic = moment(wrapped, 11.2) / (200000 / 0.91 / 12)
    assert curvature(wrapped) - curvature(free) == pytest.approx(elastic, rel=0.03)
    assert not free.contacts[1].pressure.any()


def test_the_bolt_relaxes_as_norton_s_law_has_it(command):
    saved = run_example(command, "bolt_creep")
    area, compliance = np.pi * 36, saved.summary["bolts"][0]["shortening"] / 34000
    lengths = np.array([36, 30])  # that creep: the shank, with and without half a diameter more
    bounds = ((34000 / area) ** -3 + 3e-16 * 1e4 * lengths / (area * compliance)) ** (-1 / 3)
    assert bounds[0] < saved.history["bolt_0_force"][-1] / area < bounds[1]
