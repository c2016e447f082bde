"""How to cite a figure or table: as BibTeX, as a LaTeX environment, or as plain text."""

from thesis_lib.batch.notebooks import suggestion
from thesis_lib.files import read_rows
from thesis_lib.paths import DATA
from thesis_lib.report.exhibits import PROJECT_AUTHOR, PROJECT_TITLE, PROJECT_YEAR, Exhibit, release
from thesis_lib.report.text import bibtex_entry, escape_latex, to_latex, to_plain


def published() -> dict[str, Exhibit]:
    """The figures and tables of the committed notebooks."""
    path = DATA / "exhibits.csv"
    return {row["id"]: Exhibit(**row) for row in (read_rows(path) if path.exists() else ())}


def find(id: str) -> Exhibit:
    exhibits = published()
    if id not in exhibits:
        raise ValueError(f"there is no figure or table {id!r}{suggestion(id, exhibits)}")
    return exhibits[id]


def text(exhibit: Exhibit, commit: str | None) -> str:
    return f"{to_plain(exhibit.caption)} {exhibit.citation(commit)}"


def bibtex(exhibit: Exhibit, commit: str | None) -> str:
    """An entry for the exhibit, under its id, and those of the works that it builds on."""
    fields = {
        "author": f"{{{PROJECT_AUTHOR}}}",
        "title": f"{{{exhibit.kind.capitalize()} {escape_latex(exhibit.id)}}}",
        "howpublished": f"{PROJECT_TITLE}, {release(commit)}",
        "year": PROJECT_YEAR,
        "note": escape_latex(exhibit.credit),
    }
    own = bibtex_entry("misc", exhibit.id, fields)
    return "\n\n".join([own, *(document.bibtex for document in exhibit.documents)])


def latex(exhibit: Exhibit, commit: str | None) -> str:
    """A float whose caption carries the whole credit, so that it needs no bibliography."""
    words = f"{to_latex(exhibit.caption)} {escape_latex(exhibit.citation(commit))}"
    caption = [rf"\caption{{{words}}}", rf"\label{{{exhibit.kind[:3]}:{exhibit.id}}}"]
    if exhibit.kind == "figure":
        packages = "graphicx"
        body = [rf"\includegraphics[width=\linewidth]{{{exhibit.path('pdf')}}}", *caption]
    else:
        packages = "adjustbox, booktabs"
        fit = r"max width=\linewidth, max totalheight=0.75\textheight"
        body = [*caption, r"\medskip", rf"\adjustbox{{{fit}}}{{\input{{{exhibit.path('tex')}}}}}"]
    return "\n".join(
        [
            rf"% Needs \usepackage{{amsmath, amssymb, {packages}}} and the folder figures/.",
            rf"\begin{{{exhibit.kind}}}[htbp]",
            *(f"  {line}" for line in (r"\centering", *body)),
            rf"\end{{{exhibit.kind}}}",
        ]
    )


FORMATS = {"bibtex": bibtex, "latex": latex, "text": text}
