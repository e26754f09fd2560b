"""The examples in the manual run, and what it lists is what there is."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import pytest

import contactfx as cfx
from contactfx.cli.main import main
from contactfx.examples import SECONDS
from helpers.common import EXAMPLES, ROOT, read_json


def text(page):
    return (ROOT / page).read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def follow(page, pictures=True):
    """Do what a page says, in order: its Python, and its `contactfx` commands. Gives the names."""
    names = {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text(page), re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line, comments=True)
            if not pictures and words[:1] == ["run"]:
                words += ["--set", "output.pictures=false"]
            assert program != "contactfx" or main(words) == 0
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme():
    (shown,) = blocks("README.md", "python")
    first = text("demos/first_example.py")
    assert shown in first
    assert len(first.splitlines()) <= 25
    follow("README.md")
    assert Path("results/driven_roller/report.html").exists()
    assert f"the {len(SECONDS)} examples" in text("README.md")
    assert main(["run", str(EXAMPLES / "paper_base.toml"), "--set", "output.pictures=false"]) == 0
    by_case, by_python = (
        read_json(f"results/{name}/summary.json")["displacement_norm"]
        for name in ("paper_base", "first_example")
    )
    assert by_case == pytest.approx(by_python, rel=1e-10)


def test_the_tutorial(capsys):
    page = "docs/tutorial.md"
    assert blocks(page, "c") == [(EXAMPLES / "roller.geo").read_text()]
    assert blocks(page, "toml") == [(EXAMPLES / "roller.toml").read_text()]
    names = follow(page, pictures=False)
    assert names["peak"] == pytest.approx(names["hertz"], rel=2e-3)
    assert names["ratio"] == pytest.approx(0.3, rel=1e-8)
    printed = capsys.readouterr().out.splitlines()
    promised = re.findall(r"^print\(.*\)  # (.*)", text(page), re.MULTILINE)
    assert len(promised) == 2
    assert [line for line in promised if line not in printed] == []


def test_the_python_page():
    main(["example", "steel_block"])
    names = follow("docs/python.md")
    assert names["state"].residual <= 1e-10
    assert names["state"].contacts[0].force[1] > 0
    assert names["result"].contacts[0].force[1] == pytest.approx(5e7 * 0.04)


def test_the_assemblies_page():
    assert follow("docs/assemblies.md")["result"].history["bolt_0_force"][-1] == pytest.approx(1200)


def test_the_metals_page():
    assert follow("docs/metals.md")["result"].summary["probes"][0]["displacement"][
        1
    ] == pytest.approx(1)


def test_the_heat_page():
    assert follow("docs/heat.md")["result"].summary["probes"][0]["temperature"] == pytest.approx(40)


def test_the_table_of_keywords_is_that_of_the_handlers():
    assert runpy.run_path(str(ROOT / "docs/list_keywords.py"))["page"]() == text("docs/decks.md")


def test_the_laws_page():
    names = follow("docs/laws.md")
    coefficient = 0.3 + 0.05 * names["math"].log(21)
    assert -names["drag"] / names["lift"] == pytest.approx(coefficient, rel=1e-6)
    assert names["result"].residual <= 1e-6
    slid = cfx.solve(names["run_in"], end=1, steps=20).contacts[0].state["slid"]
    assert slid == pytest.approx(0.19, abs=0.01)
    assert names["comparison"].distance["BFGS"].max() < 1e-2


def test_the_case_file_and_results_pages(command):
    Path("page.toml").write_text(blocks("docs/case-files.md", "toml")[0])
    assert command("run", "page.toml")[0] == 0
    exec("\n".join(blocks("docs/results.md", "python")), names := {})
    keys = [
        *read_json("out/summary.json"),
        *names["frame"].grid.array_names,
        *names["frame"].contact_grid.array_names,
    ]
    assert [key for key in keys if f"`{key}`" not in text("docs/results.md")] == []


def test_the_pairs_page(command):
    Path("pad.toml").write_text(blocks("docs/pairs.md", "toml")[1])
    assert command("run", "pad.toml")[0] == 0
    assert read_json("out/summary.json")["contacts"][0]["force"] == pytest.approx([-0.2, 1])


def test_the_fitting_page(capsys):
    names = follow("docs/fitting.md")
    assert names["polymer"].prony.terms[0].time == pytest.approx(0.5)
    (shown,), printed = blocks("docs/fitting.md", "toml"), capsys.readouterr().out
    assert re.sub(r"\d{3}\b", "", shown) in re.sub(r"\d{3}\b", "", printed)  # less the last digits


def test_the_reference_and_the_gallery_are_complete():
    assert sorted(re.findall(r":: contactfx\.(\w+)", text("docs/api.md"))) == sorted(cfx.__all__)
    shown = re.findall(r"\]\(\.\./(.*)\)", text("docs/gallery.md"))
    files = [*(ROOT / "demos").glob("*.py"), *EXAMPLES.glob("*.toml"), *EXAMPLES.glob("*.inp")]
    assert sorted(ROOT / name for name in shown) == sorted(files)


@pytest.mark.parametrize("page", ["architecture", "glossary", "new-material"])
def test_the_code_that_a_page_names_is_where_it_says(page):
    content = text(f"docs/{page}.md")
    files = re.findall(r"`((?!contactfx/|tests/)\w+/\S+\.py)`", content)
    assert files and [name for name in files if not (ROOT / "contactfx" / name).exists()] == []
    for name, file in re.findall(r"`([\w.]+)` in `(\S+\.py)`", content):
        assert all(re.search(rf"\b{word}\b", text(f"contactfx/{file}")) for word in name.split("."))


def test_the_map_of_symbols_leads_to_the_code():
    table = text("docs/glossary.md").partition("## The paper's symbols")[2].partition("##")[0]
    files, members = re.findall(r"`(\S+\.py)`", table), re.findall(r"`([A-Z]\w+)\.(\w+)`", table)
    assert files and all((ROOT / "contactfx" / name).exists() for name in files)
    for name, member in members:
        kind = getattr(cfx, name)
        assert hasattr(kind, member) or member in kind.__annotations__


def test_the_messages_that_are_explained_exist():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "contactfx").rglob("*.py"))
    source = "\n".join(
        str(node.value) for tree in trees for node in ast.walk(tree) if type(node) is ast.Constant
    )
    quoted = re.findall(r'"(.+?)"', re.sub(r"`.*?`", "", text("docs/troubleshooting.md")))
    assert len(quoted) > 25
    assert [words for words in quoted if words not in source] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {cfx.__version__}\n" in text("CITATION.cff")
