"""The model sections of a case file, as a Problem.

Most tables have the fields of a dataclass in `model` as their keys, and `_described` reads those.
"""

from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any, get_args

from contactfx.cases.mesh_sections import read_case_mesh
from contactfx.cases.section import Section, is_value
from contactfx.errors import InputError, naming
from contactfx.input_checks import listed, unknown
from contactfx.materials.registry import keys_of, material_types, required_keys
from contactfx.model.conditions import (
    HOLD,
    NORMAL,
    BodyForce,
    FluidPressure,
    Force,
    Load,
    NodalForce,
    Pressure,
    Support,
    Traction,
)
from contactfx.model.connections import Bolt, Coupling, Equation, Spring, Term
from contactfx.model.contact_conditions import Compliance, Contact, Rigid, Rotation, Tie
from contactfx.model.contact_memory import StateVariable
from contactfx.model.material import Anisotropic, Isotropic, Material, check_no_relaxation_time
from contactfx.model.obstacles import Cylinder, Obstacle, Plane, Profile, Shape, Sphere
from contactfx.model.orthotropy import Orthotropic
from contactfx.model.polymers import Prony, PronyTerm
from contactfx.model.problem import Problem
from contactfx.model.temperatures import Heat, Temperature
from contactfx.model.values import AXES, At, Expr, Numbers, Scalar, Vector, check_kind

_NO_METAL = {"hyperelasticity", "prony", "viscosity", "retardation_time"}
_LOADS = ("body_force", "traction", "pressure", "force", "nodal_force", "fluid_pressure")
_SHAPES = ("plane", "sphere", "distance", "cylinder", "profile", "file")
_CLASSES = {"plane": Plane, "sphere": Sphere, "cylinder": Cylinder, "profile": Profile}


def read_problem(case: Section, cells_along_x: int | None = None) -> Problem:
    """The problem that a case describes, on its own mesh or on a finer or coarser one."""
    choices = "hypothesis", "degree", "strain", "thickness", "pass_through"
    with case.table("model", choices, optional=True) as model:
        options = model.given(*choices)
    materials = _materials(case)
    with case.table(
        "initial", ("displacement", "velocity", "temperature"), optional=True
    ) as initial:
        if "temperature" in initial:
            regions = initial.names_in("temperature")
            options["initial_temperature"] = (
                initial.scalars("temperature", regions)
                if regions and not is_value(initial["temperature"])
                else initial.scalar("temperature")
            )
        for name in initial.given("displacement", "velocity"):
            options[f"initial_{name}"] = initial.vector(name)
    supports = case.entries("support", keys_of(Support), _support)
    loads = case.entries(
        "load", ("on", "region", *_LOADS, "moment", "about", "inlet", "stages"), _load
    )
    keys: tuple[str, ...] = ("on", "normal", "friction", "gap", "obstacle", "initial_gap")
    keys += ("sliding", "against", "reach")
    keys += ("state", "wear", "conductance", "heat_share", "heat_fraction", "stages")
    contacts = case.entries("contact", keys, _contact)
    mesh = read_case_mesh(case, cells_along_x, curved=options.get("degree") != 1)
    return Problem(
        mesh,
        material=materials,
        supports=supports,
        loads=loads,
        contacts=contacts,
        ties=_entries(case, "tie", Tie),
        bolts=_entries(case, "bolt", Bolt),
        couplings=case.entries("coupling", keys_of(Coupling), lambda e: _as_written(e, Coupling)),
        springs=case.entries("spring", keys_of(Spring), lambda e: _as_written(e, Spring)),
        equations=case.entries("equation", keys_of(Equation), _equation),
        temperatures=case.entries("temperature", keys_of(Temperature), _temperature),
        heats=_entries(case, "heat", Heat),
        **options,
    )


def _described(table: Section, kind: Any, /, **values: Any) -> Any:
    """A dataclass, of whose fields the table gives all that are not among the `values`."""
    for name, hint in keys_of(kind).items():
        if name not in values and (name in table or name in required_keys(kind)):
            values[name] = _field(table, name, hint)
    return kind(**values)


