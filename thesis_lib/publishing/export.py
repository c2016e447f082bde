"""Taking figures and tables from the project or from a run, and leaving them for LaTeX."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from thesis_lib import paths
from thesis_lib.batch import provenance
from thesis_lib.batch.folder import Run, read_description, read_json
from thesis_lib.batch.notebooks import suggestion
from thesis_lib.files import csv_text, read_rows, write_atomic
from thesis_lib.publishing import cite
from thesis_lib.report import changes
from thesis_lib.report.exhibits import Exhibit

_WRITTEN = ".thesis-cite.csv"  # the digest of each file as we wrote it, to tell when it was edited


class Source(NamedTuple):
    exhibit: Exhibit
    commit: str | None
    root: Path  # where its files are


def select(ids: Sequence[str], run: Path | None = None) -> list[Source]:
    """Look up exhibits: the published ones, or those of a run."""
    found = _published() if run is None else _in_folder(run)
    known = {source.exhibit.id: source for source in found}
    for id in ids:
        if id not in known:
            where = f" in {run}" if run else ""
            raise ValueError(f"there is no figure or table {id!r}{where}{suggestion(id, known)}")
        homes = [source.exhibit.notebook for source in found if source.exhibit.id == id]
        if len(homes) > 1:
            raise ValueError(f"{' and '.join(homes)} both have {id}; run one into its own folder")
    return [known[id] for id in dict.fromkeys(ids)]


def of_notebook(run: Run, name: str) -> list[Source]:
    # In a run of the first release, an exhibit does not know what was changed.
    note = changes.sentence(changes.described(name, run.changes(name)))
    commit = run.records[name]["run"].get("commit")
    noted = (each._replace(changes=each.changes or note) for each in run.exhibits(name))
    return [Source(exhibit, commit, run.path) for exhibit in noted]


def bibliography(sources: Sequence[Source], earlier: str = "") -> str:
    """Each entry once, although exhibits share their works. `earlier` is what this wrote before."""
    entries = {key: entry for entry, key in re.findall(r"(?ms)^(@\w+\{(.*?),.*?^\})", earlier)}
    for exhibit, commit, _ in sources:
        entries |= cite.entries(exhibit, commit)
    return "\n\n".join(entries.values())


def write(sources: Sequence[Source], folder: Path) -> None:
    """Add the exhibits to a folder. If that would lose a user's file or edit, write nothing."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; give --to a folder")
    bib, record = folder / "figures.bib", folder / _WRITTEN
    files = {name: content for source in sources for name, content in _files(source).items()}
    earlier = bib.read_text("utf-8", errors="replace") if bib.exists() else ""
    files[bib.name] = f"{bibliography(sources, earlier)}\n".encode()
    written = {row["file"]: row["sha256"] for row in (read_rows(record) if record.exists() else ())}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    for path in (folder / name for name in files if (folder / name).exists()):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        if digest not in (written.get(path.name), digests[path.name]):
            raise ValueError(f"{path} is yours, or was edited; move it, or choose another --to")
    for name, content in files.items():
        write_atomic(folder / name, content)
    write_atomic(record, csv_text([("file", "sha256"), *(written | digests).items()]))


def _files(source: Source) -> dict[str, bytes]:
    exhibit, commit, root = source
    files = {end: (root / exhibit.path(end)).read_bytes() for end in exhibit.suffixes}
    if exhibit.kind == "figure":
        # The image is found from whichever folder the document inputs this file.
        content = r"\graphicspath{{\CurrentFilePath/}}"
        content += f"\n  \\includegraphics[width=\\linewidth]{{{exhibit.id}.pdf}}"
    else:
        content = files["tex"].decode().strip()
    files["tex"] = f"{cite.environment(exhibit, commit, content)}\n".encode()
    return {f"{exhibit.id}.{end}": content for end, content in files.items()}


def _published() -> list[Source]:
    return [Source(each, provenance.commit(), paths.ROOT) for each in cite.published().values()]


def _in_folder(folder: Path) -> list[Source]:
    records = sorted(folder.glob("records/*/[!.]*.json"))
    if not records:
        inner = next((path.parent for path in sorted(folder.glob("*/run.json"))), None)
        advice = f"; choose one run inside it, such as {inner}" if inner else ""
        raise ValueError(f"{folder} is not the folder of a run{advice}")
    read_description(folder / "run.json")  # refuses a later format
    run, found = Run(folder), []
    for path in records:
        name = f"{path.parent.name}/{path.stem}"
        if name in run.records:
            found += of_notebook(run, name)
        else:  # a notebook wrote it alone, through its parameter `out`
            listed = read_json(path).get("exhibits", ())
            found += [Source(Exhibit(**fields), None, folder) for fields in listed]
    return found
