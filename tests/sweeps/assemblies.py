"""The random sweep of assemblies: every step is checked, and the end is compared with a twin's."""

import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np

import contactfx as cfx
from contactfx.runs.run import Run
from sweeps.assembly_checks import Checker, size, spatial
from sweeps.assembly_models import Assembly

SAME, SAME_MODEL = 1e-4, 0.03  # between twins; the second if they chose other steps or settings


def split(model, problem):
    """The last stage in two halves, in both of which the same things act."""
    *earlier, last = model.stages
    half = cfx.Stage("half", (earlier[-1].end + last.end) / 2, steps=1)

    def in_both(entry):
        named = "varied" in (getattr(entry, "stages", None) or ())
        return replace(entry, stages=[*entry.stages, "half"]) if named else entry

    problem = replace(problem, **{key: [*map(in_both, part)] for key, part in model.parts.items()})
    return cfx.solve(
        problem, stages=[*earlier, half, replace(last, steps=1)], backend=model.backend
    )


def resumed(model, problem, steps):
    stop, advance = model.rng.integers(1, steps), Run.advance

    def stopping(run):
        if run.steps >= stop:
            raise cfx.ConvergenceError("stopped by the sweep")
        advance(run)

    with tempfile.TemporaryDirectory() as out:
        options = {"stages": model.stages, "backend": model.backend, "out": out, "pictures": False}
        with mock.patch.object(Run, "advance", stopping), suppress(cfx.ConvergenceError):
            cfx.solve(problem, **options)
        return cfx.solve(problem, resume=True, **options)


def twin_of(seed, model, problem, state):
    """Its last state, and the frame in which it is drawn."""
    if model.twin == "split":
        return split(model, problem), model.frame
    if model.twin == "resume":
        return resumed(model, problem, state.steps), model.frame
    if model.twin == "backend":
        other = "condensed" if model.backend == "sparse" else "sparse"
        return cfx.solve(problem, stages=model.stages, backend=other), model.frame
    turned = Assembly(seed, turned=True)
    return cfx.solve(turned.problem(), stages=model.stages, backend=model.backend), turned.frame


def signature(model, state, frame):
    """The bolts' forces, and the mean displacement of each cell, in the order of their places."""
    space = state.displacement.function_space
    vertices = space.dofmap.list[:, : space.mesh.ufl_cell().num_vertices]
    moved = spatial(state.displacement.x.array.reshape(-1, model.dimension))[vertices].mean(axis=1)
    centres = space.tabulate_dof_coordinates()[vertices].mean(axis=1) @ frame
    order = np.argsort(centres @ [1, np.e, np.pi])
    return np.append(
        moved[order] @ frame / model.reach / 3, state.balances[-1].bolt_forces / model.force
    )


def course(state):
    times = np.round([balance.time for balance in state.balances], 9).tolist()
    return times, state.retried, {key: choice["value"] for key, choice in state.choices.items()}


def judged(seed):
    """The verdict, a note, the worst error over what is allowed, and the last state."""
    model = Assembly(seed)
    problem, worst, running = model.problem(), (0.0, ""), "model"
    checker = Checker(model, problem)
    kinds = [model.hypothesis, model.cell, *model.choices.values(), model.backend, model.memory]
    kinds = " ".join(map(str, [*kinds, ("named", "found")[model.found], *model.kinds]))
    try:
        with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
            for state in cfx.simulate(problem, stages=model.stages, backend=model.backend):
                for error, name in checker.violations(state):
                    worst = max(
                        worst, (np.nan_to_num(error, nan=np.inf), f"{name} at {state.time:.3g}")
                    )
            running = f"twin ({model.twin})"
            twin, frame = twin_of(seed, model, problem, state)
    except (cfx.ConvergenceError, cfx.InputError) as error:
        verdict = "wrong" if worst[0] > 1 else "failed"
        return (
            verdict,
            f"{kinds}: {worst[1]} {worst[0]:.2g}; the {running}: {error}",
            worst[0],
            None,
        )
    apart = size(signature(model, state, model.frame) - signature(model, twin, frame))
    worst = max(worst, (apart / (SAME if course(state) == course(twin) else SAME_MODEL), running))
    return (
        "wrong" if worst[0] > 1 else "right",
        f"{kinds}: {worst[1]} {worst[0]:.2g}",
        worst[0],
        state,
    )
