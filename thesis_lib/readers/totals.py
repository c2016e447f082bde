"""Rows of totals or means, which look like data and would spoil a fit."""

import re
from collections.abc import Collection

import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.readers.text import Notes, file_error, quoted

_TOTAL = re.compile(r"(?i)(?:(?:grand? |sub-?)?total(?:e?s| general)?|sum(?:s|as?|me)?)\W*")
_MEAN = re.compile(r"(?i)(?:all|overall|mean|average|avg|median|media|promedio)\W*")


class Totals:
    """Looks at each row's label while a table is read, and at the numbers afterwards."""

    def __init__(self, notes: Notes) -> None:
        self._notes, self._last_line, self._labelled = notes, 0, False
        self._lines: dict[str, list[int]] = {}

    def add(self, line: int, unused_cells: list[str]) -> None:
        self._last_line = line
        if unused_cells:
            label = next(filter(None, unused_cells), "")
            self._labelled = not label.isdigit()
            if _TOTAL.fullmatch(label) or _MEAN.fullmatch(label):
                self._lines.setdefault(label, []).append(line)

    def check(self, values: Dense, names: Collection[str]) -> None:
        path, line = self._notes.path, self._last_line
        for label, lines in self._lines.items():
            # A word such as "average" that comes back is a category, and a name is a variable.
            if label not in names and (len(lines) == 1 or _TOTAL.fullmatch(label)):
                cause = f"the row {quoted(label)} seems to sum up others; remove it, or rename it"
                raise file_error(path, cause, lines[0])
        with np.errstate(all="ignore"):  # the tolerance is for cells that were rounded
            is_sum = np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3, atol=0)
        if is_sum and np.count_nonzero(values[:-1].any(axis=1)) >= 3:
            cause = "the row is the sum of those above it"
            if self._labelled and values.shape[1] > 1:
                raise file_error(path, f"{cause}; remove it, or move it up if it is data", line)
            self._notes.add("sum", f"{cause}, and is taken as data; remove it if it is not", line)
