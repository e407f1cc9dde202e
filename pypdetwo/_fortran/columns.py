"""Source form: fixed or free, tabs, and what the text after column 72 means.

A compiler drops that text without a word, which is right for a sequence number and changes the result if it
is the end of a formula. Here each such line is judged, and the compiler then reads lines of any length.
"""

import re
from dataclasses import dataclass

LAST_COLUMN, CARD = 72, 80
BLANK_COMMON = "blank_common"

_LABEL = re.compile(r" *[A-Za-z0-9][\w .$/-]*")
_TAB_FORMAT = re.compile(r"([ \d]{0,5})\t([1-9]?)")
_DIRECTIVE = re.compile(r"^# *(if|ifdef|ifndef|define|include)\b", re.MULTILINE)
_FREE_STATEMENT = re.compile(
    r"^( {1,4}[a-z]|(subroutine|function|module|program|end)\b)|^ *[^!c*\s][^!\n]{0,70}& *$",
    re.MULTILINE | re.IGNORECASE,
)
_FIXED_COMMENT = re.compile(r"^(\*|c( [^=\n]*|[-*=]{3}.*)?$)", re.MULTILINE | re.IGNORECASE)


@dataclass(frozen=True)
class Card:
    """A fixed-form file with its sequence numbers taken off, read in both ways where that is in doubt."""

    cut: str
    whole: str
    doubtful: tuple[int, str] | None  # the first line on which the two differ, and its text after column 72
    overlong: bool  # some statement runs past column 72 in both


def uses_preprocessor(text: str) -> bool:
    """The suffix does not say: on DOS every name was in capitals."""
    return _DIRECTIVE.search(text) is not None


def looks_free(text: str, named_free: bool) -> bool:
    """The likelier form. The suffix decides unless the text speaks against it."""
    free, fixed = bool(_FREE_STATEMENT.search(text)), bool(_FIXED_COMMENT.search(text))
    return named_free if free == fixed else free


def _is_comment(line: str) -> bool:
    indent = len(line) - len(line.lstrip())
    return not line.strip() or line[0] in "cC*dD#" or (line[indent] == "!" and line[:indent] != " " * 5)


def _without_tabs(line: str) -> str:
    if "\t" not in line:
        return line
    stops = line.expandtabs()
    if match := _TAB_FORMAT.match(line):  # a tab leads to column 7, or to column 6 before a digit
        line = match[1].ljust(5) + (match[2] or " ") + line[match.end() :]
    line = line.replace("\t", " ")
    # An editor that put tabs for blanks kept the sequence field at its place on the screen.
    field = stops[LAST_COLUMN:].lstrip()
    if len(line) < len(stops) == CARD and _is_number(stops) and line.endswith(field):
        return line[: -len(field)].rstrip().ljust(CARD - len(field)) + field
    return line


def _is_number(line: str) -> bool:
    """Whether a line ends in a field that stands apart and counts up to column 80."""
    apart = line[LAST_COLUMN - 2 : LAST_COLUMN].isspace()
    return len(line) == CARD and apart and re.fullmatch(r".*\d{3}", line) is not None and _has_label(line)


def _has_label(line: str) -> bool:
    return len(line) <= CARD and _LABEL.fullmatch(line[LAST_COLUMN:]) is not None


def _has_remark(line: str) -> bool:
    """Whether a ! comment begins by column 72."""
    return "!" in re.sub(r"""'[^']*('|$)|"[^"]*("|$)""", "", line[6:LAST_COLUMN])


def _runs_over(line: str) -> bool:
    # An & in column 73 makes a file valid in both forms.
    return line[LAST_COLUMN:].strip()[:1] not in ("", "!", "&") and not _has_remark(line)


def read_cards(text: str, line_length: int | None) -> Card:
    """Read fixed form. With a `line_length`, every line is simply cut there."""
    lines = [line.rstrip() for line in text.split("\n")]
    code = {row: _without_tabs(line) for row, line in enumerate(lines) if not _is_comment(line)}
    over = {} if line_length else {row: line for row, line in code.items() if _runs_over(line)}
    widths = [len(line) for line in over.values() if line[LAST_COLUMN - 1] == " " and len(line) <= CARD]
    usual = max(set(widths), key=widths.count, default=0)
    deck = widths.count(usual) > max(1, len(code) / 2)  # most lines are numbered alike
    numbers = {
        row
        for row, line in over.items()
        if _is_number(line) or (deck and len(line) == usual and (line[LAST_COLUMN - 1] == " " or _has_label(line)))
    }
    doubtful = [row for row, line in over.items() if row not in numbers and _has_label(line)]
    overlong = over.keys() - numbers - set(doubtful)
    if overlong and not numbers:  # written for long lines throughout
        overlong, doubtful = set(over), []

    def join(whole: set[int]) -> str:
        kept = {row: line if row in whole else line[: line_length or LAST_COLUMN] for row, line in code.items()}
        # A string that is continued takes in the blanks up to column 72.
        return "\n".join(kept[row].ljust(LAST_COLUMN) if row in kept else line for row, line in enumerate(lines))

    first = (doubtful[0] + 1, over[doubtful[0]][LAST_COLUMN:].strip()) if doubtful else None
    return Card(join(overlong), join(overlong | set(doubtful)), first, bool(overlong))


def name_blank_common(text: str, free: bool) -> str:
    """Give blank COMMON a name, without which gfortran does not list its members. For the survey only."""
    lines = text.split("\n")
    inside = opening = continued = False
    for row, line in enumerate(lines):
        if not line.strip() or (line.lstrip()[0] in "!#" if free else _is_comment(line)):
            continue
        start = len(line) - len(line.lstrip(" \t&")) if free else 6
        head, body = line[:start], line[start:].partition("!")[0]
        if not (continued if free else head[5] not in " 0"):
            keyword = re.match(r"\s*common(?![^;]*=)", body, re.IGNORECASE)
            inside = opening = keyword is not None
            if keyword:
                head, body = head + keyword[0], body[keyword.end() :]
        continued = body.rstrip().endswith("&")
        if inside:
            if opening and body.strip(" \t&"):
                body, opening = body if body.lstrip()[0] == "/" else " //" + body, False
            lines[row] = head + re.sub(r"/\s*/", f"/{BLANK_COMMON}/", body)
    return "\n".join(lines)
