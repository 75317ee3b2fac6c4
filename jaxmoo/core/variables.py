"""Variables as users think of them, and their place in the box that algorithms search."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoo.core.checks import InputError, check_count, check_flag, is_traced

CONTINUOUS, ORDERED, UNORDERED = 0, 1, 2  # what a coordinate's whole values mean

Shape = int | tuple[int, ...]


class Slot(NamedTuple):
    """How to read one variable from its coordinates. The bounds are not part of it."""

    path: tuple[str | int, ...]
    shape: tuple[int, ...]
    kind: str  # real, integer, binary or choice
    log: bool = False
    options: tuple[Any, ...] = ()

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path)) or "x"

    @property
    def levels(self) -> int:
        if self.kind == "real" or self.log:
            return CONTINUOUS
        return ORDERED if self.kind == "integer" else UNORDERED

    def decode(self, x: Any, xp: Any) -> Any:
        value = xp.exp(x) if self.log else x
        if self.kind == "real":
            return value
        whole = xp.round(xp.nan_to_num(value)).astype(int)
        if self.kind == "binary":
            return whole > 0
        if self.kind == "integer" or (xp is jnp and isinstance(self.options[0], str)):
            return whole
        return xp.asarray(self.options)[whole]

    def encode(self, value: Any, xp: Any) -> Any:
        value = xp.asarray(value)
        if value.shape[value.ndim - len(self.shape) :] != self.shape:
            raise InputError(f"{self.name} must end in the shape {self.shape}, not {value.shape}.")
        if self.options and isinstance(self.options[0], str) == (value.dtype.kind in "UO"):
            is_float = value.dtype.kind == "f"  # then it may have been rounded to float32
            given, options = value[..., None], xp.asarray(self.options)
            matches = xp.isclose(given, options, 1e-6, 0) if is_float else given == options
            if xp is np and not matches.any(-1).all():
                raise InputError(f"{self.name} must be among {self.options}, not {value}.")
            value = matches.argmax(-1)
        return xp.log(value.astype(float)) if self.log else value.astype(float)


class Variable:
    """A scalar, or an array of one kind."""

    lower: Any
    upper: Any
    slot: Slot

    def _declare(self, kind: str, lower: Any, upper: Any, shape: Shape, **how: Any) -> None:
        sizes = shape if isinstance(shape, Sequence) else (shape,)
        sizes = tuple(check_count("shape", size, 1) for size in sizes)
        try:
            self.lower, self.upper = (
                b if is_traced(b) else np.asarray(b, float) for b in (lower, upper)
            )
            sizes = np.broadcast_shapes(self.lower.shape, self.upper.shape, sizes)
        except (TypeError, ValueError):
            raise InputError(
                f"Bounds must be numbers that fit the shape {sizes}, not {lower!r} and {upper!r}."
            ) from None
        self.slot = Slot((), sizes, kind, **how)

    def box(self, name: str, dtype: Any) -> tuple[Any, Any]:
        """The bounds of its coordinates."""
        lower, upper, slot = self.lower, self.upper, self.slot
        xp = jnp if is_traced((lower, upper)) else np
        if xp is np:
            self._check_bounds(name, dtype)
        is_free, eps = lower < upper, float(np.finfo(dtype).eps)
        if slot.kind != "real":  # so that the end values have as much room as the others
            lower, upper = xp.where(is_free, lower - 0.5, lower), upper + xp.where(is_free, 0.5, 0)
        if slot.log:
            lower, upper = xp.log(lower), xp.log(upper)
        if slot.log or slot.kind != "real":  # so that rounding never leads out of the bounds
            ulps = 4 * eps * xp.maximum(xp.maximum(abs(lower), abs(upper)), 1)
            inset = xp.minimum(ulps, (upper - lower) / 2)
            lower, upper = lower + inset, upper - inset
        return xp.broadcast_to(lower, slot.shape).ravel(), xp.broadcast_to(
            upper, slot.shape
        ).ravel()

    def _check_bounds(self, name: str, dtype: Any) -> None:
        both = np.stack(np.broadcast_arrays(self.lower, self.upper))
        most = int(0.25 / np.finfo(dtype).eps) // 2
        rules = {
            "must be finite": np.isfinite(both),
            "must not have lower above upper": both[0] <= both[1],
            "must be above 0 for log=True": (both > 0) | (not self.slot.log),
        }
        if self.slot.kind != "real":
            rules["must be whole numbers"] = both == both.round()
            rules[f"must be within ±{most:,} in {np.dtype(dtype)}"] = abs(both) <= most
        for rule, holds in rules.items():
            if not holds.all():
                raise InputError(f"The bounds of {name} {rule}, but are {both[0]} and {both[1]}.")


class Real(Variable):
    """Any number between the bounds. With `log` each decade is searched alike."""

    def __init__(self, lower: Any, upper: Any, shape: Shape = (), *, log: bool = False) -> None:
        self._declare("real", lower, upper, shape, log=check_flag("log", log))


class Integer(Variable):
    """A whole number between the bounds, which are included."""

    def __init__(self, lower: Any, upper: Any, shape: Shape = (), *, log: bool = False) -> None:
        self._declare("integer", lower, upper, shape, log=check_flag("log", log))


class Binary(Variable):
    """False or true."""

    def __init__(self, shape: Shape = ()) -> None:
        self._declare("binary", 0, 1, shape)


class Choice(Variable):
    """One of some numbers or strings, in no order. JAX code gets a string as its index."""

    def __init__(self, options: Any, shape: Shape = ()) -> None:
        listed = options.tolist() if hasattr(options, "tolist") else options
        alike = isinstance(listed, list | tuple | range) and any(
            all(isinstance(option, kind) for option in listed) for kind in (str, numbers.Real)
        )
        if not alike or not listed:
            raise InputError(
                f"Choice takes a list of numbers or a list of strings, not {options!r}. For "
                "anything else, choose an index into your own table."
            )
        plain = tuple(np.asarray(listed).tolist())
        self._declare("choice", 0, len(plain) - 1, shape, options=plain)


@dataclasses.dataclass(frozen=True)
class Space:
    """A pytree of variables, laid out in a vector."""

    slots: tuple[Slot, ...]
    structure: Any = None  # without it, the paths give dictionaries and lists

    @classmethod
    def of(cls, variables: Any) -> tuple["Space", Any, Any]:
        """The space, and its lower and upper bounds."""
        leaves, structure = jax.tree.flatten_with_path(variables)
        slots, boxes = [], []
        for keys, variable in leaves:
            path = tuple(map(_plain_key, keys))
            if not isinstance(variable, Variable):
                raise InputError(
                    "variables must be a pytree of jaxmoo.Real, Integer, Binary and Choice, but "
                    f"{Slot(path, (), '').name} is {variable!r}."
                )
            slots.append(variable.slot._replace(path=path))
            boxes.append(variable.box(slots[-1].name, jnp.result_type(float)))
        if not slots:
            raise InputError("A problem needs at least one variable, but variables is empty.")
        join = jnp.concatenate if is_traced(boxes) else np.concatenate
        lower, upper = (join(side) for side in zip(*boxes, strict=True))
        return cls(tuple(slots), structure), lower, upper

    @property
    def levels(self) -> np.ndarray:
        """For each coordinate: CONTINUOUS, ORDERED or UNORDERED."""
        sizes = [math.prod(slot.shape) for slot in self.slots]
        return np.repeat(np.array([slot.levels for slot in self.slots], np.int32), sizes)

    def values(self, x: Any, xp: Any) -> list[Any]:
        """Each slot's, with the leading axes of x."""
        ends = itertools.accumulate((math.prod(slot.shape) for slot in self.slots), initial=0)
        return [
            slot.decode(x[..., start:end].reshape(x.shape[:-1] + slot.shape), xp)
            for slot, (start, end) in zip(self.slots, itertools.pairwise(ends), strict=True)
        ]

    def decode(self, x: Any, xp: Any = jnp) -> Any:
        values = self.values(x, xp)
        if self.structure is not None:
            return jax.tree.unflatten(self.structure, values)
        return _nest([(slot.path, value) for slot, value in zip(self.slots, values, strict=True)])

    def encode(self, variables: Any) -> Any:
        try:
            values = self.structure.flatten_up_to(variables)
        except ValueError:
            names = ", ".join(slot.name for slot in self.slots)
            raise InputError(f"Give the problem's variables, in their own form: {names}.") from None
        xp = jnp if is_traced(values) else np
        parts = []
        for slot, value in zip(self.slots, values, strict=True):
            part = slot.encode(value, xp)
            parts.append(part.reshape(*part.shape[: part.ndim - len(slot.shape)], -1))
        try:
            lead = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        except ValueError:
            raise InputError("The variables must all have the same number of points.") from None
        return xp.concatenate([xp.broadcast_to(p, lead + p.shape[-1:]) for p in parts], axis=-1)

    def columns(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """A named column for each scalar, from x of shape (points, n_var)."""
        return {
            slot.name + (str(list(index)) if index else ""): values[(slice(None), *index)]
            for slot, values in zip(self.slots, self.values(x, np), strict=True)
            for index in np.ndindex(slot.shape)
        }


def _plain_key(key: Any) -> str | int:
    if isinstance(key, jax.tree_util.SequenceKey):
        return key.idx
    return jax.tree_util.keystr((key,), simple=True)


def _nest(leaves: list[tuple[tuple[str | int, ...], Any]]) -> Any:
    if not leaves[0][0]:
        return leaves[0][1]
    children = {
        key: _nest([(path[1:], value) for path, value in group])
        for key, group in itertools.groupby(leaves, lambda leaf: leaf[0][0])
    }
    return list(children.values()) if list(children) == list(range(len(children))) else children
