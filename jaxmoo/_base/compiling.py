"""Compiling that survives a fault in XLA, and that does not keep every program for ever."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from jaxmoo._base import _xla
from jaxmoo._base.checks import inside_transform, warn
from jaxmoo._base.rounding import fits_jax

# A run's programs take some 20 MB and 500 memory maps, and Linux allows a process 65,530 maps.
MOST_PROGRAMS = 16
_MOST_TRACES = 2 * MOST_PROGRAMS

_faults_reported: set[str] = set()


def jit(function: Callable[..., Any], small: bool = False, **options: Any) -> Callable[..., Any]:
    """`jax.jit` with a bounded cache, which compiles another way if XLA fails inside itself.

    A process may make any number of problems, and each has programs of its own. A `small` function
    keeps more of them, since users call it with many shapes.
    """
    traces, failed = 0, set[Any]()

    def with_empty_cache() -> tuple[Any, ...]:
        """Wrap a new function, since JAX frees traces and programs only when theirs is gone."""

        @functools.wraps(function)
        def counted(*arguments: Any, **named: Any) -> Any:
            nonlocal traces
            traces += 1
            return function(*arguments, **named)

        return tuple(
            jax.jit(counted, **options, compiler_options=flags)
            for flags in ({}, _xla.WITHOUT_FUSION_EMITTER)
        )

    usual, fallback = with_empty_cache()

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        nonlocal traces, usual, fallback
        if traces >= _MOST_TRACES * (4 if small else 1):
            traces, (usual, fallback) = 0, with_empty_cache()
            failed.clear()
            _xla.forget_traced_arguments()
        given = (arguments, named)
        if failed and form_of(given) in failed and not inside_transform():
            return fallback(*arguments, **named)
        try:
            return usual(*arguments, **named)
        except jax.errors.JaxRuntimeError as error:
            if not _is_compiler_fault(error):
                raise
            failed.add(form_of(given))
            _warn_of_fault(error)
            return fallback(*arguments, **named)

    return call


def compiled(lowered: Any, keep: Callable[[Any], Any] = lambda program: None) -> Any:
    """Compile it, and `keep` that. If XLA fails inside itself, use its other emitter instead."""
    try:
        program = lowered.compile()
    except jax.errors.JaxRuntimeError as error:
        if not _is_compiler_fault(error):
            raise
        _warn_of_fault(error)
        return lowered.compile(_xla.WITHOUT_FUSION_EMITTER)
    keep(program)
    return program


def shapes_from(function: Callable[..., Any], *arguments: Any) -> Any:
    """`jax.eval_shape`, without keeping the arguments alive for as long as the function is."""
    return jax.eval_shape(functools.partial(function), *arguments)


def form_of(tree: Any) -> Any:
    """The structure, shapes and dtypes, which are what `jit` tells arguments apart by."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(jax.typeof(x) if fits_jax(x) else type(x) for x in leaves)


def _is_compiler_fault(error: Exception) -> bool:
    # An exception in a Python callback is reported as internal too.
    return str(error).startswith("INTERNAL") and "callback" not in str(error).lower()


def _warn_of_fault(error: Exception) -> None:
    cause = str(error).partition("\n")[0]
    if cause not in _faults_reported:
        _faults_reported.add(cause)
        warn(
            "XLA failed inside itself, so jaxmoo compiles the program again without XLA's fusion "
            f"emitter. The results are right, but may come more slowly. XLA said: {cause}",
            RuntimeWarning,
        )
