"""Prescribed temperatures, and the heat that a body is given or loses."""

from dataclasses import KW_ONLY, dataclass

from contactfx.errors import InputError
from contactfx.model.contact_memory import check_not_negative
from contactfx.model.groups import Part
from contactfx.model.stages import StageNames
from contactfx.model.values import Scalar, check_scalar


@dataclass(frozen=True)
class Temperature:
    """A prescribed temperature. With neither `on` nor `region`, it holds everywhere.

    Args:
        value: A function of position and `at.t`. "hold" keeps what is there when the stage begins.
        on: A boundary's name or number, or a list of them. Groups of points or edges count too.
        region: In place of `on`, the cells in which it holds.
        stages: Those in which it acts; by default all.
    """

    value: Scalar | str
    _: KW_ONLY
    on: Part | None = None
    region: Part | None = None
    stages: StageNames = None

    def __post_init__(self) -> None:
        if self.on is not None and self.region is not None:
            raise InputError("give `on` for a boundary or `region` for cells, and not both.")
        if not isinstance(self.value, str):
            check_scalar(self.value, "value")


@dataclass(frozen=True, kw_only=True)
class Heat:
    """Heat that enters through a boundary, or arises in the cells. Each is a rate.

    A value may depend on position and `at.t`; all but `ambient` also on `at.temperature`.

    Args:
        on: The boundary of a `flux` or a `film`: a name or a number, or a list of them.
        flux: Into the body, per unit area.
        film: The coefficient h of a further flux, h × (ambient − temperature).
        ambient: The temperature beyond the film.
        source: In place of those, the heat per unit of undeformed volume.
        region: The cells of a `source`; by default the whole body.
        stages: Those in which it acts; by default all.
    """

    on: Part | None = None
    flux: Scalar | None = None
    film: Scalar | None = None
    ambient: Scalar | None = None
    source: Scalar | None = None
    region: Part | None = None
    stages: StageNames = None

    def __post_init__(self) -> None:
        for name in ("flux", "film", "ambient", "source"):
            if (value := getattr(self, name)) is not None:
                (check_not_negative if name == "film" else check_scalar)(value, name)
        if (self.film is None) != (self.ambient is None):
            missing = "film" if self.film is None else "ambient"
            raise InputError("is missing. A film needs both `film` and `ambient`.", missing)
        on_boundary = self.flux is not None or self.film is not None
        if on_boundary == (self.source is not None):
            raise InputError("needs either a `source` in cells, or a `flux` or `film` on a face.")
        if on_boundary and (self.on is None or self.region is not None):
            raise InputError("must name the boundary of a flux or a film, with no `region`.", "on")
        if not on_boundary and self.on is not None:
            raise InputError("a source acts in the body or a `region`; on a face, use flux.", "on")
