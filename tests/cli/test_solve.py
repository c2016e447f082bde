import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io

from thesis_lib import cli, paths
from thesis_lib.cli.solve import inputs
from thesis_lib.files import read_rows

EXAMPLES = paths.DATA / "examples"
LP = ("lp", EXAMPLES / "workshop.mps")
LASSO = ("lasso", EXAMPLES / "houses.csv", "--target", "price", "--gamma", 200, "--intercept")
SPD = ("spd", EXAMPLES / "springs.mtx", EXAMPLES / "springs_load.csv")
ROUTING = ("routing", EXAMPLES / "town_net.tntp", EXAMPLES / "town_trips.tntp")


class Solve:
    """Runs the command in a scratch folder, and keeps what it printed."""

    def __init__(self, capfd):
        self.capfd = capfd

    def __call__(self, *arguments):
        status = cli.main(["solve", *map(str, arguments)])
        self.out, self.err = self.capfd.readouterr()
        return status

    def json(self, *arguments, status=0):
        assert self(*arguments, "--json") == status
        return json.loads(self.out, parse_constant=pytest.fail)

    def refusal(self, *arguments):
        assert (self(*arguments), self.out, self.err.count("\n")) == (2, "", 1)
        return self.err


@pytest.fixture
def solve(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Solve(capfd)


@pytest.mark.parametrize("example", [LP, LASSO, SPD, ROUTING], ids=lambda example: example[0])
def test_an_example_agrees_with_cvxpy_and_is_saved_in_full(solve, tmp_path, example):
    answer = solve.json(*example, "--check", "--out", "new/x.csv")
    assert (answer["status"], answer["check"]["status"], solve.err) == ("converged",) * 2 + ("",)
    assert answer["fun"] == pytest.approx(answer["check"]["fun"], rel=10 * answer["tol"])
    assert answer["check"]["difference"] == abs(answer["fun"] - answer["check"]["fun"])
    rows = [list(row.values()) for row in read_rows(tmp_path / "new/x.csv")]
    constant = [answer["intercept"]] if example is LASSO else []
    assert [float(row[-1]) for row in rows] == answer["x"] + constant
    names = ["->".join(row[:2]) if example is ROUTING else row[0] for row in rows]
    assert names == answer["names"] + ["(intercept)"] * len(constant)
    assert solve(*example, "--out", "new/x.csv") == 0
    assert "converged" in solve.out
    assert len(solve.out.splitlines()) <= 16


def test_a_linear_system_agrees_with_a_direct_solver(solve):
    A, b = io.mmread(SPD[1]).toarray(), np.loadtxt(SPD[2], skiprows=1)
    assert_allclose(solve.json(*SPD)["x"], np.linalg.solve(A, b))


def test_a_looser_tolerance_ends_sooner(solve):
    assert solve.json(*LP, "--tol", "1e-2")["nit"] < solve.json(*LP)["nit"]


@pytest.mark.parametrize(
    ("name", "fun", "x"),
    [("ranges", -14, [2, 4]), ("maximise_constant", 33, [3, 2]), ("negative_upper", -5, [-5, 0])],
)
def test_mps_files_that_readers_get_wrong(solve, cases, tmp_path, name, fun, x):
    (tmp_path / "packed.gz").write_bytes(gzip.compress((cases / f"{name}.mps").read_bytes()))
    for file in cases / f"{name}.mps", "packed.gz":
        answer = solve.json("lp", file)
        assert_allclose([answer["fun"], *answer["x"]], [fun, *x], atol=1e-6)
        warned = name == "negative_upper"
        assert solve.err.count("\n") == warned
        assert (solve.err.startswith("thesis: note:") and "'X'" in solve.err) == warned


def test_an_infeasible_program_has_a_certificate_and_no_objective(solve, cases):
    answer = solve.json("lp", cases / "infeasible.mps", status=1)
    assert answer["status"] == "infeasible"
    assert_allclose(np.divide(answer["certificate"], answer["certificate"][0]), [1, 1])
    assert solve("lp", cases / "infeasible.mps", "--check") == 1
    assert solve.out.count("infeasible") == 2
    assert "objective" not in solve.out


@pytest.mark.parametrize("name", ["semicolon.csv", "semicolon_no_header.csv"])
def test_semicolons_and_decimal_commas(solve, cases, name):
    answer = solve.json("lasso", cases / name, "--target", 3, "--gamma", 1)
    assert_allclose([answer["fun"], *answer["x"]], [3.1, 1.4, 1], atol=1e-7)


@pytest.mark.parametrize("name", ["numbered-header.csv", "year-header.csv"])
def test_a_header_of_numbers_is_settled_by_its_option(solve, cases, name):
    call = ("lasso", cases / name, "--target", 8, "--gamma", 200, "--intercept")
    assert solve(*call) == (2 if name.startswith("numbered") else 0)
    assert solve.err.count("\n") == 1
    assert "line 1: " in solve.err and "--header yes" in solve.err
    assert solve.json(*call, "--header", "yes")["intercept"] == pytest.approx(60.5447, abs=1e-3)
    assert solve.err == ""
    assert (solve(*call, "--header", "no"), solve.err) == (0, "")
    assert "41 rows" in solve.out


def test_ignored_columns_are_left_out(solve, tmp_path):
    (tmp_path / "t.csv").write_text("id,a,b,town,y\nk,1,0,Ica,3\nl,0,1,,-2\nm,1,1,Lima,2\n")
    call = ("lasso", "t.csv", "--target", "y", "--gamma", 1)
    assert "column 'id'" in solve.refusal(*call) and "--ignore" in solve.err
    answer = solve.json(*call, "--ignore", "ID", "--ignore", 4)
    assert (answer["names"], solve.err) == (["a", "b"], "")
    assert_allclose(answer["x"], [7 / 3, -2 / 3], atol=1e-6)


@pytest.mark.parametrize(
    ("matrix", "rhs", "options"),
    [
        ("3,1\n1,2\n", "0\n1\n3\n", ("--header", "yes")),
        ("0,1\n3,1\n1,2\n", "0\n1\n3\n", ("--header", "yes")),
        ("u,v\n3,1\n1,2\n", "1\n3\n", ("--header", "no")),
        ("3,1\n1,2\n", "node,force\nu,1\nv,3\n", ("--ignore", "node")),
        ("node,u,v\nu,3,1\nv,1,2\n", "force\n1,0\n3,0\n", ("--ignore", 1)),
    ],
)
def test_an_option_may_be_meant_for_one_file_of_a_system(solve, tmp_path, matrix, rhs, options):
    (tmp_path / "A.csv").write_text(matrix)
    (tmp_path / "b.csv").write_text(rhs)
    solve("spd", "A.csv", "b.csv")
    assert options[0] in solve.err
    assert_allclose(solve.json("spd", "A.csv", "b.csv", *options)["x"], [-0.2, 1.6])
    assert solve.err == ""


def test_a_missing_cell_is_named(solve, cases):
    error = solve.refusal("lasso", cases / "missing_cell.csv", "--target", "b", "--gamma", 1)
    assert "line 3, column 'a2'" in error


def test_a_demand_that_does_not_fit_has_a_null_objective(solve):
    answer = solve.json(*ROUTING, "--demand-scale", 50, "--plot", "p.png", status=1)
    assert (answer["status"], answer["fun"], solve.err) == ("infeasible", None, "")


@pytest.mark.parametrize(("option", "limit"), [("--time-limit", 0), ("--max-iter", 1)])
def test_a_failed_solve_keeps_the_earlier_solution(solve, tmp_path, option, limit):
    assert solve(*LP, option, limit, "--out", "x.csv") == 1
    assert f"raise {option} or loosen --tol" in solve.out
    assert not (tmp_path / "x.csv").exists()
    assert solve(*LP, "--out", "x.csv") == 0
    good = (tmp_path / "x.csv").read_bytes()
    assert solve(*LP, option, limit, "--out", "x.csv") == 1
    assert "earlier solution" in solve.err
    assert (tmp_path / "x.csv").read_bytes() == good


def test_a_check_that_disagrees_says_so(solve, cases, monkeypatch):
    other = inputs.read_mps(cases / "infeasible.mps")
    solve_lp = inputs.solve_lp
    monkeypatch.setattr(inputs, "solve_lp", lambda _, **limits: solve_lp(other, **limits))
    solve(*LP, "--check")
    assert "DISAGREE" in solve.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "PROBLEM"),
        (("lp", "absent.mps"), "absent.mps"),
        ((*LP, "--tol", "-1e-3"), "--tol"),
        ((*LP, "--time-limit", "nan"), "--time-limit"),
        ((*LP, "--max-iter", "2.5"), "whole"),
        ((*LASSO, "--gamma", "0,5"), "decimal point"),
        ((*LASSO, "--target", "cost"), "'cost'"),
        (SPD[:2], "RHS"),
        (("spd", LASSO[1], SPD[2]), "houses.csv: the matrix must be square"),
        (("routing", ROUTING[2], ROUTING[1]), "town_trips.tntp"),
    ],
)
def test_a_wrong_call_gets_one_line(solve, arguments, cause):
    assert cause in solve.refusal(*arguments)


