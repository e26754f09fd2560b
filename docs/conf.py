"""Settings of the manual's site, which `make docs` builds. It needs no network to build or read."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import contactfx
from contactfx.diagnostics.monitors import kinds

project, release = "contactfx", contactfx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"contactfx {release}"
html_show_copyright = False
html_math_renderer = "mathml"


def write_mathml(translator, node):
    """Browsers draw MathML themselves. A formula that cannot be converted fails the build."""
    block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if block else "inline")
    if "\\" in markup:
        raise ValueError(f"a command is unknown in {node.astext()}")
    translator.body.append(f'<p style="padding: 0.5em">{markup}</p>' if block else markup)
    raise nodes.SkipNode


def show_sources(app, page, text):
    """In the gallery, a line that only links to a file unfolds to that file."""

    def unfolding(link):
        language = {".py": "python", ".toml": "toml"}.get(Path(link[2]).suffix, "text")
        return (
            f"<details><summary>{link[1]}</summary>\n\n"
            f"```{{literalinclude}} {link[2]}\n:language: {language}\n```\n\n</details>"
        )

    if page == "gallery":
        text[0] = re.sub(r"^\[(.+)\]\((\.\./.+)\)$", unfolding, text[0], flags=re.MULTILINE)


def findings_table(stops):
    """A row for each kind of finding that ends a run, or else for each that warns."""
    rows = ["| Finding | Passes if | Message, and what to do |", "|---|---|---|"]
    for kind in (kind for kind in kinds() if kind.stops == stops):
        limit = f". Limit: {kind.limit:.3g} {kind.unit}" * bool(kind.limit)
        words = re.sub(r"(\{.*?\})+", "…", kind.message)
        message = f"“{words}” " if re.search(r"\w", words) else ""
        name = f"{kind.title} (`{kind.code}`)"
        rows.append(f"| {name} | {kind.holds}{limit}. | {message}{kind.remedy} |")
    return "\n".join(rows).replace("*", r"\*")


def list_findings(app, page, text):
    """The tables of stops and of warnings come from the monitors' own declarations."""
    if page == "troubleshooting":
        for marker, stops in (("<!-- stops -->", True), ("<!-- warnings -->", False)):
            text[0] = text[0].replace(marker, findings_table(stops))


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", show_sources)
    app.connect("source-read", list_findings)
