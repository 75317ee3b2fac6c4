"""The ranges by which objectives are divided.

A function that cannot give a value often gives a huge one instead. A range that took in such a
penalty would hide every difference between the other points.
"""

import functools
import math
import operator

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.control import where_rare
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import count, extent
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.pareto.points import Points

_RATE = 0.05  # of the logarithm, in a generation
_MOST_RATIO = 4.0  # of the population's range to the current one, as far as it is followed
_GAP = 10.0  # the least ratio of a penalty to the values below it
_LEAST_SUPPORT = 4  # values just below a gap, for it to count
_ODDS = 1e12  # among k uniform values, a gap of ratio r above them has a chance of r ** -k
_PLATEAU = 0.8  # penalties of one level are at least this share of their greatest
_TIE = 0.01  # of a range


def unpenalised_extent(f: Array, mask: Array) -> tuple[Array, Array]:
    """The `extent` of a front, without penalties: values that lie together far above the rest.

    High values that are spread out are kept. They may be the ordinary part of a front that has
    many other points on one boundary.
    """
    least, greatest = extent(f, mask)
    return least, jnp.minimum(greatest, ceiling(f, mask, 1))


def ceiling(f: Array, mask: Array, factor: float = _GAP / 2) -> Array:
    """For each objective, a value in the gap below its penalties, or infinity if it has none.

    It is `factor` times as far from the least value as the greatest of the others.
    """
    least, greatest = extent(f, mask)
    below = _below_penalties(f, mask, least, greatest, _PLATEAU)
    return jnp.where(below < greatest, below + (factor - 1) * (below - least), jnp.inf)


def capped(f: Array, mask: Array) -> Array:
    """A front's objectives, with each penalty lowered to the greatest of the other values."""
    return isolated(lambda f, mask: jnp.minimum(f, ceiling(f, mask, 1)[None]), f, mask)


def follow_ranges(old: Array, population: Points, ideal: Array, inner: Array) -> Array:
    """Move each objective's range towards the population's, for MOEA/D.

    A range is 0 until it is known, and is stored negated if its first estimate left out a penalty.

    It moves slowly for two reasons. Each change shifts the optimum of every subproblem. And if the
    population has contracted to one end of the front, the old ranges are what spreads it again. For
    the same reason, only a value far beyond the range can count as a penalty.

    Only `inner` members count, if there are any. The others have a zero weight for some objective,
    which can therefore be arbitrarily large.
    """
    f, inner, size = population.f, inner & population.valid, jnp.abs(old)
    members = jnp.where(inner.any(), inner, population.valid)
    greatest = extent(f, members)[1]
    far = greatest - ideal > _GAP * size

    def without_penalties(greatest: Array) -> Array:
        below = _below_penalties(f, members, ideal, greatest, 1 / _GAP)
        # While nearly all share one value, too few are left to tell whether it is a penalty.
        tied = jnp.abs(f.T - below[:, None]) <= _TIE * (below - ideal)[:, None]
        mostly_tied = jnp.where(members[None], jnp.where(tied, 1, -3), 0).sum(1) > 0
        return jnp.where((old == 0) & mostly_tied, ideal, below)

    top = where_rare(far, without_penalties, greatest)
    new = top - ideal
    followed = old * jnp.clip(new / size, 1 / _MOST_RATIO, _MOST_RATIO) ** _RATE
    ranges = jnp.where(old != 0, followed, jnp.where(top < greatest, -new, new))
    usable = (new > 0) & (jnp.abs(ranges) > jnp.finfo(old.dtype).tiny) & jnp.isfinite(ranges)
    return jnp.where(usable, ranges, old)


def least_unpenalised(points: Points, ideal: Array, ranges: Array) -> Array:
    """Each objective's least value, without the points that `follow_ranges` found penalised.

    Their other objectives could set an ideal point that no ordinary point comes near.
    """
    penalised = (ranges < 0)[None] & (points.f - ideal[None] > -_GAP * ranges[None])
    in_any = functools.reduce(operator.or_, jnp.unstack(penalised, axis=1))
    return extent(points.f, points.valid & ~in_any)[0]


