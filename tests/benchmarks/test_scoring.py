"""A row of the table of targets, read as its reader would read it."""

import itertools
import math

import pytest

from thesis_lib.benchmarks.scoring import score


def reaches(result, cell):
    if not cell:
        return True
    sign, level = cell.split()
    return result <= float(level) if sign == "≤" else result >= float(level)


@pytest.mark.parametrize("at_most", [False, True])
def test_the_outcome_agrees_with_the_numbers_beside_it(at_most):
    levels = None, 2, 4
    for result, must, aim in itertools.product([1.99, 2, 3, 4, 4.01, math.nan], levels, levels):
        row = score("task", result, must, aim, at_most=at_most)
        passed, aimed = (reaches(row["result"], row[column]) for column in ("must reach", "aim"))
        assert (row["outcome"] == "MISSED") == (not passed)
        assert (row["outcome"] == "met") == (passed and aimed)
        assert ("aim missed" in row["outcome"]) == (passed and not aimed)


def test_no_false_verdict_meets_a_limit_of_none():
    assert [score("task", n, 0, at_most=True)["outcome"] for n in (0, 1)] == ["met", "MISSED"]


@pytest.mark.parametrize("row", [score("task", None, 2), score("task", 9, 2, applies=False)])
def test_a_target_is_not_met_without_its_own_measurement(row):
    assert row["outcome"] in ("not measured", "other problems")
