"""What someone gets who installs the package and has no clone."""

import email
import re
import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from contactfx.cli.main import main
from contactfx.examples import SECONDS
from contactfx.runs import threads
from helpers.common import CASES, EXAMPLES, ROOT, launch


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_wheel_has_every_file_and_needs_no_second_petsc():
    shutil.copytree(ROOT / "contactfx", "contactfx", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, name)
    files = {str(path) for path in Path("contactfx").rglob("*") if path.is_file()}
    done = launch("-c", "from setuptools import build_meta; build_meta.build_wheel('dist')")
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(*Path("dist").glob("*.whl")) as wheel:
        assert files | {"contactfx/py.typed"} <= set(wheel.namelist())
        (name,) = (name for name in wheel.namelist() if name.endswith("METADATA"))
        needs = email.message_from_bytes(wheel.read(name)).get_all("Requires-Dist")
    (stack,) = (need for need in needs if re.search("dolfinx|fenics|petsc|mpi", need))
    assert stack.endswith('extra == "binary"')


def test_every_openblas_in_the_process_is_held_to_one_thread(monkeypatch):
    """An old threadpoolctl does not know the names of those that NumPy and SciPy bring."""
    for name in threads._CHOSEN_BY_USER:
        monkeypatch.delenv(name, raising=False)
    loaded = set(re.findall(r"/(lib\w*openblas[^/\s]*)\n", Path("/proc/self/maps").read_text()))
    with threads.one_blas_thread():
        held = {
            Path(pool["filepath"]).name for pool in threadpool_info() if pool["num_threads"] == 1
        }
    assert loaded <= held


def test_every_listed_example_is_written_whole(capsys):
    assert main(["example"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert sorted(names) == sorted(
        path.stem for path in EXAMPLES.iterdir() if path.suffix in (".toml", ".inp")
    )
    for name in names:
        assert main(["example", name]) == 0
        if (deck := EXAMPLES / f"{name}.inp").exists():
            assert Path(deck.name).read_text() == deck.read_text()
            continue
        case = tomllib.loads(Path(f"{name}.toml").read_text())
        assert case.pop("format") == 1
        if file := case["mesh"].get("file"):
            assert Path(file).is_file()
            if not file.endswith(".step"):  # that needs Gmsh, and has its own tests
                assert main(["mesh", file]) == 0
        elif (CASES / f"{name}.toml").exists():
            reference = tomllib.loads((CASES / f"{name}.toml").read_text())
            for section in ("model", "time"):  # the reference states what the example leaves out
                assert case.pop(section, {}).items() <= reference.pop(section).items()
            assert case == reference


def test_the_list_gives_each_example_its_time(capsys):
    assert main(["example"]) == 0
    listed = capsys.readouterr()
    timed = re.findall(r"^(\w+) +[1-9]\d* s  [A-Z].*\.$", listed.out, re.MULTILINE)
    assert (
        timed
        == sorted(SECONDS)
        == sorted(path.stem for path in EXAMPLES.iterdir() if path.suffix in (".toml", ".inp"))
    )
    assert "one core" in listed.err and listed.err.count("\n") == 1


def test_an_example_never_replaces_a_file(capsys):
    Path("o_ring.toml").write_text("mine")
    assert main(["example", "o_ring"]) == 2
    assert "o_ring.toml is here" in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert [main(["example", name]) for name in ("cube", "Cube.toml", "cub")] == [0, 0, 2]
    assert "Did you mean 'cube'" in capsys.readouterr().err


def test_an_example_is_written_once_under_mpiexec():
    done = launch("-m", "contactfx", "example", "paper_base", ranks=2)
    assert (done.returncode, done.stderr.count("paper_base.toml. Next")) == (0, 1)
    assert Path("paper_base.toml").read_bytes() == (EXAMPLES / "paper_base.toml").read_bytes()


def test_no_two_modules_share_a_name():
    names = [path.name for path in (ROOT / "contactfx").rglob("*.py")]
    assert {name for name in names if names.count(name) > 1} == {"__init__.py"}
