"""Which names in a problem are those of couplings, and which couplings make rigid parts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from contactfx.errors import InputError, naming
from contactfx.input_checks import listed
from contactfx.model.connections import Coupling, Equation
from contactfx.model.groups import Part, named, names
from contactfx.model.mesh import Mesh, loaded_vertices, supported_entities


class Reference(str):
    """A name that stands for a coupling's reference point, and not for a part of the mesh."""


def with_references(entry: Any, couplings: Sequence[Coupling]) -> Any:
    """A support, a load, a spring or an equation, with each name of a coupling marked as such."""
    if isinstance(entry, Equation):
        return replace(entry, terms=[with_references(term, couplings) for term in entry.terms])
    changes = {}
    for key in ("on", "against"):
        given = getattr(entry, key, None)
        with naming(key):
            if (part := _resolved(given, couplings)) is not given:
                changes[key] = part
    return replace(entry, **changes) if changes else entry


def is_rigid_part(mesh: Mesh, coupling: Coupling) -> bool:
    """Whether it is on a region. A name that a boundary has too stands for that. Collective."""

    def found(name: object, dimensions: Sequence[int]) -> bool:
        try:
            return bool(named(name, mesh.groups, mesh.dimension, dimensions))
        except InputError:
            return False

    regions = [
        found(name, [mesh.dimension]) and not found(name, range(mesh.dimension))
        for name in names(coupling.on, "boundary")
    ]
    if any(regions) and not all(regions):
        raise InputError("names both regions and boundaries. Give one kind.")
    return regions[0]


def check_couplings(mesh: Mesh, couplings: Sequence[Coupling]) -> None:
    """Collective."""
    for index, coupling in enumerate(couplings):
        with naming(f"coupling.{index}"):
            if coupling.name.casefold() in (other.name.casefold() for other in couplings[:index]):
                raise InputError(f"{coupling.name!r} names another coupling too.", "name")
            if coupling.point is not None:
                listed(coupling.point, "point", mesh.dimension)
            with naming("on"):
                if is_rigid_part(mesh, coupling):
                    mesh.cells(coupling.on)
                    if coupling.kind != "rigid":
                        raise InputError("is a region, which only a rigid coupling takes.")
                elif coupling.kind == "rigid":
                    supported_entities(mesh, coupling.on)
                else:
                    loaded_vertices(mesh, coupling.on)


def _resolved(part: Part | None, couplings: Sequence[Coupling]) -> Part | None:
    known = {coupling.name.casefold(): coupling.name for coupling in couplings}
    given = list(part) if isinstance(part, list | tuple) else [part]
    found = [known[n.casefold()] for n in given if isinstance(n, str) and n.casefold() in known]
    if not found:
        return str(part) if isinstance(part, Reference) else part
    if len(given) > 1:
        raise InputError(f"names the coupling {found[0]!r} among others. Give it its own entry.")
    return Reference(found[0])
