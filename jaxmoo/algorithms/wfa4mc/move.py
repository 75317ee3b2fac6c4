"""Where a subflow lands: the move as the WFA4MC thesis prints it, and our corrections to it."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jaxmoo.algorithms.wfa4mc.draws import Draws, Use
from jaxmoo.algorithms.wfa4mc.flows import Flows
from jaxmoo.arrays.fusion import elementwise
from jaxmoo.arrays.masks import gather, indices
from jaxmoo.arrays.random import to_index, to_unit
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.archives.nearest import NearestArchive

MOVES = ("mixed", "printed")
_OCTAVES = 20  # down to a millionth of the range, near what float32 resolves


def anchors(flows: Flows, archive: NearestArchive) -> Array:
    """The archive member that each flow's subflows are drawn around, or -1 if it has none.

    It is the flow itself if that is in the archive, or else its parent if that is.
    """
    flow, parent = archive.find(flows.points), archive.find(flows.parents)
    return jnp.where(flow >= 0, flow, parent)


def move(
    draws: Draws,
    rows: Array,
    anchor: Array,
    guides: Array,
    members: Array,
    problem: Problem,
    form: str,
) -> Array:
    """Draw each variable around a centre, which is the anchor or else an archive member a.

    The interval's half-width is the distance from the centre to another member, b. The archive's
    positions are the first `members` rows of `guides`.
    """
    places = draws.places(rows, problem.n_var)
    n_free = problem.n_free.astype(guides.dtype)

    def member(use: Use, places: Array, given: Array) -> Array:
        def pick(place: Array, given: Array, column: Array) -> Array:
            row = jnp.where(given >= 0, given, to_index(draws.bits(use, place), members))
            return row * problem.n_var + column

        picks = elementwise(pick, places, given, indices(problem.n_var)[None])
        return elementwise(partial(gather, guides.ravel()), picks)

    def draw(centre: Array, b: Array, places: Array, lower: Array, upper: Array) -> Array:
        choice, value = (to_unit(draws.bits(u, places), b.dtype) for u in (Use.CHOICE, Use.VALUE))
        width = jnp.abs(centre - b)
        if form == "printed":
            half_way, stays = width == 0, choice >= 0.5
        else:
            width, half_way, stays = _mixed_rule(centre, width, choice, n_free, lower, upper)
        low = jnp.clip(jnp.where(half_way, (lower + centre) / 2, centre - width), lower, upper)
        high = jnp.clip(jnp.where(half_way, (upper + centre) / 2, centre + width), lower, upper)
        # The archive is empty while every evaluation has failed. Then search the whole box.
        low, high = jnp.where(members > 0, low, lower), jnp.where(members > 0, high, upper)
        drawn = jnp.clip(low + value * (high - low), lower, upper)
        return jnp.where(stays & (members > 0), centre, drawn)

    # As printed, one member is both a and b for a whole subflow. The mixed move draws two for each
    # variable.
    for_each, use_b = (places[:, :1], Use.MEMBER_A) if form == "printed" else (places, Use.MEMBER_B)
    centre = member(Use.MEMBER_A, for_each, anchor[:, None])
    b = member(use_b, for_each, jnp.int32(-1))
    if form == "mixed" and (problem.n_ineq or problem.n_eq or problem.n_obj == 1):
        unit = to_unit(draws.bits(Use.SCALE, places[:, :1]), centre.dtype)
        b = jnp.where(b == centre, _guide_at_random_scale(unit, centre, problem), b)
    return elementwise(draw, centre, b, places, problem.lower, problem.upper)


def _mixed_rule(
    centre: Array, width: Array, choice: Array, n_free: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """A variable's half-width, whether it takes the half-way interval, and whether it stays.

    As printed, a width of 0 always means the interval that reaches half-way to each bound, and half
    of the variables stay. A flow that guides itself then redraws half its variables widely, and
    loses what it found. Here only two variables on average take that interval, the others reach as
    far as the nearer bound, and three quarters stay.
    """
    # For a variable that does not stay, four times the choice is uniform in [0, 1) again.
    half_way = (width == 0) & (4 * choice * n_free < 2)
    width = jnp.where(width == 0, jnp.minimum(centre - lower, upper - centre), width)
    return width, half_way, choice >= 0.25


def _guide_at_random_scale(unit: Array, centre: Array, problem: Problem) -> Array:
    """For half of the subflows, a b at a log-uniform distance from the centre.

    With constraints or one objective, which the WFA4MC thesis does not cover, the archive is often
    a single point. Then b equals the centre, every step is long, and the search cannot converge.
    """
    share = jnp.where(unit < 0.5, jnp.exp2(-_OCTAVES * 2 * unit), 0)
    return centre + share * (problem.upper - problem.lower)[None]
