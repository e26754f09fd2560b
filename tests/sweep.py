"""Random solvable models, solved with default settings and checked against the contact conditions.

    python tests/sweep.py [COUNT] [FIRST_SEED] [BACKEND]

The check shares no code with the solver. It assembles equilibrium from the fields that a run
returns, measures gaps and slips from those fields, and evaluates the laws in NumPy.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem

import contactfx as cfx

TOLERANCE = 1e-7
GENERAL_TOLERANCE = 1e-4  # a Superpotential is solved to 1e-6, and the other laws to 1e-10


@dataclass
class Model:
    """A problem, and the same data in plain numbers and NumPy functions."""

    kinds: dict
    problem: cfx.Problem
    times: np.ndarray
    moduli: tuple  # mu and lambda of the elasticity, then of the viscosity
    traction: Callable  # t ↦ on the top
    motion: Callable  # t ↦ the foundation's displacement
    geometry: Callable  # (points, displacement relative to the foundation) ↦ penetration, normal
    pressure: Callable  # penetration ↦ pressure
    limit: float
    friction: Callable  # (speed, pressure, points) ↦ the size of the traction
    held: Callable  # points ↦ which components are prescribed
    stress: float
    reach: float
    blur: float  # round-off in the penetration, from the centre of a very large sphere


def normal_law(kind, rng, stress, reach):
    """The law, its NumPy twin, and its rigid limit."""
    slope = stress / reach * 10 ** rng.uniform(-0.5, 3)
    if kind == "rigid":
        return cfx.Rigid(), np.zeros_like, 0.0
    if kind in ("linear", "layer"):
        limit = stress / slope if kind == "layer" else None
        law = cfx.Compliance(lambda at: slope * ufl.max_value(at.penetration, 0), limit=limit)
        return law, lambda d: slope * np.maximum(d, 0), limit or np.inf
    if kind == "power":
        power, depth = rng.choice([0.5, 1.5, 2.5]), stress / slope
        law = cfx.Compliance(
            lambda at: stress * (ufl.max_value(at.penetration, 0) / depth) ** power
        )
        return law, lambda d: stress * (np.maximum(d, 0) / depth) ** power, np.inf
    shapes = {
        "crushable": [(0, 0), (1, 1), (2, 0.5), (3, 0.6), (4, 3), (1e4, 3e4)],
        "jumps": [(0, 0), (0, 0.5), (1, 0.7), (1, 1.5), (2, 1.6), (2, 1.2), (1e4, 1e4)],
        "sawtooth": [(-2, 0), (-2, -0.2), (-1, -0.1), (-1, -0.3), (0, 0), (1e4, 1e5)],
    }
    rows = np.array(shapes[kind]) * [reach * 10 ** rng.uniform(-1.5, 0), stress]
    return cfx.Compliance(cfx.Table(rows)), lambda d: np.interp(d, *rows.T), np.inf


def friction_law(kind, rng, mu, stress, pace, length):
    """The law and its NumPy twin. The coefficient stays between mu / 2 and mu, or rises."""
    speed = pace * 10 ** rng.uniform(-2, 1)
    curve = {"static": mu, "kinetic": mu * rng.uniform(0.5, 1), "speed": speed}
    low = curve["kinetic"]
    rows = np.array([(0, mu), (speed, low), (2 * speed, low), (2 * speed, mu)])

    def coulomb(coefficient):
        return lambda s, p, x: np.maximum(p, 0) * coefficient(s, p, x)

    def by_place(s, p, x):
        return mu * (0.5 + 0.5 * (x[:, 0] < 0.37 * length) / (1 + np.maximum(p, 0) / stress))

    return {
        "none": (None, lambda s, p, x: 0 * s),
        "coulomb": (cfx.Friction.coulomb(mu), coulomb(lambda *_: mu)),
        "general": (
            cfx.Superpotential(lambda at: mu * ufl.max_value(at.pressure, 0) * at.speed),
            coulomb(lambda *_: mu),
        ),
        "tresca": (cfx.Friction.tresca(mu * stress), lambda s, p, x: mu * stress + 0 * s),
        "capped": (
            cfx.Friction(bound=lambda at: mu * cfx.clip(at.pressure, 0, stress)),
            lambda s, p, x: mu * np.clip(p, 0, stress),
        ),
        "weakening": (
            cfx.Friction.weakening(**curve),
            coulomb(lambda s, *_: low + (mu - low) * np.exp(-s / speed)),
        ),
        "stribeck": (
            cfx.Friction.stribeck(**curve, viscous=1e-3 / pace),
            coulomb(lambda s, *_: low + (mu - low) * np.exp(-((s / speed) ** 2)) + 1e-3 * s / pace),
        ),
        "table": (
            cfx.Friction(coefficient=cfx.Table(rows)),
            coulomb(lambda s, *_: np.interp(s, *rows.T)),
        ),
        "varying": (
            cfx.Friction.coulomb(
                lambda at: (
                    mu
                    * (
                        0.5
                        + cfx.where(at.x < 0.37 * length, 0.5, 0)
                        / (1 + ufl.max_value(at.pressure, 0) / stress)
                    )
                )
            ),
            coulomb(by_place),
        ),
    }[kind]


def foundation(kind, rng, size, reach):
    """Arguments of Contact, and the penetration and normal as NumPy."""
    dimension, gap = len(size), reach * rng.choice([0, rng.uniform(0, 0.5)])
    up = np.eye(dimension)[-1]
    if kind == "flat":
        return {"gap": gap}, lambda x, u: (-u[:, -1] - gap, -up + 0 * x)
    if kind == "plane":
        normal = up + np.eye(dimension)[0] * reach / size[0] * rng.uniform(0, 1)
        normal /= np.linalg.norm(normal)
        plane = cfx.Plane(point=-gap * up, normal=normal)
        return {"obstacle": plane}, lambda x, u: (-(x + u + gap * up) @ normal, -normal + 0 * x)
    radius = size[0] ** 2 / reach * 10 ** rng.uniform(-1.5, -0.5)
    if kind == "sphere":
        centre = np.append(size[:-1] / 2, -radius - gap)

        def ball(x, u):
            distance = np.linalg.norm(x + u - centre, axis=1)
            return radius - distance, -(x + u - centre) / distance[:, None]

        return {"obstacle": cfx.Sphere(center=centre, radius=radius)}, ball
    height, wave = reach * rng.uniform(0.1, 1), 2 * np.pi / size[0]

    def ripple(x, u):
        y = x + u
        outward = up + np.eye(dimension)[0] * (-height * wave * np.sin(wave * y[:, :1]))
        length = np.linalg.norm(outward, axis=1)
        level = y[:, -1] + gap + height * (1 + np.cos(wave * y[:, 0]))
        return -level / length, -outward / length[:, None]

    shape = cfx.Shape(
        lambda at: at.position[dimension - 1] + gap + height * (1 + ufl.cos(wave * at.x))
    )
    return {"obstacle": shape}, ripple


def random_model(seed):
    rng = np.random.default_rng(seed)
    dimension = int(rng.choice([2, 2, 3]))
    kinds = {
        "dimension": dimension,
        "cells": rng.choice(["simplex", "tensor"]),
        "material": rng.choice(["elastic", "proportional", "general"]),
        "held": rng.choice(["clamped", "driven", "floating"]),
        "normal": rng.choice(
            ["rigid"] * 4 + ["linear", "layer", "power", "crushable", "jumps", "sawtooth"]
        ),
        "friction": rng.choice(
            ["coulomb"] * 3
            + ["none", "tresca", "capped", "weakening", "stribeck", "table", "varying", "general"]
        ),
        "foundation": rng.choice(["flat", "flat", "plane", "sphere", "ripple"]),
    }
    length, young, end = 10 ** rng.uniform([-3, 0, -2], [2, 11, 2])
    poisson, mu = rng.choice([rng.uniform(0, 0.49), 0.49], p=[0.8, 0.2]), rng.uniform(0, 1.5)
    strain = 10 ** rng.uniform(-5, -2)
    size = length * np.array([1, *rng.uniform(0.5, 1, dimension - 2), rng.uniform(0.2, 0.6)])
    stress, reach = young * strain, strain * size[-1]
    cells = (
        [rng.integers(6, 25), rng.integers(2, 8)] if dimension == 2 else rng.integers(2, [7, 6, 4])
    )
    tensor = (
        {"cell": ["quadrilateral", "hexahedron"][dimension - 2]}
        if kinds["cells"] == "tensor"
        else {}
    )
    mesh = (cfx.rectangle if dimension == 2 else cfx.box)(size, cells=cells, **tensor)

    shear = young / (2 * (1 + poisson))
    lam = 2 * shear * poisson / (1 - 2 * poisson)
    relaxation = end * 10 ** rng.uniform(-2, 0) * (kinds["material"] != "elastic")
    viscous = relaxation * shear, relaxation * (shear if kinds["material"] == "general" else lam)
    material = cfx.KelvinVoigt(
        elasticity=cfx.Isotropic(young=young, poisson=poisson),
        viscosity=cfx.Isotropic(mu=viscous[0], lam=viscous[1]) if relaxation else None,
    )

    # Loads swing to and fro between random levels at five equally spaced times.
    knots, up = np.linspace(0, end, 6), np.eye(dimension)[-1]

    def path(levels):
        tables = [cfx.Table(np.column_stack([knots, column])) for column in levels.T]
        return tables, lambda t: np.array([np.interp(t, knots, column) for column in levels.T])

    def swings():
        levels = rng.uniform(0.2, 1, (6, dimension)) * (-1.0) ** np.arange(6)[:, None]
        levels[:, -1] = -rng.uniform(-0.3, 2, 6)
        levels[0] = 0
        return levels

    levels, drive, supports = stress * swings(), 3 * reach * swings(), []
    if kinds["held"] == "clamped":
        supports, levels = [cfx.Support("left")], levels * size[-1] / size[0]
    elif kinds["held"] == "driven":
        supports, levels = [cfx.Support("top", path(drive)[0])], 0 * levels
    else:
        # Always pressed, and pushed by less than friction holds or would tip it over.
        levels[1:, -1] = -stress * rng.uniform(0.2, 2, 5)
        grip = mu / 4 if kinds["friction"] in ("coulomb", "weakening", "stribeck", "table") else 0
        if grip and kinds["foundation"] in ("flat", "plane") and mu > 0.2:
            levels[:, :-1] *= min(grip, 0.2) * -levels[:, -1:] / stress
        else:
            sides = {"left": "x", "front": "y"} if dimension == 3 else {"left": "x"}
            supports = [cfx.Support(side, {axis: 0}) for side, axis in sides.items()]
    tables, traction = path(levels)
    sliding = 5 * reach * swings() * (1 - up) * (rng.random() < 0.3)
    if kinds["held"] == "floating" and kinds["foundation"] in ("sphere", "ripple"):
        sliding *= 0
    shifts, motion = path(sliding)

    def held(x):
        mask = np.zeros(x.shape, dtype=bool)
        for support in supports:
            axis, level = {"left": (0, 0), "front": (1, 0), "top": (-1, size[-1])}[support.on]
            parts = isinstance(support.displacement, dict)
            mask[np.abs(x[:, axis] - level) < 1e-9 * length, axis if parts else slice(None)] = True
        return mask

    normal, pressure, limit = normal_law(kinds["normal"], rng, stress, reach)
    friction, size_of_friction = friction_law(
        kinds["friction"], rng, mu, stress, reach / end, length
    )
    where, geometry = foundation(kinds["foundation"], rng, size, reach)
    contact = cfx.Contact("bottom", normal, friction, motion=shifts, **where)
    problem = cfx.Problem(
        mesh,
        material=material,
        supports=supports,
        loads=[cfx.Traction("top", tables)],
        contacts=[contact],
    )
    steps = rng.choice([1, 5, 10])
    times = end * (
        np.sort(np.append(rng.uniform(0.05, 1, steps - 1), 1))
        if rng.random() < 0.3
        else np.arange(1, steps + 1) / steps
    )
    kinds |= {"mu": round(mu, 2), "poisson": round(poisson, 2), "steps": steps}
    return Model(
        kinds, problem, times, (shear, lam, *viscous), traction, motion, geometry, pressure, limit,
        size_of_friction, held, stress, reach, 1e-15 * getattr(contact.obstacle, "radius", 0),
    )  # fmt: skip


def allowance(kinds):
    return GENERAL_TOLERANCE if kinds["friction"] == "general" else TOLERANCE


class Checker:
    """The largest violation of equilibrium or of a contact condition, relative to the forces."""

    def __init__(self, model):
        self.model, mesh = model, model.problem.mesh
        self.dimension = dimension = mesh.dimension
        space = fem.functionspace(mesh.dolfinx, ("Lagrange", 1, (dimension,)))
        self.x = space.tabulate_dof_coordinates()[:, :dimension]
        self.fields = fem.Function(space), fem.Function(space)
        self.load = fem.Constant(mesh.dolfinx, np.zeros(dimension))
        test, moduli = ufl.TestFunction(space), fem.Constant(mesh.dolfinx, np.array(model.moduli))
        stress = sum(
            2 * moduli[2 * i] * ufl.sym(ufl.grad(w))
            + moduli[2 * i + 1] * ufl.div(w) * ufl.Identity(dimension)
            for i, w in enumerate(self.fields)
        )
        facing = ufl.FacetNormal(mesh.dolfinx)[dimension - 1]
        top, bottom = (ufl.conditional(sign * facing > 0.5, 1, 0) for sign in (1, -1))
        self.residual = fem.form(
            ufl.inner(stress, ufl.grad(test)) * ufl.dx - top * ufl.dot(self.load, test) * ufl.ds
        )
        self.area = (
            fem.assemble_vector(fem.form(bottom * test[0] * ufl.ds)).array[::dimension].copy()
        )
        self.touching = np.abs(self.x[:, -1]) < 1e-9 * self.x.max()
        self.before = 0.0, np.zeros_like(self.x)

    def violations(self, state):
        model, (then, old) = self.model, self.before
        tolerance = allowance(model.kinds)
        for mine, field in zip(self.fields, (state.displacement, state.velocity), strict=True):
            mine.x.array[:] = field.x.array
        u, v = (field.x.array.reshape(self.x.shape).copy() for field in self.fields)
        self.before, step = (state.time, u), state.time - then
        self.load.value = model.traction(state.time)
        force = fem.assemble_vector(self.residual).array.reshape(self.x.shape) * ~model.held(self.x)
        scale = max(np.abs(force).max(), model.stress * self.area.max())
        distance = max(np.abs(u).max(), model.reach)
        found = {"interior": np.abs(force[~self.touching]).max() / scale}
        if state.steps not in state.retried:
            found["velocity"] = np.abs(u - old - step * v).max() / distance
        else:  # the foundation's velocity is that of the last, shorter step
            step = 1e-3 * step / 64

        free = self.touching & ~model.held(self.x).any(axis=1)
        x, traction = self.x[free], force[free] / self.area[free, None]
        penetration, normal = model.geometry(x, u[free] - model.motion(state.time))
        pressure = -(traction * normal).sum(axis=1)
        friction = traction + pressure[:, None] * normal
        slip = v[free] - (model.motion(state.time) - model.motion(state.time - step)) / step
        slip -= (slip * normal).sum(axis=1, keepdims=True) * normal
        speed = np.linalg.norm(slip, axis=1)
        unit = scale / self.area[free]

        # A point is on a law's graph if the law takes its value within a hair of its argument.
        hair = tolerance * distance + model.blur
        near = np.array([model.pressure(penetration + side * hair) for side in (-1, 0, 1)])
        highest = np.where(penetration + hair >= model.limit, np.inf, near.max(axis=0))
        found["pressure"] = (
            np.maximum(near.min(axis=0) - pressure, pressure - highest) / unit
        ).max()
        found["penetration"] = (penetration - model.blur - model.limit).max() / distance
        creep = tolerance * max(distance / (state.time - then), np.abs(v).max())
        sizes = np.array(
            [
                model.friction(np.maximum(speed + side * creep, 0), pressure, x)
                for side in (-1, 0, 1)
            ]
        )
        size, slipping = np.linalg.norm(friction, axis=1), speed > creep
        found["bound"] = ((size - sizes.max(axis=0)) / unit).max()
        found["slip"] = (slipping * (sizes.min(axis=0) - size) / unit).max()
        turned = np.linalg.norm(friction * speed[:, None] + size[:, None] * slip, axis=1)
        found["direction"] = ((turned - size * creep) / np.maximum(speed, creep) / unit).max()
        balance = state.balances[-1]
        found["forces"] = balance.force_imbalance / (scale * self.touching.sum())
        found["energy"] = (
            abs(balance.energy_imbalance) / max(abs(balance.work), scale * distance) / len(u)
        )
        return found


def run(seed, backend="auto"):
    """The model's kinds, its last state or its error, and its worst violation by name."""
    model = random_model(seed)
    checker, worst = Checker(model), (0.0, "")
    options = {}
    if backend == "sparse" and model.kinds["friction"] != "general":
        # These meshes are so small that by default the multigrid would have a single level.
        options = {"backend": backend, "petsc_options": {"pc_gamg_coarse_eq_limit": 40}}
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        try:
            for state in cfx.simulate(model.problem, times=model.times, **options):
                found = checker.violations(state)
                worst = max(
                    worst, *((np.nan_to_num(v, nan=1, neginf=0), k) for k, v in found.items())
                )
        except cfx.ConvergenceError as error:
            return model.kinds, error, worst
    return model.kinds, state, worst


def main(count=500, first=0, backend="auto"):
    tally, iterations, largest = Counter(), [], Counter()
    for seed in range(first, first + count):
        kinds, outcome, (violation, name) = run(seed, backend)
        failed = isinstance(outcome, Exception)
        verdict = "failed" if failed else "wrong" if violation > allowance(kinds) else "right"
        tally[verdict] += 1
        if not failed:
            tally["retried"] += bool(outcome.retried)
            tally["not convex"] += any("convex" in warning for warning in outcome.warnings)
            iterations.append(outcome.iterations / outcome.steps)
            largest[allowance(kinds)] = max(largest[allowance(kinds)], float(violation))
        if verdict != "right" or outcome.retried:
            note = outcome if failed else f"{name} {violation:.1e}, retried {outcome.retried}"
            print(seed, verdict, *kinds.values(), note, flush=True)
    print(dict(tally), "largest violation by tolerance:", dict(largest))
    print(
        "iterations a step: median, 95%, most:", np.percentile(iterations, [50, 95, 100]).round(1)
    )
    return tally["right"] == count


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
