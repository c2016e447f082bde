import shutil
import subprocess

import pybtex.database
import pytest

from thesis_lib import __version__, paths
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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_figure_table_and_entry_compiles(tmp_path):
    if not subprocess.run(["kpsewhich", "adjustbox.sty"], capture_output=True).stdout:
        pytest.skip("LaTeX lacks the package adjustbox")
    exhibits = cite.published().values()
    (tmp_path / "figures").symlink_to(paths.ROOT / "figures")
    entries = {block for each in exhibits for block in cite.bibtex(each, "abc").split("\n\n")}
    (tmp_path / "all.bib").write_text("\n\n".join(sorted(entries)), "utf-8")
    lines = [
        r"\documentclass{article}\usepackage{amsmath, amssymb, graphicx, adjustbox, booktabs}",
        r"\begin{document}",
        *(cite.latex(each, "abc") + r"\clearpage" for each in exhibits),
        r"\nocite{*}\bibliographystyle{plain}\bibliography{all}\end{document}",
    ]
    (tmp_path / "all.tex").write_text("\n".join(lines), "utf-8")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all"]
    for command in (latex, ["bibtex", "all"], latex):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1500:]
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")
