"""What it costs to search for contact, in CPU time within one process."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
from processes import HERE, agrees

import contactfx as cfx

MOST_FOR_FINDING = 1.5  # times the cost of naming the contacts
MOST_FOR_TEN_TIMES_THE_FACETS = 15
YOUNG, POISSON, FRICTION = 210000.0, 0.3, 0.15
STEEL = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=YOUNG, poisson=POISSON))
UNNAMED = cfx.Contact(normal=cfx.Rigid(), friction=cfx.Friction.coulomb(FRICTION))


def timed(function, *arguments, **options):
    start = time.process_time()
    value = function(*arguments, **options)
    return time.process_time() - start, value


def show(name, seconds, ratio, most, note):
    verdict = "" if ratio <= most else f", NOT WITHIN {most}"
    print(f"{name:<58}{seconds:>8.2f} s{'':>10}  {ratio:.2f} {note}{verdict}", flush=True)


def finding():
    """One contact with no `on`, against naming each pair of faces."""
    stack()
    lap_joint()


def stack_of(count):
    """Blocks whose meshes do not match, under a pressure of 100 t. Contact alone holds them."""
    blocks = {f"b{i}": cfx.rectangle((2, 1), cells=(16 + 5 * (i % 2), 8)) for i in range(count)}
    return cfx.Problem(
        cfx.parts(blocks, translate={name: [0, i] for i, name in enumerate(blocks)}),
        material=STEEL,
        supports=[cfx.Support("b0.bottom", {"y": 0}), cfx.Support("b0.left", {"x": 0})],
        loads=[cfx.Pressure(f"b{count - 1}.top", lambda at: 100 * at.t)],
        contacts=[
            replace(UNNAMED, on=f"{upper}.bottom", against=f"{lower}.top")
            for lower, upper in pairwise(blocks)
        ],
    )


def stack(count=30):
    """One contact with no `on`, against naming each pair of faces."""

    def seconds_for(problem):
        seconds, result = timed(cfx.solve, problem, end=1, steps=10, probes=[(1, count)])
        shortening = -result.summary["probes"][0]["displacement"][1]
        agrees(shortening, 100 * count * (1 - POISSON**2) / YOUNG, 1e-6)
        return seconds

    cfx.solve(stack_of(2), end=1, steps=1)  # compiles the forms
    problem = stack_of(count)
    named, found = seconds_for(problem), seconds_for(replace(problem, contacts=[UNNAMED]))
    name = f"a stack of {count} blocks, contacts found"
    show(name, found, found / named, MOST_FOR_FINDING, "of the time with them named")


def lap_joint():
    """The contact under the bolt's head stays named, since its `gap` is the preload."""
    case = cfx.read_case(HERE / "lap_joint.toml")

    def seconds_and_pull(problem):
        seconds, result = timed(cfx.solve, problem, **case.options)
        slipping = next(balance for balance in result.balances if np.isclose(balance.time, 2))
        preload, (pull, _, lift) = slipping.contact_forces[0][2], slipping.support_forces[1]
        agrees(
            -pull, FRICTION * (2 * preload - lift), 0.01
        )  # under the head, and between the plates
        return seconds, result.balances[-1].support_forces[1][0]

    cfx.solve(case.problem, end=0.01, steps=1)  # compiles the forms
    named, pull = seconds_and_pull(case.problem)
    contacts = [case.problem.contacts[0], UNNAMED]
    found, pull_if_found = seconds_and_pull(replace(case.problem, contacts=contacts))
    note = f"of the time with them named, {agrees(pull_if_found, pull, 0.03)}"
    show("lap_joint, contacts found", found, found / named, MOST_FOR_FINDING, note)


def mortar():
    """The search and the integrals alone, at ten times the facets, between named sides and not."""
    for named in (True, False):
        _, few, many = (pairing_time(cells, named) for cells in (4, 60, 190))  # the first compiles
        name = f"pairing {190**2} facets, {'named' if named else 'found'}"
        show(name, many, many / few, MOST_FOR_TEN_TIMES_THE_FACETS, f"of the time for {60**2}")


def pairing_time(cells, named):
    """For two unit plates, the upper with so many cells along each side."""
    from contactfx.contact.pairs.pair import Pair
    from contactfx.contact.pairs.zone import Zone
    from contactfx.fem.pieces import Pieces
    from contactfx.fem.space import Space

    plates = {
        name: cfx.box((1, 1, 0.1), cells=(n, n, 1), cell="hexahedron")
        for name, n in (("upper", cells), ("lower", cells * 7 // 10 + 1))
    }
    mesh = cfx.parts(plates, translate={"upper": [0, 0, 0.1]})
    space = Space(cfx.Problem(mesh, material=STEEL))
    pieces, fixed = Pieces(space), space.zeros().astype(bool)

    def paired():
        if named:
            sides = mesh.facets("upper.bottom"), mesh.facets("lower.top")
        else:
            sides = (Zone(space, pieces, reach=0.0).facets,) * 2
        return Pair(space, pieces, sides, taken=[], finite=False, on_leads=False, fixed=fixed)

    seconds, pair = timed(paired)
    agrees(pair.initial.weights @ pair.initial.covered, 1, 1e-10)
    return seconds
