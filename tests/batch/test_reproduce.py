import json
import os
import signal
import sys
from pathlib import Path

import nbformat
import psutil
import pytest

from thesis_lib.batch.folder import Run
from thesis_lib.cli.progress import Progress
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
        ("list ch3.ipynb", "no notebook 'ch3.ipynb'"),
        ("list campo", "did you mean campos"),
        ("", "COMMAND"),
    ],
)
def test_a_wrong_call_gets_one_line_before_anything_runs(arguments, cause, desk, thesis):
    done = thesis(arguments)
    [line] = done.stderr.splitlines()
    assert (done.returncode, cause in line, os.listdir()) == (2, True, [])


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.as_posix(): path.read_bytes() for path in files if path.suffix != ".lock"}


def statuses():
    facts = json.loads(Path("build/run.json").read_bytes())
    assert facts["format"] == 1
    return {name: run["status"] for name, run in facts["notebooks"].items()}


def test_a_failure_stops_no_other_notebook_and_loses_no_earlier_result(desk, thesis, dead_links):
    desk.add_toy("toys/one", path="one.ipynb")
    desk.notebook("broken.ipynb", "n = 0", "1 / n")
    done = thesis("reproduce broken.ipynb one.ipynb --jobs 1")
    assert done.returncode == 1
    assert done.stderr.split("\n") == [
        *("1/2 my/broken failed", "2/2 toys/one finished"),
        *("thesis: my/broken failed: ZeroDivisionError: division by zero", ""),
    ]
    kept = nbformat.read("build/notebooks/my/broken.ipynb", 4)
    assert [o.ename for c in kept.cells for o in c.get("outputs", [])] == ["ZeroDivisionError"]
    assert statuses() == {"my/broken": "failed", "toys/one": "finished"}
    assert Run(Path("build")).records["toys/one"]["run"]["seeds"] == {"seed": 0}

    good = contents("build")
    done = thesis("reproduce one.ipynb -p gamma -1")
    assert done.returncode == 1
    assert "toys/one failed with gamma = -1.0 (default 1.0): ValueError" in done.stderr
    failed = "build/notebooks/toys/one.failed.ipynb"
    assert failed in done.stderr
    assert b"negative" in contents("build")[failed]
    changed = {path for path, content in good.items() if contents("build")[path] != content}
    assert {Path(path).suffix for path in changed} <= {".json", ".html"}
    assert Run(Path("build")).changes("toys/one") == {}
    assert not dead_links(Path("build"))

    # While exploring, an unconfirmed claim is only reported. Another's damaged copy is no obstacle.
    desk.write({"build/notebooks/my/broken.ipynb": ""})
    done = thesis("reproduce one.ipynb -p gamma 4")
    assert done.returncode == 0
    assert "not confirmed with these parameters: toys-half" in done.stdout
    assert [row["computed"] for row in read_rows(Path("build/claims.csv"))] == ["2.0"]
    assert Run(Path("build")).changes("toys/one") == {"gamma": (4.0, 1.0)}
    assert len(statuses()) == 2
    assert failed not in contents("build")


CHAPTER = """\
from thesis_lib.report import Chapter
chapter = Chapter("{name}")
chapter.claim("mine-n", "reproduced", computed=n, reference=1, tol=0, note="n is 1.")
chapter.table("mine-table", [{{"n": n}}], "The value of n.")
chapter.measure("double", 2 * n, series="n")
chapter.finish()"""


def test_notebooks_of_one_name_stay_apart_and_a_renamed_one_leaves_nothing(
    desk, thesis, dead_links
):
    """These have a Chapter, but neither `out` nor `strict`."""
    for folder, n in (("a", 1), ("b", 2)):
        desk.notebook(f"{folder}/race.ipynb", f"n = {n}", CHAPTER.format(name="mine/race"))
    done = thesis("reproduce a/race.ipynb b/race.ipynb ./a/race.ipynb")
    assert done.returncode == 1
    assert "mine_2/race failed: ClaimError" in done.stderr
    claims = [(row["notebook"], row["confirmed"]) for row in read_rows(Path("build/claims.csv"))]
    assert claims == [("mine/race", "true"), ("mine_2/race", "false")]
    measures = Path("build/measures.csv").read_text().split()
    assert measures == [
        "notebook,name,series,value",
        "mine/race,double,n,2",
        "mine_2/race,double,n,4",
    ]
    tables = [read_rows(Path(f"build/figures/{f}/mine-table.csv")) for f in ("mine", "mine_2")]
    assert tables == [[{"n": "1"}], [{"n": "2"}]]

    desk.notebook("a/race.ipynb", "n = 1", CHAPTER.format(name="mine/renamed"))
    desk.notebook("b/race.ipynb", "n = 2", CHAPTER.format(name="mine/rival"))
    done = thesis("reproduce a/race.ipynb b/race.ipynb -p n 3 --jobs 1")
    assert "is another notebook's" in done.stderr
    assert statuses() == {
        "mine/renamed": "finished",
        "mine/rival": "failed",
        "mine_2/race": "failed",
    }
    assert not list(Path("build").glob("*/mine/race.*"))
    assert not dead_links(Path("build"))


