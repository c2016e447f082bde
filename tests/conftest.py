import html
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import pytest
from hypothesis import HealthCheck, settings
from nbformat import v4

from thesis_lib import compiling, paths
from thesis_lib.files import write_atomic

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """The folder of small files that have broken other tools."""
    return Path(__file__).parent / "cases"


@pytest.fixture(params=["compiled", "numpy"])
def backend(request, monkeypatch):
    """Run a test with numba, and again as if it were not installed."""
    if request.param == "numpy":
        monkeypatch.setattr(compiling, "numba_available", lambda: False)
    elif not compiling.numba_available():
        pytest.skip("numba is not installed")
    return request.param


TOY = """\
import os, sys, time
from pathlib import Path
from thesis_lib.report import Chapter

chapter = Chapter(NAME, out=out, strict=strict)
half = gamma / 2
if gate := os.environ.get("GATE"):  # say that we are here, and wait for leave to go on
    Path(gate, f"{gamma}-{os.getpid()}.waiting").touch()
    while gamma > 1 and not Path(gate, "open").exists():
        time.sleep(0.02)
if gamma < 0:
    raise ValueError(f"negative <b>gamma</b> with {label}")
if label == "leave":
    sys.exit(0)
if label == "crash":
    os._exit(1)
chapter.claim("toys-half", "reproduced", computed=half, reference=0.5, tol=0, note="Half of γ.")
chapter.table("toys-" + NAME[5:], [{"label": label, "total": sum(blocks)}], "The $x^2$ settings.")
"""


class Project:
    """A copy of the library with notebooks of its own, to be run as a user would run it."""

    def __init__(self, root):
        self.root = root
        ignored = shutil.ignore_patterns("*.nbi", "*.nbc")
        shutil.copytree(paths.PACKAGE, root / "thesis_lib", ignore=ignored)
        shutil.copytree(paths.DATA, root / "data")
        self.env = os.environ | {"PYTHONPATH": str(root)}
        self.add_toy("toys/one")

    def add_toy(self, name, extra=""):
        defaults = "out = None\nstrict = True\ngamma = 1.0  # gamma >= 0\nlabel = 'a'\n"
        defaults += "tol = 1e-8\nmax_iter = 100\nblocks = [1, 2]\nseed = 0"
        cells = [
            v4.new_markdown_cell("# A toy\nSee [another](two.ipynb), and $x^2$."),
            v4.new_code_cell(defaults, metadata={"tags": ["parameters"]}),
            v4.new_code_cell(TOY.replace("NAME", repr(name)) + extra),
            v4.new_code_cell("chapter.finish()"),
        ]
        kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
        notebook = v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        write_atomic(self.root / f"notebooks/{name}.ipynb", v4.writes(notebook))

    def start(self, *arguments, module="thesis_lib"):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.root, env=self.env, **pipes)

    def thesis(self, *arguments, **options):
        process = self.start(*arguments, **options)
        output = process.communicate(timeout=300)
        return subprocess.CompletedProcess(arguments, process.returncode, *output)

    def close_gate(self):
        """From now on a toy with γ > 1 waits, until the file `open` appears in the folder."""
        (gate := self.root / "gate").mkdir()
        self.env["GATE"] = str(gate)
        return gate

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)
        return found


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture(scope="session")
def dead_links():
    """A function that lists the links in a folder's pages that lead to no file or no anchor."""

    def find(folder):
        pages = {page.resolve(): page.read_text("utf-8") for page in folder.rglob("*.html")}
        dead = []
        for page, text in pages.items():
            for address in re.findall(
                r'<[a-z]+ [^>]*?\b(?:href|src)="(?!data:|https?:)([^"]*)"', text
            ):
                file, _, anchor = html.unescape(address).partition("#")
                target = (page.parent / unquote(file)).resolve() if file else page
                if not target.is_file() or (anchor and f'id="{anchor}"' not in pages[target]):
                    dead.append((page, address))
        return dead

    return find


@pytest.fixture
def browser(tmp_path):
    """A function that gives a page as Chromium renders it, and what it fetched from outside."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium or Chrome is installed")
    log = tmp_path / "network.json"
    command = [
        *(program, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        # No name resolves, so an attempt is logged and goes nowhere.
        *("--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", f"--log-net-log={log}"),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=20000", "--dump-dom"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]

    def render(page):
        done = subprocess.run(
            [*command, page.as_uri()], capture_output=True, timeout=120, check=True
        )
        requests = [event.get("params", {}) for event in json.loads(log.read_bytes())["events"]]
        # The browser's own requests have no file behind them.
        by_page = [r for r in requests if r.get("network_isolation_key", "").startswith("file:")]
        return done.stdout.decode(), [
            r["url"] for r in by_page if r.get("url", "").startswith("http")
        ]

    return render
