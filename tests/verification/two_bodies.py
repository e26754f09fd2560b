"""Classical problems of two bodies and of tools, each giving computed and exact values.

contact/test_pair_benchmarks.py checks them, and verification.py prints and plots them. With
`fine`, cells are that many times smaller than those that `make test` uses.
"""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np

import contactfx as cfx
from helpers.common import CELLS, ELASTIC, EXAMPLES, stated_problem
from helpers.curved_meshes import mapped, scattered
from helpers.stacks import up, walls
from verification.curves import Curves, ellipse, grading
from verification.node_to_node import centre_displacement

STEEL, ALUMINIUM = 210000.0, 70000.0


def solid(young, region=None):
    return cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=young, poisson=0.3), region=region)


def example(name, **changes):
    """An example's problem at small strain, with these changes to its contact."""
    problem = cfx.read_case(EXAMPLES / f"{name}.toml", changes={"model.strain": "small"}).problem
    if name == "shrink_fit":  # with its interference as a gap
        materials = [replace(material, expansion=None) for material in problem.material]
        problem = replace(problem, material=materials, temperatures=[], initial_temperature=None)
        changes = {"gap": cfx.Table([(0, 0), (1, -0.05)])} | changes
    return with_contact(problem, **changes)


def with_contact(problem, **changes):
    return replace(problem, contacts=[replace(problem.contacts[0], **changes)])


def swapped(problem):
    contact = problem.contacts[0]
    return with_contact(problem, on=contact.against, against=contact.on)


def patch_problem(cell, degree, narrow=False):
    """Unstructured blocks under a unit pressure. A narrow one ends inside the other's facets."""
    dimension = CELLS[cell]
    low, high = (
        (np.array([0.23, 0.31]), np.array([0.81, 0.74])) if narrow else (np.zeros(2), np.ones(2))
    )
    low, high = low[: dimension - 1], high[: dimension - 1]
    mesh = cfx.parts(
        {
            "a": scattered(cell, [*[1] * (dimension - 1), 0.5], 2, seed=1),
            "b": scattered(cell, [*(high - low), 0.5], 2 if narrow else 3, seed=2),
        },
        translate={"b": [*low, 0.5]},
    )

    def beside(at):
        pressure = 0.0
        for x, start, end in zip((at.x, at.y), low, high, strict=False):
            pressure = cfx.where(x < start, 1.0, cfx.where(x > end, 1.0, pressure))
        return pressure

    return stated_problem(
        mesh,
        material=ELASTIC,
        supports=[*walls(dimension, "ab"), cfx.Support("a.bottom", {up(dimension): 0})],
        loads=[cfx.Pressure("b.top", 1.0), *[cfx.Pressure("a.top", beside)] * narrow],
        contacts=[cfx.Contact("b.bottom", cfx.Rigid(), against="a.top")],
        degree=degree,
    )


def tiled_problem(cell, degree, wide_is_on):
    """Narrow blocks, side by side on a wide one, each loading the part that the others leave free.

    A pressure that jumps within a facet is integrated to 1e-3 in 3D, and this load is exact.
    """
    dimension = CELLS[cell]
    spans = [(0, 0.42), (0.42, 1)], [(0, 0.71), (0.71, 1)]
    tiles = dict(zip("bcde", np.array(list(product(*spans[: dimension - 1]))), strict=False))
    meshes = {"a": scattered(cell, [*[1] * (dimension - 1), 0.5], 2, seed=1)}
    meshes |= {n: scattered(cell, [*np.ptp(t, axis=1), 0.5], 1, seed=2) for n, t in tiles.items()}
    sides = [(f"{name}.bottom", "a.top")[:: -1 if wide_is_on else 1] for name in tiles]
    return stated_problem(
        cfx.parts(meshes, translate={name: [*tile[:, 0], 0.5] for name, tile in tiles.items()}),
        material=ELASTIC,
        supports=[*walls(dimension, meshes), cfx.Support("a.bottom", {up(dimension): 0})],
        loads=[cfx.Pressure([f"{name}.top" for name in tiles], 1.0)],
        contacts=[cfx.Contact(on, cfx.Rigid(), against=against) for on, against in sides],
        degree=degree,
    )


def patch_error(problem, **options):
    """How far the vertical stress and the contact pressure are from uniform."""
    with warnings.catch_warnings():
        if len(problem.contacts) > 1:  # tiles lie side by side, with no contact between them
            warnings.filterwarnings("ignore", ".*lies against or within another")
        result, axis = cfx.solve(problem, end=1, steps=1, **options), problem.mesh.dimension - 1
    errors = [result.stress.x.array.reshape(-1, 3, 3)[:, axis, axis] + 1]
    errors += [contact.pressure[contact.weights > 0] - 1 for contact in result.contacts]
    return np.abs(np.concatenate(errors)).max()


