"""An exhibit is a figure or table that can be cited: its caption, and whom it credits."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from thesis_lib.report import catalogue
from thesis_lib.report.text import capitalised, first_sentence, to_html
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
    changes: str = ""  # a sentence of plain text, if its run had other parameters
    author: str = ""  # if it is not the project's

    @property
    def original(self) -> catalogue.Item | None:
        """The document's own figure or table, if this is one."""
        item = catalogue.inventory().get(self.id)
        return item if item and item.kind == self.kind else None

    @property
    def is_redrawn(self) -> bool:
        return self.kind == "figure" and self.original is not None

    @property
    def title(self) -> str:
        """A few words, for a list of figures or in place of the image."""
        if self.original:
            return capitalised(self.original.title)
        ours = self.id in catalogue.inventory() or self.id in catalogue.titles()
        return (
            catalogue.title_of(self.id)
            if ours and not self.author
            else first_sentence(self.caption)
        )

    def labelled(self, convert: Callable[[str], str] = to_html) -> str:
        """The caption as HTML or Markdown, after the place that it has in the work."""
        label = f"<b>{convert(self.original.place)}.</b> " if self.original else ""
        return label + convert(self.caption) + " Redrawn from the text." * self.is_redrawn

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
    def credit(self) -> str:
        """What the exhibit owes to the original works."""
        works = "; ".join(map(str, self.documents))
        if self.original is None:
            return f"A new {self.kind}" + (f", building on {works}" if works else "")
        how = "Redrawn from the text that describes" if self.is_redrawn else "Recomputed from"
        return f"{how} {self.original.place} in {works}"

    def citation(self, commit: str | None = None) -> str:
        project = f"{PROJECT_AUTHOR}, “{PROJECT_TITLE}” ({PROJECT_YEAR}), {release(commit)}"
        source = (
            f"{self.author}, made with thesis-lib, {release(commit)}" if self.author else project
        )
        return f"{self.credit}. {self.changes}".strip() + f" Source: {source}, {self.id}."


def in_order(exhibits: Iterable[Exhibit]) -> list[Exhibit]:
    by_id = {exhibit.id: exhibit for exhibit in exhibits}
    return [by_id[id] for id in catalogue.in_order(by_id)]


def release(commit: str | None) -> str:
    return f"version {__version__}" + (f", commit {commit}" if commit else "")
