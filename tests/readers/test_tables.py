import contextlib
import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from thesis_lib.readers import delimited
from thesis_lib.readers.tables import read_matrix, read_regression, read_vector
from thesis_lib.solvers.lasso import solve_lasso
from thesis_lib.solvers.spd import solve_spd

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
pytestmark = pytest.mark.filterwarnings(r"ignore:.*\.csv, line")
VALUES = [[1200.5, 2, 3], [-4, 0.25, 6]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    ("name", "target", "names"),
    [
        ("semicolon.csv", "B", ["presión", "tamaño"]),
        ("semicolon_no_header.csv", "3", ["column 1", "column 2"]),
    ],
)
def test_semicolons_and_decimal_commas(cases, name, target, names):
    data = read_regression(cases / name, target)
    assert data.names == names
    assert data.A.tolist() == [[1.5, 0.5], [0.5, -1.5], [1.5, 0.5], [-0.5, 1.5]]
    result = solve_lasso(data.A, data.b, 1)
    assert_allclose([*result.x, result.fun], [1.4, 1, 3.1], atol=1e-7)


def test_a_missing_cell_is_named(cases):
    with pytest.raises(ValueError, match="line 3, column 'a2': the cell is empty"):
        read_regression(cases / "missing_cell.csv", "b")


@pytest.mark.parametrize(
    "text",
    [
        "a,b,y\n1200.5,2,3\n-4,.25,6",
        "sep=;\na;b;y\n1200,5;2;3\n-4;0,25;6\n",
        "Sales, by region, 2024\nYear,2024\n\na,b,y\n,,\n1200.5,2,3\n\n-4,0.25,6\nSource: us\n",
        "Title;;\n;;\na;b;Y;\n1.200,5;2;3;\n−4;0,25;6;\n",
        'a,b,y\n"1,200.5",2,$3\n(4),2.5E-1,6\n',
        'a,b,y\n"1200,5",2,3\n-4,"0,25",6\n',
        "a\tb\ty\nm²\t-\t€\n1\xa0200,5\t2\t3 €\n4-\t0,25\t6\n",
        "     a     b  y\n1200.5     2  3\n    -4  0.25  6\n",
        "a\t\tb\ty\n1200.5\t\t2\t3\n-4\t\t0.25\t6\n",
        ' "a" , "b" , y \n 1200.5 , 2 , 3 \n-4, 0.25, 6\n',
        ",a,b,y\n0,1200.5,2,3\n1,-4,0.25,6\n",
        '"","a","b","y"\n"Lima",1200.5,2,3\n"Quito",-4,0.25,6\n',
        "# from a script\n# a,b,y\n1200.5,2,3\n# 7,8,9\n-4,0.25,6\n",
        '"a","b","y"\n"7",1200.5,2,3\n"3",-4,0.25,6\n',
        ",a,b,y\nu,1200.5,2,3\nv,-4,0.25,6\n-----\nEnd\n",
        "a b y\n1 1200.5 2 3\n2 -4 0.25 6\n",
        "a;b;y\nLima;1200,5;2;3\nQuito;-4;0,25;6\n",
        ",,,\n,a,b,y\n,1200.5,2,3\n,a,b,y\n,-4,0.25,6\n",
    ],
)
def test_ways_of_saving_one_table(saved, text):
    data = read_regression(saved(text), " y")
    assert data.names == ["a", "b"]
    assert np.column_stack([data.A, data.b]).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "target", "cause"),
    [
        ("a;y\n1;2\n1,234;5\n", "y", "line 3, column 'a': '1,234' may be 1234 or 1.234"),
        ("a;y\n1.234;5\n", "y", "line 2, column 'a': '1.234' may be"),
        ("a;y\n1,5;2\n2.5;3\n", "y", "line 3, column 'a': .* decimal comma"),
        ("a,y\n1,5,2,5\n3,5,4,5\n", "y", "line 1: the header has 2 names.*semicolons"),
        ("a,y\n1,2\n3,4\n5,6,7\n", "y", "line 4, column 3: '7' is outside"),
        ('\n"a\n\nb",y\n,\n1,2\n\n3,?\n', "y", "line 8, column 'y'"),
        ("a,b,y\n1,2,3\n4,5\n", "y", "line 3, column 'y': the cell is empty"),
        ("a,b,y\n1,2\n4,5\n", "y", "line 2, column 'y': the cell is empty"),
        ("a,b,y\n#N/A,2,3\n4,5,6\n", "y", "line 2, column 'a': '#N/A' is not"),
        ("a,y\n1,2\n1_0,nan\n", "y", "line 3, column 'a'"),
        ("a,y\n1,2\n1,1e999\n", "y", "line 3, column 'y'"),
        ("a,y\n5%,7%\n1,2\n", "y", "line 2, column 'a': '5%'"),
        ("city,a,y\nLima,1,2\nQuito,3,4\n", "y", "line 2, column 'city': 'Lima' is text"),
        ("a,y\n1,2\nsecond half\n3,4\n", "y", "line 3: 'second half' breaks"),
        ('a,y\n1,2\n"x\n3,4\n', "y", "line 3, column 'a'"),
        ("1,,3\n4,5,6\n", 3, "line 1, column 2: the cell is empty"),
        ("NA,NA\nu,1,2\n", 2, "line 1: the header has 2 names"),
        ("1,x,3\n4,5,6\n", 3, "line 1, column 2: 'x'"),
        ("0,1,2\n0.5,1.0,2.0\n", 3, "line 1: .* header or data"),
        ("0,1,2\n5,1,2\n", 3, "line 1: .* --header yes.* --header no"),
        ("400,410,y\n1,2,3\n", 3, "line 1, column 3: 'y' is text.*--header yes"),
        ("2020,2021\n1,2\n", "2021", "line 1: there is no header.*--header yes"),
        ("a,y\nabout 5,about 6\n1,2\n", "y", "line 2, column 'a'"),
        ("a,y\nvacío,vacío\n1,2\n", "y", "line 2, column 'a'"),
        (",a,y\nu,1,2\nv,,\n", "y", "line 3, column 'a': the cell is empty"),
        (",a,y\nu,1,2\n#3,4,5\n", "y", "line 3: .* a comment or data"),
        (",a,y\nu,1,2\nSubtotal,1,2\nv,4,5\n", "y", "line 3: the row 'Subtotal'"),
        (",a,y\nu,1,2\nv,3,4\nMean,2,3\n", "y", "line 4: the row 'Mean'"),
        (",a,y\nu,1,2\nv,3,4\nw,1,1\nPerú,5,7\n", "y", "line 5: the row is the sum"),
        ("a,y\n1,5,2\n2,5,4\n", "y", "line 1: the header has 2 names"),
        ("a,y,\n1,2,u\n3,4,v\n", "y", "line 1: the header has 2 names.*name every column"),
        ("a,y\n1,2\n", "z", "line 1: .* nor one of 'a', 'y'"),
        ("a,y\n1,2\n", 0, "position from 1 to 2"),
        ("1,2\n", "y", "there is no header"),
        ("y,a,y\n1,2,3\n", "y", "column 1 or 3"),
        (",a,y\n0,1,2\n", 2, "row labels"),
        ("a,y\n", "y", "no row of numbers"),
        ("y\n1\n2\n", "y", "only one column"),
        ("a,y\n1,2\n", 1.5, "target must be"),
    ],
)
def test_what_is_ambiguous_or_missing_names_its_place(saved, text, target, cause):
    with pytest.raises(ValueError, match=cause):
        read_regression(saved(text), target)


