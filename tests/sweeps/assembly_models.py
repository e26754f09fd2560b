"""Random assemblies: bolted joints, and punches on sliders, hinges and springs.

Each is drawn in a frame of its own, with y up and lengths near 1, and then scaled and turned.
"""

from collections import defaultdict
from itertools import pairwise

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
from scipy.spatial.transform import Rotation

import contactfx as cfx

UNITS = (1.0, 1000.0), (0.01, 2.1e11), (8.0, 2.1e5), (0.002, 3e9)  # a length, and Young's modulus
EVERYWHERE, NEAR = (-99.0, 99.0), 1e-6


def inside(x, boxes):
    """Which points, (dimension, n), lie in any box. A box has a range for each of three axes."""
    ranges = np.reshape(boxes, (-1, 3, 2, 1))[:, : len(x)]
    return ((x > ranges[:, :, 0] - NEAR) & (x < ranges[:, :, 1] + NEAR)).all(axis=1).any(axis=0)


def level(y, across=EVERYWHERE):
    return [across, (y, y), EVERYWHERE]


class Assembly:
    """A model, and what its checks must know. `turned` draws the same one in a sloping frame."""

    def __init__(self, seed, turned=False):
        self.rng, self.turned = np.random.default_rng([25, seed]), turned
        self.hypothesis = self.pick(*["plane_strain"] * 2, "plane_stress", "axisymmetric", None)
        self.dimension, self.ring = 2 if self.hypothesis else 3, self.hypothesis == "axisymmetric"
        self.cell = self.pick(
            *[("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")][self.dimension - 2]
        )
        self.twin = self.pick("split", "backend", "resume", *["turned"] * (not self.ring))
        slope = self.rng.normal(size=3) * [self.dimension == 3, self.dimension == 3, 1]
        self.frame = Rotation.from_rotvec(slope * turned).as_matrix()
        (self.length, self.young), self.level = self.pick(*UNITS), 10 ** self.rng.uniform(-4, -2)
        self.force = self.level * self.young * self.length ** (self.dimension - 1 + self.ring)
        self.reach, self.poisson = self.level * self.length, self.pick(0.0, 0.3, 0.3, 0.45)
        self.friction, self.memory = self.rng.uniform(0.15, 0.6), self.pick("", "", "prony", "wear")
        self.backend, self.found = self.pick("auto", "auto", "condensed", "sparse"), self.pick(0, 1)
        self.choices = {
            "degree": self.pick(None, None, 1, 2),
            "strain": self.pick(None, None, "small", "finite"),
        }
        # A stage that may be split comes last. It keeps all that acts, and adds a formula of time.
        self.count, self.varies = (
            self.pick(2, 3, 3, 4, 4),
            self.twin == "split" or self.pick(0, 0, 1),
        )
        self.names = [f"s{i}" for i in range(max(self.count - self.varies, 2))]
        self.parts, self.bodies, self.facing, self.kinds = defaultdict(list), {}, [], []
        self.rigid, self.shanks, self.gear = [], {}, None
        (joint, press)[seed % 2](self)
        self.stages = self._stages()

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def vector(self, *parts, scale=1.0):
        return (scale * self.frame @ [*parts, 0, 0][:3])[: self.dimension].tolist()

    def axial(self, *parts):
        """A moment or a rotation, which in 2D is the last component."""
        return (self.frame @ parts).tolist() if self.dimension == 3 else parts[2]

    def add(self, key, kind, /, *values, stages=None, **options):
        if stages is not None:
            options["stages"] = [*stages, *["varied"] * (self.varies and self.names[-1] in stages)]
        self.parts[key].append(kind(*values, **options))

    def guide(self, on, stages=None, **motions):
        """Prescribe some motions of a coupling: by a support, or if they slope by equations."""
        valid = "y" if self.ring else ("x y rz", "x y z rx ry rz")[self.dimension - 2]
        motions = {key: value for key, value in motions.items() if key in valid.split()}
        if not self.turned and motions:
            turns = {key[1]: motions.pop(key) for key in list(motions) if key[0] == "r"}
            rotation = turns.get("z") if self.dimension == 2 else turns or None
            return self.add("supports", cfx.Support, on, motions, rotation=rotation, stages=stages)
        for key, value in motions.items():
            self.add("equations", cfx.Equation, self.terms(on, key), value=value, stages=stages)

    def terms(self, on, motion, factor=1.0):
        if motion == "rz" and self.dimension == 2:
            return [cfx.Term(on, "rotation", factor)]
        along = self.vector(*np.eye(3)["xyz".index(motion[-1])], scale=factor)
        prefix = "rotation_" * (motion[0] == "r")
        return [cfx.Term(on, prefix + a, f) for a, f in zip("xyz", along, strict=False) if f]

    def couple(self, name, on, point, kind="rigid"):
        place = self.vector(*point, scale=self.length)
        self.add("couplings", cfx.Coupling, name, on, place, kind=kind)

    def spring(self, on, share, **options):
        """It is the same along every axis if the model is to be turned."""
        spread = self.rng.uniform(0.5, 2, self.dimension) ** (self.twin != "turned")
        stiffness = share * self.force / self.reach * spread * [not self.ring, 1, 1][: len(spread)]
        twist = share * self.force * self.length / self.level
        twist = None if self.ring else [twist] * 3 if self.dimension == 3 else twist
        self.add(
            "springs", cfx.Spring, on, stiffness.tolist(), rotational_stiffness=twist, **options
        )

    def touch(self, *pairs, stages=None):
        """Faces that look down, each with the one below it."""
        self.facing += pairs
        wear = (
            cfx.Wear(coefficient=0.1 / self.young / self.level) if self.memory == "wear" else None
        )
        laws = {
            "normal": cfx.Rigid(),
            "friction": cfx.Friction.coulomb(self.friction),
            "wear": wear,
        }
        for sides in [{}] if self.found else [{"on": a, "against": b} for a, b in pairs]:
            self.add("contacts", cfx.Contact, stages=stages, **sides, **laws)

    def local(self, x):
        return (self.frame.T @ x)[: self.dimension] / self.length

    def body(self, name, boxes, holes=(), **faces):
        """Boxes less holes, on a grid that is jittered except on their planes and the faces'."""
        d, size = self.dimension, self.rng.uniform(*[(0.5, 1.0), (1.2, 1.8)][self.dimension - 2])
        low, high = np.min(boxes, axis=(0, 2)), np.max(boxes, axis=(0, 2))
        low[0] = max(low[0], 0) if self.ring else low[0]
        every = np.array([*boxes, *holes, *(box for face in faces.values() for box in face)])
        planes = [np.unique(every[:, i].clip(low[i], high[i]).round(9)) for i in range(d)]
        lines = [
            np.unique(
                np.hstack(
                    [
                        np.linspace(a, b, max(int((b - a) / size + 0.7), 1) + 1)
                        for a, b in pairwise(p)
                    ]
                )
            )
            for p in planes
        ]
        counts = [len(line) - 1 for line in lines]
        options = {"diagonal": self.pick("left", "right")} if d == 2 else {}
        grid = (cfx.rectangle, cfx.box)[d - 2](
            counts, cells=counts, cell=self.cell, **options
        ).dolfinx

        def placed(indices):
            return np.array(
                [np.interp(indices[:, i], range(counts[i] + 1), lines[i]) for i in range(d)]
            )

        centres = placed(grid.geometry.x[grid.geometry.dofmaps[0]].mean(axis=1))
        kept = grid.geometry.dofmaps[0][inside(centres, boxes) & ~inside(centres, holes)]
        nodes, cells = np.unique(kept, return_inverse=True)
        x = grid.geometry.x[nodes]
        free = np.array(
            [~np.isin(row, p) for row, p in zip(placed(x.round()), planes, strict=True)]
        )
        x[:, :d] = placed(x[:, :d].round() + free.T * self.rng.uniform(-0.2, 0.2, free.T.shape)).T
        x = (self.length * x @ self.frame.T)[:, :d].copy()
        element = grid.ufl_domain().ufl_coordinate_element()
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells.reshape(kept.shape), element, x)
        markers = {key: lambda x, at=at: inside(self.local(x), at) for key, at in faces.items()}
        self.bodies[name] = cfx.Mesh(mesh, boundaries=markers)

    def _stages(self):
        names = self.names + ["varied"] * self.varies
        ends = np.cumsum(self.rng.uniform(0.5, 2, len(names))).tolist()
        steps = [self.pick(*[1, 1, 2, 2, 3] * 3, None) for _ in names]
        if self.varies:
            steps[-1], rate = 2, self.vector(0, -0.1 * self.friction * self.force)
            force = [lambda at, part=part: part * (at.t - ends[-2]) for part in rate]
            self.add("loads", cfx.Force, "grip", force, stages=["varied"])
        return [cfx.Stage(n, end, steps=s) for n, end, s in zip(names, ends, steps, strict=True)]

    def problem(self):
        moduli = cfx.Isotropic(young=self.young, poisson=self.poisson)
        others = [name for name in self.bodies if name not in ["base", *self.rigid]]
        materials = [cfx.KelvinVoigt(elasticity=moduli, region=n) for n in ["base", *others]]
        if self.memory == "prony":
            terms = [cfx.PronyTerm(time=1.0, shear=0.4, bulk=0.2)]
            series = cfx.Prony(terms=terms, moduli="instantaneous")
            materials[0] = cfx.Viscoelastic(elasticity=moduli, prony=series, region="base")
        settings = self.parts | self.choices | {"hypothesis": self.hypothesis}
        return cfx.Problem(cfx.parts(self.bodies), material=materials, **settings)


