"""Real mpiexec runs: any number of ranks gives one answer, and an error ends them all."""

import functools
import json

import numpy as np
import pytest

from helpers import mpi_programs
from helpers.common import CASES, ROOT, launch, probe_values, read_json
from helpers.processes import run_commands
from helpers.subsets import full_size

PROGRAMS = ROOT / "tests" / "helpers" / "mpi_programs.py"
RANKS = [2, full_size(3)]


@functools.cache
def job(ranks, *programs):
    """What these programs return. One rank is this process, which has already started."""
    if ranks == 1:
        return json.loads(json.dumps({name: getattr(mpi_programs, name)() for name in programs}))
    done = launch(PROGRAMS, *programs, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def report(ranks):
    return on_two_ranks("agreement") if ranks == 2 else job(ranks, "agreement")["agreement"]


def on_two_ranks(program):
    # A loop that is left early goes last, so that the job has to end with it unfinished.
    together = (
        "agreement",
        "faults",
        "several_parts",
        "total_loads",
        "dynamics",
        "sparse_rubber",
        "joints",
        "corners",
        "assemblies",
        "metals",
        "heat",
        "deck",
        "law_fails_on_one_rank",
        "leave_loops_early",
    )
    return job(2, *together if program in together else [program])[program]


def assert_close(first, second):
    assert np.abs(np.subtract(first, second)).max() <= 1e-9 * np.abs(second).max()


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize(
    "name",
    [
        *("one square", "one cube", "two cells"),
        *("tall", "no contact", "column", "varied", "floating on a ball"),
    ],
)
def test_ranks_agree(name, ranks):
    serial, parallel = report(1)[name], report(ranks)[name]
    first, second = parallel["summary"], serial["summary"]
    for field in ("displacement", "velocity"):
        assert_close(probe_values(first, field), probe_values(second, field))
        assert_close(first[f"{field}_norm"], second[f"{field}_norm"])
    for name in ("work", "stored", "contact", "reaction"):
        assert first["balance"][name] == pytest.approx(second["balance"][name], rel=1e-9, abs=1e-11)
    for field in ("displacement", "velocity"):
        found, expected = probe_values(parallel["sparse"], field), probe_values(second, field)
        assert np.abs(found - expected).max() <= 1e-7 * np.abs(expected).max()
    assert_close(parallel["integral"], serial["integral"])
    assert_close(first["step_limit"] or 0, second["step_limit"] or 0)
    for pair in zip(parallel["tractions"], serial["tractions"], strict=True):
        assert np.any(pair[1])
        assert_close(*pair)


@pytest.mark.parametrize("ranks", RANKS)
def test_those_models_leave_a_rank_without_contact(ranks):
    assert 0 in report(ranks)["tall"]["contact facets"]
    assert 0 in report(ranks)["column"]["contact facets"]


@pytest.mark.parametrize("ranks", RANKS)
def test_refinement_study_agrees(ranks):
    assert_close(report(ranks)["study"], report(1)["study"])


@pytest.mark.parametrize("ranks", RANKS)
def test_general_laws_checks_and_comparisons_agree(ranks):
    second = probe_values(report(1)["general law"]["summary"])
    for run in ("summary", "sparse"):
        first = probe_values(report(ranks)["general law"][run])
        assert np.abs(first - second).max() <= 1e-5 * np.abs(second).max()
    assert report(ranks)["check"] == report(1)["check"]
    assert report(ranks)["compared"] == [3] * ranks


@pytest.mark.parametrize("program", ["faults", full_size("faults_on_the_other_back_end")])
def test_long_travel_fits_and_small_obstacles_agree(program):
    serial, parallel = job(1, program)[program], on_two_ranks(program)
    for name, (tractions, warnings) in serial.items():
        size = np.abs(tractions).max()
        assert parallel[name][0] == pytest.approx(np.array(tractions), abs=1e-6 * size + 1e-9), name
        assert parallel[name][1] == warnings


def test_parts_have_the_same_cells_groups_and_probes():
    serial, parallel = job(1, "several_parts")["several_parts"], on_two_ranks("several_parts")
    for name in ("plate.inp", "hexahedron20.msh"):
        assert parallel[name] == serial[name]
    assert_close(parallel["probes"], serial["probes"])
    assert max(parallel["error"], serial["error"]) < 1e-10


def test_total_loads_count_each_node_once():
    found, keys = on_two_ranks("total_loads")
    assert_close(found, [[[1, 2, 0], [0, 0, 3]]] * 2)
    assert keys == ["load.0.moment"] * 2


def test_a_law_that_fails_on_one_rank_raises_on_all():
    assert on_two_ranks("law_fails_on_one_rank") == ["'only on rank 1'"] * 2


def test_an_uncaught_error_on_one_rank_ends_the_job():
    done = launch(PROGRAMS, "loop_fails_on_one_rank", ranks=2, timeout=100)
    assert done.returncode != 0
    assert "only on rank 1" in done.stderr


def test_a_loop_may_be_left_early():
    assert on_two_ranks("leave_loops_early") < 1e-12


ERRORS = {
    "contact.0.on=botom": (2, "Did you mean 'bottom'"),
    "material.0.elasticity.mu=where(x + y > 1.9, -1, 4)": (2, "not positive definite"),
    "support.0.displacement.x=sqrt(1.2 - t - y)": (3, "not finite"),
    "contact.0.normal.pressure=sqrt(0.125 - t)": (3, "step 5"),
}


@pytest.fixture(scope="module")
def failed_runs(tmp_path_factory):
    """Each error's folder and outcome. The last has a job of its own, for mpiexec's status."""
    folders, commands = {}, {}
    for setting in ERRORS:
        out = folders[setting] = tmp_path_factory.mktemp("failed")
        changes = [setting, "mesh.rectangle.cells=[8, 8]"]
        changes += ["support.0.displacement.y=0"] * setting.startswith("support")
        words = [word for change in changes for word in ("--set", change)]
        commands[setting] = ["run", CASES / "paper_base.toml", "--out", out, *words]
    last, arguments = commands.popitem()
    plain = {key: [*words, "--set", "output.pictures=false"] for key, words in commands.items()}
    outcomes = run_commands(plain, ranks=2, timeout=100)
    outcomes[last] = launch("-m", "contactfx", *arguments, ranks=2, timeout=100)
    return {setting: (folders[setting], outcomes[setting]) for setting in ERRORS}


@pytest.mark.parametrize("setting", ERRORS)
def test_command_reports_an_error_once(setting, failed_runs):
    (status, words), (folder, done) = ERRORS[setting], failed_runs[setting]
    assert done.returncode == status
    assert done.stderr.count("error:") == done.stderr.count(words) == 1
    assert "Traceback" not in done.stderr
    if status == 3:
        assert read_json(folder / "summary.json")["status"] == "not converged"


@pytest.mark.parametrize("ranks", RANKS)
def test_ranks_find_the_same_doubts(ranks):
    assert report(ranks)["doubts"] == report(1)["doubts"]
    assert all(report(ranks)["doubts"])


def test_ranks_agree_on_inertia_and_on_the_steps_to_take():
    for serial, parallel in zip(
        job(1, "dynamics")["dynamics"], on_two_ranks("dynamics"), strict=True
    ):
        assert parallel[0] == serial[0]
        assert np.abs(np.subtract(parallel[1:], serial[1:])).max() < 1e-7 * np.max(serial[1:])


def test_the_multigrid_takes_rubber_in_mixed_form_on_two_ranks():
    assert on_two_ranks("sparse_rubber") < 1e-7


@pytest.mark.parametrize("program", ["joints", full_size("sparse_joints")])
def test_ties_the_pair_search_and_fluids_are_right_on_two_ranks(program):
    found = on_two_ranks(program)
    assert found["root moment"] == pytest.approx(0.5, rel=1e-6)
    assert abs(found["stored"]) < 1e-9
    assert 0.0365 < found["tip"] < 0.041
    assert found["warnings"] == []
    assert found["punch"] == pytest.approx(1, rel=1e-6)
    assert found["fluid"] == pytest.approx(1.5)


def test_a_bolt_takes_its_share_on_two_ranks():
    """Its stiffness is 1000, and that of the sleeve on its spring is 1500."""
    assert on_two_ranks("assemblies") == [pytest.approx([2, 2.5, 3], rel=1e-7)] * 2


def test_metals_flow_alike_on_any_ranks():
    for found, serial in zip(on_two_ranks("metals"), job(1, "metals")["metals"], strict=True):
        assert serial[1] > 0 and found == pytest.approx(serial, rel=1e-7)


def test_heat_flows_alike_on_any_ranks():
    for found, serial in zip(on_two_ranks("heat"), job(1, "heat")["heat"], strict=True):
        assert serial[0] < serial[1] and found == pytest.approx(serial, rel=1e-6)


def test_a_deck_gives_the_same_on_any_ranks():
    serial = job(1, "deck")["deck"]
    assert max(serial) > 0.005 and on_two_ranks("deck") == pytest.approx(serial, abs=1e-10)


def test_corners_meet_alike_on_any_ranks():
    for found, serial in zip(on_two_ranks("corners"), job(1, "corners")["corners"], strict=True):
        assert serial[-1] > 0
        assert found == pytest.approx(serial, abs=1e-7 * serial[-1])
