"""Notebooks, the project's or a user's: their names, titles and parameters, read unexecuted."""

import ast
import difflib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lib.paths import NOTEBOOKS
from thesis_lib.report import catalogue

MAX_BYTES = 100_000_000
_CHAPTER = re.compile(r"""^[^#\n]*\bChapter\(\s*(?:(?:name\s*=\s*)?["'](\w+/[\w-]+)["'])?""", re.M)
_UNRUN: dict[str, dict[str, Any]] = {"code": {"outputs": [], "execution_count": None}}


class Parameter(NamedTuple):
    default: Any
    comment: str


@dataclass(frozen=True)
class Notebook:
    name: str  # in a run's folder, such as "campos/ch3"
    path: Path
    cells: list[dict[str, Any]]  # without outputs, each source as one string
    parameters: dict[str, Parameter]
    has_chapter: bool
    is_users: bool = False
    original: "Notebook | None" = None  # the project's notebook whose Chapter name it has kept

    @property
    def takes_out(self) -> bool:
        """Whether `out` and `strict`, if it has them, mean what they do in the chapters."""
        return self.has_chapter or self.parameters.get("out", ("",))[0] is None

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """What a user may set, with the values as a record keeps them: a tuple is a list."""
        values = {key: found.default for key, found in self.parameters.items()}
        if self.takes_out:
            values.pop("out", None)
        return dict(json.loads(json.dumps(values, default=repr, skipkeys=True)))

    def changes(self, values: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
        """The (value, published default) of all that sets this run apart from the published one."""
        published, changed = self.defaults, {}
        if self.original:
            published = published | self.original.defaults
            changed["notebook"] = (f"a copy, {self.path.name}", self.original.name)
        for key, value in (self.defaults | dict(values)).items():
            if value != published.get(key, value) and not (key == "strict" and self.takes_out):
                changed[key] = (value, published[key])
        return changed

    def source(self, folder: Path) -> str | None:
        """The way to a user's file from a run's folder, which holds if they move together."""
        same_drive = folder.resolve().drive == self.path.drive
        way = os.path.relpath(self.path, folder.resolve()) if same_drive else self.path
        return Path(way).as_posix() if self.is_users else None


def load(request: str) -> Notebook:
    """Read a notebook by its name or its path. A user's never gets the name of one of ours."""
    path = Path(request) if _is_file(request) else NOTEBOOKS / f"{request}.ipynb"
    path = path.parent.resolve() / path.name
    cells = _cells(path)
    chapter = _CHAPTER.search(code_of(cells))
    content = path, cells, _parameters(request, cells), chapter is not None
    declared, ours = chapter and chapter[1], names()
    place = f"{path.parent.name}/{path.stem}"
    if path.parent.parent == NOTEBOOKS.resolve() and place in ours and declared in (place, None):
        return Notebook(place, *content)
    name = declared or f"my/{slug(path.stem)}"
    if any(name.lower().partition("/")[0] == each.partition("/")[0] for each in ours):
        name = f"my_{name}"
    return Notebook(name, *content, True, load(declared) if declared in ours else None)


def code_of(cells: Sequence[dict[str, Any]]) -> str:
    return "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "code")


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower())[-60:].strip("_") or "notebook"


def names() -> list[str]:
    found = (f"{path.parent.name}/{path.stem}" for path in NOTEBOOKS.glob("*/*.ipynb"))
    # Not Jupyter's Untitled and ch3-Copy1, which are a reader's.
    return in_order(name for name in found if re.fullmatch("[a-z0-9_/]+", name))


def in_order(notebooks: Iterable[str]) -> list[str]:
    """The documents as the bibliography lists them, and then the studies."""
    rank = {folder: place for place, folder in enumerate(catalogue.documents())}
    return sorted(notebooks, key=lambda name: (rank.get(name.partition("/")[0], len(rank)), name))


