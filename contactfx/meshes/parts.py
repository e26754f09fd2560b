"""Several meshes as one, in which each is a named part that shares no node with the others."""

from collections.abc import Mapping
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from contactfx.errors import InputError, naming
from contactfx.input_checks import listed, number, unknown
from contactfx.meshes import cells, splitting
from contactfx.meshes.content import Block
from contactfx.meshes.serial_mesh import SerialMesh, distributed, gathered, slots_per_cell
from contactfx.model.groups import Group
from contactfx.model.mesh import Mesh, Origin, Parts
from contactfx.model.mesh_validity import orientations
from contactfx.model.values import Numbers
from contactfx.parallel import together

_FARTHEST = 1e6  # times a part's size; beyond that, round-off would distort its cells


def parts(
    meshes: Mapping[str, Mesh],
    *,
    translate: Mapping[str, Numbers] | None = None,
    boundaries: Parts | None = None,
    regions: Parts | None = None,
) -> Mesh:
    """Several bodies as one mesh. They share no nodes, even where they coincide. Collective.

    The part "pad" is the region "pad", and its groups are "pad.bottom", "pad.3" and so on. Cells
    are numbered part by part, in the same way on any number of ranks.

    Args:
        meshes: Each part by its name, which has no dot. One mesh may serve for several.
        translate: By their names, how far parts are moved.
        boundaries: Further named boundaries of the whole, translated mesh, as for `Mesh`.
        regions: Further named sets of its cells, as for `Mesh`.
    """
    with naming("mesh.parts"):
        check_names(meshes)
        for name, mesh in meshes.items():
            if not isinstance(mesh, Mesh):
                raise InputError("must be a contactfx.Mesh; wrap a DOLFINx mesh in one.", name)
        comm = next(iter(meshes.values())).comm
        for name, mesh in meshes.items():
            if MPI.Comm.Compare(comm, mesh.comm) not in (MPI.IDENT, MPI.CONGRUENT):
                raise InputError("is on other ranks than the first part. Use one `comm`.", name)
    translate = {} if translate is None else translate
    if not isinstance(translate, Mapping):
        raise InputError(
            f'must give a vector for each part, as in {{"pad": [0, 1]}}, not {translate!r}.',
            "translate",
        )
    for name in translate:
        if name not in meshes:
            raise unknown("part", name, meshes, "translate")
    serial = {name: whole for name, mesh in meshes.items() if (whole := gathered(mesh))}
    with together(comm):
        whole = joined(serial, translate) if comm.rank == 0 else None
    return distributed(comm, whole, boundaries, regions)


