"""Materials that flow at constant volume: von Mises plasticity, and creep."""

from dataclasses import dataclass

from contactfx.errors import InputError
from contactfx.input_checks import number
from contactfx.model.groups import Part
from contactfx.model.material import Isotropic, Material, check_properties
from contactfx.model.table import Table
from contactfx.model.values import Scalar, check_kind, check_scalar, is_number


@dataclass(frozen=True, kw_only=True)
class Plasticity:
    """Von Mises plasticity. At finite strain, stresses are Kirchhoff's and strains logarithmic.

    Args:
        yield_stress: Above zero: a number, a function of `at.plastic_strain`, or a `Table` of it
            that starts at 0. That strain is the equivalent one, summed over all flow so far.
        kinematic: The slope of a uniaxial stress against the plastic strain that comes of moving
            the yield surface, by Prager's rule. It adds to the slope of `yield_stress`.
    """

    yield_stress: Scalar
    kinematic: float = 0.0

    def __post_init__(self) -> None:
        check_scalar(self.yield_stress, "yield_stress", above=0)
        if number(self.kinematic, "kinematic") < 0:
            raise InputError(f"must not be negative, as {self.kinematic:g} is.", "kinematic")
        if isinstance(table := self.yield_stress, Table) and table.of in (None, "plastic_strain"):
            if start := table.rows[0, 0]:
                raise InputError(
                    f"must start at a plastic strain of 0, not {start:g}. If those are total "
                    "strains, take stress / young from each; `contactfx fit` does so for a test.",
                    "yield_stress",
                )
            number(table.rows[:, 1].min(), "yield_stress", above=0)


@dataclass(frozen=True, kw_only=True)
class Creep:
    """Creep along the deviator of the stress.

    Args:
        rate: That of the equivalent creep strain: a function of von Mises's `at.stress`, or a
            `Table` of it. It must not fall as the stress rises. It may use `at.creep_strain` and
            `at.t`.
    """

    rate: Scalar

    def __post_init__(self) -> None:
        if is_number(self.rate):
            raise InputError('must depend on the stress, as in "1e-16 * stress ** 5".', "rate")


@dataclass(frozen=True, kw_only=True)
class Elastoplastic(Material):
    """A metal that yields, and may creep too.

    Args:
        elasticity: Its moduli.
        plasticity: When and how it yields.
        creep: If given, it adds to the plastic flow.
        density: As for `KelvinVoigt`.
        expansion: Likewise.
        conductivity: Likewise.
        specific_heat: Likewise.
        region: Likewise.
    """

    elasticity: Isotropic
    plasticity: Plasticity
    creep: Creep | None = None
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None
    region: Part | None = None

    def __post_init__(self) -> None:
        _check_metal(self)
        check_kind(self.plasticity, Plasticity, "a Plasticity", "plasticity")
        check_kind(self.creep, Creep | None, "a Creep", "creep")


@dataclass(frozen=True, kw_only=True)
class Creeping(Material):
    """A metal that creeps, and never yields.

    Args:
        elasticity: Its moduli.
        creep: Its law.
        density: As for `KelvinVoigt`.
        expansion: Likewise.
        conductivity: Likewise.
        specific_heat: Likewise.
        region: Likewise.
    """

    elasticity: Isotropic
    creep: Creep
    density: Scalar | None = None
    expansion: Scalar | None = None
    conductivity: Scalar | None = None
    specific_heat: Scalar | None = None
    region: Part | None = None

    def __post_init__(self) -> None:
        _check_metal(self)
        check_kind(self.creep, Creep, "a Creep", "creep")


def _check_metal(metal: Elastoplastic | Creeping) -> None:
    check_properties(metal)
    if not isinstance(metal.elasticity, Isotropic):
        raise InputError("must be isotropic in a material that yields or creeps.", "elasticity")
