import pytest

import jaxmoo as jm


@pytest.mark.parametrize("name", ["nsga2", "NSGA2", "NSGA-II", "nsga_2"])
def test_names_as_papers_write_them(name):
    assert isinstance(jm.get_algorithm(name), jm.NSGA2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jm.get_algorithm("wfa4m"), "Unknown algorithm 'wfa4m'. Did you mean 'wfa4mc'"),
        (lambda: jm.NSGA2(popsize=10), "Did you mean 'pop_size'"),
        (lambda: jm.NSGA2(10), "by name"),
        (lambda: jm.NSGA2(pop_size=1), "pop_size must be at least 2"),
        (lambda: jm.NSGA2(pop_size=10.5), "whole number"),
        (lambda: jm.NSGA2(crossover_rate=90), "between 0 and 1"),
        (lambda: jm.WFA4MC(merging="objectives"), "Did you mean 'objective'"),
        (lambda: jm.WFA4MC(mass=0), "above 0"),
        (lambda: jm.WFA4MC(weights=[1, 1]), "sums to 1"),
        (
            lambda: jm.minimize("zdt1", jm.WFA4MC(weights=[0.5, 0.25, 0.25]), 9),
            "2 objectives, but 3",
        ),
        (lambda: jm.minimize("zdt1", jm.NSGA2(mutations=[1, 2]), 9), "Sweep over it with jax.vmap"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(jm.InputError, match=message):
        make()
