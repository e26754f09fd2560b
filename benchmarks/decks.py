"""Reading a large deck, up to the case and its mesh."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import agrees, measure
from searches import show

MOST_SECONDS, MOST_GIGABYTES, MOST_FOR_TEN_TIMES_THE_NODES = 30, 4, 12
_READ = (
    "import contactfx as cfx; problem = cfx.read_case('cube.inp').problem;"
    "print('facets', len(problem.mesh.facets(problem.loads[0].on)))"
)
_ANALYSIS = """*MATERIAL, NAME=M
*ELASTIC
1000., 0.3
*SOLID SECTION, ELSET=EALL, MATERIAL=M
*STEP
*STATIC
"""


def decks():
    few, many = read(46), read(100)
    name, growth = "a deck of a million nodes", many.seconds / few.seconds * 10 * 46**3 / 100**3
    show(name, many.seconds, many.seconds, MOST_SECONDS, "s")
    show(name, many.seconds, many.gigabytes, MOST_GIGABYTES, "GB")
    show(name, many.seconds, growth, MOST_FOR_TEN_TIMES_THE_NODES, "of the time for a tenth")


def read(count):
    """A cube of hexahedra with so many nodes each way, held and pressed line by line."""
    numbers = 1 + np.arange(count**3).reshape((count,) * 3)
    places = np.indices(numbers.shape).reshape(3, -1).T / (count - 1)
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.stack([numbers[tuple(slice(i, count - 1 + i) for i in c)] for c in corners], axis=-1)
    elements = 1 + np.arange((count - 1) ** 3).reshape(cells.shape[:3])
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "cube.inp").open("w") as file:
            file.write("*NODE, NSET=NALL\n")
            np.savetxt(file, np.column_stack([numbers.ravel(), places]), "%d, %.9e, %.9e, %.9e")
            file.write("*ELEMENT, TYPE=C3D8, ELSET=EALL\n")
            np.savetxt(file, np.column_stack([elements.ravel(), cells.reshape(-1, 8)]), "%d", ", ")
            file.write(f"{_ANALYSIS}*BOUNDARY\n")
            np.savetxt(file, numbers[..., 0].ravel(), "%d, 1, 3")
            file.write("*DLOAD\n")
            np.savetxt(file, elements[..., -1].ravel(), "%d, P2, 1.")
            file.write("*END STEP\n")
        run = measure(folder, sys.executable, "-c", _READ)
    agrees(run.number(r"facets (\d+)"), (count - 1) ** 2, 0)
    return run
