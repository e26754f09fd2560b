"""Keep the accounts of forces and energy from step to step."""

from typing import Any

import numpy as np

from contactfx.discretisation.system import System
from contactfx.stepping.body import Body, Powers
from contactfx.stepping.state import Balance
from contactfx.stepping.touch import Touch


def opening_balance(dimension: int, stored: float) -> Balance:
    """The accounts at t = 0. The energy of the initial displacement counts as work done."""
    forces: dict[str, Any] = dict.fromkeys(("load", "reaction", "contact"), np.zeros(dimension))
    losses: dict[str, Any] = dict.fromkeys(
        ("viscous", "frictional", "foundation", "numerical"), 0.0
    )
    return Balance(time=0.0, **forces, work=stored, stored=stored, **losses)


def next_balance(
    last: Balance,
    system: System,
    body: Body,
    touch: Touch,
    powers: Powers,
    *,
    time: float,
    step: float,
    implicit: bool,
) -> Balance:
    """The accounts after a step. Every entry is computed by itself; none is a remainder."""
    nodes, pushed = system.point_nodes, touch.cartesian(touch.force)
    # Where a support holds a contact node, it also takes that part of the contact force.
    onto_supports = ~body.contact_free[nodes] * pushed
    supports = powers.supports + np.vdot(onto_supports, body.contact_drive[nodes])
    obstacles = -np.vdot(touch.force, touch.foundation_velocity)
    elastic = (powers.elastic_before + powers.elastic_after) / 2
    lagged = powers.elastic_after if implicit else powers.elastic_before
    power = touch.force * touch.velocity
    return Balance(
        time=time,
        load=powers.load_force,
        reaction=powers.support_force + onto_supports.sum(axis=0),
        contact=-pushed.sum(axis=0),
        work=last.work + step * float(powers.load + supports + obstacles),
        stored=last.stored + step * elastic,
        viscous=last.viscous + step * powers.viscous,
        frictional=last.frictional + step * float(power[:, 1:].sum()),
        foundation=last.foundation + step * float(power[:, 0].sum()),
        numerical=last.numerical + step * (lagged - elastic),
    )
