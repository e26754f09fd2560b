"""Steps and amplitudes."""

import numpy as np

from contactfx.decks.deck import Deck
from contactfx.decks.entries import Entry, Unsupported
from contactfx.decks.keywords import keyword
from contactfx.decks.step_history import Amplitude, Step
from contactfx.errors import InputError

PROCEDURES = (
    *("Static", "Visco", "Dynamic", "Coupled Temperature-Displacement"),
    "Uncoupled Temperature-Displacement",
)
_SOLVER = "SOLVER, STABILIZE, FACTOR, ALLSDTOL, CONTINUE"
_FEW, _MANY = (1, 10), (20, 100)  # the range of a stage's steps, if its path cannot matter or can
_SMOOTH = np.linspace(0, 1, 33)


@keyword(
    "Step",
    "NAME, NLGEOM, AMPLITUDE",
    "INC, INCF, UNSYMM, EXTRAPOLATION, CONVERT SDI, SOLVER, TURBULENCE MODEL, SHOCK SMOOTHING",
)
def step(deck: Deck, entry: Entry) -> None:
    """A `[[stage]]`. NLGEOM in any step states finite strain for all, and else it is small."""
    steps = deck.history.steps
    name = entry.card.options.get("name") or f"step {len(steps) + 1}"
    name += f" {len(steps) + 1}" * any(name.casefold() == s.name.casefold() for s in steps)
    ramps = entry.word("amplitude", "ramp step") == "ramp" if "amplitude" in entry else None
    steps.append(Step(entry, name, entry.is_on("nlgeom", bool(steps) and steps[-1].finite), ramps))


@keyword("End Step")
def end_step(deck: Deck, entry: Entry) -> None:
    """It must be there, so a deck that is cut short is noticed."""
    if entry.step is None:
        raise entry.error("closes nothing")


def _procedure(deck: Deck, entry: Entry, ramps: bool) -> Step:
    if entry.step is None or (own := deck.history.steps[entry.step]).procedure:
        raise entry.error("needs a *Step of its own")
    own.procedure, own.period = entry.card.keyword, entry.number(0, 1) or 1.0
    own.increment = entry.number(0, 0) or own.period
    own.longest = entry.number(0, 3) or own.period
    own.ramps = ramps if own.ramps is None else own.ramps
    if own.period < 0 or own.increment < 0:
        raise entry.error("needs times that are above zero", 0)
    if "stabilize" in entry:
        deck.notes.append("STABILIZE is left out: contact holds a loose body with no damping.")
    return own


@keyword("Static", "", f"DIRECT, {_SOLVER}")
def static(deck: Deck, entry: Entry) -> None:
    """Its period is the stage's length. Nothing creeps or relaxes in it."""
    _procedure(deck, entry, ramps=True)


@keyword("Visco", "", f"DIRECT, CETOL, CREEP, {_SOLVER}")
def visco(deck: Deck, entry: Entry) -> None:
    """Likewise, with creep and relaxation. In Abaqus its loads jump."""
    _procedure(deck, entry, ramps=not deck.is_abaqus).creeps = True


@keyword(
    "Dynamic",
    "DIRECT, APPLICATION",
    "ALPHA, BETA, GAMMA, HAFTOL, HALFINC SCALE FACTOR, NOHAF, INITIAL, INCREMENTATION, SOLVER, "
    "TIME INTEGRATOR, IMPACT, SINGULAR MASS",
)
def dynamic(deck: Deck, entry: Entry) -> None:
    """Implicit, with inertia and no numerical damping. Its loads jump."""
    kind = entry.word("application", "quasi-static moderatedissipation transientfidelity", "t")
    own = _procedure(deck, entry, ramps=kind == "quasi-static")
    own.is_direct = "direct" in entry
    deck.notes.append(
        "Dynamic steps keep their energy: there is no numerical damping, as by ALPHA."
    )


@keyword(
    "Coupled Temperature-Displacement", "STEADY STATE, CREEP", f"DIRECT, DELTMX, CETOL, {_SOLVER}"
)
def coupled(deck: Deck, entry: Entry) -> None:
    """With conduction. Either all such steps are steady, or none."""
    own = _procedure(deck, entry, ramps="steadystate" in entry)
    own.stores_heat = "steadystate" not in entry
    own.creeps = own.stores_heat and entry.word("creep", "none explicit", "explicit") != "none"
    if any(s.conducts and s.stores_heat != own.stores_heat for s in deck.history.steps):
        raise Unsupported("steady conduction in one step, and transient in another")


