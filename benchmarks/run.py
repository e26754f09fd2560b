"""Time contactfx against other programs, and check every answer: `make benchmark`.

    python benchmarks/run.py [PART...]

Each figure is a whole process, on one core unless it says otherwise, with its forms compiled. Every
run of contactfx must meet its tolerance and balance its forces and energies; see `processes`.
"""

import json
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

from assemblies import assemblies
from decks import decks
from general_law import superpotential
from heat import heat
from metals import metals
from processes import CASES, HERE, agrees, baseline, calculix, contactfx, getfem, measure
from searches import finding, mortar

SHORT = "time.end=0.25", "time.steps=8"


def show(name, run, note=""):
    print(f"{name:<58}{run.seconds:>8.2f} s{run.gigabytes:>7.2f} GB  {note}", flush=True)


def extrapolated(cells, coarse, fine, order):
    """From two pairs of cells and value."""
    (h0, first), (h1, second) = ((1 / n**order, value) for n, value in (coarse, fine))
    return second + (second - first) * (h1 - 1 / cells**order) / (h0 - h1)


@cache
def newton_2d():
    return baseline("newton", 2, 128, 128)


def newton():
    """Against smoothed friction, whose smoothing the tolerance allows for."""
    show("baseline: newton 2 128 128", slow := newton_2d())
    for label, *settings in (("",), (", with pictures", "output.pictures=true")):
        run = contactfx("paper_base", 128, "time.steps=128", *settings, repeats=5)
        note = f"{slow.seconds / run.seconds:.1f} times faster, {agrees(run.norm, slow.norm, 1e-4)}"
        show(f"paper_base, 128², 128 steps{label}", run, note)
    run = contactfx("paper_base", 128, "time.steps=128", "output.every=1")
    show("paper_base, 128², 128 steps, every frame", run, f"{slow.seconds / run.seconds:.1f} times")
    run = contactfx("paper_base", 128, "time.steps=128", "output.every=1", "output.pictures=true")
    show("the same with pictures, as by default", run, f"{slow.seconds / run.seconds:.1f} times")
    show("baseline: newton 3 16 32", slow := baseline("newton", 3, 16, 32))
    run = contactfx("paper_base_3d", 16, repeats=5)
    note = f"{slow.seconds / run.seconds:.1f} times faster, {agrees(run.norm, slow.norm, 1e-4)}"
    show("paper_base in 3D, 16³, 32 steps", run, note)


def linear():
    """Against a body with no contact at all."""
    show("baseline: linear 2 256 256", floor := baseline("linear", 2, 256, 256))
    coarse = json.loads((CASES / "paper_base.expected.json").read_text())["displacement_norm"]
    uneven = "time.steps=256", "material.0.viscosity.lambda=0.5"
    sparse = [
        (n, contactfx("paper_base", n, *uneven, "solver.backend=sparse").norm) for n in (16, 32)
    ]
    for label, settings, expected in (
        ("", uneven[:1], extrapolated(256, (32, coarse), (128, newton_2d().norm), 1)),
        (", viscosity lambda = 0.5", uneven, extrapolated(256, *sparse, 1.5)),
    ):
        run = contactfx("paper_base", 256, *settings)
        note = f"{run.seconds / floor.seconds:.2f} of its time, {agrees(run.norm, expected, 1e-3)}"
        show(f"paper_base, 256², 256 steps{label}", run, note)


def steel():
    run = contactfx("steel_block", 256, repeats=5)
    if (peer := getfem("getfem_block", 256, 1)) is None:
        show("steel_block, 256²", run, "install Debian's python3-getfem to compare")
        return
    show("baseline: getfem_block.py 256 1", peer)
    corner = run.summary["probes"][0]["displacement"][0], 1e-3 * peer.number(r"mm \[\s*(\S+)")
    note = f"{peer.seconds / run.seconds:.1f} times faster, {agrees(*corner, 1e-6)}"
    show("steel_block, 256²", run, note)


