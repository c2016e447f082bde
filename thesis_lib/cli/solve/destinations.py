"""Where a solve may write: to a new file, or over one that an earlier solve wrote."""

import os
from argparse import Namespace
from pathlib import Path

from thesis_lib.cli.solve.solution import HEADERS
from thesis_lib.files import csv_text
from thesis_lib.readers.text import file_error

PLOT_MARK = "A convergence plot written by thesis solve"

# How Matplotlib begins a file. A document that includes our plot has the mark, but not these.
_PLOT_STARTS = {
    ".png": b"\x89PNG",
    ".pdf": b"%PDF-1.4\n%\xac\xdc \xab\xba",
    ".svg": b'<?xml version="1.0" encoding="utf-8" standalone="no"?>\n<!DOCTYPE svg',
}


def destination(options: Namespace, option: str) -> Path:
    """The path of "out" or "plot" behind any links, unless writing would fail or lose something."""
    name = getattr(options, option)
    path = Path(os.path.realpath(name))
    suffix = Path(name).suffix.lower() if option == "plot" else None
    if cause := _obstacle(name, path, suffix, options.files):
        raise file_error(name, f"--{option} {cause}")
    return path


def _obstacle(name: str, path: Path, plot_suffix: str | None, inputs: list[str]) -> str:
    is_special = path.is_dir() or (os.path.lexists(name) and not path.is_file())
    if is_special or name in ("", "-") or name.endswith(("/", os.sep)):
        return "needs the name of a file: an ordinary file, not a folder, device, pipe or dead link"
    if plot_suffix not in (None, *_PLOT_STARTS):
        return "needs a name that ends in .png, .pdf or .svg"
    folder = next(parent for parent in path.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        return f"cannot write there: {str(folder)!r} is no writable folder"
    if not path.exists():
        return ""
    if any(os.path.exists(each) and path.samefile(each) for each in inputs):
        return "needs another name, since this is an input"
    if not _is_ours(path, plot_suffix):
        return "did not write it, and it exists; remove it or choose another name"
    return "" if os.access(path, os.W_OK) else "needs another name, since this file is read-only"


def _is_ours(path: Path, plot_suffix: str | None) -> bool:
    with path.open("rb") as file:  # a PDF alone has its metadata at the end
        content = file.read(2**22 if plot_suffix == ".pdf" else 1024)
    if plot_suffix:
        return content.startswith(_PLOT_STARTS[plot_suffix]) and PLOT_MARK.encode() in content
    return any(content.startswith(csv_text([header]).encode()) for header in HEADERS.values())
