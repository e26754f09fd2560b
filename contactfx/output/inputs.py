"""A problem as plain data, laid out like a case file, with its defaults filled in."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl

from contactfx.expressions.ufl_text import digest, spell
from contactfx.fem.space import Space
from contactfx.model.conditions import BodyForce, FluidPressure, Force, Load, NodalForce, Traction
from contactfx.model.contact_conditions import Compliance, Contact, Friction, Rigid, Superpotential
from contactfx.model.contact_memory import WEAR
from contactfx.model.material import Anisotropic, Isotropic, Nonlinear
from contactfx.model.mesh import Mesh
from contactfx.model.obstacles import Polyhedron, Shape
from contactfx.model.orthotropy import Orthotropic
from contactfx.model.problem import ENTRIES, Problem, hypothesis_of, materials_of
from contactfx.model.table import Table, TableSegment
from contactfx.model.thermal_needs import TABLES_OF
from contactfx.model.values import AXES, TEMPERATURE, At, Formula, Symbol
from contactfx.output.folder import plain
from contactfx.printing import function_name
from contactfx.time.schedule import Schedule

COULOMB = "max(pressure, 0)"
_MOST_ROWS = 200


def describe_problem(problem: Problem, space: Space) -> dict[str, Any]:
    """The model sections. A Python function appears as the formula that it gives. Collective."""
    mesh = problem.mesh
    conditions = _conditions(problem, Values(mesh))
    for contact in conditions["contact"]:  # a flat foundation needs no choice, and has none
        contact["sliding"] = contact["sliding"] or "finite"
    model = {
        "hypothesis": space.kinematics.hypothesis,
        "degree": space.degree,
        "strain": "finite" if space.kinematics.finite else "small",
        "pass_through": problem.pass_through,
    } | _if_given(thickness=problem.thickness)
    return plain({"mesh": describe_mesh(mesh, with_extent=True), "model": model, **conditions})


def _if_given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def describe_mesh(mesh: Mesh, with_extent: bool) -> dict[str, Any]:
    """Its source and its cells, which each rank knows alone. With its extent, collective."""
    topology = mesh.dolfinx.topology
    cells = topology.index_map(mesh.dimension).size_global
    extent = {"extent": mesh.extent()} if with_extent else {}
    return plain({**mesh.origin.source, "cell": topology.cell_name(), "cells": cells, **extent})


def describe_stages(first: Schedule) -> list[dict[str, Any]]:
    """Each stage, with its defaults filled in; none for a run that has none."""
    return [
        {
            "name": part.stage.name,
            "end": part.end,
            "steps": None if part.free else len(part.ends),
            "tolerance": part.tolerance,
            "scheme": part.stage.scheme.lower(),
            "inertia": bool(part.stage.inertia),
        }
        for part in first.onward
        if part.stage is not None
    ]


def kinks_in_time(problem: Problem, space: Space) -> set[float]:
    """The times at which any table of the time jumps or changes its slope. Collective."""
    _conditions(problem, value := Values(space.mesh))
    return value.kinks


def _conditions(problem: Problem, value: "Values") -> dict[str, Any]:
    """The sections from the materials to the heat."""
    sections: dict[str, Any] = {
        "material": [_material(material, value) for material in materials_of(problem)],
        "initial": {
            "displacement": value(problem.initial_displacement),
            "velocity": value(problem.initial_velocity),
            "temperature": value(problem.initial_temperature),
        },
        "support": [
            {"on": support.on, "displacement": value.prescribed(support.displacement)}
            | ({} if support.rotation is None else {"rotation": value(support.rotation)})
            | _if_given(axes=value(support.axes), sudden=support.sudden or None)
            for support in problem.supports
        ],
        "load": [_load(load, value) for load in problem.loads],
        "contact": [_contact(contact, value) for contact in problem.contacts],
        "tie": [{"on": tie.on, "against": tie.against} for tie in problem.ties],
        "bolt": [_fields(bolt, value, "preload", "plane") for bolt in problem.bolts],
        "coupling": [_fields(coupling, value, "point") for coupling in problem.couplings],
        "spring": [_fields(spring, value) for spring in problem.springs],
        "equation": [
            {"terms": [vars(term) for term in equation.terms], "value": value(equation.value)}
            for equation in problem.equations
        ],
        "temperature": [_fields(entry, value, "value") for entry in problem.temperatures],
        "heat": [_fields(h, value, "flux", "film", "ambient", "source") for h in problem.heats],
    }
    for key in ENTRIES:
        for described, entry in zip(sections[key], getattr(problem, f"{key}s"), strict=True):
            described |= {"stages": entry.stages} if getattr(entry, "stages", None) else {}
    return plain(sections)


def _fields(entry: Any, value: "Values", *spelt: str) -> dict[str, Any]:
    given = {name: item for name, item in vars(entry).items() if name != "stages"}
    return given | {name: value(given[name]) for name in spelt}


class Values:
    """Spells values, by calling functions with a symbol for every variable that there is.

    Attributes:
        kinks: Those of the tables of time in all that it has spelt.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._names = mesh.dolfinx, dict[Any, str]()
        self.kinks: set[float] = set()
        self._axes = AXES[: mesh.dimension]
        others = "I1", "I2", "plastic_strain", "creep_strain", "stress", "temperature", "gap"
        self._variables = {
            name: self._symbol(name)
            for name in ("t", "penetration", "speed", "pressure", "approach", *others)
        }
        for name in ("displacement", "velocity", "normal", "slip_velocity"):
            parts = [self._symbol(f"{name}_{axis}") for axis in self._axes]
            self._variables[name] = ufl.as_vector(parts)

    def __call__(self, value: Any, table_variable: str = "t") -> Any:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, Table) and (value.of or table_variable) == "t":
            self._note_kinks(value(self._variables["t"]))
        if isinstance(value, Formula):
            return value.text
        if isinstance(value, Table):
            rows: Any = value.rows
            if len(rows) > _MOST_ROWS:
                rows = f"{len(rows)} rows <{digest(rows.tobytes())}>"
            return {"table": rows, "of": value.of or table_variable}
        if dataclasses.is_dataclass(value):
            tables = TABLES_OF if table_variable == TEMPERATURE else {"rate": "stress"}
            return {n: self(item, tables.get(n, table_variable)) for n, item in vars(value).items()}
        if isinstance(value, Mapping):
            return {key: self(item, table_variable) for key, item in value.items()}
        if isinstance(value, ufl.core.expr.Expr):
            self._note_kinks(value)
            return [self(part) for part in value] if value.ufl_shape else spell(value, self._names)
        if callable(value):
            return self(value(At(self._mesh, table_variable, **self._variables)), table_variable)
        if np.iterable(value):
            return [self(item, table_variable) for item in value]
        return float(value)

    def with_state(self, names: list[str]) -> "Values":
        other = copy.copy(self)
        other._variables = self._variables | {name: self._symbol(name) for name in names}
        return other

    def prescribed(self, displacement: Any) -> dict[str, Any]:
        given = self([0] * len(self._axes) if displacement is None else displacement)
        if isinstance(given, str):
            return dict.fromkeys(self._axes, given)
        if isinstance(displacement, Mapping):
            return {axis.lower(): value for axis, value in given.items()}
        return dict(zip(self._axes, given, strict=True))

    def operator(self, operator: Any) -> dict[str, Any]:
        if isinstance(operator, Isotropic):
            given = {name: item for name, item in vars(operator).items() if item is not None}
            return {
                name.replace("lam", "lambda"): self(item, TEMPERATURE)
                for name, item in given.items()
            }
        if isinstance(operator.stress, Orthotropic):
            return self(operator.stress)
        pairs = [(i, j) for i in range(3) for j in range(i, 3)]
        parts = {(i, j): self._symbol(f"strain_{AXES[i]}{AXES[j]}") for i, j in pairs}
        strain = ufl.as_matrix([[parts[min(i, j), max(i, j)] for j in range(3)] for i in range(3)])
        stress = operator.stress(
            strain, At(self._mesh, TEMPERATURE, temperature=self._variables[TEMPERATURE])
        )
        return {f"stress_{AXES[i]}{AXES[j]}": self(stress[i, j]) for i, j in pairs}

    def _note_kinks(self, expression: Any) -> None:
        for piece in ufl.algorithms.analysis.extract_constants(expression):
            if isinstance(piece, TableSegment) and piece.argument is self._variables["t"]:
                self.kinks.update(piece.kinks())

    def _symbol(self, name: str) -> Any:
        self._names[symbol := Symbol(self._mesh)] = name
        return symbol


