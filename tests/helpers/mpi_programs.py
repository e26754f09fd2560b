"""What tests run under mpiexec: `mpi_programs.py NAME...` prints what each returns, by its name."""

import functools
import itertools
import json
import shutil
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem

import contactfx as cfx
from helpers import joint_models
from helpers.common import (
    CASES,
    CELLS,
    ELASTIC,
    UNEVEN_MATERIAL,
    fault,
    paper_contact,
    paper_problem,
    probe_values,
    response,
    rollers,
    solved,
    stated_problem,
    totals,
    unit_mesh,
)
from helpers.decks import ELASTIC as OF_DECKS
from helpers.decks import SECTION, block, pair, step
from helpers.doubtful_models import on_its_tip, turned
from helpers.dynamic_models import two_bars
from helpers.mesh_files import SAMPLES, held
from sweeps.heat import Blocks
from sweeps.metals import Metal
from sweeps.shape_models import random_shape_model

comm = MPI.COMM_WORLD


def models():
    tall = cfx.rectangle((1, 6), cells=(4, 24))
    yield "tall", paper_problem(tall), "explicit"
    yield "two cells", paper_problem(unit_mesh(2, 1, diagonal="left")), "implicit"
    yield "one square", paper_problem(unit_mesh(2, 1, cell="quadrilateral")), "implicit"
    yield "one cube", paper_problem(unit_mesh(3, 1, cell="hexahedron")), "implicit"
    yield "no contact", paper_problem(unit_mesh(2, 3), contacts=[]), "explicit"
    column = cfx.box((1, 1, 5), cells=(2, 2, 10))
    yield "column", paper_problem(column, material=UNEVEN_MATERIAL), "implicit"

    mesh = unit_mesh(2, 6, cell="quadrilateral")
    rough = fem.Function(fem.functionspace(mesh.dolfinx, ("Lagrange", 1)))
    rough.interpolate(lambda x: 0.2 + x[0])
    corner = cfx.Contact(
        ["bottom", "right"], cfx.Compliance(response), cfx.Friction(coefficient=rough)
    )
    varied = paper_problem(
        mesh,
        material=replace(
            UNEVEN_MATERIAL,
            elasticity=cfx.Nonlinear(lambda e, at: (8 + at.x + 20 * ufl.inner(e, e)) * e),
        ),
        supports=[
            cfx.Support("left", {"x": lambda at: 0.05 * at.t * at.y}),
            cfx.Support("top", {"y": 0}),
        ],
        loads=[cfx.BodyForce((1, lambda at: -3 * at.t)), cfx.Traction("top", (lambda at: at.x, 0))],
        contacts=[corner, replace(paper_contact("bottom"), gap=0.005)],
        initial_displacement=(0, lambda at: 0.01 * (at.y - 1)),
    )
    yield "varied", varied, "explicit"

    elastic = cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=100, poisson=0.3))
    ball = cfx.Contact(
        "bottom",
        cfx.Rigid(),
        cfx.Friction(coefficient=cfx.Table([(0, 0.2), (1, 0.4)])),
        obstacle=cfx.Sphere(center=(0, 0, -3), radius=3),
    )
    weight = cfx.Pressure("top", cfx.Table([(0, 0), (0.2, 1), (0.25, 0.6)]))
    supports = rollers(3, ["bottom"])
    block = cfx.box((1, 1, 2), cells=(4, 4, 6), cell="hexahedron")
    on_ball = stated_problem(
        block, material=elastic, supports=supports, loads=[weight], contacts=[ball]
    )
    yield "floating on a ball", on_ball, "implicit"
    belt = cfx.Contact(
        "bottom",
        cfx.Compliance(cfx.Table([(0, 0), (0, 0.2), (1, 20)])),
        cfx.Superpotential(lambda at: 0.3 * at.pressure * at.speed),
        gap=1e-3,
        motion=(lambda at: at.t, 0),
    )
    yield "general law", paper_problem(unit_mesh(2, 4), contacts=[belt]), "implicit"


