"""The load vector f(t)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

from contactfx.discretisation.compiler import compiled
from contactfx.discretisation.forms import (
    assemble_vector,
    boundary_measure,
    cell_measures,
    integral,
)
from contactfx.discretisation.space import Space
from contactfx.errors import ConvergenceError, InputError, naming
from contactfx.model.conditions import BodyForce, Load, Traction
from contactfx.model.table import Piece, spell_out
from contactfx.model.values import At, Parameter, components, scalar
from contactfx.parallel import together


class Loads:
    """⟨f, w⟩ = ∫ f₀·w dx + ∫_{Γ_N} f_N·w da. Loads that cannot change are assembled once.

    Attributes:
        resultant: That of the last `vector`.
    """

    def __init__(self, space: Space, loads: Sequence[Load], at: At) -> None:
        self._space = space
        self._clock = at.t
        self._tables: list[Piece] = []
        self._steady = space.zeros()
        self._changing: dict[str, Any] = {}
        for index, load in enumerate(loads):
            key = f"load.{index}"
            with naming(key):
                form = _form(space, load, at)
            if form.empty():
                continue
            # A user's own Constant or Function may be changed between steps, as t is.
            if form.coefficients() or not all(isinstance(c, Parameter) for c in form.constants()):
                self._changing[key] = compiled(form)
                self._tables += [c for c in form.constants() if isinstance(c, Piece)]
            else:
                self._steady += assemble_vector(compiled(form))
                if not self._finite(self._steady):
                    raise InputError("is not finite everywhere; check its formula.", key)
        self.resultant = space.resultant(self._steady)

    def vector(self) -> np.ndarray:
        """f at the present value of `at.t`. Collective; the result must not be changed."""
        total = self._steady
        for piece in self._tables:
            piece.value = piece.find(self._clock.value)
        for key, form in self._changing.items():
            total = total + assemble_vector(form)
            if not self._finite(total):
                raise ConvergenceError(f"{key} is not finite everywhere; check its formula.")
        if self._changing:
            self.resultant = self._space.resultant(total)
        return total

    def _finite(self, vector: np.ndarray) -> bool:
        return self._space.comm.allreduce(int(not np.isfinite(vector).all())) == 0


def _form(space: Space, load: Load, at: At) -> Any:
    mesh = space.mesh.dolfinx
    with together(space.comm):
        if isinstance(load, BodyForce):
            density = ufl.as_vector(components(load.force, at, "body_force"))
        elif isinstance(load, Traction):
            density = ufl.as_vector(components(load.traction, at, "traction"))
        else:
            density = -scalar(load.pressure, at, "pressure") * ufl.FacetNormal(mesh)
    work = ufl.dot(spell_out(density, except_of=at.t), ufl.TestFunction(space.dolfinx))
    measure = measure_of(space, load)
    if isinstance(work, ufl.classes.Zero):
        return ufl.Form([])
    return integral(space.kinematics.depth * work, measure)


def measure_of(space: Space, load: Load) -> Any:
    """The UFL measure of the facets or the cells that a load acts on. Collective."""
    mesh = space.mesh.dolfinx
    if not isinstance(load, BodyForce):
        return boundary_measure(mesh, space.mesh.facets(load.on))
    if load.region is not None:
        return cell_measures(mesh, [space.mesh.cells(load.region)])[0]
    return ufl.dx(domain=mesh)
