"""The options of a *Surface Interaction, each as keys of a `[[contact]]`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contactfx.decks.deck import Deck, Table
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import polyline
from contactfx.meshes.abaqus_cards import look_up

_PENALTY = 10  # a slope times the model's size, over the least modulus: from here it is a penalty
_FAR = 1e3  # times its last interval: how far Abaqus's table of pressures is continued


@dataclass
class Interaction:
    """One under translation.

    Attributes:
        keys: Those of the contact.
        tied: Whether it bonds the surfaces.
        coefficients: That of friction from each step on, if a step changes it.
    """

    keys: Table = field(default_factory=lambda: {"normal": "rigid"})
    tied: bool = False
    coefficients: dict[int, Any] = field(default_factory=dict)


@keyword("Surface Interaction", "NAME")
def surface_interaction(deck: Deck, entry: Entry) -> tuple[str, Interaction]:
    """The laws of a contact. By default it is rigid and frictionless."""
    deck.handle_each(entry.options, own := Interaction())
    return entry.card.key("name"), own


@keyword(
    "Surface Behavior",
    "PRESSURE-OVERCLOSURE",
    "PENALTY, DIRECT, AUGMENTED LAGRANGE",
    under="Surface Interaction",
)
def surface_behavior(deck: Deck, entry: Entry, own: Interaction) -> None:
    """HARD is exact, and TIED a `[[tie]]`. EXPONENTIAL and TABULAR are obeyed.

    So is LINEAR, unless CalculiX's slope times the model's size is 10 times the least Young's
    modulus or more. That is a penalty, and the contact is then exact.
    """
    kind = entry.word("pressure-overclosure", "hard linear exponential tabular tied", "hard")
    law: Any = None
    if kind == "linear":
        slope = entry.number(0, 0, None)
        if deck.is_abaqus or slope * deck.size < _PENALTY * _least_modulus(deck):
            law = f"{slope!r} * max(penetration, 0)"
    elif kind == "exponential":
        clearance, pressure = entry.number(0, 0, None), entry.number(0, 1, None)
        depth = f"penetration / {clearance!r}"
        law = f"{pressure!r} * exp(log(100) * {depth})"
        if deck.is_abaqus:
            law = f"{pressure!r} * max(1 + {depth}, 0) * (exp(1 + {depth}) - 1) / (exp(1) - 1)"
    elif kind == "tabular":
        rows = entry.table(2)[:, ::-1]
        if deck.is_abaqus and len(rows) > 1:
            rows = np.vstack([rows, rows[-1] + _FAR * (rows[-1] - rows[-2])])
        law = {"table": rows.tolist()}
    own.tied = kind == "tied"
    own.keys["normal"] = "rigid" if law is None else {"pressure": law}


def _least_modulus(deck: Deck) -> float:
    moduli = []
    for material in deck.document["material"]:
        young = material.get("elasticity", {}).get("young")
        rubber = material.get("hyperelasticity", {})
        young = 6 * (rubber.get("c10", 0) + rubber.get("c01", 0)) if young is None else young
        moduli.append(np.min(np.array(young["table"])[:, 1] if isinstance(young, dict) else young))
    return float(min(moduli, default=0))


@keyword(
    "Friction",
    "TAUMAX, EXPONENTIAL DECAY",
    "SLIP TOLERANCE, ELASTIC SLIP, LAGRANGE",
    under="Surface Interaction, Change Friction",
)
def friction(deck: Deck, entry: Entry, own: Interaction) -> None:
    """Coulomb's, with exact sticking. In Abaqus it may follow speed, pressure or temperature."""
    value: Any = entry.number(0, 0)
    if "exponentialdecay" in entry:
        static, kinetic, decay = entry.table(3)[0].tolist()
        value = f"{kinetic!r} + {static - kinetic:.12g} * exp(-{decay!r} * speed)"
    elif len(entry.rows) > 1 and np.ptp((rows := entry.table(4))[:, 0]):
        varying = np.flatnonzero(np.ptp(rows[:, 1:], axis=0))
        if len(varying) != 1 or not deck.is_abaqus:
            raise Unsupported("a coefficient that depends on several things")
        of = ("speed", "pressure", "temperature")[varying[0]]
        value = {"table": rows[:, [varying[0] + 1, 0]].tolist(), "of": of}
    if value and "taumax" in entry:
        if not isinstance(value, float):
            raise Unsupported("TAUMAX and a coefficient that varies")
        own.keys["friction"] = {
            "bound": f"clip({value!r} * pressure, 0, {entry.value('taumax')!r})"
        }
    elif value:
        own.keys["friction"] = {"coefficient": value}


@keyword("Change Friction", "INTERACTION")
def change_friction(deck: Deck, entry: Entry, known: dict[str, Interaction]) -> None:
    """A coefficient that depends on the time. It jumps in CalculiX, and ramps in Abaqus."""
    own, changed = interaction(entry, entry.name("interaction"), known), Interaction()
    deck.handle_each(entry.options, changed)
    laws = (each.keys.get("friction", {"coefficient": 0.0}) for each in (own, changed))
    first, new = (law.get("coefficient") for law in laws)
    own.coefficients.setdefault(-1, first)
    own.coefficients[entry.step or 0] = new
    if not all(isinstance(value, float) for value in own.coefficients.values()):
        raise Unsupported("a law other than one coefficient")
    rows = [[0.0, own.coefficients[-1]]]
    for index, step in enumerate(deck.history.steps):
        if index in own.coefficients:
            end = step.end if deck.is_abaqus and step.ramps else step.begin
            rows += [[step.begin, rows[-1][1]]] * (step.begin > rows[-1][0]) + [
                [end, own.coefficients[index]]
            ]
    own.keys["friction"] = {"coefficient": {"table": rows, "of": "t"}}


@keyword("Gap Conductance", "PRESSURE", under="Surface Interaction")
def gap_conductance(deck: Deck, entry: Entry, own: Interaction) -> None:
    """A `conductance`, by the pressure; in Abaqus also by the gap."""
    if not any(step.conducts for step in deck.history.steps):
        return
    values, arguments, temperatures = entry.table(3).T
    if np.ptp(temperatures) or "conductance" in own.keys:
        raise Unsupported("several tables")
    law: Any = (
        {"table": np.column_stack([arguments, values]).tolist()}
        if np.ptp(values)
        else float(values[0])
    )
    if deck.is_abaqus and "pressure" not in entry:
        within = polyline(np.column_stack([arguments, values]), "gap")
        law = f"where(gap > {float(arguments[-1])!r}, 0, {within})"
    own.keys["conductance"] = law


@keyword("Gap Heat Generation", under="Surface Interaction")
def gap_heat(deck: Deck, entry: Entry, own: Interaction) -> None:
    """The `heat_fraction` and the `heat_share`. Without it, friction makes no heat."""
    if any(step.conducts for step in deck.history.steps):
        if entry.number(0, 2):
            raise Unsupported("a speed of its own")
        own.keys |= {
            "heat_fraction": entry.number(0, 0, 1.0),
            "heat_share": entry.number(0, 1, 0.5),
        }


def interaction(
    entry: Entry, name: str, known: dict[str, Interaction], row: int | None = None
) -> Interaction:
    """That which an entry names."""
    if (found := look_up(name, known)) is None:
        raise entry.error(f"uses the interaction {name!r}, which is not defined", row)
    return found