def test_a_notebook_runs_beside_its_files_whatever_the_users_profile(desk, thesis, monkeypatch):
    leave = f"import os; os.chdir({str(desk.root)!r})"
    desk.write(
        {
            "profile/profile_default/startup/leave.py": leave,
            "profile/profile_default/ipython_config.py": (
                "c.InteractiveShell.ast_node_interactivity = 'all'"
            ),
            "my work/helper.py": "WORD = open('../above.txt').read()",
            "my work/plots/old.txt": "the user's",
            "my work/typed.txt": "not this one",
            "above.txt": "above",
            "typed.txt": "typed",
        }
    )
    monkeypatch.setenv("IPYTHONDIR", str(desk.root / "profile"))
    monkeypatch.setenv("PYTHONSTARTUP", str(desk.root / "profile/profile_default/startup/leave.py"))
    code = """\
import helper, os, pathlib
pathlib.Path('plots/old.txt').write_text(helper.WORD + ' ' + open(data).read())
print(os.environ['THESIS_CHANGED'], label)"""
    desk.notebook("my work/a {b}.ipynb", "data = ''\nlabel = 'a'\nsize = (1, 2)", code)
    notebook = nbformat.read("my work/a {b}.ipynb", 4)
    notebook.cells[0].source += "![pasted](attachment:a.png) ![lost](attachment:b.png)"
    notebook.cells[0].attachments = {"a.png": {"image/png": "AAAA"}}
    nbformat.write(notebook, "my work/a {b}.ipynb")
    before = contents(".")
    call = "reproduce 'my work/a {b}.ipynb' -p data typed.txt -p label '$HOME' -p size 1,2"
    assert thesis(call).returncode == 0
    assert Path("build/notebooks/my/a_b/plots/old.txt").read_text() == "above typed"
    assert 'src="data:image/png;base64,AAAA"' in Path("build/notebooks/my/a_b.html").read_text(
        "utf-8"
    )
    [output] = nbformat.read("build/notebooks/my/a_b.ipynb", 4).cells[-1].outputs
    assert output.text == '{"data": ["typed.txt", ""], "label": ["$HOME", "a"]} $HOME\n'
    assert {p: c for p, c in contents(".").items() if not p.startswith("build/")} == before


def test_a_terminal_gets_a_bar_that_is_erased(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Progress() as progress:
        progress.jobs(1, 2, "my/{a} finished")
    *frames, erased, _ = capsys.readouterr().err.split("\r")
    assert "1/2" in frames[-1]
    assert frames[-1].endswith("my/{a} finished")
    assert erased.isspace()


@pytest.mark.parametrize("theirs", ["index.html", "measures.csv", "notebooks/mine.ipynb"])
def test_a_folder_with_others_files_is_refused(desk, thesis, theirs):
    desk.write({theirs: "mine"})
    done = thesis("reproduce campos/ch1 --out .")
    assert (done.returncode, "choose another --out" in done.stderr) == (2, True)
    assert contents(".") == {theirs: b"mine"}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_an_interruption_leaves_the_good_files_and_no_kernel(desk, gate, thesis):
    assert thesis("reproduce waits.ipynb").returncode == 0
    good = contents("build")
    for number, status in ((signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        process = desk.start("reproduce", "waits.ipynb", "-p", "gamma", "2")
        [waiting] = desk.wait_until(lambda: list(gate.glob("2.0-*")))
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert process.returncode == status
        kernel = int(waiting.stem.partition("-")[2])
        desk.wait_until(lambda kernel=kernel: is_gone(kernel))
        waiting.unlink()
        assert contents("build") == good
