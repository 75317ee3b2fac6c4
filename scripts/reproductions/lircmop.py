"""MOEA/D-ACDP and its rivals on LIR-CMOP1-14 and the I-beam, at their defaults."""

import functools
import sys

import numpy as np

import jaxmoo as jm
from scripts.markdown import print_table, verdict
from scripts.reproductions import published
from scripts.reproductions.moead import p_greater

RUNS = 30
SEVEN = ("acdp", "cdp", "sr", "epsilon", "cmoead", "iepsilon", "pps")
NAMES = [f"lircmop{number}" for number in range(1, 15)] + ["ibeam"]
STACKS = (NAMES[:12], NAMES[12:14], NAMES[14:])


@functools.cache
def _references(name: str) -> tuple[np.ndarray, np.ndarray]:
    problem = jm.get_problem(name)
    front = problem.pareto_front(1000 if problem.n_obj == 2 else 10_000)
    return front, np.array([1000, 0.08]) if name == "ibeam" else 1.4 * front.max(0)


def _scores(variant: str, max_evals: int, stacks: tuple[list[str], ...] = STACKS) -> np.ndarray:
    """(IGD or hypervolume, problem, seed)."""
    print(f"{variant}, {max_evals:,} evaluations", file=sys.stderr)
    algorithm, scores = variant if variant == "cmoead" else f"moead_{variant}", []
    for names in stacks:
        stack = jm.stack_problems(map(jm.get_problem, names))
        result = jm.minimize(stack, algorithm, max_evals, seeds=RUNS)
        for i, (front, point) in enumerate(map(_references, names)):
            f, mask = result.f[i], result.feasible_mask[i]
            scores.append([jm.metrics.igd(f, front, mask), jm.metrics.hypervolume(f, point, mask)])
    return np.swapaxes(scores, 0, 1)


def lircmop() -> None:
    igd, volume = np.stack([_scores(variant, 150_000) for variant in SEVEN], axis=2)

    def table(title: str, runs: np.ndarray, badness: np.ndarray, form: str) -> np.ndarray:
        """Print the means, and count the significant differences from ACDP on LIR-CMOP."""
        signs = np.array(
            [
                [int(p_greater(x, own[0]) < 0.025) - (p_greater(own[0], x) < 0.025) for x in own]
                for own in badness
            ]
        )
        rows = [
            (name, *(f"{m:{form}}{('', ' −', ' +')[s]}" for m, s in zip(means, own, strict=True)))
            for name, means, own in zip(NAMES, runs.mean(-1), signs, strict=False)
        ]
        worse, better = (signs[:14] > 0).sum(0), (signs[:14] < 0).sum(0)
        counts = (f"{w}, {b}" for w, b in zip(worse[1:], better[1:], strict=True))
        title += ". − is significantly worse than acdp, and + better"
        print_table(title, ("problem", *SEVEN), [*rows, ("−, + of 14", "", *counts)])
        return worse

    # The I-beam's objectives differ ten thousandfold, so its IGD would measure the area alone.
    beaten = table("Mean IGD × 1,000", 1e3 * igd[:14], igd[:14], ".4g")[SEVEN.index("cdp")]
    table("Mean hypervolume", volume, -volume, ".4g")
    print(f"\nacdp is better than cdp in IGD on {beaten} of 14: {verdict(beaten >= 10)}")


def pps() -> None:
    ours = _scores("pps", 300_000, STACKS[:2])[0].mean(-1)
    theirs = np.array([float(row["igd_mean"]) for row in published("pps-lircmop-igd")])
    rows = (
        (label, *(f"{value:.3g}" for value in values))
        for label, values in (("ours", 1e3 * ours), ("published", 1e3 * theirs))
    )
    print_table("Mean IGD × 1,000", ("LIR-CMOP", *map(str, range(1, 15))), rows)
    near = (ours <= 2 * theirs).sum()
    print(f"\nWithin twice the published IGD on {near} of 14: {verdict(near >= 10)}")
