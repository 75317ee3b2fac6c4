"""Bounded sets of non-dominated points.

Each has `offer`, `members` and `empty(problem, capacity, offered)`, which refuses a capacity that
leaves no memory for an offer of so many points.
"""

from typing import Any

from jaxmoo.operators.archives.chim import ChimArchive
from jaxmoo.operators.archives.crowding import CrowdingArchive
from jaxmoo.operators.archives.nearest import NearestArchive

ARCHIVES: dict[str, Any] = {
    "chim": ChimArchive,
    "crowding": CrowdingArchive,
    "nearest": NearestArchive,
}
