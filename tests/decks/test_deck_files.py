"""Reading decks, refusing them, converting them, and their results."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import contactfx as cfx
from contactfx.cli.main import main
from helpers.decks import (
    BAR,
    ELASTIC,
    SECTION,
    Solved,
    block,
    case_of,
    pair,
    pull,
    step,
    two_blocks,
)

QUIET = "--set", "output.pictures=false"
ASSEMBLY = f"""*Part, name=Bar
{block(cells=(1, 2))}{SECTION}*End Part
*Assembly, name=A
*Instance, name="=Pad 1", part=Bar
*End Instance
*Instance, name=Upright, part=Bar
2.003, 0., 0.
2.003, 0., 0., 2.003, 0., 1., 90.
*End Instance
*End Assembly
{ELASTIC}*Expansion
1e-5
*Surface Interaction, name=I
*Contact Pair, interaction=I, adjust=0.01
"=Pad 1.SRIGHT", Upright.STOP
*Boundary
"=Pad 1.LEFT", 1, 2
Upright.BOTTOM, 1, 2
""" + step('*Temperature\n"=Pad 1.RIGHT", 100.\n*Cload\nUpright.5, 2, 0.1\nUpright.6, 2, 0.3\n')


def nodes_in(folder):
    with Path(folder, "nodes.csv").open(encoding="utf-8-sig") as file:
        return {
            (row.pop("instance"), row.pop("node")): [*map(float, row.values())]
            for row in csv.DictReader(file)
        }


def test_a_long_number_is_read_whole():
    assert Solved(BAR + step("*CLOAD\nRIGHT, 1, 2.500000000000000000000E-01\n")).history[
        "load_x"
    ] == approx([0.5])


def test_a_node_that_a_set_lists_twice_counts_once():
    run = Solved(BAR + "*NSET, NSET=RIGHT\n2, 3\n" + step(pull(10)))
    assert run.history["load_x"] == approx([10])


def test_instances_have_their_own_numbers_and_a_converted_deck_gives_the_same(capsys):
    Path("model.inp").write_text(ASSEMBLY)
    assert main(["run", "model.inp", "--out", "deck"]) == 0
    assert "read as Abaqus's" in capsys.readouterr().err
    assert "Hard contact is exact" in Path("deck/report.html").read_text()
    assert main(["check", "model.inp"]) == main(["convert", "model.inp"]) == 0
    Path("model.inp").unlink()
    assert main(["run", "model.toml", "--out", "case", *QUIET]) == 0
    deck, case = nodes_in("deck"), nodes_in("case")
    assert {name for name, _ in deck} == {"'=Pad 1", "Upright"} and len(deck) == 12
    assert abs(deck["'=Pad 1", "2"][0]) > 1e-5 and deck["'=Pad 1", "2"][3] == approx(100)
    assert np.array([case[key] for key in deck]) == approx(np.array([*deck.values()]), abs=1e-14)


def test_convert_replaces_no_file(capsys):
    Path("model.inp").write_text(BAR + step())
    Path("model.toml").write_text("mine")
    assert main(["convert", "model.inp"]) == 2 and "exists already" in capsys.readouterr().err
    assert Path("model.toml").read_text() == "mine" and not Path("model_mesh.inp").exists()


def test_set_changes_the_case_and_may_state_the_dialect():
    run = Solved(BAR + step(pull(10)), material__0__elasticity__young=500, dialect="abaqus")
    assert run.nodes[2][0] == approx(0.02) and "Abaqus's: that was stated" in run.notes


def test_a_deck_resumes_and_keeps_no_stale_results():
    Path("model.inp").write_text(BAR + step(pull(10)))
    assert main(["run", "model.inp", *QUIET]) == main(["run", "model.inp", "--resume", *QUIET]) == 0
    assert nodes_in("results/model")["", "2"][0] == approx(0.01)
    assert not Path("results/model/earlier-1").exists()


def test_one_refusal_lists_all_that_is_not_supported_with_files_and_lines():
    Path("more.inp").write_text(
        "** beams\n*ELEMENT, TYPE=B31, ELSET=B\n9, 1, 2\n*BEAM SECTION, ELSET=B\n"
    )
    loads = "*DLOAD\n1, P1NU, 1.\n*CLOAD, SECTOR=2\n*Sparkle\n"
    text = BAR + "*INCLUDE, INPUT=more.inp\n" + step(loads) + step(procedure="*FREQUENCY\n3")
    with pytest.raises(cfx.InputError) as refusal:
        case_of(text)
    lines = text.split("\n")
    for place, what in [
        ("line 2 of more.inp", "elements of type B31 (beams)"),
        ("line 4 of more.inp", "*beamsection (beams)"),
        (f"line {lines.index('*DLOAD') + 1}", "*Dload with the label P1NU"),
        (f"line {lines.index('*CLOAD, SECTOR=2') + 1}", "*Cload, SECTOR"),
        (f"line {lines.index('*Sparkle') + 1}", "*sparkle"),
        (f"line {lines.index('*FREQUENCY') + 1}", "*frequency (modes"),
    ]:
        assert f"{place}: {what}" in str(refusal.value)


def test_output_requests_and_controls_are_passed_over():
    extras = (
        "*CONTROLS, PARAMETERS=FIELD\n0.1\n*NODE PRINT, NSET=NOWHERE\nU\n*EL FILE\nS\n*5e8, 0\n"
    )
    assert Solved("*HEADING\nA bar\n" + BAR + step(pull(10) + extras, ", INC=9")).nodes[2][
        0
    ] == approx(0.01)


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        (BAR + step(pull(10))[:-10], "*STEP", "cut short"),
        (
            BAR + step("*CLOAD\n2, 1, 1.\n\nRITE, 1, 1.\n"),
            "RITE, 1, 1.",
            "'RITE', which is not defined",
        ),
        (BAR + step("*CLOAD\n77, 1, 1.\n"), "77, 1, 1.", "'77', which is not defined"),
        (BAR + step("*CLOAD\n2, 1, much\n"), "2, 1, much", "'much' where a number belongs"),
        (
            BAR.replace("MATERIAL=M", "MATERIAL=N") + step(),
            "*SOLID SECTION, ELSET=EALL, MATERIAL=N",
            "material 'N'",
        ),
        (BAR + step(pull(1, ", AMPLITUDE=A")), "*CLOAD, AMPLITUDE=A", "amplitude 'A'"),
        (BAR + pair() + step(), "SRIGHT, BSLEFT", "surface 'BSLEFT'"),
        (BAR + "*NSET, NSET=A\nB\n" + step(), "*NSET, NSET=A", "not defined"),
        (BAR + "*INCLUDE, INPUT=gone.inp\n", "*INCLUDE, INPUT=gone.inp", "missing"),
        (BAR + "*INCLUDE, INPUT=model.inp\n", "*INCLUDE, INPUT=model.inp", "inside itself"),
        (BAR + "*FRICTION\n0.1\n" + step(), "*FRICTION", "must follow"),
        (BAR + "*STEP\n*END STEP\n", "*STEP", "no procedure"),
    ],
)
def test_bad_input_names_the_file_and_the_line(text, culprit, words):
    with pytest.raises(
        cfx.InputError, match=rf"model\.inp: .*line {text.splitlines().index(culprit) + 1}\b"
    ) as error:
        case_of(text)
    assert words in str(error.value)


def test_a_deck_that_is_cut_anywhere_is_refused():
    text = two_blocks() + pair("*FRICTION\n0.1\n") + step(pull(10))
    for length in range(1, len(text) - 6, 7):
        with pytest.raises(cfx.InputError):
            case_of(text[:length])


def test_mixed_cells_of_both_orders_report_all_of_the_deck_s_nodes():
    wedge = "*NODE\n31, 2,0,0\n32, 2,0,1\n*ELEMENT, TYPE=C3D6, ELSET=EALL\n2, 2, 31, 3, 6, 32, 7\n"
    held = "*BOUNDARY\nBOTTOM, 1, 3\n31, 1, 3\n" + step("*DLOAD\n1, P2, 10.\n2, P2, 10.\n")
    for degree in (1, 2):
        run = Solved(block("C3D20") + wedge + ELASTIC + SECTION + held, degree=degree)
        assert len(run.nodes) == 22 and [run.nodes[n][2] for n in (32, 13, 17)] == approx(
            [-0.01, -0.01, -0.005]
        )


@pytest.mark.skipif(not shutil.which("cgx"), reason="needs Debian's calculix-cgx")
def test_cgx_reads_the_frd_file():
    lower, upper = block("C3D20"), block("C3D20", origin=(1, 0, 0), first=31, name="B")
    model = lower + upper + "*ELSET, ELSET=EALL\nBEALL\n" + ELASTIC + SECTION + pair()
    held = "*BOUNDARY\nBRIGHT, 1, 3\nLEFT, 2, 3\n" + step("*BOUNDARY\nLEFT, 1, 1, 0.02\n")
    Solved(model + held, degree=None)
    shown = "".join(
        f"ds {block} e {entity}\nprnt n 2\n" for block, entity in ((1, 1), (2, 1), (3, 2))
    )
    Path("look.fbd").write_text(f"read out/model.frd\nvolu all\n{shown}")
    said = subprocess.run(
        ["cgx", "-bg", "look.fbd"], capture_output=True, text=True, timeout=60
    ).stdout
    assert float(re.search(r"VOLUME:(\S+)", said)[1]) == approx(2)
    assert re.findall(r"(\w+) +\n Extremal", said) == ["D1", "SXX", "CPRESS"]
    assert [*map(float, re.findall(r"node:2 v:(\S+)", said))] == approx([0.01, -10, 10])
