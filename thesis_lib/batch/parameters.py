"""Turning what a user types into values of the types that a notebook's defaults have."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import yaml

from thesis_lib.batch import notebooks

Written = str | list["Written"]  # a value before its type is known
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_TRUTH = {"true": True, "false": False}


def assign(requests: Sequence[str], pairs: Sequence[Sequence[str]]) -> dict[str, dict[str, Any]]:
    """Give each notebook those of the (key, text) pairs that it has, checked and converted."""
    defaults = {request: notebooks.load(request).defaults for request in requests}
    require_known([key for key, _ in pairs], defaults)
    return {
        request: {key: convert(key, text, own[key]) for key, text in pairs if key in own}
        for request, own in defaults.items()
    }


def require_known(keys: Sequence[str], defaults: Mapping[str, Mapping[str, Any]]) -> None:
    known = list(dict.fromkeys(key for own in defaults.values() for key in own))
    for key in keys:
        if key == "out" and key not in known:
            raise ValueError("out is not set as a parameter; use --out")
        if key not in known:
            owner = f"{next(iter(defaults))} has no" if len(defaults) == 1 else "no notebook has a"
            raise ValueError(f"{owner} parameter {key!r}{notebooks.suggestion(key, known)}")
        if keys.count(key) > 1:
            raise ValueError(f"the parameter {key} is given twice")


def convert(key: str, written: Written, default: Any) -> Any:
    """The one reader of values, from the command line or a grid. A default of None has no type."""
    if isinstance(written, str) and isinstance(default, list | None):
        bracketed = written.lstrip().startswith("[")
        if bracketed or default is not None:
            written = parse_yaml(written if bracketed else f"[{written}]", key)
    if isinstance(written, dict) or isinstance(default, dict):
        raise ValueError(f"{key} cannot be set as a mapping; give each entry its own parameter")
    if isinstance(written, str):
        return _scalar(key, written, default)
    if not isinstance(default, list | None):
        raise ValueError(f"{key} must be a single value, such as {default!r}")
    # One float among the default's entries makes it a list of floats.
    entry = max(default or (), key=lambda value: isinstance(value, float), default=None)
    return [convert(key, value, entry) for value in written]


def typed(value: Any) -> str:
    """A value as a user would type it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _scalar(key: str, text: str, default: Any) -> Any:
    word, untyped = text.strip().lower(), default is None
    if isinstance(default, bool) or (untyped and word in _TRUTH):
        if word not in _TRUTH:
            raise ValueError(f"{key} must be true or false, not {text!r}")
        return _TRUTH[word]
    if untyped and _NUMBER.fullmatch(word):
        default = 0 if word.lstrip("+-").isdigit() else 0.0
    if isinstance(default, int | float):
        return _number(key, text.strip(), whole=isinstance(default, int))
    if not all(letter.isprintable() or letter in "\n\t" for letter in text):
        raise ValueError(f"{key} holds a character that is not printable: {text!r}")
    return None if untyped and word in ("none", "null") else text


def _number(key: str, text: str, *, whole: bool) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        advice = "; write it with a decimal point" if re.fullmatch(r"-?\d+,\d+", text) else ""
        raise ValueError(f"{key} must be a {'whole ' * whole}number, not {text!r}{advice}")
    if whole and Decimal(text) != int(Decimal(text)):
        raise ValueError(f"{key} must be a whole number, as its default is, not {text!r}")
    return int(Decimal(text)) if whole else float(text)


class _TextLoader(yaml.BaseLoader):
    """Leaves every scalar as text, since YAML's own guesses make 1e-6 a string and 010 an 8."""

    def fetch_alias(self) -> None:
        # A few lines of aliases can stand for a billion values.
        raise yaml.MarkedYAMLError(None, None, "write the values out, without aliases")

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        mapping, seen = super().construct_mapping(node, deep), set()
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, "a key appears twice", key.start_mark)
            seen.add(key.value)
        return mapping


def parse_yaml(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{origin}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{origin}: has too deep nesting, or a character YAML forbids") from None
