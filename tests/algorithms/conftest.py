import pytest

from tests.support import ALGORITHMS


@pytest.fixture(params=list(ALGORITHMS))
def algorithm(request):
    """Each algorithm in the registry, at a small size."""
    return ALGORITHMS[request.param]