def agreement():
    report = {}
    for name, problem, scheme in models():
        low, high = problem.mesh.extent()
        probes = [low + share * (high - low) for share in (0.1, 0.5, 1.0)]
        steps = 8 if scheme == "explicit" else 3
        solve = functools.partial(cfx.solve, end=0.25, steps=steps, scheme=scheme, probes=probes)
        result = solve(problem)
        fields = result.displacement, result.velocity
        soft = problem.contacts and not isinstance(problem.contacts[0].normal, cfx.Rigid)
        integral = cfx.contact_functional(problem, *fields, time=0.25) if soft else None
        report[name] = {
            "summary": result.summary,
            "tractions": [contact.traction.tolist() for contact in result.contacts],
            "integral": comm.allreduce(fem.assemble_scalar(fem.form(integral))) if integral else 0,
            "contact facets": comm.allgather(len(problem.mesh.facets("bottom"))),
        }
        options = {"backend": "sparse", "petsc_options": {"pc_gamg_coarse_eq_limit": 20}}
        report[name]["sparse"] = solve(problem, **options).summary
    study = cfx.converge(
        lambda n: paper_problem(unit_mesh(2, n)),
        end=1,
        cells=[2, 4],
        steps=[2],
        reference_cells=8,
        reference_steps=4,
    )
    report["study"] = [*study.mesh_refinement.velocity, *study.time_refinement.displacement]
    report["check"] = str(cfx.check(paper_problem(unit_mesh(3, 3)), end=1, steps=4))
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        doubtful = on_its_tip(-0.01), turned(2, 0.3)
        report["doubts"] = [cfx.solve(p, end=1, steps=1).warnings for p in doubtful]
    small = paper_problem(unit_mesh(2, 1))
    others = {"loose": cfx.Newton(tolerance=1e-2)}
    steps = len(cfx.compare(small, others, end=1, steps=3).residual["loose"])
    report["compared"] = comm.allgather(steps)
    return report


def faults(backends=("condensed", "sparse")):
    """The forces and the warnings of the cases in the folder `faults`, on each back end in turn."""
    small = {"contact__0__sliding": "small"}
    moving = {"support__0__displacement": {"x": "3 * t"}, "material__0__retardation_time": 1e3}
    names = [
        "long_belt",
        "beam_on_pin",
        "twisted_fit",
        "faceted_fit",
        "sharp_punch",
        "unload_to_zero",
    ]
    cases = {name: fault(name) for name in names} | {
        "gap_then_roller": fault("gap_then_roller", mesh__rectangle__cells=[40, 2]),
        "small sliding": fault("twisted_fit", **small),
        "moving pad": fault("long_belt", **moving),
    }
    report = {}
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        for (name, case), backend in zip(cases.items(), itertools.cycle(backends)):
            result = solved(case, backend=backend)
            report[f"{name}, {backend}"] = result.contacts[0].traction.tolist(), result.warnings
    return report


def faults_on_the_other_back_end():
    return faults(("sparse", "condensed"))


def several_parts():
    """The cells and groups of parts, and the results where two of them coincide."""
    report = {}
    for name, cell in (("plate.inp", "quadrilateral"), ("hexahedron20.msh", "tetrahedron")):
        block = unit_mesh(CELLS[cell], 2, cell=cell)
        mesh = cfx.parts({"block": block, "file": cfx.read_mesh(SAMPLES / name)})
        geometry, original = mesh.dolfinx.geometry, mesh.dolfinx.topology.original_cell_index
        cells = list(zip(original.tolist(), geometry.x[geometry.dofmaps[0]].tolist(), strict=True))
        below = [group.label for group in mesh.groups if group.dimension < mesh.dimension]
        report[name] = sorted(comm.allreduce(cells)), [held(mesh, label) for label in below]
    case = cfx.read_case(CASES / "two_parts.toml")
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        report["probes"] = probe_values(solved(case, **case.output).summary).tolist()
        study = cfx.converge(coincident, end=1, cells=[2], reference_cells=4, reference_steps=1)
    return report | {"error": study.mesh_refinement.displacement[0]}


