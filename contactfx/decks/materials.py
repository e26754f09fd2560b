"""The options of a *Material, each as keys of a `[[material]]`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import polyline

_INCOMPRESSIBLE = 1e4  # the bulk modulus over the shear modulus, where D1 is zero in Abaqus
_OF_CALCULIX = 0.475  # its Poisson's ratio there
_POINTS = 8  # in each interval of a table that is no longer linear once it is converted


@dataclass
class Material:
    """One under translation.

    Attributes:
        keys: Those of the case so far.
        initial: The temperature of its cells at t = 0; None if that is not uniform.
        varies: Whether the temperature ever changes, or differs from place to place.
    """

    initial: float | None
    varies: bool
    keys: Table = field(default_factory=dict)
    long_term: bool = True

    def by_temperature(self, values: np.ndarray, temperatures: np.ndarray) -> Any:
        """A number, or a table."""
        if not np.ptp(values) or not self.varies:
            return float(np.interp(self.initial or 0, temperatures, values))
        return {"table": np.column_stack([temperatures, values]).tolist(), "of": "temperature"}

    def constant(self, rows: np.ndarray) -> list[float]:
        """Values whose last column is the temperature, and which must not follow it."""
        values = [self.by_temperature(column, rows[:, -1]) for column in rows.T[:-1]]
        if any(isinstance(value, dict) for value in values):
            raise Unsupported("constants that depend on a changing temperature")
        return values


def _ordered(entry: Entry, width: int) -> np.ndarray:
    """A table whose last column is the temperature."""
    if (np.diff((rows := entry.table(width))[:, -1]) <= 0).any():
        raise entry.error("needs temperatures that rise from line to line")
    return rows


def _long_rows(entry: Entry, count: int) -> np.ndarray:
    """Likewise, with so many constants before the temperature, and eight on a line."""
    lines = count // 8 + 1 if count % 8 or len(entry.rows) > count // 8 else count // 8
    rows = entry.table(8)
    if len(rows) % lines:
        raise entry.error(f"needs {count} constants, with 8 on a line")
    return np.pad(rows.reshape(-1, 8 * lines), ((0, 0), (0, 1)))[:, : count + 1]


@keyword("Elastic", "TYPE, MODULI", under="Material")
def elastic(deck: Deck, entry: Entry, material: Material) -> None:
    """ISOTROPIC, also by temperature; ENGINEERING CONSTANTS; ORTHOTROPIC."""
    kind = entry.word("type", "isotropic engineeringconstants orthotropic", "iso")
    material.long_term = entry.word("moduli", "longterm instantaneous", "longterm") == "longterm"
    if kind == "isotropic":
        young, poisson, temperatures = _ordered(entry, 3).T
        pair = (material.by_temperature(values, temperatures) for values in (young, poisson))
        material.keys["elasticity"] = dict(zip(("young", "poisson"), pair, strict=True))
        return
    given = material.constant(_long_rows(entry, 9))
    if kind == "orthotropic":
        compliance = np.linalg.pinv(np.array(given)[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]])
        young = 1 / np.diag(compliance)
        given[:6] = [
            *young.tolist(),
            *(-compliance * young[:, None])[[0, 0, 1], [1, 2, 2]].tolist(),
        ]
    material.keys["elasticity"] = {"young": given[:3], "poisson": given[3:6], "shear": given[6:]}


@keyword("Plastic", "HARDENING", under="Material")
def plastic(deck: Deck, entry: Entry, material: Material) -> None:
    """ISOTROPIC hardening, also by temperature; KINEMATIC, if it is linear."""
    rows = entry.table(3)
    temperatures = np.unique(rows[:, 2])
    curves = [rows[rows[:, 2] == temperature][:, 1::-1] for temperature in temperatures]
    if any(curve[0, 0] or (np.diff(curve[:, 0]) < 0).any() for curve in curves):
        raise entry.error("needs plastic strains that rise from 0, after the stresses")
    strains = np.unique(rows[:, 1])
    stresses = np.array([np.interp(strains, *curve.T) for curve in curves])
    values = [material.by_temperature(column, temperatures) for column in stresses.T]
    by_temperature = any(isinstance(value, dict) for value in values)
    if entry.word("hardening", "isotropic kinematic", "iso") == "kinematic" and len(values) > 1:
        if by_temperature or len(values) > 2:
            raise Unsupported("kinematic hardening that is not linear, or follows the temperature")
        slope = (values[1] - values[0]) / strains[1]
        material.keys["plasticity"] = {"yield_stress": values[0], "kinematic": float(slope)}
        return
    curve: Any = values[0]
    if len(values) > 1 and by_temperature:
        shares = (
            polyline(np.c_[temperatures, unit], "temperature") for unit in np.eye(len(curves))
        )
        pairs = zip(shares, curves, strict=True)
        curve = " + ".join(f"{share} * {polyline(own, 'plastic_strain')}" for share, own in pairs)
    elif len(values) > 1:
        curve = {"table": np.column_stack([strains, values]).tolist()}
    material.keys["plasticity"] = {"yield_stress": curve}


@keyword("Creep", "LAW, TIME", under="Material")
def creep(deck: Deck, entry: Entry, material: Material) -> None:
    """NORTON, TIME or STRAIN. It acts only in the steps that have creep."""
    law = entry.word("law", "norton time strain", "strain" if deck.is_abaqus else "norton")
    entry.word("time", "total", "total")
    rows = _ordered(entry, 4)
    a, n, m = (
        polyline(np.c_[rows[:, 3], column], "temperature")
        if isinstance(value, dict)
        else repr(value)
        for column in rows.T[:3]
        for value in [material.by_temperature(column, rows[:, 3])]
    )
    rate = f"{a} * stress ** {n}"
    if rows[:, 2].any() and law == "strain":
        rate = f"({rate} * (({m} + 1) * creep_strain) ** {m}) ** (1 / ({m} + 1))"
    elif rows[:, 2].any():
        rate += f" * t ** {m}"
    steps = deck.history.steps
    when = " or ".join(f"(t > {s.begin!r} and t <= {s.end!r})" for s in steps if s.creeps)
    if when:
        always = all(step.creeps for step in steps)
        material.keys["creep"] = {"rate": rate if always else f"where({when}, {rate}, 0)"}


@keyword(
    "Hyperelastic",
    "NEO HOOKE, MOONEY-RIVLIN, YEOH, POLYNOMIAL, REDUCED POLYNOMIAL, N, MODULI",
    under="Material",
)
def hyperelastic(deck: Deck, entry: Entry, material: Material) -> None:
    """With D1 alone. D1 = 0 is a Poisson's ratio of 0.475 in CalculiX, and nearly ½ in Abaqus."""
    material.long_term = entry.word("moduli", "longterm instantaneous", "longterm") == "longterm"
    order = 3 if "yeoh" in entry else int(entry.value("n", 1))
    reduced = any(name in entry for name in ("neohooke", "yeoh", "reducedpolynomial"))
    powers = [(n - j, j) for n in range(1, order + 1) for j in range(1 if reduced else n + 1)]
    given = material.constant(_long_rows(entry, len(powers) + order))
    terms, (d1, *higher) = dict(zip(powers, given, strict=False)), given[len(powers) :]
    if any(higher):
        raise Unsupported("D2 or D3 other than 0")
    shear = 2 * (terms[1, 0] + terms.get((0, 1), 0))
    ratio = _INCOMPRESSIBLE if deck.is_abaqus else (1 + _OF_CALCULIX) / (1.5 - 3 * _OF_CALCULIX)
    if not d1:
        deck.notes.append(f"D1 = 0 is taken as a bulk modulus of {ratio:.5g} shear moduli.")
    keys: Table = {f"c{i}{j}": value for (i, j), value in terms.items() if value}
    if not keys.keys() <= {"c10", "c01", "c20", "c30"}:
        parts = (f"{c!r} * (I1 - 3) ** {i} * (I2 - 3) ** {j}" for (i, j), c in terms.items() if c)
        keys = {
            "energy": " + ".join(parts)
            .replace(" * (I1 - 3) ** 0", "")
            .replace(" * (I2 - 3) ** 0", "")
        }
    material.keys["hyperelasticity"] = keys | {"bulk": 2 / d1 if d1 else ratio * shear}


