"""Reading an MPS file line by line.

HiGHS's reader names no line in its errors, and some of its versions read `2,5` as 2, skip unknown
names, or minimise on `OBJSENSE MAXIMIZE`.
"""

import math
import re
from array import array
from collections.abc import Iterator
from typing import Self

from thesis_lib.readers.numerals import is_number
from thesis_lib.readers.text import TextFile, quoted

MAX_LINE = 4096  # characters, except in a comment
INFINITE = 1e20  # a bound or right-hand side this large stands for none

_LINE = re.compile(r"^(?!\*)[^\S\n]*+\S.*", re.MULTILINE)  # neither blank nor a comment
_FIXED = re.compile(r"\s(..)\s(.{8})\s\s(.{8})\s\s(.{14})\s(.{8})\s\s(.*)")  # the six fields
_MARKER = re.compile("['\"]*MARKER['\"]*", re.IGNORECASE)
_PREAMBLE = "NAME", "OBJSENSE", "OBJSENS", "OBJNAME"
_SECTIONS = *_PREAMBLE, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"
_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"], "quadratic terms"),
    **dict.fromkeys(["SOS", "SETS"], "special ordered sets"),
    **dict.fromkeys(["INDICATORS", "GENCONS", "PWLOBJ"], "logical or piecewise linear terms"),
    "CSECTION": "cones",
}
_DISCRETE = {"BV": "a binary integer", "LI": "an integer", "UI": "an integer"}
_DISCRETE |= {"SC": "a semi-continuous", "SI": "a semi-integer"}
_ONLY_LINEAR = "only linear programs are read"
_EXPECTED = {
    "ROWS": "a type (N, L, G or E) and a name",
    "COLUMNS": "a column, then one or two pairs of a row and a number",
    "RHS": "one or two pairs of a row and a number",
    "RANGES": "one or two pairs of a row and a number",
    "BOUNDS": "a type (UP, LO, FX, FR, MI or PL), a column and a number",
    "OBJSENSE": "MAX or MIN",
}


