import json
import shutil
import socket
import zipfile
from pathlib import Path

import pytest

from thesis_lib.batch import pool
from thesis_lib.batch.folder import Run, read_description
from thesis_lib.batch.sweep import summarise
from thesis_lib.cli import main
from thesis_lib.files import read_rows
from thesis_lib.publishing import site
from thesis_lib.publishing.sweep_plot import write_plots
from thesis_lib.report.claims import COLUMNS

SWEEP = ("sweep", "toys/one", "--out", "s", "--grid")


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def halves(path):
    return [(row["gamma"], row["computed"]) for row in read_rows(path / "results.csv")]


def test_a_killed_sweep_resumes_and_a_changed_one_starts_again(project):
    out, gate = project.root / "s", project.close_gate()
    process = project.start(*SWEEP, "gamma=1,4")
    [finished] = project.wait_until(lambda: list(out.glob("*/run.json")))
    before = stamps(finished.parent)

    rival = project.thesis(*SWEEP, "gamma=1,4")
    assert rival.returncode == 2
    assert "another run is using" in rival.stderr

    process.kill()
    process.communicate()
    (gate / "open").touch()
    assert "2 finished (1 of them earlier)" in project.thesis(*SWEEP, "gamma=1,4").stdout
    assert stamps(finished.parent) == before
    assert halves(out) == [("1.0", "0.5"), ("4.0", "2.0")]
    assert list(read_rows(out / "results.csv")[0]) == ["gamma", *COLUMNS]
    assert (out / "assets/plot-gamma.svg").exists()

    for change in (
        lambda: project.add_toy("toys/one", "# edited"),
        lambda: (project.root / "thesis_lib/new.py").write_text("# edited"),
        lambda: next(finished.parent.glob("figures/*/*.tex")).unlink(),
    ):
        change()
        assert "1 finished (0 of them earlier)" in project.thesis(*SWEEP, "gamma=1").stdout


def test_failures_are_reported_and_values_stay_data(project, dead_links):
    odd = ["=1+1", "../../x\"; print('{y}') #\n<script>alert(1)</script> $\\frac{$ ñ"]
    (project.root / "grid.yaml").write_text(json.dumps({"label": [*odd, "leave", "crash"]}))
    done = project.thesis(*SWEEP, "grid.yaml")
    assert done.returncode == 1
    assert "label='leave' failed: the notebook ended before its last cell" in done.stderr
    assert "label='crash' failed: the kernel died" in done.stderr
    out = project.root / "s"
    assert [row["label"] for row in read_rows(out / "results.csv")] == ["'=1+1", odd[1]]
    runs = read_description(out / "sweep.json")["runs"]
    assert [run["status"] for run in runs] == ["finished", "finished", "failed", "failed"]
    assert len(list(out.glob("*/run.json"))) == 4
    seen_by_notebook = read_rows(out / runs[1]["folder"] / "figures/toys/toys-one.csv")
    assert seen_by_notebook[0]["label"] == odd[1]
    assert not [page for page in out.rglob("*.html") if "<script>alert" in page.read_text()]
    assert not dead_links(out)


@pytest.fixture
def cluster(project):
    """Start a scheduler on the loopback address; the function that it gives adds workers."""
    pytest.importorskip("distributed")
    contact = project.root / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = ("scheduler", *local, "--port", "0", "--scheduler-file", contact)
    project.env["DASK_LOGGING__DISTRIBUTED"] = "error"
    started = [project.start(*scheduler, module="dask")]

    def address():
        text = contact.read_text() if contact.exists() else ""
        return text.rstrip().endswith("}") and json.loads(text)["address"]

    def add_worker(home):
        worker = ("worker", project.wait_until(address), *local, "--nthreads", "1", "--no-nanny")
        started.append(home.start(*worker, module="dask"))
        from distributed import Client

        with Client(address()) as client:
            client.wait_for_workers(sum(p.poll() is None for p in started) - 1, timeout=120)
        return address(), started[-1]

    yield add_worker
    for process in started:
        process.kill()
        process.communicate()


