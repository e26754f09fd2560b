"""Plasticity against CalculiX, and how its cost grows with the cells and the steps."""

import shutil
import sys
import tempfile

import numpy as np
import psutil
from processes import HERE, agrees, measure
from searches import show, timed

import contactfx as cfx

MOST_OF_CALCULIX, MOST_FOR_TEN_TIMES_THE_CELLS, MOST_MEMORY = 1, 12, 1.05


def metals():
    memory()
    growth()
    if shutil.which("ccx"):
        ball()


def memory():
    changes = {"mesh.box.cells": [4, 4, 2], "time": {"end": 2, "steps": 400}}
    case = cfx.read_case(HERE / "plastic_ball.toml", changes=changes)
    states = cfx.simulate(case.problem, **case.options, every=40)
    seconds, sizes = timed(lambda: [psutil.Process().memory_info().rss for _ in states])
    growth = sizes[-1] / sizes[4]
    show("plastic_ball, 400 steps", seconds, growth, MOST_MEMORY, "of the memory after 200")


def ball():
    peer = measure(HERE, sys.executable, HERE / "baselines/calculix_plastic_ball.py", 10)
    with tempfile.TemporaryDirectory() as folder:
        command = sys.executable, "-m", "contactfx", "run", HERE / "plastic_ball.toml"
        quiet = "--out", folder, "--set", "output.pictures=false", "--set", "output.every=99"
        measure(folder, *command, *quiet, "--set", "mesh.box.cells=[2,2,1]")  # compiles the forms
        ours = measure(folder, *command, *quiet)
        force = -cfx.read_results(folder).history["contact_z"].min()
    note = f"of CalculiX's time, {agrees(force, 337.5, 0.03)}"
    show("plastic_ball", ours.seconds, ours.seconds / peer.seconds, MOST_OF_CALCULIX, note)


def growth():
    """The stress, the tangent and the update of a law, with every point yielding."""
    from contactfx.materials.laws.plasticity import Plastic
    from contactfx.materials.points.law import Points
    from contactfx.materials.points.quadrature import Quadrature
    from contactfx.step.discretisation import Discretisation

    steel = cfx.read_case(HERE / "plastic_ball.toml").problem.material

    def seconds_for(layers):
        mesh = cfx.box((1, 1, 1), cells=(10, 10, layers), cell="hexahedron")
        given = {"material": steel, "supports": [cfx.Support("left")], "strain": "finite"}
        law = Plastic(Quadrature(Discretisation(cfx.Problem(mesh, degree=2, **given)).regions[0]))
        gradient = np.random.default_rng(0).uniform(-0.02, 0.02, (3, 3, len(law.shear)))

        def update():
            points = Points(gradient, True, old=law.initial(Points(gradient, True)), dt=1.0)
            return law.stress(points), law.tangent(points), law.update(points)

        return min(timed(update)[0] for _ in range(3))

    few, many = seconds_for(10), seconds_for(100)
    name = "a plastic update of 10,000 cells"
    show(name, many, many / few, MOST_FOR_TEN_TIMES_THE_CELLS, "of the time for 1000")
