"""The matrices that a MATLAB file states, outright or by plain arithmetic. Nothing is run."""

import operator
import re
from collections.abc import Collection, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.grids import arithmetic
from jaxnet.formats.grids.arithmetic import NamedMatrix, NotKnown, Numbers
from jaxnet.formats.grids.caseformat import CONSTANTS, STRUCTS
from jaxnet.formats.grids.statements import bare, statements, text_rows

Matrix = list[tuple[str, str]]
"""Each row's place, and its numbers with spaces between them."""

REMEDY = "a case is read as data and never run; in MATPOWER, save the result with savecase('plain.m', loadcase(FILE))"

_FUNCTION = re.compile(r"function\b\s*+(?:(\w++|\[[^\]]*+\])\s*+=)?\s*+(\w*)")
_ASSIGNMENT = re.compile(
    r"(?:([A-Za-z][\w.]*+)\s*+([({](?:[=<>~!]=|[^=])*+)?|\[([^\]]*+)\]\s*+)=(?!=)(?:\s|\.\.\..*+)*+"
)
_KEYWORD = re.compile(r"(if|elseif|else|for|parfor|while|switch|try|end(?:if|for|while|switch|_try_catch)?)\b\s*")
_COMPARISON = re.compile(r"([=<>~!]=|[<>])")
_COMPARED = {"==": "eq", "~=": "ne", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_REACHES_OUT = re.compile(r"(?<![\w.])(?:eval(?:c|in)?|feval|assignin)\b")
_PLAIN_LETTERS = dict.fromkeys(map(ord, "0123456789.eE \t\n,+-"))
_OPERATORS = [re.compile(sign + r"(?:(?<=[0-9.].)|(?![0-9.]))") for sign in ("-", r"\+")]  # Apart, they are quicker.
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]{1,9})?|[Ii]nf|NaN|nan)")
_LONGEST_VALUE = 10_000  # letters of a variable's value. Longer ones are tables of costs and the like.
_FREE_WORK = 200_000  # numbers worked on, beside one for each letter of the file


class Contents(NamedTuple):
    """The function's name, and of the fields that were asked for, the matrices and the rows of text."""

    name: str
    matrices: dict[str, Matrix]
    texts: dict[str, list[list[str]]]
    unknown: dict[str, dict[int, str]]
    """By matrix and column: the place and words of a statement that computes it by more than arithmetic."""


def read(text: str, matrices: Collection[str], texts: Collection[str]) -> Contents:
    """These fields of the struct that the file returns. In the oldest files they are variables of their own."""
    name, case = "", _Case(matrices, texts, _FREE_WORK + len(text))
    for position, (line, statement) in enumerate(_followed(statements(text), case)):
        function = _FUNCTION.match(statement)
        if statement == "return" or (function and position):
            break
        if function:
            name, returned = function[2], function[1] or "mpc"
            case.prefix = "" if re.search(r"\bbus\b", returned) else returned.strip("[] ") + "."
        elif statement == "define_constants":
            case.variables |= {key: arithmetic.single(at) for own in CONSTANTS.values() for key, at in own.items()}
        elif statement not in ("endfunction", "clear", "clc"):
            case.assign(line, statement)
    for field, table in case.tables.items():
        case.matrices[field] = [
            (place, " ".join(row)) for (place, _), row in zip(case.matrices[field], table.rows, strict=True)
        ]
    return Contents(name, case.matrices, case.texts, {field: table.unknown for field, table in case.tables.items()})


def _computes(line: int, statement: str, cause: object = None) -> str:
    return f"line {line}: {shown(statement.partition(chr(10))[0])} computes" + (f" ({cause})" if cause else "")


def _refusal(line: int, statement: str, cause: object = None) -> InputError:
    return InputError(f"{_computes(line, statement, cause)}, and {REMEDY}")


