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
_MAX_DEPTH = 8


def assign(names: Sequence[str], pairs: Sequence[Sequence[str]]) -> dict[str, dict[str, Any]]:
    """Give each notebook those of the (key, text) pairs that it has, checked and converted."""
    defaults = {name: defaults_of(name) for name in names}
    require_known([key for key, _ in pairs], defaults)
    return {
        name: {key: convert(key, text, own[key]) for key, text in pairs if key in own}
        for name, own in defaults.items()
    }


def defaults_of(name: str) -> dict[str, Any]:
    return {key: found.default for key, found in notebooks.parameters(name).items() if key != "out"}


def changes(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The (value, default) of each parameter that differs and can change a result."""
    plain = json.loads(json.dumps(defaults))  # as in a record, where a tuple is a list
    return {
        key: (value, plain[key])
        for key, value in values.items()
        if key in plain and key not in ("out", "strict") and value != plain[key]
    }


def require_known(keys: Sequence[str], defaults: Mapping[str, Mapping[str, Any]]) -> None:
    known = list(dict.fromkeys(key for own in defaults.values() for key in own))
    for key in keys:
        if key == "out":
            raise ValueError("out is not set as a parameter; use --out")
        if key not in known:
            owner = f"{next(iter(defaults))} has no" if len(defaults) == 1 else "no notebook has a"
            raise ValueError(f"{owner} parameter {key!r}{notebooks.suggestion(key, known)}")
        if keys.count(key) > 1:
            raise ValueError(f"the parameter {key} is given twice")


def convert(key: str, written: Written, default: Any) -> Any:
    if isinstance(default, list | tuple):
        if isinstance(written, str):
            text = written.strip()
            written = parse_yaml(text if text.startswith("[") else f"[{text}]", key)
        if not isinstance(written, list):
            raise ValueError(f"{key} must be a list, such as [1, 2]")
        # One float among the default's entries makes it a list of floats.
        entry = max(default, key=lambda value: isinstance(value, float), default=None)
        return [convert(key, value, entry) for value in written]
    if default is None:
        return _guessed(key, written)
    if not isinstance(written, str):
        raise ValueError(f"{key} must be a single value, such as {default!r}")
    if isinstance(default, bool):
        if written.strip().lower() not in _TRUTH:
            raise ValueError(f"{key} must be true or false, not {written!r}")
        return _TRUTH[written.strip().lower()]
    if isinstance(default, int | float):
        return _number(key, written.strip(), whole=isinstance(default, int))
    if not all(letter.isprintable() or letter in "\n\t" for letter in written):
        raise ValueError(f"{key} holds a character that is not printable: {written!r}")
    return written


def parse_yaml(text: str, origin: str) -> Any:
    """Read YAML with every scalar left as text, since YAML's own guesses turn 1e-6 into a string
    and 010 into 8. Aliases are refused: a few lines of them can stand for a billion values."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or depth > _MAX_DEPTH:
                raise ValueError(f"{origin}: write the values out, without aliases or deep nesting")
        return _unpacked(yaml.compose(text, yaml.BaseLoader), origin)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{origin}{line}: {error.problem}") from None
    except yaml.YAMLError:
        raise ValueError(f"{origin}: holds characters that YAML does not allow") from None


def _unpacked(node: yaml.Node | None, origin: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_unpacked(entry, origin) for entry in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node and node.value
    mapping = {}
    for key, value in node.value:
        if not isinstance(key.value, str) or key.value in mapping:
            line = key.start_mark.line + 1
            raise ValueError(f"{origin}, line {line}: each key must be a name, and appear once")
        mapping[key.value] = _unpacked(value, origin)
    return mapping


def _number(key: str, text: str, *, whole: bool) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        advice = "; write it with a decimal point" if re.fullmatch(r"-?\d+,\d+", text) else ""
        raise ValueError(f"{key} must be a {'whole ' * whole}number, not {text!r}{advice}")
    if not whole:
        return float(text)
    if (exact := Decimal(text)) != int(exact):
        raise ValueError(f"{key} must be a whole number, not {text!r}")
    return int(exact)


def _guessed(key: str, written: Written) -> Any:
    """A default of None, or an empty list, fixes no type."""
    if isinstance(written, list):
        return [_guessed(key, entry) for entry in written]
    text = convert(key, written, "")
    if text.startswith("["):
        return _guessed(key, parse_yaml(text, key))
    if _NUMBER.fullmatch(text):
        return _number(key, text, whole=text.lstrip("+-").isdigit())
    return None if text.lower() in ("none", "null") else text
