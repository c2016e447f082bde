import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import io, sparse

from thesis_lib.benchmarks.measuring import peak_bytes
from thesis_lib.readers.tables import read_matrix

BANNER = "%%MatrixMarket matrix "
SYMMETRIC = BANNER + "coordinate real symmetric\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("market") / "A.mtx"


def read(path, text):
    path.write_text(text, encoding="utf-8")
    return read_matrix(path)


@given(
    st.integers(1, 6),
    st.integers(0, 99),
    st.sampled_from(["general", "symmetric", "skew-symmetric"]),
    st.sampled_from([np.array, sparse.coo_array]),
)
def test_what_scipy_writes_is_read_back(path, n, seed, symmetry, form):
    rng = np.random.default_rng(seed)
    B = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.5)
    A = {"general": np.vstack([B, B[0]]), "symmetric": B + B.T, "skew-symmetric": B - B.T}[symmetry]
    io.mmwrite(path, form(A), symmetry=symmetry, precision=17)
    result = read_matrix(path)
    assert sparse.issparse(result) == (form is not np.array)
    assert_array_equal(sparse.coo_array(result).toarray(), A)


def test_unsigned_integers(cases):
    assert read_matrix(cases / "unsigned.mtx").toarray().tolist() == [
        [4, 1, 0],
        [1, 3, 2],
        [0, 2, 5],
    ]


def test_a_title_above_the_banner_does_not_make_a_table_of_the_file(tmp_path):
    with pytest.raises(ValueError, match="line 1: a banner"):
        read(tmp_path / "A.txt", f"Stiffness\n{SYMMETRIC}2 2 2\n1 1 3\n2 2 1\n")


@pytest.mark.parametrize(
    "body",
    [
        "2 2 3\n1 1 3\n2 1 1\n2 2 2",
        "% note\n\n 2\t2  3 \n1 1 0.3D1\n\n1 2 1 % upper\n  % note\n2 2 2e0\n\n",
        "2 2 4\n1 1 1\n1 1 2\n2 1 1\n2 2 2\n",
    ],
)
def test_ways_of_writing_one_matrix(path, body):
    assert read(path, SYMMETRIC.upper() + body).toarray().tolist() == [[3, 1], [1, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 2 1\n1 1 1\n", "line 1: a banner"),
        (BANNER + "coordinate complex general\n", "line 1: 'complex'"),
        (BANNER + "coordinate pattern general\n", "line 1: 'pattern'"),
        (SYMMETRIC + "2 2\n", "line 2: the numbers of rows, columns and entries"),
        (SYMMETRIC + "2 3 0\n", "line 2: .* square"),
        (SYMMETRIC + "2 2 2\n1 1 1\n", "line 2: 2 entries are declared, but 1"),
        (SYMMETRIC + "2 2 1\n1 1 1\n\n2 2 1\n", "line 5: only 1"),
        (SYMMETRIC + "2 2 1\n%\n1 0 1\n", "line 4, column 2: the index 0"),
        (SYMMETRIC + "2 2 1\n1.5 1 1\n", "line 3, column 1: the index 1.5"),
        (SYMMETRIC + "2 2 1\n1 1 2,5\n", "line 3, column 3: '2,5' .* decimal point"),
        (SYMMETRIC + "2 2 1\n1 1 nan\n", "line 3, column 3"),
        (SYMMETRIC + "2 2 1\n1 1\n", "line 3: .* a row, a column and a value"),
        (SYMMETRIC + "2 2 2\n2 1 1\n1 2 1\n", "line 4: .* both triangles"),
        (BANNER + "array real general\n2 2\n1 2\n3 4\n", "line 3: .* one value"),
        (SYMMETRIC + "9999999999 9999999999 1\n1 1 1\n", "line 2: .* 20,000,000"),
        (SYMMETRIC + "9 9 99999999999\n1 1 1\n", "line 2: .* limit"),
        (BANNER + "array real general\n99999 99999\n1\n", "line 2: .* limit"),
        (BANNER + "array real symmetric\n7000 7000\n1\n", "line 2: .* but 1 follow"),
    ],
)
def test_faults_are_named_before_anything_is_allocated(path, text, cause):
    def refused():
        with pytest.raises(ValueError, match=cause):
            read(path, text)

    assert peak_bytes(refused) < 2**22


FIELDS = st.sampled_from(["0", "1", "1", "2", "2", "-1", "1e308", "1.5", "x", "%", "", "²", "\f"])


@settings(max_examples=200)
@given(
    st.sampled_from(["coordinate real", "array integer"]),
    st.sampled_from(["general", "symmetric", "skew-symmetric"]),
    st.sampled_from(["", "2 2 1", "2 2 2", "2 2", "1 1", "2 1"]),
    st.lists(st.lists(FIELDS, min_size=1, max_size=3).map(" ".join), max_size=4),
)
def test_any_body_gives_a_matrix_or_a_clear_error(path, kind, symmetry, sizes, lines):
    try:
        A = read(path, "\n".join([f"{BANNER}{kind} {symmetry}", sizes, *lines]))
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(sparse.coo_array(A).data).all()
