"""Time contactfx against a plain DOLFINx program, and check both answers: `make benchmark`.

Each figure is a whole process on one core, with its forms already compiled.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BASELINE = ROOT / "benchmarks/baselines/plain_dolfinx.py"
CASES = ROOT / "tests/cases"


def measure(folder, *arguments):
    """Seconds, peak memory in GB and the output of one Python process."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(text)
    return seconds, usage.ru_maxrss / 1e6, text


def paper_base(folder, cells, pictures):
    settings = [
        f"mesh.rectangle.cells=[{cells},{cells}]",
        f"time.steps={cells}",
        f"output.pictures={str(pictures).lower()}",
    ]
    options = [word for setting in settings for word in ("--set", setting)]
    return measure(folder, "-m", "contactfx", "run", CASES / "paper_base.toml", *options)


def against_baseline(folder):
    measure(folder, BASELINE, "newton", 2, 4, 4)  # these two compile the forms
    paper_base(folder, 16, pictures=True)
    slow, _, text = measure(folder, BASELINE, "newton", 2, 128, 128)
    expected = float(re.search(r"\|u\|_V (\S+)", text)[1])
    print(f"baseline, 128² cells, 128 steps: {slow:.1f} s")
    for pictures in (False, True):
        seconds, memory, _ = sorted(paper_base(folder, 128, pictures) for _ in range(3))[1]
        summary = json.loads((folder / "results/paper_base/summary.json").read_text())
        difference = abs(summary["displacement_norm"] / expected - 1)
        print(
            f"contactfx, pictures {pictures}: {seconds:.2f} s, {slow / seconds:.1f} times faster, "
            f"{memory:.2f} GB, |u| differs by {difference:.1e}"
        )
        if difference > 1e-4:  # the baseline smooths friction below a speed of 1e-5
            sys.exit("the answers differ")


def convergence_study(folder):
    seconds, memory, _ = measure(folder, ROOT / "demos/paper_convergence.py")
    found = json.loads((folder / "results/paper_study/convergence.json").read_text())
    expected = json.loads((CASES / "paper_tables.json").read_text())
    difference = max(
        abs(value / reference - 1)
        for table in ("time_refinement", "mesh_refinement")
        for field in ("displacement", "velocity")
        for value, reference in zip(found[table][field], expected[table][field], strict=True)
    )
    print(f"convergence study: {seconds:.0f} s, {memory:.2f} GB, tables differ by {difference:.1e}")
    if difference > 1e-3:
        sys.exit("the tables differ")


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        against_baseline(Path(scratch))
        convergence_study(Path(scratch))
