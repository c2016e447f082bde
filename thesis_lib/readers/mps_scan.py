"""Checking an MPS file line by line, and rewriting it in the one form that HiGHS reads safely.

HiGHS names no line in its errors, and some of its versions read `2,5` as 2, skip unknown names,
or minimise on `OBJSENSE MAXIMIZE`. So it sees only numbers and names that were written here.
"""

import io
import math
import re

from thesis_lib.readers.text import FilePath, file_error, parse_number, quoted

MAX_LINE = 4096  # characters, except in a comment
INFINITE = 1e20  # a bound or right-hand side this large stands for none
TINY = 1e-9  # HiGHS drops entries up to this size, so they go round it

_LINE = re.compile(r"^[^\S\n]*+[^\s*].*", re.MULTILINE)
_FIELDS = slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, None)
_GAPS = 0, 3, 12, 13, 22, 23, 38, 47, 48
_PREAMBLE = "NAME", "OBJSENSE", "OBJSENS", "OBJNAME"
_SECTIONS = *_PREAMBLE, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"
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
_OBJECTIVE, _UNUSED = "cost", "unused"  # HiGHS discards the second free row


class Scan:
    """What one reading of a file found. With `fixed`, fields are cut by column and not by space."""

    def __init__(self, path: FilePath, *, fixed: bool) -> None:
        self.path, self.fixed, self.line = path, fixed, 0
        self.maximize = False
        self.rows: list[str] = []
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.tiny: list[tuple[int, int, float]] = []
        self.notices: dict[str, str] = {}  # the first of each kind
        self._parts = {name: io.StringIO() for name in ("ROWS", "COLUMNS", "RHS", "RANGES")}
        self._aliases: dict[str, str] = {}
        self._kinds: list[str] = []
        self._sets: dict[str, str] = {}
        self._met: list[str] = []
        self._given: set[str] = set()  # the rows named so far in this column or section
        self._section = self._column = self._objective = ""
        self._has_objective = self._integers = False

    def read(self, text: str) -> str:
        """Return the rows and columns as free MPS. The bounds and the sense stay here."""
        position, self.line = 0, 1
        for match in _LINE.finditer(text):
            self.line += text.count("\n", position, match.start())
            position = match.start()
            if len(line := match[0].rstrip()) > MAX_LINE:
                raise self._error(f"the line is longer than the limit of {MAX_LINE} characters")
            words = line.split()
            if self._section == "ENDATA":
                raise self._error("there is more after ENDATA; a file holds one linear program")
            if not self._heading(words, indented=line[0].isspace()):
                self._record(self._cut(line) if self.fixed and self._met[-1:] else words)
        if self._section != "ENDATA":
            raise self._error("the file ends without ENDATA, so it may be cut short")
        if not self.columns:
            raise self._error("the file has no variables; they belong under COLUMNS")
        self._free_negative_columns()
        rows, *rest = (f"{name}\n{part.getvalue()}" for name, part in self._parts.items())
        return "".join(["NAME\n", rows, f" N {_OBJECTIVE}\n N {_UNUSED}\n", *rest, "ENDATA\n"])

    def _heading(self, words: list[str], *, indented: bool) -> bool:
        word, early = words[0].upper(), not self._met
        if len(words) > 1 and not early and (indented or len(words) > 2):
            return False
        if word in _REFUSED:
            raise self._error(f"{word} declares {_REFUSED[word]}; only linear programs are read")
        if word not in _SECTIONS:
            return False
        if word in self._met or (word in ("RHS", "RANGES", "BOUNDS") and not self.columns):
            raise self._error(f"{word} is out of place; the order is ROWS, COLUMNS, then the rest")
        self._section, self._given = word, set()
        if word not in _PREAMBLE:
            self._met.append(word)
        elif word != "NAME" and words[1:]:
            self._record(words[1:])
        return True

    def _cut(self, line: str) -> list[str]:
        if any(line[gap : gap + 1].strip() for gap in _GAPS):
            raise self._error("the fields are not in the fixed columns of the format")
        return [field for place in _FIELDS if (field := line[place].strip())]

    def _record(self, fields: list[str]) -> None:
        match self._section, fields:
            case "COLUMNS", [_, marker, kind] if marker.strip("'\"").upper() == "MARKER" and (
                marker not in self._aliases
            ):
                if (kind := kind.strip("'\"").upper()) not in ("INTORG", "INTEND"):
                    raise self._error(f"the marker {quoted(kind)} is no part of a linear program")
                self._integers = kind == "INTORG"
            case "COLUMNS", [column, *pairs] if len(pairs) in (2, 4):
                self._entries(column, pairs)
            case "ROWS", [kind, name]:
                self._row(kind.upper(), name)
            case "RHS" | "RANGES", _ if 2 <= len(fields) <= 5:
                named = len(fields) % 2
                if self._in_first_set(fields[0] if named else ""):
                    self._sides(fields[named:])
            case "BOUNDS", [kind, *rest] if 1 <= len(rest) <= 3:
                self._bound(kind.upper(), rest)
            case "OBJSENSE" | "OBJSENS", [sense] if re.fullmatch("(?i)M(AX|IN)(IMI[SZ]E)?", sense):
                self.maximize = sense.upper().startswith("MAX")
            case "OBJNAME", [name] if not self._met:
                self._objective = name
            case _:
                expected = {
                    "ROWS": "a type and a name",
                    "COLUMNS": "a column, then one or two pairs of a row and a number",
                    "RHS": "one or two pairs of a row and a number",
                    "RANGES": "one or two pairs of a row and a number",
                    "BOUNDS": "a type, a column and a number",
                    "OBJSENSE": "MAX or MIN",
                }.get(self._section, "an MPS section such as ROWS, or a comment after *")
                raise self._error(f"expected {expected}, but found {quoted(' '.join(fields))}")

    def _row(self, kind: str, name: str) -> None:
        if kind not in ("N", "L", "G", "E"):
            raise self._error(f"the type of a row is N, L, G or E, not {quoted(kind)}")
        if name in self._aliases:
            raise self._error(f"row {quoted(name)} is declared twice")
        if kind != "N":
            self._aliases[name] = alias = f"r{len(self.rows)}"
            self._parts["ROWS"].write(f" {kind} {alias}\n")
            self.rows.append(name)
            self._kinds.append(kind)
        elif not self._has_objective and self._objective in ("", name):
            self._aliases[name], self._has_objective = _OBJECTIVE, True
        else:
            self._aliases[name] = _UNUSED
            self._notice("free", f"row {quoted(name)} is ignored, like any further row of type N")

    def _entries(self, column: str, pairs: list[str]) -> None:
        if self._integers:
            raise self._not_continuous(column, "an integer")
        if column != self._column:
            if column in self.columns:
                raise self._error(f"the lines of column {quoted(column)} must be kept together")
            if self._objective and not self._has_objective:
                raise self._error(f"OBJNAME names {quoted(self._objective)}, which is no N row")
            self.columns[column], self._column, self._given = len(self.columns), column, set()
        j = self.columns[column]
        for row, token in zip(pairs[::2], pairs[1::2], strict=True):
            alias, value = self._alias(row), parse_number(token, self.path, self.line)
            if abs(value) <= TINY and alias.startswith("r"):
                self.tiny.append((int(alias[1:]), j, value))
                alias = _UNUSED
            self._parts["COLUMNS"].write(f" x{j} {alias} {value!r}\n")

    def _sides(self, pairs: list[str]) -> None:
        for row, token in zip(pairs[::2], pairs[1::2], strict=True):
            alias, value = self._alias(row), self._limit(token)
            if alias == _UNUSED or (alias == _OBJECTIVE and self._section == "RANGES"):
                continue
            if self._section == "RHS" and math.isinf(value):
                kind = "N" if alias == _OBJECTIVE else self._kinds[int(alias[1:])]
                if kind != ("L" if value > 0 else "G"):
                    raise self._error(f"row {quoted(row)} cannot have an infinite right-hand side")
            self._parts[self._section].write(f" set {alias} {max(-1e30, min(value, 1e30))!r}\n")

    def _bound(self, kind: str, fields: list[str]) -> None:
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL", *_DISCRETE):
            raise self._error(f"{quoted(kind)} is not a type of bound")
        needs_value = kind in ("UP", "LO", "FX")
        # The set's name may be left out, and a type that needs no number may still carry one.
        named = len(fields) == 3 or (not needs_value and fields[-1] in self.columns and fields[1:])
        group, column, *number = fields if named else ["", *fields]
        if needs_value and (
            not number or (column not in self.columns and number[0] in self.columns)
        ):
            raise self._error(f"a bound of type {kind} needs a column and a number")
        if column not in self.columns:
            raise self._error(f"column {quoted(column)} is not declared under COLUMNS")
        if kind in _DISCRETE:
            raise self._not_continuous(column, _DISCRETE[kind])
        if not self._in_first_set(group):
            return
        j = self.columns[column]
        for side, kinds, none in (self.lower, "LO MI", -math.inf), (self.upper, "UP PL", math.inf):
            if kind in kinds or kind in ("FX", "FR"):
                if (value := self._limit(number[0]) if needs_value else none) == -none:
                    raise self._error(f"column {quoted(column)} cannot have the bound {value}")
                if side.get(j, none) not in (none, value):
                    self._notice(
                        "twice", f"column {quoted(column)} is bounded twice; the last holds"
                    )
                side[j] = value

    def _free_negative_columns(self) -> None:
        if freed := [j for j, value in self.upper.items() if value < 0 and j not in self.lower]:
            self.lower |= dict.fromkeys(freed, -math.inf)
            more = f" (and {len(freed) - 1:,} more)" if freed[1:] else ""
            cause = (
                f"column {quoted(list(self.columns)[freed[0]])}{more} has a negative upper bound "
                "and no lower bound, so the lower bound is taken as -inf; some programs keep 0"
            )
            self.notices["negative"] = str(file_error(self.path, cause))

    def _alias(self, row: str) -> str:
        if row not in self._aliases:
            raise self._error(f"row {quoted(row)} is not declared under ROWS")
        if row in self._given:
            raise self._error(f"row {quoted(row)} is given a second number; keep one")
        self._given.add(row)
        return self._aliases[row]

    def _in_first_set(self, name: str) -> bool:
        if name and name != (first := self._sets.setdefault(self._section, name)):
            cause = f"only the first {self._section} set, {quoted(first)}, is used"
            self._notice(self._section, f"{cause}; {quoted(name)} is ignored")
            return False
        return True

    def _limit(self, token: str) -> float:
        if re.fullmatch("(?ia)[+-]?inf(inity)?", token):
            return float(token)
        value = parse_number(token, self.path, self.line)
        return value if abs(value) < INFINITE else value * math.inf

    def _notice(self, kind: str, cause: str) -> None:
        if kind not in self.notices:
            self.notices[kind] = str(self._error(cause))

    def _not_continuous(self, column: str, what: str) -> ValueError:
        return self._error(f"{quoted(column)} is {what} variable; only linear programs are read")

    def _error(self, cause: str) -> ValueError:
        return file_error(self.path, cause, self.line)
