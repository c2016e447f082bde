import itertools
import json
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib import Status, run
from thesis_lib.iteration import Ending


class State(NamedTuple):
    x: np.ndarray


def scaling(factor=0.5, x=(1.0,)):
    x = np.array(x)
    while True:
        yield State(x)
        x = factor * x


def size(state):
    return np.abs(state.x).max()


@given(st.integers(0, 40))
def test_converges_at_the_first_state_within_the_tolerance(k):
    result = run(scaling(), optimality=size, tol=0.5**k, record={"size": size}, max_iter=k)
    assert (result.status, result.success, result.nit) == ("converged", True, k)
    assert result.history["size"].tolist() == [0.5**i for i in range(k + 1)]


def test_a_small_step_is_no_success():
    result = run(scaling(1 - 1e-9), optimality=size, stop=lambda a, b: abs(a.x - b.x)[0] < 1e-6)
    assert (result.status, result.success, result.nit) == (Status.STOPPED, False, 1)


def test_limits_say_what_to_try():
    result = run(scaling(), optimality=size, max_iter=3)
    assert (result.status, result.nit, result.x[0]) == ("max_iter", 3, 0.125)
    assert "raise max_iter" in result.message
    assert run(scaling(), time_limit=0).status == "time_limit"


def test_divergence_keeps_the_last_finite_state_and_emits_no_warning(recwarn):
    result = run(scaling(1e100), record=["x"])
    assert (result.status, result.nit) == ("diverged", 3)
    assert result.x[0] == pytest.approx(1e300)
    assert np.isfinite(result.history["x"]).all()
    assert not recwarn


def test_a_value_or_measure_that_is_not_a_number_is_divergence():
    class Valued(NamedTuple):
        x: float
        fun: float

    result = run(iter([Valued(1.0, math.inf), Valued(2.0, 5.0), Valued(3.0, math.nan)]))
    assert (result.status, result.x, result.fun) == ("diverged", 2.0, 5.0)
    assert run(scaling(), optimality=lambda state: math.nan).status == "diverged"


def test_a_method_may_end_with_a_certificate_but_not_with_success():
    def ending(returned):
        yield State(np.zeros(1))
        return returned

    result = run(ending(Ending(Status.UNBOUNDED, "a ray", np.ones(1))))
    assert (result.status, result.message, result.certificate[0]) == ("unbounded", "a ray", 1)
    assert run(ending((Status.CONVERGED, "trust me"))).status == "stopped"
    assert run(ending(None)).status == "stopped"


def test_a_state_may_count_its_own_iterations():
    class Batch(NamedTuple):
        x: float
        nit: int

    assert run((Batch(1.0, 40 * k) for k in itertools.count()), max_iter=120).nit == 120


def test_the_callback_sees_every_state_and_may_end_the_run():
    seen = []

    def watch(state):
        seen.append(state.x[0])
        if len(seen) == 3:
            raise StopIteration

    assert run(scaling(), callback=watch).status == "stopped"
    assert seen == [1, 0.5, 0.25]


def test_exact_arithmetic_and_ragged_histories():
    result = run(scaling(Fraction(1, 3), [Fraction(1)]), max_iter=2, record="x")
    assert result.x[0] == Fraction(1, 9)
    growing = run((State(np.ones(n)) for n in (1, 2)), record="x")
    assert [len(x) for x in growing.history["x"]] == [1, 2]


def test_ctrl_c_inside_a_compiled_kernel_arrives_as_ctrl_c():
    def interrupted():
        yield State(np.zeros(1))
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        run(interrupted())


def test_a_used_generator_is_refused():
    states = scaling()
    run(states, max_iter=1)
    with pytest.raises(ValueError, match="already used"):
        run(states)


@pytest.mark.parametrize(
    ("states", "options", "cause"),
    [
        (scaling(), {"tol": -1}, "tol"),
        (scaling(), {"tol": math.nan}, "tol"),
        (scaling(), {"max_iter": 2.5}, "max_iter"),
        (scaling(), {"time_limit": -1}, "time_limit"),
        (scaling, {}, "call the method"),
        (scaling(x=[math.nan]), {}, "x0"),
        (iter([]), {}, "empty"),
        (iter([1.0]), {}, "attribute x"),
    ],
)
def test_bad_input_is_named(states, options, cause):
    with pytest.raises(ValueError, match=cause):
        run(states, **options)


def test_a_result_prints_briefly_and_its_status_is_a_string():
    result = run(scaling(x=np.ones(5000)), optimality=size, tol=0.5)
    assert repr(result).splitlines() == [
        "converged after 1 iteration: the optimality measure is within 0.5",
        "  x          [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, …] (5,000 entries)",
    ]
    assert json.dumps(result.status) == '"converged"'
