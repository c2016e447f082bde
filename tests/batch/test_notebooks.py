"""Reading a notebook, and finding the files that it needs. Nothing is run here."""

import json
import os
import shutil
from pathlib import Path

import pytest

from thesis_lib import paths
from thesis_lib.batch import inputs, notebooks, pool, provenance
from thesis_lib.batch.jobs import plan


def test_list_shows_parameters_figures_and_tables(thesis):
    shown = thesis("list campos/ch3").stdout
    assert all(part in shown for part in ("power = 3.0", "campos-figure-3.1", "campos-table-12"))


def test_the_path_of_one_of_ours_is_that_notebook():
    notebook = notebooks.load(str(paths.NOTEBOOKS / "campos/ch3.ipynb"))
    assert (notebook.name, notebook.changes({"power": 3.0, "strict": False})) == ("campos/ch3", {})


def test_a_copy_does_not_pass_for_ours_even_under_our_path(desk, thesis):
    ours = (paths.NOTEBOOKS / "campos/ch3.ipynb").read_text("utf-8")
    desk.write({"notebooks/campos/ch3.ipynb": ours.replace("power = 3.0", "power = 2.0")})
    [request] = notebooks.select(["./notebooks/campos/ch3.ipynb"])
    assert notebooks.load(request).changes({}) == {
        "notebook": ("a copy, ch3.ipynb", "campos/ch3"),
        "power": (2.0, 3.0),
    }
    shown = thesis(["list", request]).stdout
    assert shown.startswith("my_campos/ch3")
    assert "power = 2.0" in shown
    assert "campos-figure-3.1" not in shown


def test_a_duplicate_beside_ours_is_the_users(desk, monkeypatch):
    monkeypatch.setattr(notebooks, "NOTEBOOKS", desk.root / "notebooks")
    desk.add_toy("toys/one")
    for stem in ("one-Copy1", "renamed"):
        shutil.copy("notebooks/toys/one.ipynb", f"notebooks/toys/{stem}.ipynb")
        assert notebooks.load(f"notebooks/toys/{stem}.ipynb").name == "my_toys/one"


@pytest.mark.parametrize(
    ("file", "code", "name"),
    [
        ("a.ipynb", "chapter = Chapter(\n    name='mine/race')", "mine/race"),
        ("a.ipynb", 'Chapter("studies/new")', "my_studies/new"),
        ("a.ipynb", '# Chapter("campos/ch3")', "my/a"),
        ("-My {race} #2.v1.ipynb", "", "my/my_race_2_v1"),
        ("实验.ipynb", "", "my/notebook"),
    ],
)
def test_a_users_notebook_is_named_by_its_chapter_or_its_file(desk, file, code, name):
    desk.notebook(file, "n = 1", code)
    assert notebooks.load(file).name == name


def test_out_and_strict_are_plain_parameters_unless_they_are_a_chapters(desk):
    desk.notebook("plain.ipynb", "out = 'plot.png'\nstrict = True")
    desk.add_toy("toys/one", path="toy.ipynb")
    plain, toy = map(notebooks.load, ("plain.ipynb", "toy.ipynb"))
    assert [plan(each, [{}], strict=False)[0].settings for each in (plain, toy)] == [
        *({}, {"strict": False})
    ]
    assert ["out" in each.defaults for each in (plain, toy)] == [True, False]


def test_a_notebook_that_turns_strict_off_stays_so(desk):
    desk.notebook("a.ipynb", "out = None\nstrict = False")
    jobs = plan(notebooks.load("a.ipynb"), [{}, {"strict": True}], strict=True)
    assert [job.settings["strict"] for job in jobs] == [False, True]


def test_parameters_come_with_their_comments(desk):
    desk.notebook("a.ipynb", "import math\n# año\nρ: float = 1.0\nb = (1, 2); c = 'é#'  # c >= 0")
    found = notebooks.load("a.ipynb").parameters
    assert (found["ρ"], found["b"].default, found["c"]) == ((1.0, "año"), (1, 2), ("é#", "c >= 0"))


@pytest.mark.parametrize("line", ["half = n / 2", "%time n", "a, b = 1, 2", "n += 1", "m: int"])
def test_only_plain_values_may_stand_in_the_parameters_cell(desk, line):
    desk.notebook("a.ipynb", f"n = 1\n{line}")
    with pytest.raises(ValueError, match=r"line 2 .* later cell"):
        notebooks.load("a.ipynb")


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: "", "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: json.dumps({"metadata": {}, "worksheets": []}), "format 4"),
        (lambda text: text.replace('"parameters"', '"params"'), "tag 'parameters'"),
        (lambda text: text.replace('"python"', '"julia"'), "written in julia"),
    ],
)
def test_what_is_no_runnable_notebook_gets_one_line(desk, thesis, edit, cause):
    desk.notebook("a.ipynb", "n = 1")
    desk.write({"a.ipynb": edit(Path("a.ipynb").read_text())})
    for command in ("list a.ipynb", "reproduce a.ipynb", "sweep a.ipynb --grid n=1"):
        done = thesis(command)
        [line] = done.stderr.splitlines()
        assert (done.returncode, cause in line, "a.ipynb" in line) == (2, True, True)
    assert os.listdir() == ["a.ipynb"]


