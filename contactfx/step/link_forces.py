"""What the couplings, the springs and the supports that fix no dof do in a step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.links.couplings import CouplingLink
from contactfx.contact.links.linear_links import CouplingSupport
from contactfx.contact.links.link import Link
from contactfx.fem.space import in_space
from contactfx.step.outer_iterate import OuterIterate


@dataclass(frozen=True)
class LinkForces:
    """Forces and moments have three components, and stand side by side: (..., 2, 3).

    Attributes:
        couplings: What each exerts on its nodes, with the moment about its point.
        motions: The displacement and the rotation of each.
        load: That on all of them, with the moment about the origin.
        supports: Likewise, that of each support which is a link.
        springs: What each exerts on its end `on`, with the moment of its twist alone.
    """

    couplings: np.ndarray
    motions: np.ndarray
    load: np.ndarray
    supports: np.ndarray
    springs: np.ndarray


def link_forces(solved: OuterIterate, places: np.ndarray) -> LinkForces:
    """With the contact nodes at these `places`."""
    incremental, rigid, coupling = solved.incremental, solved.rigid, solved.contact.coupling
    linkage, places = incremental.contacts.linkage, in_space(places)
    pushed = solved.contact.cartesian(solved.contact.force)

    def exerted(*links: Link) -> np.ndarray:
        force = np.zeros_like(pushed)
        for link in links:
            force[link.rows] = -pushed[link.rows]
        return force

    def on_body(link: Link, about: np.ndarray | float) -> np.ndarray:
        nodal = in_space(coupling.on_nodes(exerted(link)))
        return np.array([nodal.sum(axis=0), np.cross(places - about, nodal).sum(axis=0)])

    points = linkage.references
    where = {p: p.place + p.finite * p.displacement(rigid) for p in points}
    couplings = {link.reference: on_body(link, where[link.reference]) for link in linkage.couplings}
    loads = dict(zip(points, incremental.reference_loads, strict=True))
    supports = np.zeros((len(incremental.model.problem.supports), 2, 3))
    for index, link in linkage.supports.items():
        if not isinstance(link, CouplingSupport):
            supports[index] = on_body(link, 0.0)
            continue
        point = link.reference
        supports[index, 0] = in_space(-pushed[link.rows.start])
        if link.acts and link.tied[1].any():
            # After a whole turn, ψ hides the moments across the axis. The nodes still show them.
            others = (
                each
                for each in linkage.links
                if each is not link and not isinstance(each, CouplingLink)
            )
            rest = (coupling.on_pieces(exerted(*others)) + incremental.extra_loads(rigid))[
                point.piece
            ]
            rest -= point.by_modes(loads[point], rigid)
            turning = point.tangent(rigid) @ point.motions[3:]
            supports[index, 1] = (couplings[point] - loads[point])[1] - np.linalg.lstsq(
                turning.T, rest
            )[0]
        supports[index] = _about_origin(supports[index], where[point])
    return LinkForces(
        np.reshape(list(couplings.values()), (-1, 2, 3)),
        np.reshape([(p.displacement(rigid), p.rotation(rigid)) for p in points], (-1, 2, 3)),
        sum((_about_origin(loads[p], where[p]) for p in points), np.zeros((2, 3))),
        supports,
        np.reshape([link.exerted(pushed[link.rows]) for link in linkage.springs], (-1, 2, 3)),
    )


def spring_energy(links: Sequence[Link], at: Displacement) -> float:
    """What those of these springs that act have stored."""
    stretches = ((link, link.values(at) - link.rest) for link in links if link.acts)
    return sum((float(np.vdot(link.stiffness * c, c)) / 2 for link, c in stretches), 0.0)


def _about_origin(load: np.ndarray, place: np.ndarray) -> np.ndarray:
    return np.array([load[0], load[1] + np.cross(place, load[0])])
