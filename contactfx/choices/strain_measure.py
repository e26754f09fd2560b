"""What finite strain would change in a solution at small strain.

The logarithmic strain is ε + e to second order, with e = ½HᵀH − ε² and H = ∇u. That gives a defect
in the equilibrium, which the body answers twice. The first answer relieves the stretching that e
stands for, as far as the supports allow. The second feels the stress that is left: it stiffens a
clamped strip, and softens a strut. Taking that stress from the last answer, and not from its
displacement, keeps a slender body from locking (Magisano, Leonetti and Garcea 2017).
"""

from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.choices.defect_response import Response, Sizes
from contactfx.contact.interfaces.seam import Displacement
from contactfx.diagnostics.monitor import is_fit
from contactfx.diagnostics.pairs import turns_of_fit
from contactfx.expressions.compiler import compiled
from contactfx.fem.forms import assemble_vector
from contactfx.materials.bulk_model import SHIFT
from contactfx.materials.dilatation import Dilatation
from contactfx.materials.regions import Region
from contactfx.model.values import Expr, Parameter
from contactfx.step.discretisation import Discretisation


class StrainMeasure:
    """For a `model` at small strain. Every method is collective."""

    def __init__(self, model: Discretisation) -> None:
        self._contacts, self._space = model.contacts, (space := model.space)
        self._moduli = model.bulk.elasticity.moduli
        # u, and u in the answer before; and both as the slabs of bolts see them.
        self._fields = {
            shifted: (fem.Function(space.dolfinx), fem.Function(space.dolfinx))
            for shifted in sorted({part.region.shifted for part in self._moduli})
        }
        self._rise = space.scalar_function() if model.bulk.expands else None
        self._again = Parameter(space.mesh.dolfinx, np.float64(0))  # 1 in the second answer
        self._means = [
            [
                (mean := Dilatation(space, part), mean.tested(ufl.tr(strain)))
                for strain in self._strains(part.region)
            ]
            if part.split
            else []
            for part in self._moduli
        ]

    def __call__(self, response: Response, displacement: np.ndarray, rigid: np.ndarray) -> Sizes:
        """Of a `displacement` that has the rotations of this `rigid` motion."""
        solution, body = response.state.contact, response.state.body
        sizes, u, before = Sizes(), displacement, 0 * displacement
        strained, shift = body.fields.displacement, body.fields.nodal.get(SHIFT, 0.0)
        strained = strained * (not response.prestrained)  # or some of the work would be missing
        if self._rise is not None and body.temperature is not None:
            self._space.assign(
                self._rise, body.temperature - self._moduli[0].region.initial_temperature
            )
        closing = np.zeros_like(solution.force)
        closing[:, 0] = self._turning_of_fits(response, displacement)
        for link in self._contacts.linkage.links:
            errors = link.second_order(Displacement(rigid, body.contact_displacement))
            closing[link.rows] = np.einsum("pij,pj->pi", solution.bases[link.rows], errors)
        for answers in range(2):
            self._again.value = answers
            change = response.to(self._defect(u, before, (shift, answers * shift)), closing)
            sizes |= response.sizes(change, self._space.dot(change.on_body, strained))
            u, before = displacement + change.displacement, u
        return sizes

    def _turning_of_fits(self, response: Response, displacement: np.ndarray) -> np.ndarray:
        """What small sliding leaves out of the gap of a fit: the sides slide on an arc.

        It cancels the shrinking that makes a linear rotation exact, so a turn changes no pressure.
        """
        contacts, solution = self._contacts, response.state.contact
        nodal, closing = contacts.nodes.gather(displacement), 0 * solution.penetration
        own, jump = contacts.at_points(nodal), solution.coupling.jump(nodal)
        for boundary in contacts:
            if boundary.small_sliding and is_fit(solution, boundary.rows):
                closed = solution.closed[boundary.rows]
                rows = boundary.rows.start + np.flatnonzero(closed)
                places, normals = boundary.points.coordinates[closed], solution.normals[rows]
                sides = own[rows], own[rows] - jump[rows]
                radius, squares = turns_of_fit(places, normals, sides)
                closing[rows] = radius * (squares[0] - squares[1]) / 2
        return closing

    def _defect(self, u: np.ndarray, before: np.ndarray, shifts: tuple[Any, Any]) -> np.ndarray:
        for shifted, functions in self._fields.items():
            for function, values, shift in zip(functions, (u, before), shifts, strict=True):
                self._space.assign(function, values + shifted * shift)
        for mean, swelling in (pair for means in self._means for pair in means):
            self._space.assign(mean.pressure, mean.weights * assemble_vector(swelling)[:, 0])
        return assemble_vector(self._form)

    @cached_property
    def _form(self) -> Any:
        kinematics, test = self._space.kinematics, ufl.TestFunction(self._space.dolfinx)
        form = ufl.Form([])
        for part, means in zip(self._moduli, self._means, strict=True):
            shifted = part.region.shifted
            virtual = kinematics.strain(test), self._product(self._fields[shifted][0], test)
            stresses = [part.in_body(strain) for strain in self._strains(part.region)]
            for index, (mean, _) in enumerate(means):
                stresses[index] += mean.pressure * ufl.Identity(3)
            work = sum(map(ufl.inner, stresses, virtual))
            rule = part.region.measure(degree=2 * self._space.degree)
            form += kinematics.depth * work * rule
        return compiled(form)

    def _strains(self, region: Region) -> tuple[Expr, Expr]:
        """That which the linear theory leaves out, and that which the stress comes from."""
        u, old = self._fields[region.shifted]
        missing = self._product(u, u) / 2
        stressed = self._space.kinematics.strain(u) + self._product(old, old) / 2
        if region.expansion is None:
            return missing, stressed
        thermal = region.expansion * self._rise  # its logarithm is less by half its square
        more, unit = thermal**2 / 2, ufl.Identity(3)
        return missing + more * unit, stressed + (self._again * more - thermal) * unit

    def _product(self, first: Expr, second: Expr) -> Expr:
        """The symmetric bilinear map whose value at (u, u) is 2e."""
        a, b = (self._space.kinematics.gradient(field) for field in (first, second))
        return ufl.sym(a.T * b - 2 * ufl.sym(a) * ufl.sym(b))
