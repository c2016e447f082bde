import math

import pytest

from thesis_lib.benchmarks.scoring import score


@pytest.mark.parametrize(
    ("arguments", "options", "outcome"),
    [
        ((4, 2, 4), {}, "met"),
        ((2, 2, 4), {}, "met, aim missed"),
        ((1.99, 2, 4), {}, "MISSED"),
        ((math.nan, 2), {}, "MISSED"),
        ((9, None, 10), {}, "aim missed"),
        ((0, 0), {"at_most": True}, "met"),
        ((5.1, 5), {"at_most": True}, "MISSED"),
        ((None, 2), {}, "not measured"),
        ((9, 2), {"applies": False}, "other problems"),
    ],
)
def test_a_target_is_met_only_by_a_result_that_reaches_it(arguments, options, outcome):
    assert score("task", *arguments, **options)["outcome"] == outcome
