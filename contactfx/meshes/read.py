"""A mesh file as a Mesh: read and checked on rank 0, then shared out."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np

from contactfx.errors import InputError
from contactfx.meshes import abaqus, cells, gmsh, med, xdmf
from contactfx.meshes.body import Body, make_body
from contactfx.meshes.content import Content, damaged
from contactfx.meshes.groups import find_groups
from contactfx.model.groups import Group, Part
from contactfx.model.mesh import Mesh, Origin, Parts, trusted_mesh
from contactfx.model.partition import partitioner
from contactfx.parallel import memory_of_this_machine, together

_READERS: dict[str, Callable[[Path], Content]] = {
    ".msh": gmsh.read,
    ".xdmf": xdmf.read,
    ".xmf": xdmf.read,
    ".inp": abaqus.read,
    ".med": med.read,
}
_COPIES = 8  # of the file in memory, fewer than reading it needs
# What NumPy, h5py and ElementTree raise on data that contradicts its own header.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError)


def read_mesh(
    path: str | os.PathLike[str],
    *,
    region: Part | None = None,
    curved: bool = True,
    boundaries: Parts | None = None,
    regions: Parts | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """The mesh in a Gmsh (.msh), XDMF, Abaqus (.inp) or MED file, with its groups. Collective.

    The cells' original indices and the order of their vertices are the same on any number of ranks.

    Args:
        path: The file, which only rank 0 needs to see.
        region: Keep only these cells, and the groups that touch them.
        curved: If false, second-order cells keep only their vertices.
        boundaries: Further named parts of the boundary, as for `Mesh`.
        regions: Further named sets of cells, as for `Mesh`.
        comm: The ranks that share the mesh.
    """
    summary = None
    with together(comm):
        if comm.rank == 0:
            content, body, groups = _prepared(Path(path), region, curved)
            notes = tuple(dict.fromkeys(content.notes))
            source = {"file": os.fspath(path), "region": region}
            origin = Origin(source, body.pieces, notes, content.hypothesis)
            summary = body.shape, body.order, groups, origin
            del content
    shape, order, groups, origin = comm.bcast(summary)
    dimension = cells.dimension(shape)
    element = basix.ufl.element("Lagrange", shape, order, shape=(dimension,))
    if comm.rank == 0:
        x, nodes = body.x, body.nodes
    else:
        x, nodes = np.zeros((0, dimension)), np.zeros((0, element.dim // dimension), np.int64)
    mesh = dolfinx.mesh.create_mesh(comm, nodes, element, x, partitioner(comm))
    return trusted_mesh(mesh, origin, _local(mesh, groups), boundaries=boundaries, regions=regions)


def _prepared(path: Path, region: Part | None, curved: bool) -> tuple[Content, Body, list[Group]]:
    try:
        content = _content(path)
        body = make_body(content, region, curved)
        return content, body, find_groups(content, body, cut=region is not None)
    except InputError as error:
        raise InputError(f"{path} {error.message}", error.key) from error.__cause__
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Use a coarser mesh.") from None


def _content(path: Path) -> Content:
    if not os.path.isfile(path):
        fault = "is not a file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{fault}. Check the path.")
    if path.suffix.lower() not in _READERS:
        raise InputError(
            "is not named as a mesh that can be read. Export it as Gmsh (.msh), XDMF (.xdmf), "
            "Abaqus (.inp) or MED (.med)."
        )
    size, limit = path.stat().st_size, memory_of_this_machine() // _COPIES
    if size == 0:
        raise InputError("is empty. Export or copy it again.")
    if size > limit:
        raise InputError(
            f"is {size / 1e9:,.1f} GB, and memory allows {limit / 1e9:,.1f} GB. Use a coarser "
            "mesh, or a machine with more memory."
        )
    try:
        with np.errstate(all="ignore"):
            return _READERS[path.suffix.lower()](path)
    except InputError:
        raise
    except OSError as error:
        if error.strerror:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        raise damaged("its HDF5 data cannot be read") from error
    except (*_DAMAGE, SyntaxError) as error:
        raise damaged("its parts do not fit together") from error


def _local(mesh: Any, groups: list[Group]) -> list[Group]:
    """The groups as this rank's entities, from their places in the file's cells."""
    topology = mesh.topology
    original = np.asarray(topology.original_cell_index)
    here = np.full(topology.index_map(topology.dim).size_global, -1, dtype=np.int32)
    here[original] = np.arange(len(original))
    found = []
    for group in groups:
        count = len(cells.topology(topology.cell_name())[group.dimension])
        cell, entity = here[group.entities // count], group.entities % count
        entities = (cell * np.int64(count) + entity)[cell >= 0]
        if group.dimension < topology.dim:
            topology.create_connectivity(topology.dim, group.dimension)
            entities = topology.connectivity(topology.dim, group.dimension).array[entities]
        found.append(dataclasses.replace(group, entities=np.unique(entities).astype(np.int32)))
    return found
