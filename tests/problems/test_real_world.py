import jax
import numpy as np
import pytest

import jaxmoo as jm
from tests.support import oracles

ORACLES = oracles("re", "cre")
evaluate = jax.jit(jm.Problem.evaluate)


@pytest.mark.parametrize("name", ORACLES)
def test_values_and_bounds_are_those_of_the_authors_code(name):
    oracle = ORACLES[name]
    with jax.enable_x64():
        problem = jm.get_problem(name)
        found = evaluate(problem, np.array(oracle["x"]))
    np.testing.assert_allclose(found.f, oracle["f"], 1e-10, 1e-10)
    np.testing.assert_allclose(found.g, oracle["g"], 1e-10, 1e-10)
    assert problem.lower.tolist() == oracle["lower"] and problem.upper.tolist() == oracle["upper"]
    least, greatest = jm.problems.front_extent(name)
    assert least.shape == (problem.n_obj,) and (least < greatest).all()


def test_the_car_cab_takes_its_draws():
    oracle = ORACLES["re91"]
    with jax.enable_x64():
        for x, z, f in zip(oracle["x"], oracle["z"], oracle["f_at_z"], strict=True):
            np.testing.assert_allclose(
                evaluate(jm.get_problem("re91", z=z), np.array(x)).f, f, 1e-10
            )


def test_the_car_cabs_noise_is_that_of_four_normal_draws():
    random, one = np.random.default_rng(0), jm.get_problem("re91", noise_seed=1)
    x = np.float32(0.8 + 1e-4 * random.random((4000, 7)))
    noisy = np.asarray(evaluate(one, x).f)
    drawn = jax.vmap(lambda z: jm.get_problem("re91").replace(params=z).evaluate(x[0]).f)
    expected = np.asarray(jax.jit(drawn)(np.float32(random.standard_normal((4000, 4)))))
    np.testing.assert_allclose(noisy.std(0)[1:], expected.std(0)[1:], 0.1)
    np.testing.assert_array_equal(evaluate(one, x).f, noisy)
    assert (np.asarray(evaluate(jm.get_problem("re91", noise_seed=2), x).f) != noisy).any(1).all()


@pytest.mark.parametrize(("name", "size"), [("re21", 200), ("re36", 28), ("cre25", 17)])
def test_an_exact_front_has_the_published_size_and_extent(name, size):
    front = jm.get_problem(name).pareto_front(200)
    assert len(front) == size
    np.testing.assert_allclose([front.min(0), front.max(0)], jm.problems.front_extent(name), 1e-3)


def test_mistakes():
    with pytest.raises(jm.InputError, match="front"):
        jm.get_problem("re22").pareto_front(10)
    with pytest.raises(jm.InputError, match="four numbers"):
        jm.get_problem("re91", z=[0, 1])
    with pytest.raises(jm.InputError, match="not both"):
        jm.get_problem("re91", z=[0] * 4, noise_seed=0)
    with pytest.raises(jm.InputError, match="RE or CRE"):
        jm.problems.front_extent("zdt1")
