"""The one place that opens a user's file, and the wording of errors and notes about it."""

import gzip
import math
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20  # after unpacking

_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def read_text(path: FilePath) -> str:
    """Return the text of a plain or gzipped file, with every line ending turned into "\\n".

    Split it with `.split("\\n")`: `splitlines` also breaks at form feeds, and miscounts lines.
    """
    text = _decode(path, _read_bytes(path).rstrip(b"\x1a"))  # DOS ends a file with Ctrl-Z
    # Joined files repeat the byte order mark.
    text = _with_newlines(text).removesuffix("\x1a\n").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, "the file holds a zero byte, so it is not plain text", line)
    if not text or text.isspace():
        raise file_error(path, "the file is empty")
    return text


class TextFile:
    """A user's file while it is read. Errors and notes name the present line, if given no other."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.text = path, read_text(path)
        self.line = 0  # none yet
        self.notes: dict[str, tuple[str, set[int]]] = {}  # each kind's first cause, and its lines

    def lines(self, pattern: re.Pattern[str]) -> Iterator[str]:
        """What the pattern matches, line by line. It passes over comments faster than a loop."""
        line, position = 1, 0
        for match in pattern.finditer(self.text):
            line += self.text.count("\n", position, match.start())
            self.line, position = line, match.start()
            yield match[0]

    def number(self, token: str, column: int | str = "") -> float:
        """A finite number written with a decimal point. Fortran's 1.5D+3 is one, and 1_5 is not."""
        try:
            value = float(token.replace("D", "e").replace("d", "e").replace("_", "?"))
        except ValueError:
            advice = "; write it with a decimal point and no comma" if "," in token else ""
            raise self.error(f"{quoted(token)} is not a number{advice}", column=column) from None
        if not math.isfinite(value):
            raise self.error(f"{quoted(token)} is not a finite number", column=column)
        return value

    def check_limit(self, count: float, limit: int, what: str) -> None:
        if count > limit:
            raise self.error(f"the file exceeds the limit of {limit:,} {what}")

    def error(self, cause: str, line: int = 0, column: int | str = "") -> ValueError:
        return file_error(self.path, cause, line or self.line, column)

    def note(self, kind: str, cause: str, line: int = 0) -> None:
        self.notes.setdefault(kind, (cause, set()))[1].add(line or self.line)

    def warn(self, stacklevel: int = 3) -> None:
        """Give one warning of each kind. Call it last, so that a refusal stands alone."""
        for cause, lines in self.notes.values():
            more = f" (likewise {_ranges(lines - {min(lines)})})" if len(lines) > 1 else ""
            warnings.warn(str(self.error(cause + more, min(lines))), stacklevel=stacklevel)


def _ranges(lines: set[int]) -> str:
    """As in "lines 2-4, 9"."""
    firsts = sorted(line for line in lines if line - 1 not in lines)
    lasts = sorted(line for line in lines if line + 1 not in lines)
    ranges = [f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]
    if len(ranges) > 20:
        ranges[20:] = [f"…, {lasts[-1]}; {len(lines):,} in all"]
    return ("lines " if len(lines) > 1 else "line ") + ", ".join(ranges)


def file_error(path: FilePath, cause: str, line: int = 0, column: int | str = "") -> ValueError:
    """Return the error to raise: one line, as in "data.csv, line 3, column 'a2': cause"."""
    name = os.fspath(path)
    place = name if name.isprintable() else repr(name)
    if line:
        place += f", line {line}"
    if column:
        place += f", column {quoted(column) if isinstance(column, str) else column}"
    return ValueError(f"{place}: {cause}")


def quoted(text: str) -> str:
    """Return a piece of the file, short and escaped enough for a message of one line."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def _read_bytes(path: FilePath) -> bytearray:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(path).__name__}")
    data = bytearray()
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            # In pieces, because neither a pipe nor a gzip header tells the true size.
            while max(size, len(data)) <= MAX_BYTES and (piece := stream.read(2**20)):
                data += piece
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise file_error(path, "the gzip file is damaged or cut short") from None
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from None
    if max(size, len(data)) > MAX_BYTES:
        raise file_error(path, f"the file exceeds the limit of {MAX_BYTES >> 20} MiB")
    return data


def _decode(path: FilePath, data: bytearray) -> str:
    import chardet  # here, so that commands which read no file start sooner

    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    encoding = found["encoding"]
    if encoding is None:
        cause = f"the file is {found['mime_type']}, not text; unpack it, or save it as UTF-8 text"
        raise file_error(path, cause)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _with_newlines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        cause = "the text is not valid UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
        raise file_error(path, cause, line) from None


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
