"""What `contactfx mesh` says about a file."""

import sys
from pathlib import Path

from mpi4py import MPI

import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError
from contactfx.meshes.cells import count_in_words
from contactfx.meshes.formats import geometry_kind
from contactfx.meshes.read import read_mesh
from contactfx.model.groups import Group
from contactfx.model.mesh import Mesh
from contactfx.output.seals import FACES
from contactfx.printing import counted, significant

_FLAT = 1e-11  # of the extent: round-off, which must not show in a flat side or in a zero


def show(path: Path, size: float | None, out: Path | None) -> None:
    """Print what a file holds, and draw its faces if it is geometry or `out` is given."""
    try:
        mesh = read_mesh(path, size=size, comm=MPI.COMM_SELF)
    except InputError as error:
        raise InputError(error.message, error.key and f"--{error.key}") from None
    is_geometry = geometry_kind(path) is not None
    print(_described(path, mesh, is_geometry), flush=True)
    if out or is_geometry:
        from contactfx.pictures.numbered_faces import draw_faces  # Matplotlib is slow to load

        picture = draw_faces(mesh, path.name, (out or Path("results", path.stem)) / FACES)
        print(f"Drew {picture}", file=sys.stderr)


def _described(path: Path, mesh: Mesh, is_geometry: bool) -> str:
    """The cells, the extent and the groups of the mesh as it would be solved. For one process."""
    topology, x = mesh.dolfinx.topology, mesh.dolfinx.geometry.x
    count, shape = topology.index_map(mesh.dimension).size_global, topology.cell_name()
    order = ("first", "second")[mesh.order - 1]
    facts = [
        ["dimension", f"{mesh.dimension}"],
        ["cells", f"{count_in_words(shape, count)}, {order} order"],
        ["nodes", f"{len(x):,}"],
        ["extent", _extent(mesh, x)],
        ["pieces", f"{mesh.origin.pieces}"],
    ]
    if hypothesis := mesh.origin.hypothesis:
        facts.append(["hypothesis", f"{hypothesis}, by the type of its elements"])
    lines = [str(path), *_aligned(facts), ""]
    if rows := _rows(mesh, with_owners=is_geometry):
        heads = ["kind", "name", "number", *["of"] * is_geometry, "size", "extent"]
        lines += _aligned([heads, *rows])
    if not any(row[0] == "boundary" for row in rows):
        lines.append("No boundary has a name. Name them by position, under [boundaries].")
    if mesh.origin.pieces != 1 and sum(row[0] == "region" for row in rows) < 2:
        lines.append("To keep one piece, name it by position under [regions], and set mesh.region.")
    return "\n".join([*lines, *(f"note: {note}" for note in mesh.notes)])


def _rows(mesh: Mesh, with_owners: bool) -> list[list[str]]:
    exterior = dolfinx.mesh.exterior_facet_indices(mesh.dolfinx.topology)
    rows, groups = [], mesh.groups
    for group in sorted((g for g in groups if not g.implied), key=lambda g: -g.dimension):
        if group.dimension == mesh.dimension:
            kind, unit = "region", "cell"
        elif group.dimension == mesh.dimension - 1:
            kind = "boundary" if np.isin(group.entities, exterior).all() else "interior"
            unit = "facet"
        else:
            kind, unit = ("edges", "edge") if group.dimension else ("points", "point")
        number = "-" if group.number is None else str(group.number)
        extent = _extent(mesh, mesh.dolfinx.geometry.x[_nodes(mesh, group)])
        size, owners = (
            counted(len(group.entities), unit),
            [_owners(mesh, group)] if with_owners else [],
        )
        rows.append([kind, group.name or "-", number, *owners, size, extent])
    for name in dict.fromkeys(group.name for group in groups if group.implied):
        spanned = [g for g in groups if g.implied or g.dimension < mesh.dimension]
        parts = [_nodes(mesh, group) for group in spanned if group.name == name]
        x = mesh.dolfinx.geometry.x[np.unique(np.concatenate(parts))]
        rows.append(["node set", str(name), "-", counted(len(x), "node"), _extent(mesh, x)])
    return rows


def _owners(mesh: Mesh, group: Group) -> str:
    """The regions that a group of facets, edges or points is on."""
    if group.dimension == mesh.dimension:
        return "-"
    topology = mesh.dolfinx.topology
    topology.create_connectivity(group.dimension, mesh.dimension)
    cells = dolfinx.mesh.compute_incident_entities(
        topology, group.entities, group.dimension, mesh.dimension
    )
    regions = (g for g in mesh.groups if g.dimension == mesh.dimension)
    return ", ".join(str(g.label) for g in regions if np.isin(cells, g.entities).any())


def _nodes(mesh: Mesh, group: Group) -> np.ndarray:
    mesh.dolfinx.topology.create_connectivity(group.dimension, mesh.dimension)
    nodes = dolfinx.mesh.entities_to_geometry(mesh.dolfinx, group.dimension, group.entities)
    return nodes[:, -1] if group.node else nodes.ravel()


def _extent(mesh: Mesh, x: np.ndarray) -> str:
    noise = _FLAT * np.ptp(mesh.extent(), axis=0).max()
    spans = []
    for axis, values in zip("xyz"[: mesh.dimension], x.T, strict=False):
        low, high = significant([values.min(), values.max()], noise)
        spans.append(f"{axis} {low:g} to {high:g}" if high - low > noise else f"{axis} = {low:g}")
    return ", ".join(spans)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
