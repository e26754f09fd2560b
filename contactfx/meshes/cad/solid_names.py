"""The names of a STEP file's solids, from Gmsh's labels, which are paths through the assembly."""

import re
from collections import Counter
from collections.abc import Sequence

_PRODUCT = re.compile(r"\bPRODUCT\s*\(\s*'((?:[^']|'')*)'\s*,\s*'((?:[^']|'')*)'")
_ESCAPE = re.compile(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})|(''|\\\\)")
# What translators write where the designer gave no name.
_NAMELESS = re.compile(r"Open CASCADE STEP translator.*|Shapes|SOLID|COMPOUND|SHELL|FACE|=>.*|")


def solid_names(labels: Sequence[str], source: str, noun: str) -> list[str]:
    """A different name for each label. `source` is the text of the file."""
    products = {_plain(text) for pair in _PRODUCT.findall(source) for text in pair}
    longest_first = sorted(products, key=lambda product: (-len(product), product))
    names = [_name(label, longest_first) for label in labels]
    counts, numbers = Counter(names), Counter[str]()
    taken = {name for name in names if counts[name] == 1}
    for index, name in enumerate(names):
        if not name or counts[name] > 1:
            while names[index] == name or names[index] in taken:
                numbers[name] += 1
                names[index] = f"{name or noun} {numbers[name]}"
            taken.add(names[index])
    return names


def _plain(text: str) -> str:
    """A string of the file, without its escapes."""

    def letters(match: re.Match[str]) -> str:
        if match[3]:
            return match[3][0]
        return bytes.fromhex(match[1] or f"00{match[2]}").decode("utf-16-be", "replace")

    return _ESCAPE.sub(letters, text.replace("\n", ""))


def _name(label: str, products: Sequence[str]) -> str:
    # A product's own name may hold a slash, as in "1/2 inch nut".
    last = next((name for name in products if name and label.endswith(f"/{name}")), None)
    above, _, piece = label.rpartition("/")
    name = "".join(c if c.isprintable() else " " for c in last or piece)
    # OpenCASCADE appends the numbers of a product's definition to some names.
    name = " ".join(re.sub(r" & & \d+$", "", name).split())
    if not _NAMELESS.fullmatch(name):
        return name
    return _name(above, products) if above and not last else ""
