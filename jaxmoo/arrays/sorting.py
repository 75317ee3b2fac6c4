"""Stable sorting by several keys, runs of equal keys, and finding the least few."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import indices, invert, take
from jaxmoo.arrays.platforms import by_platform

# XLA's CPU sort calls a comparator for each pair. Up to here, counting all pairs is faster.
_COUNTING_LIMIT = 1536
_BLOCK = 8
_MOST_IN_ONE_PASS = 5


def argsort(*keys: Array) -> Array:
    """The order by the first key, then the second, and so on, then by index.

    No key may be NaN, or the greatest integer of its type.
    """
    integers = map(as_integers, keys)
    if len(keys[0]) > _COUNTING_LIMIT:
        return _by_sorting(*integers)
    return by_platform(*integers, cpu=_by_counting, gpu=_by_sorting)


def sort_by(keys: Sequence[Array], *columns: Array) -> list[Array]:
    """The keys and then the columns, all in the order of `argsort(*keys)`."""

    def by_gathering() -> list[Array]:
        return take([*keys, *columns], argsort(*keys))

    def all_together() -> list[Array]:
        return list(lax.sort([*keys, *columns], num_keys=len(keys), is_stable=True))

    return by_platform(cpu=by_gathering, gpu=all_together)


def unsorted(rows: Array, values: Array) -> Array:
    """Each value back in its row. The rows are a permutation."""
    return values.at[rows].set(
        values, unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False
    )


def previous(values: Array) -> Array:
    """For each value the one before it. The first gets 0."""
    return lax.pad(values, values.dtype.type(0), [(1, -1, 0)])


def following(values: Array) -> Array:
    """For each value the one after it. The last gets 0."""
    return lax.pad(values, values.dtype.type(0), [(-1, 1, 0)])


def running_minimum(integers: Array, reverse: bool = False) -> Array:
    """The least of each integer and all before it, or with `reverse`, all after it."""

    def one_by_one() -> Array:
        # XLA makes one kernel of so small a loop, and `cummin` takes it several.
        step = lambda least, value: (lax.min(least, value),) * 2  # noqa: E731
        return lax.scan(step, integers[-1 if reverse else 0], integers, reverse=reverse)[1]

    return by_platform(cpu=one_by_one, gpu=lambda: lax.cummin(integers, reverse=reverse))


def first_of_run(continues: Array) -> Array:
    """Where each row's run begins, given which rows continue the run of the row before."""
    return -running_minimum(jnp.where(continues, 0, -indices(len(continues))))


def last_of_run(is_continued: Array) -> Array:
    """Where each row's run ends, given which rows have the next row in their run."""
    size = len(is_continued)
    return running_minimum(jnp.where(is_continued, size - 1, indices(size)), reverse=True)


def least_few(values: Array, count: int) -> Array:
    """(rows, count): the least integers of each row, in rising order.

    If `count` is above 5, a row's values must be distinct, apart from the type's greatest.
    """
    last = jnp.array(jnp.iinfo(values.dtype).max, values.dtype)
    if count > _MOST_IN_ONE_PASS:

        def next_least(least: Array, _: None) -> tuple[Array, Array]:
            return jnp.where(values > least[:, None], values, last).min(1), least

        def one_by_one() -> Array:
            return lax.scan(next_least, values.min(1), length=count)[1].T

        def at_once() -> Array:
            missing = max(count - values.shape[1], 0)
            return jnp.pad(
                jnp.sort(values)[:, :count], [(0, 0), (0, missing)], constant_values=last
            )

        return by_platform(cpu=one_by_one, gpu=at_once)

    def merge(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[Array, ...]:
        def place(i: int) -> Array:
            mixed = (jnp.maximum(a[j], b[i - 1 - j]) for j in range(i))
            return functools.reduce(jnp.minimum, mixed, jnp.minimum(a[i], b[i]))

        return tuple(map(place, range(count)))

    def in_one_pass(values: Array) -> Array:
        lists = (values, *[jnp.full_like(values, last)] * (count - 1))
        return jnp.stack(lax.reduce(lists, (last,) * count, merge, (1,)), axis=1)

    return isolated(in_one_pass, values)


def _by_sorting(*keys: Array) -> Array:
    return lax.sort((*keys, indices(len(keys[0]))), num_keys=len(keys), is_stable=True)[-1]


def _by_counting(*keys: Array) -> Array:
    return invert(isolated(_count_before, *keys))


def _count_before(*keys: Array) -> Array:
    """How many rows come before each row. A few rows at a time are compared with all."""
    size = len(keys[0])
    places, block = indices(size), min(_BLOCK, size)
    padded = [jnp.pad(k, (0, -size % block), constant_values=jnp.iinfo(k.dtype).max) for k in keys]
    blocks = [key.reshape(-1, block) for key in padded]

    def count_block(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        number, total = carry
        for row in range(block):
            before, place = number * block + row < places, (number, jnp.int32(row))
            for key, table in zip(keys[::-1], blocks[::-1], strict=True):
                # Read each value by itself, to avoid a fault in XLA. It turns a slice that is used
                # twice into a function, and can give a mapped and an unmapped one the same name.
                value = lax.dynamic_slice(table, place, (1, 1), allow_negative_indices=False)[0, 0]
                # Between integers, a < b + 1 is a <= b: the later keys decide a tie.
                before = value < key + before.astype(key.dtype)
            total += before.astype(jnp.int32)
        return number + 1, total

    start = (jnp.int32(0), jnp.zeros_like(places))
    return lax.while_loop(lambda carry: carry[0] < len(blocks[0]), count_block, start)[1]


def as_integers(key: Array) -> Array:
    """Integers in the same order as the key, and below the greatest of their type."""
    if not jnp.issubdtype(key.dtype, jnp.floating):
        return key
    integer = jnp.int64 if key.dtype == jnp.float64 else jnp.int32
    magnitude = lax.bitcast_convert_type(jnp.abs(key), integer)
    return jnp.where(key < 0, -magnitude, magnitude)
