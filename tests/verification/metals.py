"""Plasticity and creep against closed forms and published answers, on default settings.

`python -m verification.metals` prints the figures. With `fine`, cells are that many times smaller.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import contactfx as cfx
from helpers.common import CELLS
from helpers.curved_meshes import mapped, scattered

STEEL = cfx.Isotropic(young=200000.0, poisson=0.3)


def metal(yield_stress, slope=0.0, elasticity=STEEL, **more):
    curve = (lambda at: yield_stress + slope * at.plastic_strain) if slope else yield_stress
    plasticity = cfx.Plasticity(yield_stress=curve)
    return cfx.Elastoplastic(elasticity=elasticity, plasticity=plasticity, **more)


def sector(radii, degrees, cells, cell="quadrilateral", centre=(0, 0)):
    """From "left" to "right" outward, and from "bottom" to "top" anticlockwise."""

    def place(share, turn):
        radius, angle = (
            np.interp(share, [0, 1], radii),
            np.radians(np.interp(turn, [0, 1], degrees)),
        )
        return centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)

    return mapped(*(np.linspace(0, 1, n + 1) for n in cells), place, cell=cell)


def at_times(result, column, times):
    return np.interp(times, result.history["time"], result.history[column])


def hill_sphere(fine=1, cell="quadrilateral"):
    """The pressure inside is t."""
    return cfx.Problem(
        sector((100, 200), (0, 90), (6 * fine, 4 * fine), cell),
        hypothesis="axisymmetric",
        material=metal(240.0, elasticity=cfx.Isotropic(young=210000.0, poisson=0.3)),
        supports=[cfx.Support("bottom", {"y": 0}), cfx.Support("top", {"x": 0})],
        loads=[cfx.Pressure("left", lambda at: at.t)],
    )


def sphere(fine=2):
    """The outer displacement at a pressure of 287.12, and the pressure of first yield."""
    result = cfx.solve(hill_sphere(fine), end=287.12, probes=[(200, 0)])
    elastic = cfx.solve(hill_sphere(fine), end=100, steps=1)
    peak = elastic.von_mises.x.array.max()
    return result.summary["probes"][0]["displacement"][0], 100 * 240 / peak, result


def collapse(fine=1, **choices):
    """The last pressure that the sphere carries."""
    try:
        return cfx.solve(replace(hill_sphere(fine), **choices), end=400).time, None
    except cfx.ConvergenceError as error:
        return error.state.time, error.state


def tube(fine=1, cell="quadrilateral", bores=(20, 40, 85), **choices):
    """The pressure in a tube whose bore is driven from 10 to each of those, over the exact one."""
    growth = bores[-1] / 10 - 1
    driven = [lambda at, axis=axis: at.t * growth * at.position[axis] for axis in (0, 1)]
    problem = cfx.Problem(
        sector((10, 20), (0, 90), (4 * fine, 4 * fine), cell),
        material=metal(0.5, elasticity=cfx.Isotropic(mu=3800.0, lam=40000 - 2 * 3800 / 3)),
        supports=[
            cfx.Support("left", driven),
            cfx.Support("bottom", {"y": 0}),
            cfx.Support("top", {"x": 0}),
        ],
        **choices,
    )
    bores = np.array(bores)
    result = cfx.solve(problem, times=(times := (bores / 10 - 1) / growth))
    # The planes of symmetry come last, and so take the hoop force at the ends of the bore.
    force = np.hypot(*(at_times(result, f"support_left_force_{axis}", times) for axis in "xy"))
    return force / (2**0.5 * bores) / (0.5 / 3**0.5 * np.log(1 + 300 / bores**2)), result


def limit_pressure(cell, degree):
    """That of a tube in plane strain, on an unstructured mesh, over the exact one."""
    solid = CELLS[cell] == 3
    halves = cell in ("quadrilateral", "hexahedron")  # each of their edges is cut in two
    mesh = scattered(cell, (1, 1, 1)[: 2 + solid], 4 if halves else 8, 1)
    x = mesh.dolfinx.geometry.x
    radius, angle = 1 + x[:, 0], np.pi / 2 * x[:, 1]
    x[:, 0], x[:, 1] = radius * np.cos(angle), radius * np.sin(angle)
    first, last = ("front", "back") if solid else ("bottom", "top")
    driven = {axis: lambda at, axis=axis: 0.2 * at.t * getattr(at, axis) for axis in "xy"}
    problem = cfx.Problem(
        mesh,
        material=metal(200.0),
        supports=[
            cfx.Support("left", driven),
            cfx.Support(first, {"y": 0}),
            cfx.Support(last, {"x": 0}),
            *[cfx.Support(["bottom", "top"], {"z": 0})] * solid,
        ],
        degree=degree,
        strain="small",
    )
    work = cfx.solve(problem, end=1, steps=4).history["work"]
    return (work[-1] - work[-2]) / (0.05 * np.pi / 2) / (400 / 3**0.5 * np.log(2))


NECKING = [0, 0.006, 0.019, 0.038, 0.066, 0.147, 0.5, 1], [451, 476, 525, 583, 642, 710, 777, 831]


def necking(fine=1):
    """The force of Simo's bar at its peak, where that is, and the forces at a pull of 5 and 6."""
    along = np.r_[0, np.cumsum(np.geomspace(1, 8, 12 * fine))]
    grid = np.linspace(0, 6.413, 3 * fine + 1), 26.667 * along / along[-1]
    problem = cfx.Problem(
        mapped(*grid, lambda x, y: (x, y)),
        hypothesis="axisymmetric",
        material=metal(cfx.Table(np.transpose(NECKING))),
        supports=[
            cfx.Support("bottom", {"y": 0}),
            cfx.Support("left", {"x": 0}),
            cfx.Support("top", [0, lambda at: at.t]),
        ],
    )
    result = cfx.solve(problem, times=[5, 6])
    force = result.history["support_top_force_y"]
    peak = force.max(), result.history["time"][force.argmax()]
    return *peak, *at_times(result, "support_top_force_y", [5, 6]), result