def _followed(given: Iterator[tuple[int, str]], case: "_Case") -> Iterator[tuple[int, str]]:
    """Without the parts of an `if` that a constant switches off. Other control of flow is refused."""
    blocks: list[str] = []  # For each open one: "on", "waiting" for a part that holds, or "over".
    opening = (0, "")
    for line, statement in given:
        keyword = _KEYWORD.match(statement)
        word, rest = (keyword[1], statement[keyword.end() :]) if keyword else ("", "")
        is_on = blocks[-1:] in ([], ["on"])
        if not word and is_on:
            yield line, statement
        elif re.search(r"\send\w*\Z", statement) or (rest and (word == "else" or word.startswith("end"))):
            raise _refusal(line, statement)
        elif word.startswith("end"):
            del blocks[-1:]
        elif word.startswith("else") and blocks:
            is_open = blocks[-1] == "waiting"
            blocks[-1] = "over" if not is_open else "on" if word == "else" or case.holds(line, statement) else "waiting"
        elif word and not is_on:
            blocks.append("over")
        elif word == "if":
            opening = opening if blocks else (line, statement)
            blocks.append("on" if case.holds(line, statement) else "waiting")
        elif word:
            raise _refusal(line, statement)
    if blocks:
        raise InputError(f"line {opening[0]}: {shown(opening[1])} has no end; is the file cut short?")


