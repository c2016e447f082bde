"""The benchmark at its tiny size. Its times are never compared."""

import shutil

import pytest

from thesis_lib import paths
from thesis_lib.batch.reproduce import reproduce
from thesis_lib.benchmarks.overheads import CALLS
from thesis_lib.files import read_rows
from thesis_lib.publishing.publish import BENCHMARK


def outcomes(folder, parameters):
    run = reproduce({BENCHMARK: parameters}, folder)
    assert run.records[BENCHMARK]["run"]["error"] is None
    claims = run.claims_of(BENCHMARK)
    assert len({claim["id"] for claim in claims}) >= 6
    assert {claim["confirmed"] for claim in claims} == {"true"}
    rows = read_rows(folder / "figures/studies/studies-benchmark-targets.csv")
    return {row["task"]: row["outcome"] for row in rows}


def test_it_runs_on_generated_problems(tmp_path):
    found = outcomes(tmp_path, {})
    assert found["LP at 1e-8: programs solved in 2 s"] == "other problems"


def test_it_runs_on_files_without_peers_or_numba(tmp_path, cases, monkeypatch):
    (data := tmp_path / "private folder").mkdir()
    shutil.copytree(paths.DATA / "examples", data, dirs_exist_ok=True)
    shutil.copy(cases / "ranges.mps", data / "$x^{$.mps")
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['numba', 'ortools', 'sklearn', 'celer', 'skglm']))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("THESIS_PUBLISHING", "1")  # as `make bench` does, whose run may be stored
    found = outcomes(tmp_path / "out", {"netlib": str(data), "tntp": str(data)})
    assert found["LP at 1e-4: times as fast as OR-Tools PDLP"] == "not measured"
    assert found["Algorithm 14, compiled: µs per iteration"] == "not measured"
    for file in (tmp_path / "out/figures").rglob("*.*"):
        assert b"private folder" not in file.read_bytes()


@pytest.mark.parametrize("solver", CALLS)
def test_a_first_call_is_timed_on_a_problem_that_it_solves(solver):
    assert CALLS[solver]()().success
