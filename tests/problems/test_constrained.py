"""LIR-CMOP and the engineering problems."""

import jax
import moocore
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial import cKDTree

import jaxmoo as jm
from tests.support import SHARED, oracles

ORACLES = oracles("lircmop", "ibeam")


@pytest.mark.parametrize("name", ORACLES)
def test_values_and_bounds_are_those_of_platemo(name):
    oracle = ORACLES[name]
    with jax.enable_x64():
        problem = jm.get_problem(name)
        found = problem.evaluate(oracle["x"])
    np.testing.assert_allclose(found.f, oracle["f"], 1e-10, 1e-10)
    np.testing.assert_allclose(found.g, oracle["g"], 1e-10, 1e-10)
    assert problem.lower.tolist() == oracle["lower"] and problem.upper.tolist() == oracle["upper"]


def test_at_a_bound_a_larger_radius_is_never_better():
    x = np.array([[1, 0.3, 0.5], [1, 0.3, 0.9], [0.3, 1, 0.5], [0.3, 1, 0.9]])
    f = np.asarray(jm.get_problem("lircmop13", n_var=3).evaluate(x).f)
    assert (f[0::2] <= f[1::2]).all() and f.min() == 0


@pytest.mark.parametrize(
    ("number", "first", "last", "pieces"),
    [
        (1, (0.5, 1.5), (1.5, 0.5), 1),
        (4, (0.50833, 1.40871), (1.44167, 0.52960), 10),
        (6, (0.7057, 1.7057), (1.7057, 0.7057), 1),
        (7, (0.7057, 2.39045), (2.39045, 0.7057), 1),
        (9, (0, 2.17534), (1.85338, 0), 7),
        (10, (0, 1.7057), (1.74149, 0), 6),
        (11, (0, 2.18731), (1.86826, 0), 7),
        (12, (0, 2.24976), (2.56049, 0), 8),
    ],
)
def test_the_ends_and_pieces_of_a_front(number, first, last, pieces):
    front = jm.get_problem(f"lircmop{number}").pareto_front(1000)
    assert front.shape == (1000, 2) and moocore.is_nondominated(front, keep_weakly=True).all()
    np.testing.assert_allclose(front[[0, -1]], [first, last], atol=2e-4)
    assert 1 + (np.linalg.norm(np.diff(front, axis=0), axis=1) > 0.03).sum() == pieces


@pytest.mark.parametrize("number", range(1, 15))
def test_a_front_is_near_the_published_one(number):
    files = list(SHARED.glob(f"data/fronts/lircmop/LIRCMOP{number}.*"))
    if not files:
        pytest.skip("the published fronts may not be redistributed, and are not here")
    published = np.loadtxt(files[0], delimiter="," if number > 12 else None)
    front = jm.get_problem(f"lircmop{number}").pareto_front(1000 if number < 13 else 10_000)
    near = 0.011 if number < 13 else 0.03  # their lone points lie up to 0.009 too far out
    assert cKDTree(front).query(published)[0].max() < near
    assert cKDTree(published).query(front)[0].mean() < (near if number < 13 else 0.04)


def test_the_beams_front():
    front = jm.get_problem("ibeam").pareto_front(3000)
    np.testing.assert_allclose(front[[0, -1]], [(127.4124, 0.061459), (850, 0.0059026)], 2e-5)
    assert moocore.hypervolume(front, ref=[1000, 0.08]) == pytest.approx(60.93, abs=0.02)


@pytest.mark.parametrize(
    ("name", "start", "optimum"),
    [
        ("pressure_vessel", [0.8, 0.4, 40, 230], 5804.376),
        (
            "car_side_impact",
            [0.5, 1.23412, 0.5, 1.18716, 0.875, 0.89238, 0.4, 0.345, 0.192, 1.5, 0.57484],
            23.56158,
        ),
    ],
)
def test_another_solver_finds_the_known_optimum(name, start, optimum):
    with jax.enable_x64():
        problem = jm.get_problem(name)
        sizes = np.abs(problem.evaluate(problem.upper).g) + 1
        found = minimize(
            lambda x: float(problem.evaluate(x).f[0]) / optimum,
            start,
            method="SLSQP",
            bounds=np.transpose([problem.lower, problem.upper]),
            constraints={"type": "ineq", "fun": lambda x: -np.array(problem.evaluate(x).g) / sizes},
            tol=1e-14,
        )
    assert found.fun == pytest.approx(1, abs=1e-6)
    assert problem.pareto_front(10).tolist() == [[optimum]]


def test_the_cars_materials_are_one_or_the_other():
    problem = jm.get_problem("car_side_impact")
    x = np.tile(problem.upper, (4, 1))
    x[:, 7] = 0.192, 0.26, 0.27, 0.345
    g = np.asarray(problem.evaluate(x).g)
    assert (g[0] == g[1]).all() and (g[2] == g[3]).all() and (g[1] != g[2]).any()
