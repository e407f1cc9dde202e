"""Edits to fixed-form text that give it the meaning which it had for the compilers of its day.

Every edit keeps the line numbers.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .columns import is_comment

_HEADING = re.compile(r"(?:[a-z0-9*(),]*?function|(?:recursive)?subroutine)([\w$]+)")
_BEFORE_DECLARATIONS = re.compile(r"(implicit|use|include)(?!.*=[^>])|(parameter|format)\(.*\)$")
_FILE_CARD = re.compile(r"(program[\w$]+)\(.*\)")  # CDC and Cray: PROGRAM MAIN(INPUT, OUTPUT, TAPE6=OUTPUT)
_VENDOR_IO = re.compile(r"(if\(.*\))?((open|close|encode|decode|buffer(in|out))\(|definefile\d)")
_SPELLINGS = {
    r"""^([ \d]{5}[ 0] *(?:IF *\([^'"\n]*\) *)?)ACCEPT(?= *(\*|\d+) *(,|$))""": r"\1READ",  # DEC
    r"^( {6,}(?:REAL|INTEGER|COMPLEX|LOGICAL))( *FUNCTION *[\w$]+) *(\* *\d+)": r"\1\3 \2",  # IBM
}


@dataclass
class _Statement:
    rows: list[int]
    text: str  # in lower case, without blanks, remarks or what strings hold


def _statements(lines: list[str]) -> list[_Statement]:
    statements: list[_Statement] = []
    for row, line in enumerate(lines):
        if is_comment(line):
            continue
        if line[5:6] in " 0" or not statements:
            statements.append(_Statement([], ""))
        statements[-1].rows.append(row)
        statements[-1].text += re.sub(r"""'[^']*'|"[^"]*"|!.*|\s""", "", line[6:].lower())
    return statements


def _units(lines: list[str]) -> Iterator[list[_Statement]]:
    statements, start = _statements(lines), 0
    for end, statement in enumerate(statements, 1):
        if re.fullmatch(r"end((subroutine|function|program|module|blockdata)[\w$]*)?", statement.text):
            yield statements[start:end]
            start = end


def modernise(text: str) -> str:
    """Respell what gfortran knows by another name, and take out what only a main program's loader needed."""
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text, flags=re.IGNORECASE | re.MULTILINE)
    lines = text.split("\n")
    for unit in _units(lines):
        if any(re.search("subroutine|function", statement.text) for statement in unit):
            continue
        for statement in unit:  # of the main program, which never runs
            card = _FILE_CARD.fullmatch(statement.text)
            if card or _VENDOR_IO.match(statement.text):
                first, *rest = statement.rows
                lines[first] = lines[first][:6] + (card[1] if card else "continue")
                for row in rest:
                    lines[row] = ""
    return "\n".join(lines)


def retyped_parameter(text: str) -> tuple[int, str] | None:
    """The line and name of a DEC ``PARAMETER KAPPA = 0.4``, whose type was its value's and now is its initial's."""
    lines = text.split("\n")
    for statement in _statements(lines):
        if re.match(r" *parameter +[a-z]", lines[statement.rows[0]][6:], re.IGNORECASE):
            for name, value in re.findall(r"([\w$]+)=([^,]*)", statement.text.removeprefix("parameter")):
                if "." in value if name[0] in "ijklmn" else value.lstrip("+-").isdigit():
                    return statement.rows[0] + 1, name.upper()
    return None


def declare(text: str, declarations: Mapping[str, str]) -> str:
    """Add a declaration to each unit that `declarations` names, at the first place where one may stand."""
    lines = text.split("\n")
    for heading, *body in list(_units(lines)):
        if (match := _HEADING.match(heading.text)) and match[1] in declarations:
            row = next(one for one in body if not _BEFORE_DECLARATIONS.match(one.text)).rows[0]
            if lines[row][:5].isspace():  # a label would pass to the declaration
                lines[row] = f"      {declarations[match[1]]}; {lines[row][6:]}"
    return "\n".join(lines)
