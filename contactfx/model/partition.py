"""How the cells of a new mesh are shared among the ranks."""

from typing import Any

from mpi4py import MPI

import dolfinx.graph
import dolfinx.mesh


def partitioner(comm: MPI.Comm) -> Any:
    """PT-SCOTCH without ghost cells, or None, which leaves the choice to DOLFINx.

    DOLFINx prefers ParMETIS where it has it, as in conda's build. That fails if no cell has a
    neighbour, and the other ranks then wait for ever.
    """
    if comm.size == 1 or not dolfinx.has_ptscotch:
        return None
    return dolfinx.mesh.create_cell_partitioner(
        dolfinx.graph.partitioner_scotch(), dolfinx.mesh.GhostMode.none, 2
    )
