"""Counts how often each loop turns and each branch is taken, in a real run on the CPU.

Each loop and branch of a jaxpr gets a number in its name. The name survives compiling, so the
counts can be matched with the loops and branches of the GPU's program.
"""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, Literal

CLASHES = 0  # the place among the counts of the scatters that write twice to one index


def number_in(name: str) -> int | None:
    """The number of the loop or branch with this name.

    The count at that place is how often it was reached. Those after it are a loop's turns, or how
    often each side of a branch was taken.
    """
    found = re.search(r"site(\d+)\)*(/while|/cond)?$", name)
    return int(found[1]) if found else None


def numbered(jaxpr: ClosedJaxpr) -> tuple[ClosedJaxpr, int]:
    """The jaxpr with its loops and branches numbered, and how many counts it needs."""
    size = CLASHES + 1

    def renamed(step: Any) -> Any:
        nonlocal size
        if step.primitive.name in ("while", "cond"):
            name = step.source_info.name_stack.extend(f"site{size}")
            step = step.replace(source_info=step.source_info.replace(name_stack=name))
            size += 1 + len(step.params.get("branches", [None]))
        return step.replace(params={name: visit(value) for name, value in step.params.items()})

    def visit(value: Any) -> Any:
        if isinstance(value, ClosedJaxpr):
            return value.replace(jaxpr=value.jaxpr.replace(eqns=list(map(renamed, value.eqns))))
        if type(value) is tuple and value and isinstance(value[0], ClosedJaxpr):
            return tuple(map(visit, value))
        return value

    return visit(jaxpr), size


def run_and_count(function: Callable[..., Any], *arguments: Any) -> tuple[Any, np.ndarray]:
    """`function(*arguments)`, and its counts."""
    jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    jaxpr, size = numbered(jaxpr)
    # The older emitter compiles several times as fast, and the counts are the same.
    options = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        run = jax.jit(functools.partial(_run, jaxpr), compiler_options=options)
        results, counts = run(jnp.zeros(size, jnp.int32), *jax.tree.leaves(arguments))
    return jax.tree.unflatten(jax.tree.structure(shapes), results), np.asarray(counts)


def _run(jaxpr: ClosedJaxpr, counts: Any, *arguments: Any) -> tuple[list[Any], Any]:
    variables = [*jaxpr.jaxpr.constvars, *jaxpr.jaxpr.invars]
    known = dict(zip(variables, [*jaxpr.consts, *arguments], strict=True))

    def read(variables: Any) -> list[Any]:
        return [v.val if isinstance(v, Literal) else known[v] for v in variables]

    for step in jaxpr.eqns:
        name, given, params = step.primitive.name, read(step.invars), step.params
        if name in ("while", "cond"):
            place = number_in(str(step.source_info.name_stack))
            control = _while if name == "while" else _cond
            results, counts = control(counts.at[place].add(1), place + 1, given, **params)
        elif name == "scan":
            results, counts = _scan(counts, given, **params)
        elif inner := next(_called(name, params), None):
            results, counts = _run(inner, counts, *given)
        else:
            results = step.primitive.bind(*given, **params)
            results = results if step.primitive.multiple_results else [results]
            if name == "scatter" or (name == "scatter-add" and given[0].dtype.kind == "f"):
                clashes = _clashes(*given, params["dimension_numbers"], params["mode"])
                counts = counts.at[CLASHES].add(clashes)
        known.update(zip(step.outvars, results, strict=True))
    return read(jaxpr.jaxpr.outvars), counts


def _called(name: str, params: dict[str, Any]) -> Iterator[ClosedJaxpr]:
    if name in ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "custom_vmap_call"):
        yield from (value for value in params.values() if isinstance(value, ClosedJaxpr))


def _clashes(operand: Any, places: Any, values: Any, layout: Any, mode: Any) -> Any:
    """Whether a scatter writes twice to one index. A GPU would do so in no fixed order."""
    hits = (jnp.zeros(operand.shape, jnp.int8), places, jnp.ones(values.shape, jnp.int8))
    return (lax.scatter_add(*hits, layout, mode=mode) > 1).any()


def _while(
    counts: Any, place: int, given: list[Any], cond_jaxpr: Any, body_jaxpr: Any, **sizes: int
) -> Any:
    a, b = sizes["cond_nconsts"], sizes["cond_nconsts"] + sizes["body_nconsts"]

    def tested(values: list[Any], counts: Any) -> Any:
        (lanes,), counts = _run(cond_jaxpr, counts, *given[:a], *values)
        return jnp.asarray(lanes), list(map(jnp.asarray, values)), counts

    def turn(carry: Any) -> Any:
        lanes, old, counts = carry
        new, counts = _run(body_jaxpr, counts.at[place].add(1), *given[a:b], *old)
        if lanes.ndim:  # A lane that has finished keeps its values.
            pairs = zip(map(jnp.asarray, new), old, strict=True)
            new = [jnp.where(lanes.T, x.T, kept.T).T for x, kept in pairs]
        return tested(new, counts)

    return lax.while_loop(lambda carry: carry[0].any(), turn, tested(given[b:], counts))[1:]


def _cond(counts: Any, place: int, given: list[Any], branches: Any, **how: Any) -> Any:
    if platforms := how.get("branches_platforms"):
        return _run(branches[platforms.index(None)], counts, *given[1:])
    sides = [functools.partial(_run, branch) for branch in branches]
    return lax.switch(given[0], sides, counts.at[place + given[0]].add(1), *given[1:])


def _scan(counts: Any, given: list[Any], jaxpr: Any, **how: Any) -> Any:
    if "ft_in" in how:  # Newer versions of JAX group the arguments in place of counting them.
        num_consts, num_carry, _ = map(len, how["ft_in"].unpack())
    else:
        num_consts, num_carry = how["num_consts"], how["num_carry"]

    def turn(carry: Any, rows: Any) -> Any:
        results, counts = _run(jaxpr, carry[1], *given[:num_consts], *carry[0], *rows)
        return (results[:num_carry], counts), results[num_carry:]

    start, rows = given[num_consts:][:num_carry], given[num_consts + num_carry :]
    (carry, counts), stacked = lax.scan(turn, (start, counts), rows, how["length"], how["reverse"])
    return [*carry, *stacked], counts
