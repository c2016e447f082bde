"""One run of one notebook, and what came of it. Both are plain data, and so can travel."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lib.batch import inputs, provenance
from thesis_lib.batch.notebooks import Notebook
from thesis_lib.files import read_rows


class Job(NamedTuple):
    notebook: Notebook
    parameters: Mapping[str, Any]  # those that the user set
    strict: bool
    # By relative path: a file, its bytes if it has travelled to a cluster, or None for a folder.
    copied: Mapping[str, Path | bytes | None]
    fingerprint: str  # of the library, the cells and the inputs

    @property
    def settings(self) -> dict[str, Any]:
        """The user's parameters, with `strict` if the notebook takes it."""
        takes_strict = self.notebook.takes_out and "strict" in self.notebook.parameters
        return {**self.parameters, **({"strict": self.strict} if takes_strict else {})}


class Results(NamedTuple):
    record: dict[str, Any]  # the exhibits, and the cell behind each claim
    tables: dict[str, list[dict[str, str]]]  # the rows of claims.csv and of measures.csv
    files: dict[str, bytes]  # by their path within a run's folder


class Outcome(NamedTuple):
    executed: str | None  # the notebook with its outputs, if it started
    results: Results | None  # if it came to its end
    error: str | None
    seconds: float
    versions: dict[str, str]  # on the machine that ran it


def plan(notebook: Notebook, runs: Sequence[Mapping[str, Any]], *, strict: bool) -> list[Job]:
    """A job for each set of values. `strict` applies unless the user has chosen otherwise."""
    file_digest = cache(provenance.file_digest)

    def digests(found: inputs.Inputs) -> dict[str, str]:
        return {name: file_digest(path) for name, path in found.items() if path}

    shared, jobs = inputs.named_in_code(notebook), []
    cells = [cell["source"] for cell in notebook.cells]
    common = provenance.digest(provenance.library_digest(), cells, digests(shared))
    for values in runs:
        named = inputs.named_in_values(notebook, values)
        fingerprint = provenance.digest(common, digests(named))
        is_strict = values.get("strict", strict and notebook.defaults.get("strict", True))
        copied = {name: path for name, path in (shared | named).items() if not os.path.isabs(name)}
        jobs.append(Job(notebook, values, is_strict, copied, fingerprint))
    return jobs


def read_results(folder: Path, name: str) -> Results:
    """What `Chapter.finish` wrote, filed under the name that the notebook has in its run."""
    record: dict[str, Any] = {"exhibits": [], "cells": {}}
    for path in sorted(folder.glob("records/*/*.json")):
        written = json.loads(path.read_bytes())
        exhibits = [exhibit | {"notebook": name} for exhibit in written["exhibits"]]
        record |= written | {"exhibits": record["exhibits"] + exhibits}
    tables = {
        path.name: [row | {"notebook": name} for row in read_rows(path)]
        for path in folder.glob("*.csv")
    }
    place = f"figures/{name.partition('/')[0]}"
    figures = {f"{place}/{path.name}": path.read_bytes() for path in folder.glob("figures/*/*")}
    return Results(record, tables, figures)
