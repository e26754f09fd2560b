"""A copy of a .geo script that can only make geometry, or else the refusal of the script.

Gmsh never sees the user's files. It gets copies in an empty folder, with no comments and under
names that are ours, so it finds no `.opt` file beside them, and runs only what was checked here.
"""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from contactfx.decoding import decoded
from contactfx.errors import InputError
from contactfx.meshes.file_access import check_is_file, check_size

_DEEDS = {
    "runs another program": "System SystemCall NonBlockingSystemCall OnelabRun SendToServer "
    "ExternalProcess CommandLine Solver",
    "writes or deletes files": "Save Print CreateDir DeleteFile RenameFile",
    "runs a plugin, which may write files": "Plugin",
    "runs text that cannot be checked": "Parse StringToName S2N",
    "reads the environment": "GetEnv",
    "ends Gmsh before it has meshed": "Exit",
}
_REFUSED = {word: deed for deed, words in _DEEDS.items() for word in words.split()}
_OUTWARD_OPTION = re.compile("FileName|FileTo|FilePattern|Command|Executable|Editor|Interpreter")
_READERS = "Include", "Merge", "MergeWithBoundingBox", "ShapeFromFile", "ListFromFile", "FileExists"
# Gmsh picks these readers by the suffix. It runs a file of almost any other as a script.
_SHAPES = ".step", ".stp", ".iges", ".igs", ".brep", ".stl"
_SCRIPTS = ".geo", ".geo_unrolled", ".pos"

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)|(?P<space>[ \t\n\f]+)|(?P<text>"[^"]*"|'[^']*')"""
    r"""|(?P<unclosed>/\*|["'])|(?P<word>[A-Za-z_]\w*)|(\d+\.?\d*|\.\d+)([Ee][-+]?\d+)?|.""",
    re.DOTALL | re.ASCII,
)
_LONGEST_TEXT, _LONGEST_LINE = 1000, 4000  # bytes; Gmsh reads longer ones in pieces
_MOST_FILES = 200
_ENDS_A_JUMP = re.compile("\n|EndIf|Else|EndFor|Return")
_RISKY = re.compile(
    rf"({'|'.join([*_REFUSED, *_READERS, 'Printf'])})(?!\w)|{_OUTWARD_OPTION.pattern}", re.ASCII
)


@dataclass
class _Token:
    kind: str | None
    text: str
    line: int


@dataclass
class Script:
    """The checked copies of a script and of all that it reads.

    Attributes:
        copies: By the path of each of the user's files and its copy's suffix, that copy.
        words: The commands, options and variables that the scripts name.
    """

    folder: Path
    copies: dict[tuple[Path, str], Path] = field(default_factory=dict)
    words: set[str] = field(default_factory=set)

    def add(self, path: Path) -> Path:
        """Check a script, and give its copy. Errors are worded to follow the script's name."""
        if known := self.copies.get((path.resolve(), ".geo")):
            return known
        copy, tokens = self._place(path, ".geo"), _tokens(decoded(path.read_bytes()))
        code = [token for token in tokens if token.kind != "space"]
        _check_commands(code)
        _check_jumps(tokens)
        self.words |= {token.text for token in code if token.kind == "word"}
        for at, token in enumerate(code):
            if token.text in _READERS:
                name = _file_name(code, at)
                name.text = f'"{self._input(token, path.parent / name.text[1:-1]).name}"'
        # The space keeps Gmsh from taking the first characters for the signature of a format.
        copy.write_text(" " + "".join(token.text for token in tokens) + "\n", "utf-8")
        return copy

    def in_users_terms(self, message: str) -> str:
        """A message of Gmsh's, with the names of the files in place of those of the copies."""
        names = {copy.name: path.name for (path, _), copy in self.copies.items()}
        message = message.replace(f"{self.folder}/", "")
        return re.sub(r"input_\d+\.\w+", lambda name: names.get(name[0], name[0]), message)

    def _place(self, path: Path, suffix: str) -> Path:
        if len(self.copies) >= _MOST_FILES:
            raise InputError(f"is one of more than {_MOST_FILES} files. Join some of them.")
        copy = self.folder / f"input_{len(self.copies)}{suffix}"
        return self.copies.setdefault((path.resolve(), suffix), copy)

    def _input(self, command: _Token, path: Path) -> Path:
        """The copy of a file that a command reads."""
        suffix = path.suffix.lower()
        try:
            if command.text == "FileExists":
                copy = self._place(path, ".mark")
                if path.exists():
                    copy.touch()
                return copy
            check_is_file(path)
            check_size(path.stat().st_size, "is")
            if command.text == "Include" or (command.text[:5] == "Merge" and suffix in _SCRIPTS):
                return self.add(path)
            if command.text == "ListFromFile":
                return shutil.copyfile(path, self._place(path, ".list"))
            if suffix in _SHAPES:
                return shutil.copyfile(path, self._place(path, suffix))
            raise InputError(f"Gmsh might run. Use one of {', '.join(_SHAPES)} or .geo.")
        except OSError as error:
            fault = f"cannot be read: {error.strerror}."
        except InputError as error:
            fault = error.message
        raise InputError(f"reads {path.name} on line {command.line}, which {fault}")