@keyword("Viscoelastic", "TIME", under="Material")
def viscoelastic(deck: Deck, entry: Entry, material: Material) -> None:
    """TIME=PRONY. A static step is shortened to an instant, so that nothing relaxes in it."""
    entry.word("time", "prony")
    terms = [{"time": t, "shear": g, "bulk": k} for g, k, t in entry.table(3).tolist()]
    material.keys.setdefault("prony", {})["terms"] = terms


@keyword("Trs", "DEFINITION", under="Material")
def shift(deck: Deck, entry: Entry, material: Material) -> None:
    """The WLF shift."""
    entry.word("definition", "wlf", "wlf")
    keys = dict(zip(("reference", "c1", "c2"), entry.table(3)[0].tolist(), strict=True))
    keys |= {} if material.varies else {"temperature": material.initial}
    material.keys.setdefault("prony", {})["shift"] = keys


@keyword("Expansion", "TYPE, ZERO", under="Material")
def expansion(deck: Deck, entry: Entry, material: Material) -> None:
    """Isotropic. The mean from ZERO is converted to that from the initial temperature."""
    if not material.varies:
        return
    entry.word("type", "isotropic", "iso")
    means, temperatures = _ordered(entry, 2).T
    if np.ptp(means):
        if (initial := material.initial) is None:
            raise Unsupported("a table, in cells whose initial temperature is not uniform")
        zero, span = entry.value("zero", 0), np.ptp(temperatures)
        knots = np.r_[temperatures[0] - span, temperatures, temperatures[-1] + span]
        at = np.unique(np.linspace(knots[:-1], knots[1:], _POINTS + 1))
        at = at[np.abs(at - initial) > 1e-6 * span]
        strains = np.interp([*at, initial], temperatures, means) * (np.r_[at, initial] - zero)
        means, temperatures = (strains[:-1] - strains[-1]) / (at - initial), at
    if means.any():
        material.keys["expansion"] = material.by_temperature(means, temperatures)