def joint(m):
    """A plate is bolted to a base, by studs or with nuts, and then loaded, shifted or turned."""
    centres = (
        [0.0]
        if m.ring
        else [6.0 * i for i in range(m.pick(1, 1, 2, 2, 3 if m.dimension == 2 else 1))]
    )
    nuts, in_turn = m.pick(0, 1), len(centres) > 1 and m.pick(0, 1)
    top, below, head = m.rng.uniform([1, -2, 1.3], [2.5, -1, 1.8])
    span, middle = (-3.0, centres[-1] + 3), np.mean(centres)

    def post(x, radius, *heights):
        return [(x - radius, x + radius), heights, (-radius, radius)]

    holes = [post(x, 0.7, *EVERYWHERE) for x in centres]
    pads = [(x - 1, x + 1) for x in [-3.0] * (not m.ring) + [c + 3 for c in centres]]
    lower = {"pads": [level(below, p) for p in pads], "top": [level(0)], "bottom": [level(below)]}
    upper = {"pads": [level(top, p) for p in pads], "top": [level(top)], "bottom": [level(0)]}
    m.body("base", [[span, (below, 0), (-2, 2)]], holes * nuts, **lower)
    m.body("plate", [[span, (0, top), (-2, 2)]], holes, **upper)
    pairs, preloads = [("plate.bottom", "base.top")], m.rng.uniform(0.6, 1.4, len(centres))
    for i, x in enumerate(centres):
        name, foot = f"bolt{i}", below * nuts
        boxes = [post(x, 0.5, foot, top), post(x, head, top, top + 1)]
        boxes += [post(x, head, foot - 1, foot)] * nuts
        m.body(name, boxes, head=[level(top)], foot=[level(foot)])
        pairs += [(f"{name}.head", "plate.top"), *[("base.bottom", f"{name}.foot")] * nuts]
        if not nuts:
            m.add("ties", cfx.Tie, f"{name}.foot", "base.top")
        m.shanks[name] = foot, top
        plane = cfx.Plane(point=m.vector(x, 0.4 * top, scale=m.length), normal=m.vector(0, 1))
        options = {
            "plane": m.pick(None, None, plane),
            "stages": m.names[1:] if in_turn and i else None,
        }
        m.add("bolts", cfx.Bolt, name, preloads[i] * m.force, **options)
    m.touch(*pairs)
    kind, service = m.pick("rigid", "distributing"), m.names[1 + in_turn :]
    m.couple("grip", "plate.pads", (middle, top), kind)
    if in_turn and (nuts or kind != "rigid"):  # a loose part may lie anywhere until it is clamped
        m.twin = "resume" if m.twin != "split" else m.twin
    turn, actions = Rotation.identity(), ["pull", "shear", "shift", "hold"]
    if service and not m.ring and m.choices["strain"] != "small" and m.pick(0, 1):
        angles = m.rng.uniform(-1, 1, 3) * [m.dimension == 3, m.dimension == 3, 1.5]
        m.couple("frame", "base.pads", (-4, below))
        m.add(
            "supports",
            cfx.Support,
            "frame",
            rotation=m.axial(0, 0, 0),
            stages=m.names[: 1 + in_turn],
        )
        m.add("supports", cfx.Support, "frame", rotation=m.axial(*angles), stages=service)
        turn, actions, service = Rotation.from_rotvec(angles), actions[:2], service[1:]
        m.kinds.append("turn")
    else:
        m.add("supports", cfx.Support, "base.pads")
    for name in service:
        action, size = m.pick(*actions[:: 3 if m.ring else 1]), m.rng.uniform(0.2, 1)
        if action == "hold":
            m.guide("grip", [name], x="hold", y="hold", z="hold")
        elif action == "shift":
            m.guide("grip", [name], x=8 * size * m.reach, z=0.0, ry=0.0)
        else:
            force = turn.apply([0, 1.3, 0] if action == "pull" else [0.4 * m.friction, 0, 0])
            force = m.vector(*force, scale=size * m.force * preloads.min())
            m.add("loads", cfx.Force, "grip", force, stages=[name])
        m.kinds.append(action)
    m.kinds += [f"{len(centres)} {('studs', 'bolts')[nuts]}{' in turn' * in_turn}", kind]


