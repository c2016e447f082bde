from pathlib import Path

import pytest

from thesis_lib.benchmarks.routing import routing_rows, routing_scaling_rows


@pytest.mark.parametrize("folder", [None, Path(__file__).parents[2] / "data" / "examples"])
def test_both_solvers_reach_one_delay(folder):
    ours, peer = routing_rows(folder, tiny=True)
    assert (ours["solved"], peer["solved"]) == (True, True)
    assert ours["delay"] == pytest.approx(peer["delay"], rel=2e-4)


def test_the_larger_network_has_ten_times_the_flows():
    small, large = routing_scaling_rows(tiny=True, iterations=5)
    assert large["flows"] >= 10 * small["flows"]


def test_a_folder_without_networks_is_named(tmp_path):
    with pytest.raises(ValueError, match="no file named"):
        routing_rows(tmp_path)
