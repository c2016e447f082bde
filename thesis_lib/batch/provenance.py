"""What a run was made with: package versions, the commit, and a digest of code and data."""

import hashlib
import json
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

from thesis_lib import paths
from thesis_lib.version import __version__

_PACKAGES = ("numpy", "scipy", "matplotlib", "cvxpy", "clarabel", "highspy", "numba", "papermill")
_PUBLISHED = ("claims.csv", "exhibits.csv")  # results, which no notebook reads


@cache
def versions() -> dict[str, str]:
    found = {"thesis-lib": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        if distribution := next(iter(metadata.distributions(name=package)), None):
            found[package] = distribution.version
    return found


@cache
def commit() -> str | None:
    """The commit of this checkout or wheel, with "-dirty" if it was edited; None if unknown."""
    if (recorded := paths.ROOT / "COMMIT").exists():
        return recorded.read_text(encoding="ascii").strip()
    if not (paths.ROOT / ".git").exists():  # a repository further up would be someone else's
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
    try:
        done = subprocess.run(command, cwd=paths.ROOT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.strip()


def library_digest() -> str:
    """A digest of the library and its data, the same on every machine."""
    files = {}
    for root, pattern in ((paths.PACKAGE, "*.py"), (paths.DATA, "*.csv"), (paths.DATA, "*.bib")):
        for path in root.rglob(pattern):
            relative = path.relative_to(root).as_posix()
            if relative not in _PUBLISHED and not path.name.startswith("."):
                files[relative] = path.read_bytes().replace(b"\r\n", b"\n").decode("latin-1")
    return digest(files)


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