def local_inputs(problem: Problem) -> dict[str, Any]:
    """All sections of the model, found by one rank without the others."""
    mesh = problem.mesh
    model = {
        "hypothesis": hypothesis_of(problem),
        "degree": problem.degree or (2 if mesh.order == 2 else None),
        "strain": problem.strain,
    }
    conditions = _conditions(problem, _LocalValues(mesh))
    return {"mesh": describe_mesh(mesh, mesh.comm.size == 1), "model": model, **conditions}


class _LocalValues(Values):
    """Names a function where spelling it fails, or might communicate.

    Under MPI, a user's function may be collective, and so is the digest of a DOLFINx function.
    """

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self._alone = mesh.comm.size == 1

    def __call__(self, value: Any, table_variable: str = "t") -> Any:
        if not callable(value) or isinstance(value, Formula | Table):
            return super().__call__(value, table_variable)
        name = "<UFL expression>" if isinstance(value, ufl.core.expr.Expr) else function_name(value)
        try:
            return super().__call__(value, table_variable) if self._alone else name
        except Exception:  # solving reports the fault, with its key
            return name

    def prescribed(self, displacement: Any) -> Any:
        try:
            return (
                self(displacement) if callable(displacement) else super().prescribed(displacement)
            )
        except ValueError:  # too few or too many components
            return self(displacement)

    def operator(self, operator: Any) -> Any:
        if isinstance(operator, Isotropic) or isinstance(operator.stress, Orthotropic):
            return super().operator(operator)
        return {type(operator).__name__.lower(): function_name(operator.stress)}


