"""The commands about notebooks: list, reproduce and sweep.

Each imports what it needs once its arguments are known to be good, so that errors come at once.
"""

import shlex
import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

from thesis_lib.arrays import whole


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("list", help="list the notebooks, or what one of them holds")
    parser.add_argument("name", nargs="?", metavar="NAME", help="such as campos/ch3, or campos")
    parser.set_defaults(command=_list)

    parser = commands.add_parser("reproduce", help="run notebooks and write a report")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every chapter")
    parser.add_argument("--out", type=Path, default="build", metavar="DIR", help="default: build")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter; claims that are not confirmed are then only reported",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="default: one for each core, up to 8")
    parser.set_defaults(command=_reproduce)

    parser = commands.add_parser("sweep", help="run a notebook for every combination of values")
    parser.add_argument("name", metavar="NAME")
    parser.add_argument(
        "--grid",
        action="append",
        required=True,
        metavar="KEY=V1,V2",
        help="a parameter's values, or a YAML file of them; may be repeated",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: build/sweeps/NAME")
    parser.add_argument("--jobs", type=int, metavar="N", help="how many to run at once")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(command=_sweep)


def _list(options: Namespace) -> int:
    from thesis_lib.batch import notebooks
    from thesis_lib.publishing import cite
    from thesis_lib.report.text import to_plain

    names = notebooks.select([options.name]) if options.name else notebooks.names()
    _print_columns([(name, to_plain(notebooks.title(name))) for name in names])
    if len(names) == 1 and options.name:
        print("\nparameters")
        found = notebooks.parameters(names[0]).items()
        _print_columns([(f"  {key} = {value!r}", comment) for key, (value, comment) in found])
        for kind in ("figure", "table"):
            rows = [
                (f"  {each.id}", textwrap.shorten(to_plain(each.caption), 72, placeholder=" …"))
                for each in cite.published().values()
                if (each.notebook, each.kind) == (names[0], kind)
            ]
            if rows:
                print(f"\n{kind}s")
                _print_columns(rows)
    return 0


def _reproduce(options: Namespace) -> int:
    from thesis_lib.batch import notebooks, parameters

    assigned = parameters.assign(notebooks.select(options.names), options.p)
    jobs = _jobs(options)

    from thesis_lib.batch.reproduce import reproduce
    from thesis_lib.report.claims import UNCONFIRMED, VERDICTS, tally, verdict_of
    from thesis_lib.report.tables import Table

    run = reproduce(assigned, options.out, jobs)
    facts = {name: run.records[name]["run"] for name in assigned}
    zeros = dict.fromkeys((*VERDICTS, UNCONFIRMED), 0)
    rows = [
        {"notebook": name, **zeros, **tally(run.claims_of(name)), "seconds": fact["seconds"]}
        for name, fact in facts.items()
    ]
    print(Table.of(rows, {"seconds": ".0f"}))
    for name, fact in facts.items():
        ids = [row["id"] for row in run.claims_of(name) if verdict_of(row) == UNCONFIRMED]
        if fact["error"]:
            print(f"thesis: {name} failed: {fact['error']}", file=sys.stderr)
        elif ids:
            print(f"{name}: not confirmed with these parameters: {', '.join(dict.fromkeys(ids))}")
    print(f"\nOpen {_shown(options.out / 'index.html')}.")
    print("Beside it are notebooks/, figures/, claims.csv and run.json.")
    return int(any(fact["error"] for fact in facts.values()))


def _sweep(options: Namespace) -> int:
    from thesis_lib.batch import grid, notebooks

    name, *others = notebooks.select([options.name])
    if others:
        raise ValueError(f"a sweep takes one notebook, such as {name}, and not a folder")
    values, jobs = grid.read_grid(name, options.grid), _jobs(options)

    from thesis_lib.batch.sweep import sweep

    out = options.out or Path("build", "sweeps", name)
    description, kept = sweep(name, values, out, jobs, options.scheduler)
    failed = [run for run in description["runs"] if run["error"]]
    for run in failed:
        settings = ", ".join(f"{key}={value!r}" for key, value in run["parameters"].items())
        print(f"thesis: {settings} failed: {run['error']}", file=sys.stderr)
    finished = len(description["runs"]) - len(failed)
    print(f"{finished} finished ({kept} of them earlier), {len(failed)} failed.")
    print(f"Open {_shown(out / 'index.html')}. The results are in {_shown(out / 'results.csv')}.")
    return int(bool(failed))


def _jobs(options: Namespace) -> int | None:
    return None if options.jobs is None else whole("--jobs", options.jobs, 1)


def _shown(path: Path) -> str:
    return shlex.quote(path.as_posix())


def _print_columns(rows: list[tuple[str, str]]) -> None:
    width = min(max((len(left) for left, _ in rows), default=0), 40)
    for left, right in rows:
        print(f"{left:{width}}  {right}".rstrip())
