"""Running one notebook through papermill. Jobs and outcomes are plain data, and so can travel."""

import json
import logging
import os
import signal
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine, papermill_engines
from traitlets import Unicode
from traitlets.config import Config

from thesis_lib import paths
from thesis_lib.batch import provenance
from thesis_lib.batch.parameters import changes, defaults_of
from thesis_lib.report import catalogue
from thesis_lib.report.exhibits import PROJECT_TITLE, release

_OUT = "out"  # relative to the job's own folder, so that no path appears in the notebook

# A failure is reported once, through its Outcome.
logging.getLogger("papermill").addHandler(logging.NullHandler())


class Job(NamedTuple):
    name: str  # such as "campos/ch3"
    parameters: Mapping[str, Any]
    strict: bool


class Outcome(NamedTuple):
    files: dict[str, bytes]  # by their path within a run's folder
    error: str | None
    seconds: float
    versions: dict[str, str]  # on the machine that ran it


class OwnKernel(AsyncKernelManager):
    """This interpreter and this copy of the library, whatever kernels the user has installed."""

    changed = Unicode("{}").tag(config=True)  # JSON: {parameter: [value, default]}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        _KERNELS.add(self)

    @property
    def kernel_spec(self) -> KernelSpec:
        # One thread: notebooks run side by side, and their matrices are small.
        env = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        env["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        env["THESIS_CHANGED"] = self.changed.replace("$", "$$")
        if paths.IS_CHECKOUT:
            inherited = filter(None, [os.environ.get("PYTHONPATH")])
            env["PYTHONPATH"] = os.pathsep.join([str(paths.ROOT), *inherited]).replace("$", "$$")
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        # A busy kernel would log the interrupt that precedes every shutdown as an error.
        argv += ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
        return KernelSpec(language="python", argv=argv, env=env)


class _KeepingEngine(NBClientEngine):  # type: ignore[misc]
    """Hands over the notebook in progress, which papermill drops when a cell fails."""

    @classmethod
    def execute_managed_notebook(cls, manager: Any, *args: Any, **options: Any) -> None:
        options.pop("kept").append(manager.nb)
        super().execute_managed_notebook(manager, *args, **options)


_KERNELS: WeakSet[OwnKernel] = WeakSet()
papermill_engines.register("keeping", _KeepingEngine)


def execute(job: Job) -> Outcome:
    """Run a notebook in a temporary folder. One that fails still returns what it did."""
    start = time.perf_counter()
    source = nbformat.read(paths.NOTEBOOKS / f"{job.name}.ipynb", as_version=4)
    kept: list[NotebookNode] = []
    error = None
    with tempfile.TemporaryDirectory(prefix="thesis-", ignore_cleanup_errors=True) as folder:
        config = _transport(folder)
        config.OwnKernel.changed = json.dumps(changes(job.parameters, defaults_of(job.name)))
        try:
            papermill.execute_notebook(
                source,
                None,
                {**job.parameters, "out": _OUT, "strict": job.strict},
                engine_name="keeping",
                progress_bar=False,
                kernel_manager_class=OwnKernel,
                config=config,
                # Unlike papermill's `cwd`, this moves the kernel alone and not our process.
                resources={"metadata": {"path": folder}},
                kept=kept,
            )
        except papermill.PapermillExecutionError as failure:
            error = f"{failure.ename}: {failure.evalue}"
        except DeadKernelError:
            error = "the kernel died, perhaps for lack of memory"
        out = Path(folder, _OUT)
        written = sorted(path for path in out.rglob("*") if path.is_file())
        files = {path.relative_to(out).as_posix(): path.read_bytes() for path in written}
    notebook = kept[0]
    # papermill reports success after sys.exit(0) in a cell.
    if error is None and f"records/{job.name}.json" not in files:
        error = "the notebook ended before its last cell"
    files[f"notebooks/{job.name}.ipynb"] = tidy(notebook, job.name).encode()
    return Outcome(files, error, time.perf_counter() - start, provenance.versions())


def kill_kernels() -> None:
    """End every notebook that this process is running. Their `execute` calls then return."""
    for manager in list(_KERNELS):
        process = getattr(manager.provisioner, "process", None)
        if process is not None and process.poll() is None:
            with suppress(ProcessLookupError):
                if sys.platform == "win32":
                    process.kill()
                else:  # a kernel leads its own group, with whatever it has started
                    os.killpg(process.pid, signal.SIGKILL)


def tidy(notebook: NotebookNode, name: str) -> str:
    """Serialise a notebook without the times and random ids that differ from run to run."""
    document = catalogue.documents().get(name.partition("/")[0])
    notebook.metadata = nbformat.from_dict(
        {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python"},
            "citation": f"{PROJECT_TITLE}, {release(None)}"
            + (f"; after {document}" * bool(document)),
        }
    )
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = _with_streams_merged(cell.outputs)
    return f"{nbformat.writes(notebook)}\n"


def as_source(executed: bytes, name: str) -> str:
    """An executed notebook as it is committed: without the cell that papermill injected."""
    notebook = nbformat.reads(executed.decode(), as_version=4)
    notebook.cells = [
        cell
        for cell in notebook.cells
        if "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        cell.execution_count = count
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    return tidy(notebook, name)


def _with_streams_merged(outputs: list[NotebookNode]) -> list[NotebookNode]:
    merged: list[NotebookNode] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def _transport(folder: str) -> Config:
    """Socket files cannot collide as ports can, but need Unix and a short path."""
    if sys.platform == "win32" or len(os.fsencode(folder)) > 90:
        return Config()
    return Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/k"}})
