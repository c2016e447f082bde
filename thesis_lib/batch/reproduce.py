"""Running notebooks into a run's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from thesis_lib.batch import provenance
from thesis_lib.batch.execute import Job
from thesis_lib.batch.folder import Run, possession, store
from thesis_lib.batch.pool import local_pool
from thesis_lib.publishing import site


def reproduce(
    parameters: Mapping[str, Mapping[str, Any]], out: Path, jobs: int | None = None
) -> Run:
    """Run each notebook named in `parameters`. Others that the folder holds stay in its report."""
    exploring = any(parameters.values())
    work = [job_for(name, values, strict=not exploring) for name, values in parameters.items()]
    fingerprints = {name: provenance.fingerprint(name) for name in parameters}
    with possession(out, "a run"):
        with local_pool(jobs) as pool, progress(len(work)) as bar:
            for job, outcome in pool.outcomes(work):
                store(out, job, outcome, fingerprints[job.name])
                bar.set_postfix_str(job.name, refresh=False)
                bar.update()
        run = Run(out)
        site.write_run_pages(run)
        run.seal()
    return run


def job_for(name: str, values: Mapping[str, Any], *, strict: bool) -> Job:
    """`strict` applies unless the user has set that parameter."""
    return Job(name, values, values.get("strict", strict))


def progress(total: int, done: int = 0) -> "tqdm[Any]":
    layout = "{l_bar}{bar:30}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}]{postfix}"
    return tqdm(total=total, initial=done, bar_format=layout, smoothing=0)
