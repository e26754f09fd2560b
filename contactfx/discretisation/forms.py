"""UFL pieces that the other forms share: strain, measures and the paper's norm."""

import math
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives

from contactfx.model.values import Expr

# UFL's estimate grows without limit on nested functions, far past what degree 1 can use.
_HIGHEST_QUADRATURE_DEGREE = 4


def strain(displacement: Expr) -> Expr:
    """ε(u) = (∇u + ∇uᵀ) / 2."""
    return ufl.sym(ufl.grad(displacement))


def facet_entities(mesh: Any, facets: np.ndarray) -> np.ndarray:
    """Boundary facets as rows of (cell, the facet's number within that cell)."""
    kind = fem.IntegralType.exterior_facet
    return fem.compute_integration_domains(kind, mesh.topology, facets).reshape(-1, 2)


def boundary_measure(mesh: Any, facets: np.ndarray) -> Any:
    """ds on the given facets alone."""
    entities = facet_entities(mesh, facets).ravel()
    return ufl.Measure("ds", domain=mesh, subdomain_data=[(1, entities)], subdomain_id=1)


def integral(integrand: Expr, measure: Any) -> Any:
    """The UFL form of an integrand, with a quadrature rule of bounded degree."""
    if estimate_total_polynomial_degree(expand_derivatives(integrand)) > _HIGHEST_QUADRATURE_DEGREE:
        measure = measure(metadata={"quadrature_degree": _HIGHEST_QUADRATURE_DEGREE})
    return integrand * measure


def assemble_vector(form: Any) -> np.ndarray:
    """A compiled linear form on this rank's own nodes. Collective."""
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array.reshape(-1, vector.block_size)[: vector.index_map.size_local].copy()


def norm(field: Expr) -> float:
    """The paper's norm ‖w‖_V = ‖ε(w)‖_L² of a vector function or UFL expression. Collective."""
    form = fem.form(integral(ufl.inner(strain(field), strain(field)), ufl.dx))
    return math.sqrt(form.mesh.comm.allreduce(fem.assemble_scalar(form)))