def sparse():
    """The sparse back end from 32,000 to a million unknowns, and the plot of that."""
    from matplotlib.figure import Figure

    show("baseline: linear 3 48 8 gamg", floor := baseline("linear", 3, 48, 8, "gamg"))
    direct = [(n, contactfx("cube", n, *SHORT, "solver.backend=condensed").norm) for n in (12, 21)]
    runs = {1: {}, 2: {}}
    for cells, ranks in ((48, 1), (48, 2), (21, 1), (21, 2), (32, 1), (32, 2), (70, 2)):
        backend = ["solver.backend=sparse"] * (cells < 48)
        run = runs[ranks][cells] = contactfx("cube", cells, *SHORT, *backend, ranks=ranks)
        check = agrees(run.norm, extrapolated(cells, *direct, 1.5), 1e-9 if cells == 21 else 1e-3)
        note = f"{run.summary['dofs']} unknowns, {run.summary['iterations']} iterations, {check}"
        show(f"cube, {cells}³, 8 steps, {ranks} rank(s)", run, note)
    one, two = runs[1][48], runs[2][48]
    print(f"48³: {one.seconds / floor.seconds:.2f} of the baseline's time;", end=" ")
    print(
        f"2 ranks {one.seconds / two.seconds:.2f} times faster, {agrees(two.norm, one.norm, 1e-8)}"
    )
    for small, large in ((runs[1][21], one), (runs[2][32], runs[2][70])):
        print(
            f"{large.summary['dofs'] / small.summary['dofs']:.1f} times the unknowns: "
            f"{large.seconds / small.seconds:.1f} times the time, "
            f"{large.gigabytes / small.gigabytes:.1f} times the memory"
        )
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for column, (name, label) in enumerate((("seconds", "seconds"), ("gigabytes", "GB in all")), 1):
        axes = figure.add_subplot(1, 2, column, xlabel="unknowns", ylabel=label)
        for ranks, series in runs.items():
            points = sorted((run.summary["dofs"], getattr(run, name)) for run in series.values())
            axes.loglog(*zip(*points, strict=True), "o-", label=f"{ranks} rank" + "s" * (ranks > 1))
        (first, _), *_, (last, top) = points
        axes.loglog([first, last], [top * first / last, top], "k:", label="proportional")
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(HERE.parent / "docs/images/scaling.png", dpi=110)


def quadratic():
    """Quadratic tetrahedra with contact, against one factorisation of that body with none."""
    program = sys.executable, HERE / "baselines/one_factorisation.py"
    measure(HERE, *program)  # compiles the forms
    show("baseline: one_factorisation.py", floor := measure(HERE, *program))
    for poisson in (0.3, 0.499):
        material = f"material.0.elasticity.poisson={poisson}"
        direct = contactfx("quadratic_dent", [8, 8, 4], material, "solver.backend=condensed")
        small = contactfx("quadratic_dent", [8, 8, 4], material, "solver.backend=sparse")
        run = contactfx("quadratic_dent", [20, 20, 10], material)
        agrees(small.norm, direct.norm, 1e-6)
        check = agrees(run.norm, direct.norm, 0.05)
        note = f"{run.seconds / floor.seconds:.2f} of its time, {check}"
        show(f"quadratic_dent, Poisson's ratio {poisson}", run, note)


def growth():
    """Iterations as the mesh is refined, and memory as the steps are."""
    for case in ("paper_base", "steel_block"):
        for cells in (32, 64, 128, 256, 512):
            summary = (run := contactfx(case, cells)).summary
            note = f"{summary['iterations'] / summary['steps']:.2f} iterations a step"
            show(f"{case}, {cells}²", run, note)
    for steps in (256, 2560):
        run = contactfx("paper_base", 128, f"time.steps={steps}")
        show(f"paper_base, 128², {steps} steps", run, f"{1000 * run.gigabytes:.0f} MB")


def auto():
    """Its choice, beside the true times of both back ends."""
    rubber = "material.0.elasticity.poisson=0.499"
    for case, cells, *settings in (
        ("paper_base", 200, *SHORT),
        ("paper_base_3d", 16),
        ("cube", 12, *SHORT),
        ("cube", 20, *SHORT),
        ("quadratic_dent", [10, 10, 5]),
        ("quadratic_dent", [10, 10, 5], rubber),
        ("rubber_indentation", [32, 16]),
        ("pair_matching", {"upper": [96, 48], "lower": [192, 96]}),
        ("pair_3d", {"upper": [14, 14, 6], "lower": [20, 20, 8]}),
    ):
        runs = {
            name: contactfx(case, cells, *settings, f"solver.backend={name}")
            for name in ("auto", "condensed", "sparse")
        }
        times = ", ".join(f"{name} {runs[name].seconds:.1f} s" for name in ("condensed", "sparse"))
        chosen = runs["auto"].summary["inputs"]["solver"]["backend"]
        check = agrees(runs["sparse"].norm, runs["condensed"].norm, 1e-6)
        show(
            f"{case}{' as rubber' * (rubber in settings)}, {cells}"[:57],
            runs["auto"],
            f"takes {chosen}: {times}, {check}",
        )


