import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.files import csv_text, replacing


def read_back(*values):
    [row] = csv.reader(io.StringIO(csv_text([values]), newline=""))
    return row


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "claims.csv"
    target.write_text("good")
    with pytest.raises(KeyboardInterrupt), replacing(target) as file:
        file.write(b"ha")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(target.name, "good")]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_keep_every_digit(number):
    assert float(read_back(number)[0]) == number


def test_text_never_becomes_a_formula_and_numbers_stay_numbers():
    assert read_back("=1+1", " @SUM(A1)", "-2+3", "-0.50", "a\rb") == [
        *("'=1+1", "' @SUM(A1)", "'-2+3", "-0.50", "a\nb")
    ]
