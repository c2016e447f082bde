import pytest

# Says that it is here, and waits for leave to go on. It has no Chapter, and so starts quickly.
WAITING = """\
import os, time
from pathlib import Path

gate = Path(os.environ["GATE"])
(gate / f"{gamma}-{os.getpid()}.waiting").touch()
while gamma > 1 and not (gate / "open").exists():
    time.sleep(0.02)
"""


@pytest.fixture
def gate(desk, tmp_path, monkeypatch):
    """With γ > 1, waits.ipynb waits until a file named `open` appears in this folder."""
    (folder := tmp_path / "gate").mkdir()
    desk.env["GATE"] = str(folder)
    monkeypatch.setenv("GATE", str(folder))
    desk.write({"helper.py": "DIVISOR = int(open('divisor.txt').read())", "divisor.txt": "2"})
    halve = "import helper\nPath('half.txt').write_text(str(gamma / helper.DIVISOR))"
    desk.notebook("waits.ipynb", "gamma = 1.0", WAITING, halve)
    return folder
