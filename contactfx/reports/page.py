"""report.html as text: one page that needs no other file, no script and no network."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from PIL import Image

from contactfx.choices.record import in_words
from contactfx.output.frame import Frame
from contactfx.output.run_scales import Scales, Summary, largest
from contactfx.output.tables import Columns
from contactfx.printing import counted, counted_cells
from contactfx.reports.key_figures import key_figures
from contactfx.reports.markup import Content, facts, grid, optional, remark, style, tag
from contactfx.reports.model_tables import hypothesis_of, model_tables, settings_tables
from contactfx.reports.phrases import capitalised, numeral
from contactfx.reports.run_checks import checks_of
from contactfx.reports.verdict import note_list, status_banner, warning_list
from contactfx.results.finding import Finding
from contactfx.version import __version__

# Even if markup got into the page, the browser would run nothing and fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_INCH = 96
_CAPTIONS = {
    "deformed": "The deformed bodies and what they touch, at t = {time}.",
    "contact_zone": "A close view of the contact zone, at t = {time}.",
    "plastic_strain": "Where the bodies have yielded by t = {time}.",
    "creep_strain": "Where the bodies have crept by t = {time}.",
    "temperature": "The temperature at t = {time}.",
    "pairs": "The normal force between each two bodies that have touched, at t = {time} and at its "
    "largest.",
    "tractions": "Pressure and friction on each contact, and where it is open, sticks or slips, "
    "at t = {time}.",
    "travel": "Force against travel, over the whole run.",
    "history": "Forces and energies against time, over the whole run.",
    "states": "The state variables of the contacts, at t = {time}.",
}
_LIBRARIES = {
    "dolfinx": "DOLFINx",
    "ufl": "UFL",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "petsc": "PETSc",
    "mpi": "",
    "python": "Python",
}


def report_page(
    summary: Summary, history: Columns, frame: Frame | None, pictures: Mapping[Path, float]
) -> str:
    """The page of a run whose last frame is `frame`. `pictures` gives the time that each shows."""
    # A run that was killed may have written rows beyond its summary.
    history = {name: values[: summary["steps"]] for name, values in history.items()}
    moved = largest(frame.body.point_data["displacement"]) if frame else 0.0
    scales, inputs = Scales.of(summary, history, moved), summary["inputs"]
    checks = checks_of(summary, history, frame, scales)
    pictures = {path: time for path, time in pictures.items() if path.is_file()}
    sections = {
        "Warnings": warning_list(summary["warnings"], summary.get("findings", ())),
        "Key figures": key_figures(summary, scales, frame, history),
        "Pictures": [_figure(i, path, pictures[path]) for i, path in enumerate(pictures, 1)],
        "Choices": _choices(summary),
        "Checks": _checks(checks),
        "Model": [model_tables(inputs), settings_tables(inputs)],
        "Notes": note_list(_notes(summary)),
        "Versions": _versions(summary),
    }
    shown = {name: content for name, content in sections.items() if content}
    title, mesh = _title(inputs["mesh"]), inputs["mesh"]
    size = counted_cells(mesh["cells"], mesh["cell"]), counted(summary["dofs"], "unknown")
    header = tag(
        "header",
        tag("h1", title),
        remark(", ".join([capitalised(hypothesis_of(inputs)), *size])),
        status_banner(summary, sum(not check.passed for check in checks)),
        tag("nav", [tag("a", name, href=f"#{_anchor(name)}") for name in shown]),
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", name="generator", content=f"contactfx {__version__}"),
        tag("title", title),
        style("tables.css", "page.css"),
    )
    main = tag("main", [tag("section", tag("h2", n), c, id=_anchor(n)) for n, c in shown.items()])
    page = tag("html", head, tag("body", header, main, class_="contactfx"), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def _anchor(heading: str) -> str:
    return heading.lower().replace(" ", "-")


def _title(mesh: dict[str, Any]) -> str:
    """The folder's name is no part of a summary, and so stays out of a page that is passed on."""
    subject = PurePath(mesh["file"]).stem if "file" in mesh else ", ".join(mesh.get("parts", ()))
    return f"Contact analysis: {subject}" if subject else "Contact analysis"


def _figure(number: int, path: Path, time: float) -> Content:
    caption = _CAPTIONS[path.stem].format(time=f"{time:.6g}")
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    with Image.open(path) as image:  # at the size that was drawn, all lettering is alike
        width = round(image.width / image.info.get("dpi", (200,))[0] * _PIXELS_PER_INCH)
    return tag(
        "figure",
        tag("img", src=source, alt=caption, width=str(width)),
        tag("figcaption", tag("strong", f"Figure {number}. "), caption),
    )


def _checks(checks: Sequence[Finding]) -> Content:
    def shown(value: float | None) -> Content:
        return "not finite" if value is None else numeral(value, 3)

    rows = [
        (
            [check.holds, optional("small", check.subject)],
            tag("strong", word := "passed" if check.passed else "failed", class_=word),
            [shown(check.measured), optional("small", check.unit)],
            shown(check.limit),
        )
        for check in checks
    ]
    if not rows:
        return None
    return [
        grid(("Check", "Outcome", "Measured", "Limit"), rows),
        remark(
            "Only checks that were made, and could have failed, are listed. No check measures "
            "the error of the mesh: that takes a run on a finer one."
        ),
    ]


def _choices(summary: Summary) -> Content:
    """What the model left to the solver. Earlier releases chose nothing."""
    choices = summary.get("choices", {}).items()
    rows = [
        (capitalised(in_words(key, c["value"])), capitalised(c["reason"])) for key, c in choices
    ]
    return grid(("Chosen by the solver", "Why"), rows)


def _notes(summary: Summary) -> Iterator[str]:
    yield from summary["notes"]
    if retried := [str(entry["step"]) for entry in summary["retried"]]:
        which = ", ".join(retried[:20] + ["…"] * (len(retried) > 20))
        yield f"{counted(len(retried), 'step')} had to be solved in smaller parts: {which}."


def _versions(summary: Summary) -> Content:
    versions = dict(summary["versions"])
    solver = f"contactfx {versions.pop('contactfx')}"
    effort = counted(summary["ranks"], "MPI rank"), counted(summary["iterations"], "iteration")
    libraries = ", ".join(f"{_LIBRARIES.get(key, key)} {v}".strip() for key, v in versions.items())
    return facts(
        [
            ("Solved by", f"{solver}, on {effort[0]}, in {effort[1]}"),
            ("Libraries", libraries),
            ("Report by", f"contactfx {__version__}"),
        ]
    )
