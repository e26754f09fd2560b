"""Supports and loads. Every value may vary in time, and all but a total in space."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from contactfx.input_checks import flag
from contactfx.model.groups import Part
from contactfx.model.stages import StageNames
from contactfx.model.values import Numbers, Scalar, Vector

HOLD, NORMAL = "hold", "normal"


@dataclass(frozen=True)
class Support:
    """A prescribed displacement on part of the boundary, or of a coupling.

    Args:
        on: A name or a number, or a list of them. Groups of points or edges can be named too.
        displacement: From the undeformed position, along the axes. Omitted, the part is clamped. A
            vector prescribes every component. A mapping such as `{"y": 0}` prescribes those
            named and leaves the others free; `"normal"` is the outward one on a boundary. A
            value of `"hold"` keeps what is there when the stage begins.
        rotation: Of a coupling, in radians: in 2D a number, and in 3D a rotation vector or some of
            its components. Omitted, the coupling turns freely.
        axes: Directions that stand for x and y, as in `Orthotropic`. They may vary in space.
        stages: Those in which it acts; by default all.
        sudden: Whether it lets go at once after its last stage. By default its force is ramped out.
    """

    on: Part
    displacement: Mapping[str, Scalar] | Vector | None = None
    _: KW_ONLY
    rotation: Scalar | Mapping[str, Scalar] | Vector | None = None
    axes: Sequence[Vector] | None = None
    stages: StageNames = None
    sudden: bool = False

    def __post_init__(self) -> None:
        flag(self.sudden, "sudden")


@dataclass(frozen=True)
class BodyForce:
    """A force per unit volume, the paper's f₀.

    Args:
        force: Along the axes. For weight it is the density times gravity, and points down.
        region: The cells that it acts on, by name or number; by default the whole body.
        stages: Those in which it acts; by default all.
    """

    force: Vector
    _: KW_ONLY
    region: Part | None = None
    stages: StageNames = None


@dataclass(frozen=True)
class Traction:
    """A force per unit area on part of the boundary, the paper's f_N.

    Args:
        on: A boundary's name or number, or a list of them.
        traction: What acts on the body, along the axes.
        stages: Those in which it acts; by default all.
    """

    on: Part
    traction: Vector
    _: KW_ONLY
    stages: StageNames = None


@dataclass(frozen=True)
class Pressure:
    """A force per unit area, normal to the boundary. At finite strain it follows the boundary.

    Args:
        on: A boundary's name or number, or a list of them.
        pressure: Positive pushes into the body.
        stages: Those in which it acts; by default all.
    """

    on: Part
    pressure: Scalar
    _: KW_ONLY
    stages: StageNames = None


@dataclass(frozen=True)
class Force:
    """A total force and moment, which may vary in time but not in space.

    A boundary takes the force as an even traction, and the moment as the linear traction of least
    norm. Points share them in the same way.

    Args:
        on: The name or number of a boundary or of a group of points, or a list of one kind. Or the
            name of a coupling, whose reference point then takes it.
        force: Along the axes. In a plane it is per unit thickness, and in axisymmetry it is that of
            the whole ring.
        moment: In 2D a number, positive anticlockwise; in 3D a vector. Not in axisymmetry.
        about: The point that the force acts through, and so the one about which the load's moment
            is `moment`. By default it is the centroid of `on`.
        stages: Those in which it acts; by default all.
    """

    on: Part
    force: Vector | None = None
    _: KW_ONLY
    moment: Scalar | Vector | None = None
    about: Vector | None = None
    stages: StageNames = None


@dataclass(frozen=True)
class NodalForce:
    """A force on each node that the mesh file has in a set, as in a deck's `*CLOAD`.

    Args:
        on: A name or a number, or a list of them.
        force: On one node, along the axes; `nodal_force` in a case file. In axisymmetry it is that
            of the whole ring.
        stages: Those in which it acts; by default all.
    """

    on: Part
    force: Vector
    _: KW_ONLY
    stages: StageNames = None


@dataclass(frozen=True)
class FluidPressure:
    """A pressure that wets a boundary from an inlet, up to the contacts that are closed.

    Args:
        on: All the boundary that the fluid could reach, such as the whole outline of a seal.
        pressure: Of the fluid, as a function of `at.t`; `fluid_pressure` in a case file.
        inlet: An undeformed point in the fluid. It spreads from the nearest nodes of `on`.
        stages: Those in which it acts; by default all.
    """

    on: Part
    pressure: Scalar
    _: KW_ONLY
    inlet: Numbers
    stages: StageNames = None


type Load = BodyForce | Traction | Pressure | Force | NodalForce | FluidPressure