def _material(material: Any, value: Values) -> dict[str, Any]:
    described = {"region": material.region}
    for name in (field.name for field in dataclasses.fields(material) if field.name != "region"):
        given = getattr(material, name)
        tensor = isinstance(given, Isotropic | Anisotropic | Nonlinear)
        described[name] = value.operator(given) if tensor else value(given, TEMPERATURE)
    return described


def _load(load: Load, value: Values) -> dict[str, Any]:
    if isinstance(load, BodyForce):
        return {"region": load.region, "body_force": value(load.force)}
    if isinstance(load, Force):
        totals = {"force": load.force, "moment": load.moment, "about": load.about}
        return {"on": load.on, **value(totals)}
    if isinstance(load, FluidPressure):
        return {"on": load.on, "fluid_pressure": value(load.pressure), "inlet": value(load.inlet)}
    if isinstance(load, NodalForce):
        return {"on": load.on, "nodal_force": value(load.force)}
    if isinstance(load, Traction):
        return {"on": load.on, "traction": value(load.traction)}
    return {"on": load.on, "pressure": value(load.pressure)}


def _contact(contact: Contact, value: Values) -> dict[str, Any]:
    value = value.with_state([*(contact.state or ()), WEAR])
    force = contact.force and {axis.lower(): part for axis, part in contact.force.items()}
    obstacle = value({"motion": contact.motion, "force": force, "rotation": contact.rotation})
    obstacle["temperature"] = value(contact.temperature)
    if isinstance(shape := contact.obstacle, Shape):
        obstacle["distance"] = value(shape.distance)
    elif isinstance(shape, Polyhedron):
        obstacle |= shape.source
    elif shape is not None:
        fields = {field.name: getattr(shape, field.name) for field in dataclasses.fields(shape)}
        obstacle[type(shape).__name__.lower()] = value(fields)
    return {
        "on": contact.on,
        "against": contact.against,
        "normal": _law(contact.normal, value),
        "friction": _law(contact.friction, value),
        "gap": value(contact.gap),
        "obstacle": obstacle,
        "initial_gap": value(contact.initial_gap),
        "state": [{"name": name, **value(z)} for name, z in (contact.state or {}).items()],
        "wear": value(contact.wear),
        "sliding": contact.sliding,
        "conductance": value(contact.conductance, "pressure"),
        "heat_share": contact.heat_share,
        **_if_given(heat_fraction=contact.heat_fraction),
        **({} if contact.reach is None else {"reach": contact.reach}),
    }


def _law(law: Rigid | Compliance | Friction | Superpotential | None, value: Values) -> Any:
    if isinstance(law, Superpotential):
        return {"superpotential": value(law.potential, "speed")}
    if isinstance(law, Friction):
        bound = COULOMB if law.bound is None else value(law.bound, "penetration")
        if law.potential is not None:
            return {"bound": bound, "potential": value(law.potential, "speed")}
        coefficient = 1 if law.coefficient is None else law.coefficient
        return {"bound": bound, "coefficient": value(coefficient, "speed")}
    if law is None or isinstance(law, Rigid):
        return law and "rigid"
    return {"pressure": value(law.pressure, "penetration"), "limit": value(law.limit)}