def _field(table: Section, key: str, hint: Any) -> Any:
    """The value of a key, read as its field's type says."""
    kinds = (hint, *get_args(hint))
    if Isotropic in kinds and _is_orthotropic(table[key]):
        with table.table(key, keys_of(Orthotropic)) as constants:
            return Anisotropic(_orthotropic(constants))
    if Isotropic in kinds:
        moduli = table.scalars(key, ("mu", "lambda", "young", "poisson"))
        with naming(key):
            return Isotropic(lam=moduli.pop("lambda", None), **moduli)
    if Prony in kinds:
        return _prony(table, key)
    if nested := next(filter(is_dataclass, kinds), None):
        return _nested(table, key, nested)
    is_vector = Vector in kinds or Numbers in kinds
    is_scalar = Scalar in kinds or Callable[[At], Expr] in kinds
    if is_vector and (isinstance(table[key], list) or not is_scalar):
        return table.vector(key)
    return table.scalar(key) if is_scalar else table[key]


def _is_orthotropic(moduli: Any) -> bool:
    return isinstance(moduli, dict) and (isinstance(moduli.get("young"), list) or "axes" in moduli)


def _orthotropic(table: Section) -> Orthotropic:
    return _as_written(table, Orthotropic, axes=_axes(table))


def _axes(table: Section) -> list[list[Any]] | None:
    if "axes" not in table:
        return None
    with naming("axes"):
        return [[table.value(v, "") for v in listed(a, "")] for a in listed(table["axes"], "")]


def _nested(table: Section, key: str, kind: Any) -> Any:
    with table.table(key, keys_of(kind)) as nested:
        return _described(nested, kind)


def _entries(table: Section, key: str, kind: Any) -> list[Any]:
    return table.entries(key, keys_of(kind), lambda entry: _described(entry, kind))


def _materials(case: Section) -> list[Material]:
    keys = dict.fromkeys(["region", *(key for kind in material_types() for key in keys_of(kind))])
    for index, entry in enumerate(listed(case.get("material", []), "material")):
        with naming(f"material.{index}"):
            check_no_relaxation_time(entry if isinstance(entry, dict) else (), keys)
    return case.entries("material", keys, lambda entry: _material(entry, set(entry.given(*keys))))


def _material(entry: Section, given: set[str]) -> Material:
    """The kind of material that has all of the `given` keys, and misses the fewest of its own."""
    if (flows := given & {"plasticity", "creep"}) and (other := given & _NO_METAL):
        raise InputError(
            f"is for a metal, whose `elasticity` is linear, and does not combine with {min(other)}."
            " For a rubber or a polymer that creeps, give a Prony series.",
            min(flows),
        )
    if not (kinds := [kind for kind in material_types() if given <= keys_of(kind).keys()]):
        raise InputError(f"no material has all of the keys {', '.join(sorted(given))}. Remove one.")
    kind = min(kinds, key=lambda kind: len(required_keys(kind) - given))
    return _described(entry, kind, region=entry.get("region"))


def _prony(entry: Section, key: str) -> Prony:
    with entry.table(key, keys_of(Prony)) as series:
        if "moduli" not in series:
            raise InputError(
                'is missing. Say whether the elasticity gives the "instantaneous" or the '
                '"long_term" moduli; programs and data sheets differ in that.',
                "moduli",
            )
        return _described(series, Prony, terms=_entries(series, series.choice("terms"), PronyTerm))


def _as_written(entry: Section, kind: Any, /, **values: Any) -> Any:
    """A dataclass whose fields hold no formulas, but for those among the `values`."""
    return _described(entry, kind, **entry.given(*keys_of(kind)) | values)


def _prescribed(entry: Section, key: str, names: tuple[str, ...]) -> Any:
    """One value, a vector, or some components by their `names`. Each may be "hold"."""

    def read(value: Any) -> Any:
        holds = isinstance(value, str) and value.strip().lower() == HOLD
        return HOLD if holds else entry.value(value, key)

    given = entry[key]
    if isinstance(given, dict) and not is_value(given):
        with entry.table(key, names) as table:
            return {name: _prescribed(table, name, ()) for name in table.given(*names)}
    with naming(key):
        return [read(value) for value in given] if isinstance(given, list) else read(given)


