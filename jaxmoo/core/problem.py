"""The problem to be minimised."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoo.core.checks import InputError, check_count, check_flag, check_rate, is_traced
from jaxmoo.core.functions import Function, Functions
from jaxmoo.core.masks import count
from jaxmoo.core.objectives import check_maximised, check_names, flipped
from jaxmoo.core.points import Evaluation
from jaxmoo.core.pytree import Pytree, static, unchecked_replace
from jaxmoo.core.random import check_key, typed_key
from jaxmoo.core.variables import Space


class Label(NamedTuple):
    """What a problem keeps of its own when it is padded into a stack."""

    name: str | None
    n_var: int
    n_ineq: int
    n_eq: int
    front: Callable[[int], Any] | None
    variables: Space | None
    objectives: tuple[str, ...] | None


class Problem(Pytree):
    """Objectives to minimise inside a box, with optional constraints.

    Each function takes one point, and `params` second if there are any. It returns an array, a
    sequence, a dictionary or a scalar, and `fn` may return `Values`. Inequalities hold where they
    are at most 0, and equalities where they are within `tolerance` of 0. A variable with equal
    bounds is fixed.

    Attributes:
        front: Takes n and gives n points of the Pareto front, if it is known.
        variables: In place of the bounds, a pytree of `Real`, `Integer`, `Binary` and `Choice`.
            The functions then take a point in that form.
        objectives: Their names. A dictionary from `fn` gives them too.
        maximise: The names or indices of objectives to maximise, or True for all.
        batched: Whether the functions take all the points of a batch, along a first axis.
        noisy: Whether the functions take a random key last.

    >>> problem = Problem(lambda x: [x[0], 1 - x[0] * x[1]], lower=[0, 0], upper=[1, 1])
    >>> problem.evaluate([0.5, 0.5]).f.tolist()
    [0.5, 0.75]
    """

    fn: Function = static(kw_only=False)
    lower: Any = None
    upper: Any = None
    inequalities: Function | None = static(default=None, kw_only=False)
    equalities: Function | None = static(default=None, kw_only=False)
    params: Any = None
    tolerance: Any = dataclasses.field(default=1e-4, kw_only=True)
    name: str | None = static(default=None)
    front: Callable[[int], Any] | None = static(default=None)
    variables: Any = static(default=None)
    objectives: Any = static(default=None)
    maximise: Any = static(default=())
    batched: bool = static(default=False)
    noisy: bool = static(default=False)
    n_obj: int = static(init=False)
    n_ineq: int = static(init=False)
    n_eq: int = static(init=False)
    _negated: tuple[int, ...] = static(default=())  # objectives that `evaluate` negates
    _levels: Any = dataclasses.field(init=False, default=None)  # None if no variable is discrete
    _members: tuple[Label, ...] = static(init=False, default=())

    def __post_init__(self) -> None:
        space, lower, upper = check_space(self.variables, self.lower, self.upper)
        tolerance = check_rate("tolerance", self.tolerance)
        if np.ndim(tolerance) != 0:
            raise InputError("tolerance must be one number. Scale the equalities to suit it.")
        flags = {name: check_flag(name, getattr(self, name)) for name in ("batched", "noisy")}
        levels = space.levels if space and space.levels.any() else None
        vars(self).update(flags, lower=lower, upper=upper, tolerance=tolerance, variables=space)
        vars(self).update(_levels=levels, _members=())

        (n_obj, n_ineq, n_eq), names = functions_of(self).inspect(lower, self.params)
        if n_obj == 0:
            raise InputError("The objective function must return at least one value.")
        names = check_names(names or self.objectives, n_obj)
        vars(self).update(n_obj=n_obj, n_ineq=n_ineq, n_eq=n_eq, objectives=names)
        vars(self).update(maximise=check_maximised(self.maximise, names, n_obj))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed."""
        stale: dict[str, Any] = {}
        if changes.get("variables") is not None:
            stale = {"lower": None, "upper": None}
        if self.objectives and "objectives" not in changes:  # a new fn may give another order
            stale["maximise"] = [self.objectives[j] for j in self.maximise]
        return super().replace(**stale | changes)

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

    def evaluate(self, x: Any, *, key: Array | None = None, mask: Any = None) -> Evaluation:
        """Evaluate points of shape (..., n_var). For a stack, the first axis is the problem.

        A noisy problem needs a `key`. A host problem skips the rows where `mask` is false.
        """
        x = jnp.asarray(self.encode(x) if isinstance(x, dict) else x, self.lower.dtype)
        if x.shape[-1:] != (self.n_var,):
            raise InputError(f"The problem has {self.n_var} variables, but x has shape {x.shape}.")
        if mask is not None and np.shape(mask) != x.shape[:-1]:
            raise InputError(f"mask must have shape {x.shape[:-1]}, not {np.shape(mask)}.")
        if self.noisy and key is None:
            raise InputError("The problem is noisy, so evaluate needs key=.")
        given = (anonymous(self), x, None if mask is None else jnp.asarray(mask, bool))
        key = check_key(key) if self.noisy else None
        if not self.is_stack:
            return _evaluate(*given, key)
        if x.ndim < 2 or len(x) != len(self.lower):
            raise InputError(
                f"The stack has {len(self.lower)} problems, so x needs a first axis of that "
                f"length, but has shape {x.shape}."
            )
        return jax.vmap(_evaluate, (0, 0, 0, None))(*given, key)

    def decode(self, x: Any) -> Any:
        """Points of shape (..., n_var) in the form of `variables`."""
        if self.variables is None:
            return x
        xp: Any = jnp if isinstance(x, Array) else np
        return self.variables.decode(xp.asarray(x), xp)

    def encode(self, variables: Any) -> Any:
        """The inverse of `decode`."""
        if self.variables is None and isinstance(variables, dict):
            raise InputError("The problem has no named variables, so give an array of points.")
        if self.variables is None:
            return variables
        x = self.variables.encode(variables)
        if is_traced((x, self.lower, self.upper)) or self.is_stack:
            return x
        # A logarithm's bounds are a hair inside the user's.
        box = np.array([self.lower, self.upper])
        inside, hair = np.clip(x, *box), 1e-6 * np.abs(box).max(0, initial=1)
        return np.where(np.abs(x - inside) <= hair, inside, x)

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        """`n` points on the Pareto front, in float64."""
        if self.front is None:
            raise InputError(f"No Pareto front is known for {self.name or 'this problem'}.")
        return flipped(np.asarray(self.front(check_count("n", n, 1)), float), self._negated)


