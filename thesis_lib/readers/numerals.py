"""Numbers as spreadsheets write them: a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Iterable, Iterator

_MISSING = re.compile(
    r"(?:n\W?[ad]|s/d|na[nt]|null|nulo|nil|none|inf(?:inity)?|true|false|missing|unknown|undefined"
    r"|blank|empty|absent|no.?data|not.(?:available|applicable)|sin.datos?|faltante|desconocido)?",
    re.IGNORECASE,
)
_PLAIN = str.maketrans("−–’\xa0\u2009\u202f０１２３４５６７８９．－＋", "--'   0123456789.-+")
_USUAL = re.compile(r"-?[0-9]{1,99}(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]{1,2})?")
_OWED = re.compile(r"\((.+)\)|(.+)-")  # accountants' ways of writing a negative number
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    # "1." is a number, but "1," is a number and a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    number = rf"[+-]?(?:(?:\d+|{grouped})(?:{fraction})?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    return re.compile(number, re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def value_of(cell: str, mark: str) -> float | None:
    """The cell's finite value if `mark` is the decimal mark, or None."""
    cell = (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
    if owed := _OWED.fullmatch(cell):
        cell = "-" + (owed[1] or owed[2])
    if not cell.isascii() or "$" in cell:
        cell = _CURRENCY.sub(r"\1", cell)
    if not (match := _PATTERNS[mark].fullmatch(cell)):
        return None
    if match["group"]:
        cell = cell.replace(match["group"], "")
    value = float(cell.replace(mark, ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    if _USUAL.fullmatch(cell):  # most cells, and far quicker
        return True
    return value_of(cell, ".") is not None or value_of(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell stands for a lost number, as NA, a dash and #DIV/0! do."""
    is_error = cell.startswith("#") and cell.isupper()
    return is_error or bool(_MISSING.fullmatch(cell.strip(" .?*_/+-−–—…<>()[]#")))


def is_word(cell: str) -> bool:
    """Whether a cell is plainly text, and neither a damaged number nor a sign for a lost one."""
    if not cell or cell[0] in "+-−.<>" or cell[0].isdigit():
        return False
    return any(map(str.isalpha, cell)) and not is_missing(cell)


def decimal_marks(cells: Iterable[str]) -> Iterator[str]:
    """The mark of each number that can be read in only one way, as 1,5 can and 1,500 cannot."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if value_of(cell, mark) is not None]
            if len(marks) == 1:
                yield marks[0]


def ambiguity(cell: str) -> str:
    """What to tell the user of a number that each mark reads differently; otherwise nothing."""
    point, comma = value_of(cell, "."), value_of(cell, ",")
    if point is None or comma is None or point == comma:
        return ""
    advice = "remove the mark if it groups thousands, or add a final 0 if it is decimal"
    return f"{cell!r} may be {point:g} or {comma:g}; {advice}"
