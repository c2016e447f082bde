"""Road networks in the TNTP format: one file of links and one of trips."""

import math
import re
import statistics
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.problems.routing import LARGEST, Network
from thesis_lib.readers.numerals import ambiguity, decimal_marks, is_missing, is_number, value_of
from thesis_lib.readers.text import FilePath, Notes, file_error, parse_number, quoted, read_text

# Each of the two also bounds the lines of its file, which can be counted before any is parsed.
MAX_LINKS = 2_000_000
MAX_TRIPS = 20_000_000  # entries, zeros included
MAX_NODE = 10**12

_NODES, _ZONES, _LINKS = "NUMBER OF NODES", "NUMBER OF ZONES", "NUMBER OF LINKS"
_THROUGH, _TOTAL, _END = "FIRST THRU NODE", "TOTAL OD FLOW", "END OF METADATA"
_PADDING = " \t\u00a0;,"  # spreadsheets fill short rows with separators
_ORIGIN = re.compile(r"origin[\s:;,]*+([^\s:;,]*+)[\s:;,]*+", re.IGNORECASE)
_TRIP = re.compile(r"([^\s:;]++)\s*+:\s*+((?:[^\s:;]|\s(?=\d{3}(?:[.,]\d*+)?(?:;|$)))++)[\s;,]*+")
_NUMERAL = re.compile(r"\d++(?:[.,]\d++)++")
_UP_TO_CAPACITY = re.compile(r"^[\s;,]*+(?:[^\s;,]++[\s;,]++){0,2}")
_TWO_LINKS = re.compile(r"(?:[^\s;]++\s++){2}[^;]++;\s*+\d++\s++\d++\s++\d")


def read_tntp(net: FilePath, trips: FilePath) -> Network:
    """Read links (tail, head and capacity; other columns are ignored) and the trips between zones.

    Counts and totals in the metadata are optional. Those that are given are checked, since nothing
    else reveals a file that was cut short. A warning names each line that is left out.
    """
    net_file = _File(net, MAX_LINKS, "links", {_NODES, _ZONES, _LINKS, _THROUGH})
    links = _links(net_file)
    trips_file = _File(trips, MAX_TRIPS, "trips", {_NODES, _ZONES, _TOTAL})
    trips_file.read_metadata(n for _, line in trips_file.lines for n in _NUMERAL.findall(line))
    zones, net_zones = trips_file.metadata.get(_ZONES), net_file.metadata.get(_ZONES)
    if zones and net_zones and zones[0] != net_zones[0]:
        cause = f"it has {zones[0]:.0f} zones and the file of links {net_zones[0]:.0f}"
        raise file_error(trips, f"{cause}; they are not a pair", zones[1])
    trips_file.metadata = net_file.metadata | trips_file.metadata
    trips_file.seen = net_file.seen
    network = Network(links, _trips(trips_file), int(net_file.metadata.get(_THROUGH, (0, 0))[0]))
    net_file.notes.warn()
    trips_file.notes.warn()
    return network


class _File:
    """A file's numbered lines of data, and its metadata as (value, line) by tag."""

    def __init__(self, path: FilePath, limit: int, entries: str, known: set[str]) -> None:
        self.path, self.notes, text = path, Notes(path), read_text(path)
        if max(text.count("\n"), text.count(":") * (entries == "trips")) > limit:
            raise file_error(path, f"the file exceeds the limit of {limit:,} lines or {entries}")
        self.lines: list[tuple[int, str]] = []
        self.metadata: dict[str, tuple[float, int]] = {}
        self.seen = {_NODES: {0}, _ZONES: {0}}  # a count may leave out a node 0
        self._tags: list[tuple[str, str, int]] = []
        self._marks, self._has_commas = {"."}, "," in text
        ended = False
        for number, raw in enumerate(text.replace('"', "").split("\n"), 1):
            raw = raw.partition("~")[0]
            line = _bare(raw)
            if line.startswith("<") and ">" in line:
                tag, _, value = line[1:].partition(">")
                tag = " ".join(tag.upper().split())
                ended = ended or tag == _END
                if tag in known:
                    self._tags.append((tag, _bare(value), number))
                elif tag != "ORIGINAL HEADER" and (tag != _END or value):
                    self.notes.add("tag", f"{quoted(line)} is not used", number)
            elif line and (self.lines or _may_be_data(line, ended)):
                self.lines.append((number, raw))
            elif line:
                self.notes.add("text", f"{quoted(line)} is left out, since it is not data", number)

    def read_metadata(self, used: Iterable[str], unused: Iterable[str] = ()) -> None:
        """Read the tags, once the numbers have shown what 1,234 and 1.234 mean."""
        if self._has_commas:
            used = {*used, *(token for _, token, _ in self._tags)}
            self._marks = set(decimal_marks(used)) or set(decimal_marks(unused))
        for tag, token, line in self._tags:
            if tag == _TOTAL:
                value = self.amount(token, line, f"<{tag}>")
            else:
                value = self.whole(
                    token, line, f"<{tag}>", MAX_LINKS if tag == _LINKS else MAX_NODE
                )
            if self.metadata.setdefault(tag, (value, line))[0] != value:
                raise file_error(self.path, f"<{tag}> is given twice, with different values", line)

    def whole(self, token: str, line: int, column: str, limit: int = MAX_NODE) -> int:
        value = self.amount(token, line, column)
        if not value.is_integer():
            raise file_error(self.path, f"{quoted(token)} is not a whole number", line, column)
        if value > limit:
            cause = f"{quoted(token)} is above the limit of {limit:,}"
            raise file_error(self.path, cause, line, column)
        return int(value)

    def node(self, token: str, line: int, column: str, *counts: str) -> int:
        """A count bounds how many nodes there are, and not their names."""
        node = self.whole(token, line, column)
        for tag in counts:
            self.seen[tag].add(node)
            if tag in self.metadata and len(self.seen[tag]) > self.metadata[tag][0] + 1:
                cause = f"node {node} is one too many, since <{tag}> is {self.metadata[tag][0]:.0f}"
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
        if len(self._marks) != 1 and ambiguity(token):
            raise file_error(self.path, ambiguity(token), line, column)
        for mark in *self._marks, ".", ",":
            if (value := value_of(token, mark)) is not None:
                return value
        return parse_number(token, self.path, line, column)


