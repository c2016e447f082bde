import shutil

import numpy as np
import pytest

from thesis_lib import reference
from thesis_lib.benchmarks import linear


def test_every_solver_answers_the_generated_programs():
    rows = linear.compare(tiny=True, tols=[1e-7], time_limit=60)
    assert {row["solver"] for row in rows} >= {"solve_lp", "HiGHS pdlp", "HiGHS simplex"}
    assert all(row["solved"] for row in rows if row["solver"] == "solve_lp")
    # A peer whose multipliers were misread would be far worse than this.
    assert all(row["error"] < 1e-4 for row in rows if row["expected"] == "converged")


def test_a_folder_is_read_with_its_infeasible_programs(tmp_path, cases):
    with pytest.raises(ValueError, match="folder must hold"):
        linear.compare(tmp_path)
    (tmp_path / "infeasible").mkdir()
    shutil.copy(cases / "maximise_constant.mps", tmp_path)
    shutil.copy(cases / "infeasible.mps", tmp_path / "infeasible")
    (row,) = linear.summary(linear.compare(tmp_path, peers=False, tols=[1e-6], time_limit=60))
    assert (row["solved"], row["detected"], row["false_verdicts"]) == (1, 1, 0)


def test_the_summary_charges_a_failure_the_limit_and_counts_a_false_verdict():
    row = {"tol": 1e-4, "expected": "converged", "seconds": 0.5}
    ours = row | {"solver": "solve_lp", "status": "converged", "solved": True}
    peer = row | {"solver": "peer", "status": "unbounded", "solved": False}
    _, result = linear.summary([ours, peer], time_limit=3)
    assert (result["ratio"], result["false_verdicts"]) == (pytest.approx(6), 1)


def test_the_independent_error_tells_a_solution_from_a_wrong_point():
    program = linear.transport(4)
    answer = reference.solve(program)
    y = np.concatenate(list(answer.multipliers.values()))
    assert linear.kkt_error(program, answer.x, y) < 1e-8
    assert linear.kkt_error(program, 0.9 * answer.x, y) > 1e-2
    assert linear.kkt_error(program, answer.x, -y) > 1e-2


def test_memory_grows_no_faster_than_the_nonzeros():
    small, large = linear.scaling(tiny=True, iterations=50)
    assert small["iterations"] == large["iterations"] == 50
    assert large["peak_bytes"] / large["nonzeros"] < 1.5 * small["peak_bytes"] / small["nonzeros"]
