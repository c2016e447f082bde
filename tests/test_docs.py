"""The examples of the README and the docs, run as a reader would run them."""

import re
import shlex

import matplotlib as mpl
import pytest

from thesis_lib import paths
from thesis_lib.batch import grid, notebooks, parameters
from thesis_lib.cli import main
from thesis_lib.files import read_rows

PAGES = [paths.ROOT / "README.md", *sorted(paths.ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(program):
    lines = (
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", "").splitlines()
    )
    calls = (shlex.split(line, comments=True) for line in lines)
    return sorted(
        {shlex.join(call[1:]) for call in calls if call and call[0].rpartition("/")[2] == program}
    )


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(paths.DATA)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run_and_print_what_they_say(page, capsys):
    code = "\n".join(blocks(page, "python"))
    with mpl.rc_context():
        exec(code, {})
    printed = capsys.readouterr().out
    assert printed
    for promised in re.findall(r"^print\(.*\)\n# (.*)", code, re.M):
        assert promised in printed


@pytest.mark.parametrize("command", [c for c in commands("thesis") if not c.startswith("sweep")])
def test_commands_succeed(command):
    assert main(shlex.split(command)) == 0


@pytest.mark.parametrize("command", [c for c in commands("thesis") if c.startswith("sweep")])
def test_sweeps_name_a_real_notebook_and_grid(command):
    _, name, _, specification, *_ = shlex.split(command)
    assert notebooks.select([name]) == [name]
    assert grid.read_grid(name, [specification]).keys() <= parameters.defaults_of(name).keys()


def test_the_documented_sweep_gives_four_different_sets_of_tables(tmp_path):
    command = "sweep campos/ch3 --grid power=1,2,2.5,3"
    assert command in commands("thesis")
    assert main(command.split()) == 0
    out = tmp_path / "build/sweeps/campos/ch3"
    for number in (2, 3, 5, 7, 10, 11):
        assert (
            len({p.read_text("utf-8") for p in out.glob(f"*/figures/*/campos-table-{number}.csv")})
            == 4
        )
    rows = read_rows(out / "results.csv")
    assert {row["power"] for row in rows if row["confirmed"] == "false"} == {"1.0", "2.0", "2.5"}


def test_make_targets_exist():
    phony = re.search(r"^\.PHONY: (.*)", (paths.ROOT / "Makefile").read_text("utf-8"), re.M)
    assert {command.split()[0] for command in commands("make")} <= set(phony[1].split())
