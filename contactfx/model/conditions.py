"""Supports and loads. Every value may vary in space and time."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from contactfx.model.groups import Part
from contactfx.model.values import Scalar, Vector


@dataclass(frozen=True)
class Support:
    """A prescribed displacement on part of the boundary.

    Args:
        on: A name or a number, or a list of them. Groups of points or edges can be named too.
        displacement: Omitted, the part is clamped. A vector prescribes every component. A
            mapping such as `{"y": 0}` prescribes those named and leaves the others free.
    """

    on: Part
    displacement: Mapping[str, Scalar] | Vector | None = None


@dataclass(frozen=True)
class BodyForce:
    """A force per unit volume, the paper's f₀, on the whole body or on a `region` of the mesh."""

    force: Vector
    _: KW_ONLY
    region: Part | None = None


@dataclass(frozen=True)
class Traction:
    """A force per unit area on part of the boundary, the paper's f_N."""

    on: Part
    traction: Vector


@dataclass(frozen=True)
class Pressure:
    """A normal force per unit area on part of the boundary; positive pushes into the body."""

    on: Part
    pressure: Scalar


type Load = BodyForce | Traction | Pressure
