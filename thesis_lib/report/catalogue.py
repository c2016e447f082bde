"""What the documents contain: their items, their errata and the numbers that they print."""

import re
from functools import cache
from typing import NamedTuple

import pybtex.database

from thesis_lib.files import read_rows
from thesis_lib.paths import DATA


class Document(NamedTuple):
    key: str  # in documents.bib
    surnames: str
    title: str
    year: str
    bibtex: str

    def __str__(self) -> str:
        return f"{self.surnames}, “{self.title}” ({self.year})"


class Item(NamedTuple):
    id: str
    chapter: str
    kind: str
    place: str
    title: str
    spanish: str  # an algorithm's name in the document
    function: str  # and in the library


class Erratum(NamedTuple):
    id: str
    chapter: str
    place: str
    printed: str
    correct: str
    origin: str


class Finding(NamedTuple):
    id: str  # of the claim that bears it out
    headline: str
    text: str


@cache
def documents() -> dict[str, Document]:
    """The five works, by the name of their folder of notebooks."""
    text = (DATA / "documents.bib").read_text(encoding="utf-8")
    found = {}
    for block in text.strip().split("\n\n"):
        [(key, entry)] = pybtex.database.parse_string(block, "bibtex").entries.items()
        surnames = " and ".join(" ".join(person.last_names) for person in entry.persons["author"])
        folder = re.split("[^a-z]", key)[0]
        found[folder] = Document(key, surnames, entry.fields["title"], entry.fields["year"], block)
    return found


@cache
def inventory() -> dict[str, Item]:
    rows = read_rows(DATA / "inventory.csv")
    return {row["id"]: Item(**row) for row in rows}


@cache
def errata() -> dict[str, Erratum]:
    rows = read_rows(DATA / "errata.csv")
    return {row["id"]: Erratum(**row) for row in rows}


def findings() -> list[Finding]:
    """What a reader of the documents most needs to know, in that order."""
    return [Finding(**row) for row in read_rows(DATA / "findings.csv")]


@cache
def printed_numbers(folder: str) -> dict[tuple[str, str, str], str]:
    """A document's numbers by id, row and column, as text so that they keep their digits."""
    path = DATA / "printed" / f"{folder}.csv"
    rows = read_rows(path) if path.exists() else []
    return {(row["id"], row["row"], row["column"]): row["value"] for row in rows}


def folder_of(id: str) -> str:
    return id.partition("-")[0]


def notebook_of(entry: Item | Erratum) -> str:
    return f"{folder_of(entry.id)}/ch{entry.chapter}"


def title_of(id: str) -> str:
    """A line that tells a reader what a claim is about."""
    if item := inventory().get(id):
        return f"{item.place}: {item.title}"
    if erratum := errata().get(id):
        return f"Erratum {id.partition('-')[2]}, {erratum.place}"
    words = id.partition("-")[2].replace("-", " ")
    return words[:1].upper() + words[1:]
