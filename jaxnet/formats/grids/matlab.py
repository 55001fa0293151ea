"""The matrices that a MATLAB file states outright. Nothing is run, and a file that computes with them is refused."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from jaxnet import limits
from jaxnet.errors import InputError, shown

Matrix = list[tuple[str, str]]
"""Each row's place, and its numbers with spaces between them."""

_BLOCK_MARK = re.compile(r"(?m)^[ \t]*[%#]([{}])[ \t]*$")
_GAP = re.compile(r"(?:[\s;,]++|[%#].*+)*+")
_OUTSIDE = re.compile(r"""[\[\]{}()'"%#;,\n]""")
_INSIDE = re.compile(r"""[\[\]{}()'"%#]""")
_STRING = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n]|"")*+)\"""")
_STRING_OR_COMMENT = re.compile(rf"{_STRING.pattern}|[%#].*")
_FUNCTION = re.compile(r"function\b\s*+(?:(\w++|\[[^\]]*+\])\s*+=)?\s*+(\w*)")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+(?:\s*+[({][^=]*+)?|\[[^\]]*+\])\s*+=(?!=)(?:\s|\.\.\..*+)*+")
_PLAIN_LETTERS = dict.fromkeys(map(ord, "0123456789.eE \t\n+-"))
_OPERATORS = ("- ", "+ ", "-\t", "+\t", "-\n", "+\n")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?|[Ii]nf|NaN|nan)")


class Contents(NamedTuple):
    """The function's name, and of the fields that were asked for, the matrices and the lists of text."""

    name: str
    matrices: dict[str, Matrix]
    texts: dict[str, list[str]]


def read(text: str, matrices: Collection[str], texts: Collection[str]) -> Contents:
    """These fields of the struct that the file returns. In the oldest files they are variables of their own."""
    name, prefix = "", "mpc."
    found = Contents("", {}, {})
    for position, (line, statement) in enumerate(_statements(_without_blocks(text))):
        function = _FUNCTION.match(statement)
        if statement == "return" or (function and position):
            break
        if function:
            name, returned = function[2], function[1] or "mpc"
            is_struct = not re.search(r"\bbus\b", returned)
            prefix = returned.strip("[] ") + "." if is_struct else ""
        elif statement not in ("end", "endfunction", "define_constants", "clear", "clc"):
            assignment = _ASSIGNMENT.match(statement)
            target, value = (assignment[1], statement[assignment.end() :]) if assignment else ("", "")
            field = target.removeprefix(prefix) if target.startswith(prefix) else ""
            if field in matrices and value.startswith("[") and value.endswith("]"):
                line += statement.count("\n", 0, len(statement) - len(value))
                found.matrices[field] = _matrix(value[1:-1], line, target)
            elif field in texts and value.startswith("{"):
                strings = (each for each in _STRING_OR_COMMENT.finditer(value) if each[0][0] in "'\"")
                found.texts[field] = [each[0][1:-1].replace(each[0][0] * 2, each[0][0]) for each in strings]
            elif (target, value) in ((prefix[:-1], "struct()"), (prefix[:-1], "struct")):
                found.matrices.clear()
            elif not assignment or _touches(statement, prefix, matrices):
                raise InputError(
                    f"line {line}: {shown(statement.partition(chr(10))[0])} computes, and a case is read as data and "
                    "never run; in MATPOWER, save the result with savecase('plain.m', loadcase(FILE))"
                )
    return found._replace(name=name)


def _touches(statement: str, prefix: str, fields: Collection[str]) -> bool:
    """Whether a statement uses one of the fields, or the struct as a whole."""
    uses = rf"(?<![\w.]){re.escape(prefix)}(?:{'|'.join(fields)})\b"
    if prefix:
        uses += rf"|(?<![\w.]){re.escape(prefix[:-1])}\b(?!\.\w)"
    names = re.findall(r"[A-Za-z][\w.]*", _STRING_OR_COMMENT.sub("", statement))
    return any(re.match(uses, name) for name in set(names))


def _without_blocks(text: str) -> str:
    """Comments between lines of %{ and %} become empty lines."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    return "".join(kept) + ("" if depth else text[start:])


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line where it starts."""
    line, counted, end = 1, 0, 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        end = _end_of_statement(text, start, line)
        yield line, text[start:end].rstrip()


def _end_of_statement(text: str, start: int, line: int) -> int:
    depth, at = 0, start
    while mark := (_INSIDE if depth else _OUTSIDE).search(text, at):
        letter, continued = mark[0], text.rfind("...", at, mark.start())
        if continued >= 0 and text.find("\n", continued, mark.start()) < 0:  # The rest of that line is a comment.
            at = _next_line(text, continued)
        elif letter in "%#;,\n":
            if not depth:
                return mark.start()
            at = _next_line(text, mark.start())
        elif letter in "'\"":
            is_transpose = letter == "'" and (text[mark.start() - 1].isalnum() or text[mark.start() - 1] in ")]}.")
            string = mark if is_transpose else _STRING.match(text, mark.start())
            if string is None:
                raise InputError(f"line {line + text.count(chr(10), start, mark.start())}: a quote is not closed")
            at = string.end()
        else:
            depth, at = depth + (1 if letter in "[{(" else -1), mark.end()
            if depth < 0:
                raise InputError(f"line {line + text.count(chr(10), start, at)}: {letter!r} closes nothing")
    if depth:
        last = line + text.rstrip().count("\n", start)
        what = shown(text[start : start + 200].partition("\n")[0].partition("=")[0].strip())
        raise InputError(f"line {last}: the file ends before {what}, from line {line}, is closed; is it cut short?")
    return len(text)


def _next_line(text: str, at: int) -> int:
    return text.find("\n", at) + 1 or len(text)


def _is_plain(text: str) -> bool:
    """Whether `text` has only what numbers are made of, and no sign that stands alone."""
    text += "\n"
    return not text.translate(_PLAIN_LETTERS) and not any(operator in text for operator in _OPERATORS)


def _matrix(body: str, first_line: int, name: str) -> Matrix:
    rows: Matrix = []
    pending, started = [], 0
    for number, line in enumerate(body.replace(",", " ").split("\n"), first_line):
        if "%" in line or "#" in line:
            line = line.partition("%")[0].partition("#")[0]
        if "..." in line:
            pending.append(line.partition("...")[0])
            started = started or number
            continue
        if pending:
            line, number, pending, started = " ".join([*pending, line]), started, [], 0
        for part in line.split(";"):
            if part and not part.isspace():
                rows.append((f"line {number}", part))
    limits.check(len(rows), limits.ARCS, f"rows of {name}")
    if not _is_plain("\n".join(row for _, row in rows)):
        for place, row in rows:
            for cell in () if _is_plain(row) else row.split():
                if not _NUMBER.fullmatch(cell):
                    raise InputError(f"{place}: {shown(cell)} in {name} is not a number, and a case is never run")
    return rows
