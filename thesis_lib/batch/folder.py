"""A run's folder: locking it, storing outcomes in it, and reading it back."""

import csv
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from thesis_lib.batch import notebooks, provenance
from thesis_lib.batch.inputs import MARKER
from thesis_lib.batch.jobs import Job, Outcome, Results
from thesis_lib.files import csv_text, read_rows, remove_partial_files, write_atomic
from thesis_lib.report.claims import COLUMNS, MEASURE_COLUMNS
from thesis_lib.report.exhibits import Exhibit

FORMAT = 1
TABLES = {"claims.csv": COLUMNS, "measures.csv": MEASURE_COLUMNS}
_OUR_NAMES = (
    *("assets", "figures", "index.html", "notebooks", "records"),
    *("results.csv", "run.json", "sweep.json", *TABLES),
)


@contextmanager
def locked(path: Path, purpose: str) -> Iterator[None]:
    """Hold a folder for "a run" or "a sweep of NAME", unless that would harm other files."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file; give --out a folder")
    marker = path / MARKER
    taken = [name for name in _OUR_NAMES if (path / name).exists()]
    if taken and not marker.exists():
        raise ValueError(f"{path / taken[0]} was not written by this command; choose another --out")
    path.mkdir(parents=True, exist_ok=True)
    try:
        # The system drops this lock when its process dies, so a killed run leaves nothing to clear.
        lock = FileLock(path / f"{MARKER}.lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another run is using {path}; wait, or choose another --out") from None
    with lock:
        held = marker.read_text("utf-8", "replace").strip("\0\n") if marker.exists() else ""
        if held and held != purpose:
            raise ValueError(f"{path} holds {held}, not {purpose}; choose another --out")
        for description in ("run.json", "sweep.json"):
            read_description(path / description)
        if not held:
            write_atomic(marker, f"{purpose}\n")
        remove_partial_files(path)
        yield


@dataclass(frozen=True)
class Run:
    """What a run's folder holds. A damaged file is as good as missing, and is written again."""

    path: Path
    latest: tuple[str, ...] = ()  # the notebooks that the command which returned this has run

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        files = self.path.glob("records/*/[!.]*.json")
        found = {f"{file.parent.name}/{file.stem}": read_json(file) for file in files}
        whole = [name for name in found if found[name].keys() >= {"run", "exhibits", "cells"}]
        return {name: found[name] for name in notebooks.in_order(whole)}

    @cached_property
    def claims(self) -> list[dict[str, str]]:
        return self.rows("claims.csv")

    def rows(self, table: str) -> list[dict[str, str]]:
        with suppress(FileNotFoundError, UnicodeError, csv.Error):
            whole = (row for row in read_rows(self.path / table) if None not in row.values())
            # A command killed just before it wrote a notebook's record leaves rows without one.
            return [row for row in whole if row.get("notebook") in self.records]
        return []

    def claims_of(self, name: str) -> list[dict[str, str]]:
        return [row for row in self.claims if row["notebook"] == name]

    def measures_of(self, name: str) -> list[dict[str, str]]:
        """The notebook's rows of measures.csv: notebook, name, series and value."""
        return [row for row in self.rows("measures.csv") if row["notebook"] == name]

    def exhibits(self, name: str) -> list[Exhibit]:
        return [Exhibit(**fields) for fields in self.records.get(name, {}).get("exhibits", ())]

    def files(self, name: str) -> set[str]:
        """The notebook's figures and tables, and the other files that it wrote."""
        exported = {each.path(suffix) for each in self.exhibits(name) for suffix in each.suffixes}
        return exported | set(self.records[name].get("files", ()))

    def changes(self, name: str) -> dict[str, tuple[Any, Any]]:
        """The (value, published default) of each parameter that this run changed."""
        facts = self.records[name]["run"]
        if "changes" not in facts and name in notebooks.names():  # the first release kept none
            return notebooks.load(name).changes(facts["parameters"])
        return {key: tuple(pair) for key, pair in facts.get("changes", {}).items()}

    def is_outdated(self, name: str) -> bool:
        """Whether the notebook's last run failed, and left the results of an earlier one here."""
        return "later_failure" in self.records[name]["run"]

    def last_attempt(self, name: str) -> dict[str, Any]:
        facts = self.records[name]["run"]
        return dict(facts.get("later_failure", facts))

    def seal(self, **more: Any) -> None:
        """Write run.json, which says that everything else is complete."""
        description = {
            "format": FORMAT,
            "versions": provenance.versions(),
            "commit": provenance.commit(),
            "notebooks": {name: record["run"] for name, record in self.records.items()},
        }
        write_json(self.path / "run.json", description | more)


