"""The examples in the manual run."""

import re
from pathlib import Path

from helpers import ROOT, read_json


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_shows_the_first_example():
    (shown,) = blocks("README.md", "python")
    assert shown in (ROOT / "demos/first_example.py").read_text()


def test_the_python_page_runs():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert names["state"].residual <= 1e-10
    assert names["state"].contacts[0].force[1] > 0


def test_the_laws_page_runs():
    names = {}
    exec("\n".join(blocks("docs/laws.md", "python")), names)
    assert names["result"].residual <= 1e-6
    assert names["comparison"].distance["BFGS"].max() < 1e-2


def test_the_case_file_and_results_pages_run(command):
    Path("page.toml").write_text(blocks("docs/case-files.md", "toml")[0])
    assert command("run", "page.toml")[0] == 0
    exec(blocks("docs/results.md", "python")[0], names := {})
    frame, page = names["frame"], (ROOT / "docs/results.md").read_text()
    keys = [
        *read_json("out/summary.json"),
        *frame.grid.array_names,
        *frame.contact_grid.array_names,
    ]
    assert [key for key in keys if f"`{key}`" not in page] == []
