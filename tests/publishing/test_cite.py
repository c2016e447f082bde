import pybtex.database
import pytest

from thesis_lib import __version__
from thesis_lib.batch import provenance
from thesis_lib.cli import main
from thesis_lib.publishing import cite


@pytest.mark.parametrize("form", cite.FORMATS)
def test_a_citation_credits_the_original_and_this_release(form, capsys):
    assert main(["cite", "campos-figure-3.1", "--format", form]) == 0
    text = capsys.readouterr().out
    for part in ("Campos", "cuasidistancia", "2005", "Figure 3.1", "Redrawn", __version__):
        assert part in text
    assert (provenance.commit() or "") in text


def test_only_an_original_figure_is_called_redrawn():
    redrawn = [id for id, each in cite.published().items() if "Redrawn" in each.citation()]
    assert "papa-figure-1" in redrawn
    assert all("-figure-" in id for id in redrawn)


def test_every_bibtex_entry_parses_with_its_sources():
    for id, exhibit in cite.published().items():
        entries = pybtex.database.parse_string(cite.bibtex(exhibit, "abc"), "bibtex").entries
        assert list(entries) == [id, *(document.key for document in exhibit.documents)]


def test_several_ids_share_the_entry_of_their_work(capsys):
    assert main(["cite", "campos-table-1", "campos-table-2", "campos-table-1"]) == 0
    entries = pybtex.database.parse_string(capsys.readouterr().out, "bibtex").entries
    assert list(entries) == ["campos-table-1", "campos2005", "campos-table-2"]


def test_tables_come_in_the_works_order():
    tables = [id for id in cite.published() if id.startswith("campos-table-")]
    assert tables == [f"campos-table-{number}" for number in range(1, 13)]
