import pytest

from thesis_lib.benchmarks import lasso, spd


def test_absent_peers_are_left_out(monkeypatch):
    monkeypatch.setattr(lasso, "installed", lambda package: False)
    rows = lasso.compare(tiny=True)
    assert [(row["solver"], row["solved"]) for row in rows] == [("solve_lasso", True)] * 4


def test_a_peer_is_tuned_until_it_meets_the_same_gap(monkeypatch):
    pytest.importorskip("sklearn")
    monkeypatch.setattr(lasso, "installed", lambda package: package == "sklearn")
    gaps = [row["gap"] for row in lasso.compare(tiny=True) if row["solver"] == "scikit-learn"]
    assert len(gaps) == 4
    assert max(gaps) <= 1e-6


def test_both_solvers_meet_the_residual():
    assert [row["solved"] for row in spd.compare(tiny=True)] == [True] * 6


@pytest.mark.parametrize("module", [lasso, spd])
def test_scaling_has_ten_times_the_nonzeros(module):
    rows = module.scaling(tiny=True)
    for usual, large in zip(rows[::2], rows[1::2], strict=True):
        assert large["nonzeros"] == pytest.approx(10 * usual["nonzeros"], rel=0.1)
        assert large["peak_bytes"] < 15 * usual["peak_bytes"]