@keyword("Uncoupled Temperature-Displacement", "STEADY STATE", f"DIRECT, DELTMX, {_SOLVER}")
def uncoupled(deck: Deck, entry: Entry) -> None:
    """The same: the two fields are always iterated until both hold."""
    coupled(deck, entry)


@keyword(
    "Amplitude", "NAME, TIME, DEFINITION, VALUE, SCALEX, SCALEY, SHIFTX, SHIFTY, INPUT", "SMOOTH"
)
def amplitude(deck: Deck, entry: Entry) -> None:
    """A table of the time: TABULAR or SMOOTH STEP. One of the step's time then stays as it is."""
    values = entry.flat()
    deck.amplitudes[entry.card.key("name")] = Amplitude(np.zeros((1, 2)), False)
    smooth = entry.word("definition", "tabular smoothstep", "tabular") == "smoothstep"
    entry.word("value", "relative", "relative")
    if not len(values) or len(values) % 2 or (np.diff(values[::2]) < 0).any():
        raise entry.error("needs pairs of a time and a value, with times that never fall")
    rows = values.reshape(-1, 2)
    if smooth and len(rows) > 1:
        shares = np.column_stack([_SMOOTH, _SMOOTH**3 * (10 - 15 * _SMOOTH + 6 * _SMOOTH**2)])
        rows = (rows[:-1, None] + shares * np.diff(rows, axis=0)[:, None]).reshape(-1, 2)
    rows = rows * [entry.value("scalex", 1), entry.value("scaley", 1)]
    rows += [entry.value("shiftx", 0), entry.value("shifty", 0)]
    total = entry.word("time", "steptime totaltime", "steptime") == "totaltime"
    deck.amplitudes[entry.card.key("name")] = Amplitude(rows, total)


def read_steps(deck: Deck) -> None:
    """The steps and the amplitudes, in the deck's own time."""
    deck.handle("Step", "End Step", "Amplitude")
    deck.handle(*PROCEDURES)
    if not deck.history.steps:
        raise InputError(
            "has no *Step, so it is a mesh or is cut short. For a mesh, write a CASE.toml that "
            "has it as [mesh] file; `contactfx mesh` lists its groups."
        )
    for own in deck.history.steps:
        if not own.procedure and not deck.refusals:
            raise own.entry.error("has no procedure, such as *Static")
    set_times(deck)


def set_times(deck: Deck, instant: float = np.inf) -> None:
    """No static step lasts longer than an `instant` of the run."""
    start = begin = 0.0
    for own in deck.history.steps:
        own.length = min(own.period, instant) if own.procedure == "static" else own.period
        own.start, own.begin = start, begin
        start, begin = start + own.period, own.end


def write_stages(deck: Deck) -> None:
    """Where time itself matters, the steps choose themselves. Else they follow the increments."""
    document = deck.document
    keys = {key for kind in ("material", "contact") for table in document[kind] for key in table}
    for own in deck.history.steps:
        first, longest = (round(own.period / length) for length in (own.increment, own.longest))
        moves = own.procedure == "dynamic"
        steps: int | None = int(np.clip(first, *_FEW))
        if moves or own.stores_heat or (own.creeps and keys & {"creep", "prony"}):
            steps = max(first, 1) if own.is_direct else None
        elif keys & {"plasticity", "friction"}:
            steps = int(np.clip(longest, *_MANY))
        deck.add("stage", name=own.name, end=own.end, steps=steps, inertia=moves or None)
    finite = [own.finite for own in deck.history.steps]
    rubber = any("hyperelasticity" in material for material in document.get("material", ()))
    document["model"]["strain"] = "finite" if any(finite) or rubber else "small"
    if (any(finite) or rubber) and not all(finite):
        why = "one has NLGEOM" if any(finite) else "a material is hyperelastic"
        deck.notes.append(f"All steps are at finite strain, since {why}.")
    if any(finite) and any("elasticity" in m for m in document.get("material", ())):
        deck.notes.append(
            "At finite strain, *Elastic is a neo-Hookean solid, or in a metal Hencky's. The other "
            "program's law differs from that once elastic strains pass a few per cent."
        )
