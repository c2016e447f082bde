"""The examples of the README and the docs, run as a reader would run them."""

import glob
import re
import shlex

import matplotlib as mpl
import nbformat
import pytest

from thesis_lib import paths
from thesis_lib.batch import pool, sweep
from thesis_lib.cli import main
from thesis_lib.files import read_rows

GUIDE = paths.ROOT / "docs/your-own-notebook.md"  # its steps build on each other
PAGES = [paths.ROOT / "README.md", *sorted(set(paths.ROOT.glob("docs/**/*.md")) - {GUIDE})]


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


class Planned(Exception):
    """The call was good, and its notebooks were about to run."""


@pytest.mark.parametrize("command", commands("thesis"))
def test_commands_succeed(command, monkeypatch):
    """Those that run chapters stop at the first kernel; test_package.py runs one to its end."""

    def stop(self, jobs, report):
        raise Planned(*jobs)

    arguments = shlex.split(command)
    if arguments[0] not in ("reproduce", "sweep"):
        assert main(arguments) == 0
        return
    monkeypatch.setattr(pool.Pool, "outcomes", stop)
    monkeypatch.setattr(sweep, "dask_pool", lambda address, jobs: pool.local_pool(jobs))
    with pytest.raises(Planned) as planned:
        main(arguments)
    assert planned.value.args


def test_the_guide_leads_from_a_copy_to_a_swept_and_cited_figure(tmp_path, dead_links):
    copy, *later = (
        shlex.split(line) for block in blocks(GUIDE, "sh") for line in block.splitlines()
    )
    opening, measuring = blocks(GUIDE, "python")
    assert copy[0] == "cp"
    notebook = nbformat.read(paths.ROOT / copy[1], 4)
    for cell in notebook.cells:
        cell.source = re.sub(
            r"(?m)^chapter = .*", opening, cell.source.replace('"studies', '"mine')
        )
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(measuring))
    nbformat.write(notebook, copy[2])

    for program, *words in later:
        expanded = [match for word in words for match in glob.glob(word) or [word]]
        assert (program, main(expanded)) == ("thesis", 0)
    out = tmp_path / "build/sweeps/race"
    measures = read_rows(out / "measures.csv")
    assert list(measures[0]) == ["fraction", "notebook", "name", "series", "value"]
    assert len({(row["fraction"], row["series"]) for row in measures}) == 9
    plot = (out / "assets/plot-fraction.svg").read_text("utf-8")
    assert all(words in plot for words in ("iterations", "with momentum and restart"))
    assert not dead_links(out)
    assert (tmp_path / "paper/mine-tour-race.pdf").read_bytes().startswith(b"%PDF")
    for file in ("figures.bib", "mine-tour-race.tex"):
        cited = (tmp_path / "paper" / file).read_text("utf-8")
        assert ("Your Name" in cited, "fraction = 0.01" in cited) == (True, True)


def test_make_targets_exist():
    phony = re.search(r"^\.PHONY: (.*)", (paths.ROOT / "Makefile").read_text("utf-8"), re.M)
    assert {command.split()[0] for command in commands("make")} <= set(phony[1].split())
