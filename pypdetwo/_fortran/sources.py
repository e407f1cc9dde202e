"""Read Fortran files as they survive, with the files that they include.

The compiler sees clean copies under neutral names, line for line. So a build depends on content alone, and
`Sources.restore_names` puts the user's paths back into any message.
"""

import codecs
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._checks import shown
from .._errors import InputError
from .columns import CARD
from .errors import FortranError

FREE_SUFFIXES = (".f90", ".f95", ".f03", ".f08", ".f18")
MAX_BYTES = 1 << 26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Ctrl-Z, padding, page breaks and byte-order marks go; a no-break space is a space.
_CLEANING = {0x1A: None, 0x00: None, 0x0C: None, 0xFEFF: None, 0xA0: " "}
_INCLUDE = re.compile(r"""(?i)(?P<lead>[ \t]*|#[ \t]*)include[ \t]*(['"])(?P<name>.+?)(/(no)?list)?\2""")
_ALIAS = re.compile(r"pypdetwo-source-(\d+)\.f")


def alias(number: int) -> str:
    """The name under which the compiler sees a file."""
    return f"pypdetwo-source-{number}.f"


@dataclass
class Sources:
    """The text of each file and where it came from. `roots` are those to compile; the rest are included."""

    paths: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    roots: list[int] = field(default_factory=list)

    def named_free(self, number: int) -> bool:
        """Whether a file's suffix says free form."""
        return self.paths[number].lower().endswith(FREE_SUFFIXES)

    def family(self, number: int) -> list[int]:
        """A file and all that it includes."""
        included = map(int, _ALIAS.findall(self.texts[number]))
        return [number, *(member for one in included if one > number for member in self.family(one))]

    def restore_names(self, message: str) -> str:
        """A message from the compiler or a routine, with the user's paths in it."""
        return _ALIAS.sub(lambda match: self.paths[int(match[1])], message)


def read_sources(paths: Iterable[object], include_dirs: Sequence[Path]) -> Sources:
    """Read the files and, recursively, what they include."""
    sources, seen = Sources(), set()
    for given in paths:
        if not isinstance(given, str | bytes | os.PathLike):
            raise InputError(f"path = {shown(given)}; it must be the path of a Fortran file")
        name = os.fsdecode(given)
        if "\n" in name or "\0" in name:
            raise InputError(f"path = {shown(name)}; it must be the path of a Fortran file, not its text")
        path = Path(os.path.expanduser(name))
        if path.resolve() not in seen:
            seen.add(path.resolve())
            sources.roots.append(_add(sources, path, [path.parent, *include_dirs], ()))
    if not sources.roots:
        raise InputError("compile_fortran needs the path of at least one Fortran file")
    return sources


def _decode(path: Path) -> str:
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise FortranError(f"{path} is larger than {MAX_BYTES >> 20} MiB; is it Fortran source?")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Only comments and strings can hold such bytes, so the choice of code page changes no number.
        text = raw.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.translate(_CLEANING)
    if "\n" not in text:
        text = text.replace("\x85", "\n")  # EBCDIC's line end
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > len(text) / 100 + 2:
        raise FortranError(f"{path} is a binary file; give the Fortran source")
    text = re.sub(r"\r*\n|\r", "\n", text)
    if "\n" not in (cards := text.rstrip("\n")) and len(cards) % CARD == 0:  # copied from tape, with no line ends
        return "\n".join(cards[start : start + CARD] for start in range(0, len(cards), CARD))
    return text


def _encoding(raw: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return marked
    # Fortran is full of blanks, and they tell the codes apart.
    blanks = {name: raw.count(" ".encode(name) * 2) for name in ("utf-8", "utf-16-le", "cp037")}
    likeliest = max(blanks, key=blanks.__getitem__)
    return "utf-16-be" if likeliest == "utf-16-le" and raw[::2].count(0) > raw[1::2].count(0) else likeliest


def _add(sources: Sources, path: Path, folders: Sequence[Path], parents: tuple[Path, ...]) -> int:
    number = len(sources.paths)
    lines = _decode(path).split("\n")
    sources.paths.append(str(path))
    sources.texts.append("")
    parents = (*parents, path.resolve())
    for row, line in enumerate(lines):
        if not (match := _INCLUDE.match(line)):
            continue
        search = list(dict.fromkeys([path.parent, *folders]))
        found = _find(match["name"], search)
        directive = match["lead"].startswith("#")
        if found is None and directive:
            continue  # it may stand in a branch that the preprocessor skips
        if found is None:
            raise FortranError(
                f"{path}:{row + 1}: the included file {match['name']!r} is not in "
                f"{' or '.join(map(str, search))}; name its folder with flags=['-I', folder]"
            )
        if found.resolve() in parents:
            raise FortranError(f"{path}:{row + 1}: {match['name']!r} includes itself")
        included = alias(_add(sources, found, folders, parents))
        lines[row] = f'#include "{included}"' if directive else f"      include '{included}'"
    sources.texts[number] = "\n".join(lines)
    return number


def _find(name: str, folders: Sequence[Path]) -> Path | None:
    """An included file; failing its exact name, as a system that ignores letter case would find it."""
    for folder in folders:
        if os.path.isfile(folder / name):
            return folder / name
    for folder in folders:
        found = [folder]
        for part in Path(name.strip().replace("\\", "/")).parts:
            found = [match for place in found for match in _matches(place, part)]
        found = [path for path in found if path.is_file()]
        if len(found) > 1:
            raise FortranError(f"the included file {name!r} could be {found[0]} or {found[1]}; rename one")
        if found:
            return found[0]
    return None


def _matches(folder: Path, part: str) -> list[Path]:
    if part in ("..", "/"):
        return [folder / part]
    return sorted(p for p in folder.iterdir() if p.name.lower() == part.lower()) if folder.is_dir() else []