class Parser:
    """What one reading of a file found. With `fixed`, fields are cut by column and not by space."""

    def __init__(self, file: TextFile, fixed: bool) -> None:
        self.file, self.fixed, self.error = file, fixed, file.error
        self.maximize: bool | None = None
        self.objective = ""  # the name of its row
        self.rows, self.kinds = dict[str, int](), dict[str, str]()
        self.columns: dict[str, int] = {}
        self.values, self.indices, self.starts = array("d"), array("i"), array("i")  # by column
        self.rhs, self.ranges = dict[str, float](), dict[str, float]()
        self.lower, self.upper = dict[str, float](), dict[str, float]()
        self._bound_lines: dict[str, int] = {}
        self._sets: dict[str, str] = {}  # the name of each section's first set
        self._met: set[str] = set()  # the sections so far, from ROWS on
        self._given: set[str] = set()  # the rows named so far in this column or section
        self._section = self._column = ""
        self._integers = False

    def read(self) -> Self:
        for line in self._lines():
            words = line.split()
            if not self._heading(words, indented=line[0].isspace()):
                self._record(self._cut(line) if self.fixed and self._met else words)
        if self._section != "ENDATA":
            raise self.error("the file ends without ENDATA, so it may be cut short")
        if not self.columns:
            raise self.error("the file has no variables; they belong under COLUMNS")
        for column, upper in self.upper.items():
            if upper < 0 and column not in self.lower:
                self.lower[column] = -math.inf
                cause = f"column {quoted(column)} has a negative upper bound and no lower bound, "
                cause += "so the lower bound is taken as -inf; some programs keep 0"
                self.file.note("negative", cause, self._bound_lines[column])
        return self

    def _lines(self) -> Iterator[str]:
        for line in map(str.rstrip, self.file.lines(_LINE)):
            if line.lstrip().startswith("*") and not self._may_be_record(line.split(maxsplit=5)):
                self.file.note("star", "the line is taken as a comment, though its * is indented")
                continue
            self.file.check_limit(len(line), MAX_LINE, "characters in a line")
            if self._section == "ENDATA":
                raise self.error("there is more after ENDATA; a file holds one linear program")
            yield self._without_comment(line) if "$" in line else line

    def _may_be_record(self, words: list[str]) -> bool:
        """A name may begin with a star. Two parts of a record show that this line is one."""
        if self._section not in ("COLUMNS", "RHS", "RANGES") or len(words) < 2:
            return False
        has_name, has_row = bool(words[0].strip("*")), words[1] in self.rows
        return has_name + has_row + is_number(words[-1]) > 1

    def _without_comment(self, line: str) -> str:
        """A $ in field 3 or later starts a comment, unless it starts a name that was declared."""
        fields = [(word.start(), word[0]) for word in re.finditer(r"\S+", line)]
        has_type = self._section in ("ROWS", "BOUNDS") and len(fields[0][1]) <= 2
        fixed_fields = [(start, line[start : start + 8].rstrip()) for start in (14, 39)]
        for start, field in fixed_fields if self.fixed else fields[1 + has_type :]:
            if field.startswith("$") and field not in self.rows and field not in self.columns:
                return line[:start].rstrip() or line
        return line

    def _cut(self, line: str) -> list[str]:
        fields = _FIXED.fullmatch(line.ljust(49))
        if not fields:
            raise self.error("the fields are not in the fixed columns of the format")
        return list(filter(None, map(str.strip, fields.groups())))

    def _heading(self, words: list[str], *, indented: bool) -> bool:
        word, rest = words[0].upper(), words[1:]
        if rest and self._met and (indented or len(rest) > 1):
            return False
        if word in _REFUSED:
            raise self.error(f"{word} declares {_REFUSED[word]}; {_ONLY_LINEAR}")
        if word not in _SECTIONS:
            return False
        if word in self._met or (word in ("RHS", "RANGES", "BOUNDS") and not self.columns):
            raise self.error(f"{word} is out of place; the order is ROWS, COLUMNS, then the rest")
        self._section, self._given = word, set()
        if word not in _PREAMBLE:
            self._met.add(word)
            if rest:
                self.file.note("heading", f"{quoted(' '.join(rest))} after {word} is ignored")
        elif rest and word != "NAME":
            self._record(rest)
        return True

    def _record(self, fields: list[str]) -> None:
        first, word = fields[0], fields[0].upper()
        match self._section, len(fields):
            case "COLUMNS", 3 if fields[1] not in self.rows and _MARKER.fullmatch(fields[1]):
                marker = fields[2].strip("'\"").upper()
                if marker not in ("INTORG", "INTEND"):
                    raise self.error(f"the marker {quoted(marker)} is no part of a linear program")
                self._integers = marker == "INTORG"
            case "COLUMNS", 3 | 5:
                self._entries(first, fields[1:])
            case "ROWS", 2 if word in ("N", "L", "G", "E"):
                self._row(word, fields[1])
            case "RHS" | "RANGES", 2 | 3 | 4 | 5:
                named = len(fields) % 2
                if not named or self._in_first_set(first):
                    self._sides(fields[named:])
            case "BOUNDS", 2 | 3 | 4 if word in ("UP", "LO", "FX", "FR", "MI", "PL", *_DISCRETE):
                self._bound(word, fields[1:])
            case "OBJSENSE" | "OBJSENS", 1 if re.fullmatch("M(AX|IN)(IMI[SZ]E)?", word):
                if self.maximize is not None:
                    self.file.note("sense", "the sense is given twice; the last holds")
                self.maximize = word.startswith("MAX")
            case "OBJNAME", 1 if not self._met and not self.objective:
                self.objective = first
            case _:
                expected = _EXPECTED.get(self._section, "an MPS section, or a comment after *")
                raise self.error(f"expected {expected}, but found {quoted(' '.join(fields))}")

    def _row(self, kind: str, name: str) -> None:
        if name in self.rows:
            raise self.error(f"row {quoted(name)} is declared twice")
        self.rows[name], self.kinds[name] = len(self.rows), kind
        if kind == "N" and self.objective in ("", name):
            self.objective = name
        elif kind == "N":
            self.file.note("free", f"row {quoted(name)} is ignored, like any further row of type N")

    def _entries(self, column: str, pairs: list[str]) -> None:
        if self._integers:
            raise self.error(f"{quoted(column)} is an integer variable; {_ONLY_LINEAR}")
        if column != self._column:
            if column in self.columns:
                raise self.error(f"the lines of column {quoted(column)} must be kept together")
            if self.objective and self.kinds.get(self.objective) != "N":
                raise self.error(f"OBJNAME names {quoted(self.objective)}, which is no N row")
            self.columns[column], self._column, self._given = len(self.columns), column, set()
            self.starts.append(len(self.values))
        for row, token in self._pairs(pairs):
            self.indices.append(self.rows[row])
            self.values.append(self.file.number(token))

    def _sides(self, pairs: list[str]) -> None:
        for row, token in self._pairs(pairs):
            kind, value = self.kinds[row], self._limit(token)
            if kind == "N" and (self._section == "RANGES" or row != self.objective):
                self.file.note("N", f"the number for row {quoted(row)}, of type N, is ignored")
            elif self._section == "RANGES":
                self.ranges[row] = value
            elif math.isinf(value) and kind != ("L" if value > 0 else "G"):
                raise self.error(f"row {quoted(row)} cannot have an infinite right-hand side")
            else:
                self.rhs[row] = value
            if row in self.ranges and math.isinf(self.rhs.get(row, 0)):
                raise self.error(f"row {quoted(row)} has a range and an infinite right-hand side")

    def _bound(self, kind: str, fields: list[str]) -> None:
        """The set's name may be left out, and a type that needs no number may still carry one."""
        needs_number = kind in ("UP", "LO", "FX")
        named = len(fields) == 3 or (not needs_number and fields[-1] in self.columns and fields[1:])
        group, column, number, *_ = [*fields, ""] if named else ["", *fields, ""]
        if needs_number and (not number or (column not in self.columns and number in self.columns)):
            raise self.error(f"a bound of type {kind} needs a column and a number")
        if column not in self.columns:
            raise self.error(f"column {quoted(column)} is not declared under COLUMNS")
        if kind in _DISCRETE:
            raise self.error(f"{quoted(column)} is {_DISCRETE[kind]} variable; {_ONLY_LINEAR}")
        if group and not self._in_first_set(group):
            return
        if kind in ("LO", "FX", "MI", "FR"):
            self._set_bound(self.lower, column, number if needs_number else "", -math.inf)
        if kind in ("UP", "FX", "PL", "FR"):
            self._set_bound(self.upper, column, number if needs_number else "", math.inf)
            self._bound_lines[column] = self.file.line

    def _set_bound(self, side: dict[str, float], column: str, number: str, none: float) -> None:
        value = self._limit(number) if number else none
        if value == -none:
            raise self.error(f"column {quoted(column)} cannot have the bound {value}")
        if side.get(column, none) not in (none, value):
            self.file.note("twice", f"column {quoted(column)} is bounded twice; the last holds")
        side[column] = value

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, str]]:
        for row, token in zip(fields[::2], fields[1::2], strict=True):
            if row not in self.rows:
                raise self.error(f"row {quoted(row)} is not declared under ROWS")
            if row in self._given:
                raise self.error(f"row {quoted(row)} is given a second number; keep one")
            self._given.add(row)
            yield row, token

    def _in_first_set(self, name: str) -> bool:
        first = self._sets.setdefault(self._section, name)
        if name != first:
            cause = f"only the first {self._section} set, {quoted(first)}, is used"
            self.file.note(self._section, f"{cause}; {quoted(name)} is ignored")
        return name == first

    def _limit(self, token: str) -> float:
        is_infinite = re.fullmatch("(?ia)[+-]?inf(inity)?", token)
        value = float(token) if is_infinite else self.file.number(token)
        return value if abs(value) < INFINITE else value * math.inf
