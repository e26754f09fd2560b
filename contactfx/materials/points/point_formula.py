"""A formula of a law's own variables, with its derivatives, at any of the quadrature points."""

from collections.abc import Sequence

import numpy as np

from contactfx.errors import naming
from contactfx.expressions.pointwise import Pointwise, slope, uses
from contactfx.materials.points.quadrature import Quadrature
from contactfx.model.table import expand_tables
from contactfx.model.values import TEMPERATURE, At, Scalar, Symbol, scalar
from contactfx.parallel import together


class PointFormula:
    """The value under a material's `key`. Building it is collective.

    Args:
        names: Its variables, besides the position and the temperature. A table is of the first.
        slopes: So many of the first are differentiated by.

    Attributes:
        key: Its name in messages.
        used: The names that it depends on.
    """

    def __init__(
        self, quadrature: Quadrature, key: str, given: Scalar, names: Sequence[str], slopes: int
    ) -> None:
        region, mesh = quadrature.region, quadrature.region.space.mesh.dolfinx
        self.key, symbols = f"{region.key}.{key}", [Symbol(mesh) for _ in names]
        warmth = {TEMPERATURE: region.at.temperature} if region.space.has_temperature else {}
        at = At(mesh, names[0], **warmth | dict(zip(names, symbols, strict=True)))
        with together(region.space.comm), naming(self.key):
            value = scalar(given, at)
            whole = expand_tables(value)
            self.used = {n for n, symbol in zip(names, symbols, strict=True) if uses(whole, symbol)}
            parts = [value, *(slope(value, symbol) for symbol in symbols[:slopes])]
            self._pointwise = Pointwise(parts, symbols)
        self._places = quadrature.positions.T
        self._functions = {
            f: quadrature.values(region.snapshot.of(f, None)) for f in self._pointwise.functions
        }
        self._constants = region.snapshot.values(whole)

    def __call__(self, rows: np.ndarray, *variables: np.ndarray | float) -> list[np.ndarray]:
        """The value and the slopes at the points with these numbers."""
        known = {function: values[..., rows].T for function, values in self._functions.items()}
        return self._pointwise.bind(self._places[rows], known | self._constants)(*variables)
