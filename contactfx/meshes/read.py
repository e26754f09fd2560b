"""A mesh file as a Mesh: read and checked on rank 0, then distributed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from contactfx.errors import InputError
from contactfx.meshes.body import body_dimension, make_body
from contactfx.meshes.content import ReadFile
from contactfx.meshes.file_access import naming_file
from contactfx.meshes.file_groups import find_groups
from contactfx.meshes.formats import read_content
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
    curved: bool = True,
    boundaries: Parts | None = None,
    regions: Parts | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """The mesh in a Gmsh, XDMF, VTK (.vtu), Abaqus or MED file, with its groups. Collective.

    The cells' original indices and the order of their vertices are the same on any number of ranks.

    Args:
        path: The file, which only rank 0 needs to see.
        tags: A file with further groups on the same nodes, such as facet tags, or several files.
        region: Keep only these cells, and the groups that touch them. It may name `regions`.
        curved: If false, second-order cells keep only their vertices.
        boundaries: Further named parts of the boundary, as for `Mesh`.
        regions: Further named sets of cells, as for `Mesh`.
        comm: The ranks that share the mesh.
    """
    files = [tags] if isinstance(tags, str | os.PathLike) else tags
    if not isinstance(files, Sequence) or not all(isinstance(f, str | os.PathLike) for f in files):
        raise InputError(f"must be a file's path, or a list of them, not {tags!r}.", "tags")
    remaining, file = dict(regions or {}), path if isinstance(path, Path) else Path(path)
    with together(comm):
        whole = _read_whole(file, files, region, remaining, curved) if comm.rank == 0 else None
    # Only rank 0 knows which of the regions have become groups of the file.
    regions = {name: remaining[name] for name in comm.bcast(list(remaining))}
    return distributed(comm, whole, boundaries, regions)


def _read_whole(
    path: Path, tags: Sequence[_File], region: Part | None, regions: dict[str, Any], curved: bool
) -> SerialMesh:
    """The checked mesh. It may take some of the `regions` out, and hold them as groups."""
    with naming_file(path):
        content = path.content if isinstance(path, ReadFile) else read_content(path)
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
    fields = {
        name: Field(f.on_cells, f.values[body.elements] if f.on_cells else body.spread @ f.values)
        for name, f in content.fields.items()
    }
    numbering = content.numbering(body.node_of, body.nodes, body.elements)
    notes = tuple(dict.fromkeys(content.notes))
    origin = Origin(source, body.pieces, notes, content.hypothesis, fields, numbering)
    return SerialMesh(body.shape, body.order, body.x, body.nodes, groups, origin)
