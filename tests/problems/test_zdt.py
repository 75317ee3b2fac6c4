import numpy as np
import pytest

import jaxmoo as jm

each_problem = pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"])

# From pymoo 0.6.2, at lower + (upper - lower) * linspace(0.13, 0.87, n_var).
PYMOO = {
    "zdt1": (30, [0.13, 4.76046959]),
    "zdt2": (30, [0.13, 5.6118177]),
    "zdt3": (30, [0.13, 4.8656418]),
    "zdt4": (10, [0.13, 131.74689427]),
    "zdt6": (10, [0.96012164, 8.61332845]),
}


@each_problem
def test_values_match_pymoo(name):
    problem = jm.get_problem(name)
    n_var, expected = PYMOO[name]
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    x = lower + (upper - lower) * np.linspace(0.13, 0.87, n_var)
    np.testing.assert_allclose(problem.evaluate(x).f, expected, rtol=1e-5)


@each_problem
def test_the_front_is_what_the_optimal_points_reach(name):
    problem = jm.get_problem(name, n_var=2)
    front = problem.pareto_front(777)
    assert front.shape == (777, 2)
    assert (np.diff(front[:, 0]) > 0).all() and (np.diff(front[:, 1]) < 0).all()
    f = np.asarray(problem.evaluate(np.linspace([0, 0], [1, 0], 100_001)).f)
    f = f[np.argsort(f[:, 0], kind="stable")]
    best = f[f[:, 1] == np.minimum.accumulate(f[:, 1])]
    assert jm.metrics.igd(best, front) < 1e-4
    assert jm.metrics.epsilon(front, best[::20]) < 2e-3


@each_problem
@pytest.mark.parametrize("size", [100, 500])
def test_published_fronts_lie_on_the_exact_one(name, size):
    published = jm.problems.published_front(name, size)
    assert published.shape == (size, 2)
    assert jm.metrics.gd(published, jm.get_problem(name).pareto_front(20_000)) < 2e-4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jm.get_problem("zdt1", n_var=1), "n_var must be at least 2"),
        (lambda: jm.get_problem("zdt1", nvar=5), "Did you mean 'n_var'"),
        (lambda: jm.get_problem("zdt1", n_obj=3), "always has 2 objectives"),
        (lambda: jm.get_problem("ztd1"), "Did you mean 'zdt1'"),
        (lambda: jm.get_problem("zdt1").pareto_front(0), "n must be at least 1"),
        (lambda: jm.problems.published_front("zdt1", 200), "100 or 500"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(jm.InputError, match=message):
        make()
