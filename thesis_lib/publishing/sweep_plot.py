"""A plot of the results that changed in a sweep. Runs are read one at a time, twice."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thesis_lib.batch.folder import Run
from thesis_lib.files import write_atomic
from thesis_lib.publishing.site import written
from thesis_lib.report.figures import render
from thesis_lib.report.style import COLOURS, use_style

PANELS = 6
_ROUNDING = 1e-7  # results that differ by less, absolutely or relatively, have not changed
_MARKERS = "osD^v<>P"
Key = tuple[str, str, str]
Points = list[tuple[dict[str, Any], float]]  # each run's parameters, and one result
Runs = Sequence[Mapping[str, Any]]


def write_plots(out: Path, runs: Runs) -> list[str]:
    """Draw the changed results against each parameter that moves them; return those parameters."""
    chosen = _most_changed(out, runs)
    results = [{key: x for key, x in _computed(out, run) if key in chosen} for run in runs]
    settings = [run["parameters"] for run in runs]
    varying = [key for key in settings[0] if len({written(s[key]) for s in settings}) > 1]
    points = {
        key: [(s, found[key]) for s, found in zip(settings, results, strict=True) if key in found]
        for key in chosen
    }
    drawn = []
    for parameter in varying:
        panels = {key: own for key, own in points.items() if _moves_with(parameter, own)}
        if panels:
            with mpl.rc_context():
                use_style()
                figure = _figure(parameter, varying, panels, settings)
                picture = render(figure, "svg", f"Results against {parameter}", "")
            write_atomic(out / "assets" / f"plot-{parameter}.svg", picture)
            drawn.append(parameter)
    return drawn


def _moves_with(parameter: str, points: Points) -> bool:
    """Whether a result differs between two runs that differ in this parameter alone."""
    first: dict[str, float] = {}
    others = ((written(setting | {parameter: None}), y) for setting, y in points)
    return any(abs(first.setdefault(rest, y) - y) > _ROUNDING * (1 + abs(y)) for rest, y in others)


def _figure(
    parameter: str, varying: list[str], panels: dict[Key, Points], settings: list[dict[str, Any]]
) -> Figure:
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(3.1 * columns, 5), 2.6 * rows + 0.5))
    for place, (key, points) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        _draw(axes, parameter, varying, points, settings)
        title = "\n".join([key[0], ", ".join(filter(None, key[1:]))]).strip()
        axes.set_title(title, fontsize=9, parse_math=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if labels:
        for text in figure.legend(handles, labels, loc="outside lower center", ncols=2).get_texts():
            text.set_parse_math(False)
    return figure


def _computed(out: Path, run: Mapping[str, Any]) -> Iterator[tuple[Key, float]]:
    for row in Run(out / run["folder"]).claims:
        if row["computed"]:
            yield (row["id"], row["row"], row["column"]), float(row["computed"])


def _most_changed(out: Path, runs: Runs) -> list[Key]:
    """For each id its most telling result: found in most runs, and changing by most."""
    seen: dict[Key, tuple[int, float, float]] = {}
    for run in runs:
        for key, x in _computed(out, run):
            count, low, high = seen.get(key, (0, x, x))
            seen[key] = count + 1, min(low, x), max(high, x)
    change = {
        key: (count, (high - low) / (1 + max(abs(low), abs(high))))
        for key, (count, low, high) in seen.items()
    }
    ranked = sorted((k for k in change if change[k][1] > _ROUNDING), key=change.__getitem__)[::-1]
    leaders = list({key[0]: key for key in reversed(ranked)}.values())
    leaders.sort(key=change.__getitem__, reverse=True)
    return sorted(list(dict.fromkeys([*leaders, *ranked]))[:PANELS])


def _draw(
    axes: Axes,
    parameter: str,
    varying: list[str],
    points: Points,
    settings: list[dict[str, Any]],
) -> None:
    values = {written(s[parameter]): _unwrapped(s[parameter]) for s in settings}
    numeric = all(type(value) in (int, float) for value in values.values())
    place = values if numeric else {text: index for index, text in enumerate(values)}
    series = defaultdict(list)
    for setting, y in points:
        others = (f"{key} = {_short(written(setting[key]))}" for key in varying if key != parameter)
        series[", ".join(others)].append((place[written(setting[parameter])], y))
    for index, (label, pairs) in enumerate(series.items()):
        xs, ys = zip(*sorted(pairs), strict=True)
        if len(series) > len(COLOURS):
            axes.plot(xs, ys, ".", color="C0", alpha=0.5)
        else:
            style: dict[str, Any] = {} if numeric else {"linestyle": "none"}
            axes.plot(xs, ys, marker=_MARKERS[index], label=label or None, **style)
    if not numeric:
        step = math.ceil(len(place) / 12)
        labels = [_short(text) for text in place][::step]
        ticks = list(place.values())[::step]
        axes.set_xticks(ticks, labels, rotation=25, ha="right", fontsize=8, parse_math=False)
    elif _spans_decades(list(place.values())):
        axes.set_xscale("log")
    if _spans_decades([y for _, y in points]):
        axes.set_yscale("log")
    axes.set_xlabel(parameter)


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _spans_decades(values: list[float]) -> bool:
    return min(values) > 0 and max(values) >= 50 * min(values)


def _short(text: str) -> str:
    return textwrap.shorten(text, 24, placeholder="…") if " " in text else text[:24]
