"""A sweep's grid, from the command line or from a YAML file."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from thesis_lib.batch import notebooks
from thesis_lib.batch.parameters import convert, parse_yaml, require_known
from thesis_lib.paths import DATA
from thesis_lib.readers.text import read_text

MAX_COMBINATIONS = 10_000
MAX_FILE_BYTES = 250_000
Grid = dict[str, list[Any]]


def read_grid(name: str, specifications: Sequence[str]) -> Grid:
    """Each specification is KEY=V1,V2…, a YAML file, or the name of a grid that we ship."""
    entries = [entry for text in specifications for entry in _entries(text)]
    defaults = notebooks.load(name).defaults
    require_known([key for key, _ in entries], {name: defaults})
    if (count := math.prod(len(values) for _, values in entries)) > MAX_COMBINATIONS:
        raise ValueError(
            f"the grid has {count:,} combinations and the limit is {MAX_COMBINATIONS:,}; split it"
        )
    grid = {}
    for key, written in entries:
        if not written or "" in written:
            raise ValueError(f"the grid has an empty value for {key}")
        values = [convert(key, value, defaults[key]) for value in written]
        grid[key] = list({repr(value): value for value in values}.values())
    return grid


def _entries(specification: str) -> list[tuple[str, list[Any]]]:
    key, equals, values = specification.partition("=")
    if equals and not re.search(r"[/\\.]", key):
        # Brackets mean list values; anything else is split at commas and stays as it was typed.
        if values.lstrip().startswith("["):
            return [(key.strip(), parse_yaml(f"[{values}]", key))]
        return [(key.strip(), [value.strip() for value in values.split(",")])]
    shipped = {path.stem: path for path in sorted((DATA / "sweeps").glob("*.yaml"))}
    path = Path(specification)
    if not path.is_file():
        if specification not in shipped:
            raise ValueError(
                f"--grid takes KEY=V1,V2, a YAML file or one of {', '.join(shipped)}, "
                f"and there is no file {specification!r}"
            )
        path = shipped[specification]
    if path.stat().st_size > MAX_FILE_BYTES or len(text := read_text(path)) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes for a grid")
    content = parse_yaml(text, str(path))
    if not isinstance(content, dict) or not content:
        raise ValueError(f"{path} must give each parameter a list, as in 'power: [1, 2, 3]'")
    return [(key, value if isinstance(value, list) else [value]) for key, value in content.items()]
