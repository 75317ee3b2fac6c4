"""Named, discrete and log-scaled variables; names and signs of objectives; other ways to call."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import chisquare

import jaxmoo as jm
from jaxmoo.core.discrete import hop
from tests.support import MIXED, compilations

KEY = jax.random.key(0)


def uniform(problem, count=6000):
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    x = lower + np.random.default_rng(0).random((count, problem.n_var), "f4") * (upper - lower)
    return np.vstack([lower, upper, np.minimum(x, upper)])


def test_each_value_has_an_equal_share_of_the_box_and_none_is_outside():
    values = MIXED.decode(uniform(MIXED))
    for name, options in {"n": range(-2, 10), "on": [False, True], "metal": "abc"}.items():
        found, counts = np.unique(values[name], return_counts=True)
        assert found.tolist() == list(options) and chisquare(counts).pvalue > 0.001
    assert values["rate"].min() >= 1e-4 and values["rate"].max() <= 1
    assert np.median(values["rate"]) == pytest.approx(1e-2, rel=0.2)
    assert values["w"].shape == (6002, 2) and values["on"].dtype == bool


def test_encode_undoes_decode():
    values = MIXED.decode(uniform(MIXED, 50))
    again = MIXED.decode(MIXED.encode(values))
    np.testing.assert_allclose(again.pop("rate"), values.pop("rate"), 1e-5)
    np.testing.assert_equal(again, values)
    ends = MIXED.encode({"n": 9, "on": True, "metal": "c", "rate": [1e-4, 1], "w": [1, 1]})
    assert (ends >= np.asarray(MIXED.lower)).all() and (ends <= np.asarray(MIXED.upper)).all()
    for wrong, message in (({"metal": "d"}, "metal must be among"), ({"w": [1]}, "w must end")):
        with pytest.raises(jm.InputError, match=message):
            MIXED.encode(values | {"rate": 1} | wrong)
    with pytest.raises(jm.InputError, match="own form: metal, n, on"):
        MIXED.encode({"n": 1})


class Layer(NamedTuple):
    weights: object
    size: object


@pytest.mark.beyond_the_sample
def test_any_pytree_and_choices_of_numbers(tmp_path):
    layers = [
        Layer(jm.Real([0, -1], 1, (3, 2)), jm.Integer(1, 1000, log=True)),
        jm.Choice([0.1, 7]),
    ]
    problem = jm.Problem(lambda v: [v[0].weights.sum(), v[0].size, v[1]], variables=layers)
    assert problem.evaluate(problem.lower).f.tolist() == [-3, 1, np.float32(0.1)]
    assert problem.evaluate(problem.upper).f.tolist() == [6, 1000, 7]
    result = jm.minimize(problem, jm.NSGA2(pop_size=4), 4)
    result.save(tmp_path / "a")
    fresh, loaded = result.points().variables, jm.load(tmp_path / "a").points().variables
    assert isinstance(fresh[0], Layer)
    np.testing.assert_equal(loaded, [fresh[0]._asdict(), fresh[1]])
    assert list(result.to_frame())[2:5] == ["0.weights[0, 0]", "0.weights[0, 1]", "0.weights[1, 0]"]


def test_new_bounds_of_named_variables_do_not_compile():
    def with_most(most):
        return jm.Problem(jnp.negative, variables=jm.Integer(0, most, 2))

    small, large = with_most(3), with_most(3).replace(variables=jm.Integer(0, 8, 2))
    assert small.evaluate(small.upper).f.tolist() == [-3, -3]
    with compilations() as compiled:
        f = large.evaluate(large.upper).f
    assert f.tolist() == [-8, -8] and not compiled


def test_integers_hop_to_a_neighbour_and_choices_to_any_other():
    x = np.float32(MIXED.encode({"metal": "a", "n": 4, "on": True, "rate": 0.1, "w": [0, 0]}))
    hopped = np.asarray(jax.jit(hop)(KEY, np.tile(x, (24_000, 1)), MIXED))
    assert (hopped[:, 3:] == x[3:]).all()
    for column, others in enumerate([(1, 2), (3, 5), (0,)]):
        found, counts = np.unique(
            hopped[hopped[:, column] != x[column], column], return_counts=True
        )
        assert tuple(found) == others
        np.testing.assert_allclose(counts, 2000 / len(others), 0.12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"a": jm.Real(0, 1, log=True)}, "bounds of a must be above 0"),
        (lambda: {"a": [jm.Real(2, 1)]}, "bounds of a.0 must not have lower above"),
        (lambda: {"a": jm.Real(0, np.inf)}, "must be finite"),
        (lambda: {"a": jm.Integer(0, 2.5)}, "whole numbers"),
        (lambda: {"a": jm.Integer(0, 10**9)}, "within ±1,048,576 in float32"),
        (lambda: {"a": jm.Real([0, 0], [1, 1, 1])}, "fit the shape"),
        (lambda: {"a": jm.Choice([])}, "list of numbers or a list of strings"),
        (lambda: {"a": jm.Choice("abc")}, "list of numbers or a list of strings"),
        (lambda: {"a": jm.Choice([1, "b"])}, "list of numbers or a list of strings"),
        (lambda: {"a": (0, 1)}, "but a.0 is 0"),
        (lambda: {"b": jm.Binary()}, "form of `variables`. KeyError: 'a'"),
        (dict, "at least one variable"),
    ],
)
def test_bad_variables(make, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(lambda v: v["a"], variables=make())


@pytest.mark.parametrize("which", ["b", ["b"], 1, [False, True], np.array([1])])
def test_ways_to_say_what_is_maximised(which):
    problem = jm.Problem(lambda x: x, [0, 0], [1, 1], objectives=["a", "b"], maximise=which)
    assert problem.maximise == (1,) and problem.evaluate([1, 1]).f.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": ["a"]}, "returns 2 values, but there are 1 names"),
        ({"objectives": ["a", "a"]}, "distinct names"),
        ({"objectives": ["cost", "gain"], "maximise": "gian"}, "Did you mean 'gain'"),
        ({"maximise": 2}, "at most 1"),
        ({"maximise": [True]}, "1 flags for 2"),
        ({"variables": jm.Binary(2)}, "not both"),
        ({"lower": {"a": 0}}, "variables="),
        ({"noisy": True}, "called with x and a key"),
        ({"batched": True, "fn": lambda x: x.T}, r"a row for each of the 17 points.*\(2, 17\)"),
        ({"inequalities": lambda x: jm.Values(x)}, "only the first function"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Problem(**{"fn": lambda x: x, "lower": [0, 0], "upper": [1, 1]} | options)


def test_one_function_for_everything_runs_once_and_may_take_the_batch():
    calls = []

    def together(x):
        calls.append(x.shape)
        return jm.Values({"a": x[..., 0], "b": -x[..., 1]}, [x.sum(-1) - 1], x)

    x = np.random.default_rng(0).random((2, 3, 2), "f4")
    apart = jm.Problem(lambda x: [x[0], -x[1]], [0, 0], [1, 1], lambda x: x.sum() - 1, lambda x: x)
    for batched, shape in ((False, (2,)), (True, (6, 2))):
        problem = jm.Problem(together, [0, 0], [1, 1], batched=batched)
        calls.clear()
        np.testing.assert_equal(
            jax.device_get(problem.evaluate(x)), jax.device_get(apart.evaluate(x))
        )
        assert calls == [shape] and problem.objectives == ("a", "b")


def test_a_count_that_changes_is_refused_before_compiling():
    sizes = iter([2, 1])
    problem = jm.Problem(lambda x: x[: next(sizes)], [0, 0], [1, 1])
    with compilations() as compiled, pytest.raises(jm.InputError, match="must never change"):
        jm.minimize(problem, "nsga2", 100)
    assert not compiled


@pytest.mark.beyond_the_sample
def test_noise_is_new_for_each_point_and_step_and_follows_the_seed():
    problem = jm.Problem(lambda x, key: jax.random.normal(key), [0], [1], noisy=True)
    with pytest.raises(jm.InputError, match="needs key="):
        problem.evaluate([0])
    algorithm = jm.NSGA2(pop_size=6)
    state = algorithm.init(jax.random.key(3), problem, 60)
    for _ in range(10):
        state = algorithm.step(state, problem)
    assert len(np.unique(state.search.f)) == 6 and state.search.f.max() < -0.8
    result = jm.minimize(problem, algorithm, 60, seeds=[3, 4])
    assert (
        result.f[0, 0] == pytest.approx(algorithm.front(state).f[0]) and np.ptp(result.f[:, 0]) > 0
    )


def test_a_stack_of_unlike_problems_keeps_their_forms():
    def noisy(x, key):
        # Both objectives need a high second variable, so every point with a low one is dominated.
        return x.at[:, 0].add(1 - x[:, 1]) + 1e-3 * jax.random.normal(key, x.shape)

    other = jm.Problem(noisy, [0, 0], [1, 1], maximise=1, batched=True, noisy=True)
    result = jm.minimize(jm.stack_problems([MIXED, other]), jm.NSGA2(pop_size=8), 400)
    points = result[0].points()
    np.testing.assert_allclose(MIXED.evaluate(points.variables).f, points.f, 1e-4)
    assert (points.x[:, :3] % 1 == 0).all() and result[1].points().f[:, 1].min() > 0.9
    frame = result.to_frame()
    assert frame.metal.isna().tolist() == frame.x1.notna().tolist() == list(frame.problem == "1")
    with pytest.raises(jm.InputError, match="Pick one"):
        _ = result.variables
    with pytest.raises(jm.InputError, match="maximise different"):
        jm.stack_problems([MIXED, other.replace(maximise=())])
