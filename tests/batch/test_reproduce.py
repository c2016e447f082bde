import json
import shutil
import signal

import nbformat
import psutil
import pytest

from thesis_lib import paths
from thesis_lib.cli import main
from thesis_lib.files import read_rows


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("reproduce campos/ch33", "did you mean campos/ch3"),
        ("reproduce campos/ch3 -p pwer 2", "did you mean power"),
        ("reproduce campos -p power high", "power must be a number"),
        ("reproduce campos/ch3 -p power 0,5", "decimal point"),
        ("reproduce campos/ch3 -p power 1 -p power 2", "twice"),
        ("reproduce campos/ch3 --jobs 0", "--jobs"),
        ("reproduce campos/ch3 -p power", "expected 2 arguments"),
        ("sweep campos/ch3 --grid pwer=1,2", "did you mean power"),
        ("sweep campos/ch3 --grid power=1,,2", "empty value"),
        ("sweep campos/ch3 --grid missing.yaml", "no file"),
        ("sweep campos --grid power=1", "one notebook"),
        ("cite campos-figure-3.1x", "did you mean campos-figure-3.1"),
        ("list campo", "did you mean campos"),
        ("", "COMMAND"),
    ],
)
def test_a_wrong_call_gets_one_line_before_anything_runs(
    arguments, cause, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_list_shows_parameters_figures_and_tables(capsys):
    assert main(["list", "campos/ch3"]) == 0
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("power = 3.0", "campos-figure-3.1", "campos-table-12"))


def test_one_changed_printed_cell_fails_its_table(project):
    shutil.copytree(paths.NOTEBOOKS / "campos", project.root / "notebooks/campos")
    printed = project.root / "data/printed/campos.csv"
    printed.write_text(printed.read_text().replace("3.10327555", "3.10327655"))
    done = project.thesis("reproduce", "campos/ch3")
    assert done.returncode == 1
    assert "not confirmed: campos-table-3" in done.stderr
    failed = [
        row for row in read_rows(project.root / "build/claims.csv") if row["confirmed"] == "false"
    ]
    cells = [(row["id"], row["row"], row["column"]) for row in failed if row["printed"]]
    assert cells == [("campos-table-3", "2", "x1")]


def test_a_failing_notebook_is_kept_and_does_not_stop_the_others(project):
    project.add_toy("toys/broken", "1 / 0")
    done = project.thesis("reproduce", "toys", "--jobs", "1")
    assert done.returncode == 1
    assert "toys/broken failed: ZeroDivisionError" in done.stderr
    assert "Traceback" not in done.stderr
    build = project.root / "build"
    kept = nbformat.read(build / "notebooks/toys/broken.ipynb", 4)
    assert [o.ename for c in kept.cells for o in c.get("outputs", []) if "ename" in o] == [
        "ZeroDivisionError"
    ]
    facts = json.loads((build / "run.json").read_text())
    assert facts["format"] == 1
    assert {name: run["status"] for name, run in facts["notebooks"].items()} == {
        "toys/broken": "failed",
        "toys/one": "finished",
    }
    assert facts["notebooks"]["toys/one"]["seeds"] == {"seed": 0}

    # Exploring one of them keeps the other's record, and an unconfirmed claim is only reported.
    done = project.thesis("reproduce", "toys/one", "-p", "gamma", "4")
    assert done.returncode == 0
    assert "not confirmed with these parameters: toys-half" in done.stdout
    assert [row["computed"] for row in read_rows(build / "claims.csv")] == ["2.0"]
    assert len(json.loads((build / "run.json").read_text())["notebooks"]) == 2


@pytest.mark.parametrize("theirs", ["index.html", "claims.csv", "notebooks/mine.ipynb"])
def test_a_folder_with_others_files_is_refused(tmp_path, theirs, capsys):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("mine")
    assert main(["reproduce", "campos/ch1", "--out", str(tmp_path)]) == 2
    assert "choose another --out" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_an_interruption_leaves_the_good_files_and_no_kernel(project):
    assert project.thesis("reproduce", "toys/one").returncode == 0
    files = [path for path in (project.root / "build").rglob("*") if path.is_file()]
    good = {path: path.read_bytes() for path in files if path.suffix != ".lock"}
    gate = project.close_gate()
    for number, status in ((signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        process = project.start("reproduce", "toys/one", "-p", "gamma", "2")
        [waiting] = project.wait_until(lambda: list(gate.iterdir()))
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert process.returncode == status
        kernel = int(waiting.stem.partition("-")[2])
        project.wait_until(lambda kernel=kernel: is_gone(kernel))
        waiting.unlink()
        assert {path: path.read_bytes() for path in good} == good
