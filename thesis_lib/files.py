"""Writing files so that a crash leaves the old one whole, and the project's own CSV dialect."""

import csv
import io
import math
import os
import re
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import BinaryIO

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` in one step, and only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomic(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def remove_partial_files(folder: Path) -> None:
    """Clear what a killed writer left. A recent file may be a live writer's, in a subfolder."""
    for path in folder.rglob(f".{'[0-9a-f]' * 16}.partial"):
        with suppress(FileNotFoundError):
            if path.parent == folder or time.time() - path.stat().st_mtime > 3600:
                path.unlink()


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return buffer.getvalue()


def csv_cell(value: object) -> str:
    """Numbers keep full precision, and are empty if not finite. Text never becomes a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else ""
    # Before Python 3.13 the writer leaves a lone carriage return unquoted, which splits the row.
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    is_formula = text.startswith(("\t", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _NUMBER.fullmatch(text) else text


def read_rows(path: Path) -> list[dict[str, str]]:
    """Read a CSV file that the project wrote. Users' files go through `thesis_lib.readers`."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