def coincident(cells):
    """Two squares in one place, each strained evenly in its own way."""
    square = unit_mesh(2, cells)
    sides = [[f"{part}.{side}" for side in square.boundary_names] for part in "ab"]
    supports = [cfx.Support(sides[0], lambda at: 0.01 * at.position), cfx.Support(sides[1], (1, 0))]
    return stated_problem(
        cfx.parts({"a": square, "b": square}),
        material=ELASTIC,
        supports=supports,
        pass_through=True,
    )


def total_loads():
    """The resultant and the moment of loads on points and on a boundary, and a refusal."""
    plate = cfx.read_mesh(SAMPLES / "plate_4.1.msh")
    mesh = cfx.parts({"a": plate, "b": plate}, translate={"b": [0, 2]})
    report = [
        totals(mesh, cfx.Force(on, (1, 2), moment=3, about=(0, 0)), degree=2).tolist()
        for on in (["a.origin", "b.origin"], ["a.bottom", "b.3"])
    ]
    try:
        totals(mesh, cfx.Force("a.origin", moment=1))
    except cfx.InputError as error:
        return report, comm.allgather(error.key)


def write():
    ghosts = dolfinx.mesh.create_unit_square(
        comm, 6, 6, ghost_mode=dolfinx.mesh.GhostMode.shared_facet
    )
    sides = {"left": lambda x: x[0] < 1e-9, "bottom": lambda x: x[1] < 1e-9}
    halves = {"pad": lambda x: x[1] < 0.5, "plate": lambda x: x[1] > 0.5}
    mixed = [replace(UNEVEN_MATERIAL, region="pad"), replace(ELASTIC, region="plate")]
    rubber = cfx.KelvinVoigt(elasticity=cfx.Isotropic(mu=4, lam=400), retardation_time=0.5)
    problems = {
        "ghosts": paper_problem(
            cfx.Mesh(ghosts, boundaries=sides, regions=halves),
            material=mixed,
            hypothesis="plane_stress",
        ),
        "two cells": paper_problem(unit_mesh(2, 1, diagonal="left")),
        "rubber": paper_problem(unit_mesh(3, 2), material=rubber, degree=2),
    }
    for name, problem in problems.items():
        cfx.solve(problem, end=1, steps=2, out=f"{name} {comm.size}", pictures=False)


def broken_law(at):
    if comm.rank == 1:
        raise KeyError("only on rank 1")
    return response(at)


def law_fails_on_one_rank():
    contact = cfx.Contact("bottom", cfx.Compliance(broken_law))
    try:
        cfx.solve(paper_problem(unit_mesh(2, 4), contacts=[contact]), end=1, steps=2)
    except KeyError as error:
        return comm.gather(str(error))


def loop_fails_on_one_rank():
    for _ in cfx.simulate(paper_problem(unit_mesh(2, 4)), end=1, steps=4):
        if comm.rank == 1:
            raise KeyError("only on rank 1")


def dynamics():
    """Impacts of two bodies, in steps that choose themselves and in given ones, and of rubber."""
    rubber = stated_problem(
        unit_mesh(2, 3),
        material=cfx.Hyperelastic(hyperelasticity=cfx.Hyperelasticity(c10=20, bulk=90), density=1),
        contacts=[cfx.Contact("bottom", cfx.Rigid(), cfx.Friction(coefficient=0.3), gap=0.01)],
        initial_velocity=(0.3, -1),
        strain="finite",
    )
    given = {"inertia": True, "tolerance": np.inf}
    runs = [
        cfx.solve(two_bars(5), end=1, tolerance=0.1, inertia=True, backend="condensed"),
        cfx.solve(two_bars(5, 3), backend="sparse", end=1.5, steps=4, **given),
        cfx.solve(rubber, end=0.1, steps=3, **given),
    ]
    names = "time", "kinetic", "stored", "numerical"
    return [[run.history[name].tolist() for name in names] for run in runs]


