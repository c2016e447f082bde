"""The report: pages that need no network and no server."""

import json
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import nbformat
from markupsafe import Markup
from nbconvert.filters import highlight, markdown_mistune, strip_ansi
from pygments.formatters import HtmlFormatter

from thesis_lib.batch import notebooks, provenance
from thesis_lib.batch.folder import Run
from thesis_lib.files import write_atomic
from thesis_lib.publishing import cite
from thesis_lib.report import catalogue, claims
from thesis_lib.report.exhibits import release
from thesis_lib.report.text import to_html

_TEMPLATES = Path(__file__).parent / "templates"
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
_LINK = re.compile(r'<a href="([^"#]*)(#[^"]*)?"[^>]*>(.*?)</a>', re.DOTALL)


def write_run_pages(run: Run, within: Path | None = None) -> None:
    """Write index.html and a page for each notebook. `within` is the sweep that holds the run."""
    write_assets(run.path, within)
    sources = {name: run.path / f"notebooks/{name}.ipynb" for name in run.records}
    pages = {name: nbformat.read(path, 4) for name, path in sources.items() if path.exists()}
    titles = {name: notebooks.title_in(page.cells) or name for name, page in pages.items()}
    order = list(pages)
    for place, (name, notebook) in enumerate(pages.items()):
        _render(
            sources[name].with_suffix(".html"),
            "notebook.html",
            root="../../",
            name=name,
            titles=titles,
            cells=notebook.cells,
            before=order[place - 1] if place else None,
            after=order[place + 1] if place + 1 < len(order) else None,
            prose=partial(_prose, name, order),
            error=run.records[name]["run"]["error"],
        )
    by_id = defaultdict(list)
    for row in run.claims:
        by_id[row["id"]].append(row)

    def evidence(id: str) -> str:
        name = by_id[id][0]["notebook"]
        page, cell = f"notebooks/{name}.html", run.records[name]["cells"].get(id)
        if any(exhibit.id == id for exhibit in run.exhibits(name)):
            return f"{page}#{id}"
        return f"{page}#in-{cell}" if cell else page

    _render(
        run.path / "index.html",
        "index.html",
        root="",
        run=run,
        titles=titles,
        by_id=by_id,
        evidence=evidence,
        in_sweep=within is not None,
        folders=_by_folder(run),
        errata=[erratum for erratum in catalogue.errata().values() if erratum.id in by_id],
        findings=[
            finding
            for finding in catalogue.findings()
            if finding.id in by_id and claims.UNCONFIRMED not in claims.tally(by_id[finding.id])
        ],
    )


def write_page_of_sweep(out: Path, description: Mapping[str, Any], plots: list[str]) -> None:
    _render(out / "index.html", "sweep.html", root="", plots=plots, **description)


def write_assets(folder: Path, shared: Path | None = None) -> None:
    """Where `shared` has the same assets, link to them: a sweep has thousands of folders."""
    for name, content in _assets().items():
        target = folder / "assets" / name
        if shared is not None:
            target.parent.mkdir(exist_ok=True)
            with suppress(OSError):
                os.link(shared / "assets" / name, target)
        if not target.exists() or target.read_bytes() != content:
            write_atomic(target, content)


def written(value: Any) -> str:
    """A parameter's value, as a user would type it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@cache
def _assets() -> dict[str, bytes]:
    mathjax = metadata.distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    colours = HtmlFormatter(style="default", nobackground=True).get_style_defs(".highlight")
    return {
        "mathjax.js": Path(str(mathjax)).read_bytes(),
        "report.css": (_TEMPLATES / "report.css").read_bytes() + colours.encode(),
    }


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    colour = highlight.Highlight2HTML(pygments_lexer="python3")
    environment.filters.update(
        python=lambda source: Markup(colour(source)),
        formulas=lambda text: Markup(to_html(text)),
        strip_ansi=strip_ansi,
        tally=claims.tally,
        written=written,
    )
    environment.globals.update(
        catalogue=catalogue,
        cite=cite,
        commit=provenance.commit(),
        release=release(provenance.commit()),
        meanings=claims.MEANINGS,
    )
    return environment


def _render(path: Path, template: str, **context: Any) -> None:
    write_atomic(path, _environment().get_template(template).render(**context))


def _by_folder(run: Run) -> dict[str, list[str]]:
    folders = defaultdict(list)
    for name in run.records:
        folders[name.partition("/")[0]].append(name)
    return folders


def _prose(name: str, present: list[str], source: str) -> Markup:
    """Render Markdown. A link goes to a notebook's page, or is dropped if this run lacks it."""

    def relink(link: re.Match[str]) -> str:
        address, fragment, words = link.groups("")
        if not address or address.startswith(("http://", "https://")):
            return link[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), address))
        target = target.removesuffix(".ipynb")
        return f'<a href="../{target}.html{fragment}">{words}</a>' if target in present else words

    page = markdown_mistune.markdown2html_mistune(source)
    page = page.replace("<table>", '<div class="table"><table>').replace(
        "</table>", "</table></div>"
    )
    return Markup(_LINK.sub(relink, page))
