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

from thesis_lib.batch.notebooks import Notebook
from thesis_lib.paths import PACKAGE

MAX_BYTES = 200_000_000
MAX_FILES = 10_000
MARKER = ".thesis-lib"  # in every folder that a run or a sweep has written
Inputs = dict[str, Path]  # each file or folder, by the path that the notebook uses for it


def named_in_code(notebook: Notebook) -> Inputs:
    """What the cells name, starting from the notebook's folder, and what its modules name."""
    found: Inputs = {}
    texts = [cell["source"] for cell in notebook.cells if cell["cell_type"] == "code"]
    while texts:
        for name in _names(texts.pop(), notebook.path.parent):
            for path in _add(found, name, notebook.path.parent):
                if path.suffix == ".py" and path.is_file():
                    texts.append(path.read_text("utf-8", "replace"))
    return found


def named_in_values(notebook: Notebook, values: Mapping[str, Any]) -> Inputs:
    """A typed path starts at the user's folder or, if nothing is there, at the notebook's."""
    found: Inputs = {}
    for text in _texts(list(values.values())):
        _add(found, text, Path.cwd() if os.path.exists(text) else notebook.path.parent)
    for text in _texts([value for key, value in notebook.defaults.items() if key not in values]):
        if os.path.isabs(text) and os.path.isfile(text):
            found[text] = Path(text)
    return found


def contents(inputs: Inputs) -> dict[str, bytes | None]:
    """What a run takes along; None is a folder. An absolute path is read where it is."""
    return {
        name: None if path.is_dir() else path.read_bytes()
        for name, path in inputs.items()
        if not os.path.isabs(name)
    }


def walk(path: Path) -> Iterator[Path]:
    """A file, or a folder with what it holds, less hidden files, caches, libraries and runs."""
    is_tool = any(os.path.exists(path / sign) for sign in (MARKER, "pyvenv.cfg", "conda-meta"))
    if path.is_file():
        yield path
    elif path.is_dir() and not is_tool and path.resolve() != PACKAGE:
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
    for word in dict.fromkeys(words):
        # f"case{n}.csv" stands for case*.csv, and the end of name + ".csv" for *.csv.
        pattern = re.sub(r"\{.*?\}|%[ds]|^(?=\.\w+$)", "*", word)
        if re.search(r"\w", pattern) and not os.path.isabs(word) and "\0" not in word:
            yield from (word, f"{word}.py")
            matches = glob.iglob(pattern, root_dir=folder, recursive=True)
            yield from (match for match in matches if os.path.isfile(folder / match))


def _texts(value: Any) -> list[str]:
    if isinstance(value, list):
        return [text for entry in value for text in _texts(entry)]
    return [value] if isinstance(value, str) and value.strip("/\\") else []


def _add(found: Inputs, name: str, folder: Path) -> list[Path]:
    """Add what a name leads to, if anything, and return the paths that are new."""
    new, start, parent = [], folder / name, os.path.dirname(name)
    if parent and os.path.isdir(folder / parent):  # it may be the place of a file to be written
        found.setdefault(parent, folder / parent)
    for path in walk(start) if os.path.exists(start) else ():
        key = Path(os.path.normpath(name / path.relative_to(start))).as_posix()
        if key not in found:
            found[key] = path
            new.append(path)
        if len(found) > MAX_FILES:
            raise ValueError(f"with {name!r}, a run would read more than {MAX_FILES:,} files")
    copied = (path for key, path in found.items() if not os.path.isabs(key))
    if new and sum(path.stat().st_size for path in copied) > MAX_BYTES:
        raise ValueError(
            f"with {name!r}, each run would copy more than {MAX_BYTES:,} bytes; "
            "name large data by an absolute path, which is read where it is"
        )
    return new
