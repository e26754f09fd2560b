"""UFL pieces that the other forms share: measures, quadrature and assembly."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
from ufl.domain import extract_unique_domain

from contactfx.model.values import Expr

# UFL's estimate of the degree grows without limit on nested functions, far beyond what quadratic
# elements need.
_HIGHEST_QUADRATURE_DEGREE = 4


def facet_entities(mesh: Any, facets: np.ndarray) -> np.ndarray:
    """Boundary facets as rows of (cell, local facet index)."""
    kind = fem.IntegralType.exterior_facet
    return fem.compute_integration_domains(kind, mesh.topology, facets).reshape(-1, 2)


def boundary_measure(mesh: Any, facets: np.ndarray) -> Any:
    """ds on the given facets alone."""
    entities = facet_entities(mesh, facets).ravel()
    return ufl.Measure("ds", domain=mesh, subdomain_data=[(1, entities)], subdomain_id=1)


def cell_measures(mesh: Any, parts: list[np.ndarray]) -> list[Any]:
    """A dx for each set of cells. They share their subdomain data, so one form can use them all."""
    data = [(tag, cells.astype(np.int32)) for tag, cells in enumerate(parts)]
    return [ufl.Measure("dx", domain=mesh, subdomain_data=data, subdomain_id=t) for t, _ in data]


def rule_for(integrand: Expr) -> int:
    """The degree of a quadrature rule that suits it."""
    degree = estimate_total_polynomial_degree(expand_derivatives(integrand))
    return min(degree, _HIGHEST_QUADRATURE_DEGREE)


def rule_in_form(integrand: Expr) -> int:
    """The degree that its `integral` is compiled with, which allows for the cell's own map."""
    if (rule := rule_for(integrand)) == _HIGHEST_QUADRATURE_DEGREE:
        return rule
    volume = apply_geometry_lowering(ufl.JacobianDeterminant(extract_unique_domain(integrand)))
    return int(rule + estimate_total_polynomial_degree(volume))


def integral(integrand: Expr, measure: Any) -> Any:
    """The UFL form of an integrand, with a quadrature rule of bounded degree."""
    if rule_for(integrand) == _HIGHEST_QUADRATURE_DEGREE:
        measure = measure(metadata={"quadrature_degree": _HIGHEST_QUADRATURE_DEGREE})
    return integrand * measure


def assemble_vector(form: Any) -> np.ndarray:
    """Assemble a compiled linear form, as (owned nodes, components). Collective."""
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array.reshape(-1, vector.block_size)[: vector.index_map.size_local].copy()