def _tokens(source: str) -> list[_Token]:
    """The script as Gmsh's lexer divides it, with white space in place of comments."""
    if "\0" in source:
        raise InputError("is not text, so it is no .geo script. Check the path.")
    tokens, line = [], 1
    for match in _TOKEN.finditer(source):
        kind, text, breaks = match.lastgroup, match[0], match[0].count("\n")
        if kind == "unclosed":
            raise InputError(f"has a {text} on line {line} that is never closed. Close it.")
        if kind == "text" and len(text.encode()) > _LONGEST_TEXT:
            raise InputError(f"has a text on line {line} that is too long for Gmsh. Shorten it.")
        if kind == "comment":
            kind, text = "space", " " + "\n" * breaks
        tokens.append(_Token(kind, text, line))
        line += breaks
    return tokens


def _refusal(token: _Token, word: str, deed: str) -> InputError:
    return InputError(
        f"is refused: {word} on line {token.line} {deed}. A script may only make geometry and a "
        "mesh here. Remove that, or if you trust the script, run Gmsh yourself and use its .msh."
    )


def _check_commands(code: list[_Token]) -> None:
    for at, token in enumerate(code):
        if token.text in _REFUSED:
            raise _refusal(token, token.text, _REFUSED[token.text])
        is_option = token.kind == "word" and at > 0 and code[at - 1].text == "."
        if is_option and _OUTWARD_OPTION.search(token.text):
            raise _refusal(token, token.text, "is an option that names a file or a program")
        if token.text == "Printf" and _is_redirected(code, at):
            raise _refusal(token, "Printf", "writes to a file")


def _is_redirected(code: list[_Token], start: int) -> bool:
    depth = 0
    for at in range(start + 1, len(code)):
        text = code[at].text
        depth += (text in ("(", "[")) - (text in (")", "]"))
        if text == ";" or (text == ">" and depth <= 0):
            return text == ">"
    return False


def _check_jumps(tokens: list[_Token]) -> None:
    """Gmsh jumps through loops and branches by lines and by raw characters, and not by tokens.

    Where a jump could land inside a text or a word, no part of one may be a command either.
    """
    lines = "".join(token.text for token in tokens).encode().split(b"\n")
    if max(map(len, lines)) > _LONGEST_LINE or any(
        token.kind == "text" and _ENDS_A_JUMP.search(token.text) for token in tokens
    ):
        for token in tokens:
            if token.text not in (*_READERS, "Printf") and (found := _RISKY.search(token.text)):
                raise _refusal(token, found[0], "is in a text or a name that Gmsh might run")


def _file_name(code: list[_Token], at: int) -> _Token:
    """The text that a command reads its file's name from, which must be all of that name."""
    following = code[at + 1 : at + 4]
    match ["text" if token.kind == "text" else token.text[:1] for token in following]:
        case ["text", ";", *_]:
            return following[0]
        case ["(" | "[", "text", ")" | "]"]:
            return following[1]
    raise InputError(
        f"is refused: {code[at].text} on line {code[at].line} computes the name of its file, so "
        "that file cannot be checked. Write the name in quotes."
    )
