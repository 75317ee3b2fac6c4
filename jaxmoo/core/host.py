"""Problems whose function is plain Python, and runs on the host between compiled steps."""

import collections
import contextlib
import dataclasses
import logging
import pickle
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoo.core.checks import InputError, check_count, check_flag, check_rate
from jaxmoo.core.functions import Columns, Function, Functions, Kernel, as_columns, names_in
from jaxmoo.core.problem import Problem, check_space
from jaxmoo.core.random import key_words
from jaxmoo.core.stack import Switch

_ANY_FAILURE = (Exception, SystemExit)


def host_problem(
    fn: Function,
    lower: Any = None,
    upper: Any = None,
    *,
    executor: Executor | None = None,
    timeout: float | None = None,
    n_obj: int | None = None,
    n_ineq: int = 0,
    n_eq: int = 0,
    **options: Any,
) -> Problem:
    """A problem from any Python function, which gets NumPy arrays and only the live points.

    Args:
        fn: As for `Problem`. It gives any constraints in `Values`. If `noisy`, it takes a
            `numpy.random.Generator` last. A call that raises is a failed point.
        executor: Any `concurrent.futures` executor. Without one, calls take turns.
        timeout: Seconds after which a call is abandoned, and is a failed point.
        n_obj: With `n_ineq` and `n_eq`, the counts. Otherwise one call at the centre finds them.
        options: `variables`, `params`, `objectives`, `maximise`, `batched`, `noisy` and the rest.

    >>> host_problem(lambda x: [x[0], float(np.cos(x[0]))], [0], [1]).n_obj
    2
    """
    if not callable(fn):
        raise InputError(f"The objective function must be one callable, not {fn!r}.")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    if isinstance(executor, ProcessPoolExecutor):
        _check_picklable(fn)
    seconds = None if timeout is None else check_rate("timeout", timeout, positive=True)
    host = _Host(fn, executor, seconds)
    space, lower, upper = check_space(options.pop("variables", None), lower, upper)
    if n_obj is not None:
        counts = {"n_obj": n_obj, "n_ineq": n_ineq, "n_eq": n_eq}
        host.counts = tuple(check_count(name, n, name == "n_obj") for name, n in counts.items())
    elif n_ineq or n_eq:
        raise InputError("Give n_obj along with n_ineq and n_eq, or leave all three out.")
    else:
        flags = (check_flag(name, options.get(name, False)) for name in ("batched", "noisy"))
        centre = (np.asarray(lower, float) + np.asarray(upper, float)) / 2
        host.probe(Functions(host, None, None, space, *flags), centre, options.get("params"))
    return Problem(host, lower, upper, variables=space, **options)


def _check_picklable(fn: Function) -> None:
    try:
        pickle.dumps(fn)
    except Exception as error:
        raise InputError(
            f"A process pool cannot receive the function ({error}). Define it with `def` at the "
            "top level of a module, and not as a lambda or inside another function."
        ) from None


@dataclasses.dataclass
class Log:
    """What went wrong on the host during one call of `minimize`."""

    causes: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    mistake: InputError | None = None  # which ends the calls

    def report(self, result: Any) -> None:
        if self.mistake is not None:
            error = InputError(f"{self.mistake} This error's `result` has what was found before.")
            vars(error)["result"] = result
            raise error
        if self.causes:
            common = "; ".join(f"{n} × {cause}" for cause, n in self.causes.most_common(3))
            text = f"{self.causes.total()} calls on the host failed. The commonest: {common}"
            warnings.warn(text, RuntimeWarning, stacklevel=3)


@contextlib.contextmanager
def watching(problems: list[Problem]) -> Iterator[Log]:
    log, hosts = Log(), {host for problem in problems for host in hosts_in(problem.fn)}
    for host in hosts:
        host.log = log
    try:
        yield log
    finally:
        for host in hosts:
            host.log = None


def hosts_in(fn: Any) -> list["_Host"]:
    if isinstance(fn, Switch):
        return [host for own, _ in fn.branches for host in hosts_in(own.fn)]
    return [fn] if isinstance(fn, _Host) else []


