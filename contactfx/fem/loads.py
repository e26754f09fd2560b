"""The load vector f(t)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from contactfx.errors import ConvergenceError, InputError, describe, naming
from contactfx.expressions.compiler import compiled
from contactfx.expressions.roughness import roughness_tests
from contactfx.expressions.separation import Separation
from contactfx.fem.adaptive_quadrature import GAUSS, AdaptiveQuadrature
from contactfx.fem.entities import Entities
from contactfx.fem.forms import (
    assemble_vector,
    boundary_measure,
    cell_measures,
    facet_entities,
    integral,
)
from contactfx.fem.nodal_loads import NodalLoad
from contactfx.fem.space import Space
from contactfx.fem.total_loads import TotalLoad
from contactfx.model.conditions import (
    BodyForce,
    FluidPressure,
    Force,
    Load,
    NodalForce,
    Pressure,
    Traction,
)
from contactfx.model.references import Reference
from contactfx.model.table import TableSegment, expand_tables
from contactfx.model.values import At, Expr, Parameter, Symbol, components, scalar
from contactfx.parallel import summed, together

# Shares of a load's magnitude. Within the first, the mesh's own Gauss rule stands. Past the second,
# the error of adaptive quadrature is warned of.
_RESOLVED, _TOLERATED = 3e-3, 1e-2
_SAME_PROFILE = 1e-15  # relative: the last digit
_CANCELLED = 1e-12  # of the sum of the nodal forces' sizes: the round-off in adding them up
_PASSES = 3  # in a row, after which a moving load is taken to be resolved


@dataclass(frozen=True)
class LoadVector:
    """f at one time, which must not be changed, and its resultant force and moment."""

    vector: np.ndarray
    resultant: np.ndarray
    moment: np.ndarray | float

    @classmethod
    def of(cls, space: Space, vector: np.ndarray) -> "LoadVector":
        """Collective."""
        moment = summed(space.comm, space.moment(space.coordinates[: space.owned], vector))
        return cls(vector, space.resultant(vector), moment if np.ndim(moment) else float(moment))

    def plus(self, factor: float, other: "LoadVector") -> "LoadVector":
        """With a multiple of another."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return LoadVector(*(own + factor * added for own, added in pairs))


class Loads:
    """⟨f, w⟩ = ∫ f₀·w dx + ∫_{Γ_N} f_N·w da. Loads that cannot change are assembled once.

    Messages number the loads from `first`.

    Attributes:
        unresolved: By their keys, warnings of the loads that could not be integrated so far.
    """

    def __init__(self, space: Space, loads: Sequence[Load], first: int = 0) -> None:
        self._space, self._time = space, Symbol(space.mesh.dolfinx)
        at, steady = At(space.mesh.dolfinx, t=self._time), space.zeros()
        self._tables: list[TableSegment] = []
        self._changing: dict[str, tuple[Any, _Correction | None]] = {}
        self._totals: list[TotalLoad | NodalLoad] = []
        self.unresolved: dict[str, str] = {}
        for index, load in enumerate(loads, first):
            key = f"load.{index}"
            if isinstance(load, FluidPressure):  # see `Pressures`
                continue
            if isinstance(load, NodalForce):
                self._totals.append(NodalLoad(space, load, key))
                continue
            if isinstance(load, Force):
                if isinstance(load.on, Reference):  # see `ReferencePoint`
                    continue
                if (total := TotalLoad(space, load, key)).changes:
                    self._totals.append(total)
                else:
                    steady += total.at(0.0)
                continue
            with naming(key), together(space.comm):
                density = _density(load, at)
            with naming(key):
                form = _form(space, load, density, at)
            if form.empty():
                continue
            rules = compiled(form), _correction(space, load, density)
            # A user's own Constant or Function may be changed between steps, as t is.
            own = set(form.coefficients()) - {space.kinematics.thickness}
            if own or not all(isinstance(c, Parameter) for c in form.constants()):
                self._changing[key] = rules
                self._tables += [c for c in form.constants() if isinstance(c, TableSegment)]
            else:
                steady += self._assembled(key, *rules)
                if not self._finite(steady):
                    raise InputError("is not finite everywhere; check its formula.", key)
        self._steady = LoadVector.of(space, steady)

    def at(self, time: float) -> LoadVector:
        """The loads at a time. Collective."""
        if not self._changing and not self._totals:
            return self._steady
        total, self._time.value = self._steady.vector, time
        for piece in self._tables:
            piece.value = piece.find(time)
        for load in self._totals:
            total = total + load.at(time)
        for key, rules in self._changing.items():
            total = total + self._assembled(key, *rules)
            if not self._finite(total):
                raise ConvergenceError(f"{key} is not finite everywhere; check its formula.")
        return LoadVector.of(self._space, total)

    def _assembled(self, key: str, form: Any, correction: "_Correction | None") -> np.ndarray:
        plain = assemble_vector(form)
        if correction is None or not self._finite(plain):
            return plain
        vector, confirmed = correction.of(plain)
        if not confirmed and key not in self.unresolved:
            when = f"at t = {float(self._time.value):.6g}, " * (key in self._changing)
            self.unresolved[key] = (
                f"{when}the mesh does not resolve {key}, even with its cells subdivided. The "
                f"resultant applied is {describe(resultant_of(self._space, vector))}, and may be "
                "off by 1% or far more. Check where the load lies, refine the mesh there, or "
                "spread the same force more widely."
            )
        return vector

    def _finite(self, vector: np.ndarray) -> bool:
        return summed(self._space.comm, int(not np.isfinite(vector).all())) == 0


