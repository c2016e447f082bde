"""Numbers as spreadsheets write them: a decimal point or comma, and perhaps grouped digits."""

import math
import re

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "inf", "infinity", "true", "false"}
_PLAIN = str.maketrans("−–’\xa0\u2009\u202f０１２３４５６７８９．－＋", "--'   0123456789.-+")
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
    cell = cell.translate(_PLAIN).strip()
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
    return value_of(cell, ".") is not None or value_of(cell, ",") is not None


def is_word(cell: str) -> bool:
    """Whether a cell could be a name, and is neither a damaged number nor a sign for a lost one."""
    if cell.casefold() in _MISSING or cell[0] in "+-−.<>" or cell[0].isdigit():
        return False
    return any(map(str.isalpha, cell)) and not (cell[0] == "#" and cell.isupper())
