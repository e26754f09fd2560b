"""The random sweep of shapes, on default settings.

Each model is judged by how deep its nodes get into the other body, and by a twin: its sides
swapped, or left for the solver to find. Where twins differ, a finer mesh says whether the
discretisation explains that.
"""

import tempfile
import warnings
from dataclasses import replace

import numpy as np

import contactfx as cfx
from sweeps.shape_models import random_shape_model

DEEPEST = 0.15  # of a facet: how far a node may be inside the other body
ALIKE = 0.05  # of the mean force: twins that differ by less need no finer mesh
STATED = "degree", "strain"


def solved(model, **stated):
    """The last state, the force on the base after each step, and the deepest node on the way."""
    with tempfile.TemporaryDirectory() as folder:
        problem = replace(model.problem, **stated)
        result = cfx.solve(problem, end=1, steps=model.steps, out=folder, pictures=False)
        saved = cfx.read_results(folder)
        deepest = max(overlap(saved.frame(i).grid) for i in range(len(saved.times)))
    times, forces = zip(*((b.time, b.support_forces[1]) for b in result.balances), strict=True)
    asked = np.linspace(0, 1, model.steps + 1)[1:]  # a run adds the kinks of the path to these
    forces = np.column_stack([np.interp(asked, times, part) for part in np.transpose(forces)])
    return result, forces, deepest / model.size


def overlap(grid):
    """The largest distance from a node that is inside the other body to that one's boundary."""
    grid = grid.warp_by_vector("displacement")
    bodies = [grid.extract_cells(grid["material"] == i) for i in (0, 1)]
    for body in bodies:
        body.clear_data()
    deepest = 0.0
    for body, other in (bodies, bodies[::-1]):
        skin = boundary(other)
        solid = other.tessellate(max_n_subdivide=1)
        if len(within := body.points[solid.find_containing_cell(body.points) >= 0]):
            nearest = skin.find_closest_cell(within, return_closest_point=True)[1]
            deepest = max(deepest, np.linalg.norm(nearest - within, axis=1).max())
    return deepest


def boundary(body):
    surface = body.extract_surface(algorithm="dataset_surface")
    if np.ptp(body.points[:, 2]):
        return surface
    return surface.extract_feature_edges(
        boundary_edges=True, non_manifold_edges=False, feature_edges=False, manifold_edges=False
    )


def difference(first, second):
    """The mean over the steps, so that a snap which comes one step later does not decide."""
    size = max(np.linalg.norm(forces, axis=1).mean() for forces in (first, second))
    return np.linalg.norm(first - second, axis=1).mean() / size if size > 1e-9 else 0.0


def judged(seed, dimension=2):
    """The verdict, a note, the error over what is allowed, and the last state."""
    model, twin = random_shape_model(seed, dimension), ("swapped", "found")[seed // 6 % 2]
    note = " ".join(map(str, [*model.kinds.values(), model.steps, twin]))
    with warnings.catch_warnings(action="ignore", category=cfx.ContactWarning):
        try:
            state, forces, deepest = solved(model)
            # Solids take minutes, so their twins spare the runs that the choices throw away.
            stated = {key: state.choices[key]["value"] for key in STATED * (dimension == 3)}
            _, of_twin, deep = solved(random_shape_model(seed, dimension, twin=twin), **stated)
            apart, allowed = difference(forces, of_twin), ALIKE
            if apart > allowed:
                finer = solved(random_shape_model(seed, dimension, finer=1.6), **stated)[1]
                allowed += 2 * min(difference(finer, each) for each in (forces, of_twin))
        except (cfx.ConvergenceError, cfx.InputError) as error:
            return "failed", f"{note}: {error}", 0.0, None
    error = max(apart / allowed, deepest / DEEPEST, deep / DEEPEST)
    note += f": twins {apart:.1%} apart, nodes {max(deepest, deep):.2f} facets deep"
    return "wrong" if error > 1 else "right", note, error, state
