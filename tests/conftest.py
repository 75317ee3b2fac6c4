import jax
import pytest
from hypothesis import settings

# Users may run with either, so the library has to.
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep tests that share compiled programs in one worker."""
    for item in items:
        case = getattr(item, "callspec", None) and item.callspec.params.get("algorithm")
        item.add_marker(pytest.mark.xdist_group(case if isinstance(case, str) else item.path.stem))
