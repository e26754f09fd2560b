"""What a temperature adds to a step, and conduction across a contact against CalculiX."""

import shutil
import sys

from processes import HERE, agrees, contactfx, measure
from searches import show, timed

import contactfx as cfx

MOST_FOR_CONDUCTION, MOST_FOR_EXPANSION, MOST_OF_CALCULIX = 2, 1.1, 1 / 3
PAD = HERE.parent / "contactfx/examples/pad_on_belt.toml"


def heat():
    steps()
    if shutil.which("ccx"):
        walls()


def step_of(changes):
    """The least CPU time of a further step of `pad_on_belt`, and the last balance."""

    def run(count):
        more = {"mesh.rectangle.cells": [128, 32], "time.steps": count}
        more |= {"contact.0.friction.coefficient": 0.4}
        more |= {"model": {"degree": 1, "strain": "small"}}
        case = cfx.read_case(PAD, changes=more | changes)
        return timed(cfx.solve, case.problem, **case.options)

    run(1)  # compiles the forms
    few, many = (min((run(n) for _ in range(3)), key=lambda pair: pair[0]) for n in (100, 400))
    return (many[0] - few[0]) / 300, many[1].balances[-1]


def steps():
    """A viscosity in proportion to the elasticity needs no sparse solve, unless it heats."""
    elastic = {"elasticity": {"young": 5e6, "poisson": 0.4}}
    thermal = {"conductivity": 0.2, "density": 1100, "specific_heat": 1500}
    for name, material in {
        "elastic": elastic,
        "viscous": elastic | {"viscosity": {"young": 2.5e5, "poisson": 0.3}},
        "viscous in proportion": elastic | {"retardation_time": 0.05},
    }.items():
        plain, before = step_of({"material": [material]})
        seconds, balance = step_of({"material": [material | thermal], "initial.temperature": 20})
        check = agrees(balance.heat_stored, before.frictional + before.viscous, 1e-6)
        name, note = f"pad_on_belt, {name}, a step with heat", f"of a plain one, {check}"
        show(name, seconds, seconds / plain, MOST_FOR_CONDUCTION, note)

    load = step_of({"load": [{"body_force": [0, "-1e7 * t * x / 0.04"]}]})[0]
    warming = {"initial.temperature": 0, "temperature": [{"value": "20 * t * x / 0.04"}]}
    seconds = step_of(warming | {"material.0.expansion": 2e-4})[0]
    name = "pad_on_belt, a step with expansion"
    show(name, seconds, seconds / load, MOST_FOR_EXPANSION, "of one with a load")


def walls():
    peer = measure(HERE, sys.executable, HERE / "baselines/calculix_thermal_pair.py", 2)
    ours = contactfx("between_walls", {"low": [4, 4, 8], "up": [6, 6, 12]}, repeats=3)
    pressure = ours.summary["contacts"][0]["force"][2] / 100
    note = f"of CalculiX's time, {agrees(pressure, peer.number(r'mean pressure (\S+)'), 0.01)}"
    show("between_walls", ours.seconds, ours.seconds / peer.seconds, MOST_OF_CALCULIX, note)
