"""An unstructured grid as plain arrays, in VTK's conventions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

CELLS: dict[tuple[int, int], tuple[str, int, list[int]]] = {
    (1, 2): ("interval", 3, [0, 1]),
    (1, 3): ("interval", 21, [0, 1, 2]),
    (2, 3): ("triangle", 5, [0, 1, 2]),
    (2, 6): ("triangle", 22, [0, 1, 2, 5, 3, 4]),
    (2, 4): ("quadrilateral", 9, [0, 1, 3, 2]),
    (2, 9): ("quadrilateral", 28, [0, 1, 3, 2, 4, 6, 7, 5, 8]),
    (3, 4): ("tetrahedron", 10, [0, 1, 2, 3]),
    (3, 10): ("tetrahedron", 24, [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]),
    (3, 8): ("hexahedron", 12, [0, 1, 3, 2, 4, 5, 7, 6]),
    (3, 27): (
        "hexahedron",
        29,
        [0, 1, 3, 2, 4, 5, 7, 6, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 15, 14,
         22, 23, 21, 24, 20, 25, 26],
    ),
}  # fmt: skip
"""By dimension and number of nodes: Basix's name, VTK's number, and VTK's order of the nodes."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of one kind, with data.

    Attributes:
        dimension: The topological dimension of the cells.
        points: (points, 3).
        cells: The connectivity, in Basix's order.
    """

    dimension: int
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    @property
    def vtk_type(self) -> int:
        """VTK's number for the cells."""
        return CELLS[self.dimension, self.cells.shape[1]][1]

    @property
    def vtk_cells(self) -> np.ndarray:
        """The cells in VTK's order."""
        return self.cells[:, CELLS[self.dimension, self.cells.shape[1]][2]]

    def to_pyvista(self) -> Any:
        """A copy as a `pyvista.UnstructuredGrid`."""
        import pyvista  # slow to load

        count, nodes = self.cells.shape
        cells = np.column_stack([np.full(count, nodes), self.vtk_cells]).ravel()
        grid = pyvista.UnstructuredGrid(cells, np.full(count, self.vtk_type), self.points.copy())
        for data, target in ((self.point_data, grid.point_data), (self.cell_data, grid.cell_data)):
            for name, values in data.items():
                target.set_array(values.copy(), name)
        return grid

    @classmethod
    def from_pyvista(cls, grid: Any) -> "Grid":
        """The reverse of `to_pyvista`."""
        dimension, order = next(
            (key[0], order) for key, (_, kind, order) in CELLS.items() if kind == grid.celltypes[0]
        )
        cells = np.array(grid.cell_connectivity).reshape(-1, len(order))[:, np.argsort(order)]
        point_data, cell_data = (
            {name: np.array(data[name]) for name in data}
            for data in (grid.point_data, grid.cell_data)
        )
        return cls(dimension, np.array(grid.points), cells, point_data, cell_data)


def joined(pieces: Sequence[Grid]) -> Grid:
    """Concatenate grids of one cell type, without merging points."""
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    first = pieces[0]
    return Grid(
        first.dimension,
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.cells + start for piece, start in zip(pieces, starts, strict=False)]),
        {name: np.concatenate([p.point_data[name] for p in pieces]) for name in first.point_data},
        {name: np.concatenate([p.cell_data[name] for p in pieces]) for name in first.cell_data},
    )


def in_3d(vectors: np.ndarray) -> np.ndarray:
    """Vectors with the three components that VTK expects."""
    padded = np.zeros((len(vectors), 3))
    for axis, column in enumerate(vectors.T):  # NumPy is slow over short rows
        padded[:, axis] = column
    return padded
