"""Heat in case files: the results, a resume, and bad input."""

from pathlib import Path

import numpy as np
import pytest

import contactfx as cfx

CASE = """
mesh.parts.low.rectangle = { size = [2.0, 1.0], cells = [4, 2] }
mesh.parts.up = { rectangle = { size = [2.0, 1.0], cells = [3, 2] }, translate = [0.0, 1.0] }
model = { strain = "small" }
initial.temperature = 20.0
stage = [{ name = "warm", end = 1.0, steps = 2 }, { name = "cool", end = 2.0, steps = 2 }]
support = [{ on = ["low.bottom", "up.top"] }]
temperature = [{ on = "up.top", value = 120.0, stages = ["warm"] }]
heat = [{ on = "low.right", film = 0.5, ambient = 10.0 }, { source = "3 * t", region = "low" }]
output.probes = [[1.0, 0.5]]

[[material]]
elasticity = { young = { table = [[0, 2e5], [500, 1e5]] }, poisson = 0.3 }
expansion = 1.2e-5
conductivity = 2.0
density = 1.0
specific_heat = 0.5

[[contact]]
on = "up.bottom"
against = "low.top"
normal = "rigid"
sliding = "small"
friction = { coefficient = "0.2 - 1e-4 * temperature" }
conductance = { table = [[0, 0], [1000, 50]] }
"""


def test_the_results_have_the_temperature_and_a_run_resumes(command):
    Path("case.toml").write_text(CASE)
    assert command("check", "case.toml")[0] == 0
    assert command("run", "case.toml", "output.pictures=true")[0] == 0
    saved = cfx.read_results("out")
    history, page = saved.history, Path("out/report.html").read_text()
    assert history["temperature_max"][:2] == pytest.approx([70, 120])
    assert saved.frame(1).grid["temperature"].max() == pytest.approx(120)
    assert history["heat_low_flow"] == pytest.approx(6 * history["time"])
    assert np.abs(history["heat_imbalance"]).max() < 1e-8 * history["heat_stored"].max()
    assert (history["contact_up_bottom_flow"][:2] < 0).all()
    assert Path("out/temperature.png").exists() and "Flow from heat.0" in page
    assert saved.summary["inputs"]["material"][0]["elasticity"]["young"]["of"] == "temperature"

    whole = cfx.read_case("case.toml")
    first = {"stages": whole.options["stages"][:1], "out": "parts", "pictures": False}
    cfx.solve(whole.problem, **whole.options | first)
    options = whole.options | {"out": "parts", "pictures": False, "probes": [(1, 0.5)]}
    resumed = cfx.solve(whole.problem, resume=True, **options)
    for name in ("temperature_max", "heat_stored", "contact_up_bottom_force_y"):
        assert resumed.history[name] == pytest.approx(history[name], rel=1e-6)
    probes = (result.summary["probes"][0]["temperature"] for result in (resumed, saved))
    assert next(probes) == pytest.approx(next(probes))


STEADY = {"material.0": {"elasticity": {"young": 1, "poisson": 0.3}, "conductivity": 2.0}}
PLAIN = {"heat": [], "contact": [], "model.pass_through": True}
ELASTIC = {"young": 1.0, "poisson": 0.3}
EXPANDING = PLAIN | {"material.0": {"elasticity": ELASTIC, "expansion": 1e-5}}


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"initial": {}}, "material.0.expansion: needs `initial.temperature`"),
        (EXPANDING | {"temperature": []}, "expansion: has no effect"),
        (
            EXPANDING,
            r"material.0: has no `conductivity`, and no \[\[temperature\]\] holds at \(0, 0\)",
        ),
        (EXPANDING | {"heat": [{"source": 1}]}, "heat.0: has no effect"),
        ({"material.0.conductivity": 0}, "material.0.conductivity: must be above 0"),
        ({"material.0.conductivity": "1 - x"}, "conductivity: must be above 0 everywhere"),
        ({"material.0": {"elasticity": ELASTIC, "specific_heat": 1}}, "density: is missing"),
        (STEADY | PLAIN, "heat cannot leave the part 'low', so"),
        (STEADY | {"heat.0": {"on": "low.left", "flux": 1}}, "in stage 'cool'"),
        ({"heat.0": {"on": "low.left", "film": 1}}, "heat.0.ambient: is missing"),
        ({"heat.0.film": -1}, "heat.0.film: must not be negative"),
        ({"heat.0.on": "rim"}, "heat.0.on: .*rim"),
        ({"heat.1.on": "low.left"}, "heat.1.on: a source acts in the body"),
        ({"temperature.0.region": "low"}, "temperature.0: give `on`"),
        ({"temperature.0.value": "temperature"}, "temperature.0.value: has no variable"),
        ({"contact.0.heat_share": 50}, "heat_share: must be from 0 to 1"),
        ({"contact.0.obstacle.temperature": 1}, "is for a `conductance` to an obstacle"),
        (
            {"contact.0": {"on": "low.left", "normal": "rigid", "conductance": 1}},
            "obstacle.temperature: is missing",
        ),
        ({"contact.0.state.temperature.rate": 1}, "is the name of the body's temperature"),
    ],
)
def test_bad_input_is_refused_before_solving(tmp_path, changes, message):
    (path := tmp_path / "case.toml").write_text(CASE)
    with pytest.raises(cfx.InputError, match=message):
        case = cfx.read_case(path, changes=changes)
        cfx.check(case.problem, **case.options)


def test_a_modulus_that_melts_away_ends_the_run_with_its_name(command):
    Path("case.toml").write_text(CASE)
    young = 'material.0.elasticity.young="1e3 * (100 - temperature)"'
    status, output = command("run", "case.toml", young)
    assert status == 3 and "material.0.elasticity: must be positive definite" in output.err