@pytest.mark.parametrize(
    ("name", "target", "cause"),
    [
        ("numbered-header.csv", 8, "line 1: .* header or data"),
        ("total-row.csv", "price", "line 42: the row 'Total'"),
        ("missing-first-row.csv", "y", "line 2, column 'a': 'NA'"),
    ],
)
def test_rows_that_would_spoil_a_fit(cases, name, target, cause):
    with pytest.raises(ValueError, match=cause):
        read_regression(cases / name, target)


@pytest.mark.filterwarnings("error")
def test_names_that_are_numbers_and_a_header_from_r(cases):
    data = read_regression(cases / "wavelengths.csv", "y")
    assert data.names == [str(k) for k in range(400, 460)]
    assert (
        data.A.tolist()
        == np.loadtxt(cases / "wavelengths.csv", delimiter=",", skiprows=1)[:, :60].tolist()
    )
    data = read_regression(cases / "r-table.txt", "y")
    assert (data.names, data.b.tolist()) == (["a", "b"], [3, 7, 1])
    assert data.A.tolist() == [[1.5, 2], [4, 5], [2, 9]]


def test_a_series_with_a_number_for_its_name(cases):
    with pytest.warns(UserWarning, match="line 1: no header.*--header yes"):
        assert read_vector(cases / "series.csv").tolist() == [0, 1.5, 2.5, 3.5]
    assert read_vector(cases / "series.csv", header=True).tolist() == [1.5, 2.5, 3.5]
    with pytest.raises(ValueError, match="line 2, column 'force': 'NaN'"):
        read_vector(cases / "vector-nan-first.csv")


