"""What released versions have stored still opens whole, and can be resumed; see released/."""

import json
import runpy
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import contactfx as cfx
from helpers.common import ROOT

RELEASED = ROOT / "tests" / "released"
MODELS = [
    "format-1/column.toml",
    "format-1/sheet.toml",
    "format-1/script.py",
    "format-4/blocks.toml",
    "format-4/pad.toml",
    "format-4/tied.toml",
    "format-4/disc.toml",
    "format-4/impact.toml",
    "format-5/strip.toml",
    "format-6/stack.toml",
    "format-7/clamp.toml",
]


def renamed(text):
    """With the one change that a user of an earlier release has to make."""
    return text.replace("relaxation_time", "retardation_time")


def run(path, stated=False, **more):
    """If `stated`, with the choices and the steps that the stored run took by default."""
    with tempfile.TemporaryDirectory() as folder:
        for file in filter(Path.is_file, path.parent.iterdir()):
            shutil.copy(file, folder)
        (copy := Path(folder, path.name)).write_text(renamed(path.read_text()))
        model = runpy.run_path(str(copy)) if path.suffix == ".py" else vars(cfx.read_case(copy))
    problem, options = model["problem"], model["options"]
    if stated:
        stored = cfx.read_results(path.with_suffix("")).summary["inputs"]["model"]
        problem = replace(problem, degree=stored["degree"], strain=stored.get("strain", "small"))
        options = options | {"tolerance": np.inf}
    return cfx.solve(problem, **options | model.get("output", {}) | more)


def keys(value, path=""):
    """All that can be looked up in nested data."""
    if not isinstance(value, dict | list):
        return set()
    pairs = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        key for name, item in pairs for key in {f"{path}.{name}", *keys(item, f"{path}.{name}")}
    }


@pytest.mark.parametrize("model", MODELS)
def test_stored_results_open_and_go_on_as_a_new_run_does(model, tmp_path):
    path = RELEASED / model
    old = cfx.read_results(path.with_suffix(""))
    run(path, stated=model < "format-5", out=tmp_path / "new")
    new = cfx.read_results(tmp_path / "new")

    assert (old.summary["steps"], len(old.times), new.summary["steps"]) == (2, 2, 4)
    stored = json.loads(renamed((old.folder / "summary.json").read_text()))
    assert keys(stored) <= keys(old.summary) & keys(new.summary)
    headers = [(s.folder / "contact.csv").read_text().split("\n")[0].split(",") for s in (old, new)]
    assert set(headers[0]) <= set(headers[1])
    assert set(old.history) <= set(new.history)
    assert set(old.frame().grid.point_data) <= set(new.frame().grid.point_data)
    assert old.frame().contacts[0].pressure.any()

    # The mark shows that the old steps were taken over, and not solved again.
    resumed = shutil.copytree(old.folder, tmp_path / "resumed")
    mark = (resumed / "fields" / "contact_000001.vtu").stat().st_mtime_ns
    uncontrolled = {} if stored["inputs"].get("stage") else {"tolerance": np.inf}
    result = run(path, out=resumed, resume=True, **uncontrolled)
    assert (resumed / "fields" / "contact_000001.vtu").stat().st_mtime_ns == mark
    # The stored steps of a pair were solved with other normals, and their work differs by 5e-4.
    same = 1e-3 if "blocks" in model else 1e-8
    for name in ("displacement_norm", "velocity_norm"):
        assert result.summary[name] == pytest.approx(new.summary[name], rel=same)
    whole = cfx.read_results(resumed)
    assert whole.history["work"] == pytest.approx(new.history["work"], rel=same)
    assert [whole.frame(index).time for index in range(4)] == list(new.times)


def test_the_stored_column_creeps_as_backward_euler_must():
    def creep(steps):
        return 2 / 1000 * (1 - (1 + 0.25 / 0.5) ** -steps) * np.array([0.25, 0.25, -2])

    path = RELEASED / MODELS[0]
    saved = cfx.read_results(path.with_suffix(""))
    grid = saved.frame().grid
    assert grid["displacement"][grid.find_closest_point((1, 1, 2))] == pytest.approx(creep(2))
    assert saved.frame().contacts[0].pressure == pytest.approx(2)
    assert run(path, stated=True).summary["probes"][0]["displacement"] == pytest.approx(creep(4))