def _bare(text: str) -> str:
    return text.strip().strip(_PADDING).strip()


def _may_be_data(line: str, after_metadata: bool) -> bool:
    """Whether a line above the data is more than a title or the names of columns."""
    if re.match(r"origin[\s:;,]*+\d|\d++\s*+:", line, re.IGNORECASE):
        return True
    fields = re.split(r"[\s;,]+", line, maxsplit=3)[:3]
    lost = [
        field for field in fields if is_missing(field) and (field[1:].isalpha() or field == "?")
    ]
    return sum(map(is_number, fields)) + len(lost) >= (1 if after_metadata else 2)


def _links(file: _File) -> Dense:
    if not file.lines:
        raise file_error(file.path, "the file has no links; each needs a tail, head and capacity")
    if _ORIGIN.match(_bare(file.lines[0][1])):
        cause = "this is a file of trips; give the file of links first"
        raise file_error(file.path, cause, file.lines[0][0])
    rows = list(_link_fields(file))
    unused = (field for _, line in file.lines for field in _fields(_bare(line))[3:])
    file.read_metadata((field for _, fields in rows for field in fields), unused)
    links = array("d")
    for number, (tail, head, capacity) in rows:
        links.append(file.node(tail, number, "tail", _NODES))
        links.append(file.node(head, number, "head", _NODES))
        links.append(file.amount(capacity, number, "capacity"))
    declared, line = file.metadata.get(_LINKS, (len(rows), 0))
    if declared != len(rows):
        cause = f"<{_LINKS}> is {declared:.0f}, but the file has {len(rows)}"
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
    for number, raw in file.lines:
        line = _bare(raw)
        fields = _fields(line)
        if len(fields) < 3 or "" in fields[:3]:
            raise file_error(file.path, "a link needs a tail, a head and a capacity", number)
        if _TWO_LINKS.match(line):
            raise file_error(file.path, "a line holds one link; start another after ';'", number)
        lead = _UP_TO_CAPACITY.findall(raw)[0]
        rows.append((number, fields[:3], len(fields), sum(map(lead.count, "\t;,"))))
    widest = max(width for _, _, width, _ in rows)
    commonest = statistics.mode(separators for _, _, _, separators in rows)
    usual = max(2, commonest, *(separators for _, _, width, separators in rows if width == widest))
    for number, fields, _, separators in rows:
        if separators > usual:  # the next column has slid into the place of an empty cell
            raise file_error(file.path, "the row has an empty cell; fill it", number)
        yield number, fields


def _trip_entries(file: _File) -> Iterator[tuple[int, int, int, float]]:
    """The line, origin, destination and amount of each entry."""
    origin = None
    for number, raw in file.lines:
        line, position = _bare(raw), 0
        if heading := _ORIGIN.match(line):
            origin = file.node(heading[1], number, "origin", _ZONES, _NODES)
            position = heading.end()
        elif origin is None:
            cause = "a file of trips starts with a line such as 'Origin 1'"
            raise file_error(file.path, f"{cause}, not {quoted(line)}", number)
        while position < len(line):
            entry = _TRIP.match(line, position)
            if not entry:
                cause = f"expected 'destination : amount;', not {quoted(line[position:])}"
                raise file_error(file.path, cause, number)
            destination = file.node(entry[1], number, "destination", _ZONES, _NODES)
            yield number, origin, destination, file.amount(entry[2].rstrip(","), number, "amount")
            position = entry.end()


def _trips(file: _File) -> Dense:
    if not file.lines:
        raise file_error(file.path, "the file has no trips; they start with a line like 'Origin 1'")
    trips, lines = array("d"), array("q")
    total = within_zones = 0.0
    for number, origin, destination, amount in _trip_entries(file):
        total += amount
        if destination == origin:
            within_zones += amount
        elif amount:
            trips.extend((origin, destination, amount))
            lines.append(number)
    table = np.array(trips).reshape(-1, 3)
    order = np.lexsort((table[:, 1], table[:, 0]))
    repeats = order[1:][~np.diff(table[order, :2], axis=0).any(axis=1)]
    if repeats.size:
        start, end, _ = table[repeats.min()]
        cause = f"the trip from {start:.0f} to {end:.0f} is listed twice; keep one, or their sum"
        raise file_error(file.path, cause, lines[repeats.min()])
    declared, number = file.metadata.get(_TOTAL, (total, 0))
    rounding = 0.5 if declared.is_integer() and declared >= 100 else 0.0
    sums = total, total - within_zones
    if not any(math.isclose(declared, each, rel_tol=1e-4, abs_tol=rounding) for each in sums):
        cause = f"<{_TOTAL}> is {declared:.10g}, but the trips add up to {total:.10g}"
        raise file_error(file.path, f"{cause}; if they are complete, correct this line", number)
    return table
