"""What the heading of a column of measurements says: its quantity, and its unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

RELAXATION = ("time", "relaxation")
SWEEP = ("frequency", "storage", "loss", "tan_delta")
TENSILE = ("strain", "extension", "stress", "force")

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **{"ms": 1e-3, "μs": 1e-6, "us": 1e-6},
}
HERTZ = {"hz": 1.0, "khz": 1e3}
RADIANS = ("rad/s", "rad/sec", "rads-1", "rads")
PER_SECOND = ("1/s", "s-1", "1/sec")
_PSI = 6894.757293168
_PASCALS = {
    **{"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "bar": 1e5, "psi": _PSI, "ksi": 1e3 * _PSI},
    **{"n/m2": 1.0, "n/mm2": 1e6, "dyn/cm2": 0.1, "dyne/cm2": 0.1, "dynes/cm2": 0.1},
}
NEWTONS = {"n": 1.0, "kn": 1e3, "kgf": 9.80665, "kip": 4448.2216}
NEWTONS |= dict.fromkeys(("lbf", "lb", "lbs"), 4.4482216)
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "μm": 1e-6, "um": 1e-6, "in": 0.0254, "inch": 0.0254}
RATIOS = {
    **dict.fromkeys(("mm/mm", "m/m", "in/in", "-", "–", "1"), 1.0),
    **dict.fromkeys(("%", "percent", "pct"), 0.01),
    **dict.fromkeys(("μm/m", "um/m", "με", "microstrain"), 1e-6),
    "mm/m": 1e-3,
}
_UNITS = {*SECONDS, *HERTZ, *RADIANS, *PER_SECOND, *_PASCALS, *NEWTONS, *METRES, *RATIOS}
_UNITS -= {"-", "–", "1"}  # these also stand for a missing value, or number a column

_PRIMES = str.maketrans(dict.fromkeys("′’‘´`", "'") | dict.fromkeys('″”“"', "''"))
_ARGUMENT = re.compile(r"\(\s*(?:t|f|w|ω|omega)\s*\)")  # as in G(t), which is not a unit
_ANGULAR = r"\b(?:angular|ang|omega|w|ω|kreisfrequenz|pulsation)\b"
_DERIVED = r"\b(?:normali[sz]ed|norm|relative|fit|fitted|model|smoothed)\b"
_REDUCED = r"\b(?:reduced|red|reduzierte|shifted|master)\b"
_SHIFT_FACTOR = re.compile(r"\s*[*·×/]\s*a_?T\b|\ba_?T\s*[*·×]\s*")  # as in f·aT and t/aT
# The first that matches holds, so "loss factor" is no loss modulus, nor is that a relaxation one.
_QUANTITIES = {
    "": r"\b(?:std|stdev|sd|dev|deviation|err|error|complex|compliance|creep|viscosity"
    r"|bulk|shift)\b|\*|^[jdk]\b",
    "tan_delta": r"\b(?:tan|tg) ?(?:d|δ|delta)?\b|(?:loss|damping) (?:factor|tangent)"
    r"|verlustfaktor",
    "loss": r"\b[ge] ?(?:''|(?:pp|double prime)\b)|\bloss\b|verlustmodul",
    "storage": r"\b[ge] ?(?:'|(?:p|prime)\b)|\bstor(?:age)?\b|speichermodul",
    "frequency": r"^[fwω]\b|freq|\b(?:omega|pulsation)\b",
    "time": r"^t(?: red)?$|\b(?:time|temps|tiempo|tempo)\b|zeit\b",
    "relaxation": r"^[ge] ?(?:t|r|rel|relax|relaxation)?$|modul",
}
_STRETCH = r"^(?:stretch|λ|lambda)(?: ratio)?$|(?:extension|stretch) ratio"
_CROSSHEAD = r"cross ?head|travel|stroke|actuator|traverse"
_EXTENSOMETER = r"extensometer|\bga(?:u?ge)\b|video|\bdic\b"
_TRUE = r"(?<![a-z])(?:true|hencky|log|ln|logarithmic|cauchy|kirchhoff|wahre?)(?![a-z])"
_ENGINEERING = r"(?<![a-z])(?:eng|engg?ineering|nom|nominal|technische?)(?![a-z])"
_TENSILE_QUANTITIES = {
    "": r"plastic|lateral|transverse|width|shear|compress|\b(?:rate|speed)\b|querdehnung",
    "strain": rf"strain|dehnung|d[eé]forma[tcz]|^(?:ε|eps|epsilon)\b|{_STRETCH}",
    "stress": r"stress|spannung|contrainte|esfuerzo|^(?:σ|sig|sigma)\b",
    "force": r"force|\bload\b|kraft|fuerza|carga",
    "extension": r"extens|elongation|allongement|displ|\bdisp\b|d[eé]placement|position|weg\b"
    rf"|verlängerung|^(?:δ|d|delta) ?l$|{_CROSSHEAD}",
}
_KINDS = {
    "shear": r"\bg(?:p|pp|t|r)?\b|shear|torsion|schub",
    "tensile": r"\be(?:p|pp|t|r)?\b|tensile|tension|young|flexural|\bzug",
}


@dataclass(frozen=True)
class Heading:
    """One cell of a header.

    Attributes:
        text: The cell as it is written.
        name: Its words in lower case, with their primes and without the unit.
        unit: As it is written; it may be empty.
    """

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        """Parse a cell such as "G'' [kPa]", "E(t) / MPa" or "omega_rad_s"."""
        plain = unicodedata.normalize("NFKC", text.translate(_PRIMES)).strip()
        plain = re.sub(r"(?i)(tan|tg)\s*\((.*?)\)", r"\1 \2", _ARGUMENT.sub(" ", plain))
        plain = _SHIFT_FACTOR.sub(" ", plain)
        name, unit = _split_unit(plain.strip())
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", name)
        return cls(text, " ".join(re.findall(r"(?:[^\W_]|['*])+", name.lower())), unit)

    @property
    def quantity(self) -> str:
        """One of `RELAXATION`, `SWEEP` or `TENSILE`, or "" for anything else."""
        found = next((key for key, words in _QUANTITIES.items() if re.search(words, self.name)), "")
        if found == "time" and self.name == "t" and unit_key(self.unit) not in SECONDS:
            return "" if self.unit or self.text.startswith("T") else found  # a temperature
        if found == "frequency" and unit_key(self.unit) in ("n", "kn", "mn"):
            return "force"  # F
        return found if found or re.search(_QUANTITIES[""], self.name) else self._in_tension

    @property
    def _in_tension(self) -> str:
        """One of `TENSILE`, or "". The unit decides, as in "Elongation (%)" and "Force (MPa)"."""
        found = next((q for q, w in _TENSILE_QUANTITIES.items() if re.search(w, self.name)), "")
        unit = unit_key(self.unit)
        if found in ("strain", "extension") and unit in RATIOS | METRES:
            return "strain" if unit in RATIOS else "extension"
        return "stress" if found == "force" and unit in _PASCALS else found

    @property
    def measures(self) -> str:
        """Which of "true" and "engineering" it names, or ""."""
        words = f"{self.name} {self.text.lower()}"
        return (
            "true"
            if re.search(_TRUE, words)
            else "engineering" * bool(re.search(_ENGINEERING, words))
        )

    @property
    def is_stretch(self) -> bool:
        """Whether it names the ratio of lengths, which is 1 at rest."""
        return bool(re.search(_STRETCH, self.name))

    @property
    def is_crosshead(self) -> bool:
        """Whether it names the travel of the machine, and not that of the specimen."""
        return bool(re.search(_CROSSHEAD, self.name)) and not self.name.startswith("standard")

    @property
    def is_extensometer(self) -> bool:
        """Whether it names a reading that was taken on the specimen."""
        return bool(re.search(_EXTENSOMETER, self.name))

    @property
    def kinds(self) -> set[str]:
        """Which of "shear" and "tensile" it names."""
        return {kind for kind, words in _KINDS.items() if re.search(words, self.name)}

    @property
    def angular(self) -> bool:
        """Whether it names an angular frequency."""
        return bool(re.search(_ANGULAR, self.name))

    @property
    def logarithmic(self) -> bool:
        """Whether its column holds logarithms."""
        return bool(re.match(r"(?i)\s*(?:log|lg|ln)(?:10)?(?![a-z])", self.text))

    @property
    def derived(self) -> bool:
        """Whether its column was computed from another: as logarithms, as a share, or by a fit."""
        return self.logarithmic or bool(re.search(_DERIVED, self.name))

    @property
    def reduced(self) -> bool:
        """Whether it names the times or the frequencies of a master curve."""
        return bool(re.search(_REDUCED, self.name) or _SHIFT_FACTOR.search(self.text))

    @property
    def size(self) -> float | None:
        """Its unit in s, rad/s, Pa, N or m, if the heading leaves no doubt of it."""
        unit = unit_key(self.unit)
        if self.quantity == "frequency" and unit in HERTZ:
            return 2 * math.pi * HERTZ[unit]
        if self.quantity == "frequency":
            return 1.0 if unit in RADIANS or self.angular else None
        if self.quantity == "tan_delta":
            return 0.01 if unit == "%" else 1.0
        sizes = {"time": SECONDS, "strain": RATIOS, "extension": METRES, "force": NEWTONS}
        return sizes[self.quantity].get(unit) if self.quantity in sizes else pascals(self.unit)


def unit_key(unit: str) -> str:
    """A unit as the tables here spell it."""
    plain = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    return re.sub(r"[\s^·._()\[\]]", "", plain)


def is_known_unit(cell: str) -> bool:
    """Whether a cell holds only a unit of one of the quantities. D and H may name lengths."""
    return unit_key(cell) in _UNITS - {"d", "h"}


def pascals(unit: str) -> float | None:
    """The size of a unit of stress, if it is known."""
    return 1e-3 if unit == "mPa" else _PASCALS.get(unit_key(unit))


def _split_unit(text: str) -> tuple[str, str]:
    brackets = list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text))
    # Brackets may also hold a symbol, as in "Storage modulus (G')".
    words = rf"[GE]'*|shear|tensile|(?i:{_TRUE}|{_ENGINEERING}|extens\w+|{_CROSSHEAD})"
    others = [m for m in brackets if not re.fullmatch(words, m[1].strip())]
    if known := [m for m in others if unit_key(m[1]) in _UNITS] or others:
        return text[: known[-1].start()] + " " + text[known[-1].end() :], known[-1][1].strip()
    for cut in re.finditer(r"\s+in\s+|[\s_/,]+", text):
        name, unit = text[: cut.start()], text[cut.end() :]
        if unit_key(unit) in _UNITS and name.lower() not in ("tan", "tg"):
            return name, unit
    return text, ""