@keyword("Density", under="Material")
def density(deck: Deck, entry: Entry, material: Material) -> None:
    """For weight, inertia and the capacity for heat. It is that at the initial temperature."""
    values, temperatures = _ordered(entry, 2).T
    if value := float(np.interp(material.initial or 0, temperatures, values)):
        material.keys["density"] = value


@keyword("Conductivity", "TYPE", under="Material")
def conductivity(deck: Deck, entry: Entry, material: Material) -> None:
    """Isotropic, also by temperature."""
    if any(step.conducts for step in deck.history.steps):
        entry.word("type", "isotropic", "iso")
        material.keys["conductivity"] = material.by_temperature(*_ordered(entry, 2).T)


@keyword("Specific Heat", under="Material")
def specific_heat(deck: Deck, entry: Entry, material: Material) -> None:
    """Also by temperature."""
    if any(step.stores_heat for step in deck.history.steps):
        material.keys["specific_heat"] = material.by_temperature(*_ordered(entry, 2).T)


@keyword("Inelastic Heat Fraction", under="Material")
def inelastic_heat(deck: Deck, entry: Entry, material: Material) -> None:
    """With it or without, all that a body dissipates heats it, and the run says so."""


@keyword("Damping", "ALPHA, BETA", "COMPOSITE, STRUCTURAL", under="Material")
def damping(deck: Deck, entry: Entry, material: Material) -> None:
    """BETA is a `retardation_time`, if all steps are dynamic. In no other step does it act."""
    moving = [step.procedure == "dynamic" for step in deck.history.steps]
    if any(moving) and (entry.value("alpha", 0) or (entry.value("beta", 0) and not all(moving))):
        raise Unsupported("ALPHA, or with BETA in a deck that has other steps than dynamic ones")
    if any(moving) and entry.value("beta", 0):
        material.keys["retardation_time"] = entry.value("beta")
