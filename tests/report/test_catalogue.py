import re
import subprocess
import sys

import pybtex.database
import pytest

from thesis_lib import paths
from thesis_lib.files import read_rows
from thesis_lib.report import catalogue

BIBLIOGRAPHY = r"""% Ask nunez@example.org for a copy.
@book{Nunez2001,
  Author = {N{\'u}{\~n}ez, Ana and de la Cruz, Luis},
  % checked against the cover
  title = "An{\'a}lisis \& {KKT}",
  year = 2001}
@misc{second2002, author = {B, A}, title = {T}, year = {2002}, annote = {On sets.}}
"""


@pytest.fixture
def documents_of(tmp_path, monkeypatch):
    def read(text):
        (tmp_path / "documents.bib").write_text(text, "utf-8")
        return catalogue.documents.__wrapped__()

    monkeypatch.setattr(catalogue, "DATA", tmp_path)
    return read


def test_an_ordinary_bibliography_is_read(documents_of):
    found = documents_of(BIBLIOGRAPHY)
    assert list(found) == ["nunez", "second"]
    assert str(found["nunez"]) == "Núñez and de la Cruz, “Análisis & KKT” (2001)"
    assert found["second"].subject == "On sets."
    entry = pybtex.database.parse_string(found["nunez"].bibtex, "bibtex").entries["Nunez2001"]
    assert entry.fields["title"] == r"An{\'a}lisis \& {KKT}"
    assert str(entry.persons["author"][0]) == r"N{\'u}{\~n}ez, Ana"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("@misc{a1, author = {A}, title = {T}}", "a1 has no year"),
        ("% one\n@misc{a1, author = {A} title = {T}}", "line 2"),
    ],
)
def test_a_faulty_bibliography_is_refused_with_the_cause(documents_of, text, cause):
    with pytest.raises(ValueError, match=f"documents.bib: .*{cause}"):
        documents_of(text)


def test_the_count_of_tested_statements_rests_on_published_claims():
    claimed = {row["id"] for row in read_rows(paths.DATA / "claims.csv")}
    statements = catalogue.statements()
    assert len({each.id for each in statements}) == len(statements) == 174
    for each in statements:
        assert each.claim in claimed if each.claim else each.id not in claimed, each.id
        assert each.place or each.id in catalogue.inventory(), each.id
    tested = sum(each.claim in claimed for each in statements)
    counts = [int(number) for number in re.findall(r"\d+", catalogue.coverage())]
    assert counts == [174, tested, 174 - tested]
    assert catalogue.coverage() in (paths.ROOT / "README.md").read_text("utf-8")


def test_what_the_project_adds_has_a_title_in_words():
    rows = (row for file in ("claims.csv", "exhibits.csv") for row in read_rows(paths.DATA / file))
    named = catalogue.inventory() | catalogue.errata() | catalogue.titles()
    assert not {row["id"] for row in rows} - named.keys(), "add these to data/titles.csv"


def test_no_finding_blames_the_scan_where_the_erratum_blames_the_author():
    for finding in catalogue.findings():
        if "scan" in finding.text:
            assert not catalogue.errata()[finding.id].origin.startswith("author")


def test_reading_the_catalogue_loads_nothing_slow():
    code = """
import sys
from thesis_lib.publishing import cite
from thesis_lib.report import catalogue, text
cite.published(), catalogue.folders(), text.to_plain("words")
print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "pybtex", "matplotlib", "pylatexenc"} & set(loaded)
