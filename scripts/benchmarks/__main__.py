"""Time jaxmoo beside pygmo, pymoo, jMetalPy and SciPy.

The contestants take turns in processes pinned to the same core. A ratio is taken within a round,
and its median over rounds is shown with its range, since a shared machine's speed drifts.
"""

import argparse
import os
import platform
import sys
from importlib.metadata import version

from scripts.benchmarks import constraints, own, resources, studies, zdt

PARTS = (
    zdt.speed,
    zdt.pareto,
    zdt.cores,
    zdt.controls,
    constraints.lshade44,
    constraints.handlers,
    own.embedding,
    own.workers,
    resources.recompiles,
    resources.memory,
    studies.overhead,
    studies.many_seeds,
    studies.report,
)


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="may be repeated")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if sys.platform != "linux":
        parser.error("pinning a process to a core needs Linux")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"

    names = ("jax", "jmetalpy", "pygmo", "pymoo", "scipy")
    packages = ", ".join(f"{name} {version(name)}" for name in names)
    print(f"Python {platform.python_version()}, {packages}, {platform.machine()} CPU")
    for name in arguments.only or parts:
        parts[name](arguments.rounds)


if __name__ == "__main__":
    main()
