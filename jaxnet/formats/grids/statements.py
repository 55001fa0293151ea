"""The text of a MATLAB file, cut into statements, and a statement's list of text cut into rows."""

import re
from collections.abc import Iterator

from jaxnet.errors import InputError, shown

_BLOCK_MARK = re.compile(r"(?m)^[ \t]*[%#]([{}])[ \t]*$")
_GAP = re.compile(r"(?:[\s;,]++|[%#].*+)*+")
_OUTSIDE = re.compile(r"""[\[\]{}()'"%#;,\n]""")
_INSIDE = re.compile(r"""[\[\]{}()'"%#]""")
_STRING = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n]|"")*+)\"""")
_STRING_OR_COMMENT = re.compile(rf"{_STRING.pattern}|[%#].*")
_LISTED = re.compile(rf"{_STRING_OR_COMMENT.pattern}|\.\.\..*\n?|[;\n]")


def bare(statement: str) -> str:
    """Without its text in quotes and its comments."""
    return _STRING_OR_COMMENT.sub("", statement)


def text_rows(value: str) -> list[list[str]]:
    """What stands in quotes in each row of a cell array."""
    rows: list[list[str]] = [[]]
    for each in _LISTED.finditer(value):
        if (mark := each[0][0]) in "'\"":
            rows[-1].append(each[0][1:-1].replace(mark * 2, mark))
        elif mark in ";\n":
            rows.append([])
    return [row for row in rows if row]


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


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line where it starts."""
    text = _without_blocks(text)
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
