"""The problem to be minimised."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoo.core.checks import InputError, check_count, check_rate, is_traced
from jaxmoo.core.masks import count
from jaxmoo.core.points import Evaluation
from jaxmoo.core.pytree import Pytree, static, unchecked_replace

Function = Callable[..., Any]

_ON_THE_HOST = "To run it on the host as it is, wrap it in jax.pure_callback."


class Label(NamedTuple):
    """What a problem keeps of its own when it is padded into a stack."""

    name: str | None
    n_var: int
    n_ineq: int
    n_eq: int
    front: Callable[[int], Any] | None


class Problem(Pytree):
    """Objectives to minimise inside a box, with optional constraints.

    Each function takes one point, and `params` second if there are any. It returns an array, a
    sequence or a scalar. Inequalities hold where they are at most 0, and equalities where they
    are within `tolerance` of 0. A variable with equal bounds is fixed. `front(n)` gives n points
    of the Pareto front, if it is known.

    >>> problem = Problem(lambda x: [x[0], 1 - x[0] * x[1]], lower=[0, 0], upper=[1, 1])
    >>> problem.evaluate([0.5, 0.5]).f.tolist()
    [0.5, 0.75]
    """

    fn: Function = static(kw_only=False)
    lower: Any = dataclasses.field()
    upper: Any = dataclasses.field()
    inequalities: Function | None = static(default=None, kw_only=False)
    equalities: Function | None = static(default=None, kw_only=False)
    params: Any = None
    tolerance: Any = dataclasses.field(default=1e-4, kw_only=True)
    name: str | None = static(default=None)
    front: Callable[[int], Any] | None = static(default=None)
    n_obj: int = static(init=False)
    n_ineq: int = static(init=False)
    n_eq: int = static(init=False)
    _members: tuple[Label, ...] = static(init=False, default=())

    def __post_init__(self) -> None:
        lower, upper = _check_bounds(self.lower, self.upper)
        tolerance = check_rate("tolerance", self.tolerance)
        if np.ndim(tolerance) != 0:
            raise InputError("tolerance must be one number. Scale the equalities to suit it.")
        vars(self).update(lower=lower, upper=upper, tolerance=tolerance, _members=())
        vars(self).update(
            n_obj=self._count_outputs("objective function", self.fn),
            n_ineq=self._count_outputs("inequalities", self.inequalities),
            n_eq=self._count_outputs("equalities", self.equalities),
        )
        if self.n_obj == 0:
            raise InputError("The objective function must return at least one value.")

    @property
    def n_var(self) -> int:
        return self.lower.shape[-1]

    @property
    def n_free(self) -> Array:
        """The number of variables that are not fixed."""
        return count(self.upper > self.lower)

    @property
    def is_stack(self) -> bool:
        """Whether every leaf has a leading problem axis."""
        return self.lower.ndim == 2

    def evaluate(self, x: Any) -> Evaluation:
        """Evaluate points of shape (..., n_var). For a stack, the first axis is the problem."""
        x = jnp.asarray(x, self.lower.dtype)
        if x.shape[-1:] != (self.n_var,):
            raise InputError(f"The problem has {self.n_var} variables, but x has shape {x.shape}.")
        if not self.is_stack:
            return _evaluate(anonymous(self), x)
        if x.ndim < 2 or len(x) != len(self.lower):
            raise InputError(
                f"The stack has {len(self.lower)} problems, so x needs a first axis of that "
                f"length, but has shape {x.shape}."
            )
        return jax.vmap(_evaluate)(anonymous(self), x)

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        """`n` points on the Pareto front, in float64."""
        if self.front is None:
            raise InputError(f"No Pareto front is known for {self.name or 'this problem'}.")
        return np.asarray(self.front(check_count("n", n, 1)), float)

    def _count_outputs(self, role: str, function: Function | None) -> int:
        if function is None and role != "objective function":
            return 0
        if not callable(function):
            raise InputError(f"The {role} must be one callable, not {function!r}.")
        x = jax.ShapeDtypeStruct(self.lower.shape, self.lower.dtype)
        try:
            return len(jax.eval_shape(lambda *args: call(function, *args), x, self.params))
        except InputError as error:
            raise InputError(f"The {role} {error}") from None
        except jax.errors.TracerBoolConversionError as error:
            raise InputError(
                f"The {role} cannot be compiled: a Python `if`, `while`, `min` or `max` depends on "
                f"x. Use jnp.where, jnp.minimum, jnp.maximum or jax.lax.cond. {_ON_THE_HOST}"
            ) from error
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(_needs_jax_numpy(role)) from error
        except (TypeError, ValueError) as error:
            # NumPy hides the cause when a traced value is assigned into one of its arrays.
            if isinstance(error.__cause__, jax.errors.JAXTypeError):
                raise InputError(_needs_jax_numpy(role)) from error
            arguments = "x" if self.params is None else "x and params"
            raise InputError(
                f"The {role} failed when called with {arguments}, x of shape {x.shape}: {error}"
            ) from error


def _needs_jax_numpy(role: str) -> str:
    return (
        f"The {role} cannot be compiled: x goes to NumPy, `math` or `float`, or decides a shape. "
        f"Use jax.numpy (jnp) instead, with arrays of fixed shape. {_ON_THE_HOST}"
    )


def call(function: Function | None, x: Array, params: Any) -> Array:
    """A user's function at one point, as a vector."""
    if function is None:
        return jnp.zeros(0, x.dtype)
    output = function(x) if params is None else function(x, params)
    parts = output if isinstance(output, list | tuple) else [output]
    vectors = [jnp.zeros(0, x.dtype)]
    for part in parts:
        if part is None or isinstance(part, dict | str) or jnp.iscomplexobj(part):
            raise InputError(f"must return real numbers, not {part!r}.")
        vectors.append(jnp.atleast_1d(jnp.asarray(part, x.dtype)))
        if vectors[-1].ndim > 1:
            raise InputError(
                f"must take one point and return a scalar or a vector, not shape "
                f"{vectors[-1].shape}."
            )
    return jnp.concatenate(vectors)


