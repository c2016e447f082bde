"""A claim pairs the verdict that a notebook expects with the test that confirms it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from thesis_lib.arrays import nonnegative
from thesis_lib.files import csv_cell, csv_text, read_rows, write_atomic

Verdict = Literal["reproduced", "consistent", "corrected", "contradicted", "uncheckable"]
VERDICTS: tuple[str, ...] = get_args(Verdict)
UNCONFIRMED = "not confirmed"
MEANINGS = {
    "reproduced": "The same problem gives the same number, or the statement holds on our runs.",
    "consistent": "Data, settings or the image are missing; under a stated protocol it is typical.",
    "corrected": "It holds once a named misprint is fixed.",
    "contradicted": "It is wrong as printed, and the notebook runs the counterexample.",
    "uncheckable": "No computation can test it; the notebook says why.",
    UNCONFIRMED: "In this run, the evidence does not bear out the verdict that was expected.",
}
COLUMNS = (
    *("id", "row", "column", "notebook", "printed", "computed", "reference"),
    *("low", "high", "expected", "confirmed", "note"),
)
Band = tuple[float | None, float | None]


class ClaimError(AssertionError):
    """A claim is not confirmed, or something in the chapter has no claim."""


@dataclass(frozen=True)
class Claim:
    id: str
    row: str
    column: str
    notebook: str
    printed: str | None
    computed: float | None
    reference: float | None
    low: float | None
    high: float | None
    expected: Verdict
    confirmed: bool | None
    note: str
    banded: bool  # low and high are a band of typical values, not a tolerance
    differs: bool  # the printed number and ours are further apart than the test allows

    def as_row(self) -> dict[str, str]:
        return {name: csv_cell(getattr(self, name)) for name in COLUMNS}


def judge(
    expected: Verdict,
    *,
    printed: str | None,
    computed: float | None,
    reference: float | None,
    tol: float | None,
    band: Band | None,
    joint: bool | None,
    evidence: bool | None,
) -> dict[str, Any]:
    """Apply the tests of docs/claims.md, and return the fields of a Claim that follow from them."""
    _require_one_meaning(expected, tol, band, joint, evidence)
    value = None if printed is None else float(printed)
    refuted = expected == "contradicted"
    low, high = band or (None, None)
    passes = [] if evidence is None else [bool(evidence)]
    differs = False
    if tol is not None:
        if value is None and reference is None:
            raise ValueError("tol needs a printed number or a reference to measure from")
        centre = reference if value is None or refuted else value
        centre = computed if centre is None else centre
        if centre is not None:
            low, high = centre - nonnegative("tol", tol), centre + tol
        passes.append(_inside(computed, low, high))
        differs = value is not None and not (passes[-1] and _inside(value, low, high))
        if refuted and value is not None:
            passes.append(not _inside(value, low, high))
    elif band is not None and value is None:
        passes.append(_inside(computed, low, high))
    elif band is not None:
        differs = not _inside(value, low, high)
        known = not any(end is not None and math.isnan(end) for end in band)
        passes.append(known and differs == refuted if joint is None else bool(joint))
    elif value is not None and computed is not None and expected != "uncheckable":
        differs = value != round(computed, decimals_of(str(printed)))
    return {
        "printed": printed,
        "computed": _plain(computed),
        "reference": _plain(reference),
        "low": _plain(low),
        "high": _plain(high),
        "expected": expected,
        "confirmed": all(passes) if passes else None,
        "banded": band is not None,
        "differs": differs,
    }


def decimals_of(printed: str) -> int:
    digits, _, exponent = printed.lower().partition("e")
    return max(len(digits.partition(".")[2]) - int(exponent or 0), 0)


def verdict_of(row: Mapping[str, str]) -> str:
    """What a reader may be told about a row of claims.csv: a verdict only if it is confirmed."""
    return UNCONFIRMED if row["confirmed"] == "false" else row["expected"]


def tally(rows: Iterable[Mapping[str, str]]) -> dict[str, int]:
    counts = Counter(map(verdict_of, rows))
    return {verdict: counts[verdict] for verdict in (*VERDICTS, UNCONFIRMED) if counts[verdict]}


def summary(rows: Iterable[Mapping[str, str]]) -> str:
    counts = tally(rows)
    if sum(counts.values()) == 1:
        return next(iter(counts))
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items())


def replace_claims(path: Path, notebook: str, rows: Iterable[Mapping[str, str]]) -> None:
    """Put one notebook's rows into a claims.csv, and keep those of the others."""
    kept: list[Mapping[str, str]] = []
    if path.exists():
        if not path.read_bytes().startswith(csv_text([COLUMNS]).strip().encode()):
            raise ValueError(f"{path} was not written by thesis-lib; choose another folder")
        kept = [row for row in read_rows(path) if row["notebook"] != notebook]
    merged = sorted([*kept, *rows], key=lambda row: row["notebook"])
    write_atomic(path, csv_text([COLUMNS, *([row[name] for name in COLUMNS] for row in merged)]))


def _require_one_meaning(
    expected: str, tol: float | None, band: Band | None, joint: object, evidence: object
) -> None:
    if expected not in VERDICTS:
        raise ValueError(f"expected must be one of {', '.join(VERDICTS)}, not {expected!r}")
    for name, outcome in (("evidence", evidence), ("joint", joint)):
        if outcome is not None and not isinstance(outcome, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not a {type(outcome).__name__}")
    tested = tol is not None or band is not None or evidence is not None
    if tested == (expected == "uncheckable"):
        raise ValueError("a claim needs tol, band or evidence, and an uncheckable one takes none")
    if band is not None and (tol is not None or all(end is None for end in band)):
        raise ValueError("band needs at least one end, and cannot be given with tol")
    if joint is not None and band is None:
        raise ValueError("joint is the outcome of a test over bands, and needs band")


def _inside(value: float | None, low: float | None, high: float | None) -> bool:
    if value is None or not math.isfinite(value):
        return False
    return bool((low is None or low <= value) and (high is None or value <= high))


def _plain(value: float | None) -> float | None:
    if value is None:
        return None
    return int(value) if isinstance(value, Integral) else float(value)
