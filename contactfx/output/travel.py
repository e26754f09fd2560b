"""force_travel.csv: how far whatever drives the model has moved, and the force that this took."""

from collections.abc import Sequence

import numpy as np

from contactfx.contact.interfaces.boundary import ContactBoundary
from contactfx.model.contact_conditions import Rotation
from contactfx.model.problem import Problem
from contactfx.model.values import AXES
from contactfx.output.grid import in_3d
from contactfx.output.tables import Columns, column_of, labels
from contactfx.parallel import gathered
from contactfx.printing import ROUND_OFF, first_largest
from contactfx.step.balance import Balance
from contactfx.step.discretisation import Discretisation

TRAVEL = "force_travel.csv"
_SIDEWAYS = 0.01  # of a coupling's largest motion: a smaller one gets no curve
_NO_LOAD = 1e-6  # of the peak: work divided by a smaller force would be mostly its error


def travel_table(problem: Problem, model: Discretisation, history: Sequence[Balance]) -> Columns:
    """A pair of columns for each axis of each support, obstacle or coupling that moves. Collective.

    If none does, the loads have one pair, where their travel can be told from their work. The table
    is empty if it would have no pair.
    """
    if not history:
        return {}
    times, columns = column_of(history, "time"), dict[str, np.ndarray]()
    if staged := bool(model.onset.period.names):
        means = column_of(history, "support_displacements")
        reach = ROUND_OFF * np.fmax.reduce(np.abs(means), axis=0, initial=0)
    else:
        means, reach = _support_displacements(model, times)
    forces = column_of(history, "support_forces")
    for index, label in enumerate(labels("support", [s.on for s in problem.supports])):
        # A support that turns has a mean displacement too, which says nothing.
        columns |= _pairs(label, means[:, index], forces[:, index], 0.3 * reach[index])
    forces, idle = column_of(history, "contact_forces"), not reach.any()
    for index, label in enumerate(labels("contact", [c.on for c in problem.contacts])):
        shifts, still = _foundation_displacements(model.contacts.boundaries[index], times)
        if index in model.contacts.driven:
            shifts, still = column_of(history, "obstacle_displacements")[:, index], False
        columns |= _pairs(label, shifts, forces[:, index], ROUND_OFF * np.abs(shifts).max())
        if (rotation := problem.contacts[index].rotation) is not None:
            columns |= _turning(label, rotation, history, index)
        idle = idle and still
    for index, label in enumerate(labels("coupling", [c.name for c in problem.couplings])):
        columns |= _of_coupling(
            label, history, index, model.contacts.linkage.references[index].size
        )
    idle = idle and not (staged or problem.bolts or problem.couplings)
    if idle and problem.initial_displacement is None and problem.initial_velocity is None:
        columns |= _of_loads(history)
    return {"step": np.arange(1, len(times) + 1), "time": times} | columns if columns else {}


def _pairs(label: str, travel: np.ndarray, force: np.ndarray, least: float | np.ndarray) -> Columns:
    return {
        f"{label}_{name}_{AXES[axis]}": values[:, axis] + 0.0
        for axis in np.flatnonzero(np.fmax.reduce(np.abs(travel), axis=0) > least)
        for name, values in (("travel", travel), ("force", force))
    }


def _of_coupling(label: str, history: Sequence[Balance], index: int, size: float) -> Columns:
    """Its travel and its force along each axis, and its angle and its torque about each."""
    travel, force, angle, torque = (
        column_of(history, f"coupling_{name}s")[:, index].reshape(len(history), -1)
        for name in ("displacement", "force", "rotation", "moment")
    )
    least = _SIDEWAYS * max(np.abs(travel).max(), size * np.abs(angle).max())
    columns = _pairs(label, travel, force, least)
    for axis in np.flatnonzero(size * np.abs(angle).max(axis=0) > least):
        about = f"_{AXES[axis]}" * (angle.shape[1] > 1)
        columns[f"{label}_angle{about}"] = angle[:, axis] + 0.0
        columns[f"{label}_torque{about}"] = torque[:, axis] + 0.0
    return columns


def _turning(label: str, rotation: Rotation, history: Sequence[Balance], index: int) -> Columns:
    """An obstacle's angle, and the moment that it exerts about its own, moving axis."""
    pivots = in_3d(column_of(history, "obstacle_displacements")[:, index] + rotation.about)
    lever = np.cross(pivots, in_3d(column_of(history, "contact_forces")[:, index]))
    moments = column_of(history, "contact_moments")[:, index]
    if rotation.axis is None:
        torque = moments - lever[:, 2]
    else:
        torque = (moments - lever) @ rotation.axis / np.linalg.norm(rotation.axis)
    angles = column_of(history, "obstacle_angles")[:, index]
    return {f"{label}_angle": angles + 0.0, f"{label}_torque": torque + 0.0}


def _support_displacements(
    model: Discretisation, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each support's mean over its nodes at each time, and its largest value along each axis."""
    dirichlet = model.dirichlet
    counts = np.maximum(dirichlet.resultants(np.ones(len(dirichlet.dofs)))[0], 1)
    means, largest = [], np.zeros(len(dirichlet.dofs))
    for time in times[: 1 if dirichlet.steady else None]:
        means.append(dirichlet.resultants(values := dirichlet.values(time))[0] / counts)
        largest = np.maximum(largest, np.abs(values))
    support = dirichlet.support.flat[dirichlet.dofs]
    mine, held = np.zeros(counts.shape), support >= 0
    np.maximum.at(mine, (support[held], dirichlet.dofs[held] % counts.shape[1]), largest[held])
    reach = np.max(gathered(model.space.comm, mine), axis=0)
    return np.broadcast_to(means, (len(times), *counts.shape)), reach


def _foundation_displacements(
    boundary: ContactBoundary, times: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Its translation at each time, or zero if it does more; and whether it never changes."""
    first = boundary.foundation.at(boundary.points, 0.0)
    shifts, still = np.zeros((len(times), first.shift.shape[1])), True
    for row, time in enumerate(times):
        if (now := boundary.foundation.at(boundary.points, time)) is first:  # it is steady
            break
        if not now.is_uniform:
            return 0 * shifts, False
        shifts[row] = now.shift[0]
        still = still and np.array_equal(now.gap, first.gap)
        still = still and np.array_equal(now.radius, first.radius)  # type: ignore[arg-type]
    return shifts, still and not shifts.any() and not boundary.foundation.changes_shape


def _of_loads(history: Sequence[Balance]) -> Columns:
    """The displacement that is conjugate in work to the loads' resultant F: du = dW / F.

    That is the mean displacement of the loaded part, if the loads keep their direction. It is not
    known from the first step on at which they vanish.
    """
    loads = column_of(history, "load")
    if not (peak := np.linalg.norm(loads, axis=1).max()):
        return {}
    direction = loads[first_largest(np.linalg.norm(loads, axis=1))] / peak
    force = loads @ direction
    if np.abs(loads - np.outer(force, direction)).max() > _NO_LOAD * peak:
        return {}
    work = np.diff(column_of(history, "work"), prepend=0)
    begun = np.cumsum(loaded := np.abs(force) > _NO_LOAD * peak) > 0
    moved = np.where(loaded, work / np.where(loaded, force, 1), np.where(begun, np.nan, 0))
    return {"load_travel": np.cumsum(moved), "load_force": force}