def anonymous(problem: Problem) -> Problem:
    """The problem without its name and front, which would each cost a compilation."""
    return unchecked_replace(problem, name=None, front=None, _members=())


@jax.jit
def _evaluate(problem: Problem, x: Array) -> Evaluation:
    def at(point: Array) -> Evaluation:
        functions = (problem.fn, problem.inequalities, problem.equalities)
        f, g, h = (call(function, point, problem.params) for function in functions)
        excess = jnp.abs(h) - jnp.asarray(problem.tolerance, h.dtype)
        return Evaluation(f, g, h, jnp.maximum(g, 0).sum() + jnp.maximum(excess, 0).sum())

    flat = jax.vmap(at)(x.reshape(-1, problem.n_var))
    return jax.tree.map(lambda leaf: leaf.reshape(x.shape[:-1] + leaf.shape[1:]), flat)


def _check_bounds(lower: Any, upper: Any) -> tuple[Array, Array]:
    # Constants are checked even where the problem is built inside the caller's `jit`.
    with jax.ensure_compile_time_eval():
        lower, upper = _as_floats("lower", lower), _as_floats("upper", upper)
        if lower.ndim == upper.ndim == 1 and len(lower) != len(upper):
            raise InputError(
                f"lower has {len(lower)} values and upper has {len(upper)}, so variable "
                f"{min(len(lower), len(upper))} lacks a bound."
            )
        dtype = jnp.float64 if jnp.float64 in (lower.dtype, upper.dtype) else jnp.float32
        lower, upper = jnp.broadcast_arrays(
            *jnp.atleast_1d(lower.astype(dtype), upper.astype(dtype))
        )
    if len(lower) == 0:
        raise InputError("A problem needs at least one variable, but the bounds are empty.")
    if not is_traced((lower, upper)):
        low, high = np.asarray(lower), np.asarray(upper)
        with np.errstate(all="ignore"):
            faults = {
                f"Bounds and their range must be finite in {low.dtype}": ~np.isfinite(high - low),
                "lower must not exceed upper": low > high,
            }
        for rule, broken in faults.items():
            if broken.any():
                i = broken.argmax()
                raise InputError(f"{rule}, but variable {i} has [{low[i]:g}, {high[i]:g}].")
    return lower, upper


def _as_floats(name: str, bound: Any) -> Array:
    try:
        keep_float32 = getattr(bound, "dtype", None) == np.float32
        with np.errstate(over="ignore"):
            values = jnp.asarray(
                bound if is_traced(bound) else np.asarray(bound, float),
                jnp.float32 if keep_float32 else float,
            )
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a sequence of numbers, not {bound!r}.") from None
    if values.ndim > 1:
        raise InputError(f"{name} must have one value for each variable, not shape {values.shape}.")
    return values
