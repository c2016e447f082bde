"""The one look of every figure."""

import matplotlib as mpl
import matplotlib.style
from cycler import cycler

# Okabe and Ito's palette for colour blindness. Each colour has its own dash, for greyscale.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
DASHES = (
    *("-", "--", "-.", ":"),
    *((0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 1)), (0, (4, 1, 4, 1, 1, 1))),
)


def is_customised() -> bool:
    """Whether any setting that a style can make differs from Matplotlib's default."""
    keys = set(mpl.rcParams) - {"backend", "backend_fallback", "interactive"}
    return any(mpl.rcParams[key] != mpl.rcParamsDefault[key] for key in keys)


def use_style() -> None:
    """Apply the style, over a user's own settings, so that figures are the same everywhere."""
    matplotlib.style.use("default")
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 10,
            "figure.constrained_layout.use": True,
            "figure.figsize": (6.4, 3.8),
            "font.family": ["STIXGeneral", "DejaVu Sans"],
            "font.size": 11,
            "grid.alpha": 0.3,
            "image.cmap": "cividis",
            "legend.edgecolor": "none",
            "legend.fontsize": 9.5,
            "legend.framealpha": 0.85,
            "legend.handlelength": 2.6,
            "lines.linewidth": 1.6,
            "lines.markersize": 5,
            "mathtext.fontset": "stix",
            "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        }
    )
