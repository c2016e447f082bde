import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.batch import notebooks
from thesis_lib.batch.grid import read_grid
from thesis_lib.batch.parameters import assign, convert
from thesis_lib.batch.sweep import folder_name


@pytest.fixture
def toy(desk):
    desk.add_toy("toys/one", path="one.ipynb")
    return "one.ipynb"


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("1e-6", 1.0, 1e-6),
        ("2", 1.0, 2.0),
        ("1e4", 1, 10_000),
        ("010", 1, 10),
        ("12345678901234567891", 1, 12345678901234567891),
        ("false", True, False),
        ("4.10", "a", "4.10"),
        ("1, 2", [0.5, 1], [1.0, 2.0]),
        ("[[1], [2, 3]]", [[1]], [[1], [2, 3]]),
        ("[3, 0.5, true, none, a]", None, [3, 0.5, True, None, "a"]),
        ("1e3", None, 1000.0),
        ("[a]", "b", "[a]"),
    ],
)
def test_a_value_takes_the_type_of_its_default(text, default, value):
    assert repr(convert("key", text, default)) == repr(value)


@pytest.mark.parametrize(
    ("text", "default"),
    [
        *(("0,5", 1.0), ("nan", 1.0), ("1e999", 1.0), ("1_0", 1), ("2.5", 1), ("1", True)),
        *(("[1, x]", [1]), ("[[1]]", [1]), ("[{a: 1}]", [1]), ("[1", [1]), ("a\0", "a")),
        *(("1", {"a": 1}), ("[{a: 1}]", None), ("[1]: 2", None)),
    ],
)
def test_a_value_of_another_type_is_refused_by_name(text, default):
    with pytest.raises(ValueError, match="key"):
        convert("key", text, default)


@given(st.text("[]{},:&*!-e.01 a\n", max_size=20), st.sampled_from([1, 1.0, [1], [[1.0]], None]))
def test_any_text_gives_a_value_or_an_error_that_names_it(text, default):
    try:
        value = convert("key", text, default)
    except ValueError as error:
        assert "key" in str(error)
    else:
        assert default is None or type(value) is type(default)


def test_a_parameter_goes_to_the_notebooks_that_have_it():
    assigned = assign(notebooks.select(["campos"]), [("power", "2")])
    assert assigned["campos/ch3"] == {"power": 2.0}
    assert assigned["campos/ch1"] == {}


def test_numbers_that_yaml_reads_as_text_are_converted(toy, cases):
    grid = read_grid(toy, [str(cases / "parameters.yaml"), "gamma=1,1.0,2", "blocks=[1,2],[3]"])
    expected = {"tol": [1e-6], "max_iter": [10_000], "gamma": [1.0, 2.0], "blocks": [[1, 2], [3]]}
    assert repr(grid) == repr(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_grid_file_may_come_from_any_editor(toy, tmp_path, encoding):
    (tmp_path / "g.yaml").write_bytes(
        "label: [año, no]\r\n\r\nblocks:\r\n- [1, 2]\r\n".encode(encoding)
    )
    assert read_grid(toy, [str(tmp_path / "g.yaml")]) == {
        "label": ["año", "no"],
        "blocks": [[1, 2]],
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("gama: [1]", "did you mean gamma"),
        ("gamma: [1]\ngamma: [2]", "line 2"),
        ("gamma: []", "empty value"),
        ("gamma: [1\n", "line 2"),
        ("gamma: &a [1]\ntol: *a", "aliases"),
        ("gamma: " + "[" * 5000, "nesting"),
        ("gamma: !!python/object/apply:os.getpid [x]", "must be a number"),
        ("- 1", "each parameter a list"),
        ("out: [x]", "--out"),
        (f"seed: {list(range(101))}\ngamma: {list(range(100))}", "10,100 combinations"),
        ("#" * 300_000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_grid_file_is_refused(toy, tmp_path, content, cause):
    (tmp_path / "grid.yaml").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_grid(toy, [str(tmp_path / "grid.yaml")])


@pytest.mark.parametrize(
    ("name", "grid"),
    [("lopez/ch4", "lambda-blocks"), ("nava/ch3", "gamma-seed"), ("campos/ch3", "power")],
)
def test_the_shipped_grids_fit_their_notebooks(name, grid):
    assert max(map(len, read_grid(name, [grid]).values())) > 1


@given(st.text(), st.text())
def test_a_run_folder_is_one_short_name_of_its_own(first, second):
    name = folder_name({"label": first})
    assert len(name) < 80
    assert ".." not in name
    assert name.translate(dict.fromkeys(b"-_.")).isalnum()
    assert (name == folder_name({"label": second})) == (first == second)