MISSING = [
    "NA",
    "nan",
    "N/A",
    "#N/A",
    "#NV",
    "#¡DIV/0!",
    "<NA>",
    "n.d.",
    "NULL",
    "missing",
    "?",
    "-",
    ".",
]


@pytest.mark.parametrize("spelling", MISSING)
def test_a_missing_value_is_refused_in_any_row(saved, spelling):
    for head, row, lost in [
        (["y"], "1", "{0}"),
        ([], "1", "{0}"),
        (["a,y"], "1,2", "{0},{0}"),
        (["a,y"], "1,2", "{0},"),
        (["a,y"], "1,2", ",{0}"),
        ([], "1,2", "{0},{0}"),
        ([], "1,2", "{0},"),
        ([",a,y"], "u,1,2", "v,{0},{0}"),
    ]:
        for k in range(3):
            lines = [*head, *[row] * k, lost.format(spelling), *[row] * (2 - k)]
            with pytest.raises(ValueError, match=f"line {len(head) + k + 1},"):
                read_matrix(saved("\n".join(lines)))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            "Sales\na,y\nm,kg\n1,2\n# 7,8\na,y\n3,4\nSource: us",
            r"line 1: 'Sales' .*lines 3, 5-6, 8\)",
        ),
        ("a,y\n1,2\n,\n3,4\n", "line 3: the row is empty"),
        ("y\n1\n2\n\n3\n4\n\n", "line 4: the row is empty, and is left out$"),
        ("# a,y\n1,2\n3,4\n", "line 1: .* the header, so line 2 is data"),
        ("400nm,410nm\n1,2\n3,4\n5,9\n", "line 1: .* the header, but .*--header no"),
        ("a,y\n1,2\n3,4\n1,1\n5,7\n", "line 5: the row is the sum"),
    ],
)
def test_what_is_left_out_or_in_doubt_is_named(saved, text, note):
    read = (
        read_vector
        if text.startswith("y")
        else lambda path: np.column_stack(read_regression(path, 2)[:2])
    )
    with pytest.warns(UserWarning, match=note):
        assert read(saved(text)).ravel()[:4].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,a,y\nu,1,2\nv,3,4\n", {"ignore": "id"}),
        ("id;town;a;y\n2024-01-01;San Juan, 2;1,0;2\nNA;;3;4\n", {"ignore": [1, "Town"]}),
        ("a,y,remark\n1,2,\n3,4,seen twice\n", {"ignore": ["remark"]}),
        ("grade,a,y\naverage,1,2\naverage,3,4\n", {"ignore": ["grade"]}),
        ("id,2020,2021\nu,1,2\nv,3,4\n", {"ignore": ["id"]}),
        ("id,2020,2021\nu,1,2\nv,3,4\n", {"ignore": [1], "header": True}),
        ("u,1,2\nv,3,4\n", {"ignore": [1], "header": False}),
        (",2020,2021\nu,1,2\nv,3,4\n", {"header": True}),
        ("1,2\n1,2\n3,4\n", {"header": True}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_options_settle_what_the_file_leaves_open(saved, text, options):
    assert read_matrix(saved(text), **options).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"header": False}, "line 1, column 1: 'a' is text"),
        ({"header": 0}, "header must be True, False or None"),
        ({"header": "no"}, "header must be"),
        ({"ignore": ["z"]}, "the ignored column 'z' is neither"),
        ({"ignore": [1.0]}, "each entry of ignore must be"),
        ({"ignore": [3]}, "the target cannot be an ignored column"),
        ({"ignore": ["a", "b"]}, "only one column"),
    ],
)
def test_wrong_options(saved, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_regression(saved("a,b,y\n1,2,3\n"), 3, **options)


ROWS = ["a,y", "m,kg", "A title", "# 1,2", "NA,NA", "x,3", "3,x", "5", ",", '"",""', "-,-", "7,8,9"]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(ROWS) | st.none(), max_size=7), st.sampled_from([None, True, False])
)
def test_every_line_is_used_or_refused_or_named(saved, rows, header):
    lines = [row or f"{k}.5,{k}" for k, row in enumerate([*rows, None, None], 1)]
    path = saved("\n".join(lines))
    with clear_error(path), warnings.catch_warnings(record=True, action="always") as notes:
        values = read_matrix(path, header=header)
        named = set()
        for note in notes:
            places = re.findall(r"(?:, line |likewise lines? )([-\d, ]+)", str(note.message))
            for first, last in re.findall(r"(\d+)-?(\d*)", " ".join(places)):
                named.update(range(int(first), int(last or first) + 1))
        used = {
            k for k, line in enumerate(lines, 1) if line in {f"{r[0]:g},{r[-1]:g}" for r in values}
        }
        others = [lines[k - 1] for k in set(range(1, len(lines) + 1)) - named - used]
        assert others in ([], ["a,y"], ["m,kg"]) or (header and len(others) == 1)


