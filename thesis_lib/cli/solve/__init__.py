"""`thesis solve`: a user's own problem, from files. CVXPY and Matplotlib load only if asked for."""

import math
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thesis_lib.cli.progress import Progress
from thesis_lib.files import write_atomic

if TYPE_CHECKING:
    from thesis_lib.cli.solve.inputs import Task


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("solve", help="solve a problem of your own, with a proof")
    kinds = parser.add_subparsers(title="problems", metavar="PROBLEM", required=True)

    def add(kind: str, about: str, tol: float, **files: str) -> ArgumentParser:
        parser: ArgumentParser = kinds.add_parser(kind, help=about, description=about)
        for metavar, form in files.items():
            parser.add_argument("files", action="append", metavar=metavar, help=form)
        parser.set_defaults(command=_solve, kind=kind, tol=tol)
        _add_shared_options(parser.add_argument_group("options of every problem"))
        return parser

    add("lp", "a linear program", 1e-8, FILE="MPS, plain or gzipped")

    parser = add("lasso", "minimise |Ax - b|^2 / 2 + G |x|_1", 1e-8, FILE="CSV, a row to a case")
    parser.add_argument(
        "--target", required=True, metavar="COLUMN", help="b: a name, or a position counted from 1"
    )
    parser.add_argument(
        "--gamma", required=True, type=_amount, metavar="G", help="scikit-learn's alpha times rows"
    )
    parser.add_argument("--intercept", action="store_true", help="also fit a constant, unpenalised")

    forms = {"MATRIX": "Matrix Market or CSV", "RHS": "one column or one row, in either format"}
    add("spd", "a symmetric positive definite system Ax = b", 1e-8, **forms)

    forms = {"NET": "the links, in TNTP format", "TRIPS": "the demand, in TNTP format"}
    parser = add("routing", "route trips with the least Kleinrock delay", 1e-4, **forms)
    parser.add_argument(
        "--demand-scale", type=_amount, default=1.0, metavar="S", help="multiply every trip by S"
    )


def _add_shared_options(group: Any) -> None:
    add = group.add_argument
    add("--tol", type=_amount, help="the relative error to reach; default: %(default)g")
    add("--time-limit", type=_amount, metavar="SECONDS", help="for the iterations; default: none")
    add("--max-iter", type=_count, metavar="N", help="default: 1e6 for lp, otherwise 1e5")
    add("--check", action="store_true", help="solve it with CVXPY too, and compare")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--out", metavar="FILE", help="save the solution as CSV, if the solve converges")
    add("--plot", metavar="FILE", help="draw the convergence: .png, .pdf or .svg")


def _amount(text: str) -> float:
    try:
        if 0 <= (value := float(text)) < math.inf and "_" not in text:
            return value
    except ValueError:
        pass
    advice = "; write it with a decimal point and no comma" * ("," in text)
    raise ArgumentTypeError(f"{text!r} is not a finite number, zero or above{advice}")


def _count(text: str) -> int:
    if not (value := _amount(text)).is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def _solve(options: Namespace) -> int:
    from thesis_lib.cli.solve import destinations, solution

    files, tol = options.files, options.tol
    out = None if options.out is None else destinations.solution_path(options.out, files)
    plot = None if options.plot is None else destinations.plot_path(options.plot, files)
    if out and plot and (out.is_relative_to(plot) or plot.is_relative_to(out)):
        raise ValueError("--out and --plot must name two separate files")
    limits = {"tol": tol, "time_limit": options.time_limit}
    if options.max_iter is not None:
        limits["max_iter"] = options.max_iter

    with Progress() as progress, warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: progress.notice(
            solution.printable(" ".join(str(message).splitlines()))
        )
        progress.show("reading")
        task = _read(options)
        progress.show("starting; the first solve after installing also compiles")
        result = task.solve(**limits, callback=progress.iteration)
        progress.show("")
        if not options.json:
            print(solution.summary(task, result, tol), flush=True)

        # Each path is claimed again, since a file may have appeared there during a long solve.
        if out and result.success:
            content = solution.as_csv(options.kind, task, result)
            write_atomic(destinations.solution_path(options.out, files), content)
        elif out:
            fate = "still holds an earlier solution" if out.exists() else "was not written"
            progress.notice(f"the solve did not converge, so {options.out!r} {fate}")
        if plot:
            from thesis_lib.cli.solve.convergence import convergence_plot

            suffix = Path(options.plot).suffix[1:].lower()
            image = convergence_plot(result, tol, Path(files[0]).name, task.measure, suffix)
            write_atomic(destinations.plot_path(options.plot, files), image)
        twin = None
        if options.check:
            progress.show("checking with CVXPY")
            twin = task.check()

    if options.json:
        print(solution.as_json(task, result, tol, twin))
    elif twin:
        print(solution.comparison(result, twin))
    return int(not result.success)


def _read(options: Namespace) -> "Task":
    from thesis_lib.cli.solve import inputs

    first, last = options.files[0], options.files[-1]
    match options.kind:
        case "lp":
            return inputs.linear_program(first)
        case "lasso":
            return inputs.lasso(first, options.target, options.gamma, options.intercept)
        case "spd":
            return inputs.linear_system(first, last)
        case _:
            return inputs.routing(first, last, options.demand_scale)
