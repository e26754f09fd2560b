"""The reference points and the links of a problem's couplings, supports, springs and equations."""

from collections.abc import Mapping

import numpy as np

from contactfx.contact.links.couplings import CouplingLink, DistributingCoupling, RigidCoupling
from contactfx.contact.links.linear_links import (
    Bedding,
    CouplingSupport,
    End,
    EquationLink,
    SpringLink,
)
from contactfx.contact.links.link import Link
from contactfx.contact.links.local_support import LocalSupport
from contactfx.contact.links.normal_support import NormalSupport
from contactfx.contact.links.reference_point import ReferencePoint
from contactfx.errors import naming
from contactfx.fem.node_sets import NodeSet, Spread
from contactfx.fem.rigid_parts import Followers, RigidPart
from contactfx.fem.space import SharedNodes, Space
from contactfx.model.conditions import NORMAL, FluidPressure, Force, Pressure, Support
from contactfx.model.groups import Part
from contactfx.model.problem import Problem
from contactfx.model.references import Reference


class Linkage:
    """Building it is collective.

    Args:
        first_piece: That of the first reference point.
        parts: The rigid parts, by the numbers of their couplings.
        needed: Marks this rank's nodes that a contact or a tie reads, or that a support holds.
        mass: Of each of those nodes, if there is inertia.

    Attributes:
        references: One for each coupling.
        couplings: Their links to the mesh.
        supports: The links of supports, by their numbers.
        springs: One for each.
        links: All, whether they act or not.
        followers: Those of the rigid parts, if there are any.
    """

    def __init__(
        self,
        space: Space,
        problem: Problem,
        first_piece: int,
        parts: Mapping[int, RigidPart],
        needed: np.ndarray,
        mass: np.ndarray | None,
    ) -> None:
        self._space, self._problem = space, problem
        self.references: list[ReferencePoint] = []
        couplings: dict[int, CouplingLink] = {}
        for index in range(len(problem.couplings)):
            if link := self._coupling(index, first_piece + index, parts.get(index)):
                couplings[index] = link
        self.supports: dict[int, Link] = {}
        for index, support in enumerate(problem.supports):
            with naming(key := f"support.{index}"):
                if held := self._support(key, support):
                    self.supports[index] = held
        self.springs, equations = list[SpringLink | Bedding](), list[Link]()
        for index, spring in enumerate(problem.springs):
            with naming(key := f"spring.{index}"):
                ends = [self._end(part) for part in (spring.on, spring.against) if part is not None]
                if len(ends) == 1 and isinstance(ends[0], Spread):
                    self.springs.append(Bedding(space, key, spring, ends[0]))
                else:
                    self.springs.append(SpringLink(space, key, spring, ends))
        for index, equation in enumerate(problem.equations):
            with naming(key := f"equation.{index}"):
                ends = [self._end(term.on) for term in equation.terms]
                equations.append(EquationLink(space, key, equation, ends))
        others = [*self.supports.values(), *self.springs, *equations]
        self.followers: Followers | None = None
        if parts:
            needed = self._with_read(needed, [*couplings.values(), *others])
            self.followers = Followers(space, list(parts.values()), needed, mass)
            for index, kept in zip(parts, self.followers.kept, strict=True):
                couplings[index] = RigidCoupling(
                    space, f"coupling.{index}", self.references[index], kept
                )
        self.couplings = [couplings[index] for index in sorted(couplings)]
        self.links = [*self.couplings, *others]

    def _coupling(self, index: int, piece: int, part: RigidPart | None) -> CouplingLink | None:
        """Adds its reference point. A rigid part's link must wait until its nodes are known."""
        space, coupling, key = self._space, self._problem.couplings[index], f"coupling.{index}"
        loads = {
            f"load.{number}": load
            for number, load in enumerate(self._problem.loads)
            if isinstance(load, Force)
            and isinstance(load.on, Reference)
            and load.on == coupling.name
        }
        with naming(f"{key}.on"):
            spread = Spread.of(space, coupling.on) if coupling.kind == "distributing" else None
            whole = part or spread
            nodes = whole.nodes if whole else NodeSet.of(space, space.nodes_on(coupling.on))
        reference = ReferencePoint(
            space, coupling, piece, nodes, part.anchors[0] if part else 0, loads
        )
        self.references.append(reference)
        if spread:
            return DistributingCoupling(space, key, reference, spread)
        return None if part else RigidCoupling(space, key, reference, nodes)

    def _support(self, key: str, support: Support) -> Link | None:
        if isinstance(support.on, Reference):
            return CouplingSupport(self._space, key, support, self._reference(support.on))
        if support.axes is not None:
            return LocalSupport(self._space, key, support)
        given = support.displacement
        if isinstance(given, Mapping) and NORMAL in (str(name).lower() for name in given):
            return NormalSupport(self._space, key, support)
        return None

    def _end(self, part: Part) -> End:
        return (
            self._reference(part) if isinstance(part, Reference) else Spread.of(self._space, part)
        )

    def _reference(self, name: str) -> ReferencePoint:
        return self.references[[coupling.name for coupling in self._problem.couplings].index(name)]

    def _with_read(self, needed: np.ndarray, links: list[Link]) -> np.ndarray:
        """Also with the nodes under a pressure, which has a stiffness at finite strain."""
        space, needed = self._space, needed.copy()
        for link in links:
            needed[SharedNodes(space, link.numbers).local] = True
        for load in self._problem.loads if space.kinematics.finite else ():
            if isinstance(load, Pressure | FluidPressure):
                needed[space.nodes_on(load.on)] = True
        return needed
