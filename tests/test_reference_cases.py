"""The case files agree with an independent solver, on one rank and on two."""

import re

import pytest

from helpers import CASES, assert_matches_reference, launch, read_json

NAMES = sorted(path.name.removesuffix(".expected.json") for path in CASES.glob("*.expected.json"))


@pytest.mark.parametrize("name", NAMES)
def test_one_rank(name, command):
    status, output = command("run", name)
    summary = read_json("out/summary.json")
    assert status == 0
    assert_matches_reference(summary, name)
    warns = name == "paper_stiff"
    assert len(summary["warnings"]) == output.err.count("warning:") == warns


@pytest.mark.parametrize("name", NAMES)
def test_two_ranks(name, tmp_path):
    arguments = ["run", CASES / f"{name}.toml", "--out", tmp_path, "--set", "output.pictures=false"]
    done = launch("-m", "contactfx", *arguments, ranks=2)
    assert done.returncode == 0, done.stderr
    assert_matches_reference(read_json(tmp_path / "summary.json"), name)
    assert done.stderr.count("warning:") == (name == "paper_stiff")
    assert done.stderr.count("converged:") == 1


def test_the_steps_that_the_warning_names_are_safe(command):
    _, output = command("run", "paper_stiff")
    safe = int(re.search(r"at least (\d+) steps", output.err)[1])
    assert 49 < safe < 98  # the limit, from a dense eigenvalue solve, is 1/49
    command("run", "paper_stiff", f"time.steps={safe}")
    summary = read_json("out/summary.json")
    assert summary["warnings"] == []
    # The value converged in time is -0.0843; the chattering run gives -0.0965.
    assert summary["probes"][0]["displacement"][0] == pytest.approx(-0.0843, rel=0.02)


@pytest.mark.parametrize(
    ("name", "steps"), [("paper_base", 8.2), ("paper_convergence", 15.5), ("paper_stiff", 49)]
)
def test_step_limit_is_that_of_the_eigenvalue_problem(name, steps, command):
    command("run", name)
    assert 1 / read_json("out/summary.json")["step_limit"] == pytest.approx(steps, rel=0.01)
