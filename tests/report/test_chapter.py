import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from thesis_lib.files import read_rows
from thesis_lib.report import Chapter, ClaimError, Table, residual
from thesis_lib.report.tables import Cell, Column
from thesis_lib.report.text import to_markdown


@pytest.fixture(autouse=True)
def _own_style():
    with mpl.rc_context():
        yield


def drawn(out):
    chapter = Chapter("studies/drawing", out=out, sources=["lopez"])
    figure = Figure()
    axes = figure.add_subplot()
    axes.plot([0, 1], [1 / 3, 2], label=r"$\lambda$")
    axes.axhline(5, label="bound")
    chapter.figure("studies-line", figure, "A line.")
    chapter.finish()
    return {path.suffix: path.read_bytes() for path in (out / "figures/studies").iterdir()}


def test_a_figure_has_its_data_and_citation_and_the_same_bytes_each_time(tmp_path):
    files = drawn(tmp_path / "first")
    assert files == drawn(tmp_path / "second")
    assert files[".csv"].decode().splitlines()[1:] == [
        *("1,λ,0.0,0.3333333333333333,", "1,λ,1.0,2.0,", "1,bound,,5.0,", "1,bound,,5.0,")
    ]
    assert "López Mego".encode() in files[".svg"]
    assert "López Mego".encode() in files[".png"]
    assert "López Mego".encode("utf-16-be") in files[".pdf"]


def test_files_are_written_before_a_strict_chapter_raises(tmp_path):
    chapter = Chapter("studies/failing", out=tmp_path)
    chapter.claim("studies-wrong", "reproduced", computed=1, reference=2, tol=0.5, note="n")
    with pytest.raises(ClaimError, match="not confirmed: studies-wrong"):
        chapter.finish()
    [row] = read_rows(tmp_path / "claims.csv")
    assert (row["computed"], row["low"], row["high"], row["confirmed"]) == (
        "1",
        "1.5",
        "2.5",
        "false",
    )


def test_one_printed_cell_without_a_claim_is_a_fault():
    chapter = Chapter("campos/ch3")
    for id, skipped in (("campos-table-2", 1), ("campos-table-3", 0)):
        for (row, column), value in list(chapter.printed_cells(id).items())[skipped:]:
            chapter.claim(id, "reproduced", row=row, column=column, computed=value, tol=0, note="n")
    with pytest.raises(ClaimError, match="without a claim") as fault:
        chapter.finish()
    assert "campos-table-2," in str(fault.value)
    assert "campos-E1," in str(fault.value)
    assert "campos-table-3," not in str(fault.value)


def test_a_comparison_marks_differences_and_shows_rows_that_are_not_printed(tmp_path):
    chapter = Chapter("campos/ch3", out=tmp_path, strict=False)
    for row, computed in ((0, 0.0), (1, 1.5)):
        place = {"row": row, "column": "x1"}
        chapter.claim(
            "campos-table-2", "reproduced", **place, computed=computed, tol=1e-8, note="n"
        )
    chapter.comparison("campos-table-2", "Iterates.", row_heading="k", computed={(11, "x1"): 1.0})
    chapter.finish()
    table = tmp_path / "figures/campos/campos-table-2"
    assert table.with_suffix(".csv").read_text().splitlines() == [
        *("k,x1 printed,x1 computed", "0,0.00000000,0.0", "1,1.03432088,1.5", "11,,1.0")
    ]
    lines = table.with_suffix(".tex").read_text().splitlines()
    assert [line for line in lines if "dagger" in line] == [
        r"1 & 1.03432088\rlap{$^\dagger$} & 1.50000000 \\"
    ]


def test_a_claim_repeated_in_one_cell_is_refused():
    chapter = Chapter("studies/twice")
    chapter.claim("studies-once", "reproduced", evidence=False, note="n")
    with pytest.raises(ValueError, match="claimed twice"):
        chapter.claim("studies-once", "reproduced", evidence=True, note="n")


@pytest.mark.parametrize("theirs", ["claims.csv", "figures/studies/studies-line.png"])
def test_others_files_are_left_alone(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / theirs).write_text("mine")
    with pytest.raises(ValueError, match="choose another"):
        drawn(tmp_path)
    assert (tmp_path / theirs).read_text() == "mine"


def test_text_stays_text_and_formulas_stay_formulas():
    table = Table.of([{"$x_1$": "<b>5% & λ_1</b>"}])
    assert "&lt;b&gt;5% &amp; λ_1&lt;/b&gt;" in table._repr_html_()
    assert r"5\% \& \ensuremath{\lambda}\_1" in table.latex()
    assert "$x_1$" in table.latex()
    assert to_markdown(r"a*b $\|x^*\|$") == r"a\*b $\Vert{}x^\ast{}\Vert{}$"


def test_a_wide_table_is_stacked_in_latex_with_its_first_column_repeated():
    columns = [Column("k", "k"), *(Column(f"c{i}", "ours", f"g{i // 2}") for i in range(12))]
    cells = [Cell(7, "seven"), *(Cell(i, f"{i:010}") for i in range(12))]
    rows = [line for line in Table(columns, [cells]).latex().splitlines() if "seven" in line]
    assert [row.removesuffix(r" \\").split(" & ") for row in rows] == [
        ["seven", *(cell.text for cell in half)] for half in (cells[1:7], cells[7:])
    ]


def test_rounding_does_not_show():
    assert [residual(x) for x in (3e-16, -2e-13, 1.234e-5)] == ["< 1e-9", "< 1e-9", "1.2e-5"]
    assert repr(Table.of([{"x": -1e-17}], {"x": ".3f"})).split() == ["x", "0.000"]
