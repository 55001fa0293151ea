"""The value of a MATLAB expression of numbers, known names, parts of tables and a few functions of one number.

Nothing else has a value here, so no file can call anything, loop or reach outside itself.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxnet.errors import shown

Numbers = NDArray[np.object_]
"""Decimals [rows, columns]. One number is [1, 1]."""
Positions = list[int] | None
"""Rows or columns, from 0. None is all of them."""

_WORKING = Context(prec=34, Emax=308, Emin=-308)
_KEPT = Context(prec=15, Emax=MAX_EMAX, Emin=MIN_EMIN)  # What a double holds for certain, so that 1 / 3 * 3 is 1.
_DEEPEST = 30
_TOKEN = re.compile(
    r"((?:[ \t]|\.\.\..*+\n?|[%#].*+)*+)"
    r"((?:[0-9]++(?:\.(?![*/^])[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+|\.[*/^]|(?s:.)|)"
)
_CONSTANTS = {"pi": repr(math.pi), "Inf": "inf", "inf": "inf", "NaN": "nan", "nan": "nan", "true": "1", "false": "0"}
_FUNCTIONS: dict[str, Callable[[Decimal], Decimal | float]] = {
    "sqrt": Decimal.sqrt,
    "abs": Decimal.copy_abs,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "log10")},
}
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}


class NotKnown(Exception):
    """An expression has no value that can be told from the file alone. The message says why."""


class NamedMatrix:
    """Rows of numbers that can be looked into. Each stays text until it is asked for."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = rows
        self.unknown: dict[int, str] = {}
        """By column: the statement that left it without a value."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0]) if self.rows else 0

    def spanned(self, rows: Positions, columns: Positions) -> tuple[Sequence[int], Sequence[int]]:
        """The same positions, spelt out and checked."""
        height, width = self.shape
        if max(rows or [-1]) >= height or max(columns or [-1]) >= width:
            raise NotKnown(f"it reaches outside a table of {height} by {width}")
        return range(height) if rows is None else rows, range(width) if columns is None else columns


class Scope(NamedTuple):
    """What names stand for. `spend` is told of each number worked on, and may end the reading."""

    variables: Mapping[str, Numbers | None]
    table: Callable[[str], NamedMatrix | None]
    spend: Callable[[int], None]


def single(number: int | str | Decimal) -> Numbers:
    """One number."""
    return np.array([[Decimal(number)]], object)


def spelt(number: Decimal) -> str:
    """A computed number as a table holds it."""
    return str(_KEPT.normalize(number))


def value(text: str, scope: Scope) -> Numbers:
    """Of a whole expression."""
    return _parsed(text, scope, _Expression.sum)


def subscripts(text: str, table: NamedMatrix, scope: Scope) -> tuple[Positions | NotKnown, Positions]:
    """The rows and columns of "(ROWS, COLUMNS)". The columns may be known where the rows are not."""
    try:
        return _parsed(text, scope, lambda parser: parser.subscripts(table))
    except NotKnown as error:
        depth, commas = 0, []
        for mark in re.finditer(r"[()\[\]{},]", text):
            depth += (mark[0] in "([{") - (mark[0] in ")]}")
            commas += [mark.start()] * (mark[0] == "," and depth == 1)
        if len(commas) != 1:
            raise
        return error, _parsed("(:" + text[commas[0] :], scope, lambda parser: parser.subscripts(table))[1]


def _parsed(text: str, scope: Scope, rule: Callable[["_Expression"], Any]) -> Any:
    parser = _Expression(text, scope)
    try:
        with localcontext(_WORKING), np.errstate(all="ignore"):
            found = rule(parser)
    except ArithmeticError:
        raise NotKnown("the result is not a finite real number") from None
    parser.expect("")
    return found


class _Expression:
    """Recursive descent, with MATLAB's order of operators and its rules for spaces between brackets."""

    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope, self.at = text, scope, 0
        self.token, self.is_spaced = "", False
        self.brackets: list[str] = []
        self.ends: list[int] = []
        self.take()

    def take(self) -> str:
        taken, found = self.token, _TOKEN.match(self.text, self.at)
        assert found is not None
        self.token, self.is_spaced, self.at = found[2], bool(found[1]), found.end()
        return taken

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self._unexpected()
        self.take()

    def _unexpected(self) -> NotKnown:
        return NotKnown(f"{shown(self.token)} is not plain arithmetic" if self.token else "it is not complete")

    def _starts_an_entry(self) -> bool:
        return self.is_spaced and self.brackets[-1:] == ["["]

    def sum(self) -> Numbers:
        left = self._product()
        while self.token in ("+", "-") and (not self._starts_an_entry() or self.text[self.at : self.at + 1].isspace()):
            left = self._combined(left, self.take(), self._product())
        return left

    def _product(self) -> Numbers:
        left = self._signed(self._power)
        while self.token in ("*", "/", ".*", "./"):
            left = self._combined(left, self.take(), self._signed(self._power))
        return left

    def _signed(self, rule: Callable[[], Numbers]) -> Numbers:
        is_negative = False
        while self.token in ("+", "-"):
            is_negative ^= self.take() == "-"
        return self._combined(single(0), "-", rule()) if is_negative else rule()

    def _power(self) -> Numbers:
        left = self._operand()
        while self.token in ("^", ".^"):
            left = self._combined(left, self.take(), self._signed(self._operand))
        return left

    def _combined(self, left: Numbers, sign: str, right: Numbers) -> Numbers:
        one, other = left.size == 1, right.size == 1
        by_sign = {"*": one or other, "/": other, "^": one and other}
        if not by_sign.get(sign, one or other or left.shape == right.shape):
            raise NotKnown(f"{sign!r} does not work number by number here")
        self.scope.spend(max(left.size, right.size) * (50 if sign[-1] == "^" else 1))
        return _OPERATIONS[sign[-1]](left, right)

    def _operand(self) -> Numbers:
        if self.token == "(":
            return self._within("(", ")", self.sum)
        if self.token == "[":
            return self._within("[", "]", self._matrix)
        if re.match(r"\.?[0-9]", self.token):
            return single(self.take())
        if not re.match("[A-Za-z]", self.token):
            raise self._unexpected()
        name = self.take()
        is_applied = self.token == "(" and not self._starts_an_entry()
        if is_applied and (table := self.scope.table(name)):
            return self._part(table, *table.spanned(*self.subscripts(table)))
        if name in self.scope.variables:
            if not is_applied and (known := self.scope.variables[name]) is not None:
                return known
        elif is_applied and name in _FUNCTIONS:
            return self._applied(name, self._within("(", ")", self.sum))
        elif not is_applied and name in _CONSTANTS:
            return single(_CONSTANTS[name])
        elif name == "end" and self.ends:
            return single(self.ends[-1])
        raise NotKnown(f"{shown(name)} has no value that the file states")

    def _applied(self, name: str, given: Numbers) -> Numbers:
        self.scope.spend(given.size)
        try:
            return np.frompyfunc(lambda number: Decimal(str(_FUNCTIONS[name](number))), 1, 1)(given)
        except ValueError:
            raise ArithmeticError from None

    def _part(self, table: NamedMatrix, rows: Sequence[int], columns: Sequence[int]) -> Numbers:
        if any(column in table.unknown for column in columns):
            raise NotKnown("it uses a column that was computed in another way")
        self.scope.spend(len(rows) * len(columns))
        numbers = [Decimal(table.rows[row][column]) for row in rows for column in columns]
        return np.array(numbers, object).reshape(len(rows), len(columns))

    def _within(self, opening: str, closing: str, rule: Callable[[], Any]) -> Any:
        if len(self.brackets) >= _DEEPEST:
            raise NotKnown("its brackets are nested too deeply")
        self.brackets.append(opening)
        self.expect(opening)
        found = rule()
        self.brackets.pop()
        self.expect(closing)
        return found

    def _matrix(self) -> Numbers:
        rows: list[list[Numbers]] = [[]]
        is_parted = True
        while self.token != "]":
            if self.token in (",", ";", "\n"):
                rows += [] if self.take() == "," else [[]]
                is_parted = True
            elif is_parted or self.is_spaced:
                rows[-1].append(self._range())
                self.scope.spend(rows[-1][-1].size)
                is_parted = False
            else:
                raise self._unexpected()
        try:
            return np.vstack([np.hstack(row) for row in rows if row])
        except ValueError:
            raise NotKnown("its brackets hold no full table of numbers") from None

    def _range(self) -> Numbers:
        first = self.sum()
        if self.token != ":":
            return first
        self.take()
        ends = _whole(first) + _whole(self.sum())
        if len(ends) != 2:
            raise NotKnown("a range needs one number at each end")
        self.scope.spend(max(0, ends[1] - ends[0]))
        return np.array([list(map(Decimal, range(ends[0], ends[1] + 1)))], object)

    def subscripts(self, table: NamedMatrix) -> tuple[Positions, Positions]:
        def both() -> tuple[Positions, Positions]:
            rows = self._subscript(table.shape[0])
            self.expect(",")
            return rows, self._subscript(table.shape[1])

        return self._within("(", ")", both)

    def _subscript(self, size: int) -> Positions:
        if self.token == ":":
            self.take()
            return None
        self.ends.append(size)
        positions = [number - 1 for number in _whole(self._range())]
        self.ends.pop()
        if len(set(positions)) < len(positions):  # As in a mask of true and true, which means something else.
            raise NotKnown("it names a row or column twice")
        return positions


def _whole(numbers: Numbers) -> list[int]:
    listed = numbers.ravel("F").tolist()
    if not all(number.is_finite() and 1 <= number < 10**9 and number == int(number) for number in listed):
        raise NotKnown("rows and columns are counted in whole numbers from 1")
    return list(map(int, listed))