def sparse_rubber():
    """How far the multigrid's answer in mixed form is from the direct one, for a pair."""
    blocks = {"upper": unit_mesh(3, 2), "lower": unit_mesh(3, 1)}
    problem = stated_problem(
        cfx.parts(blocks, translate={"upper": [0, 0, 1]}),
        material=[
            cfx.KelvinVoigt(
                elasticity=cfx.Isotropic(young=young, poisson=0.499),
                retardation_time=time,
                region=name,
            )
            for name, young, time in (("upper", 3, 0.5), ("lower", 9, None))
        ],
        supports=[cfx.Support("lower.bottom"), cfx.Support("upper.top", (0.01, 0, -0.02))],
        contacts=[
            cfx.Contact(
                "upper.bottom", cfx.Rigid(), cfx.Friction(coefficient=0.2), against="lower.top"
            )
        ],
        degree=2,
    )
    direct, sparse = (
        cfx.solve(problem, end=1, steps=1, backend=name).contacts[0].force
        for name in ("condensed", "sparse")
    )
    return np.abs(sparse - direct).max() / np.abs(direct).max()


def joints(backend="condensed"):
    """What ties, a punch in a pocket and a fluid on three blocks give."""
    strips = joint_models.glued_strips()
    spin = cfx.Support(["a.left", "b.left"], joint_models.turned_by([0, 0, 1], 2))
    turning = replace(strips, supports=[spin], loads=[], strain="finite", degree=1, hypothesis=None)
    solve = functools.partial(cfx.solve, end=1, steps=1, backend=backend)
    web = solve(joint_models.web_on_flange(), probes=[(9.8, 12)])
    return {
        "root moment": float(solve(strips).balances[-1].support_moments[0]),
        "stored": solve(turning, end=0.2, steps=2).balances[-1].stored,
        "tip": web.summary["probes"][0]["displacement"][0],
        "warnings": list(solve(joint_models.four_blocks()).warnings),
        "punch": solve(joint_models.punch_in_pocket()).contacts[0].force[1],
        "fluid": solve(joint_models.dam()).balances[-1].load[0],
    }


def corners():
    """The forces of random shapes with tips and edges, whose contacts are named or found."""
    forces = []
    for seed, dimension, twin, backend in [
        (1, 2, "swapped", "condensed"),
        (25, 2, "found", "sparse"),
        (7, 3, "found", "condensed"),
    ]:
        model = random_shape_model(seed, dimension, twin=twin)
        problem = replace(model.problem, degree=1, strain="small")
        with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
            result = cfx.solve(problem, end=1, steps=2, backend=backend)
        contact = result.contacts[0]
        forces.append([*result.balances[-1].support_forces[1], contact.weights @ contact.pressure])
    return forces


