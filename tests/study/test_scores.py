import numpy as np

import jaxmoo as jm
from jaxmoo.engine.result import History
from jaxmoo.study.scores import References, Summary, score


def test_best_and_worst_follow_the_indicator():
    values = np.array([1.0, 2, 6])
    assert Summary.of("igd", values) == (3, 7**0.5, 2, 1, 6)
    assert Summary.of("hypervolume", values)[3:] == (6, 1)


def test_a_run_without_a_feasible_point_is_not_averaged_away():
    references = References.of(jm.get_problem("zdt1"))
    f = np.stack([references.published] * 2)
    fronts = History(f, np.repeat([[0], [1]], 100, 1), np.ones((2, 100), bool), 0, 0, {})
    scores = score(fronts, references)
    assert scores["g"].tolist() == [0, np.inf] and scores["coverness"].tolist() == [1, 0]
    assert Summary.of("g", scores["g"]).mean == np.inf


def test_a_problem_without_a_front_is_scored_by_hypervolume_in_its_extent():
    ideal, nadir = jm.problems.front_extent("re23")
    f = np.array([[ideal], [(ideal + nadir) / 2], [nadir]])
    fronts = History(f, np.zeros((3, 1)), np.ones((3, 1), bool), 0, 0, {})
    scores = score(fronts, References.of(jm.get_problem("re23")))
    assert list(scores) == ["hypervolume", "spacing"]
    np.testing.assert_allclose(scores["hypervolume"], [1.21, 0.36, 0.01], 1e-4)