def store(path: Path, job: Job, outcome: Outcome) -> None:
    """Write what a notebook made, in place of what it made before. Its record goes last."""
    run, name, source = Run(path), job.notebook.name, job.notebook.source(path)
    # A user's notebook has had another name if its Chapter was renamed.
    former = [
        other
        for other, record in run.records.items()
        if other == name or (source and source == record["run"].get("source"))
    ]
    outcome = _refusing_clashes(run, former, outcome)
    facts = _facts(job, outcome) | {"source": source}
    earlier = run.records.get(name)
    if outcome.results is None and earlier and (run.claims_of(name) or not earlier["run"]["error"]):
        _write_or_remove(path / f"notebooks/{name}.failed.ipynb", outcome.executed)
        earlier["run"]["later_failure"] = facts
        write_json(path / f"records/{name}.json", earlier)
        return
    if outcome.results is None:  # what it made under another name stays
        former = [name] if earlier else []
    record, tables, files = outcome.results or Results({"exhibits": [], "cells": {}}, {}, {})
    for relative, content in files.items():
        write_atomic(path / relative, content)
    for other in former:
        copies = {f"notebooks/{other}.{suffix}" for suffix in ("ipynb", "html", "failed.ipynb")}
        stale = copies | {f"records/{other}.json"} if other != name else set()
        for relative in (run.files(other) - files.keys()) | stale:
            (path / relative).unlink(missing_ok=True)
    _write_or_remove(path / f"notebooks/{name}.ipynb", outcome.executed)
    (path / f"notebooks/{name}.failed.ipynb").unlink(missing_ok=True)
    for table, columns in TABLES.items():
        rows = [row for row in run.rows(table) if row["notebook"] not in former]
        rows = sorted(rows + tables.get(table, []), key=lambda row: row["notebook"])
        lines = ([row.get(column) for column in columns] for row in rows)
        write_atomic(path / table, csv_text([columns, *lines]))
    write_json(path / f"records/{name}.json", record | {"files": sorted(files), "run": facts})


def _refusing_clashes(run: Run, former: list[str], outcome: Outcome) -> Outcome:
    """Results that would replace another notebook's, or leave the folder, make a failure."""
    others = {file for other in run.records if other not in former for file in run.files(other)}
    for relative in outcome.results.files if outcome.results else ():
        if not (run.path / relative).resolve().is_relative_to(run.path.resolve()):
            raise ValueError(f"{relative} would be written outside {run.path}")
        if relative in others:
            error = f"{relative} is another notebook's; choose another id, or another --out"
            return outcome._replace(results=None, error=error)
    return outcome


def _facts(job: Job, outcome: Outcome) -> dict[str, Any]:
    values = job.notebook.defaults | job.settings
    return {
        "status": "failed" if outcome.error else "finished",
        "error": outcome.error,
        "parameters": values,
        "changes": job.notebook.changes(job.parameters),
        "seeds": {key: value for key, value in values.items() if "seed" in key},
        "seconds": round(outcome.seconds, 2),
        "versions": outcome.versions,
        "commit": provenance.commit(),
        "fingerprint": job.fingerprint,
    }


def _write_or_remove(path: Path, executed: str | None) -> None:
    if executed is None:  # it never started, and an older copy would pass for this one
        path.unlink(missing_ok=True)
    else:
        write_atomic(path, executed)


def read_description(path: Path) -> dict[str, Any]:
    """Read a run.json or sweep.json; one from a later release is refused, and so left alone."""
    description = read_json(path)
    if not isinstance(description.get("format"), int):
        return {}
    if description["format"] > FORMAT:
        raise ValueError(
            f"{path} has format {description['format']} and this release reads {FORMAT}; "
            "upgrade thesis-lib, or choose another --out"
        )
    return description


def read_json(path: Path) -> dict[str, Any]:
    """The file's object; an empty one if the file is missing or damaged."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        return {**json.loads(path.read_bytes())}
    return {}


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomic(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
