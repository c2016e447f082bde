"""The library as a whole: its layers, its imports, and its life outside the checkout."""

import ast
import json
import os
import subprocess
import sys
import zipfile

import nbformat
import yaml

import thesis_lib
from thesis_lib import paths
from thesis_lib.files import read_rows

LAYERS = [
    {"arrays", "compiling", "files", "moved", "paths", "version"},
    {"iteration", "rates"},
    {"functions"},
    {"methods", "problems"},
    {"solvers", "readers", "reference"},
    {"report", "benchmarks", "__init__"},
    {"batch", "publishing"},
    {"cli"},
    {"__main__"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}


def imports():
    """Each (part of the library, module that it imports), from inside functions too."""
    for path in paths.PACKAGE.rglob("*.py"):
        part = path.relative_to(paths.PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    edges = {
        (part, name.split(".")[1]) for part, name in imports() if name.startswith("thesis_lib.")
    }
    assert ("methods", "functions") in edges
    assert not [(a, b) for a, b in edges if a != b and RANK[a] <= RANK[b]]


def test_only_the_reference_imports_cvxpy():
    assert {part for part, name in imports() if name.partition(".")[0] == "cvxpy"} == {"reference"}


def test_importing_the_library_loads_nothing_heavy():
    code = "import sys, thesis_lib, thesis_lib.methods, thesis_lib.functions; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"cvxpy", "numba", "matplotlib", "papermill"} & set(loaded)


def test_the_citation_file_names_this_version():
    assert (
        yaml.safe_load((paths.ROOT / "CITATION.cff").read_bytes())["version"]
        == thesis_lib.__version__
    )


def test_a_wheel_reproduces_campos_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=paths.ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (work := tmp_path / "a földer {x}").mkdir()

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], cwd=work, env=env, text=True)

    assert "_bundled" in python("-c", "from thesis_lib.paths import DATA; print(DATA)")
    python("-m", "thesis_lib", "reproduce", "campos/ch3")
    cells = [row for row in read_rows(work / "build/claims.csv") if row["id"] == "campos-table-2"]
    assert [row["confirmed"] for row in cells] == ["true"] * 66
    commit = json.loads((work / "build/run.json").read_bytes())["commit"]
    assert (commit is not None) == (paths.ROOT / ".git").exists()


def test_plain_papermill_runs_campos_with_another_power(tmp_path):
    source = paths.NOTEBOOKS / "campos/ch3.ipynb"
    command = ["papermill", source, "out.ipynb", "-p", "power", "2", "-p", "strict", "False"]
    subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True, capture_output=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out.ipynb"]
    verdicts = nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].data["text/plain"]
    assert "campos-table-2" in verdicts.partition("not confirmed:")[2]