def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(project, cluster, tmp_path):
    assert (
        project.thesis("sweep", "toys/one", "--out", "local", "--grid", "gamma=2,4").returncode == 0
    )
    remote = type(project)(tmp_path / "another machine")
    gate = remote.close_gate()
    (address, doomed), _ = cluster(remote), cluster(remote)
    process = project.start(*SWEEP, "gamma=2,4", "--scheduler", address)
    project.wait_until(lambda: len(list(gate.iterdir())) == 2)
    doomed.kill()
    doomed.wait()
    (gate / "open").touch()
    assert "2 finished" in process.communicate(timeout=200)[0]
    assert len(list(gate.glob("*.waiting"))) == 3  # the lost run was made again
    results = [(project.root / out / "results.csv").read_bytes() for out in ("s", "local")]
    assert results[0] == results[1]

    (project.root / "thesis_lib/version.py").write_text('__version__ = "99"')
    done = project.thesis(*SWEEP, "gamma=2", "--scheduler", address)
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    assert "another version of thesis-lib" in line


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pool, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        call = ["sweep", "campos/ch3", "--grid", "power=2", "--out", str(tmp_path / "s")]
        assert main([*call, "--scheduler", address]) == 2
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "s").exists()


@pytest.fixture
def stored(tmp_path):
    """A sweep as format 1 wrote it, less the assets. Never regenerate it; add later formats."""
    with zipfile.ZipFile(Path(__file__).parent / "sweep-format-1.zip") as archive:
        archive.extractall(tmp_path / "stored")
    return tmp_path / "stored"


def test_a_stored_sweep_still_opens_whole(stored):
    original = {name: (stored / name).read_bytes() for name in ("results.csv", "sweep.json")}
    description = read_description(stored / "sweep.json")
    for entry in description["runs"]:
        run = Run(stored / entry["folder"])
        facts = read_description(run.path / "run.json")["notebooks"]["toys/one"]
        assert facts == run.records["toys/one"]["run"]
        assert facts["parameters"]["gamma"] == entry["parameters"]["gamma"]
        assert len(run.exhibits("toys/one")) == (facts["status"] == "finished")
        site.write_run_pages(run)
    summarise("toys/one", [entry["parameters"] for entry in description["runs"]], stored)
    assert {name: (stored / name).read_bytes() for name in original} == original
    assert halves(stored) == [("1.0", "0.5"), ("3.0", "1.5")]


def test_claims_that_a_kill_left_without_a_record_stay_out_of_the_report(stored, dead_links):
    path = next(stored.glob("gamma-3*"))
    with (path / "claims.csv").open("a") as claims:
        claims.write("toys-lost,,,toys/two,,,,,,reproduced,true,note\n")
    site.write_run_pages(Run(path))
    assert [row["id"] for row in Run(path).claims] == ["toys-half"]
    assert not dead_links(path)


def test_a_stored_sweep_can_be_extended_but_a_later_format_is_left_alone(stored, project):
    shutil.copytree(stored, project.root / "s")
    old = stamps(next((project.root / "s").glob("gamma-3*")))
    assert project.thesis(*SWEEP, "gamma=5").returncode == 0
    assert stamps(next((project.root / "s").glob("gamma-3*"))) == old

    (project.root / "s/sweep.json").write_text('{"format": 2}')
    done = project.thesis(*SWEEP, "gamma=5")
    assert done.returncode == 2
    assert "upgrade thesis-lib" in done.stderr


def test_only_a_parameter_that_moves_a_result_gets_a_plot(stored):
    finished = [run for run in read_description(stored / "sweep.json")["runs"] if not run["error"]]
    runs = [
        run | {"parameters": run["parameters"] | {"label": label}}
        for run in finished
        for label in ("a", r"$\frac{$")
    ]
    assert write_plots(stored, runs) == ["gamma"]
