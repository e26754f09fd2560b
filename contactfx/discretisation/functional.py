"""The contact integral J as a UFL form."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from contactfx.discretisation.foundation import Foundation
from contactfx.discretisation.laws import Laws
from contactfx.discretisation.points import Points, contact_points
from contactfx.discretisation.space import Space
from contactfx.errors import InputError, naming
from contactfx.model.contact import rigid_at
from contactfx.model.problem import Problem
from contactfx.model.values import Expr, Symbol
from contactfx.parallel import together

_VERTEX_RULE = {"quadrature_rule": "vertex", "quadrature_degree": 1}


def contact_functional(problem: Problem, displacement: Expr, velocity: Expr, *, time: float) -> Any:
    """The paper's J(u, w) = ∫ g_ν(u_ν) w_ν + g_τ(u_ν) j_τ(w_τ) da over all contacts. Collective.

    Returns a UFL form with the quadrature and the normals that the solver uses, so it assembles to
    the contact part of what each step minimises. `velocity` is relative to the foundation. A rigid
    contact is a constraint with an unknown pressure, and has no such form.
    """
    mesh = problem.mesh.dolfinx
    space, clock = Space(problem.mesh), Symbol(mesh)
    clock.value = time
    integrands = []
    subdomains: list[tuple[int, np.ndarray]] = []
    for index, contact in enumerate(problem.contacts):
        with together(space.comm), naming(f"contact.{index}"):
            if rigid_at(contact) is not None:
                raise InputError("is rigid, so it is a constraint and no part of the integral J.")
            laws, foundation = Laws(contact, mesh, clock), Foundation(contact, mesh, clock)
        facets = problem.mesh.facets(contact.on)
        points = contact_points(space, facets, corners=contact.obstacle is None)
        for entities, normal in _normal_fields(space, points):
            geometry = foundation.in_ufl(displacement, normal)
            integrands.append(laws.integrand(displacement, velocity, *geometry))
            subdomains.append((len(subdomains), entities.ravel()))
    ds = ufl.Measure("ds", domain=mesh, subdomain_data=subdomains, metadata=_VERTEX_RULE)
    return sum((integrand * ds(tag) for tag, integrand in enumerate(integrands)), ufl.Form([]))


def _normal_fields(space: Space, points: Points) -> list[tuple[np.ndarray, Any]]:
    """The points' normals as discontinuous functions, each with the facets on which it holds.

    A cell at a corner has two normals at one vertex, so each function takes one facet of a cell.
    """
    broken = fem.functionspace(space.mesh.dolfinx, ("DG", 1, (space.dimension,)))
    cells = points.my_entities[:, 0]
    slots = np.take_along_axis(broken.dofmap.list[cells], points.my_vertices, axis=1)
    normals = points.normals[points.facets[points.my_facets]]
    fields = []
    left = np.arange(len(cells))
    while space.comm.allreduce(len(left)):
        chosen = left[np.unique(cells[left], return_index=True)[1]]
        field = fem.Function(broken)
        field.x.array.reshape(-1, space.dimension)[slots[chosen]] = normals[chosen]
        fields.append((points.my_entities[chosen], field))
        left = np.setdiff1d(left, chosen)
    return fields
