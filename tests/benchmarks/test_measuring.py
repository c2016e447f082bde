import itertools

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from thesis_lib.benchmarks import measuring


def test_timed_keeps_the_least_time_and_stops_at_the_budget(monkeypatch):
    clock = iter([0, 3, 3, 4, 4, 6, 6, 6.5])
    monkeypatch.setattr(measuring.time, "process_time", lambda: next(clock))
    assert measuring.timed(itertools.count(1).__next__, repeats=9, budget=5) == (3, 1)


def test_timed_uses_one_thread():
    assert all(pool["num_threads"] == 1 for pool in measuring.timed(threadpool_info).answer)


def test_peak_bytes_sees_an_array_that_was_freed():
    assert measuring.peak_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.02)


def test_installed():
    assert measuring.installed("numpy")
    assert not measuring.installed("no_such_peer")


def test_geometric_mean():
    assert measuring.geometric_mean([2, 8]) == pytest.approx(4)
    assert measuring.geometric_mean([0, 8], shift=1) == pytest.approx(2)
