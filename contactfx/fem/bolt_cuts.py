"""Where the bolts are cut, with no cut in the mesh.

The cells that a section passes through are a bolt's *slab*. Its material sees the displacement
u + δnχ, where n is the axis, and χ is 1 at the vertices beyond the section and 0 at the others.
That is exactly a cut along the faces of cells, whose two sides overlap by the shortening δ.
"""

from dataclasses import dataclass

import basix
import numpy as np

from contactfx.errors import InputError, naming
from contactfx.fem.bolt_walls import held_axes, walls_of
from contactfx.fem.node_sets import cells_at_nodes
from contactfx.fem.pieces import components
from contactfx.fem.rotations import nearest_rotations
from contactfx.fem.shanks import Section, section_of
from contactfx.fem.space import Space, in_space
from contactfx.input_checks import listed, number
from contactfx.model.connections import Bolt
from contactfx.model.problem import Problem, rigid_regions


@dataclass(frozen=True)
class Cut:
    """That of one bolt.

    Attributes:
        entries: The numbers of the problem's bolts that name it: several, if it is tightened again.
        cells: This rank's own cells in its slab.
    """

    section: Section
    entries: list[int]
    cells: np.ndarray


class BoltCuts:
    """Those of a problem, in the order of its bolts. All is collective.

    Attributes:
        cuts: One for each connected part of a bolt's region.
        cells: This rank's own cells in any slab.
        within: Marks the own nodes of those.
        bolt: For each own node, the cut whose slab it is in, or 0.
        beyond: χ at each.
    """

    def __init__(self, space: Space, problem: Problem) -> None:
        self._space, found = space, dict[int, Cut]()
        held = held_axes(space, problem) if problem.bolts else np.zeros(0)
        for index, bolt in enumerate(problem.bolts):
            cells = space.mesh.cells(bolt.region)
            labels, first = components(space, cells)[space.cell_nodes[cells, 0]], len(found)
            for label in np.unique(np.concatenate(space.comm.allgather(np.unique(labels)))):
                if label in found:
                    found[label].entries.append(index)
                    first = -1
                    continue
                with naming(f"bolt.{index}"):
                    if cut := _cut(space, bolt, cells[labels == label], held, index):
                        found[label] = cut
            if len(found) == first:
                raise InputError("passes through no cell of the region.", f"bolt.{index}.plane")
        self.cuts = list(found.values())
        self.cells = np.sort(np.concatenate([np.zeros(0, int), *(cut.cells for cut in self.cuts)]))
        if self.cuts:
            self._mark_nodes(problem)

    def __len__(self) -> int:
        return len(self.cuts)

    def key(self, cut: int) -> str:
        """For messages."""
        return f"bolt.{self.cuts[cut].entries[0]}"

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of values on the own nodes, over each slab."""
        total = np.zeros((len(self), *values.shape[1:]))
        np.add.at(total, self.bolt[self._nodes], values[self._nodes])
        return self._space.comm.allreduce(total)

    def pattern(self, displacement: np.ndarray) -> np.ndarray:
        """nχ. At finite strain, n has turned with the slab."""
        axes = np.array([cut.section.axis for cut in self.cuts])
        if self._turns:
            axes = np.einsum("bij,bj->bi", self._fit(displacement)[0], in_space(axes))
        return self.beyond[:, None] * axes[self.bolt, : displacement.shape[1]]

    def couples(self, displacement: np.ndarray, shift: np.ndarray, force: np.ndarray) -> np.ndarray:
        """The nodal forces by which a `shift` of δnχ, in turning, works against a slab's force."""
        if not self._turns:
            return np.zeros_like(force)
        rotations, dyads = self._fit(displacement)
        stretch = dyads @ rotations.mT
        resistance = np.einsum("bii->b", stretch)[:, None, None] * np.eye(3) - stretch
        moments = self.sums(np.cross(in_space(shift), in_space(force)))
        spins = np.linalg.solve(resistance, moments[..., None])[..., 0]
        arms = np.einsum("nij,nj->ni", rotations[self.bolt[self._nodes]], self._arms[self._nodes])
        couples = np.zeros_like(force)
        couples[self._nodes] = np.cross(spins[self.bolt[self._nodes]], arms)[:, : force.shape[1]]
        return couples

    def _fit(self, displacement: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each slab's rotation, and the Σ x ⊗ arm that it is the nearest one to."""
        space, places = self._space, self._arms + in_space(displacement)
        dyads = self.sums(places[:, :, None] * self._arms[:, None])
        dyads[:, 2, 2] += (space.dimension == 2) * np.abs(dyads).max(axis=(1, 2))
        return nearest_rotations(dyads), dyads

    def _mark_nodes(self, problem: Problem) -> None:
        space = self._space
        self._turns = space.kinematics.finite and not space.kinematics.axisymmetric
        linear = basix.create_element(basix.ElementFamily.P, space.mesh.dolfinx.basix_cell(), 1)
        shapes = linear.tabulate(0, space.dolfinx.element.interpolation_points)[0, :, :, 0]
        beyond, bolt = np.zeros(len(space.coordinates)), np.full(len(space.coordinates), -1)
        rigid = [space.mesh.cells(region) for region in rigid_regions(problem).values()]
        for index, cut in enumerate(self.cuts):
            mine = cells_at_nodes(space, cut.cells) > 0
            if space.comm.allreduce(int((bolt[mine] >= 0).sum())):
                raise InputError("is cut in the same place as an earlier bolt.", self.key(index))
            if space.comm.allreduce(sum(int(np.isin(cut.cells, cells).sum()) for cells in rigid)):
                raise InputError("is a rigid part, which cannot stretch.", self.key(index))
            bolt[mine] = index
            beyond[space.cell_nodes[cut.cells]] = _sides(space, cut.cells, cut.section) @ shapes.T
        self.beyond = -space.least(-beyond.round(9))[: space.owned]
        self.within = bolt[: space.owned] >= 0
        self._nodes = np.flatnonzero(self.within)
        self.bolt = np.maximum(bolt[: space.owned], 0)
        # The arms have no part that a translation or a shortening would move.
        basis = np.column_stack([np.ones(space.owned), self.beyond])
        places = in_space(space.coordinates[: space.owned])
        gram, moments = (self.sums(basis[:, :, None] * v[:, None]) for v in (basis, places))
        fitted = np.einsum("nk,nki->ni", basis, np.linalg.solve(gram, moments)[self.bolt])
        self._arms = places - fitted


def _cut(space: Space, bolt: Bolt, cells: np.ndarray, held: np.ndarray, entry: int) -> Cut | None:
    """Of one connected part. None if a given plane misses it."""
    walls = walls_of(space, cells, held)
    if bolt.plane is None:
        with naming("region"):
            section = section_of(walls, space.kinematics.axisymmetric)
    else:
        point, normal = (
            np.array([number(x, key) for x in listed(given, key, space.dimension)])
            for key, given in (
                ("plane.point", bolt.plane.point),
                ("plane.normal", bolt.plane.normal),
            )
        )
        section = Section(point, normal / np.linalg.norm(normal))
        if space.kinematics.axisymmetric and normal[0]:
            raise InputError("must be along the axis of revolution, [0, 1].", "plane.normal")
        crossed = np.ptp(_is_beyond(space, walls.corners, section), axis=1) > 0
        if not crossed.any():
            return None
        if (crossed & walls.joined).any():
            raise InputError(
                "cuts the bolt where it is tied, supported or joined to other cells. Put it "
                "between the head and the nut.",
                "plane",
            )
    return Cut(section, [entry], cells[np.ptp(_sides(space, cells, section), axis=1) > 0])


def _sides(space: Space, cells: np.ndarray, section: Section) -> np.ndarray:
    """χ at the vertices of some cells."""
    vertices = len(basix.geometry(space.mesh.dolfinx.basix_cell()))
    return _is_beyond(space, space.coordinates[space.cell_nodes[cells, :vertices]], section)


def _is_beyond(space: Space, places: np.ndarray, section: Section) -> np.ndarray:
    return 1.0 * ((places - section.point) @ section.axis > 1e-9 * space.size)
