"""What a mesh file knows beside its cells and groups: fields of values, and a deck's numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from contactfx.errors import InputError
from contactfx.input_checks import unknown
from contactfx.model.values import At, Expr, Scalar, scalar


@dataclass(frozen=True)
class Field:
    """A value for each node or each cell, in the order in which the mesh was made."""

    on_cells: bool
    values: np.ndarray


@dataclass(frozen=True)
class Numbering:
    """A deck's own nodes and elements, for results that go by their numbers.

    Attributes:
        instances: Their names; one empty name if it has none.
        instance: Of each node.
        nodes: Their numbers.
        x: Their three coordinates.
        cells: The first cell that has each, or -1 for the middle of an edge that was straightened.
        places: Where that cell has it.
        blocks: Each a shape, the elements' numbers, and their rows of `nodes` in Abaqus's order.
    """

    instances: tuple[str, ...]
    instance: np.ndarray
    nodes: np.ndarray
    x: np.ndarray
    cells: np.ndarray
    places: np.ndarray
    blocks: tuple[tuple[str, np.ndarray, np.ndarray], ...]


def attach(mesh: Any, fields: dict[str, Field]) -> None:
    """Let a DOLFINx mesh carry its fields, since a value is told no more than that mesh."""
    mesh.contactfx_fields = dict(fields)


@dataclass(frozen=True)
class FieldValue:
    """A field of the mesh by its name, perhaps `times` another value."""

    name: str
    times: Scalar | None = None

    def __call__(self, at: At) -> Expr:
        fields = getattr(at._domain, "contactfx_fields", {})
        if not fields:
            raise InputError("needs a deck as the whole mesh, with a *Distribution.", "field")
        if self.name not in fields:
            raise unknown("field", self.name, fields, "field")
        if isinstance(field := fields[self.name], Field):
            fields[self.name] = _function(at._domain, field, self.name)
        return fields[self.name] * (1 if self.times is None else scalar(self.times, at, "times"))


def _function(mesh: Any, field: Field, name: str) -> Any:
    """Collective."""
    element = ("DG", 0) if field.on_cells else ("Lagrange", mesh.geometry.cmaps[0].degree)
    function = fem.Function(fem.functionspace(mesh, element), name=name)
    if field.on_cells:
        rows = np.asarray(mesh.topology.original_cell_index)[:, None]
    else:
        rows = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0]]
    function.x.array[function.function_space.dofmap.list] = field.values[rows]
    return function
