"""Running notebooks into a run's folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from thesis_lib.batch import notebooks
from thesis_lib.batch.folder import Run, locked, read_json, store
from thesis_lib.batch.jobs import Job, plan
from thesis_lib.batch.pool import Report, local_pool


def reproduce(
    parameters: Mapping[str, Mapping[str, Any]],
    out: Path,
    jobs: int | None = None,
    *,
    write_pages: Callable[[Run], None] = lambda run: None,
    report: Report = lambda *step: None,
) -> Run:
    """Run each notebook of `parameters`, by name or path. Others that the folder holds stay."""
    strict = not any(parameters.values())
    planned = {
        job.notebook.path: job
        for request, values in parameters.items()
        for job in plan(notebooks.load(request), [values], strict=strict)
    }
    with locked(out, "a run"):
        sources = {name: record["run"].get("source") for name, record in Run(out).records.items()}
        work = [_under_a_free_name(job, sources, out) for job in planned.values()]
        with local_pool(jobs) as pool:
            for job, outcome in pool.outcomes(work, report):
                store(out, job, outcome)
        run = Run(out, tuple(job.notebook.name for job in work))
        for name in run.records.keys() - set(run.latest):
            if not read_json(out / f"notebooks/{name}.ipynb"):  # damaged since it was written
                (out / f"notebooks/{name}.ipynb").unlink(missing_ok=True)
        write_pages(run)
        run.seal()
    return run


def _under_a_free_name(job: Job, sources: dict[str, str | None], out: Path) -> Job:
    """A second file that would be my/race becomes my_2/race, so its figures stay apart too."""
    name, source, numbers = job.notebook.name, job.notebook.source(out), count(2)
    while source and sources.setdefault(name, source) != source:
        name = job.notebook.name.replace("/", f"_{next(numbers)}/")
    return job._replace(notebook=replace(job.notebook, name=name))
