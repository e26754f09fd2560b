"""The readings of a tensile test as engineering strain and stress."""

from dataclasses import dataclass

import numpy as np

from contactfx.errors import InputError
from contactfx.fitting.headings import METRES, NEWTONS, RATIOS, Heading, pascals, unit_key
from contactfx.fitting.lab_data import Readings
from contactfx.fitting.loading import STRONGEST_RUBBER, Loading
from contactfx.fitting.rubber_fit import LAWS
from contactfx.input_checks import number, one_of

_WORDS = {
    "material": ("metal", "rubber", *map(str.lower, LAWS)),
    "measures": ("engineering", "true"),
    "strain_unit": ("%", "percent", "mm/mm"),
}
_LONGEST = 15.0  # no specimen reaches this strain, so larger numbers are percentages


@dataclass(frozen=True)
class Stated:
    """What the user has said of a tensile test: the arguments of `fit` with these names."""

    material: str | None
    measures: str | None
    strain_unit: str | None
    area: float | None
    length: float | None
    young: float | None

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if value is not None:
                words = _WORDS.get(key)
                value = one_of(value, words, key) if words else number(value, key, above=0)
                object.__setattr__(self, key, value)


def engineering(readings: Readings, stated: Stated) -> tuple[np.ndarray, np.ndarray, str]:
    """The strain, the stress and its unit. What is assumed is added to the readings' notes."""
    (moved, motion), (loaded, load) = readings.headings.items()
    strain, stress, unit = readings.values[moved], readings.values[loaded], load.unit
    notes = readings.notes
    for key, quantity in (("length", "extension"), ("area", "force")):
        if (heading := readings.headings.get(quantity)) and getattr(stated, key) is None:
            raise InputError(f"has {heading.text!r}, so give the specimen's {key} with --{key}.")
        if not heading and getattr(stated, key) is not None:
            notes.append(f"The {key} was not needed.")
    length_unit = "in" if unit_key(unit).startswith(("lb", "kip")) else "mm"
    if moved == "extension" and stated.length:
        strain, length_unit = strain / stated.length, motion.unit or length_unit
        notes.append(f"The gauge length is {stated.length:g} {motion.unit}".rstrip() + ".")
    if loaded == "force" and stated.area:
        stress, unit = _over_area(stress, load, stated.area, length_unit, notes)
    if moved == "strain":
        strain = strain - motion.is_stretch
        strain = strain * _strain_unit(motion, strain, stress, unit, stated, notes)
    if (reached := np.quantile(strain, 0.95)) > _LONGEST:  # the break may throw the gauge off
        remedy = "--strain-unit" if moved == "strain" else "--length, in the extension's unit"
        raise InputError(f"reaches a strain of {100 * reached:.4g}%. Check {remedy}.")
    true_strain, true_stress = (
        key in ("strain", "stress") and (stated.measures or heading.measures) == "true"
        for key, heading in readings.headings.items()
    )
    said = stated.measures or all(h.measures for h in (motion, load)) or loaded == "force"
    words = ("engineering", "true")
    doubtful = true_strain != true_stress and not said
    (readings.doubts if doubtful else notes).append(
        f"The data {'are' if said else 'were assumed to be'} {words[true_strain]} strain and "
        f"{words[true_stress]} stress" + ("." if said else ". If not, say so with --measures.")
    )
    strain = np.expm1(strain) if true_strain else strain
    return strain, stress / (1 + strain) if true_stress else stress, unit


def _over_area(
    force: np.ndarray, heading: Heading, area: float, length_unit: str, notes: list[str]
) -> tuple[np.ndarray, str]:
    if not heading.unit:
        notes.append(f"The stress is the force, which has no unit, over an area of {area:g}.")
        return force / area, ""
    for given, known in ((heading.unit, NEWTONS), (length_unit, METRES)):
        if unit_key(given) not in known:
            raise InputError(f"has the unknown unit {given!r}. Use N, kN or lbf, and mm, m or in.")
    metres = METRES[unit_key(length_unit)]
    unit = {METRES["m"]: "Pa", METRES["in"]: "psi"}.get(metres, "MPa")
    notes.append(f"The cross-section is {area:g} {length_unit}^2.")
    return force * NEWTONS[unit_key(heading.unit)] / (area * metres**2 * (pascals(unit) or 1)), unit


def _strain_unit(
    heading: Heading,
    strain: np.ndarray,
    stress: np.ndarray,
    unit: str,
    stated: Stated,
    notes: list[str],
) -> float:
    """Its size. Bare numbers are percentages if no rubber, or no metal, could reach them."""
    if given := stated.strain_unit or unit_key(heading.unit) or "1" * heading.is_stretch:
        if given not in RATIOS:
            raise InputError(
                f"has the unknown unit {heading.unit!r} of strain. Give --strain-unit % or mm/mm."
            )
        return RATIOS[given]
    raw = Loading.of(strain, stress)
    strong = raw.peak * (pascals(unit) or 0) > STRONGEST_RUBBER
    is_metal = stated.material == "metal" if stated.material else strong or raw.bend > 10
    in_percent = np.quantile(strain, 0.95) > _LONGEST or (is_metal and raw.elastic_reach > 0.08)
    notes.append(
        f"The strain has no unit, and was taken to be in {'%' if in_percent else 'mm/mm'}. If "
        "not, say so with --strain-unit."
    )
    return 0.01 if in_percent else 1.0