def patch_study():
    """The largest errors over all kinds of cell, both degrees and both choices of `on`."""
    errors = {}
    for cell, degree, swap in product(CELLS, (1, 2), (False, True)):
        whole, narrow = (patch_problem(cell, degree, narrow) for narrow in (False, True))
        for name, problem in {
            "equal blocks": swapped(whole) if swap else whole,
            f"narrow block, {CELLS[cell]}D": swapped(narrow) if swap else narrow,
            "tiles": tiled_problem(cell, degree, swap),
        }.items():
            errors[name] = max(errors.get(name, 0), patch_error(problem))
    return errors


def nafems_cylinder(problem=None, **options):
    """NAFEMS contact benchmark 1, on the example's mesh, whose cells are 0.4 wide."""
    result = cfx.solve(problem or example("cylinder_on_block"), end=1, steps=1, **options)
    contact = result.contacts[0]
    near = contact.points[:, 0] < 8
    figures = {"peak": contact.pressure.max(), "half-width": contact.area}
    x, pressure = contact.points[near, 0], contact.pressure[near]
    return Curves(
        "NAFEMS 1, cylinder on a block",
        ("x", "pressure"),
        x,
        pressure,
        ellipse(3585, 6.21),
        figures,
    )


def punch_and_base(fine=1, matching=False, order=2):
    """The meshes of NAFEMS contact benchmark 2. The base's grid runs downward."""

    def lines(cell, *spans):
        """Grid lines that are closest at each span's start, and spread out towards its end."""
        parts = [(a, b, grading(cell, 1, 1.4 ** (1 / fine), abs(b - a))) for a, b in spans]
        return np.unique(np.concatenate([a + (b - a) * g / g[-1] for a, b, g in parts]).round(9))

    def punch(r, z):
        # The fillet goes on as its tangent where it is steep, so that the last cell keeps a corner.
        arc = np.clip(r - 40, 0, 7)
        lift = 10 - np.sqrt(100 - arc**2) + np.maximum(r - 47, 0) * 7 / np.sqrt(51)
        return r, z + lift * (1 - z / 100)

    cell = 0.5 / fine
    across = lines(cell, (40, 0), (40, 47), (50, 47))
    below = lines(1.3 * cell, (40.2, 0), (40.2, 100))
    if matching:
        below = np.union1d(across, lines(4 * cell, (50, 100)))
    return {
        "punch": mapped(across, lines(cell, (0, 100)), punch, order),
        "base": mapped(below, lines(1.3 * cell, (0, 200)), lambda r, z: (r, -z), order),
    }


def rounded_punch(friction, fine=1, order=2):
    """The problem of NAFEMS contact benchmark 2."""
    mesh = cfx.parts(punch_and_base(fine, order=order))
    law = cfx.Friction.coulomb(friction) if friction else None
    return stated_problem(
        mesh,
        material=[solid(STEEL, "punch"), solid(ALUMINIUM, "base")],
        supports=[cfx.Support("base.top")],
        loads=[cfx.Pressure("punch.top", lambda at: 100 * at.t)],
        contacts=[cfx.Contact("punch.bottom", cfx.Rigid(), law, against="base.bottom")],
        hypothesis="axisymmetric",
    )


def nafems_punch(problem, steps=2, **options):
    """The axial displacement at the centre of the contact."""
    result = cfx.solve(problem, end=1, steps=steps, probes=[(0, 0)], **options)
    assert not result.warnings
    return result.summary["probes"][0]["displacement"][1]


def nafems_punch_by_nodes(fine=1):
    """The same without friction, from the independent solver."""
    return centre_displacement(*(part.dolfinx for part in punch_and_base(fine, True).values()))


def nafems_punch_study():
    """How it converges from first-order cells, beside CalculiX's value."""
    fines = np.array([0.35, 0.5, 1, 2, 4])
    linear = np.array([nafems_punch(rounded_punch(0, fine, order=1)) for fine in fines])
    figures = {
        "frictionless": nafems_punch(rounded_punch(0, 4)),
        "with friction": nafems_punch(rounded_punch(0.1, 4)),
        "node to node": nafems_punch_by_nodes(4),
    }
    figures |= {f"degree 1, cells of {0.5 / f:.2g}": u for f, u in zip(fines, linear, strict=True)}
    labels = "smallest cell", "$u_y$ at the centre"
    return Curves(
        "NAFEMS 2, degree 1", labels, 0.5 / fines, linear, lambda x: 0 * x - 0.1339, figures
    )


def lame(hub):
    """The pressure on a solid steel shaft of radius 50, in a hub of radius 100."""
    return 0.05 / 50 / ((1 - 0.3) / STEEL + ((100**2 + 50**2) / (100**2 - 50**2) + 0.3) / hub)


