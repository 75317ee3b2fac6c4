import os

import jax
import pytest
from hypothesis import settings

# Compiling is most of the tests' time, and this cuts it to a third. Tests that start a process use
# the full compiler, and `XLA_FLAGS= scripts/test` makes all of them use it.
if "XLA_FLAGS" not in os.environ:
    quicker_emitter = " --xla_cpu_use_fusion_emitters=false" * (jax.__version_info__ < (0, 11))
    os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0" + quicker_emitter
    jax.devices()  # reads the flags
    del os.environ["XLA_FLAGS"]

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
