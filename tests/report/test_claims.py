import math

import pytest

from thesis_lib.report.claims import Claim, tally


def claim(expected, given):
    return Claim("toys-one", "", "", "toys/one", expected, "note", **given)


@pytest.mark.parametrize(
    ("expected", "given", "confirmed"),
    [
        ("reproduced", {"printed": "1.00", "computed": 1.004, "tol": 0.005}, True),
        ("reproduced", {"printed": "1.00", "computed": 1.006, "tol": 0.005}, False),
        ("reproduced", {"printed": "1.00", "computed": 2, "reference": 2, "tol": 0.1}, False),
        ("reproduced", {"printed": "1.00", "computed": math.nan, "tol": 1}, False),
        ("reproduced", {"printed": "1.00", "tol": 1}, False),
        ("reproduced", {"printed": "1", "computed": 1, "tol": 0, "evidence": False}, False),
        ("reproduced", {"computed": 2.0, "reference": 2.0, "tol": 0}, True),
        ("reproduced", {"computed": 2.0, "reference": math.nan, "tol": 1}, False),
        ("reproduced", {"computed": 1e-9, "band": (None, 1e-8)}, True),
        ("reproduced", {"computed": 1e-7, "band": (None, 1e-8)}, False),
        ("consistent", {"printed": "20", "computed": 7, "band": (5, 37)}, True),
        ("consistent", {"printed": "40", "computed": 7, "band": (5, 37)}, False),
        ("consistent", {"printed": "40", "band": (5, 37), "joint": True}, True),
        ("consistent", {"printed": "20", "band": (5, 37), "joint": False}, False),
        ("contradicted", {"printed": "3597.3", "band": (189, 321)}, True),
        ("contradicted", {"printed": "300", "band": (189, 321)}, False),
        ("contradicted", {"printed": "300", "band": (math.nan, math.nan)}, False),
        ("contradicted", {"printed": "1.3", "computed": 1.0, "tol": 0.1}, True),
        ("contradicted", {"printed": "1.3", "computed": 1.25, "tol": 0.1}, False),
        ("contradicted", {"printed": "1.3", "computed": 5, "reference": 1, "tol": 0.1}, False),
        ("contradicted", {"printed": "1.3", "computed": math.nan, "tol": 0.1}, False),
        ("uncheckable", {"printed": "0.5"}, None),
    ],
)
def test_evidence_decides(expected, given, confirmed):
    assert claim(expected, given).confirmed is confirmed


@pytest.mark.parametrize(
    ("expected", "given"),
    [
        ("reproduced", {}),
        ("reproduced", {"computed": 1.0, "tol": 0.1}),
        ("reproduced", {"computed": 1.0, "band": (None, None)}),
        ("reproduced", {"evidence": [False]}),
        ("reproduced", {"evidence": True, "joint": True}),
        ("uncheckable", {"evidence": True}),
        ("proved", {"evidence": True}),
    ],
)
def test_a_claim_that_could_not_fail_is_refused(expected, given):
    with pytest.raises(ValueError):
        claim(expected, given)


def test_a_verdict_is_counted_only_where_it_is_confirmed():
    rows = [{"expected": "reproduced", "confirmed": answer} for answer in ("true", "false")]
    assert tally(rows) == {"reproduced": 1, "not confirmed": 1}