def assemblies():
    """A bolt clamps a sleeve onto a rigid base on a spring, and a pull at its head follows."""
    found = []
    for dimension, backend in ((2, "sparse"), (3, "condensed")):
        cell = ("triangle", "tetrahedron")[dimension - 2]
        sizes = {"bolt": (1, 3), "sleeve": (2, 2), "base": (2, 1)}
        parts = {
            name: (cfx.rectangle, cfx.box)[dimension - 2](
                (width, height, 1)[:dimension], cells=(2, 3, 1)[:dimension], cell=cell
            )
            for name, (width, height) in sizes.items()
        }
        moves = {"sleeve": [2, 1, 0][:dimension], "base": [2, 0, 0][:dimension]}
        low, high = ("bottom", "top") if dimension == 2 else ("front", "back")
        straight, sideways = (0, {"x": 0}) if dimension == 2 else ([0, 0, 0], {"x": 0, "z": 0})
        problem = cfx.Problem(
            cfx.parts(parts, translate=moves),
            material=cfx.KelvinVoigt(elasticity=cfx.Isotropic(young=3000, poisson=0)),
            bolts=[cfx.Bolt("bolt", 2.0)],
            couplings=[
                cfx.Coupling("head", [f"bolt.{high}", f"sleeve.{high}"]),
                cfx.Coupling("seat", "base"),
            ],
            supports=[
                cfx.Support(f"bolt.{low}", {"normal": 0}),
                *(cfx.Support(name, sideways, rotation=straight) for name in ("head", "seat")),
            ],
            springs=[cfx.Spring("seat", {"y": 3000})],
            loads=[cfx.Force("head", [0, 2.5, 0][:dimension], stages=["pull"])],
            contacts=[cfx.Contact(normal=cfx.Rigid())],
            degree=1,
            strain="small",
        )
        stages = [cfx.Stage("tighten", 1, steps=1), cfx.Stage("pull", 2, steps=2)]
        found.append(
            list(cfx.solve(problem, stages=stages, backend=backend).history["bolt_0_force"])
        )
    return found


def metals():
    """The work and the dissipation of random metals."""
    found = []
    for seed in (1, 4, 19):
        problem, backend = Metal(seed).problem(), Metal(seed).backend
        with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):  # coarse meshes
            last = cfx.solve(problem, end=4, steps=4, backend=backend).balances[-1]
        found.append([last.work, last.plastic + last.viscous])
    return found


def heat():
    """The heat and the forces of random models."""
    found = []
    for seed in (2, 4, 5, 12):
        model = Blocks(seed)
        with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):  # coarse meshes
            last = cfx.solve(model.problem(), **model.times(), backend=model.backend).balances[-1]
        found.append([*last.temperatures, last.heat_supplied, last.support_forces[0, -1]])
    return found


def deck():
    """The displacements of a second-order deck with local axes, fields and a thickness."""
    text = block("CPS8", cells=(3, 2)) + block(
        "CPS8", origin=(1, 0), cells=(2, 3), first=101, name="B"
    )
    text += f"{OF_DECKS}*EXPANSION\n1.E-5\n{SECTION}2.\n*SOLID SECTION, ELSET=BEALL, MATERIAL=M\n"
    text += "*TRANSFORM, NSET=LEFT\n1., 0.2, 0., 0., 1., 0.\n*BOUNDARY\nBRIGHT, 1, 2\n8, 2\n"
    loads = "*BOUNDARY\nLEFT, 1, 1, 0.01\n*CLOAD\n5, 2, 0.1\n7, 2, 0.3\n*TEMPERATURE\nTOP, 90.\n"
    loads += "*DLOAD\n4, P3, 0.1\n5, P3, 0.2\n"
    comm = MPI.COMM_WORLD
    folder = Path(comm.bcast(tempfile.mkdtemp() if comm.rank == 0 else None))
    if comm.rank == 0:
        (folder / "model.inp").write_text(text + pair() + step(loads))
    case = cfx.read_case(folder / "model.inp")
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):  # coarse meshes
        cfx.solve(case.problem, **case.options, out=folder / "out", pictures=False)
    table = np.genfromtxt(folder / "out/nodes.csv", delimiter=",", skip_header=1)
    comm.barrier()
    shutil.rmtree(folder, ignore_errors=True)
    return table[:, 2:4].ravel().tolist()


def sparse_joints():
    return joints("sparse")


def leave_loops_early():
    problem = paper_problem(unit_mesh(2, 4))
    forces = [next(cfx.simulate(problem, end=1, steps=4)).contacts[0].force for _ in range(3)]
    return np.ptp(forces, axis=0).max()


if __name__ == "__main__":
    outcomes = {name: globals()[name]() for name in sys.argv[1:]}
    if comm.rank == 0:
        print(json.dumps(outcomes))
