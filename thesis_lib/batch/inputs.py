"""The files that a run reads: those that its code or its parameters name.

A run works on copies of them in a scratch folder. So runs side by side cannot disturb each other
or the user's files, a cluster needs no shared disk, and a sweep knows when an input has changed.
"""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from thesis_lib.batch.notebooks import Notebook, code_of
from thesis_lib.paths import PACKAGE

MAX_FILES = 10_000
MARKER = ".thesis-lib"  # in every folder that a run or a sweep has written
Inputs = dict[str, Path | None]  # by the path that the notebook uses: a file, or None for a folder

_SETTINGS = (".json", ".yaml", ".yml", ".toml", ".ini", ".cfg", ".txt", ".csv")  # may list files
_LOOKS_UP = re.compile(r"""["']\.\./?["']|\.parent\b""")
# os.listdir(), glob.glob("*") or Path.cwd().iterdir(), and their like.
_LISTS_ALL = re.compile(
    r"""os\.(listdir|scandir|walk)\((.\..)?\)|glob\.glob\(.\*.\)|(cwd|Path)\((.\..)?\)\.iterdir"""
)


def named_in_code(notebook: Notebook) -> Inputs:
    """What the cells name, starting from the notebook's folder, and what that names in turn."""
    found: Inputs = {}
    folder = notebook.path.parent
    names = list(_names(code_of(notebook.cells), folder))
    while names:
        name = names.pop()
        for path in _add(found, name, folder):
            if path.suffix == ".py":
                names += _names(path.read_text("utf-8", "replace"), folder)
            elif path == folder / name:
                names += _listed(path)
    return found


def named_in_values(notebook: Notebook, values: Mapping[str, Any]) -> Inputs:
    """A typed path starts at the user's folder or, if nothing is there, at the notebook's."""
    found: Inputs = {}
    for text in _texts(list(values.values())):
        folder = Path.cwd() if os.path.exists(text) else notebook.path.parent
        for name in (text, *_listed(folder / text)):
            _add(found, name, folder)
    return found


def walk(path: Path) -> Iterator[Path]:
    """A file, or a folder with what it holds, less hidden files, caches, libraries and runs."""
    is_tool = any(os.path.exists(path / sign) for sign in (MARKER, "pyvenv.cfg", "conda-meta"))
    if os.path.isfile(path):
        yield path
    elif os.path.isdir(path) and not is_tool and path.resolve() != PACKAGE:
        yield path
        for entry in sorted(path.iterdir()):
            leads_back = entry.is_symlink() and path.resolve().is_relative_to(entry.resolve())
            if not entry.name.startswith((".", "__pycache__")) and not leads_back:
                yield from walk(entry)


def _names(code: str, folder: Path) -> Iterator[str]:
    """Any string may be a path or a pattern, and so may the words of imports and magics."""
    words = [single + double for single, double in re.findall(r"'(.*?)'|\"(.*?)\"", code)]
    for line in re.findall(r"(?:^|[;:])[ \t]*(?:[%!]|import |from ).*", code, re.MULTILINE):
        words += [*line.split(), *re.findall(r"\w+", line)]
    if _LOOKS_UP.search(code):
        words += [f"../{word}" for word in words if "*" not in word]
    if _LISTS_ALL.search(code):
        yield from glob.iglob("*", root_dir=folder)
    for word in dict.fromkeys(map(os.path.expanduser, words)):
        # f"case{n}.csv" stands for case*.csv, and the end of name + ".csv" for *.csv.
        pattern = re.sub(r"\{.*?\}|%[ds]|^(?=\.\w+$)", "*", word)
        if re.search(r"\w", pattern) and "\0" not in word:
            # The end of DATA + "/**/*.csv" must not start a search of the whole disk.
            matches = glob.iglob(pattern, root_dir=folder, recursive=not os.path.isabs(word))
            # Whole folders such as "/tmp", or all that fit f"{n}s", are hardly meant as inputs.
            is_loose = os.path.isabs(word) or pattern.startswith("*")
            for name in (word, f"{word}.py", *matches):
                if not is_loose or os.path.isfile(folder / name):
                    yield name


def _listed(path: Path) -> list[str]:
    """The words that look like names of files, in a small file of settings."""
    if path.suffix not in _SETTINGS or not os.path.isfile(path) or path.stat().st_size > 100_000:
        return []
    words = re.findall(r"[\w./-]+", path.read_text("utf-8", "replace"))
    return [word for word in words if re.search(r"\.[A-Za-z]\w*$", word)]


def _texts(value: Any) -> list[str]:
    if isinstance(value, list):
        return [text for entry in value for text in _texts(entry)]
    return [value] if isinstance(value, str) and value.strip("/\\") else []


def _add(found: Inputs, name: str, folder: Path) -> list[Path]:
    """Add what a name leads to, if anything, and return the files that are new."""
    new, start, parent = [], folder / name, os.path.dirname(name)
    if parent and os.path.isdir(folder / parent):  # it may be the place of a file to be written
        found[parent] = None
    for path in walk(start):
        key = Path(os.path.normpath(name / path.relative_to(start))).as_posix()
        if path.is_dir():
            found[key] = None
        elif key not in found:
            found[key] = path
            new.append(path)
        if len(found) > MAX_FILES:
            raise ValueError(
                f"with {name!r}, a run would read more than {MAX_FILES:,} files; write the "
                "absolute path of so large a folder in the code, and it is read where it is"
            )
    return new