def shrink_fit(hub=STEEL, problem=None, **options):
    """The example's fit, at rest and then turned until all of it slips."""
    problem = replace(
        problem or example("shrink_fit"), material=[solid(STEEL, "shaft"), solid(hub, "hub")]
    )
    fitted, *_, turned = cfx.simulate(problem, times=[1, 2, 3], tolerance=np.inf, **options)
    pressure, exact = fitted.contacts[0].pressure, lame(hub)
    assert set(turned.contacts[0].status) == {"slip"}
    assert not turned.warnings
    figures = {
        "least pressure": pressure.min(),
        "greatest pressure": pressure.max(),
        "exact pressure": exact,
        "torque": abs(turned.balances[-1].contact_moments[0]),
        "exact torque": 2 * np.pi * 50**2 * 0.15 * exact,
    }
    angles = np.degrees(np.arctan2(*fitted.contacts[0].points.T[::-1]))
    title = f"Shrink fit, hub of E = {hub:g}"
    return Curves(title, ("angle", "pressure"), angles, pressure, lambda x: exact + 0 * x, figures)


def two_cylinders(fine=1, sliding="small", **options):
    """Cattaneo and Mindlin's problem: cylinders of one material, pressed together and sheared."""
    radii, mu, cell = (8000.0, 12000.0), 0.4, 1.5 / (12 * fine)

    def cylinder(radius, side, cells):
        half = grading(1.5, cells, 1.5 ** (1 / fine), 100)
        half = np.where(half > 1.5, 1.5 + (half - 1.5) * 98.5 / (half[-1] - 1.5), half)
        depths = grading(cell, 1, 1.5 ** (1 / fine), 100)

        def place(x, depth):
            return x, side * (depth + (radius - np.sqrt(radius**2 - x**2)) * (1 - depth / 100))

        return mapped(
            np.concatenate([-half[:0:-1], half]), depths * 100 / depths[-1], place, reach=1.5
        )

    mesh = cfx.parts(
        {"upper": cylinder(radii[0], 1, 12 * fine), "lower": cylinder(radii[1], -1, 9 * fine)}
    )
    path = cfx.Table([(1, 0), (2, 2.6e-4)]), cfx.Table([(0, 0), (1, -1e-3)])
    friction = cfx.Friction.coulomb(mu)
    problem = stated_problem(
        mesh,
        material=solid(STEEL),
        supports=[cfx.Support("upper.top", path), cfx.Support("lower.top")],
        contacts=[
            cfx.Contact(
                "upper.patch", cfx.Rigid(), friction, against="lower.patch", sliding=sliding
            )
        ],
    )
    contact = cfx.solve(problem, times=[1, 1.5, 2], tolerance=np.inf, **options).contacts[0]
    shear, load = np.abs(contact.force)
    radius, modulus = 1 / (1 / radii[0] + 1 / radii[1]), STEEL / (2 * (1 - 0.3**2))
    width = np.sqrt(4 * load * radius / (np.pi * modulus))
    stick, peak = width * np.sqrt(1 - shear / (mu * load)), 2 * mu * load / (np.pi * width)
    stuck = contact.points[contact.status == "stick", 0]
    edges = np.array([-stuck.min(), stuck.max()]) + cell / 4  # half-way to the next node
    figures = {
        "Q / (mu P)": shear / (mu * load),
        "stick half-width": edges.mean(),
        "exact": stick,
        "stick edges in cells": np.abs(edges - stick).max() / cell,
    }

    def exact(x):
        return ellipse(peak, width)(x) - ellipse(peak * stick / width, stick)(x)

    labels = "x", "shear traction"
    return Curves(
        "Cattaneo-Mindlin, two cylinders",
        labels,
        contact.points[:, 0],
        -contact.friction[:, 0],
        exact,
        figures,
    )


def flat_punch(fine=1, **options):
    """A rigid punch of unit radius with a sharp edge, pressed by a force into a large body."""
    cell, growth, force = 0.02 / fine, 1.5 ** (1 / fine), 20.0
    inward, outward = grading(cell, 1, growth, 1), grading(cell, 1, growth, 500 * fine)
    edge = 1 - cell / 4  # the punch ends half-way between two nodes
    across = np.concatenate([edge * (1 - inward[:0:-1] / inward[-1]), edge + outward])
    punch = cfx.Profile(points=[(1, 1), (1, 0), (-1, 0), (-1, 1)])
    problem = stated_problem(
        mapped(across, outward, lambda r, depth: (r, -depth), reach=1.5),
        material=solid(STEEL),
        supports=[cfx.Support(["top", "right"])],  # the grid runs downward
        contacts=[cfx.Contact("patch", cfx.Rigid(), obstacle=punch, force={"y": -force})],
        hypothesis="axisymmetric",
    )
    result = cfx.solve(problem, end=1, steps=1, **options)
    contact, exact = result.contacts[0], force * (1 - 0.3**2) / (2 * STEEL)
    figures = {"depth / exact": -result.balances[-1].obstacle_displacements[0, 1] / exact}
    inner = contact.points[:, 0] < 0.97

    def pressure(r):
        return force / (2 * np.pi * np.sqrt(1 - r**2))

    return Curves(
        "Rigid flat punch",
        ("r", "pressure"),
        contact.points[inner, 0],
        contact.pressure[inner],
        pressure,
        figures,
    )
