from functools import partial

import pytest

import jaxmoo as jm
from tests import support


@pytest.fixture(params=list(support.ALGORITHMS))
def algorithm(request):
    """Each algorithm in the registry, at a small size."""
    return support.ALGORITHMS[request.param]


@pytest.fixture
def bowls(algorithm):
    """`bowls`, with as many objectives as the algorithm takes."""
    return partial(support.bowls, n_obj=1 if isinstance(algorithm, jm.LSHADE44) else 2)
