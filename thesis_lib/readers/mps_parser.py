"""Reading an MPS file line by line.

HiGHS's reader names no line in its errors, and some of its versions read `2,5` as 2, skip unknown
names, or minimise on `OBJSENSE MAXIMIZE`.
"""

import math
import re
from array import array

from thesis_lib.readers.numerals import is_number
from thesis_lib.readers.text import FilePath, Notes, file_error, parse_number, quoted

MAX_LINE = 4096  # characters, except in a comment
INFINITE = 1e20  # a bound or right-hand side this large stands for none

_LINE = re.compile(r"^(?!\*)[^\S\n]*+\S.*", re.MULTILINE)  # neither blank nor a comment
_FIELDS = slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, None)
_GAPS = 0, 3, 12, 13, 22, 23, 38, 47, 48
_PREAMBLE = "NAME", "OBJSENSE", "OBJSENS", "OBJNAME"
_SECTIONS = *_PREAMBLE, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"
_EXPECTED = {
    "ROWS": "a type and a name",
    "COLUMNS": "a column, then one or two pairs of a row and a number",
    "RHS": "one or two pairs of a row and a number",
    "RANGES": "one or two pairs of a row and a number",
    "BOUNDS": "a type, a column and a number",
    "OBJSENSE": "MAX or MIN",
}
_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"], "quadratic terms"),
    **dict.fromkeys(["SOS", "SETS"], "special ordered sets"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
_DISCRETE = {"BV": "a binary integer", "LI": "an integer", "UI": "an integer"}
_DISCRETE |= {"SC": "a semi-continuous", "SI": "a semi-integer"}


class Parser:
    """What one reading of a file found. With `fixed`, fields are cut by column and not by space."""

    def __init__(self, path: FilePath, *, fixed: bool) -> None:
        self.path, self.fixed, self.line, self.notes = path, fixed, 1, Notes(path)
        self.maximize: bool | None = None
        self.objective: int | None = None  # its row
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []  # N, L, G or E for each row
        self.columns: dict[str, int] = {}
        self.values, self.indices, self.starts = array("d"), array("i"), array("i")  # by column
        self.rhs: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self._negative: dict[str, int] = {}  # the line of each negative upper bound
        self._sets: dict[str, str] = {}
        self._sections: list[str] = []  # those met so far, from ROWS on
        self._given: set[str] = set()  # the rows named so far in this column or section
        self._section = self._column = self._objective_name = ""
        self._integers = False

    def read(self, text: str) -> None:
        position = 0
        for match in _LINE.finditer(text):
            self.line += text.count("\n", position, match.start())
            position = match.start()
            self._read_line(match[0].rstrip())
        if self._section != "ENDATA":
            raise self._error("the file ends without ENDATA, so it may be cut short")
        if not self.columns:
            raise self._error("the file has no variables; they belong under COLUMNS")
        for column, line in self._negative.items():
            j = self.columns[column]
            if j not in self.lower and self.upper[j] < 0:
                self.lower[j] = -math.inf
                cause = f"column {quoted(column)} has a negative upper bound and no lower bound, "
                cause += "so the lower bound is taken as -inf; some programs keep 0"
                self.notes.add("negative", cause, line)

    def _read_line(self, line: str) -> None:
        if line.lstrip().startswith("*") and not self._may_be_record(line.split(maxsplit=5)):
            self._note("star", "the line is taken as a comment, although its * is not in column 1")
            return
        if len(line) > MAX_LINE:
            raise self._error(f"the line is longer than the limit of {MAX_LINE} characters")
        if self._section == "ENDATA":
            raise self._error("there is more after ENDATA; a file holds one linear program")
        if "$" in line:
            line = self._without_comment(line)
        words = line.split()
        if not self._heading(words, indented=line[0].isspace()):
            self._record(self._cut(line) if self.fixed and self._sections else words)

    def _may_be_record(self, words: list[str]) -> bool:
        """A name may begin with a star. Two parts of a record show that this line is one."""
        if self._section not in ("COLUMNS", "RHS", "RANGES") or len(words) < 2:
            return False
        has_name, has_row = bool(words[0].strip("*")), words[1] in self.rows
        return has_name + has_row + is_number(words[-1]) > 1

    def _without_comment(self, line: str) -> str:
        """A $ in field 3 or later starts a comment, unless it starts a name that was declared."""
        if self.fixed:
            fields = [(place.start, line[place].rstrip()) for place in _FIELDS[2::2]]
        else:
            words = [(word.start(), word[0]) for word in re.finditer(r"\S+", line)]
            has_type = self._section in ("ROWS", "BOUNDS") and len(words[0][1]) <= 2
            fields = words[2:] if has_type else words[1:]
        for start, field in fields:
            if field.startswith("$") and field not in self.rows and field not in self.columns:
                return line[:start] if line[:start].strip() else line
        return line

    def _heading(self, words: list[str], *, indented: bool) -> bool:
        word, rest = words[0].upper(), words[1:]
        if rest and self._sections and (indented or len(rest) > 1):
            return False
        if word in _REFUSED:
            raise self._error(f"{word} declares {_REFUSED[word]}; only linear programs are read")
        if word not in _SECTIONS:
            return False
        if word in self._sections or (word in ("RHS", "RANGES", "BOUNDS") and not self.columns):
            raise self._error(f"{word} is out of place; the order is ROWS, COLUMNS, then the rest")
        self._section, self._given = word, set()
        if word not in _PREAMBLE:
            self._sections.append(word)
            if rest:
                self._note("heading", f"{quoted(' '.join(rest))} after {word} is ignored")
        elif rest and word != "NAME":
            self._record(rest)
        return True

    def _cut(self, line: str) -> list[str]:
        if any(line[gap : gap + 1].strip() for gap in _GAPS):
            raise self._error("the fields are not in the fixed columns of the format")
        return list(filter(None, (line[place].strip() for place in _FIELDS)))

    def _record(self, fields: list[str]) -> None:
        match self._section, len(fields):
            case "COLUMNS", 3 if fields[1] not in self.rows and _keyword(fields[1]) == "MARKER":
                self._marker(_keyword(fields[2]))
            case "COLUMNS", 3 | 5:
                self._entries(fields[0], fields[1:])
            case "ROWS", 2:
                self._row(fields[0].upper(), fields[1])
            case "RHS" | "RANGES", 2 | 4:
                self._sides("", fields)
            case "RHS" | "RANGES", 3 | 5:
                self._sides(fields[0], fields[1:])
            case "BOUNDS", 2 | 3 | 4:
                self._bound(fields[0].upper(), fields[1:])
            case "OBJSENSE" | "OBJSENS", 1 if re.fullmatch("(?i)M(AX|IN)(IMI[SZ]E)?", fields[0]):
                if self.maximize is not None:
                    self._note("sense", "the sense is given twice; the last holds")
                self.maximize = fields[0].upper().startswith("MAX")
            case "OBJNAME", 1 if not self._sections and not self._objective_name:
                self._objective_name = fields[0]
            case _:
                other = "an MPS section such as ROWS, or a comment after *"
                expected = _EXPECTED.get(self._section, other)
                raise self._error(f"expected {expected}, but found {quoted(' '.join(fields))}")

    def _marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise self._error(f"the marker {quoted(kind)} is no part of a linear program")
        self._integers = kind == "INTORG"

    def _row(self, kind: str, name: str) -> None:
        if kind not in ("N", "L", "G", "E"):
            raise self._error(f"the type of a row is N, L, G or E, not {quoted(kind)}")
        if name in self.rows:
            raise self._error(f"row {quoted(name)} is declared twice")
        self.rows[name] = len(self.rows)
        self.kinds.append(kind)
        if kind == "N" and self.objective is None and self._objective_name in ("", name):
            self.objective = self.rows[name]
        elif kind == "N":
            self._note("free", f"row {quoted(name)} is ignored, like any further row of type N")

    def _entries(self, column: str, pairs: list[str]) -> None:
        if self._integers:
            raise self._not_continuous(column, "an integer")
        if column != self._column:
            if column in self.columns:
                raise self._error(f"the lines of column {quoted(column)} must be kept together")
            if self._objective_name and self.objective is None:
                name = quoted(self._objective_name)
                raise self._error(f"OBJNAME names {name}, which is no N row")
            self.columns[column], self._column, self._given = len(self.columns), column, set()
            self.starts.append(len(self.values))
        for row, token in zip(pairs[::2], pairs[1::2], strict=True):
            self.indices.append(self._index(row))
            self.values.append(parse_number(token, self.path, self.line))

    def _sides(self, group: str, pairs: list[str]) -> None:
        if not self._in_first_set(group):
            return
        for row, token in zip(pairs[::2], pairs[1::2], strict=True):
            i, value = self._index(row), self._limit(token)
            if self.kinds[i] == "N" and (self._section == "RANGES" or i != self.objective):
                self._note("N", f"the number for row {quoted(row)}, of type N, is ignored")
            elif self._section == "RANGES":
                self.ranges[i] = value
            elif math.isinf(value) and self.kinds[i] != ("L" if value > 0 else "G"):
                raise self._error(f"row {quoted(row)} cannot have an infinite right-hand side")
            else:
                self.rhs[i] = value
            if i in self.ranges and math.isinf(self.rhs.get(i, 0)):
                raise self._error(f"row {quoted(row)} has a range and an infinite right-hand side")

    def _bound(self, kind: str, fields: list[str]) -> None:
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL", *_DISCRETE):
            raise self._error(f"{quoted(kind)} is not a type of bound")
        group, column, number = self._bound_fields(kind, fields)
        if kind in _DISCRETE:
            raise self._not_continuous(column, _DISCRETE[kind])
        if not self._in_first_set(group):
            return
        if kind in ("LO", "FX", "MI", "FR"):
            self._set_bound(self.lower, column, number, -math.inf)
        if kind in ("UP", "FX", "PL", "FR"):
            self._set_bound(self.upper, column, number, math.inf)
            if self.upper[self.columns[column]] < 0:
                self._negative[column] = self.line

    def _bound_fields(self, kind: str, fields: list[str]) -> tuple[str, str, str]:
        """The set's name may be left out, and a type that needs no number may still carry one."""
        needs_number = kind in ("UP", "LO", "FX")
        named = len(fields) == 3 or (not needs_number and fields[-1] in self.columns and fields[1:])
        group, column, number, *_ = [*fields, ""] if named else ["", *fields, ""]
        if needs_number and (not number or (column not in self.columns and number in self.columns)):
            raise self._error(f"a bound of type {kind} needs a column and a number")
        if column not in self.columns:
            raise self._error(f"column {quoted(column)} is not declared under COLUMNS")
        return group, column, number if needs_number else ""

    def _set_bound(self, side: dict[int, float], column: str, number: str, none: float) -> None:
        j, value = self.columns[column], self._limit(number) if number else none
        if value == -none:
            raise self._error(f"column {quoted(column)} cannot have the bound {value}")
        if side.get(j, none) not in (none, value):
            self._note("twice", f"column {quoted(column)} is bounded twice; the last holds")
        side[j] = value

    def _index(self, row: str) -> int:
        if row not in self.rows:
            raise self._error(f"row {quoted(row)} is not declared under ROWS")
        if row in self._given:
            raise self._error(f"row {quoted(row)} is given a second number; keep one")
        self._given.add(row)
        return self.rows[row]

    def _in_first_set(self, name: str) -> bool:
        if not name or name == self._sets.setdefault(self._section, name):
            return True
        cause = f"only the first {self._section} set, {quoted(self._sets[self._section])}, is used"
        self._note(self._section, f"{cause}; {quoted(name)} is ignored")
        return False

    def _limit(self, token: str) -> float:
        if re.fullmatch("(?ia)[+-]?inf(inity)?", token):
            return float(token)
        value = parse_number(token, self.path, self.line)
        return value if abs(value) < INFINITE else value * math.inf

    def _note(self, kind: str, cause: str) -> None:
        self.notes.add(kind, cause, self.line)

    def _not_continuous(self, column: str, what: str) -> ValueError:
        return self._error(f"{quoted(column)} is {what} variable; only linear programs are read")

    def _error(self, cause: str) -> ValueError:
        return file_error(self.path, cause, self.line)


def _keyword(field: str) -> str:
    return field.strip("'\"").upper()
