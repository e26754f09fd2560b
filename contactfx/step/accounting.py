"""The balances of forces and of energy, from step to step."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from contactfx.contact.interfaces.seam import Displacement
from contactfx.contact.wetting import leaks
from contactfx.materials.bolted import Bolted
from contactfx.parallel import summed
from contactfx.step.balance import Balance
from contactfx.step.body_pairs import body_pairs
from contactfx.step.incremental_problem import IncrementalProblem
from contactfx.step.link_forces import link_forces, spring_energy
from contactfx.step.outer_iterate import OuterIterate
from contactfx.step.reduced_body import BodyState, BodyWork
from contactfx.step.scales import loaded


def initial_balance(stored: float, kinetic: float) -> Balance:
    """The balance at t = 0. The energy that is there already counts as work done."""
    zeros: dict[str, Any] = dict.fromkeys(Balance.__annotations__, 0)
    zeros.update(time=0.0, work=stored + kinetic, stored=stored, kinetic=kinetic, pairs=())
    return Balance(**zeros)


def next_balance(
    solved: OuterIterate,
    body: BodyState,
    work: BodyWork,
    peak_forces: np.ndarray,
) -> Balance:
    """The balance after a step.

    Work is counted relative to the rigid motion, on which forces in equilibrium do none, and others
    do what accelerates it.
    """
    incremental = solved.incremental
    contacts, last, dt = incremental.contacts, incremental.start.balance, incremental.step.dt
    contact, space, load = solved.contact, contacts.space, solved.reduced.force
    pushed, coupling = contact.cartesian(contact.force), contact.coupling
    nodal = coupling.on_nodes(pushed)
    # On a Dirichlet dof, the contact force goes straight to the support.
    direct = nodal * (contacts.nodes.supports == np.arange(len(work.support_forces))[:, None, None])
    supports = work.support_power + np.vdot(nodal, solved.reduced.prescribed_velocity)
    obstacles = -np.vdot(contact.force, contact.foundation_velocity)
    power, reactions = contact.force * contact.velocity, work.support_forces + direct.sum(axis=1)
    rows = [boundary.rows for boundary in contacts]
    closed = loaded(contact, peak_forces)
    areas = [b.areas(coupling.weights[b.rows], closed[b.rows]) * closed[b.rows] for b in contacts]
    on_sides = -coupling.signs * pushed
    forces = np.array([on_sides[part].sum(axis=0) for part in rows]).reshape(-1, space.dimension)
    total = load.resultant + reactions.sum(axis=0) - nodal.sum(axis=0)
    inertial = work.inertial
    total = total - inertial.resultants[:, : space.dimension].sum(axis=0)
    places, nodes = coupling.places, contacts.nodes.coordinates
    load_moment, support_moments = load.moment, work.support_moments
    if space.kinematics.finite:  # forces act where the body has moved to
        moved = contacts.nodes.modes.field(solved.rigid) + body.contact_displacement
        places, nodes = places + contacts.at_points(moved), nodes + moved
        u = contacts.modes.on_body.field(solved.rigid) + body.fields.displacement
        load_moment = load_moment + space.comm.allreduce(space.moment(u, load.vector))
        support_moments = (
            support_moments + incremental.model.dirichlet.resultants(work.reaction, u)[1]
        )
    moments = [space.moment(places[part], on_sides[part]) for part in rows]
    wetted, leaking = _fluids(incremental, solved)
    displacements, angles = _obstacle_positions(incremental, solved.rigid)
    balance = Balance(
        time=incremental.step.time,
        iterations=solved.iterations,
        residual=solved.residual,
        load=load.resultant,
        support_forces=reactions,
        contact_forces=forces,
        contact_areas=np.array([part.sum() for part in areas]),
        pairs=body_pairs(incremental.model, contact, closed),
        load_moment=load_moment,
        support_moments=support_moments + space.moment(nodes, direct),
        contact_moments=np.array(moments).reshape(-1, *support_moments.shape[1:]),
        obstacle_displacements=displacements,
        obstacle_angles=angles,
        wetted_areas=wetted,
        leaks=leaking,
        # Radial forces on a ring are held by its hoop stress, and have no resultant.
        force_imbalance=math.hypot(*total[int(space.kinematics.axisymmetric) :].tolist()),
        work=last.work
        + dt * float(work.load_power + supports + obstacles)
        + inertial.on_rigid_motion
        + work.energies.supplied,
        stored=last.stored + work.energies.stored,
        plastic=last.plastic + work.energies.plastic,
        viscous=last.viscous + work.energies.viscous,
        frictional=last.frictional + dt * float(power[: contacts.contact_points, 1:].sum()),
        foundation=last.foundation + dt * float(power[: contacts.contact_points, 0].sum()),
        numerical=last.numerical + work.energies.numerical + inertial.numerical,
        kinetic=inertial.kinetic,
    )
    if contacts.linkage.links:
        balance = _with_links(balance, solved, body, nodes)
    if isinstance(bulk := incremental.model.bulk, Bolted):
        forces, lengths = bulk.readings(
            incremental.start.body.fields, body.fields, incremental.step
        )
        balance = replace(balance, bolt_forces=forces, bolt_shortenings=lengths)
    if body.temperature is not None:
        balance = _with_heat(
            replace(balance, temperatures=np.array(space.extremes(body.temperature))), solved
        )
    return _in_stage(balance, solved, body) if incremental.model.onset.period.names else balance


def _with_links(
    balance: Balance, solved: OuterIterate, body: BodyState, places: np.ndarray
) -> Balance:
    """With the contact nodes at these `places`."""
    incremental, contact, dimension = solved.incremental, solved.contact, places.shape[1]
    start, springs = incremental.start, incremental.contacts.linkage.springs
    found = link_forces(solved, places)

    def split(both: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return both[..., 0, :dimension], both[..., 1, 2] if dimension == 2 else both[..., 1, :]

    stored = spring_energy(springs, Displacement(solved.rigid, body.contact_displacement))
    stored -= spring_energy(
        springs, Displacement(start.rigid.displacement, start.body.contact_displacement)
    )
    power = sum(np.vdot(contact.force[s.rows], contact.velocity[s.rows]) for s in springs)
    changes: dict[str, Any] = {}
    for names, both in (
        (("load", "load_moment"), found.load),
        (("support_forces", "support_moments"), found.supports),
    ):
        changes |= {n: getattr(balance, n) + v for n, v in zip(names, split(both), strict=True)}
    for names, both in (
        (("coupling_displacements", "coupling_rotations"), found.motions),
        (("coupling_forces", "coupling_moments"), found.couplings),
        (("spring_forces", "spring_moments"), found.springs),
    ):
        changes |= dict(zip(names, split(both), strict=True)) if len(both) else {}
    lost = incremental.step.dt * float(power) - stored
    return replace(
        balance, stored=balance.stored + stored, numerical=balance.numerical + lost, **changes
    )


def _with_heat(balance: Balance, solved: OuterIterate) -> Balance:
    model, flows = solved.incremental.model, solved.heat
    if flows is None or model.heat is None:
        return balance
    last, dt, comm = solved.incremental.start.balance, solved.incremental.step.dt, model.space.comm
    count = len(model.problem.temperatures)
    held = summed(comm, 1.0 * np.bincount(model.heat.prescribed.entry + 1, flows.held, count + 1))
    sums = np.array([part.sum() for part in (flows.stored, flows.generated, *flows.inflows)])
    stored, generated, *inflows = summed(comm, sums).tolist()
    gained = -np.ravel(solved.contact.coupling.signs) * flows.across
    supplied = held.sum() + sum(inflows) - flows.across[~flows.exchange.paired].sum()
    return replace(
        balance,
        temperature_flows=held[1:],
        heat_flows=np.array(inflows),
        contact_flows=np.array([gained[boundary.rows].sum() for boundary in model.contacts]),
        heat_supplied=last.heat_supplied + dt * float(supplied),
        heat_generated=last.heat_generated + dt * generated,
        heat_stored=last.heat_stored + dt * stored,
    )


def _in_stage(balance: Balance, solved: OuterIterate, body: BodyState) -> Balance:
    """A force that fades is reported for the support or the contact that had it, and is no load."""
    model, time = solved.incremental.model, solved.incremental.step.load_time
    onset, dirichlet, changes = model.onset, model.dirichlet, dict[str, Any]()
    if (released := model.loading.released) is not None:
        for name in ("support_forces", "support_moments", "contact_forces", "contact_moments"):
            changes[name] = (own := getattr(balance, name)) + onset.fading(name, time, own)
        for name in ("spring_forces", "spring_moments") if model.problem.springs else ():
            changes[name] = (own := getattr(balance, name)) + onset.fading(name, time, own)
        moment, left = released.moment, onset.period.left(time)
        if model.space.kinematics.finite:
            u = model.modes.on_body.field(solved.rigid) + body.fields.displacement
            moment = moment + model.space.comm.allreduce(model.space.moment(u, released.vector))
        changes["load"] = balance.load - left * released.resultant
        changes["load_moment"] = balance.load_moment - left * moment
    counts = dirichlet.resultants(np.ones(len(dirichlet.dofs)))[0]
    sums = dirichlet.resultants(dirichlet.values(balance.time))[0]
    means = sums / np.where(counts > 0, counts, np.nan)
    return replace(balance, stage=onset.period.index + 1, support_displacements=means, **changes)


def _fluids(incremental: IncrementalProblem, solved: OuterIterate) -> tuple[np.ndarray, np.ndarray]:
    """The area that each has wetted, and whether it leaks."""
    load, count = incremental.load, len(solved.wettings)
    areas, leaking = np.zeros(count), np.zeros(count, dtype=bool)
    if not count:
        return areas, leaking
    pressures = load.loading.pressures.of_fluids(load.time)
    leaked = np.broadcast_to(incremental.start.balance.leaks, count)
    for index, now in enumerate(solved.wettings):
        areas[index] = load.loading.fluids[index].areas @ now.facets
        leaking[index] = pressures[index] and leaks(load.wettings[index], now, leaked[index])
    return areas, leaking


def _obstacle_positions(
    incremental: IncrementalProblem, rigid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The displacement since t = 0 and the angle of each driven obstacle; NaN for the others."""
    contacts, dimension = incremental.contacts, incremental.contacts.space.dimension
    positions = np.full((len(contacts), dimension + 1), np.nan)
    for index, contact in contacts.driven.items():
        shift, drive = incremental.geometry.shift[contact.rows.start], contact.drive
        positions[index] = *(shift + rigid[drive.piece, :dimension]), drive.angle(rigid)
    return positions[:, :dimension], positions[:, dimension]
