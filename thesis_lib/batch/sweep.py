"""Running one notebook for every combination of a grid, so that a killed sweep can resume."""

import hashlib
import itertools
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thesis_lib.batch import provenance
from thesis_lib.batch.folder import FORMAT, Run, possession, read_description, store, write_json
from thesis_lib.batch.grid import Grid
from thesis_lib.batch.pool import dask_pool, local_pool
from thesis_lib.batch.reproduce import job_for, progress
from thesis_lib.files import csv_text, replacing
from thesis_lib.publishing import site
from thesis_lib.publishing.sweep_plot import write_plots
from thesis_lib.report.claims import COLUMNS, tally


def sweep(
    name: str, grid: Grid, out: Path, jobs: int | None = None, scheduler: str | None = None
) -> tuple[dict[str, Any], int]:
    """Return the sweep's description, and how many of its runs were already finished."""
    fingerprint = provenance.fingerprint(name)
    combinations = [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    workers = dask_pool(scheduler, jobs, name, fingerprint) if scheduler else local_pool(jobs)
    with workers as pool, possession(out, f"a sweep of {name}"):
        pending = [
            job_for(name, values, strict=False)
            for values in combinations
            if not _is_finished(out / folder_name(values), name, fingerprint)
        ]
        kept = len(combinations) - len(pending)
        site.write_assets(out)
        with progress(len(combinations), kept) as bar:
            for job, outcome in pool.outcomes(pending):
                path = out / folder_name(job.parameters)
                (path / "run.json").unlink(missing_ok=True)
                store(path, job, outcome, fingerprint)
                run = Run(path)
                site.write_run_pages(run, within=out)
                run.seal()
                bar.update()
        return summarise(name, combinations, out), kept


def summarise(name: str, combinations: list[dict[str, Any]], out: Path) -> dict[str, Any]:
    """Write results.csv, the page and sweep.json from the runs' folders, one run at a time."""
    keys = list(combinations[0])
    headings = [f"parameter_{key}" if key in COLUMNS else key for key in keys]
    runs = []
    with replacing(out / "results.csv") as results:
        results.write(csv_text([[*headings, *COLUMNS]]).encode())
        for values in combinations:
            run = Run(out / folder_name(values))
            swept = [site.written(values[key]) for key in keys]
            rows = ([*swept, *(row[column] for column in COLUMNS)] for row in run.claims)
            results.write(csv_text(rows).encode())
            facts = {key: run.records[name]["run"][key] for key in ("status", "error", "seconds")}
            place = {"folder": run.path.name, "parameters": values}
            runs.append(place | facts | {"verdicts": tally(run.claims)})
    description = {"format": FORMAT, "notebook": name, "runs": runs}
    site.write_page_of_sweep(out, description, write_plots(out, runs))
    write_json(out / "sweep.json", description)
    return description


def folder_name(values: Mapping[str, Any]) -> str:
    """A name that hints at the values, and that no value can turn into another path."""
    exact = json.dumps(values, sort_keys=True)
    hint = "_".join(f"{key}-{site.written(values[key])}" for key in sorted(values))
    hint = re.sub(r"[^A-Za-z0-9_.-]+|\.{2,}", "-", hint)[:60].strip("-.")
    return f"{hint}-{hashlib.sha256(exact.encode()).hexdigest()[:10]}"


def _is_finished(path: Path, name: str, fingerprint: str) -> bool:
    if not (path / "run.json").exists():
        return False
    facts = read_description(path / "run.json").get("notebooks", {}).get(name, {})
    if (facts.get("status"), facts.get("fingerprint")) != ("finished", fingerprint):
        return False
    needed = ["claims.csv", "index.html", f"records/{name}.json", f"notebooks/{name}.ipynb"]
    needed += [each.path(suffix) for each in Run(path).exhibits(name) for suffix in each.suffixes]
    return all((path / relative).exists() for relative in needed)
