import contextlib
import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from thesis_lib.readers import tables
from thesis_lib.readers.tables import read_matrix, read_regression, read_vector
from thesis_lib.solvers.lasso import solve_lasso
from thesis_lib.solvers.spd import solve_spd

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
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
        ("1,x,3\n4,5,6\n", 3, "line 1, column 2: 'x'"),
        ("0,1,2\n0.5,1.0,2.0\n", 3, "line 1: .* header or data"),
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


def test_headers_of_numbers_and_of_several_lines(saved):
    assert read_regression(saved("400,410,y\n1,2,3\n"), "Y").names == ["400", "410"]
    assert read_regression(saved('"floor\narea",Y,y\n1,2,3\n'), "y").names == ["floor area", "Y"]
    assert read_regression(saved("a,an\u0303o\n1,2\n"), "AÑO").b.tolist() == [2]


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n30\n",
        "1.5,-2,30",
        "1,5\n-2,0\n30,0\n",
        "load, in N\n1,5\n-2\n30\n",
        "1,5;\n-2,0;\n30,0;\n",
        ",0\n0,1.5\n1,-2\n2,30\n",
        "%%MatrixMarket matrix array real general\n3 1\n1.5\n-2\n30\n",
    ],
)
def test_vectors(saved, text):
    assert read_vector(saved(text)).tolist() == [1.5, -2, 30]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,5\n2,7\n", "row numbers"), ("i,f\n4,5\n2,7\n", "2 × 2"), ("NA\n1\n", "line 1")],
)
def test_what_is_not_a_vector(saved, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_vector(saved(text))


@pytest.mark.parametrize("separator", ",; ")
def test_limits(saved, monkeypatch, separator):
    monkeypatch.setattr(tables, "MAX_CELLS", 40)
    monkeypatch.setattr(tables, "MAX_COLUMNS", 5)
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


@settings(max_examples=150)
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


@settings(max_examples=400)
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