class _Case:
    """What the statements so far have left."""

    def __init__(self, wanted: Collection[str], texts: Collection[str], work: int) -> None:
        self._wanted, self._wanted_texts, self._work = wanted, texts, work
        self._line, self.prefix = 0, "mpc."
        self.matrices: dict[str, Matrix] = {}
        self.tables: dict[str, NamedMatrix] = {}
        """Those of the matrices that a statement has looked into. They then hold the numbers."""
        self.texts: dict[str, list[list[str]]] = {}
        self.variables: dict[str, Numbers | None] = {}
        self._scope = arithmetic.Scope(self.variables, self._table, self._spend)

    def holds(self, line: int, statement: str) -> bool:
        """Whether the condition of an `if` does."""
        self._line, condition = line, statement.partition("if")[2].strip()
        if re.fullmatch(r"\([^()]*\)", condition):
            condition = condition[1:-1].strip()
        if re.fullmatch(r"[~!]\s*[\w.]+", condition):
            condition = condition[1:] + " == 0"
        left, sign, right = parts if len(parts := _COMPARISON.split(condition)) == 3 else (condition, "~=", "0")
        try:
            sides = [arithmetic.value(side, self._scope) for side in (left, right)]
            if any(side.size != 1 or side.item().is_nan() for side in sides):
                raise NotKnown("its condition is not one number")
        except NotKnown as error:
            raise _refusal(line, statement, error) from None
        return getattr(operator, _COMPARED[sign])(*(side.item() for side in sides))

    def assign(self, line: int, statement: str) -> None:
        """Take in a statement, which must be an assignment."""
        self._line, parts = line, _ASSIGNMENT.match(statement)
        if parts is None:
            raise _refusal(line, statement)
        name, index, value = parts[1] or "", (parts[2] or "").strip(), statement[parts.end() :]
        field = self._field(name)
        if field in self._wanted and not index and value.startswith("[") and value.endswith("]"):
            self.matrices[field] = self._matrix(value[1:-1], line + statement.count("\n", 0, parts.end()), name)
            self.tables.pop(field, None)
        elif field in self._wanted_texts and not index and value.startswith("{"):
            self.texts[field] = text_rows(value)
        elif (name, index) == (self.prefix[:-1], "") and value in ("struct()", "struct"):
            for held in (self.matrices, self.tables, self.texts):
                held.clear()
        elif ("eval" in statement or "assignin" in statement) and _REACHES_OUT.search(bare(statement)):
            raise _refusal(line, statement)
        elif index.startswith("(") and (table := self._table(name)):
            self._change(table, index, value, statement)
        else:
            names = [name] if name else re.findall(r"[A-Za-z][\w.]*|~", re.sub(r"\.\.\..*", "", parts[3]))
            self._define(names, "" if index or re.search("[({]", parts[3] or "") else value, statement)

    def _field(self, name: str) -> str:
        return name.removeprefix(self.prefix) if name.startswith(self.prefix) else ""

    def _define(self, names: list[str], value: str, statement: str) -> None:
        known: list[Numbers | None] = [None] * len(names)
        function = value.removesuffix("()")
        if constants := CONSTANTS.get(function):
            known[: len(constants)] = map(arithmetic.single, constants.values())
        elif len(names) == 1 and len(value) < _LONGEST_VALUE:
            try:
                known = [arithmetic.value(value, self._scope)]
            except NotKnown:
                known = [None]
        for name, number in zip(names, known, strict=False):
            name = name.rstrip(".")
            if name + "." == self.prefix or self._field(name).partition(".")[0] in self._wanted:
                raise _refusal(self._line, statement)
            if self._field(name) in self.texts:
                self.texts[self._field(name)] = [[]]  # Names that were changed are not taken.
            self._spend(len(self.variables) // 20)
            self.variables.update({key: None for key in self.variables if key.startswith(name + ".")})
            self.variables[name] = number
            self.variables |= {f"{name}.{key}": arithmetic.single(at) for key, at in STRUCTS.get(function, {}).items()}

    def _change(self, table: NamedMatrix, index: str, value: str, statement: str) -> None:
        """Set a part of a table. Where only its columns can be told, they are marked as not known."""
        try:
            rows, columns = arithmetic.subscripts(index, table, self._scope)
            if re.fullmatch(r"\[\s*\]|''|\"\"", value):
                raise NotKnown("it removes a part of a table")
            spanned, _ = table.spanned(None if isinstance(rows, NotKnown) else rows, None)
        except NotKnown as error:
            raise _refusal(self._line, statement, error) from None
        columns = list(range(table.shape[1])) if columns is None else columns
        try:
            if isinstance(rows, NotKnown):
                raise rows
            table.spanned(rows, columns)
            numbers, shape = arithmetic.value(value, self._scope), (len(spanned), len(columns))
            if 1 in shape and numbers.shape == shape[::-1]:
                numbers = numbers.T
            if numbers.size != 1 and numbers.shape != shape:
                raise NotKnown("its two sides differ in size")
        except NotKnown as error:
            table.unknown |= dict.fromkeys(columns, _computes(self._line, statement, error))
            return
        self._spend(shape[0] * shape[1])
        for row, given in zip(spanned, np.broadcast_to(numbers, shape).tolist(), strict=True):
            for column, number in zip(columns, given, strict=True):
                table.rows[row][column] = arithmetic.spelt(number)
        for column in columns if rows is None else ():
            table.unknown.pop(column, None)

    def _table(self, name: str) -> NamedMatrix | None:
        field = self._field(name)
        if field in self.matrices and field not in self.tables:
            rows = [row.split() for _, row in self.matrices[field]]
            for (place, _), row in zip(self.matrices[field], rows, strict=True):
                if len(row) != len(rows[0]):
                    raise uneven(place, len(row), field, len(rows[0]))
            self.tables[field] = NamedMatrix(rows)
        return self.tables.get(field)

    def _spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0:
            raise InputError(f"line {self._line}: the file computes far more numbers than it states, and {REMEDY}")

    def _matrix(self, body: str, first_line: int, name: str) -> Matrix:
        rows = _rows(body, first_line)
        limits.check(len(rows), limits.ARCS, f"rows of {name}")
        if not _is_plain("\n".join(row for _, row in rows)):
            rows = [(place, row if _is_plain(row) else self._computed(place, row, name)) for place, row in rows]
        return [(place, row.replace(",", " ")) for place, row in rows] if "," in body else rows

    def _computed(self, place: str, row: str, name: str) -> str:
        if all(map(_NUMBER.fullmatch, row.replace(",", " ").split())):
            return row
        with located(place):
            try:
                if min(accumulate((letter == "[") - (letter == "]") for letter in row)) < 0:
                    raise NotKnown("the table is computed with")
                numbers = arithmetic.value("[" + " ".join(row.split()) + "]", self._scope)
                if len(numbers) != 1:
                    raise NotKnown("it holds several rows")
            except NotKnown as error:
                raise InputError(f"a cell of {name} is not a number ({error}), and a case is never run") from None
        return " ".join(map(arithmetic.spelt, numbers[0]))


def uneven(place: str, count: int, name: str, width: int) -> InputError:
    """The error for a row that is longer or shorter than the first."""
    return InputError(f"{place} has {count} numbers but the first row of {name} has {width}")


def _is_plain(text: str) -> bool:
    """Whether `text` has only what numbers are made of, and no sign that adds or subtracts."""
    return not text.translate(_PLAIN_LETTERS) and not any(sign.search(text) for sign in _OPERATORS)


def _rows(body: str, first_line: int) -> Matrix:
    rows: Matrix = []
    pending, started = [], 0
    for number, line in enumerate(body.split("\n"), first_line):
        if "%" in line or "#" in line:
            line = line.partition("%")[0].partition("#")[0]
        if "..." in line:
            pending.append(line.partition("...")[0])
            started = started or number
            continue
        if pending:
            line, number, pending, started = " ".join([*pending, line]), started, [], 0
        for part in line.split(";"):
            if part and (part := part.strip(" \t,")):
                rows.append((f"line {number}", part))
    return rows
