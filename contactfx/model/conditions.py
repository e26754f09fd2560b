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
        displacement: From the undeformed position, along the axes. Omitted, the part is clamped. A
            vector prescribes every component. A mapping such as `{"y": 0}` prescribes those
            named and leaves the others free.
    """

    on: Part
    displacement: Mapping[str, Scalar] | Vector | None = None


@dataclass(frozen=True)
class BodyForce:
    """A force per unit volume, the paper's f₀.

    Args:
        force: Along the axes. For weight it is the density times gravity, and points down.
        region: The cells that it acts on, by name or number; by default the whole body.
    """

    force: Vector
    _: KW_ONLY
    region: Part | None = None


@dataclass(frozen=True)
class Traction:
    """A force per unit area on part of the boundary, the paper's f_N.

    Args:
        on: A boundary's name or number, or a list of them.
        traction: What acts on the body, along the axes.
    """

    on: Part
    traction: Vector


@dataclass(frozen=True)
class Pressure:
    """A force per unit area, normal to the undeformed boundary.

    Args:
        on: A boundary's name or number, or a list of them.
        pressure: Positive pushes into the body.
    """

    on: Part
    pressure: Scalar


type Load = BodyForce | Traction | Pressure