def _support(entry: Section) -> Support:
    names = {"displacement": (*AXES, NORMAL), "rotation": AXES}
    given = {key: _prescribed(entry, key, names[key]) for key in entry.given(*names)}
    if (
        not isinstance(displacement := given.get("displacement", HOLD), list | dict)
        and displacement != HOLD
    ):
        raise InputError(
            f"must be a list, or name its axes as in {{ y = 0 }}, not {entry['displacement']!r}.",
            "displacement",
        )
    return _as_written(entry, Support, axes=_axes(entry), **given)


def _equation(entry: Section) -> Equation:
    terms = entry.entries(
        entry.choice("terms"), keys_of(Term), lambda term: _as_written(term, Term)
    )
    value = _prescribed(entry, "value", ()) if "value" in entry else 0.0
    return _as_written(entry, Equation, terms=terms, value=value)


def _temperature(entry: Section) -> Temperature:
    return _as_written(entry, Temperature, value=_prescribed(entry, "value", ()))


def _load(entry: Section) -> Load:
    return replace(_load_of_kind(entry), stages=entry.get("stages"))


def _load_of_kind(entry: Section) -> Load:
    kind = "moment" if "moment" in entry and not entry.given(*_LOADS) else entry.choice(*_LOADS)
    if kind != "body_force" and "region" in entry:
        raise InputError(f"a {kind} acts on a boundary, which `on` names.", "region")
    if kind != "fluid_pressure" and "inlet" in entry:
        raise InputError(f"belongs to a fluid_pressure, and not to a {kind}.", "inlet")
    if kind in ("force", "moment"):
        return _described(entry, Force)
    for key in entry.given("moment", "about"):
        raise InputError(f"belongs to a total `force` or `moment`, and not to a {kind}.", key)
    if kind == "fluid_pressure":
        return FluidPressure(entry["on"], entry.scalar(kind), inlet=entry["inlet"])
    if kind == "nodal_force":
        return NodalForce(entry["on"], entry.vector(kind))
    if kind == "traction":
        return Traction(entry["on"], entry.vector(kind))
    if kind == "pressure":
        return Pressure(entry["on"], entry.scalar(kind))
    if "on" in entry:
        raise InputError(
            "a body_force acts on the body or a `region`; on a boundary, use traction.", "on"
        )
    return BodyForce(entry.vector(kind), region=entry.get("region"))


def _contact(entry: Section) -> Contact:
    if "normal" not in entry:
        raise InputError(
            'is missing. Write normal = "rigid" for hard contact, or give a law such as '
            '{ pressure = "1e4 * max(penetration, 0)" }.',
            "normal",
        )
    if not isinstance(entry["normal"], str):
        normal = _nested(entry, "normal", Compliance)
    elif entry["normal"].lower() == "rigid":
        normal = Rigid()
    else:
        raise unknown("value", entry["normal"], ["rigid", "{ pressure = ... }"], "normal")
    values = {"normal": normal}
    keys = *_SHAPES, "motion", "force", "rotation", "temperature"
    with entry.table("obstacle", keys, optional=True) as table:
        values["temperature"] = table.scalar("temperature") if "temperature" in table else None
        values["obstacle"] = _obstacle(table) if table.given(*_SHAPES) else None
        values["motion"] = table.vector("motion") if "motion" in table else None
        values["force"] = table.scalars("force", AXES) if "force" in table else None
        values["rotation"] = _nested(table, "rotation", Rotation) if "rotation" in table else None
    if "state" in entry:
        with entry.table("state", names := entry.names_in("state")) as table:
            values["state"] = {name: _nested(table, name, StateVariable) for name in names}
    return _described(entry, Contact, **values)


def _obstacle(table: Section) -> Obstacle:
    shape = table.choice(*_SHAPES)
    if shape in _CLASSES:
        return _nested(table, shape, _CLASSES[shape])
    if shape == "distance":
        return Shape(table.scalar(shape))
    from contactfx.meshes.stl import Stl  # slow to load, and most cases have none

    check_kind(table[shape], str, 'a path in quotes, such as "die.stl"', shape)
    try:
        return Stl(table.folder / table[shape])
    except InputError as error:
        raise InputError(error.message, shape) from None
