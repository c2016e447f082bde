"""An exhibit is a figure or table that can be cited: its caption, and whom it credits."""

from typing import NamedTuple

from thesis_lib.report import catalogue
from thesis_lib.version import __version__

PROJECT_AUTHOR = "The thesis-lib developers"
PROJECT_TITLE = "thesis-lib: five works on convex optimisation, reproduced"
PROJECT_YEAR = "2026"


class Exhibit(NamedTuple):
    id: str
    notebook: str
    kind: str  # "figure" or "table"
    caption: str
    sources: str  # the documents that it builds on, by folder, with spaces between

    @property
    def original(self) -> catalogue.Item | None:
        """The document's own figure or table, if this is one."""
        item = catalogue.inventory().get(self.id)
        return item if item and item.kind == self.kind else None

    @property
    def is_redrawn(self) -> bool:
        return self.kind == "figure" and self.original is not None

    @property
    def documents(self) -> list[catalogue.Document]:
        return [catalogue.documents()[folder] for folder in self.sources.split()]

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("png", "pdf", "svg", "csv") if self.kind == "figure" else ("csv", "tex")

    def path(self, suffix: str) -> str:
        """Relative to a run's folder, or to the repository."""
        return f"figures/{self.notebook.partition('/')[0]}/{self.id}.{suffix}"

    @property
    def relation(self) -> str:
        """The words that lead to the original work in a citation."""
        if self.original is None:
            return f"A new {self.kind}, building on" if self.sources else f"A new {self.kind}"
        if self.is_redrawn:
            return f"Redrawn from the text, as the image is not available: {self.original.place} of"
        return f"Recomputed from {self.original.place} of"

    def citation(self, commit: str | None = None) -> str:
        works = "; ".join(map(str, self.documents))
        return (
            f"{f'{self.relation} {works}'.strip()}. "
            f"{PROJECT_AUTHOR}, “{PROJECT_TITLE}” ({PROJECT_YEAR}), {release(commit)}, {self.id}."
        )


def release(commit: str | None) -> str:
    return f"version {__version__}" + (f", commit {commit}" if commit else "")