def largest():
    """Three million unknowns on 2 ranks: one step, and then a second from its checkpoint."""
    direct = [
        (
            n,
            contactfx(
                "cube", n, "time.end=0.0625", "time.steps=2", "solver.backend=condensed"
            ).norm,
        )
        for n in (12, 21)
    ]
    with tempfile.TemporaryDirectory() as folder:
        for steps in (1, 2):
            times = f"time.end={steps / 32}", f"time.steps={steps}"
            run = contactfx("cube", 99, *times, ranks=2, resume_in=folder)
            note = f"{run.summary['dofs']} unknowns"
            if steps == 2:
                note += f", {agrees(run.norm, extrapolated(99, *direct, 1.5), 3e-3)}"
                note += ", resumed" if "Resuming after step 1" in run.text else sys.exit(run.text)
            show(f"cube, 99³, 2 ranks, step {steps}", run, note)


def small_steps():
    """The time of further steps on a mesh so small that only the overhead counts."""
    few, many = (
        contactfx("paper_base", 8, "time.scheme=implicit", f"time.steps={n}", repeats=3)
        for n in (500, 3500)
    )
    step = (many.seconds - few.seconds) / 3
    note = f"a step takes {step:.2f} ms, {agrees(many.norm, few.norm, 1e-3)}"
    show("paper_base, 8², 3500 implicit steps", many, note)


def peers():
    """Two bodies, against GetFEM's nodal contact and CalculiX's mortar contact."""
    run = contactfx("pair_matching", {"upper": [192, 96], "lower": [384, 192]}, repeats=3)
    note = "install Debian's python3-getfem to compare"
    if peer := getfem("getfem_pair", 192, 4):
        show("baseline: getfem_pair.py 192 4", peer)
        probe = run.summary["probes"][0]["displacement"][0], peer.number(r"1\.25\) (\S+)")
        note = f"{peer.seconds / run.seconds:.1f} times faster, {agrees(*probe, 1e-6)}"
    show("pair_matching, 192 x 96 on 384 x 192", run, note)
    load = "time.steps=1", "support.1.displacement={x = 0.001, y = 0, z = -0.002}"
    run = contactfx("pair_3d", {"upper": [14, 14, 6], "lower": [20, 20, 8]}, *load, repeats=3)
    note = "install Debian's calculix-ccx to compare"
    if peer := calculix(2, "MORTAR"):
        show("baseline: calculix_pair.py 2 MORTAR", peer)
        force = -run.summary["contacts"][0]["force"][2], peer.number(r"top \S+ \S+ (\S+)")
        note = f"{peer.seconds / run.seconds:.1f} times faster, {agrees(*force, 5e-3)}"
    show("pair_3d, 14 x 14 x 6 on 20 x 20 x 8, one step", run, note)


def large_pair():
    """300,000 unknowns on 2 ranks, beside one body of that size on a rigid foundation."""
    one = contactfx("block_on_foundation", {"block": [61, 61, 25]}, ranks=2)
    show("block_on_foundation, 2 ranks", one, f"{one.summary['dofs']} unknowns")
    runs = [
        contactfx(
            "pair_3d",
            {"upper": [7 * n, 7 * n, 3 * n], "lower": [10 * n, 10 * n, 4 * n]},
            "solver.backend=condensed",
        )
        for n in (1, 2)
    ]
    coarse = [(n, run.summary["contacts"][0]["force"][2]) for n, run in enumerate(runs, 1)]
    cells = {"upper": [39, 39, 17], "lower": [55, 55, 22]}
    run = contactfx("pair_3d", cells, "solver.backend=sparse", ranks=2)
    check = agrees(run.summary["contacts"][0]["force"][2], extrapolated(5.5, *coarse, 1), 1e-2)
    note = f"{run.summary['dofs']} unknowns, {run.seconds / one.seconds:.2f} of its time, {check}"
    show("pair_3d, sparse, 2 ranks", run, note)


def rubber():
    """Finite strain, against Taylor-Hood elements with a penalty and SNES."""
    program = sys.executable, HERE / "baselines/rubber_dolfinx.py", "plane"
    measure(HERE, *program, 2, 1, 0.5, 0, 1000, 1, 0.01, 1e4)  # compiles the forms
    show("baseline: rubber_dolfinx.py plane 32 30", slow := measure(HERE, *program, 32, 30))
    run = contactfx("rubber_indentation", [64, 32], repeats=5)
    check = agrees(-run.summary["contacts"][0]["force"][1], abs(slow.number(r"force (\S+)")), 5e-3)
    note = f"{slow.seconds / run.seconds:.1f} times faster, {check}"
    show("rubber_indentation, 64 x 32", run, note)


