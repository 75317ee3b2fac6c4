"""A problem keeps the values that its functions read when it was built."""

import copy
import pickle
from functools import partial

import jax
import numpy as np
import pytest

import jaxmoo as jm
from tests.support import compilations

WORLD = {"load": 1.0}
TABLE = np.ones(2)


@pytest.fixture(autouse=True)
def _restored():
    WORLD["load"], TABLE[:] = 1.0, 1


def loaded(x):
    return WORLD["load"] * x[..., 0]


def tabled(x):
    return (TABLE * x.sum()).mean() + 0 * x[..., 0]


class Model:
    def f(self, x):
        return self.load * x[..., 0]


def at_one(problem):
    return problem.evaluate([[1.0]]).f.item()


@pytest.mark.parametrize("batched", [False, True])
def test_a_new_problem_sees_new_globals_attributes_and_arrays(batched):
    model, seen = Model(), []
    for load in (1.0, 100.0, 1.0):
        WORLD["load"] = model.load = TABLE[:] = load
        functions = (loaded, model.f, tabled)
        seen.append([at_one(jm.Problem(fn, [0], [1], batched=batched)) for fn in functions])
    assert seen == [[1] * 3, [100] * 3, [1] * 3]


@pytest.mark.beyond_the_sample
def test_problems_built_first_and_solved_later_each_keep_their_own():
    problems = []
    for load in (2.0, 200.0):
        WORLD["load"] = load
        problems.append(jm.Problem(loaded, [1], [2], inequalities=lambda x: -loaded(x)))
    result = jm.minimize(problems, jm.NSGA2(pop_size=4), 4)
    np.testing.assert_allclose(result.f[:, 0, 0] / result.x[:, 0, 0], [2, 200], 1e-6)
    np.testing.assert_array_equal(result.g[:, 0], -result.f[:, 0])
    assert jm.stack_problems(problems).evaluate([[1], [1]]).f.tolist() == [[2], [200]]


@pytest.mark.parametrize(("batched", "used", "value"), [(False, "old", 3), (True, "new", 7)])
def test_a_change_after_building_is_told_and_spoils_no_other_problem(batched, used, value):
    WORLD["load"] = 3.0
    problem = jm.Problem(loaded, [0], [1], batched=batched)
    WORLD["load"] = 7.0
    with pytest.warns(UserWarning, match=f"changed since the problem was built.*the {used} value"):
        assert at_one(problem) == value
    WORLD["load"] = 3.0
    assert at_one(jm.Problem(loaded, [0], [1], batched=batched)) == 3


def test_a_callback_made_inside_the_function_is_not_taken_for_an_earlier_one():
    def fn(x):
        load = np.float32(WORLD["load"])
        return jax.pure_callback(lambda x: load * x, x, x, vmap_method="sequential")

    assert at_one(jm.Problem(fn, [0], [1])) == 1
    WORLD["load"] = 5.0
    assert at_one(jm.Problem(fn, [0], [1])) == 5


def test_unchanged_values_compile_nothing_and_a_problem_can_be_copied():
    problem = jm.Problem(loaded, [0], [1])
    at_one(problem)
    with compilations() as compiled:
        assert at_one(jm.Problem(loaded, [0], [2])) == 1
    assert not compiled
    assert at_one(pickle.loads(pickle.dumps(problem))) == at_one(copy.deepcopy(problem)) == 1


def test_a_function_may_read_the_callers_traced_values():
    def value(load):
        WORLD["load"] = load
        return jm.Problem(loaded, [0], [1]).evaluate([0.5]).f[0]

    assert jax.jit(value)(4.0) == 2 and jax.grad(value)(4.0) == 0.5


@pytest.mark.parametrize("loops", [False, True])
def test_functions_that_differ_only_in_a_rule_for_derivatives_each_keep_their_own(loops):
    def with_slope(slope):
        rule = jax.custom_jvp(lambda x: x)
        rule.defjvp(lambda x, dx: (x[0], slope * dx[0]))
        around = partial(jax.lax.while_loop, lambda x: x[0] > 5, lambda x: x / 2)
        return jm.Problem(lambda x: around(rule(x)) if loops else rule(x), [0], [1])

    problems = [with_slope(slope) for slope in (2.0, 3.0, 2.0)]
    assert problems[0]._trace is problems[2]._trace is not problems[1]._trace
