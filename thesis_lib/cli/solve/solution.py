"""A solved task as a few lines of text, as JSON and as CSV."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from thesis_lib.arrays import Vector
from thesis_lib.cli.solve.inputs import Task
from thesis_lib.files import csv_text
from thesis_lib.iteration import Result, Status

# The last heading is also the sign by which the command knows a file for its own.
HEADERS = {
    "lp": ("variable", "value (thesis solve)"),
    "lasso": ("column", "coefficient (thesis solve)"),
    "spd": ("unknown", "value (thesis solve)"),
    "routing": ("tail", "head", "capacity", "load (thesis solve)"),
}
_SHOWN = 10  # entries of x
_PROVED = (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED)


def printable(text: str) -> str:
    """Spell out what a terminal would obey rather than show."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shortened(name: str) -> str:
    return name if len(name) <= 40 else f"{name[:26]}…{name[-13:]}"


def outcome(result: Result) -> str:
    return f"{result.status} after {result.nit:,} iteration{'s' * (result.nit != 1)}"


def summary(task: Task, result: Result, tol: float) -> str:
    status = outcome(result) + ("" if result.success else f": {_message(result)}")
    lines, facts = [_line("problem", task.description), _line("status", status)], task.facts(result)
    if result.success or result.status not in _PROVED:
        caveat = "" if result.success else " (at the last point, which is not a solution)"
        lines.append(_line("objective", f"{result.fun:z.8g}{caveat}"))
        if "lower_bound" in facts:
            lines.append(_line("lower bound", f"{facts['lower_bound']:z.8g}"))
        lines.append(_line("error", f"{result.state.error:.1e} ({task.measure}; --tol is {tol:g})"))
    if result.success and "intercept" in facts:
        lines.append(_line("intercept", f"{facts['intercept']:z.6g}"))
    for k, entry in enumerate(_entries(task, result.x) if result.success else []):
        lines.append(_line("" if k else "solution", entry))
    return "\n".join(lines)


def comparison(result: Result, check: Result) -> str:
    text = str(check.status) if check.status in _PROVED else f"no verdict: {check.message}"
    if check.success:
        text += f", objective {check.fun:z.8g}"
    if (difference := _difference(result, check)) is not None:
        text += f", which differs from ours by {difference:.1e}"
    if check.status != result.status and {check.status, result.status} <= set(_PROVED):
        text += "; the two verdicts DISAGREE"
    return _line("CVXPY", text)


def as_json(task: Task, result: Result, tol: float, check: Result | None) -> str:
    content: dict[str, Any] = {"status": result.status, "message": _message(result)}
    content |= {"fun": result.fun, "nit": result.nit, "error": result.state.error, "tol": tol}
    content |= {"x": result.x, "names": task.names, **task.facts(result)}
    content |= {key: getattr(result, key) for key in ("residuals", "multipliers", "certificate")}
    if check is not None:
        content["check"] = {key: getattr(check, key) for key in ("status", "message", "fun", "x")}
        content["check"]["difference"] = _difference(result, check)
    text = json.dumps(content, default=lambda array: array.tolist())
    return json.dumps(json.loads(text, parse_constant=lambda _: None))  # JSON has no NaN or ∞


def as_csv(kind: str, task: Task, result: Result) -> str:
    labels = task.labels or [(name,) for name in task.names]
    rows = [(*label, value) for label, value in zip(labels, result.x.tolist(), strict=True)]
    if "intercept" in (facts := task.facts(result)):
        name = "(intercept)"
        while name in task.names:
            name = f"({name})"
        rows.append((name, facts["intercept"]))
    return csv_text([HEADERS[kind], *rows])


def _entries(task: Task, x: Vector) -> Iterator[str]:
    """All of a short x; of a long one, the largest entries."""
    places, count = np.arange(x.size), np.count_nonzero(x)
    if x.size > _SHOWN:
        places = np.argsort(-np.abs(x), kind="stable")[: min(count, _SHOWN)]
        rest = f"; the largest {_SHOWN} follow, and --out saves all" if count > _SHOWN else ""
        yield f"{count:,} of {x.size:,} entries are not zero{rest}"
    names = [shortened(printable(task.names[j])) for j in places.tolist()]
    for name, value in zip(names, x[places], strict=True):
        yield f"{name:{max(map(len, names))}}  {value: z.6g}"


def _line(label: str, text: str) -> str:
    return f"{label:12} {printable(text)}"


def _message(result: Result) -> str:
    """The solver's advice names Python's arguments; a command has options instead."""
    pattern = r"(?<=raise )(max_iter|time_limit|gamma)\b|(?<=loosen )tol\b"
    return re.sub(pattern, lambda name: f"--{name[0].replace('_', '-')}", result.message)


def _difference(result: Result, check: Result) -> float | None:
    if not (result.success and check.success) or result.fun is None or check.fun is None:
        return None
    return abs(result.fun - check.fun)
