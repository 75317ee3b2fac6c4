"""Code that differs between a CPU and a GPU."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax

T = TypeVar("T")

# Inside `with traced_for("cpu")` or `traced_for("gpu")`, only that side of a choice is traced.
# Either side runs on any device, so a test can run the GPU's code on a CPU.
traced_for = jax.make_user_context(None)
# The engine's own context. Making one empties every cache of `jit`, so it is made this early.
traced_by = jax.make_user_context(None)


def by_platform(*arguments: Any, cpu: Callable[..., T], gpu: Callable[..., T]) -> T:
    """`cpu(*arguments)` or `gpu(*arguments)`. Where the device is not yet known, XLA gets both."""
    if traced_for.value is None:
        return lax.platform_dependent(*arguments, cpu=cpu, default=gpu)
    return (cpu if traced_for.value == "cpu" else gpu)(*arguments)
