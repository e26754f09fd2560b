"""The levels of a multigrid.

Algebraic coarsening does poorly on quadratic elements. So their first coarse level is degree 1 on
the same mesh, and PETSc's GAMG goes on from there. The levels multiply in block storage, which
takes half the time, while GAMG builds from scalar storage.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx.fem.petsc import interpolation_matrix
from petsc4py import PETSc

from contactfx.fem.space import Space
from contactfx.parallel import memory_of_all_ranks

_NO_SHARE = 1e-9  # a shape function that is less at a node vanishes there
_BYTES_A_DOF = 5500  # of a whole run, at its peak in the product PᵀAP


@dataclass(frozen=True)
class Level:
    """A level's smoother, the interpolation from the next coarser one, and that one's matrix."""

    smoother: Any
    interpolation: Any
    coarser: Any


def in_blocks(matrix: Any, comm: Any) -> Any:
    """A PETSc matrix in block storage. The given one is used up.

    PETSc's own conversion takes three times as long.
    """
    from scipy.sparse import csr_array  # slow to load

    sizes, size = matrix.getSizes(), matrix.getBlockSize()
    rows = csr_array(matrix.getValuesCSR()[::-1], (sizes[0][0], sizes[1][1]))
    matrix.destroy()
    rows = rows.tobsr((size, size))
    rows.sort_indices()
    places = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
    return PETSc.Mat().createBAIJ(sizes, size, csr=(*places, rows.data), comm=comm)


def in_scalars(matrix: Any) -> Any:
    """A copy in scalar storage."""
    return matrix.convert(PETSc.Mat.Type.AIJ, PETSc.Mat())


def set_up(pc: Any, space: Space, matrix: Any) -> Any:
    """The preconditioner of a blocked matrix, from a `pc` that has its options. Collective."""
    scalar = in_scalars(matrix)
    pc.setUseAmat(multigrid := pc.getType() == PETSc.PC.Type.GAMG)
    with _lean_products(space):
        if multigrid and space.degree == 2:
            pc = _under_degree_two(pc, space, matrix, scalar)
        else:
            _set_rigid_modes(scalar, space, space.coordinates[: space.owned])
            pc.setOperators(matrix, scalar)
        pc.setUp()
    if multigrid and pc.getMGLevels() > 1:  # so that the scalar copy can go
        pc.getMGSmoother(pc.getMGLevels() - 1).setOperators(matrix, matrix)
    for level in levels_of(pc)[0][:-1] if multigrid else ():
        level.coarser.convert(PETSc.Mat.Type.BAIJ)
    scalar.destroy()
    return pc


def levels_of(pc: Any) -> tuple[list[Level], Any]:
    """A multigrid's levels from the finest down, and the solver of the coarsest."""
    levels = []
    for n in range(pc.getMGLevels() - 1, 0, -1):
        coarser = pc.getMGSmoother(n - 1).getOperators()[1]
        levels.append(Level(pc.getMGSmoother(n), pc.getMGInterpolation(n), coarser))
    coarsest = pc.getMGCoarseSolve()
    if pc.getType() == PETSc.PC.Type.MG:
        below, coarsest = levels_of(coarsest.pc)
        levels += below
    return levels, coarsest


@contextmanager
def _lean_products(space: Space) -> Iterator[None]:
    """Free the workspace of PᵀAP at once; if memory is short, take a slower way that needs none.

    PETSc reads these options with no prefix, so they are set only for the moment.
    """
    wanted, database = {"mat_product_clear": "true"}, PETSc.Options()
    peak = _BYTES_A_DOF * space.index_map.size_global * space.dimension
    if space.comm.size > 1 and peak > memory_of_all_ranks(space.comm) / 2:
        wanted["matptap_via"] = "allatonce_merged"
    ours = [name for name in wanted if not database.hasName(name)]
    for name in ours:
        database[name] = wanted[name]
    try:
        yield
    finally:
        for name in ours:
            database.delValue(name)


def _under_degree_two(inner: Any, space: Space, matrix: Any, scalar: Any) -> Any:
    linear = space.other("linear", ("Lagrange", 1, (space.dimension,)))
    interpolation = _interpolation(linear, space)
    coarse = scalar.ptap(interpolation)
    owned = linear.dofmap.index_map.size_local
    _set_rigid_modes(coarse, space, linear.tabulate_dof_coordinates()[:owned, : space.dimension])
    outer = PETSc.PC().create(space.comm)
    outer.setOptionsPrefix(inner.getOptionsPrefix())
    outer.setType(PETSc.PC.Type.MG)
    outer.setMGLevels(2)
    outer.setMGInterpolation(1, interpolation)
    outer.setOperators(matrix, matrix)
    outer.getMGSmoother(1).setFromOptions()
    inner.setOperators(coarse, coarse)
    inner.setUp()
    # Later changes reach its levels one by one, and must not make it coarsen anew.
    inner.setReusePreconditioner(True)
    outer.getMGCoarseSolve().setPC(inner)
    for item in (interpolation, coarse):
        item.destroy()
    return outer


def _interpolation(linear: Any, space: Space) -> Any:
    """Without the zeros that DOLFINx stores. They would widen every coarser matrix."""
    whole = interpolation_matrix(linear, space.dolfinx)
    whole.assemble()
    (starts, columns, values), sizes = whole.getValuesCSR(), whole.getSizes()
    whole.destroy()
    kept = np.abs(values) > _NO_SHARE
    rows = np.append(0, kept.cumsum())[starts].astype(PETSc.IntType), columns[kept], values[kept]
    return PETSc.Mat().createAIJ(sizes, space.dimension, csr=rows, comm=space.comm)


def _set_rigid_modes(matrix: Any, space: Space, coordinates: np.ndarray) -> None:
    (low, high), places = space.mesh.extent(), matrix.createVecRight()
    places.array_w[:] = ((coordinates - low) / (high - low).max()).ravel()
    matrix.setNearNullSpace(modes := PETSc.NullSpace().createRigidBody(places))
    for item in (places, modes):
        item.destroy()