def test_a_system_that_is_not_one_is_refused(solve, tmp_path):
    (tmp_path / "A.csv").write_text("2,3\n0,2\n")
    (tmp_path / "b.csv").write_text("5\n2\n")
    assert "symmetric" in solve.refusal("spd", "A.csv", "b.csv")
    assert "length is 2, but the matrix is 8 × 8" in solve.refusal(*SPD[:2], "b.csv")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--out", "mine.csv"), "did not write it"),
        (("--plot", "mine.png"), "did not write it"),
        (("--out", "."), "folder"),
        (("--out", "new/"), "folder"),
        (("--out", ""), "name of a file"),
        (("--out", "mine.csv/x.csv"), "cannot write there"),
        (("--plot", "p.jpg"), ".png, .pdf or .svg"),
        (("--out", "p.png", "--plot", "./p.png"), "separate"),
    ],
)
def test_outputs_are_checked_before_anything_is_read(solve, tmp_path, options, cause):
    mine = {"mine.csv": "variable,value\nx,1\n", "mine.png": "a picture"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    assert cause in solve.refusal("lp", "absent.mps", *options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == mine


@pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")
def test_links_are_followed_and_an_input_is_kept_even_if_we_wrote_it(solve, tmp_path):
    assert solve(*SPD, "--out", "x.csv") == 0
    (tmp_path / "link.csv").symlink_to("x.csv")
    assert "is an input" in solve.refusal(*SPD[:2], "x.csv", "--out", "link.csv")
    assert solve(*LP, "--out", "link.csv") == 0
    assert "CHAIRS" in (tmp_path / "x.csv").read_text()
    os.mkfifo(tmp_path / "pipe")
    assert "ordinary file" in solve.refusal(*LP, "--out", "pipe")


def test_a_file_that_appears_during_the_solve_is_kept(solve, tmp_path, monkeypatch):
    program = inputs.read_mps(LP[1])
    monkeypatch.setattr(
        inputs, "read_mps", lambda file: (tmp_path / "x.csv").write_text("mine") and program
    )
    assert solve(*LP, "--out", "x.csv") == 2
    assert "converged" in solve.out
    assert (tmp_path / "x.csv").read_text() == "mine"


@pytest.mark.parametrize(("suffix", "start"), [("png", b"PNG"), ("PDF", b"PDF"), ("svg", b"xml")])
def test_a_plot_replaces_only_a_plot_of_ours(solve, tmp_path, suffix, start):
    plot = tmp_path / f"p.{suffix}"
    assert solve(*SPD, "--plot", plot) == 0
    first = plot.read_bytes()
    assert start in first[:6]
    assert solve(*SPD, "--max-iter", 0, "--plot", plot) == 1
    assert plot.read_bytes() != first
    plot.write_bytes(b"%PDF-1.5\n a thesis that includes " + first)
    assert "did not write it" in solve.refusal(*SPD, "--plot", plot)


def test_names_stay_text(solve, tmp_path):
    names = ["=1+1", "a\x1b[2Jb", 'año, "x"']
    file = tmp_path / "$x^{$ 表.csv"
    header = '=1+1,a\x1b[2Jb,"año, ""x""",y\n'
    file.write_text(header + "1,0,0,3\n0,1,0,-2\n0,0,1,2\n", encoding="utf-8")
    call = ("lasso", file, "--target", "Y", "--gamma", 1)
    assert solve.json(*call)["names"] == names
    assert (solve(*call, "--out", "x.csv", "--plot", "p.svg"), solve.err) == (0, "")
    assert r"a\x1b[2Jb" in solve.out
    assert [row["column"] for row in read_rows(tmp_path / "x.csv")] == ["'=1+1", *names[1:]]
    assert r"$x^{$ \u8868.csv: converged" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_terminal_gets_a_progress_line_that_is_erased(solve, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert solve.json(*LP)["status"] == "converged"
    assert "\riteration 0, error" in solve.err
    assert "\n" not in solve.err
    assert solve.err.rstrip("\r").split("\r")[-1].isspace()


def test_running_out_of_memory_gets_one_line(solve, monkeypatch):
    monkeypatch.setattr(inputs, "solve_lp", lambda *_, **__: np.empty(2**58))
    assert "out of memory" in solve.refusal(*LP)


def test_ctrl_c_gets_one_line(solve, monkeypatch):
    def kernel(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(inputs, "solve_lp", kernel)
    assert (solve(*LP), solve.err) == (130, "thesis: interrupted\n")


def test_a_small_solve_loads_nothing_heavy():
    code = "import sys; from thesis_lib.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "solve", *map(str, LASSO)]
    words = set(subprocess.check_output(command, text=True).split())
    assert "converged" in words
    assert not {"cvxpy", "numba", "matplotlib", "papermill", "IPython"} & words
