"""One solve, from reading to saving. CVXPY and Matplotlib load only if they are asked for."""

import warnings
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from typing import Any

from thesis_lib.cli.progress import Progress
from thesis_lib.cli.solve import inputs, solution
from thesis_lib.cli.solve.destinations import destination
from thesis_lib.files import write_atomic
from thesis_lib.iteration import Result


def solve(options: Namespace) -> int:
    out = None if options.out is None else destination(options, "out")
    plot = None if options.plot is None else destination(options, "plot")
    if out and plot and (out.is_relative_to(plot) or plot.is_relative_to(out)):
        raise ValueError("--out and --plot must name two separate files")
    limits = {key: getattr(options, key) for key in ("tol", "time_limit", "max_iter")}
    limits = {key: limit for key, limit in limits.items() if limit is not None}

    # Notes wait until the solver has accepted the problem, so that a refusal is one line.
    with Progress() as progress, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("default", UserWarning)

        def show_notes() -> None:
            while notes:
                progress.notice(solution.printable(str(notes.pop(0).message).replace("\n", " ")))

        def show_state(state: Any) -> None:
            show_notes()
            progress.iteration(state)

        progress.show("reading")
        task = inputs.READERS[options.kind](options)
        progress.show("starting; the first solve after installing also compiles")
        result = task.solve(**limits, callback=show_state)
        show_notes()
        progress.show("")
        if not options.json:
            print(solution.summary(task, result, options.tol), flush=True)
        _save(options, task, result, progress)
        progress.show("checking with CVXPY" if options.check else "")
        check = task.check(import_module("thesis_lib.reference")) if options.check else None
        show_notes()

    if options.json:
        print(solution.as_json(task, result, options.tol, check))
    elif check is not None:
        print(solution.comparison(result, check))
    return int(not result.success)


def _save(options: Namespace, task: inputs.Task, result: Result, progress: Progress) -> None:
    """Each path is checked again, since a file may have appeared there during a long solve."""
    if options.out and result.success:
        write_atomic(destination(options, "out"), solution.as_csv(options.kind, task, result))
    elif options.out:
        fate = "holds an earlier solution" if Path(options.out).exists() else "was not written"
        progress.notice(f"the solve did not converge, so {options.out!r} {fate}")
    if options.plot:
        from thesis_lib.cli.solve.convergence import convergence_plot

        name, suffix = Path(options.files[0]).name, Path(options.plot).suffix[1:].lower()
        image = convergence_plot(result, options.tol, name, task.measure, suffix)
        write_atomic(destination(options, "plot"), image)
