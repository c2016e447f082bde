"""Road networks in the TNTP format: one file of links and one of trips."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.problems.routing import LARGEST, Network
from thesis_lib.readers.numerals import is_number, value_of
from thesis_lib.readers.text import FilePath, file_error, parse_number, quoted, read_text

# Each of the two also bounds the lines of its file, which can be counted before any is parsed.
MAX_LINKS = 2_000_000
MAX_TRIPS = 20_000_000  # entries, zeros included
MAX_NODE = 10**12

_COUNTS = {
    "NUMBER OF NODES": MAX_NODE,
    "NUMBER OF ZONES": MAX_NODE,
    "FIRST THRU NODE": MAX_NODE,
    "NUMBER OF LINKS": MAX_LINKS,
}
_TOTAL = "TOTAL OD FLOW"
_PADDING = " \t\u00a0;,"  # spreadsheets fill short rows with separators
_ORIGIN = re.compile(r"origin[\s:;,]*+([^\s:;,]*+)[\s:;,]*+", re.IGNORECASE)
_TRIP = re.compile(r"([^\s:;]++)\s*+:\s*+((?:[^\s:;]|\s(?=\d{3}(?:[.,]\d*+)?(?:;|$)))++)[\s;,]*+")


def read_tntp(net: FilePath, trips: FilePath) -> Network:
    """Read links (tail, head and capacity; other columns are ignored) and the trips between zones.

    Counts and totals in the metadata are optional. Those that are given are checked, since nothing
    else reveals a file that was cut short.
    """
    net_file = _File(net, MAX_LINKS, "links")
    links = _links(net_file)
    trips_file = _File(trips, MAX_TRIPS, "trips")
    zones = [file.tags.get("NUMBER OF ZONES") for file in (net_file, trips_file)]
    if zones[0] and zones[1] and zones[0][0] != zones[1][0]:
        cause = f"it has {zones[1][0]:.0f} zones and the file of links {zones[0][0]:.0f}"
        raise file_error(trips, f"{cause}; they are not a pair", zones[1][1])
    trips_file.tags = {k: v for k, v in net_file.tags.items() if k != _TOTAL} | trips_file.tags
    first_through_node = net_file.tags.get("FIRST THRU NODE", (0, 0))[0]
    return Network(links, _trips(trips_file), int(first_through_node))


class _File:
    """A file's metadata, as (value, line) by tag, and its numbered lines of data."""

    def __init__(self, path: FilePath, limit: int, entries: str) -> None:
        self.path, text = path, read_text(path)
        if max(text.count("\n"), text.count(":")) > limit:
            raise file_error(path, f"the file exceeds the limit of {limit:,} lines or {entries}")
        self.tags: dict[str, tuple[float, int]] = {}
        self.lines: list[tuple[int, str]] = []
        tags, in_header = [], True
        for number, raw in enumerate(text.replace('"', "").split("\n"), 1):
            line = raw.partition("~")[0].strip().strip(_PADDING).strip()
            if line.startswith("<") and ">" in line:
                name, _, value = line[1:].partition(">")
                tags.append((" ".join(name.upper().split()), value.strip(_PADDING), number))
            elif line and not (in_header and _is_heading(line)):
                in_header = False
                self.lines.append((number, line))
        self._marks = _decimal_marks([line for _, line in self.lines] + [tag[1] for tag in tags])
        for tag in tags:
            self._note(*tag)

    def _note(self, name: str, token: str, line: int) -> None:
        if name in _COUNTS:
            value = float(self.whole(token, line, f"<{name}>", _COUNTS[name]))
        elif name == _TOTAL:
            value = self.amount(token, line, f"<{name}>")
        else:
            return
        if self.tags.setdefault(name, (value, line))[0] != value:
            raise file_error(self.path, f"<{name}> is given twice, with different values", line)

    def whole(self, token: str, line: int, column: str, limit: int = MAX_NODE) -> int:
        value = self.amount(token, line, column)
        if not value.is_integer():
            raise file_error(self.path, f"{quoted(token)} is not a whole number", line, column)
        if value > limit:
            cause = f"{quoted(token)} is above the limit of {limit:,}"
            raise file_error(self.path, cause, line, column)
        return int(value)

    def node(self, token: str, line: int, column: str, *counts: str) -> int:
        node = self.whole(token, line, column)
        for name in counts:
            if name in self.tags and node > self.tags[name][0]:
                cause = f"node {node} is beyond <{name}>, which is {self.tags[name][0]:.0f}"
                raise file_error(self.path, cause, line, column)
        return node

    def amount(self, token: str, line: int, column: str) -> float:
        value = self._number(token, line, column)
        if value and not 1 / LARGEST <= value <= LARGEST:
            cause = "is negative" if value < 0 else f"is outside {1 / LARGEST:g} to {LARGEST:g}"
            raise file_error(self.path, f"{quoted(token)} {cause}", line, column)
        return value

    def _number(self, token: str, line: int, column: str) -> float:
        if token.isdecimal() or (self._marks != {","} and token.replace(".", "", 1).isdecimal()):
            return parse_number(token, self.path, line, column)
        readings = {mark: value for mark in ".," if (value := value_of(token, mark)) is not None}
        if len(set(readings.values())) < 2:
            return (
                min(readings.values()) if readings else parse_number(token, self.path, line, column)
            )
        if len(self._marks) == 1:
            return readings[min(self._marks)]
        cause = f"{quoted(token)} may be {readings['.']:g} or {readings[',']:g}"
        raise file_error(self.path, f"{cause}; write it without a comma", line, column)


