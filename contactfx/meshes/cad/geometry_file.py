"""A STEP or .geo file as the content of a mesh file. Errors are worded to follow its name."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.meshes import gmsh
from contactfx.meshes.cad import cell_sizes
from contactfx.meshes.cad.geo_script import Script
from contactfx.meshes.cad.gmsh_process import MeshingFailed, ask_gmsh
from contactfx.meshes.cad.solid_names import solid_names
from contactfx.meshes.cad.surface_samples import Samples, sampled
from contactfx.meshes.content import Content, damaged
from contactfx.meshes.file_access import check_size
from contactfx.parallel import memory_of_this_machine
from contactfx.printing import counted

_PER_CIRCLE = {1: 20, 2: 8}  # cells around a circle, by their order
_MOST_CELLS, _BYTES_PER_CELL = 5_000_000, 4000
_FEW_CELLS = 1_000_000  # in a cube or a square as wide as the model; fewer need no estimate
_STRUCTURED = {"Transfinite", "Layers"}  # words by which a script counts its cells
_OUT_OF_PLANE = 1e-6  # of the extent


def mesh_geometry(path: Path, kind: str, size: float | None, order: int) -> Content:
    """Mesh a file of the kind "step" or "geo", with cells of at most this size."""
    check_size(path.stat().st_size, "is")
    with tempfile.TemporaryDirectory() as folder:
        script = Script(Path(folder))
        try:
            if kind == "geo":
                return _meshed(script.add(path), script, "", size, order)
            return _meshed(path.absolute(), script, _step_text(path), size, order)
        except OSError as error:
            raise InputError(f"cannot be meshed: {error.strerror}.") from None
        except InputError as error:
            raise InputError(script.in_users_terms(error.message), error.key) from None


def _step_text(path: Path) -> str:
    text = decoded(path.read_bytes())
    if not re.search(r"ISO-10303-21\s*;", text):
        raise InputError("is no STEP file: it does not begin with ISO-10303-21. Export it again.")
    if "END-ISO-10303-21" not in text:
        raise damaged("it lacks its last line, END-ISO-10303-21")
    return text


def _meshed(file: Path, script: Script, step: str, size: float | None, order: int) -> Content:
    folder, request = script.folder, {"file": str(file), "is_script": not step, "order": order}
    facts = ask_gmsh(folder, request | {"task": "survey" if step else "facts"})
    if (dimension := facts["dimension"]) < 2:
        raise InputError("holds no solid and no surface. Add one, or export it with its solids.")
    names = solid_names(facts["labels"], step, "solid" if dimension == 3 else "surface")

    def surfaces() -> list[Samples]:
        if not step:  # a script that sets its own sizes seldom needs this
            ask_gmsh(folder, request | {"task": "survey"})
        return _surfaces(folder, dimension, len(names))

    request |= {"task": "mesh", "size": size, "sizes": None}
    request["keep"], is_structured = facts["is_meshed"] and not size, script.words & _STRUCTURED
    if facts["is_meshed"] or facts["sets_sizes"] or is_structured:
        largest = min(size or np.inf, np.inf if is_structured else facts["largest"])
        if facts["diagonal"] > _FEW_CELLS ** (1 / dimension) * largest:
            _check_count(sum(cell_sizes.cell_count(s, largest) for s in surfaces()), largest, size)
        answer, notes = ask_gmsh(folder, request), list[str]()
    else:
        answer, notes = _with_our_sizes(folder, request, surfaces(), names, size, order)
    content = gmsh.read(folder / "mesh.msh")
    if not facts["has_regions"]:
        dimensions = content.dimensions()
        for index, group in enumerate(content.element_sets):
            if group.number and dimensions[group.elements[0]] == dimension:
                content.element_sets[index] = replace(group, name=names[group.number - 1])
    if step:
        notes.append("Lengths are in millimetres, whatever unit the STEP file was written in.")
    if count := answer["straightened"]:
        notes.append(
            f"{counted(count, 'curved cell')} would have folded over, and lost some curvature. A "
            "smaller size follows the surface more closely."
        )
    content.notes += notes
    return content


def _surfaces(folder: Path, dimension: int, count: int) -> list[Samples]:
    """Of each solid. Those of a plane model lie in its plane, and keep two coordinates."""
    with np.load(folder / "survey.npz") as arrays:
        x, facets = arrays["x"], [arrays[f"facets_{index}"] for index in range(count)]
    if not all(map(len, facets)):
        raise InputError("has a solid or a surface with no outline. Mend the geometry.")
    if dimension == 3:
        return [sampled(x, rows) for rows in facets]
    used = x[np.concatenate(facets).ravel()]
    spans = np.ptp(used, axis=0)
    if spans.min() > _OUT_OF_PLANE * spans.max():
        raise InputError(
            "has surfaces but no solid, and they do not lie in a plane of constant x, y or z. "
            "Export it with its solids, or turn a plane section into the xy plane."
        )
    return [sampled(np.delete(x, 2 - spans[::-1].argmin(), axis=1), rows) for rows in facets]


def _with_our_sizes(
    folder: Path,
    request: dict[str, Any],
    solids: list[Samples],
    names: list[str],
    given: float | None,
    order: int,
) -> tuple[dict[str, Any], list[str]]:
    """Gmsh's answer, and the notes on the sizes."""
    size = given or cell_sizes.default_size(solids)
    _check_count(sum(cell_sizes.cell_count(solid, size) for solid in solids), size, given)
    # Where a detail is too small for its cells, faces cross. More cells to a circle may part them.
    for finer in (1, 2):
        per_circle = finer * _PER_CIRCLE[order]
        sizes = cell_sizes.solid_sizes(solids, size, per_circle)
        pairs = zip(solids, sizes, strict=True)
        _check_count(
            sum(cell_sizes.cell_count(s, z.largest, z.wanted) for s, z in pairs), size, given
        )
        limits = [
            {"largest": s.largest, "smallest": s.smallest / finer**3, "sources": s.sources.tolist()}
            for s in sizes
        ]
        request["sizes"] = {"solids": limits, "per_circle": per_circle, "growth": cell_sizes.GROWTH}
        try:
            answer = ask_gmsh(folder, request)
            break
        except MeshingFailed:
            if finer > 1:
                raise
    notes = [] if given else [f"Meshed with size = {size:g}, the default for this geometry."]
    return answer, notes + [
        f"{name!r} has a wall about {s.thinnest:.2g} thick, in which the cells are very flat. A "
        "smaller size makes them less so."
        for name, s in zip(names, sizes, strict=True)
        if s.thinnest
    ]


def _check_count(count: float, size: float, given: float | None) -> None:
    if count > (limit := min(_MOST_CELLS, memory_of_this_machine() // _BYTES_PER_CELL)):
        raise InputError(
            f"would have about {count:.0e} cells of size {size:g}, and the limit is {limit:,}. "
            "Give a larger size, and check its unit: a STEP file is read in millimetres.",
            "size" if size == given else "",
        )
