"""The one place that opens a user's file, and the wording of errors about it."""

import codecs
import gzip
import io
import math
import os
import zlib
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20  # after unpacking

_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as text",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or other Office file; save it as text",
    b"\xfd7zXZ\x00": "packed with xz; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
    b"BZh91AY&SY": "packed with bzip2; unpack it, or pack it with gzip",
    _GZIP: "packed with gzip twice; unpack it once",
}
_BYTE_ORDER_MARKS = {  # UTF-32's begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: FilePath) -> str:
    """Return the text of a plain or gzipped file, with every line ending turned into "\\n".

    Split it with `.split("\\n")`: `splitlines` also breaks at form feeds, and miscounts lines.
    """
    data = _read_bytes(path)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise file_error(path, f"the file is {kind}")
    text = _with_newlines(_decode(path, data))
    # Joined files repeat the byte order mark, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a\n").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, "the file holds a zero byte, so it is not plain text", line)
    if not text or text.isspace():
        raise file_error(path, "the file is empty")
    return text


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
            if file.peek(2).startswith(_GZIP):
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
    *likelier, last = _encodings(data)
    for encoding in likelier:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    try:
        return data.decode(last)
    except UnicodeDecodeError as error:
        line = _with_newlines(data[: error.start].decode(last, "replace")).count("\n") + 1
        cause = "the text is not valid UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
        raise file_error(path, cause, line) from None


def _encodings(data: bytearray) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows in the zero half of each Latin letter and digit.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return ["utf-16-le"]
    if head[::2].count(0) > len(head) / 4:
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