class _Host(Kernel):
    def __init__(self, fn: Function, executor: Executor | None, timeout: float | None) -> None:
        self.fn = fn if timeout is None else partial(_within, timeout, fn)
        self.executor = executor
        self.counts: tuple[int, ...] = ()
        self.log: Log | None = None
        self.kinds_told: set[type] = set()
        self.turn = threading.Lock()  # several runs may call at once

    def probe(self, how: Functions, x: np.ndarray, params: Any) -> None:
        (call,) = self._submit(how, x[None], jax.device_get(params), np.zeros(2, np.uint32))
        try:
            output = call.result()
        except _ANY_FAILURE as error:
            raise InputError(
                f"The function failed at the centre of the box, with {_describe(error)}. Mend it, "
                "or give n_obj, and any n_ineq and n_eq, so that this call is not needed."
            ) from error
        self.names = names_in(output)
        self.counts = tuple(part.shape[-1] for part in _read(output, (1,) * how.batched))

    def __call__(self, how: Functions, x: Array, params: Any, key: Any, mask: Array) -> Columns:
        # Floats travel as words, since JAX's callback thread may not have float64 turned on.
        leaves, structure = jax.tree.flatten((x, jax.tree.map(jnp.asarray, params)))
        forms = [(leaf.dtype, leaf.shape) for leaf in leaves]
        values = jax.ShapeDtypeStruct((len(x), sum(self.counts)), x.dtype)

        def on_host(words: list[Any], key: Any, mask: Any) -> np.ndarray:
            given = (
                np.array(w).reshape(-1).view(d).reshape(s)
                for w, (d, s) in zip(words, forms, strict=True)
            )
            x, params = jax.tree.unflatten(structure, given)
            mask, found = np.asarray(mask), np.full(values.shape, np.nan, values.dtype)
            with np.errstate(over="ignore"):
                found[mask] = self._evaluate(how, x[mask].astype(float), params, key)
            return found.view(np.uint32).reshape(shape.shape)

        shape = jax.eval_shape(_as_words, values)
        given = (list(map(_as_words, leaves)), None if key is None else key_words(key), mask)
        words = jax.pure_callback(on_host, shape, *given, vmap_method="sequential")
        found = words if words.dtype == x.dtype else lax.bitcast_convert_type(words, x.dtype)
        f, g, h = jnp.split(found, np.cumsum(self.counts[:2]), axis=1)
        return f, g, h

    def _evaluate(self, how: Functions, x: np.ndarray, params: Any, key: Any) -> np.ndarray:
        found = np.full((len(x), sum(self.counts)), np.nan)
        if len(x) == 0 or (self.log and self.log.mistake):
            return found
        for i, call in enumerate(self._submit(how, x, params, key)):
            try:
                output = call.result()
            except _ANY_FAILURE as error:
                self._tell(error)
                continue
            try:
                found[slice(None) if how.batched else i] = self._checked(output, how, len(x))
            except InputError as error:
                self._tell(error, is_mistake=True)
        return found

    def _submit(self, how: Functions, x: np.ndarray, params: Any, key: Any) -> list[Future[Any]]:
        def call(row: int, x: np.ndarray) -> Future[Any]:
            point = x if how.variables is None else _plain(how.variables.decode(x, np))
            extras = [] if params is None else [params]
            extras += [np.random.default_rng([*np.asarray(key), row])] if how.noisy else []
            done: Future[Any] = Future()
            try:
                if self.executor is not None:
                    return self.executor.submit(self.fn, point, *extras)
                with self.turn:
                    done.set_result(self.fn(point, *extras))
            except _ANY_FAILURE as error:
                done.set_exception(error)
            return done

        return [call(row, own) for row, own in enumerate([x] if how.batched else x)]

    def _checked(self, output: Any, how: Functions, rows: int) -> np.ndarray | float:
        if output is None or (isinstance(output, float) and not np.isfinite(output)):
            return np.nan  # the function's own way to say that it failed
        columns = _read(output, (rows,) * how.batched)
        if (counts := tuple(part.shape[-1] for part in columns)) != self.counts:
            raise InputError(
                f"The function must always give {self.counts} objectives, inequalities and "
                f"equalities, but gave {counts}. Constraints go in jaxmoo.Values."
            )
        if self.names and names_in(output) != self.names:
            raise InputError(f"The function must always give {self.names}, in that order.")
        return np.concatenate(columns, axis=-1)

    def _tell(self, error: BaseException, is_mistake: bool = False) -> None:
        with self.turn:
            if self.log and is_mistake and isinstance(error, InputError):
                self.log.mistake = error
                return
            if self.log:
                self.log.causes[_describe(error)] += 1
            is_new = type(error) not in self.kinds_told
            self.kinds_told.add(type(error))
        if is_new:
            logging.getLogger("jaxmoo").warning("A point failed with %s", _describe(error))


def _as_words(values: Array) -> Array:
    return lax.bitcast_convert_type(values, jnp.uint32) if values.dtype.itemsize >= 4 else values


def _plain(variables: Any) -> Any:
    return jax.tree.map(lambda value: value if np.ndim(value) else value.item(), variables)


def _read(output: Any, rows: tuple[int, ...]) -> Columns:
    try:
        return as_columns(output, rows, float, np)
    except InputError as error:
        raise InputError(f"The function {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"The function must return real numbers, not {output!r}.") from None


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:200]


def _within(seconds: float, fn: Function, *arguments: Any) -> Any:
    """It runs in the worker, so that time in a queue does not count, and the worker is freed."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(fn(*arguments))
        except _ANY_FAILURE as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(seconds)
    if not outcome.done():
        raise TimeoutError(f"no answer in {seconds:g} s")
    return outcome.result()
