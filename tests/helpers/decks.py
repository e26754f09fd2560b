"""Small decks of our own, whose answers are known in closed form."""

import itertools
from pathlib import Path

import numpy as np

import contactfx as cfx

ELASTIC = "*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.\n"
SECTION = "*SOLID SECTION, ELSET=EALL, MATERIAL=M\n"
HELD = "*BOUNDARY\nLEFT, 1, 1\n1, 2, 2\n"
AS_ABAQUS = "*PREPRINT, ECHO=NO\n"
_CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
_EDGES = {2: "01 12 23 30", 3: "01 12 23 30 45 56 67 74 04 15 26 37"}


def block(kind="CPS4", origin=(0, 0, 0), cells=(1, 1, 1), size=(1, 1, 1), first=1, name=""):
    """Nodes from `first` on, the cells EALL, and the sets and surfaces LEFT to TOP, by a name."""
    dimension = 3 if "3D" in kind else 2
    corners = [(*c, k) for k in range(dimension - 1) for c in _CORNERS]
    places = [np.array(corner) * 2 for corner in corners]
    if "20" in kind or (kind[3] == "8" and dimension == 2):
        places += [(places[int(a)] + places[int(b)]) // 2 for a, b in _EDGES[dimension].split()]
    counts, numbers, rows = [*cells[:dimension], 1][:3], {}, []
    grid = [index[::-1] for index in itertools.product(*map(range, counts[::-1]))]
    for index in grid:
        keys = (tuple(2 * np.array(index) + place) for place in places)
        rows.append([numbers.setdefault(key, first + len(numbers)) for key in keys])
    scale = np.array([*size[:dimension], 0][:3]) / counts / 2
    lines = [f"*NODE, NSET={name}NALL"]
    for key, number in numbers.items():
        lines.append(f"{number}, " + ", ".join(map(str, key * scale + [*origin, 0][:3])))
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET={name}EALL")
    for number, row in enumerate(rows, first):
        lines.append(
            ",\n".join(", ".join(map(str, ten)) for ten in itertools.batched([number, *row], 16))
        )
    sides = {"LEFT": (0, 0, 4), "RIGHT": (0, 1, 2), "BOTTOM": (1, 0, 1), "TOP": (1, 1, 3)}
    if dimension == 3:
        sides = {"LEFT": (0, 0, 6), "RIGHT": (0, 1, 4), "FRONT": (1, 0, 3), "BACK": (1, 1, 5)}
        sides |= {"BOTTOM": (2, 0, 1), "TOP": (2, 1, 2)}
    for side, (axis, far, face) in sides.items():
        lines.append(f"*NSET, NSET={name}{side}")
        lines += [str(n) for key, n in numbers.items() if key[axis] == 2 * far * counts[axis]]
        lines.append(f"*SURFACE, NAME={name}S{side}")
        own = (n for n, index in enumerate(grid, first) if index[axis] == far * (counts[axis] - 1))
        lines += [f"{n}, S{face}" for n in own]
    return "\n".join(lines) + "\n"


BAR = block() + ELASTIC + SECTION + HELD
"""A unit square, whose nodes 2 and 3 are on the right. A force of 10 there moves them by 0.01."""


def two_blocks(gap=0.0, kind="CPS4"):
    """The bar, and another to its right whose sets begin with B, and whose far end is held."""
    other = block(kind, origin=(1 + gap, 0), first=11, name="B")
    both = "*ELSET, ELSET=EALL\nBEALL\n"
    return block(kind) + other + both + ELASTIC + SECTION + "*BOUNDARY\nBRIGHT, 1, 2\n1, 2, 2\n"


def pair(laws="", more=""):
    return (
        f"*SURFACE INTERACTION, NAME=I\n{laws}*CONTACT PAIR, INTERACTION=I{more}\nSRIGHT, BSLEFT\n"
    )


def step(cards="", options="", procedure="*STATIC"):
    return f"*STEP{options}\n{procedure}\n{cards}*END STEP\n"


def pull(force, options=""):
    return f"*CLOAD{options}\nRIGHT, 1, {force / 2}\n"


def case_of(text, **changes):
    """Written to the current folder."""
    Path("model.inp").write_text(text)
    return cfx.read_case("model.inp", changes={k.replace("__", "."): v for k, v in changes.items()})


class Solved:
    """A deck's results. At degree 1, unless its cells are of second order or `degree` is None."""

    def __init__(self, text, degree=1, **changes):
        case = case_of(text, **changes, **{"model.degree": degree} if degree else {})
        self.result = cfx.solve(case.problem, **case.options, out="out", pictures=False)
        self.saved, self.history = cfx.read_results("out"), self.result.history
        self.notes = " ".join(self.result.summary["notes"])
        rows = np.genfromtxt("out/nodes.csv", delimiter=",", skip_header=1)[:, 1:]
        self.nodes = {int(row[0]): row[1:] for row in rows}

    def at(self, time, column):
        return np.interp(time, self.history["time"], self.history[column])

    def moved(self, *times, place=(1, 0), axis=0):
        """The displacement of the point there, at times that have a frame."""
        found = []
        for time in times:
            grid = (frame := self.saved.frame(self.saved.index_at(time))).body
            assert abs(frame.time - time) < 1e-9
            nearest = np.linalg.norm(grid.points[:, : len(place)] - place, axis=1).argmin()
            found.append(grid.point_data["displacement"][nearest, axis])
        return found
