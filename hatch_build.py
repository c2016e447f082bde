"""Record the commit in each wheel and source archive, so that citations can name it."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RecordCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        record = Path(self.root, "COMMIT")  # there already, if this is an unpacked archive
        if (Path(self.root) / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
            try:
                commit = subprocess.check_output(command, cwd=self.root)
            except (OSError, subprocess.CalledProcessError):
                return
            record = Path(self._scratch.name, "COMMIT")
            record.write_bytes(commit)
        if record.exists() and version != "editable":
            place = "thesis_lib/_bundled/COMMIT" if self.target_name == "wheel" else "COMMIT"
            build_data["force_include"][str(record)] = place

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
