"""A run refuses a checkpoint that is not its own or is damaged, and a folder that is in use."""

from pathlib import Path

import numpy as np
import pytest
from dolfinx import fem

import contactfx as cfx
from contactfx.output import folder as folders
from helpers.common import contents, paper_problem, unit_mesh

SMALL = ("mesh.rectangle.cells=[4,4]", "time.steps=12")
RESUME = ["--resume"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("material.0.viscosity.mu=2.5", "material.0.viscosity.mu was 2.0, and is 2.5"),
        ("contact.0.normal.pressure=penetration", "contact.0.normal.pressure was '30 * clip"),
        ("load.1.body_force=[0,1]", "load had 1 entries, and has 2"),
        ("model.degree=2", "model.degree was 1, and is 2"),
        ("mesh.rectangle.cells=[8,2]", "different model"),
        ("mesh.rectangle.size=[1,1.000001]", "the mesh is not the same"),
        ("boundaries.sole=y == 0 and x > 0.4", "the part of the mesh in contact.0 is not the same"),
        ("time.scheme=implicit", "time.scheme was 'explicit'"),
        ("time.end=1.7", "raise end and steps in proportion"),
        ("time={end=0.5, steps=6, scheme='explicit'}", "the checkpoint is already at 1"),
    ],
)
def test_a_checkpoint_of_another_model_is_refused(setting, words, command):
    case = (*SMALL, "boundaries.sole=y == 0", "contact.0.on=sole", "output.every=12")
    command("run", "paper_base", *case)
    before = contents("out")
    status, output = command("run", "paper_base", *case, setting, extra=RESUME)
    assert status == 2
    assert words in output.err
    assert contents("out") == before


def test_python_functions_tables_and_fields_are_part_of_the_model(tmp_path):
    mesh = unit_mesh(2, 2)
    field = fem.Function(fem.functionspace(mesh.dolfinx, ("Lagrange", 1)))

    def run(factor=1.0, last=2.0, axis=0):
        field.interpolate(lambda x: x[axis])
        table = cfx.Table([(0, 0), (9, 1), (10, last)])
        loads = [cfx.Pressure("top", lambda at: factor * table(at.t) * field)]
        problem = paper_problem(mesh, loads=loads)
        cfx.solve(problem, end=1, steps=1, out=tmp_path, pictures=False, resume=True)

    run()
    run()
    for change in ({"factor": 1 + 1e-12}, {"last": 2.5}, {"axis": 1}):
        with pytest.raises(cfx.InputError, match=r"different model: load.0.pressure"):
            run(**change)


def test_a_checkpoint_holds_no_pickle_and_has_a_version(command):
    command("run", "paper_base", *SMALL)
    path = Path("out/checkpoint.npz")
    whole = path.read_bytes()
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    newer = arrays["about"].tobytes().replace(b'"format": 7', b'"format": 8')
    damages = [
        (lambda: np.savez(path, **arrays | {"about": np.frombuffer(newer, "u1")}), "has format 8"),
        (lambda: np.savez(path, **arrays | {"velocity": np.array([{}])}), "is damaged"),
        (lambda: path.write_bytes(whole[: len(whole) // 2]), "is damaged"),
        (lambda: path.write_bytes(whole[:1500] + b"\xff" * 8 + whole[1508:]), "is damaged"),
        (lambda: path.write_bytes(b""), "is damaged"),
    ]
    for damage, words in damages:
        damage()
        status, output = command("run", "paper_base", *SMALL, extra=RESUME)
        assert status == 2
        assert words in output.err


def test_a_case_whose_input_is_in_the_way_is_refused(command):
    Path("out").mkdir()
    Path("out/history.csv").write_text("0,0\n1,0.1\n")
    table = f"load.1={{on='top', pressure={{table='{Path('out/history.csv').resolve()}'}}}}"
    status, output = command("run", "paper_base", *SMALL, table)
    assert (status, list(contents("out"))) == (2, [Path("history.csv")])
    assert "is where results would go" in output.err


def test_two_runs_never_share_a_folder(command, monkeypatch):
    monkeypatch.setattr(folders, "_LOCK_TIMEOUT", 0)
    with folders.Folder(unit_mesh(2, 1).comm, Path("out"), ()):
        status, output = command("run", "paper_base", *SMALL)
    assert status == 2
    assert "another run is writing to out" in output.err
    assert command("run", "paper_base", *SMALL)[0] == 0
