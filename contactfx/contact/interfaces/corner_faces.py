"""The rows of a step's problem when some points lie in hollow corners: one for each face.

They exist only within the step. Its solution has one row for each point again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contactfx.contact.interfaces.coupling import NodalCoupling, SparseCoupling
from contactfx.contact.interfaces.seam import Measurement
from contactfx.contact.laws.point_laws import PointLaws
from contactfx.contact.search.hollows import Corners


@dataclass(frozen=True, kw_only=True)
class InCorners(Measurement):
    """One that has found points in hollow corners.

    Attributes:
        corners: Those points. The `gaps` have their first faces.
        shares: The area on which each of their faces acts, over that of the point.
    """

    corners: Corners
    shares: np.ndarray


@dataclass(frozen=True)
class Faces:
    """The first faces of all points, and then the further ones of those in corners.

    Attributes:
        points: The point of each row.
        penetration: Of each row.
        normals: Into each face.
        shares: Of its point's area, for each row.
        layers: The further rows, in groups that have no point twice. Each has the number of its
            contact, its points within that, and its rows.
    """

    points: np.ndarray
    penetration: np.ndarray
    normals: np.ndarray
    shares: np.ndarray
    layers: tuple[tuple[int, np.ndarray, slice], ...]

    @classmethod
    def of(
        cls,
        penetration: np.ndarray,
        normals: np.ndarray,
        cornered: Sequence[tuple[int, int, Corners, np.ndarray]],
    ) -> "Faces":
        """Each contact with corners gives its number, its first row, those, and their shares."""
        count, layers = len(penetration), []
        parts = [(np.arange(count), penetration, normals, own := np.ones(count))]
        for index, first_row, corners, shares in cornered:
            own[first_row + corners.rows] = shares[:, 0]
            for face in np.flatnonzero(corners.present.any(axis=0))[1:]:
                some = corners.present[:, face]
                rows, at = corners.rows[some], (some, face)
                parts.append(
                    (first_row + rows, corners.depths[at], corners.normals[at], shares[at])
                )
                layers.append((index, rows, slice(count, count := count + len(rows))))
        points, depths, normals, shares = map(np.concatenate, zip(*parts, strict=True))
        return cls(points, depths, normals, shares, tuple(layers))

    @property
    def cornered(self) -> np.ndarray:
        """Marks the points that have several rows, or one with another area."""
        counts = np.bincount(self.points)
        return (counts > 1) | (self.shares[: len(counts)] != 1)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Values of the rows, added up for each point."""
        total = np.zeros((self.points.max() + 1, *values.shape[1:]))
        np.add.at(total, self.points, values)
        return total

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The largest value of each point's rows."""
        largest = np.full(self.points.max() + 1, -np.inf)
        np.maximum.at(largest, self.points, values)
        return largest

    def coupling(self, of_points: NodalCoupling) -> NodalCoupling:
        """Each row reads what its point reads."""
        points, names = self.points, ["nodes", "places", "covered"]
        changes: dict[str, Any] = {"weights": self.shares * of_points.weights[points]}
        if isinstance(of_points, SparseCoupling):
            names += ["matrix", "twins", "paired", "linked", "tied", "more_shares", "remainder"]
            components = np.arange(of_points.places.size).reshape(of_points.places.shape)
            for name in ("mixing", "of_pieces"):
                if (matrix := getattr(of_points, name)) is not None:
                    changes[name] = matrix[components[points].ravel()]
        changes |= {name: getattr(of_points, name)[points] for name in names}
        return replace(of_points, **changes)


def laws_on(laws: PointLaws, rows: np.ndarray, count: int) -> PointLaws:
    """The laws of `count` points, on some of them."""

    def on_all(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((*np.shape(values)[:-1], count))
        whole[..., rows] = values
        return whole

    def restricted(law: Any) -> Any:
        return law and (lambda *state: [part[..., rows] for part in law(*map(on_all, state))])

    functions = "pressure", "traction", "sensitivity", "potential"
    changes = {name: restricted(getattr(laws, name)) for name in functions}
    for name in ("general", "opening", "compliance", "wear"):
        if not isinstance(value := getattr(laws, name), float | None):
            changes[name] = value[rows]
    return replace(laws, **changes)
