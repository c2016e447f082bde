"""The plot of a solve: its optimality measure, down to the tolerance."""

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from thesis_lib.cli.solve.destinations import PLOT_MARK
from thesis_lib.cli.solve.solution import outcome, printable, shortened
from thesis_lib.iteration import Result
from thesis_lib.report import figures
from thesis_lib.report.style import use_style


def convergence_plot(result: Result, tol: float, name: str, measure: str, suffix: str) -> bytes:
    with mpl.rc_context():
        use_style()
        figure = Figure()
        ax = figure.subplots()
        nit, error = result.history["nit"], result.history["error"].astype(float)
        finite, zero = np.isfinite(error) & (error > 0), error == 0
        levels = [*error[finite], *[tol] * (tol > 0)] or [1.0]
        ax.set(xlabel="iteration", ylabel=measure, yscale="log")
        ax.set_ylim(max(min(levels), 1e-100) / 10, min(max(levels), 1e100) * 10)
        ax.set_xlim(np.array([-0.03, 1.03]) * max(result.nit, 1))
        marker = "o" if len(nit) <= 60 else ""
        if finite.any():
            ax.plot(nit[finite], error[finite], marker=marker, label="at each check")
        # A logarithmic axis has no place for 0 or ∞, so these sit on its edges.
        edges = (zero, 0, "v", "zero"), (~np.isfinite(error), 1, "^", "infinite")
        for where, edge, marker, label in edges:
            if where.any():
                style = {"marker": marker, "ls": "", "color": "C0", "clip_on": False}
                heights, frame = np.full(where.sum(), edge), ax.get_xaxis_transform()
                ax.plot(nit[where], heights, transform=frame, label=label)[0].set(**style)
        if tol:
            ax.axhline(tol, color="C1", linestyle="--", label=f"tolerance, {tol:g}")
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        ax.set_title(f"{_drawable(name)}: {outcome(result)}", parse_math=False, pad=10)
        ax.grid(axis="y")
        ax.legend()
        return figures.render(figure, suffix, "Convergence", PLOT_MARK)


def _drawable(name: str) -> str:
    """Spell out the letters that the fonts lack, and shorten the name to fit."""
    letters = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    return shortened("".join(c if ord(c) in letters else ascii(c)[1:-1] for c in printable(name)))
