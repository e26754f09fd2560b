"""What bolts and rigid parts cost, in CPU time within one process."""

import resource
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from processes import HERE, agrees
from searches import STEEL, UNNAMED, show, timed

import contactfx as cfx

EXAMPLES = HERE.parent / "contactfx/examples"
MOST_FOR_BOLTS, MOST_GIGABYTES = 1.5, 4
MOST_FOR_RIGID_CELLS = 0.1  # of what they would add if they were elastic
FACES = """
Physical Surface("heads") = Surface In BoundingBox{-rim, -rim, back - e, rim, rim, back + e};
Physical Surface("heads") -= Abs(Boundary{Volume{2};});
Physical Surface("seat") = Abs(Boundary{Volume{2};});
Physical Surface("seat") -= Surface In BoundingBox{-99, -99, 0, 99, 99, back - 1};
"""


def assemblies():
    rigid_part()
    if shutil.which("gmsh"):
        flange()


def whole_flange():
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "flange.geo")).write_text(
            (EXAMPLES / "flange.geo").read_text() + FACES
        )
        numbers = "-setnumber", "bolts", "8", "-setnumber", "size", "11"
        subprocess.run(["gmsh", "-3", script, *numbers], check=True, capture_output=True)
        return cfx.read_mesh(script.with_suffix(".msh"))


def flange():
    """Eight bolts are tightened and loaded, against an interference under each head."""
    bolted = replace(
        cfx.read_case(EXAMPLES / "flange.toml").problem,
        mesh=whole_flange(),
        supports=[cfx.Support("lower_end")],
        loads=[
            cfx.Pressure("wet", 20, stages=["load"]),
            cfx.Force("upper_end", [0, 0, 20 * np.pi * 40**2], stages=["load"]),
        ],
        contacts=[replace(UNNAMED, sliding="small", reach=0.0)],
        strain="small",
    )
    stages = [cfx.Stage("tighten", 1, steps=1), cfx.Stage("load", 2, steps=1)]
    seconds, result = timed(cfx.solve, bolted, stages=stages)
    gigabytes = 1024e-9 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    bolts, dofs = result.summary["bolts"], result.summary["dofs"]
    del result
    gap = -np.mean([bolt["shortening"] for bolt in bolts])
    fit = replace(bolted.contacts[0], on="heads", against="seat", gap=gap, reach=None)
    fitted = replace(bolted, bolts=[], contacts=[fit, *bolted.contacts])
    given, twin = timed(cfx.solve, fitted, stages=stages)
    same = agrees(abs(twin.contacts[0].force[2]), sum(bolt["force"] for bolt in bolts), 0.01)
    note = f"of the time with interferences, {gigabytes:.1f} GB, {same}"
    note += f", NOT WITHIN {MOST_GIGABYTES} GB" * (gigabytes > MOST_GIGABYTES)
    show(f"a flange with 8 bolts, {dofs} unknowns", seconds, seconds / given, MOST_FOR_BOLTS, note)


def rigid_part():
    """A punch of few cells or of many presses a block, at finite strain."""

    def seconds_for(layers, rigid):
        blocks = {
            "block": cfx.rectangle((2, 1), cells=(64, 32)),
            "punch": cfx.rectangle((2, 1), cells=(50, layers)),
        }
        problem = cfx.Problem(
            cfx.parts(blocks, translate={"punch": [0, 1]}),
            material=STEEL,
            degree=2,
            strain="finite",
            couplings=[cfx.Coupling("ram", "punch" if rigid else "punch.top")],
            supports=[
                cfx.Support("block.bottom", {"y": 0}),
                cfx.Support("block.left", {"x": 0}),
                cfx.Support("ram", {"x": 0}, rotation=0),
            ],
            loads=[cfx.Force("ram", [0, lambda at: -200 * at.t])],
            contacts=[replace(UNNAMED, on="punch.bottom", against="block.top", friction=None)],
        )
        seconds, result = timed(cfx.solve, problem, end=1, steps=10)
        agrees(result.contacts[0].force[1], 200, 1e-6)
        return seconds

    seconds_for(1, True), seconds_for(1, False)  # compiles the forms
    few, many, elastic = seconds_for(2, True), seconds_for(200, True), seconds_for(200, False)
    note = "of what they add if they are elastic"
    share = (many - few) / (elastic - few)
    show("20,000 cells more in a rigid part", many - few, share, MOST_FOR_RIGID_CELLS, note)