def test_a_stored_relaxation_time_is_the_retardation_time(tmp_path):
    path = RELEASED / "format-4/pad.toml"
    folder = shutil.copytree(path.with_suffix(""), tmp_path / "out")
    (material,) = cfx.read_results(folder).summary["inputs"]["material"]
    assert material["retardation_time"] == 0.5 and "relaxation_time" not in material
    with pytest.raises(cfx.InputError, match="rename the key"):
        cfx.read_case(path)
    (copy := tmp_path / "pad.toml").write_text(renamed(path.read_text()))
    other = cfx.read_case(copy, changes={"material.0.retardation_time": 0.6})
    with pytest.raises(cfx.InputError, match=r"retardation_time was 0\.5, and is 0\.6"):
        cfx.solve(other.problem, **other.options, out=folder, resume=True)


def test_a_stored_run_with_a_tolerance_goes_on(tmp_path):
    path = RELEASED / "format-4/creep.toml"
    old = cfx.read_results(path.with_suffix("")).history["time"]
    result = run(path, out=shutil.copytree(path.with_suffix(""), tmp_path / "out"), resume=True)
    assert list(result.history["time"][: len(old)]) == list(old)
    sunk = -result.summary["probes"][0]["displacement"][1]
    assert sunk == pytest.approx(-0.01 * np.expm1(-0.5 / 0.3), rel=3e-2)


@pytest.mark.filterwarnings("ignore::contactfx.errors.ContactWarning")
@pytest.mark.parametrize("model", ["format-4/worn.toml", "format-5/worn.toml"])
def test_the_memory_of_a_pair_is_carried_to_its_new_points(model, tmp_path):
    """The foot of the ramp is two points today, and the finer bed carries the laws of the plate."""
    path = RELEASED / model
    old = cfx.read_results(path.with_suffix("")).frame().contacts
    out = shutil.copytree(path.with_suffix(""), tmp_path / "out")
    same = run(path, out=out, resume=True, end=0.5, steps=2).contacts
    assert (len(old[1].points), len(same[1].points)) == (5, 6)
    worn = np.interp(same[1].points[:, 0], old[1].points[:, 0], old[1].state["wear"])
    assert worn.any() and same[1].state["wear"] == pytest.approx(worn, rel=1e-12)
    for before, after in zip(old, same, strict=True):
        assert after.force[1] == pytest.approx(before.force[1], rel=1e-2)

    result = run(path, out=out, resume=True)
    shoe = result.contacts[1]
    assert shoe.state["age"] == pytest.approx(1 + shoe.points[:, 0])
    assert (shoe.state["wear"] >= worn).all()
    assert result.contacts[2].force == pytest.approx(run(path).contacts[2].force, rel=1e-2)


def test_stored_warnings_carry_over_and_are_not_doubled(tmp_path):
    path = RELEASED / "format-4/squeezed.toml"
    with pytest.warns(cfx.ContactWarning):
        result = run(path, out=shutil.copytree(path.with_suffix(""), tmp_path / "out"), resume=True)
    (failed,) = (finding for finding in result.findings if not finding.passed)
    assert (failed.code, failed.measured) == ("deformation", pytest.approx(0.8))


@pytest.mark.parametrize("model", MODELS[-3:])
def test_a_new_checkpoint_has_the_keys_of_the_released_one(model, tmp_path):
    """Renaming something in the code must not rename it on the disk."""
    path = RELEASED / model
    run(path, out=tmp_path)
    found = []
    for folder in (path.with_suffix(""), tmp_path):
        with np.load(folder / "checkpoint.npz") as archive:
            about = json.loads(archive["about"].tobytes())
            found.append(
                {*archive, *keys({n: dict.fromkeys(part) for n, part in about["parts"].items()})}
            )
    assert found[0] <= found[1]


def test_a_stored_obstacle_and_its_travel_are_drawn():
    saved = cfx.read_results(RELEASED / "format-4/disc")
    (disc,) = saved.figure().axes[0].patches
    assert disc.get_path().get_extents().get_points() == pytest.approx(
        np.array([[-1.5, 0.48], [2.5, 4.48]])
    )
    assert saved.figure("travel").axes[0].lines[0].get_xdata() == pytest.approx([0.01, 0.02])


def test_results_of_the_first_release_can_be_drawn(tmp_path):
    folder = shutil.copytree(RELEASED / "format-1/sheet", tmp_path / "sheet")
    drawn = {path.name for path in cfx.read_results(folder).plot(field="contact_pressure")}
    assert drawn >= {"deformed.png", "contact_zone.png", "tractions.png", "history.png"}
