"""One contact's laws in one step, as the terms φ_i of the minimisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contactfx.arrays import ByRows
from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.contact.interfaces.coupling import in_bases
from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.laws.point_laws import PointLaws
from contactfx.contact.laws.superpotential import PointPotential, from_bases
from contactfx.contact.links.link import Link
from contactfx.fem.time_step import TimeStep
from contactfx.minimisers.general_term import GeneralTerm, Potential, Rows
from contactfx.minimisers.normal_law import InSeries, NormalLaw
from contactfx.minimisers.opening_term import OpeningTerm, in_series
from contactfx.minimisers.response import Term
from contactfx.minimisers.structured_term import ContactTerm, FrictionLaw
from contactfx.minimisers.tie_term import TieTerm
from contactfx.model.contact_conditions import Rigid, penetration_limit


@dataclass(frozen=True)
class PointKinematics(ByRows):
    """Where the laws of some points are taken, as an affine function of their velocity z.

    Attributes:
        penetration: Laws are taken at this plus θ·dt times the normal part of z.
        displacement: Likewise, with all of z.
        receding: The foundation's own velocity along the normal. It is part of `penetration` and
            not of z, whose round-off would otherwise grow with the gap that a step closes.
        bases: The points' normals and tangents.
        movable: The components of z that the supports do not decide.
        covered: The points that have something opposite.
        weights: The area of each point.
    """

    penetration: np.ndarray
    displacement: np.ndarray
    receding: np.ndarray
    bases: np.ndarray
    movable: np.ndarray
    covered: np.ndarray
    weights: np.ndarray


def tie_term(points: PointKinematics) -> TieTerm:
    """The φ_i of a tie, which allow no relative velocity."""
    wanted = np.zeros(points.movable.shape)
    wanted[:, 0] = points.receding
    return TieTerm(points.weights, wanted, points.movable & points.covered[:, None])


def link_term(
    link: Link, points: PointKinematics, freedom: np.ndarray, start: Displacement, step: TimeStep
) -> Term:
    """Those of a link, whose values depend on the free dofs by so much `freedom`.

    With inertia, a spring's force is its mean over the step, as the body's is.
    """
    tied = link.acts & (in_bases(points.bases, link.tied) > 0) & (freedom > link.least_freedom)
    term = replace(tie_term(points), tied=tied)
    if not (link.acts and link.stiffness.any()):
        return term
    force = link.stiffness * (link.values(start) - link.rest)
    slope = in_bases(points.bases, link.stiffness) * (step.elastic_dt or step.dt)
    return replace(term, slope=slope, preload=np.einsum("pij,pj->pi", points.bases, force))


def make_term(
    boundary: ContactBoundary, laws: PointLaws, points: PointKinematics, theta_dt: float
) -> Term:
    """The φ_i of one contact, as functions of the relative velocity."""
    weights, compliance = points.weights, laws.compliance
    if laws.opening is not None:
        points = replace(points, penetration=points.penetration - laws.opening)
    laws = laws if points.covered.all() else laws.only_on(points.covered)

    def penetration(approach: np.ndarray) -> np.ndarray:
        return points.penetration + theta_dt * approach if theta_dt else points.penetration

    def pressure(approach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = laws.pressure(penetration(approach))
        return value, theta_dt * slope if theta_dt else np.zeros_like(value)

    normal = NormalLaw(pressure)
    if (depth := penetration_limit(boundary.contact)) is not None:
        held = points.movable[:, 0] & points.covered
        limit = np.where(held, (depth - points.penetration) / theta_dt, np.inf)
        normal = NormalLaw(pressure, limit, isinstance(boundary.contact.normal, Rigid))

    if laws.general is not None:
        potential = partial(_potential_on, laws.general, points, compliance, theta_dt)
        whole = boundary.laws.general is not None and boundary.laws.general.whole
        if laws.opening is not None:
            normal = InSeries.of(normal, compliance / theta_dt)
        return GeneralTerm(weights, potential, None if whole else normal)

    def of_velocity(law: FrictionLaw) -> FrictionLaw:
        return lambda speed, approach, pressure: law(speed, penetration(approach), pressure)

    def sensitivity(*arguments: np.ndarray) -> Sequence[np.ndarray]:
        by_penetration, by_pressure = of_velocity(laws.sensitivity)(*arguments)
        return theta_dt * by_penetration, by_pressure

    term = ContactTerm(
        weights,
        normal,
        traction=of_velocity(laws.traction),
        sensitivity=sensitivity if theta_dt and boundary.laws.coupled else None,
        potential=None if laws.potential is None else of_velocity(laws.potential),
    )
    if laws.opening is None:
        return term
    if laws.wear is None:
        return in_series(term, compliance / theta_dt)
    return OpeningTerm(term, compliance / theta_dt, laws.wear / theta_dt)


def _potential_on(
    law: PointPotential,
    points: PointKinematics,
    compliance: np.ndarray | float,
    theta_dt: float,
    rows: Rows,
) -> Potential:
    """A superpotential on some of the points, as a function of their relative velocity."""
    law, compliance = law[rows], np.broadcast_to(compliance, points.weights.shape)[rows]
    points = points[rows]

    def potential(
        velocity: np.ndarray, lagged: np.ndarray, pressure: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        displacement, depth = points.displacement, points.penetration - compliance * pressure
        if theta_dt:
            displacement = displacement + theta_dt * from_bases(lagged, points.bases)
            depth = depth + theta_dt * lagged[..., 0]
        relative = velocity.copy()
        relative[..., 0] -= points.receding
        return law(relative, points.bases, displacement, depth, pressure)

    return potential