def _decimal_marks(lines: list[str]) -> set[str]:
    """Return the decimal marks that some number proves. They decide what 1,234 and 1.234 mean."""
    if not any("," in line for line in lines):
        return {"."}
    marks: set[str] = set()
    for token in {token for line in lines for token in re.findall(r"\d++(?:[.,]\d++)*+", line)}:
        if len(possible := {mark for mark in ".," if value_of(token, mark) is not None}) == 1:
            marks |= possible
    return marks


def _is_heading(line: str) -> bool:
    """Whether a line above the data is a title or the names of columns."""
    if re.match(r"origin[\s:;,]*+\d|\d++\s*+:", line, re.IGNORECASE):
        return False
    fields = re.split(r"[\s;,]+", line, maxsplit=3)[:3]
    return sum(bool(re.fullmatch(r"[-+\d.eE]*\d", field[:99])) for field in fields) < 2


def _links(file: _File) -> Dense:
    if not file.lines:
        raise file_error(file.path, "the file has no links; each needs a tail, head and capacity")
    if _ORIGIN.match(file.lines[0][1]):
        cause = "this is a file of trips; give the file of links first"
        raise file_error(file.path, cause, file.lines[0][0])
    links = array("d")
    for number, (tail, head, capacity) in _link_fields(file):
        links.append(file.node(tail, number, "tail", "NUMBER OF NODES"))
        links.append(file.node(head, number, "head", "NUMBER OF NODES"))
        links.append(file.amount(capacity, number, "capacity"))
    declared, line = file.tags.get("NUMBER OF LINKS", (len(file.lines), 0))
    if declared != len(file.lines):
        cause = f"<NUMBER OF LINKS> is {declared:.0f}, but the file has {len(file.lines)}"
        raise file_error(file.path, f"{cause}; if it is complete, correct this line", line)
    return np.array(links).reshape(-1, 3)


def _fields(line: str) -> list[str]:
    if re.match(r"\d++\s*+,\s*+\d++\s*+,", line):
        return [cell.strip() for cell in line.split(",", 30)]
    # Between tabs or semicolons, a space may group digits.
    cells = re.split(r"(?:\t\s*+;?|;)\s*+", line, maxsplit=30)
    cells = [cell.strip() for cell in cells]
    if len(cells) > 2 and (cells[0] + cells[1]).isdecimal() and is_number(cells[2]):
        return cells
    return [field for cell in cells for field in cell.split(maxsplit=30) or [""]]


def _link_fields(file: _File) -> Iterator[tuple[int, list[str]]]:
    rows = []
    for number, line in file.lines:
        fields = _fields(line)
        rows.append((number, fields[:3], len(fields), re.search(r"\t *+\t", line)))
    widest = max(width for _, _, width, _ in rows)
    for number, fields, width, blank_cell in rows:
        if width < 3 or "" in fields:
            raise file_error(file.path, "a link needs a tail, a head and a capacity", number)
        if blank_cell and width < widest:  # the next column would slide into its place
            raise file_error(file.path, "the row has an empty cell; fill it", number)
        yield number, fields


def _trips(file: _File) -> Dense:
    counts, origin = ("NUMBER OF ZONES", "NUMBER OF NODES"), None
    trips, lines = array("d"), array("q")
    total = within_zones = 0.0
    for number, line in file.lines:
        position = 0
        if heading := _ORIGIN.match(line):
            origin, position = file.node(heading[1], number, "origin", *counts), heading.end()
        elif origin is None:
            cause = "a file of trips starts with a line such as 'Origin 1'"
            raise file_error(file.path, f"{cause}, not {quoted(line)}", number)
        while position < len(line):
            if not (entry := _TRIP.match(line, position)):
                cause = f"expected 'destination : amount;', not {quoted(line[position:])}"
                raise file_error(file.path, cause, number)
            destination = file.node(entry[1], number, "destination", *counts)
            amount, position = file.amount(entry[2].rstrip(","), number, "amount"), entry.end()
            total += amount
            if destination == origin:
                within_zones += amount
            elif amount:
                trips.extend((origin, destination, amount))
                lines.append(number)
    if origin is None:
        raise file_error(file.path, "the file has no trips; they start with a line like 'Origin 1'")

    table = np.array(trips).reshape(-1, 3)
    order = np.lexsort((table[:, 1], table[:, 0]))
    if (repeats := order[1:][~np.diff(table[order, :2], axis=0).any(axis=1)]).size:
        start, end, _ = table[repeats.min()]
        cause = f"the trip from {start:.0f} to {end:.0f} is listed twice; keep one, or their sum"
        raise file_error(file.path, cause, lines[repeats.min()])
    declared, number = file.tags.get(_TOTAL, (total, 0))
    rounding = 0.5 if declared.is_integer() and declared >= 100 else 0.0
    sums = total, total - within_zones
    if not any(math.isclose(declared, each, rel_tol=1e-4, abs_tol=rounding) for each in sums):
        cause = f"<{_TOTAL}> is {declared:.10g}, but the trips add up to {total:.10g}"
        raise file_error(file.path, f"{cause}; if they are complete, correct this line", number)
    return table
