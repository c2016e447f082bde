"""A run's folder: taking possession of it, storing outcomes in it, and reading it back."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from thesis_lib.batch import notebooks, provenance
from thesis_lib.batch.parameters import changes, defaults_of
from thesis_lib.files import csv_text, parse_rows, read_rows, remove_partial_files, write_atomic
from thesis_lib.report.claims import replace_claims
from thesis_lib.report.exhibits import Exhibit

if TYPE_CHECKING:
    from thesis_lib.batch.execute import Job, Outcome

FORMAT = 1
MEASURE_COLUMNS = ("notebook", "name", "series", "value")
_MARKER = ".thesis-lib"
_OUR_NAMES = (
    *("assets", "claims.csv", "figures", "index.html", "notebooks", "records"),
    *("results.csv", "run.json", "sweep.json"),
)


@contextmanager
def possession(path: Path, purpose: str) -> Iterator[None]:
    """Hold a folder for "a run" or "a sweep of NAME", unless that would harm other files."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file; give --out a folder")
    marker = path / _MARKER
    taken = [name for name in _OUR_NAMES if (path / name).exists()]
    if taken and not marker.exists():
        raise ValueError(f"{path / taken[0]} was not written by this command; choose another --out")
    path.mkdir(parents=True, exist_ok=True)
    # The system drops this lock when its process dies, so a killed run leaves nothing to clear.
    lock = FileLock(path / f"{_MARKER}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another run is using {path}; wait, or choose another --out") from None
    try:
        if not marker.exists():
            write_atomic(marker, f"{purpose}\n")
        if (held := marker.read_text(encoding="utf-8").strip()) != purpose:
            raise ValueError(f"{path} holds {held}, not {purpose}; choose another --out")
        for description in ("run.json", "sweep.json"):
            if (path / description).exists():
                read_description(path / description)
        remove_partial_files(path)
        yield
    finally:
        lock.release()


def store(path: Path, job: "Job", outcome: "Outcome", fingerprint: str) -> None:
    """Write what a notebook made, in place of what it made before. Its record goes last."""
    files, record_name = dict(outcome.files), f"records/{job.name}.json"
    record = json.loads(files.pop(record_name, b'{"exhibits": [], "cells": {}}'))
    claims = parse_rows(files.pop("claims.csv", b""))
    measures = parse_rows(files.pop("measures.csv", b""))
    values = defaults_of(job.name) | dict(job.parameters) | {"strict": job.strict}
    record["run"] = {
        "status": "failed" if outcome.error else "finished",
        "error": outcome.error,
        "parameters": values,
        "changes": changes(job.parameters, defaults_of(job.name)),
        "seeds": {key: value for key, value in values.items() if "seed" in key},
        "seconds": round(outcome.seconds, 2),
        "versions": outcome.versions,
        "commit": provenance.commit(),
        "fingerprint": fingerprint,
    }
    for relative, content in files.items():
        if not (path / relative).resolve().is_relative_to(path.resolve()):
            raise ValueError(f"{relative} would be written outside {path}")
        write_atomic(path / relative, content)
    if not files:  # it never started, and an older copy would pass for this one
        (path / f"notebooks/{job.name}.ipynb").unlink(missing_ok=True)
    if not outcome.error:
        for exhibit in Run(path).exhibits(job.name):
            for stale in {exhibit.path(suffix) for suffix in exhibit.suffixes} - files.keys():
                (path / stale).unlink(missing_ok=True)
    replace_claims(path / "claims.csv", job.name, claims)
    others = [name for name in Run(path).records if name != job.name]
    measures += [row for name in others for row in Run(path).measures_of(name)]
    rows = ([row[column] for column in MEASURE_COLUMNS] for row in measures)
    write_atomic(path / "measures.csv", csv_text([MEASURE_COLUMNS, *rows]))
    write_json(path / record_name, record)


@dataclass(frozen=True)
class Run:
    """What a run's folder holds, from this and from earlier commands."""

    path: Path

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        paths = {f"{p.parent.name}/{p.stem}": p for p in (self.path / "records").glob("*/*.json")}
        loaded = {name: json.loads(paths[name].read_bytes()) for name in notebooks.in_order(paths)}
        return {name: record for name, record in loaded.items() if "run" in record}

    @cached_property
    def claims(self) -> list[dict[str, str]]:
        # A command killed just before it wrote a notebook's record leaves rows without one.
        rows = read_rows(self.path / "claims.csv") if self.records else []
        return [row for row in rows if row["notebook"] in self.records]

    def claims_of(self, name: str) -> list[dict[str, str]]:
        return [row for row in self.claims if row["notebook"] == name]

    def changes(self, name: str) -> dict[str, tuple[Any, Any]]:
        """The (value, published default) of each parameter that this run changed."""
        facts = self.records[name]["run"]
        if "changes" in facts:
            return {key: (value, default) for key, (value, default) in facts["changes"].items()}
        # The first release recorded the values alone.
        return changes(facts["parameters"], defaults_of(name) if name in notebooks.names() else {})

    def measures_of(self, name: str) -> list[dict[str, str]]:
        """The notebook's rows of measures.csv: notebook, name, series and value."""
        path = self.path / "measures.csv"
        return [row for row in read_rows(path) if row["notebook"] == name] if path.exists() else []

    def exhibits(self, name: str) -> list[Exhibit]:
        return [Exhibit(**fields) for fields in self.records.get(name, {}).get("exhibits", ())]

    def seal(self) -> None:
        """Write run.json, which says that everything else is complete."""
        description = {
            "format": FORMAT,
            "versions": provenance.versions(),
            "commit": provenance.commit(),
            "notebooks": {name: record["run"] for name, record in self.records.items()},
        }
        write_json(self.path / "run.json", description)


def read_description(path: Path) -> dict[str, Any]:
    """Read a run.json or sweep.json; one from a later release is refused, and so left alone."""
    try:
        description: dict[str, Any] = json.loads(path.read_bytes())
        later = description["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        return {}  # damaged: it is as good as missing, and will be written again
    if later:
        raise ValueError(
            f"{path} has format {description['format']} and this release reads {FORMAT}; "
            "upgrade thesis-lib, or choose another --out"
        )
    return description


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomic(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
