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


def is_comment(line: str) -> bool:
    """Whether a fixed-form line holds no part of a statement."""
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


def _stands_apart(line: str) -> bool:
    return line[LAST_COLUMN - 2 : LAST_COLUMN].isspace()


def _is_number(line: str) -> bool:
    """Whether a line ends in a field that stands apart and counts up to column 80."""
    return len(line) == CARD and _stands_apart(line) and re.fullmatch(r".*\d{3}", line) is not None and _has_label(line)


def _cannot_join(line: str) -> bool:
    """Whether a word stands apart after column 72 that, as code, would be glued to the name or number before it."""
    before, after = line[6:LAST_COLUMN].rstrip(), line[LAST_COLUMN:].lstrip()
    in_string = before.count("'") % 2 or before.count('"') % 2
    return _stands_apart(line) and not in_string and before[-1:].isalnum() and after[0].isalnum()


def _has_label(line: str) -> bool:
    return len(line) <= CARD and _LABEL.fullmatch(line[LAST_COLUMN:]) is not None


def _has_mark(line: str) -> bool:
    """Whether something, such as *NEW, stands apart and is set against an end of the sequence field."""
    return _stands_apart(line) and (len(line) == CARD or (len(line) < CARD and line[LAST_COLUMN] != " "))


def _has_remark(line: str) -> bool:
    """Whether a ! comment begins by column 72."""
    return "!" in re.sub(r"""'[^']*('|$)|"[^"]*("|$)""", "", line[6:LAST_COLUMN])


def _runs_over(line: str) -> bool:
    # An & in column 73 makes a file valid in both forms.
    return line[LAST_COLUMN:].strip()[:1] not in ("", "!", "&") and not _has_remark(line)


def _numbered(over: dict[int, str], statements: int) -> set[int]:
    """The rows that surely end in a sequence field, of those that run past column 72."""
    widths = [len(line) for line in over.values() if line[LAST_COLUMN - 1] == " "]
    usual = max(set(widths), key=widths.count, default=0)
    alike = {row: line for row, line in over.items() if len(line) == usual}
    numbers = {row for row, line in over.items() if _is_number(line)}
    if widths.count(usual) <= max(1, statements / 2):
        return numbers
    if any(line[:LAST_COLUMN].strip().lower() == "end" for line in alike.values()):  # nothing can go on from END
        fields = {row: line[LAST_COLUMN - 1 :] for row, line in alike.items()}
        return numbers.union(row for row, field in fields.items() if field[0] == " " or _LABEL.fullmatch(field[1:]))
    return numbers.union(row for row, line in alike.items() if _has_label(line))


def read_cards(text: str, line_length: int | None) -> Card:
    """Read fixed form. With a `line_length`, every line is simply cut there."""
    lines = [line.rstrip() for line in text.split("\n")]
    code = {row: _without_tabs(line) for row, line in enumerate(lines) if not is_comment(line)}
    over = {} if line_length else {row: line for row, line in code.items() if _runs_over(line)}
    numbers = _numbered(over, len(code))
    over = {row: line for row, line in over.items() if row not in numbers and not _cannot_join(line)}
    doubtful = [row for row, line in over.items() if _has_label(line) or _has_mark(line)]
    if len(doubtful) < len(over) and not numbers:  # written for long lines throughout
        doubtful = [row for row in doubtful if _stands_apart(over[row])]
    overlong = over.keys() - set(doubtful)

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
        if not line.strip() or (line.lstrip()[0] in "!#" if free else is_comment(line)):
            continue
        start = len(line) - len(line.lstrip(" \t&")) if free else 6
        head, body = line[:start], line[start:].partition("!")[0]
        if not (continued if free else head[5] not in " 0"):
            keyword = re.match(r"\s*c *o *m *m *o *n(?![^;]*=)", body, re.IGNORECASE)
            inside = opening = keyword is not None
            if keyword:
                head, body = head + keyword[0], body[keyword.end() :]
        continued = body.rstrip().endswith("&")
        if inside:
            if opening and body.strip(" \t&"):
                body, opening = body if body.lstrip()[0] == "/" else " //" + body, False
            lines[row] = head + re.sub(r"/\s*/", f"/{BLANK_COMMON}/", body)
    return "\n".join(lines)
