"""What a problem asks of the temperature, and the refusal of thermal data that cannot work."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import ufl

from contactfx.errors import InputError, naming
from contactfx.model.contact_conditions import Contact
from contactfx.model.material import Anisotropic, Material, Nonlinear
from contactfx.model.mesh import Mesh, supported_entities
from contactfx.model.polymers import WLF
from contactfx.model.table import Table
from contactfx.model.temperatures import Heat, Temperature
from contactfx.model.values import TEMPERATURE, At, Expr, Scalar, Symbol, check_scalar

TABLES_OF = {"yield_stress": "plastic_strain", "rate": "stress"}
"""The variable of a material's table that names none, where that is not the temperature."""


class Thermal(Protocol):
    """The part of a `Problem` that matters here."""

    @property
    def mesh(self) -> Mesh:
        """Its mesh."""

    @property
    def contacts(self) -> Sequence[Contact]:
        """Its contacts."""

    @property
    def temperatures(self) -> Sequence[Temperature]:
        """The prescribed ones."""

    @property
    def heats(self) -> Sequence[Heat]:
        """Its fluxes, films and sources."""

    @property
    def initial_temperature(self) -> Scalar | Mapping[str, Scalar] | None:
        """As it was given."""


def first_temperature(problem: Thermal) -> tuple[str, Any] | None:
    """The key and the value of that at t = 0: the initial one, or else the first that is given."""
    given: dict[str, Any] = {"initial.temperature": problem.initial_temperature}
    given |= {f"temperature.{i}.value": t.value for i, t in enumerate(problem.temperatures)}
    given |= {f"heat.{i}.ambient": heat.ambient for i, heat in enumerate(problem.heats)}
    given |= {
        f"contact.{i}.obstacle.temperature": c.temperature for i, c in enumerate(problem.contacts)
    }
    return next(((k, v) for k, v in given.items() if not isinstance(v, str | None)), None)


def conducts(materials: Sequence[Material]) -> bool:
    """Whether any of them has a conductivity."""
    return any(material.conductivity is not None for material in materials)


def variables_in(value: Any, mesh: Mesh, table_variable: str = TEMPERATURE) -> set[str]:
    """The names of `at` that a value reads, or any part of a description."""
    if isinstance(value, Table):
        return {value.of or table_variable}
    if isinstance(value, WLF) and value.temperature is None:
        return {TEMPERATURE}
    at = _Listening(mesh.dolfinx, table_variable)
    if isinstance(value, Anisotropic | Nonlinear):
        with contextlib.suppress(Exception):  # the law's own construction reports the fault
            value.stress(Symbol(mesh.dolfinx) * ufl.Identity(3), at)
    elif callable(value) and not isinstance(value, ufl.core.expr.Expr):
        with contextlib.suppress(Exception):
            value(at)
    elif dataclasses.is_dataclass(value):
        parts = ((v, mesh, TABLES_OF.get(name, table_variable)) for name, v in vars(value).items())
        return set().union(*(variables_in(*part) for part in parts))
    return at.heard


class _Listening(At):
    def __init__(self, domain: Any, table_variable: str) -> None:
        super().__init__(domain, table_variable)
        self.heard: set[str] = set()

    def __getattr__(self, name: str) -> Expr:
        self.heard.add(name)
        return self._variables.setdefault(name, Symbol(self._domain))


def check_thermal(problem: Thermal, materials: Sequence[Material]) -> None:
    """Collective."""
    if isinstance(initial := problem.initial_temperature, Mapping):
        for region, value in initial.items():
            with naming(f"initial.temperature.{region}"):
                problem.mesh.cells(region)
                check_scalar(value, "")
    elif initial is not None:
        check_scalar(initial, "initial.temperature")
    entries: dict[str, Temperature | Heat] = {
        **{f"temperature.{index}": entry for index, entry in enumerate(problem.temperatures)},
        **{f"heat.{index}": entry for index, entry in enumerate(problem.heats)},
    }
    for key, entry in entries.items():
        with naming(f"{key}.{'region' if entry.on is None else 'on'}"):
            if entry.region is not None:
                problem.mesh.cells(entry.region)
            elif entry.on is not None:
                look_up = Mesh.facets if isinstance(entry, Heat) else supported_entities
                look_up(problem.mesh, entry.on)
    for index, material in enumerate(materials):
        with naming(f"material.{index}"):
            _check_material(problem, material, conducts(materials))
    flows = [f"heat.{index}" for index in range(len(problem.heats))]
    for index, contact in enumerate(problem.contacts):
        given = (
            n
            for n in ("conductance", "heat_share", "heat_fraction")
            if getattr(contact, n) is not None
        )
        flows += [f"contact.{index}.{name}" for name in given]
        if TEMPERATURE in (contact.state or ()) and first_temperature(problem):
            key = f"contact.{index}.state.{TEMPERATURE}"
            raise InputError("is the name of the body's temperature here. Choose another.", key)
    if flows and not conducts(materials):
        raise InputError("has no effect, since no material has a `conductivity`.", flows[0])
    if (conducts(materials) or problem.temperatures) and first_temperature(problem) is None:
        raise InputError(
            "is missing, and no other temperature is given. Steady conduction also needs a way "
            "for heat to leave: a [[temperature]], or a film.",
            "initial.temperature",
        )


def _check_material(problem: Thermal, material: Material, conducted: bool) -> None:
    needs = (n for n in ("expansion", "specific_heat") if getattr(material, n) is not None)
    if (name := next(needs, None)) and problem.initial_temperature is None:
        raise InputError(
            "needs `initial.temperature`: that at t = 0, at which the body is free of stress.", name
        )
    if material.expansion is not None and not (problem.temperatures or conducted):
        raise InputError(
            "has no effect, since the temperature never changes. Prescribe it with a "
            "[[temperature]], or give a `conductivity`.",
            "expansion",
        )
    shift = getattr(getattr(material, "prony", None), "shift", None)
    if shift is not None and shift.temperature is None and first_temperature(problem) is None:
        raise InputError(
            "is missing, and the body has none. Give it here, or as `initial.temperature`.",
            "prony.shift.temperature",
        )
