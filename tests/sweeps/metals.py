"""Random metals under cycles of load, judged at every quadrature point by code of its own.

The gradients come from DOLFINx, and the strains and the laws are written anew in NumPy.
Of the solver, it reads only the displacement, the stored variables and the balance.
"""

import warnings

import basix
import numpy as np
import ufl
from dolfinx import fem
from scipy.integrate import fixed_quad

import contactfx as cfx
from contactfx.results.state import interior_of
from helpers.common import CELLS
from helpers.curved_meshes import scattered

EXACT = 1e-7  # of the yield stress, or of the yield strain
STEPS = 8


class Metal:
    """A seed's model, with each of its laws as one function for UFL and for NumPy."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.cell = self.pick("triangle", "triangle", "quadrilateral", "quadrilateral", *CELLS)
        self.dimension, self.degree = CELLS[self.cell], self.pick(1, 2)
        plane = self.pick("plane_strain", "plane_stress", "axisymmetric")
        self.hypothesis = plane if self.dimension == 2 else None
        self.strain, self.backend = self.pick("small", "finite"), self.pick(*["auto"] * 3, "sparse")
        self.size, self.young = 10 ** random.uniform(-3, 2), 10 ** random.uniform(3, 11)
        self.poisson, self.first = random.uniform(0.1, 0.45), self.young / random.uniform(100, 1000)
        self.shear = self.young / (2 + 2 * self.poisson)
        self.hardening = self.pick("none", "linear", "saturating", "power", "table", None)
        self.slope = self.young * 10 ** random.uniform(-3, -1)
        self.kinematic = self.pick(0, self.slope) if self.hardening else 0
        creeps = self.hardening is None or random.random() < 0.3
        self.exponent, self.aging = creeps * random.uniform(1, 8), self.pick(0, 0, 0.5)
        self.fluidity, self.loading = 10 ** random.uniform(-2, 1), self.pick("driven", "dented")
        self.amplitude = self.size * self.first / self.young * 10 ** random.uniform(0.3, 1.3)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def __str__(self):
        names = "cell", "degree", "hypothesis", "strain", "backend", "hardening", "loading"
        return " ".join(str(getattr(self, name)) for name in names) + " creep" * bool(self.exponent)

    def yield_stress(self, p):
        first, slope = self.first, self.slope
        if self.hardening == "table":
            rows = np.array([[0, 0.002, 0.01, 1], [1, 1, 1.3, 2]]) * [[1], [first]]
            return np.interp(p, *rows) if isinstance(p, np.ndarray) else cfx.Table(rows.T)(p)
        rise = {"none": 0 * p, "linear": slope * p, "power": first * p**0.4}
        return first + rise.get(self.hardening, first * p / (p + first / slope))

    def rate(self, stress, crept):
        elastic = self.first / self.young
        aged = (0.01 + crept / elastic) ** -self.aging
        return self.fluidity * elastic * (stress / self.first) ** self.exponent * aged

    def material(self):
        given = {"elasticity": cfx.Isotropic(young=self.young, poisson=self.poisson)}
        if self.exponent:
            given["creep"] = cfx.Creep(rate=lambda at: self.rate(at.stress, at.creep_strain))
        if self.hardening is None:
            return cfx.Creeping(**given)
        curve = lambda at: self.yield_stress(at.plastic_strain)  # noqa: E731
        plasticity = cfx.Plasticity(yield_stress=curve, kinematic=self.kinematic)
        return cfx.Elastoplastic(plasticity=plasticity, **given)

    def problem(self):
        dimension, size, random = self.dimension, self.size, self.random
        divisions = (
            2 if self.cell in ("quadrilateral", "tetrahedron") else 1 if dimension == 3 else 4
        )
        mesh = scattered(self.cell, (size,) * dimension, divisions, int(random.integers(99)))
        ring, up = self.hypothesis == "axisymmetric", np.eye(dimension)[-1]
        ends = random.uniform(-1, 1, (STEPS // 2, dimension)) * np.maximum(up, not ring)
        supports, contacts = [cfx.Support("bottom")], []
        if self.loading == "dented":
            ends[:, -1] = -np.abs(ends[:, -1]) * np.resize([1, 0.3], len(ends))
        times = range(0, STEPS + 1, 2)
        path = [cfx.Table(list(zip(times, [0, *w], strict=True))) for w in self.amplitude * ends.T]
        if self.loading == "driven":
            supports.append(cfx.Support("top", {"y": path[1]} if ring else path))
        else:
            centre = size * (0 if ring else 0.5) * (1 - up) + 11 * size * up
            friction = self.pick(None, cfx.Friction.coulomb(0.3))
            ball = cfx.Sphere(center=centre, radius=10 * size)
            contacts.append(cfx.Contact("top", cfx.Rigid(), friction, obstacle=ball, motion=path))
        choices = {name: getattr(self, name) for name in ("hypothesis", "degree", "strain")}
        return cfx.Problem(
            mesh, material=self.material(), supports=supports, contacts=contacts, **choices
        )


def symmetric(six):
    return six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def deviator(a):
    return a - np.trace(a, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)


def mises(a):
    return np.sqrt(1.5 * (a * a).sum(axis=(1, 2)))


class Sampled:
    """A state at the quadrature points, which are on the first axis."""

    def __init__(self, metal, state):
        self.metal, u = metal, state.displacement
        mesh = u.function_space.mesh
        points, weights = basix.make_quadrature(mesh.basix_cell(), 2 * metal.degree)
        cells = np.arange(mesh.topology.index_map(metal.dimension).size_local, dtype=np.int32)

        def at_points(expression):
            values = fem.Expression(expression, points).eval(mesh, cells)
            return values.reshape(-1, *expression.ufl_shape)

        stored = interior_of(state).fields.cellwise.items()
        self.stored = {name: values.reshape(-1, *values.shape[2:]) for name, values in stored}
        self.volumes = at_points(abs(ufl.JacobianDeterminant(mesh))) * np.tile(weights, len(cells))
        self.gradient = np.zeros((len(self.volumes), 3, 3))
        self.gradient[:, : metal.dimension, : metal.dimension] = at_points(ufl.grad(u))
        if metal.hypothesis == "axisymmetric":
            radius = at_points(ufl.SpatialCoordinate(mesh))[:, 0]
            self.gradient[:, 2, 2] = at_points(u)[:, 0] / radius
            self.volumes *= 2 * np.pi * radius
        self.gradient[:, 2, 2] += self.stored.get("thickness_strain", 0)

    def elastic_strain(self, stored):
        """With the lasting deformation of these variables, which are none at t = 0."""
        lasting = stored.get("lasting_deformation")
        if self.metal.strain == "small":
            flowed = 0 if lasting is None else symmetric(lasting)
            return (self.gradient + self.gradient.mT) / 2 - flowed
        back = np.eye(3) if lasting is None else lasting.reshape(-1, 3, 3)
        _, stretches, axes = np.linalg.svd((np.eye(3) + self.gradient) @ back)
        return axes.mT * np.log(stretches)[:, None] @ axes


def errors(metal, old, now, whole_step):
    """By name, as shares of what is allowed; and the step's plastic work and creep dissipation."""
    new, zero = now.stored, np.zeros((len(now.volumes), 6))
    before, after = (
        [v.get(n, zero[:, 0]) for n in ("plastic_strain", "creep_strain")] for v in (old, new)
    )
    (slip, crept), unit = np.subtract(after, before), metal.first / metal.young
    elastic = now.elastic_strain(new)
    stress = 2 * metal.shear * deviator(elastic)
    backs = [symmetric(variables.get("back_stress", zero)) for variables in (old, new)]
    relative, found, work = stress - backs[1], {"growth": -min(slip.min(), crept.min()) / unit}, 0
    flow = crept[:, None, None] * 1.5 * stress / np.maximum(mises(stress), 1e-300)[:, None, None]
    if metal.hardening:
        beyond = (mises(relative) - metal.yield_stress(after[0])) / metal.first
        found["yield condition"] = beyond.max()
        found["consistency"] = whole_step * np.abs(beyond[slip > 0]).max(initial=0)
        plastic = slip[:, None, None] * 1.5 * relative / metal.yield_stress(after[0])[:, None, None]
        moved = backs[1] - backs[0] - 2 / 3 * metal.kinematic * plastic
        found["back stress"], flow = whole_step * np.abs(moved).max() / metal.first, flow + plastic
        along = lambda s: metal.yield_stress(before[0][:, None] + slip[:, None] * s)  # noqa: E731
        work = slip * fixed_quad(along, 0, 1, n=40)[0] + (plastic * sum(backs) / 2).sum(axis=(1, 2))
    if metal.exponent:
        due = metal.rate(mises(stress), after[1])
        found["creep rate"] = whole_step * np.abs(crept - due).max() / unit
    found["flow rule"] = whole_step * np.abs(now.elastic_strain(old) - elastic - flow).max() / unit
    if metal.hypothesis == "plane_stress" and metal.strain == "small":
        pressure = metal.young / (3 - 6 * metal.poisson) * np.trace(elastic, axis1=1, axis2=2)
        found["plane stress"] = np.abs(stress[:, 2, 2] + pressure).max() / metal.first
    lost = (now.volumes * work).sum(), now.volumes @ (mises(stress) * crept)
    return {name: error / EXACT for name, error in found.items()}, np.array(lost)


