"""What is refused of STEP and .geo files before Gmsh sees them, or when it cannot start."""

import sys
from pathlib import Path

import pytest

import contactfx as cfx
from contactfx.meshes.cad import gmsh_process
from contactfx.meshes.cad.geo_script import Script
from contactfx.meshes.cad.solid_names import solid_names
from helpers.common import CASES, EXAMPLES, ROOT

STEP = EXAMPLES / "bolted_clevis.step"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(name, text=None, **options):
    if text is not None:
        Path(name).write_text(text)
    with pytest.raises(cfx.InputError) as caught:
        cfx.read_mesh(name, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ('SystemCall "true";', "SystemCall"),
        ('System "true";', "System"),
        ('NonBlockingSystemCall "true";', "NonBlockingSystemCall"),
        ('OnelabRun("a", "true");', "OnelabRun"),
        ("Field[1] = ExternalProcess;", "ExternalProcess"),
        ('Solver.Executable0 = "true";', "Solver"),
        ('Save "a.msh";', "Save"),
        ('Print "a.png";', "Print"),
        ('DeleteFile "a";', "DeleteFile"),
        ('CreateDir "a";', "CreateDir"),
        ('Printf("%g", (1)) > "a";', "Printf"),
        ('Printf["a"] /* */ >> "a";', "Printf"),
        ('General . LogFileName = "a";', "LogFileName"),
        ("Plugin(Probe).Run;", "Plugin"),
        ('Parse(StrCat("a", "=1;"));', "Parse"),
        ('S2N["a"] = 1;', "S2N"),
        ('Include StrCat("a", ".geo");', "Include"),
        ('a = "//"; System "true";', "System"),
        ("a = '\"'; System 'true'; b = '\"';", "System"),
        ("If (0) a = \"EndIf System 'true';\"; EndIf", "System"),
    ],
)
def test_a_script_that_does_more_than_geometry(line, word):
    message = refusal("part.GEO", f"/* one\ntwo */ a = 1;\n{line}\n")
    assert message.startswith(f"part.GEO is refused: {word} on line 3 ")


def test_the_scripts_that_a_script_reads_are_checked_too():
    Path("lib").mkdir()
    Path("lib/first.inc").write_text('Merge "second.pos";')
    Path("lib/second.pos").write_text('\nSystem "true";')
    assert refusal("part.geo", 'Include "lib/first.inc";').startswith(
        "part.geo reads first.inc on line 1, which reads second.pos on line 1, which is refused: "
        "System on line 2"
    )
    Path("tool.py").touch()
    assert "tool.py on line 1, which Gmsh might run" in refusal("part.geo", 'Merge "tool.py";')
    assert "which does not exist" in refusal("part.geo", 'Include "none.geo";')


def test_harmless_words_pass_and_keep_their_lines(tmp_path):
    Path("part.geo").write_text(
        '// Save "a";\n/* System\n*/ Mesh.SaveAll = 1; Printf("%g", 2 > 1);\n'
        'Physical Curve("Save // System") = {1};'
    )
    lines = Script(tmp_path).add(Path("part.geo")).read_text().splitlines()
    assert [line.strip() for line in lines] == [
        "",
        "",
        'Mesh.SaveAll = 1; Printf("%g", 2 > 1);',
        'Physical Curve("Save // System") = {1};',
    ]


def test_files_that_are_not_what_they_are_called():
    assert "is no STEP file" in refusal("part.STP", 'System "true";')
    assert "cut short" in refusal("part.step", STEP.read_text()[:5000])
    assert "line 2 that is never closed" in refusal("part.geo", 'a = 1;\nb = "c;')
    assert "does not exist" in refusal("none.step")


def test_a_size_is_positive_and_is_for_geometry():
    assert all(refusal(STEP, size=size).startswith("size: must") for size in (0, -1, "2"))
    assert "is a mesh already" in refusal(ROOT / "tests/meshes/plate_4.1.msh", size=1)
    with pytest.raises(cfx.InputError, match=r"mesh\.size: is for a STEP"):
        cfx.read_case(CASES / "paper_base.toml", changes={"mesh.size": 1})


@pytest.mark.parametrize(
    ("module", "advice"),
    [
        ("raise ModuleNotFoundError('gmsh')", "pip install '.[cad]'"),
        ("raise OSError('libGLU.so.1: cannot open shared object file')", "library libGLU.so.1"),
        ("import os; os.kill(os.getpid(), 9)", "made Gmsh stop (Killed)"),
    ],
)
def test_a_gmsh_that_does_not_start(module, advice, tmp_path, monkeypatch):
    Path("gmsh.py").write_text(module)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert advice in refusal(STEP)
    assert "gmsh" not in sys.modules


def test_a_gmsh_that_does_not_end(tmp_path, monkeypatch):
    Path("gmsh.py").write_text("import time; time.sleep(60)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(gmsh_process, "_TIMEOUT", 0.1)
    assert "not meshed within 0.1 s" in refusal(STEP)


def test_every_solid_gets_a_name_of_its_own():
    source = r"PRODUCT('1/2'' \X2\00E9\X0\','') PRODUCT('nut','nut')"
    labels = ["a/nut", "b/nut & & 256", "nut 1", "a/1/2' é", "a/lid/SOLID", "", "a/x\x1b\ny"]
    names = ["nut 2", "nut 3", "nut 1", "1/2' é", "lid", "solid 1", "x y"]
    assert solid_names(labels, source, "solid") == names
