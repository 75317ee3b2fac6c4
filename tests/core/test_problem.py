import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoo as jm
from tests.support import compilations


def pair(x):
    return x[0], 1 - x[0] * x[1]


@pytest.mark.parametrize(
    ("fn", "expected"),
    [
        (pair, [0.5, 0.875]),
        (lambda x: jnp.stack(pair(x)), [0.5, 0.875]),
        (lambda x: [x[0], 3], [0.5, 3]),
        (lambda x: [x, x[0] > 0], [0.5, 0.25, 1]),
        (lambda x: x.sum(), [0.75]),
    ],
)
def test_a_function_returns_an_array_a_sequence_or_a_scalar(fn, expected):
    problem = jm.Problem(fn, [0, 0], [1, 1])
    assert (problem.n_var, problem.n_obj) == (2, len(expected))
    assert problem.evaluate([0.5, 0.25]).f.tolist() == expected


@pytest.mark.parametrize("lead", [(), (0,), (3,), (2, 3)])
def test_evaluate_takes_any_leading_axes(lead):
    problem = jm.Problem(pair, [0, 0], [1, 1], inequalities=lambda x: x[0])
    shapes = [a.shape for a in problem.evaluate(jnp.zeros((*lead, 2)))]
    assert shapes == [(*lead, 2), (*lead, 1), (*lead, 0), lead]


def test_violation_sums_what_is_not_met():
    problem = jm.Problem(
        pair, [0, 0], [1, 1], lambda x: [x[0] - 0.25, -5], lambda x: [-x[1], 0.1], tolerance=0.125
    )
    assert problem.evaluate([[1, 0.5], [0, 0.125]]).violation.tolist() == [0.75 + 0.375, 0]


def test_a_nan_constraint_is_not_feasible():
    problem = jm.Problem(pair, [0, 0], [1, 1], lambda x: jnp.sqrt(x[0] - 2))
    assert np.isnan(problem.evaluate([0, 0]).violation)


def test_bounds_and_params_are_leaves():
    problem = jm.Problem(lambda x, p: p["a"] * x, [0], [1], params={"a": jnp.array(2.0)})
    value = jax.jit(lambda problem: problem.evaluate(problem.upper).f[0])
    assert value(problem) == 2
    other = problem.replace(params={"a": jnp.array(3.0)}, upper=[2])
    with compilations() as compiled:
        result = value(other)
    assert result == 6 and not compiled
    assert jax.grad(value)(problem).params["a"] == 1


def test_a_problem_can_be_built_from_traced_values():
    def value(a):
        return jm.Problem(lambda x, p: p * x, [0, a], [1, 9], params=a).evaluate([1, a]).f

    assert jax.vmap(value)(jnp.array([2.0, 3.0])).tolist() == [[2, 4], [3, 9]]


def test_a_scalar_bound_serves_every_variable():
    assert jm.Problem(pair, 0, [1, 2]).lower.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 2], [1, 1], r"must not exceed upper, but variable 1 has \[2, 1\]"),
        ([0, -math.inf], [1, 1], "finite.*variable 1"),
        ([0, 0], [math.nan, 1], "finite.*variable 0"),
        ([0, 0], [1, 1e300], "finite in float32.*variable 1"),
        ([0, -3e38], [1, 3e38], "range must be finite.*variable 1"),
        ([0, 0], [1, 1, 1], "lower has 2 values and upper has 3, so variable 2"),
        ([0], [1, 1], "lower has 1 values and upper has 2"),
        ([], [], "at least one variable"),
        ([[0, 0]], [[1, 1]], "one value for each variable"),
        (["a", 0], [1, 1], "lower must be a sequence of numbers"),
    ],
)
def test_bad_bounds(lower, upper, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(pair, lower, upper)


def assigns_into_numpy(x):
    f = np.zeros(2)
    f[0] = x[0]
    return f


@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda x: np.sin(x), "Use jax.numpy.*pure_callback"),
        (lambda x: math.sin(x[0]), "Use jax.numpy"),
        (assigns_into_numpy, "Use jax.numpy"),
        (lambda x: x[x > 0], "fixed shape"),
        (lambda x: x if x[0] > 0 else -x, "jnp.where.*pure_callback"),
        (lambda x: jnp.outer(x, x), r"not shape \(2, 2\)"),
        (lambda x: None, "must return real numbers"),
        (lambda x: {"cost": x}, "Each name needs one scalar"),
        (lambda x: x[2], "x of shape .2,.. IndexError"),
        (lambda x: [], "at least one value"),
        (lambda x, params: x, "called with x, "),
        ([pair], "one callable"),
    ],
)
def test_bad_functions(fn, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(fn, [0, 0], [1, 1])


def test_an_error_names_the_function_at_fault():
    with pytest.raises(jm.InputError, match="The equalities cannot be compiled"):
        jm.Problem(pair, [0, 0], [1, 1], equalities=lambda x: float(x[0]))


def test_other_mistakes():
    problem = jm.Problem(pair, [0, 0], [1, 1])
    with pytest.raises(jm.InputError, match=r"2 variables, but x has shape \(4, 3\)"):
        problem.evaluate(jnp.zeros((4, 3)))
    with pytest.raises(jm.InputError, match="No Pareto front is known"):
        problem.pareto_front(10)
    with pytest.raises(jm.InputError, match="tolerance must be"):
        problem.replace(tolerance=-1)