FILES = {
    "work/helper.py": "from parts.core import f\nSCALE = open('scale.txt').read()",
    "work/parts/core.py": "",
    "work/parts/__pycache__/core.pyc": "",
    "work/scale.txt": "",
    "work/case1.dat": "",
    "work/tables/a [1].csv": "",
    "work/setup.py": "",
    "work/unused.txt": "",
    "work/build/.thesis-lib": "",
    "work/build/claims.csv": "",
    "work/env/pyvenv.cfg": "",
    "work/run1/start.txt": "",
    "work/settings.yaml": "data: run1/start.txt\ntol: 1.5",
    "shared.txt": "",
    "top.py": "",
}


@pytest.mark.parametrize(
    ("code", "needed"),
    [
        ("import numpy, helper as h", {"helper.py", "parts/core.py", "scale.txt"}),
        ("open(f'case{n}.dat')", {"case1.dat"}),
        ("open('case' + str(n) + '.dat')", {"case1.dat"}),
        ('Path("tables") / name  # it\'s here', {"tables/a [1].csv"}),
        ("open('tables/a [1].csv')", {"tables/a [1].csv"}),
        ("open('../shared.txt')", {"../shared.txt"}),
        ("Path(f'run{n}') / name", {"run1/start.txt"}),
        ("load('settings.yaml')", {"settings.yaml", "run1/start.txt"}),
        ("sys.path.append('..')\nimport top", {"../top.py"}),
        ("Path.cwd().parent / 'shared.txt'", {"../shared.txt"}),
        ("Path.cwd() / 'scale.txt', f'{n}s'", {"scale.txt"}),
        ("glob.glob('tables' + '/**/*.csv')", {"tables/a [1].csv"}),
        ("%run setup.py", {"setup.py"}),
        ("%env A=1\n# numbers from tables", set()),
        ("print(f'{n:.2f}', '.', '/', '*', '..', 'build', 'x' * 5)", set()),
    ],
)
def test_a_run_takes_along_the_files_that_its_code_names(desk, code, needed):
    desk.write(FILES)
    desk.notebook("work/a.ipynb", "n = 1", code)
    [job] = plan(notebooks.load("work/a.ipynb"), [{}], strict=True)
    assert {name for name, path in job.copied.items() if path} == needed


@pytest.mark.parametrize("code", ["os.listdir()", "glob.glob('*')", "Path('.').iterdir()"])
def test_a_notebook_that_lists_its_folder_finds_it_whole(desk, code):
    desk.write({"x.dat": "", "sub/y.dat": ""})
    desk.notebook("a.ipynb", "n = 1", code)
    [job] = plan(notebooks.load("a.ipynb"), [{}], strict=True)
    assert set(job.copied) == {"a.ipynb", "x.dat", "sub", "sub/y.dat"}


def test_the_fingerprint_follows_all_that_a_run_reads_and_nothing_else(desk, monkeypatch):
    desk.write(FILES | {"typed/net.txt": "", "far.txt": "", "library/a.py": ""})
    monkeypatch.setattr(provenance.paths, "PACKAGE", desk.root / "library")
    code = f"import helper\nopen({str(desk.root / 'far.txt')!r})"
    desk.notebook("work/a.ipynb", "net = ''", code)
    text = Path("work/a.ipynb").read_text()

    def fingerprint(edits):
        desk.write(edits)
        return plan(notebooks.load("work/a.ipynb"), [{"net": "typed"}], strict=True)[0].fingerprint

    files = ("work/parts/core.py", "work/scale.txt", "typed/net.txt", "typed/new.txt", "far.txt")
    edits = [{}, *({file: "1"} for file in (*files, "library/a.py"))]
    edits.append({"work/a.ipynb": text.replace("helper", "helper  # edited")})
    seen = [fingerprint(edit) for edit in edits]
    assert len(set(seen)) == len(edits)
    assert fingerprint({"work/unused.txt": "1", "log.txt": "1"}) == seen[-1]


def test_inputs_past_the_limits_are_refused_before_anything_runs(desk, thesis, monkeypatch):
    desk.notebook("a.ipynb", "data = ''")
    desk.write({f"many/{n}": "" for n in range(9)})
    monkeypatch.setattr(inputs, "MAX_FILES", 8)
    assert "more than 8 files" in thesis("reproduce a.ipynb -p data many").stderr
    assert not Path("build").exists()


def test_a_large_input_is_refused_only_if_it_has_to_travel(desk, monkeypatch):
    desk.notebook("a.ipynb", "data = ''")
    desk.write({"large.csv": "x" * 101})
    monkeypatch.setattr(pool, "MAX_SENT_BYTES", 100)
    values = [{"data": "large.csv"}, {"data": os.path.abspath("large.csv")}]
    relative, absolute = plan(notebooks.load("a.ipynb"), values, strict=True)
    assert relative.copied == {"large.csv": desk.root / "large.csv"}
    with pytest.raises(ValueError, match="absolute path"):
        pool._packed(relative)
    assert pool._packed(absolute).copied == {}