def prony():
    """Ten terms, beside a Kelvin-Voigt body whose viscosity is no multiple of its elasticity."""
    cells, steps = [447, 111], "time.steps=200"
    viscous = "elasticity = {young = 100, poisson = 0.35}, viscosity = {mu = 2, lambda = 1}"
    plain = contactfx("prony_unloading", cells, steps, f"material=[{{{viscous}}}]")
    show("prony_unloading as Kelvin-Voigt, 200 steps", plain, f"{plain.summary['dofs']} unknowns")
    terms = (f"{{time = {10 ** (i / 2 - 3)}, shear = 0.07, bulk = 0.02}}" for i in range(10))
    series = f"material.0.prony.terms=[{', '.join(terms)}]"
    coarse, run = (contactfx("prony_unloading", n, steps, series) for n in ([160, 40], cells))
    check = agrees(run.norm, coarse.norm, 1e-2)
    note = f"{run.seconds / plain.seconds:.2f} of its time, {check}"
    show("prony_unloading, 10 terms, 200 steps", run, note)


def wear():
    """The time of further steps, so that starting up does not count. Inertia is timed too."""

    def steps(*settings):
        few, many = (
            contactfx("pad_on_belt", [128, 32], f"time.steps={n}", *settings, repeats=3)
            for n in (100, 700)
        )
        return many, (many.seconds - few.seconds) / 600

    # Without inertia, a viscosity that is a multiple of the elasticity needs no sparse solve.
    viscous = (
        "elasticity = {young = 5e6, poisson = 0.4}, viscosity = {young = 2.5e5, poisson = 0.3}"
    )
    plain, general = steps()[1], steps(f"material=[{{{viscous}}}]")[1]
    for name, *settings in (
        ("wear", "contact.0.wear.coefficient=1e-7"),
        ("inertia", "material.0.density=1100", "time.inertia=true"),
    ):
        run, step = steps(*settings)
        note = f"a step takes {1000 * step:.1f} ms, {step / plain:.2f} of a plain one"
        note += f", {step / general:.2f} of one with a general viscosity"
        show(f"pad_on_belt with {name}, 700 steps", run, note)


def control():
    """Creep over eight decades, against equal steps that are as accurate at all given times.

    Those would be millions. So their number is doubled until they have taken 30 times as long.
    """
    import numpy as np

    import contactfx as cfx

    sys.path.insert(0, str(HERE.parent / "tests"))
    from helpers.dynamic_models import DECADES, creep_by_ode, creeping_column

    def timed(**options):
        start = time.perf_counter()
        history = cfx.solve(creeping_column(16), **options).history
        seconds, found = (
            time.perf_counter() - start,
            np.interp(DECADES, history["time"], history["work"]),
        )
        return len(history["time"]), seconds, np.abs(found - creep_by_ode(DECADES)).max() / 0.05

    timed(end=1, steps=1)
    steps, seconds, error = timed(times=DECADES, tolerance=1e-3)
    if error > 3e-3:
        sys.exit(f"step control has made an error of {error}")
    print(f"eight decades, tolerance 1e-3: {steps} steps, {seconds:.1f} s, error {error:.1e}")
    count, slow, worse = 1000, 0.0, np.inf
    while worse > error and slow < 30 * seconds:
        count, slow, worse = timed(end=DECADES[-1], steps=2 * count)
    print(f"{count} equal steps: {slow / seconds:.0f} times as long, error {worse:.1e}")


def study():
    with tempfile.TemporaryDirectory() as folder:
        run = measure(folder, sys.executable, HERE.parent / "demos/paper_convergence.py")
        found = json.loads(Path(folder, "results/paper_study/convergence.json").read_text())
    expected = json.loads((CASES / "paper_tables.json").read_text())
    pairs = [
        pair
        for table in ("time_refinement", "mesh_refinement")
        for field in ("displacement", "velocity")
        for pair in zip(found[table][field], expected[table][field], strict=True)
    ]
    worst = max(pairs, key=lambda pair: abs(pair[0] / pair[1] - 1))
    show("the paper's convergence study", run, agrees(*worst, 1e-3))


if __name__ == "__main__":
    every = (
        newton,
        linear,
        steel,
        sparse,
        quadratic,
        largest,
        small_steps,
        growth,
        auto,
        peers,
        large_pair,
        mortar,
    )
    of_parts = finding, assemblies, metals, heat, decks
    parts = {
        part.__name__: part
        for part in (*every, rubber, prony, wear, control, superpotential, study, *of_parts)
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()}; there are {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
