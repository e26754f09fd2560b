"""The fit of a tensile test: a metal or a rubber, its errors, its TOML and its picture."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np

from contactfx.errors import InputError
from contactfx.fitting.hardening import Hardening, fit_hardening
from contactfx.fitting.headings import pascals
from contactfx.fitting.lab_data import Readings
from contactfx.fitting.loading import DENSE, STRONGEST_RUBBER, Loading
from contactfx.fitting.relaxation_spectrum import rms
from contactfx.fitting.remarks import comments, percent
from contactfx.fitting.rubber_fit import CHECKED, LAWS, Rubber, fit_rubber
from contactfx.fitting.tensile_curve import Stated, engineering
from contactfx.model.material import Isotropic
from contactfx.model.polymers import Hyperelasticity
from contactfx.parallel import on_root, warn
from contactfx.printing import counted, safe_repr

_POOR_RMS = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class TensileFit:
    """A metal or a rubber that was fitted to a tensile test, in the unit of its stress.

    Attributes:
        law: "hardening table" for a metal, or else "neo-Hookean", "Mooney-Rivlin" or "Yeoh".
        elasticity: A metal's; None for a rubber.
        table: A metal's rows of logarithmic plastic strain and Kirchhoff stress.
        hyperelasticity: A rubber's constants; None for a metal.
        stable: The engineering strains between which those meet Drucker's criterion in
            "uniaxial", "equibiaxial" and "planar" deformation, as far as -0.9 and 9.
        largest_error: The largest relative error of a stress; for a metal, after it has yielded.
        rms_error: The root mean square of those errors.
        notes: How the data were read, what was assumed or left out, and what was warned of.
    """

    law: str
    elasticity: Isotropic | None = None
    table: tuple[tuple[float, float], ...] = ()
    hyperelasticity: Hyperelasticity | None = None
    stable: dict[str, tuple[float, float]] = field(default_factory=dict)
    largest_error: float
    rms_error: float
    notes: tuple[str, ...]
    _points: np.ndarray
    _used: np.ndarray
    _model: tuple[np.ndarray, np.ndarray]
    _unit: str

    def toml(self) -> str:
        """A [[material]] for a case file, under comments with the errors and the notes."""
        errors = f"largest {percent(self.largest_error)}, RMS {percent(self.rms_error)}"
        lines = [*comments([f"Relative error: {errors}.", *self.notes]), "[[material]]"]
        if (metal := self.elasticity) is None:
            keys = (*LAWS[self.law], "bulk")
            values = ", ".join(f"{key} = {getattr(self.hyperelasticity, key)!r}" for key in keys)
            return "\n".join([*lines, f"hyperelasticity = {{ {values} }}", ""])
        lines.append(f"elasticity = {{ young = {metal.young!r}, poisson = {metal.poisson!r} }}")
        rows = [f"    {list(row)}," for row in self.table]
        return "\n".join([*lines, "plasticity = { yield_stress = { table = [", *rows, "] } }", ""])

    def plot(self, path: str | PathLike[str] = "fit.png") -> Path:
        """Draw the data, what was left out and the fit, and return the file. Collective.

        Args:
            path: The picture, in any format that Matplotlib knows.
        """
        from contactfx.pictures.fitted_curve import draw_curve  # Matplotlib is slow to load

        arguments = self._points, self._used, self._model, self.law, self._unit, Path(path)
        on_root(MPI.COMM_WORLD, lambda: draw_curve(*arguments))
        return Path(path)

    @safe_repr
    def __repr__(self) -> str:
        return f"<TensileFit: {self.law}, largest error {percent(self.largest_error)}>"


def fit_tensile(
    readings: Readings, stated: Stated, poisson: float | None, tolerance: float | None
) -> TensileFit:
    """Fit the material that was stated, or that the curve shows."""
    if len(readings.places) < 4:
        raise InputError(f"has too few rows: a fit needs 4, not {len(readings.places)}.")
    notes, doubts = readings.notes, readings.doubts
    notes.insert(0, f"Read {', '.join(f'{h.text} as {q}' for q, h in readings.headings.items())}.")
    strain, stress, unit = engineering(readings, stated)
    test = Loading.of(strain, stress)
    material = stated.material or _material(test, unit)
    ratio = (0.3 if material == "metal" else 0.4995) if poisson is None else poisson
    if poisson is None:
        notes.append(f"Poisson's ratio was assumed to be {ratio}. Give another with --poisson.")
    found: Hardening | Rubber
    if material == "metal":
        found = fit_hardening(test, stated.young, tolerance or 0.005)
        law, floor = "hardening table", 0.97 * found.table[0, 1]
        _remark_on_metal(found, test, readings, stated, unit)
        rows = tuple((float(p), float(s)) for p, s in found.table)
        parts: dict = {"elasticity": Isotropic(young=found.young, poisson=ratio), "table": rows}
    else:
        if stated.young:
            raise InputError("was read as a rubber, whose modulus comes from its curve.", "young")
        laws = [name for name in LAWS if material in ("rubber", name.lower())]
        found = fit_rubber(test, laws, ratio, tolerance or 0.01)
        law, floor = found.law, 0.0
        _remark_on_rubber(found, readings)
        parts = {"hyperelasticity": found.constants, "stable": found.stable}
    notes += _left_out(test, found, material == "metal")
    rows_used = test.rows[found.used]
    judged = found.used[test.stress[found.used] >= floor]
    errors = np.interp(test.strain[judged], *found.model) - test.stress[judged]
    errors /= np.maximum(test.stress[judged], test.peak / 10)
    if rms(errors) > max(_POOR_RMS, tolerance or 0):
        doubts.append(
            f"The fit is poor, with an RMS error of {percent(rms(errors))}. See its picture."
        )
    for doubt in doubts:
        warn(MPI.COMM_SELF, doubt)
    kind = f"A metal, with a {law}" if material == "metal" else f"A {law} rubber"
    return TensileFit(
        law=law,
        largest_error=float(np.abs(errors).max()),
        rms_error=rms(errors),
        notes=(f"{kind}. Stresses are in {unit or 'the unit of the data'}.", *notes, *doubts),
        _points=np.array([strain, stress]),
        _used=np.isin(np.arange(len(strain)), rows_used),
        _model=found.model,
        _unit=unit,
        **parts,
    )


def _material(test: Loading, unit: str) -> str:
    """A metal bends over within a few percent of strain, and a rubber goes on rising."""
    if test.elastic_reach < 0.1 and test.bend > 1.5:
        return "metal"
    if test.elastic_reach > 0.12 and test.peak * (pascals(unit) or 0) < STRONGEST_RUBBER:
        return "rubber"
    raise InputError(
        f"reaches a stress of {test.peak:.4g} and a strain of {100 * test.strain.max():.3g}%, and "
        "neither yields like a metal nor stretches like a rubber. Check the unit of the strain, or "
        "say which it is with --material metal or --material rubber."
    )


def _remark_on_metal(
    metal: Hardening, test: Loading, readings: Readings, stated: Stated, unit: str
) -> None:
    readings.notes.append(
        "The rows are logarithmic plastic strain and Kirchhoff stress, constant after the last."
    )
    if metal.upper_yield:
        readings.notes.append(f"An upper yield point of {metal.upper_yield:.4g} was left out.")
    if stated.young:
        readings.notes.append("Elastic strain beyond that of the given modulus was taken off.")
    shares = test.stress[: metal.used[-1]] / metal.table[0, 1]
    if len(test.rows) >= DENSE and not ((shares > 0.1) & (shares < 0.9)).any():
        readings.doubts.append(
            "No reading lies in the elastic range, so the slope there and the first yield stress "
            "are uncertain. Export the test with more rows."
        )
    if stated.young:
        return
    # No structural metal is softer than 40 GPa, and steel by a crosshead may pass for aluminium.
    by_crosshead = next(iter(readings.headings.values())).is_crosshead
    gigapascals = metal.young * (pascals(unit) or np.nan) / 1e9
    too_soft = gigapascals < 40 or metal.table[0, 1] / metal.young > 0.012
    if too_soft or (by_crosshead and not gigapascals > 180):
        readings.doubts.append(
            f"The modulus of {metal.young:g} {'is' if too_soft else 'may be'} too low for a metal: "
            "a crosshead's travel includes the stretch of the machine. Give it with --young."
        )


def _remark_on_rubber(rubber: Rubber, readings: Readings) -> None:
    reached = rubber.model[0][-1] - rubber.origin
    ranges = ", ".join(
        f"{mode} {100 * low:g}% to {100 * high:g}%" for mode, (low, high) in rubber.stable.items()
    )
    readings.notes.append(
        f"The data reach a strain of {100 * reached:.0f}%. Drucker's criterion was checked from "
        f"{100 * CHECKED[0]:g}% to {100 * CHECKED[1]:g}%. Stable engineering strains: {ranges}."
    )
    mode, (_, limit) = min(rubber.stable.items(), key=lambda item: item[1][1])
    if limit < min(reached, CHECKED[1]):
        readings.doubts.append(
            f"The constants are unstable beyond {100 * limit:g}% of {mode} strain, which is less "
            "than the test reached. For larger strains, --material neo-hookean is always stable."
        )


def _left_out(test: Loading, found: Hardening | Rubber, is_metal: bool) -> list[str]:
    notes, last = [], found.used[-1]
    if found.used[0] > 0 and abs(found.origin) > 1e-5 + 4 * test.strain_noise:
        notes.append(f"The toe was left out. Strain counts from {100 * found.origin:.3g}%.")
    if test.unloadings:
        notes.append(f"Left out {counted(test.unloadings, 'unloading')}.")
    if last < len(test.rows) - 1:
        notes.append(
            f"The curve was cut at its peak engineering stress, {test.smooth[last]:.4g} at a "
            f"strain of {100 * test.strain[last]:.3g}%, after which the specimen "
            f"{'necks' if is_metal else 'tears'}."
        )
    return notes
