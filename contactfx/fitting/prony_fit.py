"""`fit`, and its result for moduli: a Prony series, its errors, its TOML and its picture."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from contactfx.errors import InputError, reworded
from contactfx.fitting.headings import RELAXATION, SWEEP, TENSILE
from contactfx.fitting.lab_data import Asked, from_arrays, from_file
from contactfx.fitting.measurement import Measurement, interpret
from contactfx.fitting.relaxation_spectrum import MOST_TERMS, Curve, Spectrum, fit_spectrum, rms
from contactfx.fitting.remarks import comments, percent, rounded
from contactfx.fitting.tensile_curve import Stated
from contactfx.fitting.tensile_fit import TensileFit, fit_tensile
from contactfx.input_checks import count, number, one_of
from contactfx.model.polymers import Prony, PronyTerm
from contactfx.model.values import check_kind
from contactfx.parallel import on_root, warn
from contactfx.printing import counted, safe_display, safe_repr
from contactfx.reports.displays import fit_display
from contactfx.runs.threads import one_blas_thread

_TOLERANCE = 0.01
_POOR_LARGEST, _POOR_RMS = 0.15, 0.05
_CLEARLY_BETTER = 0.8  # of a spring's RMS error; a fit to nothing but noise keeps more of it


@dataclass(frozen=True, kw_only=True, eq=False)
class PronyFit:
    """A Prony series that was fitted to measured moduli.

    Attributes:
        prony: The series, for the instantaneous moduli. Its times are in seconds, if the data
            name their unit.
        modulus: "shear" if the data are G; then the bulk modulus does not relax. "tensile" if they
            are E; then shear and bulk relax alike, so that Poisson's ratio is constant.
        instantaneous: G or E at t = 0, in the unit of the relaxation or the storage modulus.
        long_term: What is left of it in the end.
        largest_error: The largest relative error of a modulus in the data.
        rms_error: The root mean square of those errors.
        notes: How the data were read, what was assumed, and what was warned of.
    """

    prony: Prony
    modulus: str
    instantaneous: float
    long_term: float
    largest_error: float
    rms_error: float
    notes: tuple[str, ...]
    _data: Measurement = field(repr=False)
    _spectrum: Spectrum = field(repr=False)
    _poisson: float | None = field(repr=False)

    def toml(self, *, poisson: float | None = None) -> str:
        """The series as a case file has it, under comments with the moduli, errors and notes.

        Args:
            poisson: The instantaneous Poisson's ratio. With it the text is a whole [[material]],
                and without it the table that goes under one. By default, that given to `fit`.
        """
        poisson = self._poisson if poisson is None else poisson
        shear, unit = self.modulus == "shear", f" {self._data.unit}".rstrip()
        remarks = [
            "Fitted to shear moduli G. The bulk modulus does not relax."
            if shear
            else "Fitted to tensile moduli E. With a constant Poisson's ratio, shear and bulk "
            "relax alike.",
            f"Instantaneous modulus {self.instantaneous:.6g}{unit}, long-term modulus "
            f"{self.long_term:.6g}{unit}.",
            f"Relative error: largest {percent(self.largest_error)}, RMS "
            f"{percent(self.rms_error)}.",
            *self.notes,
        ]
        if poisson is None:
            young = f"{self.instantaneous:.6g}"
            young = f"{2 * self.instantaneous:.6g} * (1 + poisson)" if shear else young
            remarks.append(f"Put this under a [[material]] whose elasticity has young = {young}.")
            material = []
        else:
            ratio = number(poisson, "poisson", above=-1, below=0.5)
            young = repr(rounded(self.instantaneous * (2 * (1 + ratio) if shear else 1), 6))
            elasticity = f"elasticity = {{ young = {young}, poisson = {ratio!r} }}"
            material = ["[[material]]", elasticity, ""]
        keys = ("time", "shear") if shear else ("time", "shear", "bulk")
        terms = [
            "    { " + ", ".join(f"{key} = {getattr(term, key)!r}" for key in keys) + " },"
            for term in self.prony.terms
        ]
        table = ["[material.prony]", 'moduli = "instantaneous"', "terms = [", *terms, "]", ""]
        return "\n".join([*comments(remarks), *material, *table])

    def plot(self, path: str | PathLike[str] = "fit.png") -> Path:
        """Draw the data, the fit and its errors, and return the file. Collective.

        Args:
            path: The picture, in any format that Matplotlib knows.
        """
        from contactfx.pictures.fitted_moduli import draw_fit  # Matplotlib is slow to load

        data, curve, file = self._data, self._data.curve, Path(path)
        symbol = "G" if self.modulus == "shear" else "E"
        if curve.is_sweep:
            names, label = [f"storage, {symbol}′", f"loss, {symbol}″"], "angular frequency (rad/s)"
        else:
            names, label = [f"{symbol}(t)"], "time (s)" if data.time_unit else "time"
        shown = curve.arguments > 0

        def draw() -> None:
            draw_fit(
                curve.arguments[shown],
                dict(zip(names, curve.moduli[:, shown], strict=True)),
                self._spectrum.errors(curve).reshape(curve.moduli.shape)[:, shown],
                lambda arguments: self._spectrum.moduli(arguments, curve.is_sweep),
                (label, f"{self.modulus} modulus" + f" ({data.unit})" * bool(data.unit)),
                file,
            )

        on_root(MPI.COMM_WORLD, draw)
        return file

    @safe_repr
    def __repr__(self) -> str:
        terms = counted(len(self.prony.terms), "term")
        moduli = f"{self.modulus} modulus {self.instantaneous:.6g} to {self.long_term:.6g}"
        return f"<PronyFit: {terms}, {moduli}, largest error {percent(self.largest_error)}>"

    @safe_display
    def _repr_html_(self) -> str:
        unit = f" {self._data.unit}".rstrip()
        figures = {
            f"Instantaneous {self.modulus} modulus": f"{self.instantaneous:.6g}{unit}",
            "Long-term modulus": f"{self.long_term:.6g}{unit}",
            "Largest error": percent(self.largest_error),
            "RMS error": percent(self.rms_error),
        }
        return fit_display(figures, self.prony, self.notes)


def fit(
    data: str | PathLike[str] | Mapping[str, ArrayLike],
    *,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    modulus: str | None = None,
    frequency_unit: str | None = None,
    terms: int | None = None,
    tolerance: float | None = None,
    poisson: float | None = None,
    material: str | None = None,
    measures: str | None = None,
    strain_unit: str | None = None,
    area: float | None = None,
    length: float | None = None,
    young: float | None = None,
) -> PronyFit | TensileFit:
    """Fit a Prony series to measured moduli, or a metal or a rubber to a tensile test.

    The header tells which test it is. It warns of a poor fit, and of what leaves one in doubt.

    Args:
        data: A CSV file or a workbook, or arrays under the names that a header would have, such as
            `{"time (s)": t, "G(t)": g}`.
        columns: Where the header leaves a doubt, the name or the number from 1 of the column of
            "time" and "relaxation", or of "frequency", "storage", and "loss" or "tan_delta", or
            of "strain" or "extension", and "stress" or "force".
        sheet: The name of a workbook's sheet, where several hold such data.
        modulus: "shear" or "tensile", in place of what the header says.
        frequency_unit: "Hz" or "rad/s", likewise.
        terms: How many terms; there are fewer if the data have no use for more. By default, as
            few as meet the tolerance.
        tolerance: The largest relative error; it warns if that is not met. By default the aim is
            0.01, or the noise of the data if that is more. In a tensile test it is only an aim:
            0.005 for a metal's table, and 0.01 for a rubber's RMS error.
        poisson: Poisson's ratio. By default a metal has 0.3, and a rubber 0.4995.
        material: "metal", "rubber", "neo-hookean", "mooney-rivlin" or "yeoh", in place of what
            the curve of a tensile test shows.
        measures: "engineering" or "true", in place of what the header says.
        strain_unit: "%" or "mm/mm", likewise.
        area: The specimen's first cross-section, for a column of force. Its unit is the square of
            the extension's; with a column of strain, mm², or in² for pounds.
        length: Its gauge length, for a column of extension, and in the same unit.
        young: A metal's modulus in the unit of the stress, in place of the slope of its curve.
    """
    check_kind(columns, Mapping | None, 'like {"time": 1}', "columns")
    named = {
        one_of(key, (*RELAXATION, *SWEEP, *TENSILE), "columns"): (
            column if isinstance(column, str) else count(column, "columns")
        )
        for key, column in (columns or {}).items()
    }
    if modulus is not None:
        modulus = one_of(modulus, ("shear", "tensile"), "modulus")
    if frequency_unit is not None:
        frequency_unit = one_of(frequency_unit, ("hz", "rad/s"), "frequency_unit")
    if terms is not None and (terms := count(terms, "terms")) > MOST_TERMS:
        raise InputError(f"must be at most {MOST_TERMS}, not {terms}.", "terms")
    if tolerance is not None:
        tolerance = number(tolerance, "tolerance", above=0, below=1)
    if poisson is not None:
        poisson = number(poisson, "poisson", above=-1, below=0.5)
    stated = Stated(material, measures, strain_unit, area, length, young)
    check_kind(sheet, str | None, "the name of a sheet", "sheet")
    path = Path(data) if isinstance(data, str | PathLike) else None
    if path is None and not hasattr(data, "items"):
        raise InputError('must be a path, or named arrays such as {"time": t, "G": g}.', "data")
    with reworded(f"{path or 'data'} "), one_blas_thread():
        asked = Asked(named, modulus, frequency_unit, stated.measures)
        readings = from_file(path, sheet, asked) if path else from_arrays(data, asked)
        if readings.values.keys() <= set(TENSILE):
            _refuse("a tensile test", modulus=modulus, frequency_unit=frequency_unit, terms=terms)
            return fit_tensile(readings, stated, poisson, tolerance)
        _refuse("moduli", **vars(stated))
        measured = interpret(readings, modulus, frequency_unit)
        spectrum = fit_spectrum(measured.curve, terms, tolerance or _TOLERANCE)
        if not _relaxes(spectrum, measured.curve):
            raise InputError(
                "shows no relaxation. Check that it holds a modulus and not a creep compliance, or "
                "use an elastic material."
            )
    return _result(measured, spectrum, terms, tolerance, poisson)


def _refuse(found: str, **arguments: object) -> None:
    """Refuse the arguments that belong to the other kind of test."""
    for key, value in arguments.items():
        if value is not None:
            raise InputError(
                f"holds {found}, for which this has no meaning. Leave it out, or name other "
                "columns with --column.",
                key,
            )


def _relaxes(spectrum: Spectrum, curve: Curve) -> bool:
    """Whether the series has terms, and in a relaxation test fits clearly better than a spring."""
    if curve.is_sweep or not len(spectrum.times):
        return bool(len(spectrum.times))
    thinned = curve.thinned()
    level = np.average(thinned.moduli, weights=thinned.scales**-2)
    spring = Spectrum(np.zeros(0), np.zeros(0), float(level))
    return rms(spectrum.errors(thinned)) < _CLEARLY_BETTER * rms(spring.errors(thinned))


def _result(
    data: Measurement,
    spectrum: Spectrum,
    terms: int | None,
    tolerance: float | None,
    poisson: float | None,
) -> PronyFit:
    errors = spectrum.errors(data.curve)
    instantaneous = spectrum.long_term + float(spectrum.strengths.sum())
    # A case file gives the long-term modulus as 1 − Σ fractions, and that cancels leading digits.
    digits = 5 + math.ceil(math.log10(instantaneous / spectrum.long_term))
    fractions = [rounded(strength / instantaneous, digits) for strength in spectrum.strengths]
    arms = [
        PronyTerm(time=rounded(time, 6), shear=part, bulk=part * (data.modulus == "tensile"))
        for time, part in zip(spectrum.times, fractions, strict=True)
    ]
    shortest, longest = (f"{time:.3g} {data.time_unit}".strip() for time in data.curve.span)
    notes = [*data.notes, f"The data cover times from {shortest} to {longest}."]
    if terms is not None and len(arms) < terms:
        notes.append(f"The data determine only {len(arms)} of the {terms} terms.")
    doubts = [*data.doubts, *_doubts(data, spectrum, errors, terms, tolerance)]
    for doubt in doubts:
        warn(MPI.COMM_SELF, doubt)
    return PronyFit(
        prony=Prony(moduli="instantaneous", terms=arms),
        modulus=data.modulus,
        instantaneous=instantaneous,
        long_term=spectrum.long_term,
        largest_error=float(np.abs(errors).max()),
        rms_error=rms(errors),
        notes=(*notes, *doubts),
        _data=data,
        _spectrum=spectrum,
        _poisson=poisson,
    )


def _doubts(
    data: Measurement,
    spectrum: Spectrum,
    errors: np.ndarray,
    terms: int | None,
    tolerance: float | None,
) -> list[str]:
    doubts, largest, curve = [], np.abs(errors).max(), data.curve
    allowance = 1 + (curve.scales > curve.moduli).any()  # such noise has been remarked on
    poor = largest > allowance * _POOR_LARGEST or rms(errors) > allowance * _POOR_RMS
    if largest > tolerance if tolerance else poor:
        verdict = f"misses the tolerance of {percent(tolerance)}" if tolerance else "is poor"
        remedy = "Look in its picture for noise, stray rows, or several temperatures."
        if terms == len(spectrum.times):
            remedy = "Allow more terms."
        elif curve.is_sweep:
            remedy += " Check the units of both moduli, which one series must meet together."
        doubts.append(
            f"The fit {verdict}: its largest error is {percent(largest)}, and its RMS error "
            f"{percent(rms(errors))}. {remedy}"
        )
    if spectrum.long_term < (least := curve.moduli[0].min()) / 2:
        doubts.append(
            f"The data are still relaxing where they end, at a modulus of {least:.3g}, so the "
            f"long-term modulus of {spectrum.long_term:.3g} is an extrapolation. Do not rely on "
            "the series at longer times than the data cover."
        )
    return doubts
