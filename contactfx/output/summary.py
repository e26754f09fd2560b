"""The contents of summary.json and history.csv."""

from typing import Any

import numpy as np

from contactfx.discretisation.kinematics import norm
from contactfx.discretisation.probes import Probes
from contactfx.model.values import AXES
from contactfx.stepping.state import Balance, ContactState, State

FORMAT = 1


def summarise(state: State, probes: Probes, status: str, error: str | None) -> dict[str, Any]:
    """A state in plain numbers, the same on every rank. Collective."""
    hypothesis = state._interior.system.space.kinematics.hypothesis
    dofmap = state.displacement.function_space.dofmap
    readings = zip(
        probes.points, probes.read(state.displacement), probes.read(state.velocity), strict=True
    )
    return {
        "format": FORMAT,
        "status": status,
        **({} if error is None else {"error": error}),
        "time": state.time,
        "steps": state.steps,
        "dofs": dofmap.index_map.size_global * dofmap.index_map_bs,
        "displacement_norm": norm(state.displacement, hypothesis=hypothesis),
        "velocity_norm": norm(state.velocity, hypothesis=hypothesis),
        "residual": state.residual,
        "iterations": state.iterations,
        "step_limit": state.step_limit,
        "probes": [
            {"point": x.tolist(), "displacement": u.tolist(), "velocity": v.tolist()}
            for x, u, v in readings
        ],
        "contacts": [_contact(contact) for contact in state.contacts],
        "balance": _balance(state.history[-1]) if state.history else None,
        "retried": [{"step": step, "parts": parts} for step, parts in state.retried.items()],
        "warnings": list(state.warnings),
    }


def history_table(state: State) -> str:
    """The balance of every step as CSV, with a column for each component of a force."""
    lines = []
    for step, balance in enumerate(state.history, 1):
        row: dict[str, Any] = {"step": step}
        for name, value in _balance(balance).items():
            if isinstance(value, list):
                row |= {f"{name}_{axis}": part for axis, part in zip(AXES, value, strict=False)}
            else:
                row[name] = value
        lines += [",".join(row)] * (step == 1) + [",".join(map(repr, row.values()))]
    return "".join(f"{line}\n" for line in lines)


def _balance(balance: Balance) -> dict[str, Any]:
    names = [*vars(balance), "reaction", "contact", "energy_imbalance"]
    return {name: np.asarray(getattr(balance, name)).tolist() for name in names}


def _contact(contact: ContactState) -> dict[str, Any]:
    return {
        "on": np.array(contact.on, dtype=object).tolist(),
        "force": contact.force.tolist(),
        "max_pressure": float(contact.pressure.max()),
        "area": contact.area,
        "nodes": {name: int((contact.status == name).sum()) for name in ("open", "stick", "slip")},
    }
