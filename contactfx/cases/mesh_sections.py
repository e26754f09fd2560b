"""The [mesh], [boundaries] and [regions] sections of a case file, as a Mesh."""

import difflib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import ufl

from contactfx.cases.section import Section
from contactfx.errors import InputError, naming
from contactfx.expressions.pointwise import Pointwise
from contactfx.input_checks import count, listed
from contactfx.meshes.parts import check_names, joined
from contactfx.meshes.serial_mesh import distributed, gathered
from contactfx.model.mesh import Marker, Mesh, Parts, trusted_mesh
from contactfx.model.structured_meshes import box, rectangle
from contactfx.model.values import At, check_kind, scalar
from contactfx.parallel import together

_SHAPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "rectangle": (rectangle, ("cell", "diagonal")),
    "box": (box, ("cell",)),
}
_KINDS = (*_SHAPES, "file")
_KEYS = (*_KINDS, "tags", "region", "size", "parts")
_PART_KEYS = (*_KINDS, "tags", "region", "size", "translate")


def read_case_mesh(case: Section, cells_along_x: int | None, *, curved: bool) -> Mesh:
    """The case's mesh. Built-in ones may have all their divisions scaled in proportion.

    The first of them then has `cells_along_x` divisions along x.
    """
    scale = (1, 1) if cells_along_x is None else (cells_along_x, divisions_of(case)[0])
    tables, is_cut = mesh_tables(case), "region" in case["mesh"]
    if "parts" in case["mesh"]:
        mesh = _from_parts(tables, scale, curved)
    else:
        # The dimension is not known yet, but markers always receive three coordinates.
        regions = _by_position(case, "regions", 3) if is_cut else None
        mesh = _one_mesh("mesh", tables["mesh"], scale, curved, MPI.COMM_WORLD, regions)
    boundaries = _by_position(case, "boundaries", mesh.dimension)
    regions = _by_position(case, "regions", mesh.dimension)
    source = {**mesh.origin.source, **case.given("boundaries", "regions")}
    origin = replace(mesh.origin, source=source)
    # To cut a mesh down, its reader has already added the regions.
    return trusted_mesh(mesh.dolfinx, origin, mesh.groups, boundaries, None if is_cut else regions)


def mesh_tables(case: Section) -> dict[str, Section]:
    """The checked tables that each describe one mesh, by their keys: [mesh], or else its parts."""
    with case.table("mesh", _KEYS) as mesh:
        if mesh.choice(*_KINDS, "parts") != "parts":
            _shape(mesh)
            return {"mesh": mesh}
        for key in mesh.given("tags", "region", "size"):
            raise InputError("belongs to one file. Put it under that file's part.", key)
        with naming("parts"):
            check_names(mesh["parts"])
        tables, names = {}, list(mesh["parts"])
        with mesh.table("parts", names) as parts:
            for name in names:
                with parts.table(name, _PART_KEYS) as part, _suggesting(name, names):
                    _shape(part)
                tables[f"mesh.parts.{name}"] = part
        return tables


def divisions_of(case: Section) -> list[int]:
    """The divisions along each axis of all built-in meshes, one mesh after another."""
    tables = mesh_tables(case)
    divisions = [n for table in tables.values() for n in _shape(table).get("cells", ())]
    if not divisions:
        raise InputError(
            "a mesh from a file cannot be refined here. Refine in time only, with --steps, or "
            "run the case on finer files.",
            f"{next(iter(tables))}.file",
        )
    return divisions


@contextmanager
def _suggesting(name: str, names: list[str]) -> Iterator[None]:
    """A misspelt name after --set makes a new, incomplete part. Name the one that is like it."""
    try:
        yield
    except InputError as error:
        alike = difflib.get_close_matches(name, names[: names.index(name)], n=1)
        if not alike or not error.message.startswith(("is missing", "needs exactly")):
            raise
        raise InputError(f"{error.message} Did you mean part {alike[0]!r}?", error.key) from None