def hemisphere(fine=1):
    """Kogut and Etsion's P/P_c at ω/ω_c = 10, 50 and 100."""
    outward = np.r_[np.linspace(0, 0.36, 9 * fine + 1)[:-1], np.geomspace(0.36, 10, 5 * fine + 1)]

    def place(x, y):
        """A square onto a quarter of a disc. Its bottom and its right side make up the arc."""
        u, v, arc = x / 10, y / 10, lambda a: 10 * np.array([np.sin(a), 1 - np.cos(a)])
        rim = arc(np.pi / 4 * (1 + v)) - (1 - v) * arc(np.pi / 4 + 0 * v)
        return (1 - v) * arc(np.pi / 4 * u) + u * rim + (1 - u) * np.array([0 * y, y])

    problem = cfx.Problem(
        mapped(outward, outward, place),
        hypothesis="axisymmetric",
        material=metal(200.0),
        supports=[
            cfx.Support("left", {"x": 0}),
            cfx.Support("top", {"y": lambda at: -5.333e-5 * at.t}),
        ],
        contacts=[
            cfx.Contact("bottom", cfx.Rigid(), obstacle=cfx.Plane(point=[0, 0], normal=[0, 1]))
        ],
    )
    result = cfx.solve(problem, times=[10, 50, 100])
    return at_times(result, "contact_y", [10, 50, 100]) / 0.3609, result


def billet(friction, fine=1):
    """The force at an upsetting of 10, 20 and 30%."""
    die = cfx.Plane(point=[0, 15], normal=[0, -1])
    law = cfx.Friction.coulomb(friction) if friction else None
    problem = cfx.Problem(
        cfx.rectangle((10, 15), cells=(4 * fine, 6 * fine), cell="quadrilateral"),
        hypothesis="axisymmetric",
        material=metal(700.0, 300.0),
        supports=[cfx.Support("bottom", {"y": 0}), cfx.Support("left", {"x": 0})],
        contacts=[
            cfx.Contact("top", cfx.Rigid(), law, obstacle=die, motion=[0, lambda at: -15 * at.t])
        ],
    )
    result = cfx.solve(problem, times=[0.1, 0.2, 0.3])
    return -at_times(result, "contact_y", [0.1, 0.2, 0.3]), result


def curved_beams(friction, fine=1):
    """The largest reactions along x and y, as one half ring is pushed over another."""
    cells = 2 * fine, 15 * fine
    lower = sector((10, 12), (0, 180), cells)
    upper = sector((8, 10), (180, 360), cells, centre=(-(195**0.5), 17))
    law = cfx.Friction.coulomb(friction) if friction else None
    problem = cfx.Problem(
        cfx.parts({"lower": lower, "upper": upper}),
        material=metal(31.0, 261.2, cfx.Isotropic(young=689.56, poisson=0.32)),
        supports=[
            cfx.Support(["lower.bottom", "lower.top"]),
            cfx.Support(["upper.bottom", "upper.top"], [lambda at: at.t, 0]),
        ],
        contacts=[cfx.Contact("upper.right", cfx.Rigid(), law, against="lower.right")],
    )
    result = cfx.solve(problem, end=31.5)
    return np.max([-balance.support_forces[0] * [1, -1] for balance in result.balances], 0), result


def relaxation(times=(1, 10, 100, 1000)):
    """The stress in a bar that is held at a strain of 1e-3, over that of Norton's law."""
    problem = cfx.Problem(
        cfx.rectangle((1, 1), cells=(1, 1), cell="quadrilateral"),
        hypothesis="plane_stress",
        material=cfx.Creeping(
            elasticity=STEEL, creep=cfx.Creep(rate=lambda at: 1e-16 * at.stress**5)
        ),
        supports=[
            cfx.Support("left", {"x": 0}),
            cfx.Support("bottom", {"y": 0}),
            cfx.Support("top", {"y": 0.001}),
        ],
    )
    result = cfx.solve(problem, times=times)
    exact = (200.0**-4 + 4 * 200000 * 1e-16 * np.array(times)) ** -0.25
    return at_times(result, "support_top_force_y", times) / exact, result


def main():
    calls = [(sphere,), (collapse,), (partial(collapse, strain="small"),), (tube,), (necking,)]
    calls += [(hemisphere,), (billet, 0), (billet, 0.1), (relaxation,)]
    for function, *given in [*calls, *((curved_beams, friction) for friction in (0, 0.3, 0.6))]:
        *figures, result = function(*given)
        name = getattr(function, "func", function).__name__
        print(name, *given, *figures, f"in {result.steps} steps", *result.warnings, flush=True)
    for cell in CELLS:
        print(cell, [limit_pressure(cell, degree) for degree in (1, 2)], flush=True)


if __name__ == "__main__":
    main()
