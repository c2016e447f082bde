import gzip
import re
import warnings
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from thesis_lib import reference
from thesis_lib.readers import mps
from thesis_lib.readers.mps import read_mps
from thesis_lib.solvers.linear import solve_lp

INF = np.inf
WORKSHOP = (Path(__file__).parents[2] / "data/examples/workshop.mps").read_text()
SMALL = """NAME
ROWS
 N cost
 L cap
COLUMNS
 x cost 1 cap 2
 y cap 3
RHS
 b cap 4
BOUNDS
 UP bnd x 5
ENDATA
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mps") / "model.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mps(path)

    return read


def numbers(program):
    p = program
    arrays = p.c, p.A_ub.toarray(), p.b_ub, p.A_eq.toarray(), p.b_eq, p.lower, p.upper
    return [array.tolist() for array in arrays], p.offset, p.maximize


def test_a_program_with_no_point_is_not_called_unbounded(cases):
    assert solve_lp(read_mps(cases / "infeasible.mps")).status == "infeasible"


def test_ranges_on_equalities_follow_their_sign(cases):
    program = read_mps(cases / "ranges.mps")
    assert program.b_ub.tolist() == [6, -4, 1, 2]
    assert program.ub_names == ("SUM (upper)", "SUM (lower)", "DIFF (upper)", "DIFF (lower)")
    result = solve_lp(program)
    assert [result.fun, *result.x] == pytest.approx([-14, 2, 4])


def test_a_negative_upper_bound_frees_the_lower_and_says_so(cases):
    with pytest.warns(UserWarning, match="column 'X' has a negative upper bound.*-inf"):
        result = solve_lp(read_mps(cases / "negative_upper.mps"))
    assert [result.fun, *result.x] == pytest.approx([-5, -5, 0], abs=1e-6)


def test_the_sense_and_the_constant_are_kept(cases):
    result = solve_lp(read_mps(cases / "maximise_constant.mps"))
    assert [result.fun, *result.x] == pytest.approx([33, 3, 2])


@pytest.mark.parametrize(("name", "fun"), [("star-name", 12), ("dollar-comment", -6)])
@pytest.mark.filterwarnings("error")
def test_stars_and_dollars(cases, name, fun):
    assert solve_lp(read_mps(cases / f"{name}.mps")).fun == pytest.approx(fun)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" b cap", " * cap"),
        (" y", " *y*"),
        ("cap", "*cap"),
        ("cap", "$cap"),
        (" x", " $x"),
        ("bnd", "$bnd"),
        ("\n", " $ a comment 1\n"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_star_or_a_dollar_may_begin_a_name(read, old, new):
    assert numbers(read(SMALL.replace(old, new))) == numbers(read(SMALL))


def test_a_comment_in_the_fixed_format(read):
    text = re.sub(r"(?m)^    \S+ +\S+ +\S+$", lambda line: f"{line[0]:39}$ a note", WORKSHOP)
    assert "$" in text
    assert numbers(read(text.replace("CHAIRS", "A SEAT"))) == numbers(read(WORKSHOP))


@pytest.mark.parametrize(
    ("kind", "width", "b_ub"),
    [("L", -3, [4, -1]), ("G", -3, [7, -4]), ("E", "1e30", [-4]), ("L", 0, [])],
)
def test_ranges(read, kind, width, b_ub):
    text = SMALL.replace("L cap", f"{kind} cap").replace("RHS", f"RANGES\n r cap {width}\nRHS")
    assert read(text).b_ub.tolist() == b_ub


def test_the_example_keeps_its_names_and_agrees_with_cvxpy(read):
    program = read(WORKSHOP)
    assert program.column_names == ("CHAIRS", "TABLES", "SHELVES", "OVERTIME")
    assert program.ub_names == ("WOOD", "BENCH", "VARNISH", "SETS")
    assert solve_lp(program).x == pytest.approx(reference.solve(program).x, abs=1e-5)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "  \n\n* note\n"),
        lambda text: re.sub(" +", "\t", text),
        lambda text: re.sub("(?m)^ +", "", text),
        lambda text: re.sub("(?m)^", "  ", text),
        lambda text: text.lower().rstrip(),
        lambda text: text.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        lambda text: text.replace("    RHS ", " " * 8).replace("BND", "   "),
        lambda text: text.replace("CHAIRS", "A SEAT").replace("WOOD", "W 10"),
        lambda text: text.replace("CHAIRS", "sillón[a,b]").replace("0.5", "5D-1"),
        lambda text: text.replace("CHAIRS", "RHS").replace("TABLES", "NAME"),
        lambda text: text.replace("ENDATA", " UP BND CHAIRS 1e30\n UP BND TABLES Inf\nENDATA"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken as a comment")
def test_files_as_people_save_them_give_the_same_program(read, saved):
    assert numbers(read(saved(WORKSHOP))) == numbers(read(WORKSHOP))


@pytest.mark.parametrize(
    ("lines", "lower", "upper"),
    [
        ("FX bnd x -2", -2, -2),
        ("FR bnd x", -INF, INF),
        ("FR x", -INF, INF),
        ("MI bnd x 0\n UP bnd x -1", -INF, -1),
        ("UP bnd x -1\n LO bnd x -3", -3, -1),
        ("PL bnd x", 0, INF),
        ("UP x 0", 0, 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bounds(read, lines, lower, upper):
    program = read(SMALL.replace("UP bnd x 5", lines))
    assert (program.lower[0], program.upper[0]) == (lower, upper)


@pytest.mark.parametrize("size", [1e-300, 1e-10, 1e-9, 1e16, 1e25])
def test_tiny_and_huge_entries_are_kept(read, size):
    program = read(SMALL.replace("cap 3", f"cap {size} cost {size}"))
    assert (program.A_ub[0, 1], program.c[1]) == (size, size)


@pytest.mark.parametrize(
    ("old", "new", "notice"),
    [
        (" L cap", " N other\n L cap", "line 4: row 'other' is ignored"),
        ("b cap 4", "b cap 4\n b2 cap 9", "line 10: only the first RHS set, 'b'"),
        (" UP bnd x 5", " UP bnd x 7\n UP bnd x 5", "line 12: column 'x' is bounded twice"),
        ("b cap 4", "b cap 4\n b2 cap 9\n b3 cap 1", r"'b2' is ignored \(likewise line 11"),
        (" y cap", "  * 2 more\n * y cap 7\n y cap", "line 7: .* a comment.*likewise line 8"),
        ("BOUNDS", "RANGES\n r cost 1\nBOUNDS", "line 11: the number for row 'cost'"),
        ("BOUNDS", "BOUNDS x", "line 10: 'x' after BOUNDS is ignored"),
        ("NAME", "*SENSE:Maximize\nNAME", "line 1: a comment asks to maximise"),
    ],
)
def test_what_readers_disagree_on_is_announced(read, old, new, notice):
    with pytest.warns(UserWarning, match=notice):
        assert numbers(read(SMALL.replace(old, new))) == numbers(read(SMALL))


def test_objname_picks_the_objective(read):
    text = SMALL.replace("ROWS", "OBJNAME\n cost\nROWS\n N other").replace("y cap", "y other")
    with pytest.warns(UserWarning, match="'other' is ignored"):
        assert read(text).c.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cap 3", "cap 2,5", "line 7: '2,5' is not a number"),
        ("cap 3", "cap nan", "line 7: 'nan' is not a finite"),
        ("cap 3", "cup 3", "line 7: row 'cup' is not declared"),
        ("cap 3", "cap", "line 7: expected a column"),
        ("cap 3", "cap 3 cap 1", "line 7: row 'cap' is given a second"),
        ("cap 3", "cap 3\n x cap 1", "line 8: the lines of column 'x'"),
        ("b cap 4", "*b* cup 4", "line 9: row 'cup' is not declared"),
        ("b cap 4", "*b* cap four", "line 9: 'four' is not a number"),
        ("cap 4", "cap inf\nRANGES\n r cap 1", "line 11: row 'cap' has a range and an infinite"),
        ("cap 4", "cap -1e30", "line 9: row 'cap' cannot have an infinite"),
        (" L cap", " L cap\n G cap", "line 5: row 'cap' is declared twice"),
        (" L cap", " X cap", "line 4: expected a type"),
        ("x 5", "z 5", "line 11: column 'z' is not declared"),
        ("x 5", "x", "line 11: a bound of type UP needs"),
        ("x 5", "x -inf", "line 11: column 'x' cannot have"),
        ("UP bnd x 5", "BV bnd x", "line 11: 'x' is a binary integer"),
        ("UP", "UI", "line 11: 'x' is an integer"),
        ("UP", "SC", "line 11: 'x' is a semi-continuous"),
        (" y", " M 'MARKER' 'INTORG'\n y", "line 8: 'y' is an integer"),
        ("ENDATA", "QUADOBJ\n x x 1\nENDATA", "line 12: QUADOBJ declares quadratic"),
        ("ENDATA", "QCMATRIX cap\n x x 1\nENDATA", "line 12: QCMATRIX declares quadratic"),
        ("ENDATA", "ENDATA\nNAME\nQSECTION", "line 13: there is more after ENDATA"),
        ("ENDATA", "", "ends without ENDATA"),
        ("NAME", "OBJSENSE BIGGEST", "line 1: expected MAX or MIN"),
        ("NAME", "Minimize", "line 1: expected an MPS section"),
        ("NAME", "OBJNAME gain", "OBJNAME names 'gain'"),
        (SMALL, "ENDATA", "no variables"),
        pytest.param("y", "y" * 5000, "line 7: .* limit of 4,096 characters", id="long line"),
    ],
)
def test_faults_are_named_with_their_line(read, old, new, cause):
    with pytest.raises(ValueError, match=rf"model\.txt.*{cause}"):
        read(SMALL.replace(old, new))


def test_too_many_lines_are_refused_before_they_are_read(read):
    with pytest.raises(ValueError, match="limit of 10,000,000 lines"):
        read("?\n" * (mps.MAX_LINES + 1))


@given(st.integers(0, 10**6))
def test_what_highs_writes_is_read_back(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.6) / 4
    rows = np.array([(-INF, 1), (-2, INF), (3, 3), (-1, 5)])[rng.integers(0, 4, m)]
    bounds = np.array([(0, INF), (-INF, INF), (-INF, -1), (2, 2), (-3, 4)])[rng.integers(0, 5, n)]
    c, S, highs = rng.integers(1, 9, n) / 2, sparse.csr_array(A), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addCols(n, c, *bounds.T, 0, [], [], [])
    highs.addRows(m, *rows.T, S.nnz, S.indptr, S.indices, S.data)
    highs.writeModel(path := str(tmp_path_factory.getbasetemp() / "written.mps"))

    program, x = read_mps(path), rng.normal(size=n)
    assert program.c.tolist() == c.tolist()
    assert np.column_stack([program.lower, program.upper]).tolist() == bounds.tolist()
    violation = (program.A_ub @ x - program.b_ub).clip(0).sum()
    violation += abs(program.A_eq @ x - program.b_eq).sum()
    assert violation == pytest.approx(abs(A @ x - np.clip(A @ x, *rows.T)).sum())


PIECES = re.split(r"(\s+)", WORKSHOP.replace("BOUNDS", "RANGES\n R WOOD 9 SETS 2\nBOUNDS"))
WORDS = [*sorted(set(PIECES)), "", "FR", "E", "'MARKER'", "OBJNAME", "1e30", "-inf", "1e-320"]


@settings(max_examples=200)
@given(
    st.dictionaries(
        st.integers(90, len(PIECES) - 1), st.sampled_from(WORDS) | st.text(), max_size=3
    )
)
def test_a_damaged_file_gives_a_program_or_one_clear_line(read, changes):
    text = "".join(changes.get(k, piece) for k, piece in enumerate(PIECES))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", r".*model\.txt")
        try:
            assert len(read(text).column_names) >= 1
        except ValueError as error:
            assert re.fullmatch(r".*model\.txt[,:] .{1,300}", str(error))
