"""`make publish`: run every notebook, and store its outputs, figures and claims in the checkout."""

import os
import sys
import tempfile
from pathlib import Path

from thesis_lib import paths
from thesis_lib.batch import notebooks
from thesis_lib.batch.execute import as_source
from thesis_lib.batch.folder import Run
from thesis_lib.batch.reproduce import reproduce
from thesis_lib.files import csv_text, write_atomic
from thesis_lib.publishing import cite, manual
from thesis_lib.report.claims import COLUMNS, with_rows
from thesis_lib.report.exhibits import Exhibit

BENCHMARK = "studies/benchmark"  # timed on a quiet machine by `make bench`, and never here


def publish(*runs: Run) -> None:
    """Store the runs' notebooks; the others stay as they are. One failure stores nothing."""
    made = {name: run for run in runs for name in run.records}
    for name, run in made.items():
        if error := run.last_attempt(name)["error"]:
            raise ValueError(f"{name} failed, so nothing was published: {error}")
        if source := run.records[name]["run"].get("source"):
            raise ValueError(f"{Path(source).name} has another notebook's name in its Chapter")
    before = cite.published().values()
    exhibits = [
        exhibit
        for name in notebooks.names()
        for exhibit in (made[name].exhibits(name) if name in made else before)
        if exhibit.notebook == name
    ]
    ids = [exhibit.id for exhibit in exhibits]
    if repeated := sorted({id for id in ids if ids.count(id) > 1}):
        raise ValueError(f"two notebooks export the same id: {', '.join(repeated)}")
    claims = paths.DATA / "claims.csv"
    for name, run in made.items():
        executed = (run.path / f"notebooks/{name}.ipynb").read_bytes()
        write_atomic(paths.NOTEBOOKS / f"{name}.ipynb", as_source(executed, name))
        write_atomic(claims, with_rows(claims, COLUMNS, name, run.claims_of(name)))
        for file in _files(run.exhibits(name)):
            write_atomic(paths.ROOT / file, (run.path / file).read_bytes())
    for stale in _files(list(before)) - _files(exhibits):
        (paths.ROOT / stale).unlink(missing_ok=True)
    write_atomic(paths.DATA / "exhibits.csv", csv_text([Exhibit._fields, *exhibits]))
    for file, text in manual.pages().items():
        write_atomic(paths.ROOT / file, text)


def main(benchmarks: list[str]) -> str | None:
    if not paths.IS_CHECKOUT:
        return "publishing needs a checkout"
    stored = [Run(Path(folder)) for folder in benchmarks]
    if any(list(run.records) != [BENCHMARK] for run in stored):
        return "BENCH must be a folder that make bench wrote"
    os.environ["THESIS_PUBLISHING"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        run = reproduce({name: {} for name in notebooks.names() if name != BENCHMARK}, Path(folder))
        try:
            publish(run, *stored)
        except ValueError as error:
            return str(error)
    return None


def _files(exhibits: list[Exhibit]) -> set[str]:
    return {exhibit.path(suffix) for exhibit in exhibits for suffix in exhibit.suffixes}


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
