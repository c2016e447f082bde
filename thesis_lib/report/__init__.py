"""What a notebook uses: claims, tables, figures and the plot style."""

from typing import TYPE_CHECKING, Any

from thesis_lib.report.claims import ClaimError
from thesis_lib.report.tables import Table
from thesis_lib.report.text import residual

if TYPE_CHECKING:
    from thesis_lib.report.chapter import Chapter, show_source

__all__ = ["Chapter", "ClaimError", "Table", "residual", "show_source"]


def __getattr__(name: str) -> Any:
    # Commands read claims too, and should not wait for matplotlib and IPython to load.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from thesis_lib.report import chapter

    return getattr(chapter, name)