def _from_parts(tables: dict[str, Section], scale: tuple[int, int], curved: bool) -> Mesh:
    """Rank 0 makes each part alone, so that only the whole mesh is partitioned."""
    comm, meshes, translate = MPI.COMM_WORLD, dict[str, Any](), {}
    with together(comm):
        for key, table in tables.items() if comm.rank == 0 else ():
            name = key.rpartition(".")[2]
            meshes[name] = gathered(_one_mesh(key, table, scale, curved, MPI.COMM_SELF))
            if "translate" in table:
                translate[name] = table["translate"]
        whole = joined(meshes, translate) if meshes else None
    return distributed(comm, whole, None, None)


def _shape(table: Section, scale: tuple[int, int] = (1, 1)) -> dict[str, Any]:
    """The arguments of a built-in mesh, its divisions scaled by a fraction. A file has none."""
    if (kind := table.choice(*_KINDS)) == "file":
        return {}
    if "tags" in table:
        raise InputError(f"adds groups to a mesh file; a {kind} has its own.", "tags")
    if "region" in table:
        raise InputError(f"cuts down a mesh file; a {kind} is used whole.", "region")
    if "size" in table:
        raise InputError(f"is for a STEP or a .geo file; a {kind} has `{kind}.cells`.", "size")
    options = _SHAPES[kind][1]
    with table.table(kind, ("size", "cells", *options)) as shape:
        cells = listed(shape["cells"], "cells", 2 if kind == "rectangle" else 3)
        divisions = [max(1, round(count(n, "cells") * scale[0] / scale[1])) for n in cells]
        return {"size": shape["size"], "cells": divisions, **shape.given(*options)}


def _one_mesh(
    key: str,
    table: Section,
    scale: tuple[int, int],
    curved: bool,
    comm: MPI.Comm,
    regions: Parts | None = None,
) -> Mesh:
    if (kind := table.choice(*_KINDS)) != "file":
        with naming(f"{key}.{kind}"):
            return _SHAPES[kind][0](**_shape(table, scale), comm=comm)
    # Loaded here, so that a case with a built-in mesh does not wait for the readers.
    from contactfx.meshes.read import read_mesh

    with naming(key):
        check_kind(table["file"], str, 'a path in quotes, such as "part.msh"', "file")
        tags, region = table.get("tags", []), table.get("region")
        tags = tags if isinstance(tags, list) else [tags]
        if not all(isinstance(file, str) for file in tags):
            raise InputError('must be a path in quotes, such as "facets.xdmf", or a list.', "tags")
    path, files = table.path("file"), [table.folder / file for file in tags]
    try:
        return read_mesh(
            path,
            tags=files,
            region=region,
            size=table.get("size"),
            curved=curved,
            regions=regions,
            comm=comm,
        )
    except InputError as error:
        key = error.key if error.key.startswith("regions.") else f"{key}.{error.key or 'file'}"
        raise InputError(error.message, key) from None


def _by_position(case: Section, kind: str, dimension: int) -> Parts:
    """The case's [boundaries] or [regions], as markers or, for a file, also as tag numbers."""
    numbered = "file" in case["mesh"]
    with case.table(kind, case.names_in(kind), optional=True) as table:
        return {
            key: value if numbered and type(value) is int else _marker(table, key, dimension)
            for key, value in case.get(kind, {}).items()
        }


def _marker(table: Section, key: str, dimension: int) -> Marker:
    # UFL coordinates belong to a mesh, and the real one does not exist yet.
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    at, formula = At(create(MPI.COMM_SELF, *[1] * dimension)), table.scalar(key)
    with naming(key):
        if not callable(formula) or not isinstance(formula(at), ufl.classes.Condition):
            raise InputError('must be a condition on the position, such as "x < 0.2".')
        condition = Pointwise([scalar(formula, at)])
    return lambda x: condition.bind(np.transpose(x), {})()[0] != 0
