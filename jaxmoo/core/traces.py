"""What a function computes, as JAX traced it.

`jit` knows a function by its identity, and not by the globals, attributes and arrays that it reads.
The traced program holds their values, so it tells two uses of one function apart.
"""

import enum
import hashlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jaxmoo.core.random import is_typed_key

_WRITTEN_OUT = (str, int, float, complex, np.dtype, enum.Enum, type)


def digest(program: ClosedJaxpr) -> str:
    """The same in every process for one version of JAX. Python callbacks are not covered."""
    hashed = hashlib.sha256()
    for piece in _pieces(program):
        hashed.update(piece if isinstance(piece, bytes) else f"{piece}\0".encode())
    return hashed.hexdigest()


def _pieces(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, ClosedJaxpr | Jaxpr):
        yield from _pieces(list(getattr(value, "consts", ())))
        yield from _equations(getattr(value, "jaxpr", value))
    elif isinstance(value, jax.core.Tracer):
        yield str(jax.typeof(value))
    elif value is None or isinstance(value, _WRITTEN_OUT):
        yield repr(value)
    elif hasattr(value, "__array__"):
        array = np.asarray(jax.random.key_data(value) if is_typed_key(value) else value)
        yield from (f"{array.dtype}{array.shape}", array.tobytes())
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _pieces(item)
    else:
        yield type(value).__name__


def _equations(jaxpr: Jaxpr) -> Iterator[str | bytes]:
    numbers: dict[Any, int] = {}

    def named(variables: Any) -> Iterator[str | bytes]:
        for variable in variables:
            yield str(variable.aval)
            if isinstance(variable, Literal):
                yield np.asarray(variable.val).tobytes()
            else:
                yield str(numbers.setdefault(variable, len(numbers)))

    yield from named([*jaxpr.constvars, *jaxpr.invars])
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        yield from named([*equation.invars, *equation.outvars])
        yield from _pieces(sorted(item for item in equation.params.items() if item[0] != "name"))
    yield from named(jaxpr.outvars)
