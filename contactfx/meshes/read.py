"""A mesh file as a Mesh: read and checked on rank 0, then distributed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.errors import InputError
from contactfx.input_checks import number
from contactfx.meshes.body import body_dimension, make_body
from contactfx.meshes.content import Content, ReadFile
from contactfx.meshes.file_access import naming_file
from contactfx.meshes.file_groups import find_groups
from contactfx.meshes.formats import geometry_kind, read_content
from contactfx.meshes.serial_mesh import SerialMesh, distributed
from contactfx.meshes.tag_files import add_tags
from contactfx.model.groups import Part
from contactfx.model.mesh import Mesh, Origin, Parts
from contactfx.model.mesh_data import Field
from contactfx.parallel import together

type _File = str | os.PathLike[str]


def read_mesh(
    path: str | os.PathLike[str],
    *,
    tags: _File | Sequence[_File] = (),
    region: Part | None = None,
    size: float | None = None,
    curved: bool = True,
    boundaries: Parts | None = None,
    regions: Parts | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """The mesh in a Gmsh, XDMF, VTK (.vtu), Abaqus or MED file, with its groups. Collective.

    A STEP or .geo file is meshed by Gmsh, which the extra `cad` installs.
    The cells' original indices and the order of their vertices are the same on any number of ranks.

    Args:
        path: The file, which only rank 0 needs to see.
        tags: A file with further groups on the same nodes, such as facet tags, or several files.
        region: Keep only these cells, and the groups that touch them. It may name `regions`.
        size: For a STEP or .geo file, the size of the largest cells. By default it is chosen.
        curved: If false, second-order cells keep only their vertices.
        boundaries: Further named parts of the boundary, as for `Mesh`.
        regions: Further named sets of cells, as for `Mesh`.
        comm: The ranks that share the mesh.
    """
    files = [tags] if isinstance(tags, str | os.PathLike) else tags
    if not isinstance(files, Sequence) or not all(isinstance(f, str | os.PathLike) for f in files):
        raise InputError(f"must be a file's path, or a list of them, not {tags!r}.", "tags")
    size = None if size is None else number(size, "size", above=0)
    remaining, file = dict(regions or {}), path if isinstance(path, Path) else Path(path)
    with together(comm):
        whole = (
            _read_whole(file, files, region, remaining, curved, size) if comm.rank == 0 else None
        )
    # Only rank 0 knows which of the regions have become groups of the file.
    regions = {name: remaining[name] for name in comm.bcast(list(remaining))}
    return distributed(comm, whole, boundaries, regions)


def _read_whole(
    path: Path,
    tags: Sequence[_File],
    region: Part | None,
    regions: dict[str, Any],
    curved: bool,
    size: float | None,
) -> SerialMesh:
    """The checked mesh. It may take some of the `regions` out, and hold them as groups."""
    with naming_file(path):
        content = _content(path, size, curved)
        body_dimension(content)
    for file in map(Path, tags):
        with naming_file(file, "tags"):
            add_tags(content, read_content(file), file.stem)
    with naming_file(path):
        body = make_body(content, region, regions, curved)
        groups = find_groups(content, body, filtered=region is not None)
    # Results are passed on to others, so they name no folder of this machine.
    source: dict[str, Any] = {"file": path.name, "region": region}
    source |= {"tags": [Path(file).name for file in tags]} if tags else {}
    source |= {"size": size} if size else {}
    fields = {
        name: Field(f.on_cells, f.values[body.elements] if f.on_cells else body.spread @ f.values)
        for name, f in content.fields.items()
    }
    numbering = content.numbering(body.node_of, body.nodes, body.elements)
    notes = tuple(dict.fromkeys(content.notes))
    origin = Origin(source, body.pieces, notes, content.hypothesis, fields, numbering)
    return SerialMesh(body.shape, body.order, body.x, body.nodes, groups, origin)


def _content(path: Path, size: float | None, curved: bool) -> Content:
    if isinstance(path, ReadFile) and size is None:
        return path.content
    if kind := geometry_kind(path):
        # Loaded here, so that a mesh file does not wait for it.
        from contactfx.meshes.cad.geometry_file import mesh_geometry

        return mesh_geometry(path, kind, size, order=2 if curved else 1)
    if size is not None:
        raise InputError("is a mesh already. Only a STEP or a .geo file takes a size.", "size")
    return read_content(path)
