"""history.csv and contact.csv."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from contactfx.model.conditions import FluidPressure
from contactfx.model.groups import Part
from contactfx.model.metals import Elastoplastic
from contactfx.model.problem import Problem, materials_of
from contactfx.model.thermal_needs import conducts
from contactfx.model.values import AXES
from contactfx.output.layout import state_names
from contactfx.results.state import ContactState
from contactfx.step.balance import Balance

type Columns = dict[str, np.ndarray]

HISTORY, CONTACT = "history.csv", "contact.csv"
ENERGIES = ("work", "stored", "viscous", "frictional", "foundation", "numerical")
TEMPERATURES = "temperature_min", "temperature_max"
HEATS = "heat_supplied", "heat_generated", "heat_stored"

# What a spreadsheet leaves as text: it starts with a letter, and is no truth value or date.
_TEXT = re.compile(
    r"(?!(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)[^\W\d]", re.I
)


def history_table(
    problem: Problem, history: Sequence[Balance], start: int = 0, staged: bool = False
) -> Columns:
    """The columns of history.csv after step `start`. Prefixes keep a name from being a formula."""
    if not (rows := history[start:]):
        return {}
    column = cache(partial(column_of, rows))
    supports = labels("support", [support.on for support in problem.supports])
    contacts = labels("contact", [contact.on for contact in problem.contacts])
    fluids = labels("fluid", [load.on for load in problem.loads if isinstance(load, FluidPressure)])
    table = {"step": np.arange(start, len(history)) + 1}
    table |= {name: column(name) for name in ("time", "iterations", "residual")}
    for index, label in enumerate(contacts):
        table |= _components(f"{label}_force", column("contact_forces")[:, index])
        table[f"{label}_area"] = column("contact_areas")[:, index]
    for index, label in enumerate(supports):
        table |= _components(f"{label}_force", column("support_forces")[:, index])
    for name in ("load", "reaction", "contact"):
        table |= _components(name, column(name))
    table |= {name: column(name) for name in (*ENERGIES, "force_imbalance", "energy_imbalance")}
    for name, bearers in (("contact_moments", contacts), ("support_moments", supports)):
        for index, label in enumerate(bearers):
            table |= _components(f"{label}_moment", column(name)[:, index])
    table |= _components("load_moment", column("load_moment")) | {"kinetic": column("kinetic")}
    for index, contact in enumerate(problem.contacts):
        if contact.force or contact.rotation:
            name = f"{contacts[index]}_obstacle"
            table |= _components(f"{name}_displacement", column("obstacle_displacements")[:, index])
            table[f"{name}_angle"] = column("obstacle_angles")[:, index] + 0.0
    for index, label in enumerate(fluids):
        table[f"{label}_wetted_area"] = column("wetted_areas")[:, index]
        table[f"{label}_leaks"] = column("leaks")[:, index].astype(int)
    if any(isinstance(material, Elastoplastic) for material in materials_of(problem)):
        table["plastic"] = column("plastic")
    return table | _of_assembly(problem, column, staged) | _of_heat(problem, column, contacts)


def _of_heat(problem: Problem, column: Callable[[str], np.ndarray], contacts: list[str]) -> Columns:
    """The range of the temperature; with conduction, the flows of heat and its balance."""
    if not column("temperatures").size:
        return {}
    table = dict(zip(TEMPERATURES, column("temperatures").T, strict=True))
    if not conducts(materials_of(problem)):
        return table
    for kind in ("temperature", "heat"):
        places = [
            next(p for p in (e.on, e.region, "all") if p is not None)
            for e in getattr(problem, f"{kind}s")
        ]
        flows = zip(labels(kind, places), column(f"{kind}_flows").T + 0.0, strict=True)
        table |= {f"{label}_flow": values for label, values in flows}
    for index, contact in enumerate(problem.contacts):
        if contact.conductance is not None and contact.on != contact.against:
            table[f"{contacts[index]}_flow"] = column("contact_flows")[:, index] + 0.0
    return table | {name: column(name) for name in (*HEATS, "heat_imbalance")}


def _of_assembly(problem: Problem, column: Callable[[str], np.ndarray], staged: bool) -> Columns:
    """The columns of the stages, the bolts, the couplings and the springs."""
    table = {"stage": column("stage")} if staged else {}
    for index in range(column("bolt_forces").shape[1]):
        table[f"bolt_{index}_force"] = column("bolt_forces")[:, index] + 0.0
        table[f"bolt_{index}_shortening"] = column("bolt_shortenings")[:, index] + 0.0
    for index, label in enumerate(labels("coupling", [c.name for c in problem.couplings])):
        for name in ("displacement", "rotation", "force", "moment"):
            table |= _components(f"{label}_{name}", column(f"coupling_{name}s")[:, index])
    for index, label in enumerate(labels("spring", [spring.on for spring in problem.springs])):
        for name in ("force", "moment"):
            table |= _components(f"{label}_{name}", column(f"spring_{name}s")[:, index])
    return table


def column_of(history: Sequence[Balance], name: str) -> np.ndarray:
    """One attribute of the balances, with a row for each step."""
    return np.array([getattr(balance, name) for balance in history])


def contact_table(contacts: Sequence[ContactState], dimension: int) -> str:
    """A row for each contact point."""
    axes = AXES[:dimension]
    header = ["contact", "on", *axes, "area", "pressure", *(f"friction_{axis}" for axis in axes)]
    header += ["gap", "slip_speed", "state", *(f"displacement_{axis}" for axis in axes)]
    names = state_names(contacts)
    rows: list[Iterable[Any]] = [header + names]
    for index, c in enumerate(contacts):
        columns = [*c.points.T, c.weights, c.pressure, *c.friction.T + 0.0, 0.0 - c.penetration]
        columns += [c.slip_speed, c.status, *c.displacement.T]
        columns += [c.state.get(variable, np.nan * c.weights) for variable in names]
        start = index, as_text(part_name(c.on))
        rows += [(*start, *row) for row in zip(*(x.tolist() for x in columns), strict=True)]
    return _csv(rows)


def as_text(name: str) -> str:
    """With an apostrophe in front, if a spreadsheet would misread it."""
    return name if _TEXT.match(name) else f"'{name}"


def part_name(part: Part) -> str:
    """A part's names as text, such as "left + top"."""
    return " + ".join(map(str, part)) if isinstance(part, list | tuple) else str(part)


def labels(kind: str, parts: Sequence[Part]) -> list[str]:
    """What the names of these parts' columns begin with. No two are alike."""
    names = [f"{kind}_" + re.sub(r"\W+", "_", part_name(part)) for part in parts]
    if len(set(names)) < len(names):
        return [f"{name}_{index}" for index, name in enumerate(names)]
    return names


def table_text(columns: Columns, header: bool = True) -> str:
    """Columns as CSV."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return _csv([columns, *rows] if header else rows)


def _components(name: str, vectors: np.ndarray) -> dict[str, np.ndarray]:
    if vectors.ndim == 1:  # moments in a plane
        return {name: vectors + 0.0}
    return {f"{name}_{axis}": part + 0.0 for axis, part in zip(AXES, vectors.T, strict=False)}


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Without a byte-order mark, Excel reads other letters in the computer's own code page.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()
