"""The project's notebooks: their names, titles and parameters, read without running them."""

import ast
import difflib
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from thesis_lib.paths import NOTEBOOKS
from thesis_lib.report import catalogue


class Parameter(NamedTuple):
    default: Any
    comment: str


def names() -> list[str]:
    found = (path for path in NOTEBOOKS.glob("*/*.ipynb") if not path.name.startswith("."))
    return in_order(f"{path.parent.name}/{path.stem}" for path in found)


def in_order(notebooks: Iterable[str]) -> list[str]:
    """The documents as the inventory lists them, and then the studies."""
    rank = {folder: place for place, folder in enumerate(catalogue.folders())}
    return sorted(notebooks, key=lambda name: (rank.get(name.partition("/")[0], len(rank)), name))


def chapters() -> list[str]:
    return [name for name in names() if name.partition("/")[0] in catalogue.documents()]


def select(requests: Sequence[str]) -> list[str]:
    """Expand names and folders; no request means every chapter."""
    known, chosen = names(), []
    for request in requests:
        wanted = request.replace("\\", "/").removeprefix("./").removeprefix("notebooks/")
        wanted = wanted.removesuffix(".ipynb").rstrip("/")
        matches = [name for name in known if wanted in (name, name.partition("/")[0])]
        if not matches:
            options = [*known, *(name.partition("/")[0] for name in known)]
            raise ValueError(f"there is no notebook {request!r}{suggestion(wanted, options)}")
        chosen += matches
    return list(dict.fromkeys(chosen)) if requests else chapters()


def suggestion(word: str, options: Iterable[str]) -> str:
    """The end of an error message, which offers the nearest option."""
    options = list(options)
    # Of names that are equally near, such as ch1 to ch3 for "ch", the first is the likeliest.
    score = difflib.SequenceMatcher(b=word.lower()[:200], autojunk=False)

    def likeness(option: str) -> float:
        score.set_seq1(option.lower())
        return score.ratio()

    return f"; did you mean {max(options, key=likeness)}?" if options else ""


def title(name: str) -> str:
    return title_in(_cells(name)) or name


def title_in(cells: Sequence[dict[str, Any]]) -> str:
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return next((text[2:].partition("\n")[0] for text in texts if text.startswith("# ")), "")


def section_of(name: str, id: str) -> str:
    """The heading above the first code cell that names an id, if one does."""
    heading = ""
    for cell in _cells(name):
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            heading = [heading, *re.findall(r"^#+ (.+)$", source, re.MULTILINE)][-1]
        elif f'"{id}"' in source:
            return heading
    return ""


def parameters(name: str) -> dict[str, Parameter]:
    """The literals of the cell tagged `parameters`. papermill's own parser misses some."""
    tagged = (c for c in _cells(name) if "parameters" in c["metadata"].get("tags", ()))
    source = "".join(next(tagged, {"source": ""})["source"])
    lines, found = source.encode().splitlines(), {}
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign([ast.Name(key)], value) | ast.AnnAssign(ast.Name(key), _, value) if (
                value is not None and _is_literal(value)
            ):
                after = lines[(statement.end_lineno or 0) - 1][statement.end_col_offset :]
                before = lines[statement.lineno - 2] if statement.lineno > 1 else b""
                comment = after.strip() or (before if before.startswith(b"#") else b"")
                found[key] = Parameter(ast.literal_eval(value), comment.decode().lstrip("# "))
            case _:
                raise ValueError(
                    f"{name}: line {statement.lineno} of the parameters cell is not a plain value, "
                    "and would miss an override; move it to a later cell"
                )
    return found


def _is_literal(node: ast.expr) -> bool:
    try:
        ast.literal_eval(node)
    except ValueError:
        return False
    return True


def _cells(name: str) -> list[dict[str, Any]]:
    return list(json.loads((NOTEBOOKS / f"{name}.ipynb").read_bytes())["cells"])
