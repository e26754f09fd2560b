"""The model sections of a case file, as a Problem."""

from typing import Any

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import ufl

from contactfx.cases.section import Section
from contactfx.discretisation.pointwise import Pointwise
from contactfx.errors import InputError, count, listed, naming, one_of, unknown
from contactfx.model.conditions import BodyForce, Load, Pressure, Support, Traction
from contactfx.model.contact import Compliance, Contact, Friction, Rigid
from contactfx.model.material import Isotropic, KelvinVoigt
from contactfx.model.mesh import Marker, Mesh
from contactfx.model.obstacles import Obstacle, Plane, Shape, Sphere
from contactfx.model.problem import Problem
from contactfx.model.shapes import box, rectangle
from contactfx.model.values import AXES, At, scalar

_SHAPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "rectangle": (rectangle, ("cell", "diagonal")),
    "box": (box, ("cell",)),
}


def read_problem(case: Section, cells_along_x: int | None = None) -> Problem:
    """The problem that a case describes, on its own mesh or on a finer or coarser one."""
    with case.table("model", ("hypothesis", "degree"), optional=True) as model:
        one_of(model.get("hypothesis", "plane_strain"), ["plane_strain"], "hypothesis")
        if count(model.get("degree", 1), "degree") != 1:
            raise InputError("must be 1.", "degree")
    materials = case.entries("material", ("elasticity", "viscosity", "relaxation_time"), _material)
    if len(materials) != 1:
        raise InputError(f"give exactly one [[material]], not {len(materials)}.", "material")
    with case.table("initial", ("displacement",), optional=True) as initial:
        start = initial.vector("displacement") if "displacement" in initial else None
    supports = case.entries("support", ("on", "displacement"), _support)
    loads = case.entries("load", ("on", "body_force", "traction", "pressure"), _load)
    contacts = case.entries("contact", ("on", "normal", "friction", "gap", "obstacle"), _contact)
    return Problem(
        _mesh(case, cells_along_x),
        material=materials[0],
        supports=supports,
        loads=loads,
        contacts=contacts,
        initial_displacement=start,
    )


def read_shape(case: Section) -> tuple[str, dict[str, Any]]:
    """The name of the built-in mesh, and the arguments that make it."""
    with case.table("mesh", tuple(_SHAPES)) as mesh:
        name = mesh.choice(*_SHAPES)
        options = _SHAPES[name][1]
        with mesh.table(name, ("size", "cells", *options)) as shape:
            cells = listed(shape["cells"], "cells", 2 if name == "rectangle" else 3)
            divisions = [count(n, "cells") for n in cells]
            return name, {"size": shape["size"], "cells": divisions, **shape.given(*options)}


def _mesh(case: Section, cells_along_x: int | None) -> Mesh:
    name, arguments = read_shape(case)
    cells = arguments["cells"]
    if cells_along_x is not None:
        arguments["cells"] = [max(1, round(n * cells_along_x / cells[0])) for n in cells]
    names = case.get("boundaries", {})
    with case.table(
        "boundaries", list(names) if isinstance(names, dict) else [], optional=True
    ) as table:
        markers = {key: _marker(table, key, len(cells)) for key in names}
    with naming(f"mesh.{name}"):
        return _SHAPES[name][0](**arguments, boundaries=markers)


def _marker(table: Section, key: str, dimension: int) -> Marker:
    # UFL coordinates belong to a mesh, and the real one does not exist yet.
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    at, formula = At(create(MPI.COMM_SELF, *[1] * dimension)), table.scalar(key)
    with naming(key):
        if not callable(formula) or not isinstance(formula(at), ufl.classes.Condition):
            raise InputError('must be a condition on the position, such as "x < 0.2".')
        condition = Pointwise([scalar(formula, at)])
    return lambda x: condition.bind(np.transpose(x), {})()[0] != 0


def _material(entry: Section) -> KelvinVoigt:
    return KelvinVoigt(
        elasticity=_isotropic(entry, "elasticity"),
        viscosity=_isotropic(entry, "viscosity") if "viscosity" in entry else None,
        relaxation_time=entry.scalar("relaxation_time"),
    )


def _isotropic(entry: Section, key: str) -> Isotropic:
    with entry.table(key, ("mu", "lambda", "young", "poisson")) as moduli:
        return Isotropic(
            mu=moduli.scalar("mu"),
            lam=moduli.scalar("lambda"),
            young=moduli.scalar("young"),
            poisson=moduli.scalar("poisson"),
        )


def _support(entry: Section) -> Support:
    if "displacement" not in entry:
        return Support(entry["on"])
    if isinstance(entry["displacement"], list):
        return Support(entry["on"], entry.vector("displacement"))
    with entry.table("displacement", AXES) as given:
        displacement = {axis: given.scalar(axis) for axis in given.given(*AXES)}
    return Support(entry["on"], displacement)


def _load(entry: Section) -> Load:
    kind = entry.choice("body_force", "traction", "pressure")
    if kind == "traction":
        return Traction(entry["on"], entry.vector(kind))
    if kind == "pressure":
        return Pressure(entry["on"], entry.scalar(kind))
    if "on" in entry:
        raise InputError("a body_force acts on the whole body; on a boundary, use traction.", "on")
    return BodyForce(entry.vector(kind))


def _contact(entry: Section) -> Contact:
    normal: Compliance = Rigid()
    if isinstance(entry["normal"], str):
        if entry["normal"].lower() != "rigid":
            raise unknown("value", entry["normal"], ["rigid", "{ pressure = ... }"], "normal")
    else:
        with entry.table("normal", ("pressure", "limit")) as law:
            normal = Compliance(law.scalar(law.choice("pressure")), limit=law.get("limit"))
    friction = None
    if "friction" in entry:
        keys = ("bound", "potential", "coefficient")
        with entry.table("friction", keys) as law:
            friction = Friction(**{key: law.scalar(key) for key in keys})
    shapes = ("plane", "sphere", "distance")
    with entry.table("obstacle", (*shapes, "motion"), optional=True) as table:
        obstacle = _obstacle(table, table.choice(*shapes)) if table.given(*shapes) else None
        motion = table.vector("motion") if "motion" in table else None
    gap = entry.scalar("gap") if "gap" in entry else 0.0
    return Contact(entry["on"], normal, friction, gap=gap, obstacle=obstacle, motion=motion)


def _obstacle(table: Section, shape: str) -> Obstacle:
    if shape == "distance":
        return Shape(table.scalar(shape))
    if shape == "plane":
        with table.table(shape, ("point", "normal")) as plane:
            return Plane(point=plane.vector("point"), normal=plane.vector("normal"))
    with table.table(shape, ("center", "radius")) as sphere:
        return Sphere(center=sphere.vector("center"), radius=sphere.scalar(sphere.choice("radius")))
