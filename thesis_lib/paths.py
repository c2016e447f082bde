"""Where the notebooks and data are: inside the package if installed, else in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IS_CHECKOUT = not (PACKAGE / "_bundled").is_dir()
ROOT = PACKAGE.parent if IS_CHECKOUT else PACKAGE / "_bundled"
NOTEBOOKS = ROOT / "notebooks"
DATA = ROOT / "data"
