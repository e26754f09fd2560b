"""Random blocks that are heated, pressed and rubbed, with both balances summed by code of its own.

Of the solver it reads the displacement, the temperature, the contact's tractions and slip, and what
the materials have dissipated. The body "low" is judged by the virtual field that is its height.
"""

import warnings
from dataclasses import replace
from unittest import mock

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

import contactfx as cfx
from contactfx.heat.undershoots import Bounds
from helpers.common import CELLS
from helpers.curved_meshes import scattered

EXACT = 2e-5  # of the forces, or of the heat in a step
STEPS = 3


class Blocks:
    """A seed's model. Its laws are functions for UFL."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.cell = self.pick(*["triangle", "quadrilateral"] * 3, *CELLS)
        self.dimension, self.degree = CELLS[self.cell], self.pick(1, 2)
        plane = self.pick("plane_strain", "plane_stress", "axisymmetric")
        self.hypothesis = plane if self.dimension == 2 else None
        self.strain, self.backend = (
            self.pick("small", "small", "finite"),
            self.pick("condensed", "sparse"),
        )
        self.kind = self.pick("elastic", "elastic", "viscous", "softening", "prony", "plastic")
        self.joint, self.steady = (
            self.pick("pair", "pair", "found", "tie", "tool"),
            self.pick(False, False, True),
        )
        self.size, self.young, self.time = 10 ** random.uniform([-3, 3, -3], [2, 11, 3])
        self.initial, self.rise = self.pick(0, 20, 293), 10 ** random.uniform(0.5, 2.5)
        self.expansion = self.pick(0, 1, 1) * 10 ** random.uniform(-4, -3) / self.rise
        self.squeeze, self.friction = 2e-3 * self.size, self.pick(0, 0.1, 0.3)
        self.travel = self.pick(0, 4, 8) * self.squeeze * (self.hypothesis != "axisymmetric")
        # Friction warms them by about `rise`, and heat gets a part of the way through.
        self.capacity = 1e-6 * self.young / self.rise * 10 ** random.uniform(0, 1)
        self.conductivity = (
            self.capacity
            * self.size**2
            / self.time
            * 10 ** random.uniform(-0.5 if self.steady else -2, 1)
        )
        unit = self.conductivity / self.size
        self.film, self.conductance = unit * 10 ** random.uniform(-1, [1, 2])
        self.flux, self.source = unit * self.rise * random.uniform(-0.3, 1, 2) / [1, self.size]
        self.law, self.share = self.pick("none", "touch", "pressure", "gap"), self.pick(None, 0.2)
        self.share = None if self.joint == "found" else self.share
        self.fades, self.staged = self.pick(False, True), self.pick(False, False, True)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def __str__(self):
        names = "cell", "degree", "hypothesis", "strain", "backend", "kind", "joint", "law"
        return " ".join(str(getattr(self, name)) for name in names) + " steady" * self.steady

    def warmth(self, temperature):
        return ufl.tanh((temperature - self.initial) / self.rise)

    def modulus(self, temperature):
        return (
            self.young * (1 - 0.3 * self.warmth(temperature))
            if self.kind == "softening"
            else self.young
        )

    def material(self):
        young = (
            (lambda at: self.modulus(at.temperature)) if self.kind == "softening" else self.young
        )
        given = {
            "elasticity": cfx.Isotropic(young=young, poisson=0.25),
            "conductivity": self.conductivity,
        }
        given |= {"expansion": self.expansion or None}
        given |= {} if self.steady else {"density": 2.0, "specific_heat": self.capacity / 2}
        if self.kind == "prony":
            terms = [cfx.PronyTerm(time=self.time / 3, shear=0.4, bulk=0.4)]
            shift = cfx.WLF(c1=5, c2=30 * self.rise, reference=self.initial)
            return cfx.Viscoelastic(
                prony=cfx.Prony(moduli="instantaneous", terms=terms, shift=shift), **given
            )
        if self.kind == "plastic":

            def curve(at):
                return (
                    self.young
                    * (6e-4 + 0.1 * at.plastic_strain)
                    * (1 - 0.2 * self.warmth(at.temperature))
                )

            return cfx.Elastoplastic(plasticity=cfx.Plasticity(yield_stress=curve), **given)
        return cfx.KelvinVoigt(
            retardation_time=self.time / 5 if self.kind == "viscous" else None, **given
        )

    def problem(self):
        up, size = np.eye(self.dimension)[-1], self.size
        divisions = (3, 4) if self.cell == "triangle" else (1, 2) if self.dimension == 3 else (2, 3)
        parts = {
            name: scattered(
                self.cell, (size,) * self.dimension, count, int(self.random.integers(99))
            )
            for name, count in zip(
                ("low", "up"), self.random.permutation(divisions).tolist(), strict=True
            )
        }
        way = np.eye(self.dimension)[0] * self.travel - up * self.squeeze
        path = [lambda at, w=w: w / self.time * at.t for w in way]
        laws = {
            "none": None,
            "touch": self.conductance,
            "pressure": lambda at: self.conductance * at.pressure / (1e-3 * self.young),
            "gap": lambda at: self.conductance + 1e-99 * at.gap,
        }
        fading = lambda at: self.friction * (1 - 0.3 * self.fades * self.warmth(at.temperature))  # noqa: E731
        friction = cfx.Friction.coulomb(fading if self.fades else self.friction)
        contact = cfx.Contact(
            "low.top",
            cfx.Rigid(),
            friction,
            against="up.bottom",
            conductance=laws[self.law],
            heat_share=self.share,
        )
        supports = [cfx.Support("low.bottom"), cfx.Support("up.top", path)]
        heats = [
            cfx.Heat(source=self.source),
            cfx.Heat(on="up.top", flux=self.flux, film=self.film, ambient=self.initial),
        ]
        if self.joint == "tool":
            del parts["up"], supports[1], heats[1]
            beyond = None if self.law == "none" else self.initial + self.rise
            contact = replace(contact, against=None, motion=path, temperature=beyond)
        elif self.joint == "found":
            contact = replace(contact, on=None, against=None)
        ramp = lambda at: self.initial + self.rise * at.t / self.time  # noqa: E731
        return cfx.Problem(
            cfx.parts(parts, translate={"up": size * up} if "up" in parts else {}),
            material=self.material(),
            supports=supports,
            contacts=[] if self.joint == "tie" else [contact],
            ties=[cfx.Tie("low.top", "up.bottom")] * (self.joint == "tie"),
            initial_temperature=self.initial,
            temperatures=[cfx.Temperature(ramp, on="low.bottom")] * self.steady,
            heats=[
                replace(
                    h,
                    **{
                        n: (lambda at, v=v: v + 1e-99 * at.t)
                        for n in ("flux", "film", "source")
                        if (v := getattr(h, n))
                    },
                )
                for h in heats
            ],
            **{name: getattr(self, name) for name in ("hypothesis", "degree", "strain")},
        )

    def times(self):
        if not self.staged:
            return {"end": self.time, "steps": STEPS}
        first = cfx.Stage("first", self.time / STEPS, steps=1)
        return {"stages": [first, cfx.Stage("rest", self.time, steps=STEPS - 1)]}


class Judge:
    """Sums the balances of each step, from the states at its ends."""

    def __init__(self, model, problem):
        self.model, self.mesh, self.before = model, problem.mesh, None
        self.unbounded = None
        mesh, self.x = problem.mesh.dolfinx, ufl.SpatialCoordinate(problem.mesh.dolfinx)
        self.ring = 2 * np.pi * self.x[0] if model.hypothesis == "axisymmetric" else 1
        self.dt, self.height = model.time / STEPS, self.x[model.dimension - 1]
        self.all = ufl.dx(domain=mesh, degree=2 * model.degree)
        self.low = self.measure("dx", model.dimension, problem.mesh.cells("low"), 2 * model.degree)

    def measure(self, kind, dimension, entities, degree):
        tags = meshes.meshtags(self.mesh.dolfinx, dimension, np.sort(entities), 1)
        return ufl.Measure(kind, self.mesh.dolfinx, 1, {"quadrature_degree": degree}, tags)

    def face(self, name):
        return self.measure("ds", self.model.dimension - 1, self.mesh.facets(name), 9)

    def number(self, value):
        return fem.Constant(self.mesh.dolfinx, float(value))

    def integral(self, integrand, measure):
        return fem.assemble_scalar(fem.form(self.ring * integrand * measure))

    def gradient(self, u):
        g = ufl.grad(u)
        if self.model.dimension == 3:
            return g
        hoop = u[0] / self.x[0] if self.model.hypothesis == "axisymmetric" else 0
        return ufl.as_matrix([[g[0, 0], g[0, 1], 0], [g[1, 0], g[1, 1], 0], [0, 0, hoop]])

    def stress(self, u, temperature):
        """Hooke's at a Poisson's ratio of a quarter, or a neo-Hookean solid's nominal one."""
        model, unit, number = self.model, ufl.Identity(3), self.number
        rise = temperature - number(model.initial)
        softer = number(0.3 * (model.kind == "softening")) * ufl.tanh(rise / number(model.rise))
        mu, thermal = number(0.4 * model.young) * (1 - softer), number(model.expansion) * rise
        if model.strain == "finite":
            f = (unit + self.gradient(u)) / (1 + thermal)
            volume, inverse = ufl.det(f), ufl.inv(f).T
            shape = volume ** (-2 / 3) * (f - ufl.inner(f, f) / 3 * inverse)
            return (1 + thermal) ** 2 * mu * (shape + 5 / 3 * (volume - 1) * volume * inverse)
        strain = ufl.sym(self.gradient(u)) - thermal * unit
        sheet = model.hypothesis == "plane_stress"
        swelling = 2 / 3 * (strain[0, 0] + strain[1, 1]) if sheet else ufl.tr(strain)
        return mu * (2 * strain + swelling * unit)

    def forces(self, state):
        """The mean stress in "low" against the force on its top."""
        model, before, balance = self.model, self.before, state.balances[-1]
        scale = 1e-3 * model.young * self.integral(1, self.low) / model.size
        on_top = -balance.support_forces[0]
        if model.joint in ("pair", "tool"):
            yield (
                np.abs(state.contacts[0].force - on_top)[model.hypothesis == "axisymmetric" :].max()
                / scale,
                "resultant",
            )
        known = model.kind in ("elastic", "softening") or (model.kind, model.strain) == (
            "viscous",
            "small",
        )
        if not known or (model.strain, model.hypothesis) == ("finite", "plane_stress"):
            return
        stress = self.stress(state.displacement, state.temperature)
        if model.kind == "viscous":
            earlier = self.stress(before.displacement, before.temperature) if before else 0 * stress
            stress += STEPS / 5 * (stress - earlier)
        last = model.dimension - 1
        yield (
            abs(self.integral(stress[last, last], self.low) / model.size - on_top[last]) / scale,
            "stress",
        )

    def capacities(self, function):
        """Lumped as the manual says."""
        model, space = self.model, function.function_space
        points, weights = basix.make_quadrature(space.mesh.basix_cell(), 2 * model.degree + 1)
        cells = np.arange(len(space.dofmap.list), dtype=np.int32)
        volume = self.ring * abs(ufl.JacobianDeterminant(space.mesh))
        volumes = weights * fem.Expression(volume, points).eval(space.mesh, cells).reshape(
            len(cells), -1
        )
        shares = (
            volumes @ space.element.basix_element.tabulate(0, points)[0, ..., 0] ** model.degree
        )
        shares *= (volumes.sum(axis=1) / shares.sum(axis=1))[:, None]
        return model.capacity * np.bincount(space.dofmap.list.ravel(), shares.ravel())

    def at_contact(self, state, temperature):
        """The power of friction, and what a tool conducts into the body."""
        model, side = self.model, state.contacts[0]
        power = -side.weights @ (side.friction * side.slip_velocity).sum(axis=1)
        if model.joint != "tool":  # a coarse side shows means, whose product is not the power
            earlier = state.balances[-2].frictional if self.before else 0
            return (state.balances[-1].frictional - earlier) / self.dt, 0
        places = temperature.function_space.tabulate_dof_coordinates()[:, : model.dimension]
        nodes = np.linalg.norm(side.points[:, None] - places, axis=2).argmin(axis=1)
        acting = {"none": 0, "touch": side.pressure > 0, "gap": 1}
        share = acting.get(model.law, side.pressure / (1e-3 * model.young))
        colder = model.initial + model.rise - temperature.x.array[nodes]
        return power, model.conductance * (side.weights * share) @ colder

    def heat(self, state):
        model, temperature, number = self.model, state.temperature, self.number
        last, *earlier = state.balances[:-3:-1]
        lost = sum(
            s * (b.viscous + b.plastic * (not model.steady))
            for s, b in zip((1, -1), (last, *earlier), strict=False)
        )
        solved = temperature.copy()
        solved.x.array[:] = temperature.x.array if self.unbounded is None else self.unbounded
        power, from_tool = (0, 0) if model.joint == "tie" else self.at_contact(state, solved)
        share = (1 if model.joint == "tool" else 0.5) if model.share is None else model.share
        f = ufl.Identity(3) + self.gradient(state.displacement) * (model.strain == "finite")
        terms = [model.source * self.integral(1, self.all), lost / self.dt, from_tool]
        terms.append(power * (share if model.joint == "tool" else 1))
        if model.joint != "tool":
            normal = ufl.as_vector([*ufl.FacetNormal(self.mesh.dolfinx), 0][:3])
            area = ufl.sqrt((ufl.cofac(f) * normal) ** 2) if model.strain == "finite" else 1
            terms.append(model.flux * self.integral(area, self.face("up.top")))
            terms.append(
                model.film
                * self.integral(area * (number(model.initial) - solved), self.face("up.top"))
            )
        if model.steady:
            terms.append(last.temperature_flows[0])
        else:
            old = self.before.temperature.x.array if self.before else model.initial
            terms.append(-self.capacities(temperature) @ (temperature.x.array - old) / self.dt)
        scale = np.abs(terms).sum()
        in_doubt = (model.law, model.joint) == ("touch", "tool")
        in_doubt = in_doubt and not state.contacts[0].pressure.min() > 0  # it may conduct in part
        yield abs(sum(terms)) / scale / (1e3 if in_doubt else 1), "heat"
        exact = model.joint == "tool" or (model.joint == "pair" and model.law == "none")
        if model.steady and exact and not (lost or in_doubt) and model.strain == "small":
            rising = model.conductivity * self.integral(
                temperature.dx(model.dimension - 1), self.low
            )
            given = model.source * self.integral(self.height, self.low) + model.size * (
                share * power + from_tool
            )
            yield abs(rising - given) / (model.size * scale), "conduction"

    def watching_the_bounds(self):
        """Where they move a temperature, a film's flux is that of the one before."""
        kept = Bounds.kept

        def watched(bounds, temperature, *more):
            self.unbounded = temperature
            return kept(bounds, temperature, *more)

        return mock.patch.object(Bounds, "kept", watched)

    def violations(self, state):
        found = [] if state.steps in state.retried else [*self.forces(state), *self.heat(state)]
        self.before = state
        return found


def judged(seed):
    """The verdict, a note, the worst error over what is allowed, and the last state."""
    model = Blocks(seed)
    problem, worst, state = model.problem(), (0.0, ""), None
    judge = Judge(model, problem)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=cfx.ContactWarning),
            judge.watching_the_bounds(),
        ):
            for state in cfx.simulate(problem, **model.times(), backend=model.backend):
                for error, name in judge.violations(state):
                    worst = max(worst, (np.nan_to_num(error / EXACT, nan=np.inf), name))
    except (cfx.ConvergenceError, cfx.InputError) as error:
        return "wrong" if worst[0] > 1 else "failed", f"{model}: {error}", worst[0], None
    return "wrong" if worst[0] > 1 else "right", f"{model}: {worst[1]}", worst[0], state
