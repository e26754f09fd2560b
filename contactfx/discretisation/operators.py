"""The operators A (viscosity) and B (elasticity) of the weak form."""

import itertools
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from contactfx.discretisation.forms import assemble_vector, integral, strain
from contactfx.discretisation.matrix import Matrix
from contactfx.discretisation.pointwise import describe
from contactfx.discretisation.space import Space
from contactfx.errors import InputError, naming
from contactfx.model.material import Anisotropic, Isotropic, KelvinVoigt, Nonlinear
from contactfx.model.table import spell_out
from contactfx.model.values import At, Expr, is_number
from contactfx.parallel import together


class Operators:
    """⟨Av, w⟩ = ∫ 𝒜ε(v) : ε(w) and ⟨Bu, w⟩ = ∫ ℬε(u) : ε(w), assembled.

    Attributes:
        viscosity: A, or None where `relaxation_time` describes it.
        elasticity: B. `elasticity @ u` is the elastic force, whether B is linear or not.
        relaxation_time: τ if A = τB, seen from the matrices; 0 for an elastic body; else None.
    """

    def __init__(self, space: Space, material: KelvinVoigt) -> None:
        self.viscosity: Matrix | None = None
        self.relaxation_time: float | None = None
        self.elasticity: Matrix | NonlinearElasticity
        elasticity, viscosity = material.elasticity, material.viscous_operator()
        with naming("material.0.elasticity"):
            if isinstance(elasticity, Nonlinear):
                self.elasticity = NonlinearElasticity(space, elasticity)
            else:
                self.elasticity = _assemble(space, elasticity)

        time: Any = material.relaxation_time
        if material.viscosity is None and is_number(time):
            self.relaxation_time = float(time or 0)
        elif viscosity is not None:
            with naming("material.0." + ("viscosity" if time is None else "relaxation_time")):
                self.viscosity = _assemble(space, viscosity)

        if self.viscosity is not None and isinstance(self.elasticity, Matrix):
            self.relaxation_time = _common_ratio(space, self.viscosity, self.elasticity)
            if self.relaxation_time is not None:
                self.viscosity.destroy()
                self.viscosity = None

    def destroy(self) -> None:
        """Free the PETSc objects. Collective."""
        for operator in (self.viscosity, self.elasticity):
            if isinstance(operator, Matrix):
                operator.destroy()


class NonlinearElasticity:
    """A nonlinear B, assembled anew for each displacement."""

    def __init__(self, space: Space, operator: Nonlinear) -> None:
        self._space = space
        self._displacement = fem.Function(space.dolfinx)
        self._direction = fem.Function(space.dolfinx)
        with together(space.comm):
            work = _work(space, operator, self._displacement)
        force = integral(work, ufl.dx)
        self._force = fem.form(force)
        self._tangent = fem.form(ufl.derivative(force, self._displacement, self._direction))

    def __matmul__(self, displacement: np.ndarray) -> np.ndarray:
        self._space.assign(self._displacement, displacement)
        return assemble_vector(self._force)

    def tangent(self, displacement: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """B'(displacement) applied to a direction."""
        self._space.assign(self._displacement, displacement)
        self._space.assign(self._direction, direction)
        return assemble_vector(self._tangent)


def _work(space: Space, operator: Isotropic | Anisotropic | Nonlinear, field: Expr) -> Expr:
    stress = operator.stress(strain(field), At(space.mesh.dolfinx))
    shape = (space.dimension,) * 2
    if getattr(stress, "ufl_shape", None) != shape:
        raise InputError(f"the stress must be a UFL tensor of shape {shape}.")
    return ufl.inner(spell_out(stress), strain(ufl.TestFunction(space.dolfinx)))


def _assemble(space: Space, operator: Isotropic | Anisotropic) -> Matrix:
    trial = ufl.TrialFunction(space.dolfinx)
    with together(space.comm):
        work = _work(space, operator, trial)
    if not (isinstance(operator, Isotropic) and operator.uniform):
        try:
            check_integrand_arity(
                expand_derivatives(work), (ufl.TestFunction(space.dolfinx), trial)
            )
        except ArityMismatch:
            raise InputError(
                "is not linear in the strain. Only the elasticity may be, as a Nonlinear."
            ) from None
        ellipticity(space, operator)
    return Matrix.assemble(integral(work, ufl.dx))


def ellipticity(space: Space, operator: Isotropic | Anisotropic) -> float:
    """The least eigenvalue of an operator at the quadrature points of all cells. Collective.

    Raises InputError unless it is symmetric and positive definite, as the paper's H(𝒜) demands.
    """
    mesh, dimension = space.mesh.dolfinx, space.dimension
    at, unit = At(mesh), np.eye(dimension)
    basis = []
    for i, j in itertools.combinations_with_replacement(range(dimension), 2):
        tensor = np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i])
        basis.append(ufl.as_matrix((tensor / np.linalg.norm(tensor)).tolist()))
    stresses = [spell_out(operator.stress(tensor, at)) for tensor in basis]
    entries = [ufl.inner(stress, tensor) for stress in stresses for tensor in basis]
    points, _ = basix.make_quadrature(mesh.basix_cell(), 2)
    expression = fem.Expression(ufl.as_vector([*at.position, *entries]), points, comm=space.comm)
    cells, least = np.arange(len(space.cell_nodes), dtype=np.int32), np.inf
    with together(space.comm):
        for chunk in np.array_split(cells, len(cells) // 20_000 + 1):
            values = expression.eval(mesh, chunk).reshape(-1, dimension + len(entries))
            places = values[:, :dimension]
            tensors = values[:, dimension:].reshape(-1, len(basis), len(basis))
            _require("finite", np.isfinite(tensors).all(axis=(1, 2)), places)
            size = np.abs(tensors).max(axis=(1, 2))
            skew = np.abs(tensors - tensors.transpose(0, 2, 1)).max(axis=(1, 2))
            _require("symmetric", skew <= 1e-10 * size, places)
            lowest = np.linalg.eigvalsh(tensors)[:, 0]
            _require("positive definite", lowest > 1e-14 * size, places)
            least = lowest.min(initial=least)
    return float(min(space.comm.allgather(least)))


def _require(quality: str, holds: np.ndarray, places: np.ndarray) -> None:
    if not holds.all():
        raise InputError(
            f"is not {quality} at {describe(places[holds.argmin()])}. Moduli must be positive, "
            "and Poisson's ratio above -1 and below 0.5, everywhere."
        )


def _common_ratio(space: Space, first: Matrix, second: Matrix) -> float | None:
    """τ such that first = τ × second to round-off in every row, if there is one."""
    diagonal = first.diagonal()
    ratio = space.comm.allreduce(diagonal.sum()) / space.comm.allreduce(second.diagonal().sum())
    probe = np.random.default_rng(space.comm.rank).uniform(-1, 1, diagonal.shape)
    differs = np.abs(first @ probe - ratio * (second @ probe)) > 1e-13 * diagonal
    return None if space.comm.allreduce(int(differs.sum())) else float(ratio)