def judged(seed):
    metal = Metal(seed)
    worst, old, booked, state = {}, {}, np.zeros(2), None
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        try:
            for state in cfx.simulate(
                metal.problem(), end=STEPS, steps=STEPS, backend=metal.backend
            ):
                now, balance = Sampled(metal, state), state.balances[-1]
                whole_step = state.steps not in state.retried
                found, lost = errors(metal, old, now, whole_step)
                scale = max(abs(balance.work), metal.first**2 / metal.young * now.volumes.sum())
                gained = np.array([balance.plastic, balance.viscous]) - booked
                # The solver integrates a curve with a kink, or a root, by Simpson's rule.
                rough = 0.03 * lost[0] * (metal.hardening in ("table", "power", "saturating"))
                found["dissipation"] = (
                    whole_step * np.abs(gained - lost).max() / (EXACT * scale + abs(rough))
                )
                found["energy"] = abs(balance.energy_imbalance) / (100 * EXACT * scale)
                worst |= {name: max(error, worst.get(name, 0)) for name, error in found.items()}
                old, booked = now.stored, booked + gained
        except cfx.ConvergenceError as error:
            return "failed", f"{metal}: {error}", 0.0, None
    name = max(worst, key=lambda name: np.nan_to_num(worst[name], nan=np.inf))
    verdict = "right" if worst[name] <= 1 else "wrong"
    return verdict, f"{metal}: {name} {worst[name]:.2g}", worst[name], state
