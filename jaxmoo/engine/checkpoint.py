"""A run as named plain arrays, which can be stored without pickle and padded side by side."""

from typing import Any

import jax
import numpy as np

from jaxmoo.core.checks import InputError
from jaxmoo.core.random import is_typed_key
from jaxmoo.engine.loop import Run

Checkpoint = dict[str, Any]


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def plain(leaf: Any) -> Any:
    return jax.random.key_data(leaf) if is_typed_key(leaf) else leaf


def pack(run: Run) -> Checkpoint:
    return {_name(path): plain(leaf) for path, leaf in jax.tree.leaves_with_path(run)}


def unpack(checkpoint: Checkpoint, fresh: Run) -> Run:
    """The stored run in the form of a `fresh` one, whose budget it takes."""

    def restore(path: Any, leaf: Any) -> Any:
        if _name(path).endswith(".max_evals"):
            return leaf
        stored = checkpoint[_name(path)][tuple(map(slice, plain(leaf).shape))]
        if is_typed_key(leaf):
            return jax.random.wrap_key_data(stored, impl=jax.random.key_impl(leaf))
        return stored

    return jax.tree.map_with_path(restore, fresh)


def check_fits(checkpoint: Checkpoint, wanted: Checkpoint) -> None:
    """Refuse states that the algorithm cannot go on from. Both have one leading axis."""
    for name, leaf in wanted.items():
        stored = checkpoint.get(name)
        if (
            stored is None
            or stored.ndim != leaf.ndim
            or np.less(stored.shape, leaf.shape)[1:].any()
        ):
            raise InputError(f"Cannot resume: the stored {name} does not fit this algorithm.")
        if stored.dtype != leaf.dtype:
            raise InputError(
                f"Cannot resume: {name} is stored as {stored.dtype}, but is {leaf.dtype} here. "
                "Set jax_enable_x64 as it was for the first part of the run."
            )