def functions_of(problem: Problem) -> Functions:
    return Functions(*(getattr(problem, field.name) for field in dataclasses.fields(Functions)))


def anonymous(problem: Problem) -> Problem:
    """The problem without its names and front, which would each cost a compilation."""
    return unchecked_replace(problem, name=None, front=None, objectives=None, _members=())


def minimised(problem: Problem) -> Problem:
    """The problem as algorithms see it, with the objectives to maximise negated."""
    return unchecked_replace(problem, maximise=(), _negated=problem.maximise or problem._negated)


@jax.jit
def _evaluate(problem: Problem, x: Array, mask: Array | None, key: Array | None) -> Evaluation:
    rows = x.reshape(-1, problem.n_var)
    mask = jnp.ones(len(rows), bool) if mask is None else mask.ravel()
    key = None if key is None else typed_key(key)
    f, g, h = functions_of(problem)(rows, problem.params, key, mask)
    counts, before = (
        (f.shape[1], g.shape[1], h.shape[1]),
        (problem.n_obj, problem.n_ineq, problem.n_eq),
    )
    if counts != before:
        raise InputError(
            f"The functions gave {before} objectives, inequalities and equalities when the problem "
            f"was built, and now give {counts}. The counts must never change."
        )
    excess = jnp.abs(h) - jnp.asarray(problem.tolerance, h.dtype)
    violation = jnp.maximum(g, 0).sum(1) + jnp.maximum(excess, 0).sum(1)
    flat = Evaluation(flipped(f, problem._negated), g, h, violation)
    return jax.tree.map(lambda leaf: leaf.reshape(x.shape[:-1] + leaf.shape[1:]), flat)


def check_space(variables: Any, lower: Any, upper: Any) -> tuple[Space | None, Array, Array]:
    """The layout of any named variables, and the bounds of the coordinates."""
    if variables is not None and not isinstance(variables, Space):
        if lower is not None or upper is not None:
            raise InputError("Give lower and upper, or variables, and not both.")
        variables, lower, upper = Space.of(variables)
    if lower is None or upper is None or isinstance(lower, dict):
        raise InputError(
            "Give lower and upper with a number for each variable, or named variables, as in "
            "variables={'width': jaxmoo.Real(0, 1)}."
        )
    lower, upper = _check_bounds(lower, upper)
    if variables is not None and len(lower) != len(variables.levels):
        raise InputError("To change the bounds of named variables, give variables= again.")
    return variables, lower, upper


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
