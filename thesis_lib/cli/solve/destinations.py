"""Where a solve may write: to a new file, or over one that an earlier solve wrote."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from thesis_lib.cli.solve.solution import HEADERS
from thesis_lib.files import csv_text
from thesis_lib.readers.text import file_error

PLOT_MARK = "A convergence plot written by thesis solve"

_MARK = PLOT_MARK.encode()
# Anchored at the start, since a document that includes one of our plots holds its mark too.
_PLOTS = {
    ".png": rb"\x89PNG.{,400}tEXtDescription\0" + _MARK,
    ".pdf": rb"%PDF-1\.\d\n%\xac\xdc \xab\xba\n.*/Subject \(" + _MARK,  # as Matplotlib begins one
    ".svg": rb"<\?xml[^>]*>\s*<!DOCTYPE svg.{,1000}<dc:description>" + _MARK,
}
_SOLUTION = b"|".join(re.escape(csv_text([header]).encode()) for header in HEADERS.values())


def solution_path(name: str, inputs: Sequence[str]) -> Path:
    return _claimed("--out", name, inputs, _SOLUTION)


def plot_path(name: str, inputs: Sequence[str]) -> Path:
    if (suffix := Path(name).suffix.lower()) not in _PLOTS:
        raise file_error(name, "--plot needs a name that ends in .png, .pdf or .svg")
    return _claimed("--plot", name, inputs, _PLOTS[suffix])


def _claimed(option: str, name: str, inputs: Sequence[str], own: bytes) -> Path:
    """Return the path behind any links, or raise if writing there would fail or lose something."""
    if name in ("", "-"):
        raise ValueError(f"{option} needs the name of a file, not {name!r}")
    path = Path(os.path.realpath(name))
    if name.endswith(("/", os.sep)) or path.is_dir():
        raise file_error(name, f"{option} needs the name of a file, not of a folder")
    if os.path.lexists(name) and not path.is_file():
        raise file_error(name, f"{option} needs an ordinary file, not a device, pipe or dead link")
    if path.exists():
        if any(os.path.exists(each) and path.samefile(each) for each in inputs):
            raise file_error(name, f"this is an input, so {option} needs another name")
        with path.open("rb") as file:
            if not re.match(own, file.read(2**22), re.DOTALL):
                cause = (
                    f"it exists, and {option} did not write it; remove it or choose another name"
                )
                raise file_error(name, cause)
        if not os.access(path, os.W_OK):
            raise file_error(name, f"it is read-only, so {option} needs another name")
    folder = next(parent for parent in path.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise file_error(
            name, f"{option} cannot write there: {str(folder)!r} is no writable folder"
        )
    return path
