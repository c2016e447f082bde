"""Running one notebook for every combination of a grid, so that a killed sweep can resume."""

import hashlib
import itertools
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from thesis_lib.batch import inputs, provenance
from thesis_lib.batch.folder import FORMAT, TABLES, Run, locked, read_description, store, write_json
from thesis_lib.batch.grid import Grid
from thesis_lib.batch.jobs import Job, plan
from thesis_lib.batch.notebooks import Notebook
from thesis_lib.batch.parameters import typed
from thesis_lib.batch.pool import Report, dask_pool, local_pool
from thesis_lib.files import csv_text, replacing
from thesis_lib.report.claims import tally


def sweep(
    notebook: Notebook,
    grid: Grid,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    write_pages: Callable[[Run], None],
    write_summary: Callable[[dict[str, Any]], None],
    report: Report,
) -> tuple[dict[str, Any], int]:
    """Return the sweep's description, and how many of its runs were already finished."""
    combinations = [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    work = plan(notebook, combinations, strict=False)
    workers = dask_pool(scheduler, jobs) if scheduler else local_pool(jobs)
    with workers as pool, locked(out, f"a sweep of {notebook.source(out) or notebook.name}"):
        pending = [job for job in work if not _is_finished(out / folder_name(job.parameters), job)]
        for job, outcome in pool.outcomes(pending, report):
            path = out / folder_name(job.parameters)
            (path / "run.json").unlink(missing_ok=True)
            store(path, job, outcome)
            run = Run(path)
            write_pages(run)
            run.seal(files=_digests(path))
        description = summarise(notebook.name, combinations, out)
        write_summary(description)
        write_json(out / "sweep.json", description)
    return description, len(work) - len(pending)


def summarise(name: str, combinations: list[dict[str, Any]], out: Path) -> dict[str, Any]:
    """Write results.csv and measures.csv, one run at a time, and return the sweep's description."""
    keys, runs = list(combinations[0]), []
    with replacing(out / "results.csv") as results, replacing(out / "measures.csv") as measures:
        files = {"claims.csv": results, "measures.csv": measures}
        for table, columns in TABLES.items():
            headings = [f"parameter_{key}" if key in columns else key for key in keys]
            files[table].write(csv_text([[*headings, *columns]]).encode())
        for values in combinations:
            run = Run(out / folder_name(values))
            rows = {table: [] if run.is_outdated(name) else run.rows(table) for table in TABLES}
            swept = [typed(values[key]) for key in keys]
            for table, columns in TABLES.items():
                lines = ([*swept, *map(row.get, columns)] for row in rows[table])
                files[table].write(csv_text(lines).encode())
            facts = {key: run.last_attempt(name)[key] for key in ("status", "error", "seconds")}
            place = {"folder": run.path.name, "parameters": values}
            runs.append(place | facts | {"verdicts": tally(rows["claims.csv"])})
    return {"format": FORMAT, "notebook": name, "runs": runs}


def folder_name(values: Mapping[str, Any]) -> str:
    """A name that hints at the values, and that no value can turn into another path."""
    exact = json.dumps(values, sort_keys=True)
    hint = "_".join(f"{key}-{typed(values[key])}" for key in sorted(values))
    hint = re.sub(r"[^A-Za-z0-9_.-]+|\.{2,}", "-", hint)[:60].strip("-.")
    return f"{hint}-{hashlib.sha256(exact.encode()).hexdigest()[:10]}"


def _digests(path: Path) -> dict[str, str]:
    """Of every file of a run but its assets, which are the sweep's."""
    files = {file.relative_to(path).as_posix(): file for file in inputs.walk(path)}
    return {
        relative: provenance.file_digest(file)
        for relative, file in files.items()
        if file.is_file() and not relative.startswith("assets/")
    }


def _is_finished(path: Path, job: Job) -> bool:
    description = read_description(path / "run.json")
    facts = description.get("notebooks", {}).get(job.notebook.name, {})
    return (
        (facts.get("status"), facts.get("fingerprint")) == ("finished", job.fingerprint)
        and "later_failure" not in facts
        and description.get("files", {}).items() <= _digests(path).items()
    )
