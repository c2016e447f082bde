"""`thesis solve`: a user's own problem, from files. This file holds only the options."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from typing import Any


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
    option = parser.add_argument
    option("--target", required=True, metavar="COLUMN", help="b: a name, or a position from 1")
    option("--gamma", required=True, type=_amount, metavar="G", help="scikit-learn's alpha * rows")
    option("--intercept", action="store_true", help="also fit a constant, unpenalised")
    _add_csv_options(parser)

    forms = {"MATRIX": "Matrix Market or CSV", "RHS": "one column or one row, in either format"}
    _add_csv_options(add("spd", "a symmetric positive definite system Ax = b", 1e-8, **forms))

    forms = {"NET": "the links, in TNTP format", "TRIPS": "the demand, in TNTP format"}
    option = add("routing", "route trips with least Kleinrock delay", 1e-4, **forms).add_argument
    option("--demand-scale", type=_amount, default=1.0, metavar="S", help="multiply each trip by S")


def _add_csv_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--header", choices=["yes", "no"], help="whether the first row of a CSV names its columns")
    add("--ignore", action="append", default=[], metavar="COLUMN", help="leave it out; repeatable")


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
    with suppress(ValueError):
        if 0 <= float(text) < math.inf and "_" not in text:
            return float(text)
    advice = "; write it with a decimal point and no comma" * ("," in text)
    raise ArgumentTypeError(f"{text!r} is not a finite number, zero or above{advice}")


def _count(text: str) -> int:
    if not (value := _amount(text)).is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def _solve(options: Namespace) -> int:
    from thesis_lib.cli.solve.command import solve  # which loads NumPy and SciPy

    return solve(options)
