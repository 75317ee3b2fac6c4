"""How users' functions are called, and what is said when they cannot be."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoo.core.checks import InputError
from jaxmoo.core.variables import Space

Function = Callable[..., Any]
Columns = tuple[Array, Array, Array]  # objectives, inequalities and equalities

ROLES = ("objective function", "inequalities", "equalities")
_TRIAL_ROWS = 17  # unlike the usual counts of values, so that swapped axes are noticed
_ON_THE_HOST = "To run it as it is, use jaxmoo.host_problem, or wrap it in jax.pure_callback."


class Values(NamedTuple):
    """What a function returns if it gives objectives and constraints together."""

    objectives: Any
    inequalities: Any = ()
    equalities: Any = ()


class Kernel:
    """Stands in for a function, and evaluates a whole batch in its own way."""

    names: tuple[str, ...] | None = None  # of the objectives

    def __call__(self, how: "Functions", x: Array, params: Any, key: Any, mask: Array) -> Columns:
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class Functions:
    """The part of a problem that is compiled."""

    fn: Function
    inequalities: Function | None
    equalities: Function | None
    variables: Space | None
    batched: bool
    noisy: bool

    def __call__(self, x: Array, params: Any, key: Any, mask: Array) -> Columns:
        """For x of shape (rows, n_var)."""
        parts = [self._call(role, x, params, key, mask, []) for role in self._roles]
        f, g, h = (jnp.hstack(columns) for columns in zip(*parts, strict=True))
        return f, g, h

    def inspect(self, lower: Array, params: Any) -> tuple[list[int], tuple[str, ...] | None]:
        """The counts of objectives and constraints, and any names. Nothing is compiled."""
        x = jax.ShapeDtypeStruct((_TRIAL_ROWS, len(lower)), lower.dtype)
        counts, names = np.zeros(3, int), list[tuple[str, ...] | None]()
        for role in self._roles:
            if not callable(self._function(role)):
                given = self._function(role)
                raise InputError(f"The {ROLES[role]} must be one callable, not {given!r}.")

            def trial(x: Array, params: Any, role: int = role) -> Columns:
                key = jax.random.key(0) if self.noisy else None
                return self._call(role, x, params, key, jnp.ones(len(x), bool), names)

            with _explained(ROLES[role], self._arguments(len(lower), params)), _checked_indices():
                counts += [part.shape[1] for part in jax.eval_shape(trial, x, params)]
        return counts.tolist(), names[0]

    @property
    def _roles(self) -> list[int]:
        return [role for role in range(3) if role == 0 or self._function(role) is not None]

    def _function(self, role: int) -> Any:
        return (self.fn, self.inequalities, self.equalities)[role]

    def _call(
        self, role: int, x: Array, params: Any, key: Any, mask: Array, names: list[Any]
    ) -> Columns:
        function = self._function(role)
        if isinstance(function, Kernel):
            names.append(function.names)
            return function(self, x, params, key, mask)

        def at(x: Array, key: Any) -> Columns:
            point = x if self.variables is None else self.variables.decode(x)
            output = function(point, *(extra for extra in (params, key) if extra is not None))
            if role and isinstance(output, Values):
                raise InputError("must not return jaxmoo.Values, as only the first function may.")
            names.append(names_in(output))
            values = Values(())._replace(**{ROLES[role]: output}) if role else output
            return as_columns(values, x.shape[:-1], x.dtype, jnp)

        if self.batched:
            return at(x, key)
        return jax.vmap(at)(x, None if key is None else jax.random.split(key, len(x)))

    def _arguments(self, n_var: int, params: Any) -> str:
        given = ["x", *["params"] * (params is not None), *["a key"] * self.noisy]
        if self.variables is not None:
            return f"{' and '.join(given)}, x in the form of `variables`"
        shape = (_TRIAL_ROWS, n_var) if self.batched else (n_var,)
        return f"{' and '.join(given)}, x of shape {shape}"


def names_in(output: Any) -> tuple[str, ...] | None:
    objectives = output.objectives if isinstance(output, Values) else output
    return tuple(map(str, objectives)) if isinstance(objectives, dict) else None


def as_columns(output: Any, rows: tuple[int, ...], dtype: Any, xp: Any) -> Columns:
    """A function's output as three arrays of shape (*rows, count)."""

    def column(part: Any) -> Any:
        if part is None or isinstance(part, dict | str) or xp.iscomplexobj(part):
            raise InputError(f"must return real numbers, not {part!r}.")
        part = xp.asarray(part, dtype)
        if part.shape[: len(rows)] == rows and part.ndim <= len(rows) + 1:
            return part if part.ndim > len(rows) else part[..., None]
        if rows:
            raise InputError(
                f"must return a row for each of the {rows[0]} points that it is given, as "
                f"batched=True, and not shape {part.shape}."
            )
        raise InputError(
            f"must take one point and return a scalar or a vector, not shape {part.shape}."
        )

    def joined(given: Any) -> Any:
        parts = list(given.values()) if isinstance(given, dict) else given
        parts = parts if isinstance(parts, list | tuple) else [parts]
        return xp.concatenate([xp.zeros((*rows, 0), dtype), *map(column, parts)], axis=-1)

    f, g, h = output if isinstance(output, Values) else Values(output)
    return joined(f), joined(() if g is None else g), joined(() if h is None else h)


@contextlib.contextmanager
def _checked_indices() -> Iterator[None]:
    """Otherwise JAX takes x[5] of three variables for x[2]. The setting has no public context."""
    before = jax.config.values["jax_check_static_indices"]
    jax.config.update("jax_check_static_indices", True)
    try:
        yield
    finally:
        jax.config.update("jax_check_static_indices", before)


@contextlib.contextmanager
def _explained(role: str, arguments: str) -> Iterator[None]:
    needs_jax_numpy = InputError(
        f"The {role} cannot be compiled: x goes to NumPy, `math` or `float`, or decides a shape. "
        f"Use jax.numpy (jnp) instead, with arrays of fixed shape. {_ON_THE_HOST}"
    )
    try:
        yield
    except InputError as error:
        raise InputError(f"The {role} {error}") from None
    except jax.errors.TracerBoolConversionError as error:
        raise InputError(
            f"The {role} cannot be compiled: a Python `if`, `while`, `min` or `max` depends on "
            f"x. Use jnp.where, jnp.minimum, jnp.maximum or jax.lax.cond. {_ON_THE_HOST}"
        ) from error
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise needs_jax_numpy from error
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        # NumPy hides the cause when a traced value is assigned into one of its arrays.
        if isinstance(error.__cause__, jax.errors.JAXTypeError):
            raise needs_jax_numpy from error
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"The {role} failed when called with {arguments}. {cause}") from error