def _below_penalties(f: Array, mask: Array, least: Array, greatest: Array, step: float) -> Array:
    """For each objective, the value under the lowest gap that is too wide to be chance.

    Heights are measured from `least`. The walk goes down from `greatest`, each time to the next
    height below `step` times the last, for as long as that is a factor of `_GAP` lower.
    """
    given = (f, mask, least, greatest, step)
    return by_platform(cpu=lambda: _by_walking(*given), gpu=lambda: _by_sorting(*given))


def _by_walking(f: Array, mask: Array, least: Array, greatest: Array, step: float) -> Array:
    def heights() -> Array:
        return jnp.where(mask[None], f.T - least[:, None], -1)

    def next_below(level: Array) -> Array:
        below = jnp.where(heights() < step * level[:, None], heights(), 0).max(1)
        return jnp.where(_GAP * below < level, below, 0)

    def descend(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        level, found = carry
        under = mask[None] & (heights() <= level[:, None])
        gap = jnp.where(under | ~mask[None], jnp.inf, heights()).min(1) / level
        # Values that span many orders of magnitude have gaps everywhere, and are no evidence.
        support = count(under & (_GAP * heights() > level[:, None]))
        sure = (support >= _LEAST_SUPPORT) & (2 * support >= count(under)) & (gap > _GAP)
        sure &= support.astype(gap.dtype) * jnp.log(gap) > math.log(_ODDS)
        return next_below(level), jnp.where(sure, jnp.where(under, f.T, -jnp.inf).max(1), found)

    start = (next_below(greatest - least), greatest)
    return lax.while_loop(lambda carry: (carry[0] > 0).any(), descend, start)[1]


def _by_sorting(f: Array, mask: Array, least: Array, greatest: Array, step: float) -> Array:
    """Until the walk ends it stops under every wide gap, so each can be tested by itself."""
    size, enough = len(mask), math.ceil(math.log(_ODDS, _GAP)) + 1
    values = lax.sort(jnp.where(mask[None], f.T, jnp.inf), is_stable=False)
    heights = values - least[:, None]
    level, gap = heights[:, :-1], heights[:, 1:] / heights[:, :-1]
    # Half of the values under a gap must support it, which is enough for all but the lowest few.
    # Those are counted by slices, since a gather costs a GPU much more.
    few = min(2 * enough, size - 1)
    padded = jnp.pad(heights, ((0, 0), (enough, 0)))
    below = (padded[:, 1 + first : 1 + first + few] for first in range(enough))
    support = sum((_GAP * each > level[:, :few]).astype(gap.dtype) for each in below)
    support = jnp.pad(support, ((0, 0), (0, size - 1 - few)), constant_values=enough)
    halfway = jnp.repeat(heights, 2, axis=1)[:, 1:size]
    sure = (support >= _LEAST_SUPPORT) & (_GAP * halfway > level) & (gap > _GAP)
    sure &= (support * jnp.log(gap) > math.log(_ODDS)) & (level > 0) & (values[:, 1:] < jnp.inf)
    if step * _GAP > 1:  # Otherwise the walk never ends above such a gap.
        sure &= level > _end_of_walk(heights, step)
    return jnp.minimum(jnp.where(sure, values[:, :-1], jnp.inf).min(1, initial=jnp.inf), greatest)


def _end_of_walk(heights: Array, step: float) -> Array:
    """In each sorted row, the greatest height that is a step below a level, but not a gap below."""
    padded = jnp.pad(heights, ((0, 0), (0, 2)), constant_values=jnp.inf)
    above, can_be_level = padded[:, 1:-1], step * _GAP * padded[:, 1:-1] < padded[:, 2:]
    level = lax.cummin(jnp.where(can_be_level, above, jnp.inf), 1, reverse=True)
    ends = (heights < step * level) & (_GAP * heights >= level)
    return jnp.where(ends, heights, 0).max(1, keepdims=True)
