"""CH-MOEA's published experiment: 25 runs of 100 generations."""

import functools
from collections.abc import Iterator

import numpy as np

import jaxmoo as jm
from scripts.markdown import print_table, verdict
from scripts.reproductions import published

RUNS, GENERATIONS = 25, 100
RIVALS = ("nsga2", "spea2")
ARTICLE = {row["problem"]: row for row in published("chmoea-zdt")}
DTLZ = {"dtlz1": {}, "dtlz2": {}, "dtlz3": {}, "dtlz4": {"alpha": np.pi}}


@functools.cache
def _runs(name: str, algorithm: str, clip: bool, shifted: bool = False) -> jm.Result:
    problem = jm.get_problem(name, n_var=12, **DTLZ[name]) if name in DTLZ else jm.get_problem(name)
    problem = jm.problems.shift_and_rotate(problem, rotate=False) if shifted else problem
    size = 300 if name in DTLZ else 100
    chosen = jm.get_algorithm(algorithm, pop_size=size, crossover_rate=1.0, clip=clip)
    return jm.minimize(problem, chosen, max_generations=GENERATIONS, seeds=RUNS)


def _volume(name: str, *how: object) -> float:
    runs, point = _runs(name, *how), [float(ARTICLE[name][f"reference_f{i}"]) for i in (1, 2)]
    return float(jm.metrics.hypervolume(runs.f, point, runs.mask).mean())


def _volumes() -> Iterator[tuple[str, ...]]:
    theirs = [float(row["hv_chmoea"]) for row in ARTICLE.values()]
    ours = [_volume(name, "chmoea", True) for name in ARTICLE]
    yield "the article's", *(f"{value:.4g}" for value in theirs)
    yield "within 0.5%", *(verdict(a >= 0.995 * b) for a, b in zip(ours, theirs, strict=True))
    for label, how in {
        "`chmoea`": ("chmoea", True),
        "`chmoea`, `clip=False`": ("chmoea", False),
        "`nsga2`": ("nsga2", False),
        "`nsga2`, `clip=True`": ("nsga2", True),
        "`spea2`": ("spea2", False),
        "shifted: `chmoea`": ("chmoea", True, True),
        "shifted: `nsga2`": ("nsga2", False, True),
    }.items():
        yield label, *(f"{_volume(name, *how):.4g}" for name in ARTICLE)


def _against_rivals(name: str) -> Iterator[str]:
    ours, *rivals = _runs(name, "chmoea", True), *(_runs(name, rival, False) for rival in RIVALS)
    yield from (name, f"{ours.mask.sum(-1).mean():.0f}")
    for runs in (ours, *rivals):
        yield f"{np.median(jm.metrics.spacing(runs.f, runs.mask)):.3g}"
    for runs in rivals:
        both_ways = ((ours, runs), (runs, ours))
        shares = (jm.metrics.coverage(a.f, b.f, a.mask, b.mask).mean() for a, b in both_ways)
        yield ", ".join(f"{share:.2f}" for share in shares)


def chmoea() -> None:
    print_table("Mean hypervolume", ("", *ARTICLE), _volumes())
    header = ("", "points", "spacing", *(f"{r}'s" for r in RIVALS), *(f"C, {r}" for r in RIVALS))
    rows = (list(_against_rivals(name)) for name in (*ARTICLE, *DTLZ))
    print_table("Median spacing, and mean coverage of the rival and by it", header, rows)
