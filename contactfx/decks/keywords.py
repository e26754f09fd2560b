"""The keywords that a deck may have: those with a handler, and those that change no answer.

Names are compared in lower case and without blanks. Any other keyword or parameter is refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from contactfx.meshes.abaqus_cards import without_blanks
from contactfx.meshes.abaqus_keywords import READ, completions

PASSED_OVER = (
    *("Heading", "Preprint", "Print", "Monitor", "Restart", "Time Points", "File Format"),
    *("Output", "Node Output", "Element Output", "Contact Output", "Energy Output"),
    *("Integrated Output", "Integrated Output Section", "Incrementation Output", "Filter"),
    *("Node Print", "El Print", "Contact Print", "Section Print", "Face Print", "Energy Print"),
    *("Node File", "El File", "Contact File", "Energy File", "Section File", "Diagnostics"),
    *("Controls", "Solver Controls", "Solution Technique", "Section Controls"),
    *("Hourglass Stiffness", "Contact Controls", "Contact Stabilization", "Contact Formulation"),
    *("Constraint Controls", "Surface Smoothing", "Unit System"),
)
"""Requests for output, and controls of the other solver."""

_REASONS = {
    "shells and membranes": "shellsection shellgeneral membranesection shelltosolid surfacesection",
    "beams": "beamsection beamgeneral framesection",
    "modes, buckling and the frequency domain": "frequency modal buckle steadystatedynamics "
    "complexfrequency selectcyclic selecteigen responsespectrum randomresponse",
    "cyclic symmetry": "cyclicsymmetry",
    "user routines": "user depvar",
    "connectors, dashpots and point masses": "connector dashpot mass rotaryinertia gap",
    "heat without displacements": "heattransfer",
}


@dataclass(frozen=True)
class Keyword:
    """What a handler takes.

    Attributes:
        title: As the manual writes it.
        handler: It gets an `Entry`, and whatever its caller adds. Its docstring is the manual's.
        obeys: The parameters that it reads.
        passes: Those that cannot change the answer.
        under: The keywords that it is an option of, and so follows.
    """

    title: str
    handler: Callable[..., Any]
    obeys: tuple[str, ...]
    passes: tuple[str, ...]
    under: tuple[str, ...]


HANDLERS: dict[str, Keyword] = {}


def plain(title: str) -> str:
    """A name as it is compared."""
    return without_blanks(title).lower()


def keyword[Handler: Callable[..., Any]](
    title: str, obeys: str = "", passes: str = "", under: str = ""
) -> Callable[[Handler], Handler]:
    """Register a handler. Lists are separated by commas."""

    def register(handler: Handler) -> Handler:
        given, passed = (tuple(filter(None, names.split(", "))) for names in (obeys, passes))
        parents = tuple(filter(None, plain(under).split(",")))
        HANDLERS[plain(title)] = Keyword(title, handler, given, passed, parents)
        return handler

    return register


def is_passed_over(name: str) -> bool:
    """Whether it changes no answer. A line such as `*5e8, 0` is data that were commented out."""
    return name in map(plain, PASSED_OVER) or not name[:1].isalpha()


def spelled_out(short: str, where: str, in_step: bool) -> str:
    """The keyword that this abbreviates, if there is just one."""
    found = completions(short, [*READ, *HANDLERS, *map(plain, PASSED_OVER)])
    return found[0] if len(found) == 1 and not reason_against(short) else short


def reason_against(name: str) -> str | None:
    """What a keyword with no handler is for, if that is known."""
    return next(
        (why for why, stems in _REASONS.items() if name.startswith((*stems.split(),))), None
    )
