"""The one place that opens a user's file, and the wording of errors and notes about it."""

import gzip
import io
import math
import os
import warnings
import zlib
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20  # after unpacking

_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
_RANGES_SHOWN = 20


def read_text(path: FilePath) -> str:
    """Return the text of a plain or gzipped file, with every line ending turned into "\\n".

    Split it with `.split("\\n")`: `splitlines` also breaks at form feeds, and miscounts lines.
    """
    text = _decode(path, _read_bytes(path).rstrip(b"\x1a"))  # DOS ends a file with Ctrl-Z
    text = _with_newlines(text).removesuffix("\x1a\n")
    text = text.replace("\ufeff", "")  # joined files repeat the byte order mark
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, "the file holds a zero byte, so it is not plain text", line)
    if not text or text.isspace():
        raise file_error(path, "the file is empty")
    return text


class Notes:
    """What a reader left out or had to decide: one warning of each kind, with all its lines."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self._kinds: dict[str, tuple[str, set[int]]] = {}

    def add(self, kind: str, cause: str, line: int) -> None:
        self._kinds.setdefault(kind, (cause, set()))[1].add(line)

    def warn(self, stacklevel: int = 3) -> None:
        """Call it once the file is read, so that a refusal stands alone."""
        for cause, lines in self._kinds.values():
            first, *others = sorted(lines)
            more = f" (likewise {_line_ranges(others)})" if others else ""
            warnings.warn(str(file_error(self.path, cause + more, first)), stacklevel=stacklevel)


def _line_ranges(lines: list[int]) -> str:
    """As in "lines 2-4, 9"."""
    ranges = [[lines[0], lines[0]]]
    for line in lines[1:]:
        if line == ranges[-1][1] + 1:
            ranges[-1][1] = line
        else:
            ranges.append([line, line])
    shown = [f"{a}-{b}" if a < b else str(a) for a, b in ranges[:_RANGES_SHOWN]]
    if len(ranges) > _RANGES_SHOWN:
        shown.append(f"…, {lines[-1]}; {len(lines):,} in all")
    return ("lines " if lines[1:] else "line ") + ", ".join(shown)


def file_error(
    path: FilePath, cause: str, line: int | None = None, column: int | str | None = None
) -> ValueError:
    """Return the error to raise: one line, as in "data.csv, line 3, column 'a2': cause"."""
    name = os.fspath(path)
    place = [name if name.isprintable() else repr(name)]
    if line is not None:
        place.append(f"line {line}")
    if column is not None:
        place.append(f"column {quoted(column) if isinstance(column, str) else column}")
    return ValueError(f"{', '.join(place)}: {cause}")


def quoted(text: str) -> str:
    """Return a piece of the file, short and escaped enough for a message of one line."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def parse_number(
    token: str, path: FilePath, line: int | None = None, column: int | str | None = None
) -> float:
    """Return a finite number written with a decimal point. Fortran's 1.5D+3 is one."""
    try:
        if "_" in token:  # Python would read 1_5 as 15
            raise ValueError
        value = float(token.replace("D", "e").replace("d", "e"))
    except ValueError:
        advice = "; write it with a decimal point and no comma" if "," in token else ""
        raise file_error(path, f"{quoted(token)} is not a number{advice}", line, column) from None
    if not math.isfinite(value):
        raise file_error(path, f"{quoted(token)} is not a finite number", line, column)
    return value


def _read_bytes(path: FilePath) -> bytearray:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(path).__name__}")
    too_large = file_error(path, f"the file holds more than the limit of {MAX_BYTES >> 20} MiB")
    data = bytearray()
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise too_large
            stream: io.BufferedIOBase = file
            if file.peek(2).startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=file)
            # In pieces, because neither a pipe nor a gzip header tells the true size.
            while piece := stream.read(2**20):
                data += piece
                if len(data) > MAX_BYTES:
                    raise too_large
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise file_error(path, "the gzip file is damaged or cut short") from None
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from None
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
