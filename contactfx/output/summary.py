"""The contents of summary.json."""

import platform
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy
import ufl
from petsc4py import PETSc

from contactfx.errors import ConvergenceError
from contactfx.expressions.compiler import compiled
from contactfx.fem.kinematics import norm_from
from contactfx.fem.probes import Probes
from contactfx.fem.space import Space
from contactfx.output.folder import plain
from contactfx.output.pair_table import pair_summaries
from contactfx.results.state import STATES, State, interior_of
from contactfx.step.balance import Balance
from contactfx.step.inertia import VELOCITY
from contactfx.step.places import displacement_at
from contactfx.version import __version__

SUMMARY = "summary.json"
FORMAT = 1


def summarise(
    probes: Probes,
    inputs: dict[str, Any],
    state: State,
    status: str,
    error: ConvergenceError | None,
) -> dict[str, Any]:
    """A state in plain numbers, the same on every rank. Collective."""
    space, fields = interior_of(state).discretisation.space, interior_of(state).fields
    norms = _norms(space, fields.displacement, fields.nodal.get(VELOCITY, fields.velocity))
    readings = {"point": probes.points}
    readings |= {name: probes.read(getattr(state, name)) for name in ("displacement", "velocity")}
    if space.has_temperature:
        readings["temperature"] = probes.read(state.temperature)[:, 0]
    return {
        "format": FORMAT,
        "status": status,
        **({} if error is None else {"error": str(error), "place": _place(state, error)}),
        "time": state.time,
        "steps": state.steps,
        "dofs": space.index_map.size_global * space.dimension,
        "displacement_norm": norms[0],
        "velocity_norm": norms[1],
        "residual": state.residual,
        "iterations": state.iterations,
        "step_limit": state.step_limit,
        "probes": [
            {name: values[index].tolist() for name, values in readings.items()}
            for index in range(len(probes.points))
        ],
        "contacts": [_contact(state, index) for index in range(len(state.contacts))],
        "bodies": _bodies(state),
        "pairs": pair_summaries(state.balances),
        "bolts": _bolts(state),
        "couplings": _couplings(state),
        "balance": _balance(state.balances[-1]) if state.balances else None,
        "retried": [{"step": step, "parts": parts} for step, parts in state.retried.items()],
        "choices": state.choices,
        "findings": [plain(vars(finding)) for finding in state.findings],
        "warnings": list(state.warnings),
        "notes": list(space.mesh.notes),
        "inputs": inputs,
        "ranks": space.comm.size,
        "versions": _versions(),
    }


def _place(state: State, error: ConvergenceError) -> dict[str, Any] | None:
    if error.place is None:
        return None
    model = interior_of(state).discretisation
    displacement = state.displacement.x.array.reshape(-1, model.space.dimension)
    moved = displacement_at(model, error.place, displacement)
    return plain(vars(error.place)) | {"displacement": moved}


def _bodies(state: State) -> list[dict[str, Any]]:
    pieces = interior_of(state).discretisation.pieces
    boxes = np.stack([pieces.lows, pieces.highs], axis=1).tolist()
    return [{"name": n, "extent": box} for n, box in zip(state.bodies, boxes, strict=True)]


def _bolts(state: State) -> list[dict[str, Any]]:
    model = interior_of(state).discretisation
    return [
        {
            "region": plain(model.problem.bolts[cut.entries[0]].region),
            "point": cut.section.point.tolist(),
            "axis": cut.section.axis.tolist(),
            **_last(state, "bolt", index, "force", "shortening"),
        }
        for index, cut in enumerate(model.bodies.cuts.cuts)
    ]


def _couplings(state: State) -> list[dict[str, Any]]:
    model = interior_of(state).discretisation
    both = zip(model.problem.couplings, model.contacts.linkage.references, strict=True)
    return [
        {
            "name": coupling.name,
            "point": point.place[: model.space.dimension].tolist(),
            **_last(state, "coupling", index, "displacement", "rotation", "force", "moment"),
        }
        for index, (coupling, point) in enumerate(both)
    ]


def _last(state: State, kind: str, index: int, *names: str) -> dict[str, Any]:
    """Entries of the last balance, such as its `bolt_forces`; None before the first step."""
    if not state.balances:
        return dict.fromkeys(names)
    return {name: plain(getattr(state.balances[-1], f"{kind}_{name}s")[index]) for name in names}


def _norms(space: Space, *fields: np.ndarray) -> list[float]:
    """The `strain_norm` of each, by one form, which takes longer to build than to assemble."""
    function, norms = space.function(space.zeros()), []
    form = compiled(space.kinematics.product(function, function))
    for values in fields:
        space.assign(function, values)
        norms.append(norm_from(form))
    return norms


def _balance(balance: Balance) -> dict[str, Any]:
    names = [*vars(balance), "reaction", "contact", "energy_imbalance", "heat_imbalance"]
    return {name: plain(getattr(balance, name)) for name in names if name != "pairs"}


def _contact(state: State, index: int) -> dict[str, Any]:
    contact = state.contacts[index]
    more: dict[str, Any] = {} if contact.against is None else {"against": plain(contact.against)}
    if state.balances and np.isfinite(angle := state.balances[-1].obstacle_angles[index]):
        moved = state.balances[-1].obstacle_displacements[index]
        more = {"obstacle_displacement": moved.tolist(), "obstacle_angle": float(angle)}
    if contact.own_body is not None:
        more["in_pairs"] = True
    return {
        "on": plain(contact.on),
        **more,
        "force": contact.force.tolist(),
        "moment": plain(state.balances[-1].contact_moments[index]) if state.balances else None,
        "max_pressure": float(contact.pressure.max()),
        "area": contact.area,
        "nodes": {name: int((contact.status == name).sum()) for name in STATES},
    }


def _versions() -> dict[str, str]:
    vendor, release = MPI.get_vendor()
    return {
        "contactfx": __version__,
        **{m.__name__: m.__version__ for m in (dolfinx, ufl, np, scipy)},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
