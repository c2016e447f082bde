"""The parameters in which a run differs from the published one, and the words that say so."""

import json
import os
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from thesis_lib.files import csv_text, read_rows
from thesis_lib.paths import DATA

Changes = Mapping[str, Sequence[Any]]  # each parameter's value, and its default


@cache
def published(notebook: str) -> dict[str, Any]:
    """Kept apart from the notebook, since JupyterLab saves a reader's edits into that."""
    rows = read_rows(DATA / "parameters.csv")
    return {row["name"]: json.loads(row["value"]) for row in rows if row["notebook"] == notebook}


def current(notebook: str, variables: Mapping[str, Any]) -> list[str]:
    """What the command changed in a running notebook, and what its reader did."""
    if os.environ.get("THESIS_PUBLISHING"):  # this run's settings become the published ones
        return []
    changes = json.loads(os.environ.get("THESIS_CHANGED") or "{}")
    for key, default in published(notebook).items():
        value = json.loads(json.dumps(variables.get(key, default), default=_plain))
        if value != default:
            changes[key] = value, default
    return described(notebook, changes)


def described(notebook: str, changes: Changes) -> list[str]:
    """Such as "power = 2; published: 3". A notebook of one's own has only defaults."""
    # A reader's copy of one of ours has the change "notebook", whose default names the original.
    ours = {"notebook", *published(str(changes.get("notebook", ("", notebook))[1]))}
    return [
        f"{key} = {_shown(value)}; {'published' if key in ours else 'default'}: "
        + textwrap.shorten(_shown(default), 60, placeholder=" …")
        for key, (value, default) in changes.items()
    ]


def sentence(changes: Sequence[str]) -> str:
    return f"Changed parameters: {'. '.join(changes)}." if changes else ""


def noted_csv(rows: Iterable[Sequence[object]], note: str) -> str:
    """CSV has no comments, so a note takes a last column."""
    if not note:
        return csv_text(rows)
    head, *body = rows
    return csv_text(
        [[*head, "changed parameters"], *([*row, note * (n == 0)] for n, row in enumerate(body))]
    )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _shown(value: Any) -> str:
    """On one line, since it also goes into a comment in LaTeX."""
    if isinstance(value, str) and value.strip():
        return " ".join(value.split())
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")