def test_headers_of_numbers_and_of_several_lines(saved):
    assert read_regression(saved("400,410,y\n1,2,3\n"), "Y").names == ["400", "410"]
    assert read_regression(saved('"floor\narea",Y,y\n1,2,3\n'), "y").names == ["floor area", "Y"]
    assert read_regression(saved("a,an\u0303o\n1,2\n"), "AÑO").b.tolist() == [2]


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n30\n",
        "1.5,-2,30",
        'A report\n""\nforce\n1.5\n-2\n30\n',
        "1,5\n-2,0\n30,0\n",
        "load, in N\n1,5\n-2\n30\n",
        "1,5;\n-2,0;\n30,0;\n",
        ",0\n0,1.5\n1,-2\n2,30\n",
        '"x"\n"1" 1.5\n"2" -2\n"3" 30\n',
        "%%MatrixMarket matrix array real general\n3 1\n1.5\n-2\n30\n",
    ],
)
def test_vectors(saved, text):
    assert read_vector(saved(text)).tolist() == [1.5, -2, 30]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n2,7\n", "row numbers"),
        ("i,f\n4,5\n2,7\n", "2 × 2"),
        ("NA\n1\n", "line 1"),
        ('y\n1\n""\n', "line 3"),
        ('""\n1\n', "line 1"),
    ],
)
def test_what_is_not_a_vector(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_vector(saved(text))


def test_whole_numbers_after_row_numbers_are_not_decimals(saved):
    assert read_vector(saved(",0\n0,5\n1,7\n")).tolist() == [5, 7]
    assert read_vector(saved("1,5\n2,7\n"), ignore=1).tolist() == [5, 7]


def test_a_comment_that_takes_the_place_of_a_declared_header_is_named(saved):
    with pytest.warns(UserWarning, match="line 1: the comment .* so line 2 is data"):
        assert read_vector(saved("# force\n1\n2\n"), header=True).tolist() == [1, 2]


@pytest.mark.parametrize("separator", ",; ")
def test_limits(saved, monkeypatch, separator):
    monkeypatch.setattr(delimited, "MAX_CELLS", 40)
    monkeypatch.setattr(delimited, "MAX_COLUMNS", 5)
    row = separator.join("12345") + "\n"
    assert read_matrix(saved(row * 8)).shape == (8, 5)
    with pytest.raises(ValueError, match="limit of 40 cells"):
        read_matrix(saved(row * 9))
    with pytest.raises(ValueError, match=r"line 2: .* limit of 5 columns"):
        read_matrix(saved(row + "0" + separator + row))


def test_the_examples():
    houses = read_regression(EXAMPLES / "houses.csv", "price")
    assert solve_lasso(houses.A, houses.b, 100, intercept=True).success
    A, b = read_matrix(EXAMPLES / "springs.mtx"), read_vector(EXAMPLES / "springs_load.csv")
    x = solve_spd(A, b).x
    assert 400 * x[0] + 900 * x[-1] == pytest.approx(b.sum())  # the walls bear the whole load


@settings(max_examples=80)
@given(
    values=st.integers(2, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=n, max_size=n),
            min_size=1,
        )
    ),
    separator=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    above=st.sampled_from(["", "\n\n", "A title; of sorts, too\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_written_table_is_read_back(saved, values, separator, mark, above, quoting, encoding):
    names, text = ["año", "b; c", "d, e", 'f"'][: len(values[0])], io.StringIO()
    rows = [[f"{value:.17e}".replace(".", mark) for value in row] for row in values]
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([names, *rows])
    data = read_regression(saved(above + text.getvalue(), encoding), "AÑO")
    assert data.names == names[1:]
    assert np.column_stack([data.b, data.A]).tolist() == values


PIECES = [*'0129,,;;\t |.\n\n\n"#-ey_€²٣', "1.5", "1,234", "sep=;\n", "nan", "y,x\n", "1,2\n"]


@settings(max_examples=250)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_numbers_or_a_clear_error(saved, text):
    path = saved(text)
    for read in (read_matrix, read_vector, lambda path: read_regression(path, "y").A):
        with clear_error(path):
            assert np.isfinite(values := read(path)).all()
            assert values.size


@contextlib.contextmanager
def clear_error(path):
    try:
        yield
    except ValueError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
