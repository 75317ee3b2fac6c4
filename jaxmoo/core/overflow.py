"""Whether a function's int32 values overflow, found by repeating its integer steps in int64.

JAX's integers wrap round silently, where Python's grow: 2000 cubed is negative in int32.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from jaxmoo.core.checks import inside_transform, is_traced, warn
from jaxmoo.core.rounding import USE_FLOAT64
from jaxmoo.core.traces import Trace
from jaxmoo.core.variables import Space

_TRIALS = 32
_GROWING = {"mul", "integer_pow", "square", "shift_left", "dot_general"}
_GROWING |= {"reduce_sum", "reduce_prod", "cumsum", "cumprod"}


def warn_of_overflow(
    trace: Trace, box: np.ndarray, space: Space | None, params: Any, batched: bool
) -> None:
    """Try integer variables at the ends of their ranges, and between, with any integer params."""
    shapes = jax.tree.leaves(trace.arguments)
    if not any(own.dtype == np.int32 for own in shapes) or jax.enable_x64.value:
        return
    if is_traced(params) or inside_transform():
        return
    shares = np.random.default_rng(0).uniform(-1, 2, (_TRIALS, box.shape[1])).clip(0, 1)
    shares[:2] = [[0], [1]]
    x = box[0] + shares * (box[1] - box[0])
    points = [x] if space is None else space.values(x, np, strings_as_indices=True)
    given = [*(own[:, None] if batched else own for own in points), *jax.tree.leaves(params)]
    inputs = [
        np.broadcast_to(given[i], (_TRIALS, *own.shape)) if _is_integer(own) else None
        for i, own in enumerate(shapes)
    ]
    greatest = max(_greatest_integer(program, inputs) for program in trace.programs.values())
    if greatest > np.iinfo(np.int32).max:
        warn(
            f"Within the bounds, an integer in the problem's functions reaches {greatest:.3g}, so "
            "int32 overflows and gives a wrong value. Make it a float before you multiply, as in "
            f"n.astype(float) ** 3. {USE_FLOAT64}"
        )


def _greatest_integer(program: Any, inputs: list[np.ndarray | None]) -> int:
    """The size of the greatest integer that the rest of the program gets from its integer steps.

    Each input has a row for each trial, or is None if it is not known. Integers that depend on
    floats, or are made inside a loop, are not followed.
    """
    with jax.enable_x64():
        steps: set[str] = set()

        def trial(inputs: list[Any]) -> Any:
            used: list[Any] = []
            used += _follow(program, inputs, used, steps)
            sizes = [jnp.abs(a.astype(float)).max(initial=0) for a in used if a is not None]
            return jnp.array([0.0, *sizes]).max()

        traced = jax.jit(jax.vmap(trial)).trace(inputs)
        return int(np.max(traced.lower().compile()(inputs))) if steps & _GROWING else 0


def _is_integer(value: Any) -> bool:
    """Booleans count, as they choose between integers."""
    dtype = getattr(value, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "ib"


def _widened(value: Any) -> Any:
    return value if value.dtype == bool else jnp.asarray(value, jnp.int64)


def _follow(program: Any, inputs: list[Any], used: list[Any], steps: set[str]) -> list[Any]:
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *inputs], strict=True))

    def read(variable: Any) -> Any:
        value = variable.val if isinstance(variable, Literal) else known.get(variable)
        if value is None or not _is_integer(variable.aval):
            return None
        return _widened(jnp.asarray(value))

    for equation in jaxpr.eqns:
        given, name = list(map(read, equation.invars)), equation.primitive.name
        is_plain = not equation.effects and not any(
            "jaxpr" in option or option in ("branches", "callback") for option in equation.params
        )
        if name == "jit":
            found = _follow(equation.params["jaxpr"], given, used, steps)
        elif (
            is_plain
            and all(value is not None for value in given)
            and all(_is_integer(variable.aval) for variable in equation.outvars)
        ):
            options = {
                option: np.dtype(np.int64) if value is np.dtype(np.int32) else value
                for option, value in equation.params.items()
            }
            found = equation.primitive.bind(*given, **options)
            found = found if equation.primitive.multiple_results else [found]
            steps.add(name)
        else:
            used += given
            continue
        known |= zip(equation.outvars, found, strict=True)
    return list(map(read, jaxpr.outvars))