class _Correction:
    """Integrates a load adaptively where the `plain` vector, from the Gauss rule, is inaccurate."""

    def __init__(self, space: Space, quadrature: AdaptiveQuadrature, density: list[Expr]) -> None:
        self._comm, self._quadrature, self._separation = space.comm, quadrature, Separation(density)
        self._profile: np.ndarray | None = None
        self._confirmed, self._passes = True, 0
        self._unit = space.zeros()  # the vector of the last search, at an amplitude of 1

    def of(self, plain: np.ndarray) -> tuple[np.ndarray, bool]:
        """The vector to apply now, and whether its accuracy is assured. Collective."""
        amplitude, profile = self._separation.now()
        if amplitude == 0:
            return plain, True
        same = self._profile is not None and (
            abs(profile - self._profile) <= _SAME_PROFILE * abs(profile)
        )
        if self._comm.allreduce(int(not np.all(same))) and not self._only_moved(plain / amplitude):
            self._profile, self._unit, self._confirmed = profile, plain / amplitude, True
            self._passes += 1
            if found := self._quadrature.integrate():
                missed = found.magnitude == 0 and self._separation.fixed
                self._confirmed = found.error <= _TOLERATED * found.magnitude and not missed
                if self._norm(found.vector - plain) > _RESOLVED * found.magnitude:  # never if NaN
                    self._unit, self._passes = found.vector / amplitude, 0
        return plain if self._passes else amplitude * self._unit, self._confirmed

    def _only_moved(self, plain: np.ndarray) -> bool:
        """Whether a load that was resolved is elsewhere with the same magnitude, and so still is.

        One that slipped between the Gauss points would gain or lose. This saves most searches.
        """
        if self._passes < _PASSES:
            return False
        before, now, change = map(self._norm, (self._unit, plain, plain - self._unit))
        return abs(now - before) <= _RESOLVED * before < change

    def _norm(self, vector: np.ndarray) -> float:
        return self._comm.allreduce(float(np.abs(vector).sum()))


def resultant_of(space: Space, vector: np.ndarray) -> np.ndarray:
    """The force of a load vector, with no round-off in place of a zero. Collective."""
    force = space.resultant(vector)
    force[abs(force) < _CANCELLED * space.resultant(abs(vector)).max()] = 0
    return force


def _density(load: BodyForce | Traction | Pressure, at: At) -> list[Expr]:
    """The components of a load; of a pressure, the one along the outward normal."""
    if isinstance(load, BodyForce):
        return components(load.force, at, "body_force")
    if isinstance(load, Traction):
        return components(load.traction, at, "traction")
    return [-scalar(load.pressure, at, "pressure")]


def _form(space: Space, load: Load, density: list[Expr], at: At) -> Any:
    if isinstance(load, Pressure):
        force = density[0] * ufl.FacetNormal(space.mesh.dolfinx)
    else:
        force = ufl.as_vector(density)
    work = ufl.dot(expand_tables(force, except_of=at.t), ufl.TestFunction(space.dolfinx))
    measure = measure_of(space, load)
    if isinstance(work, ufl.classes.Zero):
        return ufl.Form([])
    return integral(space.kinematics.depth * work, measure)


def _correction(space: Space, load: Load, density: list[Expr]) -> _Correction | None:
    """None for a load that is smooth, or that has no value at a point. Collective."""
    if not any(roughness_tests(density)):
        return None
    mesh, sides = space.mesh.dolfinx, None
    if not isinstance(load, BodyForce):
        cells, sides = facet_entities(mesh, space.mesh.facets(load.on)).T
    else:
        cells = np.arange(space.cells) if load.region is None else space.mesh.cells(load.region)
    entities = Entities(mesh, GAUSS, cells.astype(np.int32), sides)
    try:
        quadrature = AdaptiveQuadrature(space, entities, density, isinstance(load, Pressure))
    except InputError:
        return None
    return _Correction(space, quadrature, density)


def measure_of(space: Space, load: Load) -> Any:
    """The UFL measure of the facets or the cells that a load acts on. Collective."""
    mesh = space.mesh.dolfinx
    if not isinstance(load, BodyForce):
        return boundary_measure(mesh, space.mesh.facets(load.on))
    if load.region is not None:
        return cell_measures(mesh, [space.mesh.cells(load.region)])[0]
    return ufl.dx(domain=mesh)
