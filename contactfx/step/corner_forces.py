"""The forces in hollow corners: from one for each point to one for each face, and back."""

from dataclasses import replace

import numpy as np

from contactfx.arrays import dot
from contactfx.contact.round_off import NOISE, TINY
from contactfx.contact.solution import ContactSolution
from contactfx.contact.surface import local_bases
from contactfx.step.incremental_problem import Linearised
from contactfx.step.inner_solve import Minimum
from contactfx.step.outer_iterate import OuterIterate


def first_force(guess: OuterIterate, linearised: Linearised) -> np.ndarray:
    """The guess of λ on the rows of a linearisation, in their local bases."""
    last, faces = guess.last, linearised.faces
    force = guess.contact.cartesian(guess.contact.force)
    if last is not None and (before := last.linearised.on_faces) is not None:
        assert before.faces is not None and last.minimum.on_faces is not None
        force = _cartesian(before.bases, last.minimum.on_faces.force)
        if faces is not None and np.array_equal(faces.points, before.faces.points):
            return _local(linearised.bases, force)
        force = before.faces.summed(force)
    if faces is None:
        return _local(linearised.bases, force)
    # The faces carry what their normals can, and share the rest as friction.
    normals, points, cornered = faces.normals, faces.points, faces.cornered
    spans, along = faces.summed(normals[:, :, None] * normals[:, None])[cornered], 0 * force
    along[cornered] = _local(np.linalg.pinv(spans, hermitian=True), force[cornered])
    pressing = np.maximum(dot(normals, along[points]), 0)[:, None] * normals
    rest = (force - faces.summed(pressing)) / np.bincount(points)[:, None]
    return _local(linearised.bases, pressing + rest[points])


def on_points(minimum: Minimum, linearised: Linearised) -> Minimum:
    """With a row for each point. Until the step is solved, a corner has its largest pressure."""
    if (faces := linearised.faces) is None:
        return minimum
    names = "point_velocity", "velocity", "force", "frictional", "indentation"
    first = {name: getattr(minimum, name)[: len(faces.cornered)].copy() for name in names}
    first["force"][:, 0] = faces.largest(minimum.force[:, 0] / faces.shares)
    return replace(minimum, **first, on_faces=minimum)


def resultants(contact: ContactSolution, linearised: Linearised, on: Minimum) -> ContactSolution:
    """A point in a corner takes the sum of its forces, and the mean of its normals by pressure.

    Its area is that of its faces, seen along this normal. So equal pressures keep their value.
    """
    faces, bases = linearised.faces, contact.bases.copy()
    assert faces is not None
    total = faces.summed(_cartesian(linearised.bases, on.force))
    normals = faces.summed(np.abs(on.force[:, :1]) * faces.normals)
    pressed = faces.cornered & normals.any(axis=1)
    bases[pressed] = _bases_along(normals[pressed])
    motion, force = contact.cartesian(contact.velocity), _local(bases, total)
    # Faces that hold a point can rub it in any direction. Against its slip, that is no friction.
    propped = pressed & (dot(force[:, 1:], _local(bases, motion)[:, 1:]) < 0)
    bases[propped] = _bases_along(total[propped])
    force, velocity = _local(bases, total), _local(bases, motion)
    force[:, 1:] *= np.abs(force[:, 1:]) > NOISE * np.abs(force[:, :1])
    velocity[faces.summed(1.0 * on.velocity[:, 1:].any(axis=1)) == 0, 1:] = 0
    of_body = motion + contact.cartesian(contact.foundation_velocity)
    facing = np.maximum(dot(faces.normals, bases[faces.points, 0]), 0)
    areas = np.maximum(faces.summed(linearised.coupling.weights * facing), TINY)

    def in_corners(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        return np.where(faces.cornered, new.T, old.T).T

    weights = in_corners(areas, contact.coupling.weights)
    return replace(
        contact,
        bases=bases,
        velocity=in_corners(velocity, contact.velocity),
        foundation_velocity=in_corners(
            _local(bases, of_body) - velocity, contact.foundation_velocity
        ),
        force=in_corners(force, contact.force),
        frictional=faces.summed(1.0 * on.frictional) > 0,
        coupling=replace(contact.coupling, weights=weights),
    )


def _bases_along(vectors: np.ndarray) -> np.ndarray:
    return local_bases(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _local(bases: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", bases, vectors)


def _cartesian(bases: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pi,pij->pj", vectors, bases)