def select(requests: Sequence[str]) -> list[str]:
    """Expand folders into names, and keep the paths of files; no request means every chapter."""
    known, chosen = names(), []
    if not requests:
        return [name for name in known if name.partition("/")[0] in catalogue.documents()]
    for request in requests:
        wanted = request.replace("\\", "/").removeprefix("./").removeprefix("notebooks/")
        wanted = wanted.removesuffix(".ipynb").rstrip("/")
        matches = [name for name in known if wanted in (name, name.partition("/")[0])]
        if not matches and not _is_file(request):
            options = [str(path) for path in Path(request).parent.glob("*.ipynb")]
            if not request.endswith(".ipynb"):
                options += [*known, *(name.partition("/")[0] for name in known)]
            raise ValueError(f"there is no notebook {request!r}{suggestion(request, options)}")
        chosen += [request] if _is_file(request) else matches
    return list(dict.fromkeys(chosen))


def suggestion(word: str, options: Iterable[str]) -> str:
    """The end of an error message, which offers the nearest option."""

    def likeness(option: str) -> float:
        return difflib.SequenceMatcher(None, option.lower(), word.lower()[:199]).ratio()

    # Of names that are equally near, such as ch1 to ch3 for "ch", the first is the likeliest.
    nearest = max(options, key=likeness, default=None)
    return f"; did you mean {nearest}?" if nearest else ""


def title(name: str) -> str:
    return title_in(_cells(NOTEBOOKS / f"{name}.ipynb")) or name


def title_in(cells: Sequence[dict[str, Any]]) -> str:
    texts = (cell["source"] for cell in cells if cell["cell_type"] == "markdown")
    return next((text[2:].partition("\n")[0] for text in texts if text.startswith("# ")), "")


def section_of(name: str, id: str) -> str:
    """The heading above the first code cell that names an id, if one does."""
    heading = ""
    for cell in _cells(NOTEBOOKS / f"{name}.ipynb"):
        if cell["cell_type"] == "markdown":
            heading = [heading, *re.findall(r"^#+ (.+)$", cell["source"], re.MULTILINE)][-1]
        elif f'"{id}"' in cell["source"]:
            return heading
    return ""


def _is_file(request: str) -> bool:
    return request.lower().endswith(".ipynb") and os.path.isfile(request)


def _cells(path: Path) -> list[dict[str, Any]]:
    """An executed copy may hold the parameters that were injected into it; those are dropped."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is larger than {MAX_BYTES:,} bytes; clear its outputs")
    try:
        content = json.loads(path.read_bytes())
        language = content["metadata"].get("kernelspec", {}).get("language", "python").lower()
        cells = [
            cell | {"source": "".join(cell["source"])} | _UNRUN.get(cell["cell_type"], {})
            for cell in content["cells"]
            if "injected-parameters" not in cell["metadata"].get("tags", ())
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(f"{path} is not a Jupyter notebook of format 4, or is damaged") from None
    if not language.startswith("python"):
        raise ValueError(f"{path} is written in {language}, and only Python notebooks can run")
    return cells


def _parameters(origin: str, cells: Sequence[dict[str, Any]]) -> dict[str, Parameter]:
    """The literals of the cell tagged `parameters`. papermill's own parser misses some."""
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
    if [cell["cell_type"] for cell in tagged] != ["code"]:
        raise ValueError(
            f"{origin} needs exactly one code cell with the tag 'parameters'; "
            "in JupyterLab, tags are in the property inspector"
        )
    lines, found, number = tagged[0]["source"].encode().splitlines(), {}, 1
    try:
        for statement in ast.parse(tagged[0]["source"]).body:
            number = statement.lineno
            match statement:
                case ast.Assign([ast.Name(key)], value) | ast.AnnAssign(ast.Name(key), _, value):
                    default = ast.literal_eval(value or statement)
                    found[key] = Parameter(default, _comment(statement, lines))
                case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()):
                    pass
                case _:
                    raise ValueError
    except (SyntaxError, ValueError, TypeError) as error:
        raise ValueError(
            f"{origin}: line {getattr(error, 'lineno', number)} of the parameters cell is not a "
            "plain value, and would miss an override; move it to a later cell"
        ) from None
    return found


def _comment(statement: ast.stmt, lines: list[bytes]) -> str:
    """The comment after a statement, or else the one above it. Columns count bytes."""
    after = lines[(statement.end_lineno or 0) - 1][statement.end_col_offset :].partition(b"#")[2]
    above = lines[statement.lineno - 2] if statement.lineno > 1 else b""
    return (after or (above if above.startswith(b"#") else b"")).decode().strip("# ")