def press(m):
    """A punch on a slider, a hinge or springs is pushed, moved, held and let go, stage by stage."""
    width, gap = m.rng.uniform(0.8, 1.6), m.pick(0, 0, 0.5) * m.level
    mount = m.pick("slider", "springs", *["hinge"] * (not m.ring))
    kind = m.pick("rigid", "distributing", "part")
    sides = [[(-2, -2), EVERYWHERE, EVERYWHERE]] * (not m.ring)
    sides += [[EVERYWHERE, EVERYWHERE, (-1.5, -1.5)]] * (m.dimension == 3)
    m.body("base", [[(-2, 2), (-1.5, 0), (-1.5, 1.5)]], top=[level(0)], seat=[level(-1.5), *sides])
    m.body("punch", [[(-width, width), (gap, 1), (-1, 1)]], top=[level(1)], bottom=[level(gap)])
    m.add("supports", cfx.Support, "base.seat", m.pick(None, {"normal": 0.0}))
    m.rigid += ["punch"] * (kind == "part")
    on = "punch" if kind == "part" else "punch.top"
    m.couple("grip", on, (-3, 0.7) if mount == "hinge" else (0, 1.2), kind.replace("part", "rigid"))
    m.spring("grip", m.rng.uniform(0.05, 0.5) * (9 if mount == "hinge" else 1))
    fixed = {"slider": "z rx ry rz", "hinge": "x y z rx ry", "springs": ""}[mount].split()
    m.guide("grip", **dict.fromkeys(fixed, 0.0))
    motion, arm = ("rz", 3 * m.length) if mount == "hinge" else ("y", 1.0)
    on_face = mount == "springs" and kind == "distributing" and m.pick(0, 1)
    for index, name in enumerate(m.names):
        action = m.pick("push", "move", *["hold", "hold", "free", "drag"] * (index > 0))
        size, now = -m.rng.uniform(1, 3), {"stages": [name]}
        if action == "push":
            load = {"force": m.vector(0, size * m.force)}
            load = {"moment": m.axial(0, 0, size * m.force * arm)} if mount == "hinge" else load
            m.add("loads", cfx.Force, "grip", **load, stages=m.names[index : index + m.pick(1, 2)])
        elif on_face and action != "free":
            drag = m.vector(2 * (not m.ring), size, scale=m.reach)
            value = {"hold": "hold", "move": {"normal": size * m.reach}, "drag": drag}[action]
            m.add("supports", cfx.Support, "punch.top", value, **now)
        elif action != "free":
            values = {motion: size * m.reach / arm if action == "move" else "hold"}
            values |= {"x": 3 * m.reach} if action == "drag" and mount != "hinge" else {}
            m.guide("grip", **now, **values)
        m.kinds.append(action + " the face" * on_face)
    first, last = sorted(m.rng.choice(len(m.names) + 1, 2, replace=False))
    some, bond = m.names[first:last], m.pick("contact", "contact", "for a while", "tie")
    if bond == "tie":
        m.add("ties", cfx.Tie, "punch.bottom", "base.top", stages=some)
    touching = {"contact": None, "for a while": some}.get(
        bond, [n for n in m.names if n not in some]
    )
    if touching != []:
        m.touch(("punch.bottom", "base.top"), stages=touching)
    if m.pick(0, 1):
        m.spring("grip", 0.3, stages=m.names[m.pick(0, 1) :][: m.pick(1, 2)])
    if not m.ring and m.pick(0, 0, 1):  # a wheel on a spring, which is geared to the punch
        m.body("wheel", [[(4, 5), (3, 4), (0, 1)]])
        m.couple("wheel", "wheel", (4.5, 3.5))
        m.guide("wheel", **dict.fromkeys(["x", "y", "z", "rx", "ry"], 0.0))
        m.spring("wheel", 0.1)
        m.rigid, m.gear = [*m.rigid, "wheel"], (motion, m.rng.uniform(0.5, 2) * m.length / arm)
        terms = m.terms("grip", motion) + m.terms("wheel", "rz", -m.gear[1])
        m.add("equations", cfx.Equation, terms)
    m.kinds += [mount, kind, bond, *["geared"] * bool(m.gear)]
