"""What must hold in every step of a random assembly, each as a share of what is allowed."""

from types import SimpleNamespace

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem
from scipy.interpolate import griddata
from scipy.spatial.transform import Rotation

EXACT = 1e-5  # of the model's force, or of its displacement
OVERLAP = 0.2  # of the dent: the mortar holds the gap in the mean, and not at each node


def spatial(values):
    """Vectors with three components."""
    values = np.asarray(values, dtype=float)
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, 3 - values.shape[-1])])


def axial(value):
    """A moment or a rotation with three components."""
    return np.array(value if np.ndim(value) else [0, 0, value], dtype=float)


def size(values):
    return float(np.abs(values).max(initial=0))


class Checker:
    """It applies the rules of ramping itself, to the states of one run in their order."""

    def __init__(self, model, problem):
        self.model, self.problem, self.starts, self.locked = model, problem, {}, {}
        self.points = {c.name: (i, spatial(c.point)) for i, c in enumerate(problem.couplings)}
        self.state = None

    def violations(self, state):
        stages, self.time = self.model.stages, state.time
        self.index = next(i for i, stage in enumerate(stages) if state.time <= stage.end + 1e-12)
        self.starts.setdefault(self.index, self.state)  # the state in which each stage began
        self.state, self.balance, self.start = state, state.balances[-1], self.starts[self.index]
        begun = stages[self.index - 1].end if self.index else 0.0
        self.share = (state.time - begun) / (stages[self.index].end - begun)
        self.finite = (self.problem.strain or state.choices["strain"]["value"]) == "finite"
        self.space = state.displacement.function_space
        self.x = self.space.tabulate_dof_coordinates()
        frame = self.motion("frame", state) if "frame" in self.points else np.zeros((2, 3))
        self.turn = Rotation.from_rotvec(frame[1])
        checks = self.couplings, self.supports, self.statics, self.bolts, self.overlaps
        return [(float(value), name) for check in checks for name, value in check()]

    def acts(self, entry, ago=0):
        name = self.model.stages[self.index - ago].name
        return self.index >= ago and (entry.stages is None or name in entry.stages)

    def field(self, state):
        return spatial(state.displacement.x.array.reshape(len(self.x), -1)) if state else 0 * self.x

    def nodes(self, name):
        mesh, face = self.problem.mesh, "." in name
        entities = mesh.facets(name) if face else mesh.cells(name)
        self.space.mesh.topology.create_connectivity(mesh.dimension - face, mesh.dimension)
        return fem.locate_dofs_topological(self.space, mesh.dimension - face, entities)

    def motion(self, name, state):
        """A coupling's displacement and rotation, as reported."""
        if state is None:
            return np.zeros((2, 3))
        last, i = state.balances[-1], self.points[name][0]
        return np.array(
            [spatial(last.coupling_displacements[i]), axial(last.coupling_rotations[i])]
        )

    def couplings(self):
        for coupling in self.problem.couplings:
            nodes, (shift, turn) = self.nodes(coupling.on), self.motion(coupling.name, self.state)
            arms = self.x[nodes] - self.points[coupling.name][1]
            swing = (
                Rotation.from_rotvec(turn).apply(arms) - arms
                if self.finite
                else np.cross(turn, arms)
            )
            apart = (self.field(self.state)[nodes] - shift - swing) / self.model.reach
            if coupling.kind == "rigid":
                yield "rigid coupling", size(apart) / EXACT
            else:  # it follows a mean, so the nodes lie on both sides of it
                apart = apart[:, 1:2] if self.model.ring else apart
                yield "distributing coupling", max(apart.min(0).max(), -apart.max(0).min()) / EXACT
        for equation in self.problem.equations:
            total = 0.0
            for term in equation.terms:
                axis = "z" if term.axis == "rotation" else term.axis[-1]
                total += (
                    term.factor
                    * self.motion(term.on, self.state)[int(len(term.axis) > 1), "xyz".index(axis)]
                )
            unit = self.model.reach if self.model.gear[0] == "y" else self.model.level
            yield "equation", abs(total) / unit / EXACT

    def supports(self):
        m = self.model
        for i, support in enumerate(self.problem.supports):
            if not self.acts(support):
                last = self.start.balances[-1].support_forces[i] if self.acts(support, 1) else 0
                apart = self.balance.support_forces[i] - (1 - self.share) * last
                yield "released support", size(apart) / m.force / EXACT
                continue
            given = [0.0] * m.dimension if support.displacement is None else support.displacement
            rows, states = [(given, m.reach)], (self.state, self.start)
            if support.on in self.points:
                turn = support.rotation
                rows.append(
                    ({} if turn is None else {"z": turn} if m.dimension == 2 else turn, m.level)
                )
                now, then = (self.motion(support.on, state)[:, None] for state in states)
            else:
                nodes = self.nodes(support.on)
                now, then = (self.field(state)[None, nodes] for state in states)
            for found, before, (values, unit) in zip(now, then, rows, strict=True):
                values = [values] * m.dimension if values == "hold" else values
                for axis, value in (
                    values if isinstance(values, dict) else dict(zip("xyz", values, strict=False))
                ).items():
                    if axis == "normal":  # the punch's top, or the planes of the base's seat
                        planes = np.array([-2, 1 if "top" in support.on else -1.5, -1.5])
                        where = np.isclose(self.x[nodes], m.length * planes)
                    else:
                        where = np.s_[:, "xyz".index(axis)]
                    left = 1 if value == "hold" else (1 - self.share) * (not self.acts(support, 1))
                    wanted = left * before[where] + (0 if value == "hold" else (1 - left) * value)
                    yield f"support.{i} {axis}", size(found[where] - wanted) / unit / EXACT

    def stretched(self, spring, state, index):
        """The force and the moment of a spring that acts in a stage, from its coupling's motion."""
        while index and self.acts(spring, self.index - index + 1):
            index -= 1
        twist = np.broadcast_to(spring.rotational_stiffness or 0.0, 3)
        stretch = self.motion(spring.on, state) - self.motion(spring.on, self.starts[index])
        return -np.array([spatial(spring.stiffness), twist]) * stretch

    def statics(self):
        """The whole as a free body, under the loads and the springs' forces as found here."""
        m, balance, applied = self.model, self.balance, []
        units = m.force * np.array([[1], [m.length]])
        for load in self.problem.loads:
            now, before = self.acts(load), self.acts(load, 1)
            share = now * self.share + before * (1 - self.share)
            force = load.force or [0, 0]
            if callable(force[0]):
                share, force = now, [part(SimpleNamespace(t=self.time)) for part in force]
            applied.append((load.on, share * np.array([spatial(force), axial(load.moment or 0)])))
        for i, spring in enumerate(self.problem.springs):
            wanted = np.zeros((2, 3))
            if self.acts(spring):
                wanted = self.stretched(spring, self.state, self.index)
            elif self.acts(spring, 1):
                wanted = (1 - self.share) * self.stretched(spring, self.start, self.index - 1)
            found = [spatial(balance.spring_forces[i]), axial(balance.spring_moments[i])]
            yield f"spring.{i}", size((found - wanted) / units) / EXACT
            applied.append((spring.on, wanted))
            if spring.on == "wheel":  # the gear passes the wheel's moment on to the punch
                passed, moment = np.zeros((2, 3)), wanted[1, 2]
                passed[(0, 1) if m.gear[0] == "y" else (1, 2)] = moment / m.gear[1]
                applied += [("grip", passed), ("wheel", -np.diag([0, 0, moment])[1:])]
        total = np.array([spatial(balance.reaction), axial(balance.support_moments.sum(axis=0))])
        for name, (force, moment) in applied:
            place = self.points[name][1] + self.finite * self.motion(name, self.state)[0]
            total += [force, moment + np.cross(place, force)]
        total /= units
        yield "forces", size(total[0, 1] if m.ring else total[0]) / EXACT
        if not m.ring:  # the two sides of a contact are as far apart as they have slipped
            yield "moments", size(total[1]) / (10 * EXACT + 20 * m.level)

    def bolts(self):
        """The tension is the plate's force on the head. The shortening follows from the strain."""
        m, axis = self.model, self.turn.apply([0, 1, 0])
        allowed = 10 * EXACT + 20 * m.level * self.finite
        for i, bolt in enumerate(self.problem.bolts):
            name, force = bolt.region, np.zeros(3)
            if m.found:
                for pair in self.balance.pairs:
                    bodies = [body.split()[0] for body in pair.bodies]  # holes divide a 2D plate
                    sign = (bodies == [name, "plate"]) - (bodies == ["plate", name])
                    force += sign * spatial(pair.force)
            else:
                force += spatial(
                    self.balance.contact_forces[m.facing.index((f"{name}.head", "plate.top"))]
                )
            tension, reported = force @ axis, self.balance.bolt_forces[i]
            yield "bolt's force", abs(reported - tension) / m.force / allowed
            shortening = self.balance.bolt_shortenings[i]
            yield (
                "bolt's strain",
                abs(self.shortening(name, tension) - shortening) / m.reach / (5 * allowed),
            )
            if self.acts(bolt) and not self.acts(bolt, 1):
                first = self.start.balances[-1].bolt_forces[i] if self.start else 0.0
                wanted = first + self.share * (bolt.preload - first)
                yield "preload", abs(reported - wanted) / m.force / EXACT
                self.locked[i] = shortening
            else:
                yield "locked length", abs(shortening - self.locked.get(i, 0)) / m.reach / EXACT

    def shortening(self, name, tension):
        """By Hooke's law, from the integral of the strain over the shank."""
        m, u, mesh = self.model, self.state.displacement, self.space.mesh
        d, radius = m.dimension, ufl.SpatialCoordinate(mesh)[0]
        parts = ufl.as_vector(
            [1, u[0] / radius * m.ring, *(u[i].dx(j) for i in range(d) for j in range(d))]
        )
        test = ufl.TestFunction(fem.functionspace(mesh, ("DG", 0, parts.ufl_shape)))
        form = ufl.inner(parts, test) * (2 * np.pi * radius if m.ring else 1) * ufl.dx(degree=4)
        cells, (foot, top) = self.problem.mesh.cells(name), m.length * np.array(m.shanks[name])
        heights = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], 1].mean(axis=1)
        integrals = fem.assemble_vector(fem.form(form)).array.reshape(-1, 2 + d * d)
        volume, hoop, *gradient = integrals[cells[(heights > foot) & (heights < top)]].sum(axis=0)
        back = self.turn.as_matrix()[:d, :d].T
        strain = back @ (np.eye(d) + np.reshape(gradient, (d, d)) / volume) - np.eye(d)
        shear, nu = m.young / (2 + 2 * m.poisson), m.poisson
        lame = 2 * shear * nu / (1 - (1 if m.hypothesis == "plane_stress" else 2) * nu)
        stress = lame * (np.trace(strain) + hoop / volume) + 2 * shear * strain[1, 1]
        return (top - foot) * (tension * (top - foot) / volume - stress) / (lame + 2 * shear)

    def overlaps(self):
        """The mean depth of the smaller face's nodes in the larger, once their contact acts."""
        m, contact = self.model, next(iter(self.problem.contacts), None)
        if contact is None or not self.acts(contact):
            return
        if self.index and not self.acts(contact, 1) and self.share < 1 - 1e-9:
            return
        pivot = self.points["frame"][1] if "frame" in self.points else 0
        places = self.turn.inv().apply(self.x + self.field(self.state) - pivot) + pivot
        worn = sum(size(each.state.get("wear", 0)) for each in self.state.contacts)
        across = [0, 2][: m.dimension - 1]
        for upper, lower in (map(self.nodes, pair) for pair in m.facing):
            sign = -1 if np.ptp(self.x[upper, 0]) > np.ptp(self.x[lower, 0]) else 1
            small, large = (upper, lower)[::sign]
            other = griddata(places[large][:, across], places[large, 1], places[small][:, across])
            depth = sign * (other.ravel() - places[small, 1])
            dent = size((places - self.x)[large, 1]) + 0.01 * m.reach
            yield "overlap", np.nanmean((depth - worn).clip(0)) / dent / OVERLAP