def check_names(given: object) -> None:
    """Refuse anything but one or more parts, under names that can stand before a group's."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"must hold one or more meshes, each under its name, not {given!r}.")
    for name in given:
        if not isinstance(name, str) or not name.strip() or "." in name:
            raise InputError(
                f"{name!r} cannot name a part. Use a word with no dot, since a dot separates the "
                'part from its group, as in "pad.bottom".'
            )


def joined(meshes: Mapping[str, SerialMesh], translate: Mapping[str, Numbers]) -> SerialMesh:
    """The parts, moved, one after another."""
    first = next(iter(meshes))
    dimension, moved = meshes[first].x.shape[1], {}
    for name, mesh in meshes.items():
        with naming(f"mesh.parts.{name}"):
            if mesh.x.shape[1] != dimension:
                raise InputError(
                    f"is {mesh.x.shape[1]}D, and part {first!r} is {dimension}D. Make all parts "
                    "plane, or all solid."
                )
            moved[name] = _translated(mesh, translate[name]) if name in translate else mesh
    meshes = _with_common_cells(moved)
    nodes, groups, node_count, cell_count = [], [], 0, 0
    for name, mesh in meshes.items():
        nodes.append(mesh.nodes + node_count)
        groups.append(Group(name, None, dimension, cell_count + np.arange(len(mesh.nodes))))
        groups += [
            replace(
                group,
                name=group.name and f"{name}.{group.name}",
                number=None if group.number is None else f"{name}.{group.number}",
                entities=group.entities + cell_count * slots_per_cell(mesh.shape, group.dimension),
            )
            for group in mesh.groups
        ]
        node_count, cell_count = node_count + len(mesh.x), cell_count + len(mesh.nodes)
    x = np.vstack([mesh.x for mesh in meshes.values()])
    origin = _origin({name: mesh.origin for name, mesh in meshes.items()})
    return replace(meshes[first], x=x, nodes=np.vstack(nodes), groups=groups, origin=origin)


def _translated(mesh: SerialMesh, given: Numbers) -> SerialMesh:
    shift = [number(x, "translate") for x in listed(given, "translate", mesh.x.shape[1])]
    if max(map(abs, shift)) > _FARTHEST * (size := np.ptp(mesh.x, axis=0).max()):
        raise InputError(
            f"is over a million times the part's size of {size:g}. Check the units.", "translate"
        )
    source = {**mesh.origin.source, "translate": shift}
    return replace(mesh, x=mesh.x + shift, origin=replace(mesh.origin, source=source))


def _origin(origins: Mapping[str, Origin]) -> Origin:
    pieces = [origin.pieces for origin in origins.values() if origin.pieces is not None]
    # Files that imply different hypotheses match no model, so that the run warns of them.
    hypotheses = dict.fromkeys(filter(None, (origin.hypothesis for origin in origins.values())))
    return Origin(
        {"parts": {name: origin.source for name, origin in origins.items()}},
        sum(pieces) if len(pieces) == len(origins) else None,
        tuple(f"Part {name!r}: {note}" for name, part in origins.items() for note in part.notes),
        " and ".join(hypotheses) or None,
    )


def _with_common_cells(meshes: Mapping[str, SerialMesh]) -> dict[str, SerialMesh]:
    """DOLFINx holds one kind of cell: simplices if any part has them, and the highest order."""
    shape = min((mesh.shape for mesh in meshes.values()), key=cells.vertex_count)
    order = max(mesh.order for mesh in meshes.values())
    common = {}
    for name, mesh in meshes.items():
        notes = list(mesh.origin.notes)
        if mesh.shape != shape:
            before = cells.count_in_words(mesh.shape, len(mesh.nodes))
            with naming(f"mesh.parts.{name}"):
                mesh = _split(mesh)
            notes.append(
                f"Split {before} into {cells.count_in_words(shape, len(mesh.nodes))}, because "
                "another part has those, and the solver takes one kind of cell."
            )
        if mesh.order != order:
            spread, (block,) = splitting.complete_second_order(len(mesh.x), [_as_block(mesh)])
            mesh = replace(mesh, order=2, x=spread @ mesh.x, nodes=block.nodes)
            notes.append("Its cells gained middle nodes, because another part is of second order.")
        common[name] = replace(mesh, origin=replace(mesh.origin, notes=tuple(notes)))
    return common


def _as_block(mesh: SerialMesh) -> Block:
    return Block(mesh.shape, mesh.nodes, np.arange(len(mesh.nodes)))


def _split(mesh: SerialMesh) -> SerialMesh:
    """Simplices. Each of their entities is in the groups of the old entity that contains it."""
    whole = _as_block(mesh)
    split = splitting.simplices(mesh.x, [whole])
    orientations(mesh.x, split.nodes, split.shape, mesh.order)
    # A set of the old cell's vertices is a number with one bit for each.
    parents = whole.vertices[split.elements]
    bits = 1 << (split.vertices[:, :, None] == parents[:, None, :]).argmax(axis=2)
    groups = []
    for group in (group for group in mesh.groups if not group.node):
        member = np.zeros((len(mesh.nodes), slots_per_cell(mesh.shape, group.dimension)), bool)
        member.flat[group.entities] = True
        near = np.flatnonzero(member.any(axis=1)[split.elements])
        new = bits[near][:, cells.topology(split.shape)[group.dimension]].sum(axis=2)
        old = (1 << np.array(cells.topology(mesh.shape)[group.dimension])).sum(axis=1)
        within = ((new[:, :, None] & ~old) == 0) & member[split.elements[near], None]
        cell, entity = np.nonzero(within.any(axis=2))
        groups.append(replace(group, entities=near[cell] * new.shape[1] + entity))
    return replace(mesh, shape=split.shape, nodes=split.nodes, groups=groups)
