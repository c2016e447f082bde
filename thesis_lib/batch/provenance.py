"""What a run was made with: package versions, the commit, and a digest of code and data."""

import hashlib
import json
import platform
import subprocess
from functools import cache
from importlib import metadata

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


def fingerprint(name: str) -> str:
    """A digest of the library, its data and one notebook's cells, the same on every machine."""
    digest = hashlib.sha256()
    for root, pattern in ((paths.PACKAGE, "*.py"), (paths.DATA, "*.csv"), (paths.DATA, "*.bib")):
        files = {path.relative_to(root).as_posix(): path for path in root.rglob(pattern)}
        for relative in sorted(files):
            if relative not in _PUBLISHED and not files[relative].name.startswith("."):
                content = files[relative].read_bytes().replace(b"\r\n", b"\n")
                digest.update(relative.encode() + hashlib.sha256(content).digest())
    notebook = json.loads((paths.NOTEBOOKS / f"{name}.ipynb").read_bytes())
    digest.update(json.dumps(["".join(cell["source"]) for cell in notebook["cells"]]).encode())
    return digest.hexdigest()
