import shutil

import nbformat

from thesis_lib import paths

DRAW = """
import matplotlib.pyplot as plt
fig, ax = plt.subplots()
ax.plot([0, 1], [0, half], label="$x$")
chapter.figure("toys-line", fig, "A line.")
"""


def contents(root):
    files = (path for path in root.rglob("*") if "__pycache__" not in path.parts)
    return {path: path.read_bytes() for path in files if path.is_file()}


def test_publishing_is_repeatable_clears_stale_files_and_stores_nothing_on_failure(project):
    shutil.copy(paths.ROOT / "README.md", project.root)
    (project.root / "data/findings.csv").write_text("id,headline,text\n")
    for name in ("errata.csv", "inventory.csv"):
        path = project.root / "data" / name
        path.write_bytes(path.read_bytes().splitlines(keepends=True)[0])

    def publish():
        return project.thesis(module="thesis_lib.publishing.publish").returncode

    project.add_toy("toys/one", DRAW)
    assert publish() == 0
    first = contents(project.root)
    assert project.root / "figures/toys/toys-line.pdf" in first
    cells = nbformat.read(project.root / "notebooks/toys/one.ipynb", 4).cells
    assert [cell.get("execution_count") for cell in cells] == [None, 1, 2, 3]
    assert publish() == 0
    assert contents(project.root) == first

    project.add_toy("toys/one")
    project.add_toy("toys/two", "1 / 0")
    before = contents(project.root)
    assert publish() == 1
    assert contents(project.root) == before
    (project.root / "notebooks/toys/two.ipynb").unlink()
    assert publish() == 0
    assert not list(project.root.glob("figures/toys/toys-line.*"))
