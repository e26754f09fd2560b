"""Run a sweep of seeded random models: `python -m sweeps NAME [COUNT] [FIRST_SEED]`.

It needs tests/ on the PYTHONPATH. With no name it runs them all. It fails if any model is wrong, or
if more than 0.5% do not converge; in the sweeps of shapes, 2%.
"""

import shutil
import signal
import sys
from collections import Counter
from functools import partial

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import numpy as np
from petsc4py import PETSc

from sweeps import (
    assemblies,
    calculix,
    choices,
    dynamics,
    heat,
    metals,
    one_body,
    pairs,
    polymers,
    shapes,
    wear,
)
from sweeps.checks import judgement

TIME_LIMIT, OF_SOLIDS = 120, 600  # seconds of CPU time for a model, without the compiler's
MOST_FAILURES, MOST_FAILURES_OF_SHAPES = 0.005, 0.02
SHAPES = "shapes", "solids", "calculix"


def judged(run, seed):
    return judgement(*run(seed))


# For each: what judges a seed, the number of seeds, and the first.
SWEEPS = {
    "one_body": (partial(judged, one_body.run), 1000, 0),
    "sparse": (partial(judged, partial(one_body.run, backend="sparse")), 1000, 1000),
    "pairs": (partial(judged, pairs.run), 1000, 10000),
    "polymers": (partial(judged, polymers.run), 400, 0),
    "wear": (partial(judged, wear.run), 200, 0),
    "states": (partial(judged, wear.run_with_state), 200, 0),
    "dynamics": (partial(judged, dynamics.run), 300, 0),
    "shapes": (shapes.judged, 500, 0),
    "solids": (partial(shapes.judged, dimension=3), 100, 0),
    "choices": (choices.judged, 500, 0),
    "assemblies": (assemblies.judged, 200, 0),
    "metals": (metals.judged, 300, 0),
    "heat": (heat.judged, 200, 0),
}
if shutil.which("ccx"):
    SWEEPS["calculix"] = (calculix.judged_pressed, 65, 0)


def _out_of_time(*_):
    raise TimeoutError("not finished in time")


def sweep(name, count=None, first=None):
    judge, usual_count, usual_first = SWEEPS[name]
    count, first = int(count or usual_count), int(usual_first if first is None else first)
    tally, iterations, errors = Counter(), [], [0.0]
    signal.signal(signal.SIGVTALRM, _out_of_time)
    for seed in range(first, first + count):
        signal.setitimer(signal.ITIMER_VIRTUAL, OF_SOLIDS if name == "solids" else TIME_LIMIT)
        try:
            verdict, note, error, state = judge(seed)
        except (TimeoutError, PETSc.Error) as late:  # PETSc wraps what its callbacks raise
            verdict, note, error, state = "failed", late, 0.0, None
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        tally[verdict] += 1
        errors.append(error)
        if state is not None:
            tally["cut back"] += bool(state.retried)
            iterations.append(state.iterations / state.steps)
        if verdict in ("wrong", "failed"):
            print(name, seed, verdict, note, flush=True)
    median, high, most = np.percentile(iterations or [0], [50, 95, 100])
    print(f"{name}: {dict(tally)}; the largest error is {max(errors):.2g} of what is allowed.")
    print(f"Iterations a step: median {median:.0f}, 95% {high:.0f}, most {most:.0f}.", flush=True)
    return (
        not tally["wrong"]
        and tally["failed"]
        <= (MOST_FAILURES_OF_SHAPES if name in SHAPES else MOST_FAILURES) * count
    )


if __name__ == "__main__":
    runs = [sys.argv[1:]] if sys.argv[1:] else [[name] for name in SWEEPS]
    passed = [sweep(*words) for words in runs]
    sys.exit(not all(passed))
