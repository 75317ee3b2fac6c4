"""The experiments with the MOEA/D family. As published, objectives are not normalised."""

import functools
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

import jaxmoo as jm
from scripts.markdown import print_table, verdict
from scripts.reproductions import published

NINE = ("apc", "nsde", "jde", "sspde", "sade", "sansde", "jade", "sde", "adea")
THESIS = {
    (row["problem"] + "_zl" * row["problem"].startswith("dtlz"), row["control"]): float(
        row["igd_mean"]
    )
    for row in published("parameter-control-igd")
}
SEVENTEEN = list(dict.fromkeys(problem for problem, _ in THESIS))
HELD_OUT = (
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
    "uf3",
    "uf8",
    *(f"dtlz{k}" for k in range(3, 7)),
)


@functools.cache
def reference(name: str) -> np.ndarray:
    """As in the usual files: 1,000 points evenly spaced in f1, or 990 for three objectives."""
    problem = jm.get_problem(name)
    if problem.n_obj == 3:
        return problem.pareto_front(990)
    if name.startswith("zdt") or name in ("uf5", "uf6"):
        return problem.pareto_front(1000)
    f1 = np.linspace(0, 1, 1000)
    return np.stack([f1, np.interp(f1, *problem.pareto_front(100_000).T)], axis=1)


def igd_of(result: jm.Result, front: np.ndarray) -> np.ndarray:
    return np.asarray(jm.metrics.igd(result.f[..., : front.shape[1]], front, result.mask))


def igds(names: Sequence[str], algorithm: Any, generations: int, seeds: int) -> np.ndarray:
    """(problem, seed)."""
    result = jm.minimize(list(names), algorithm, max_generations=generations, seeds=seeds)
    return np.array([igd_of(result[i], reference(name)) for i, name in enumerate(names)])


def with_control(names: Sequence[str], control: str) -> np.ndarray:
    print(f"control: {control}", file=sys.stderr)
    return igds(names, jm.MOEADAMS(control=control, normalise=False), 500, 20)


def p_greater(a: np.ndarray, b: np.ndarray) -> float:
    return mannwhitneyu(a, b, alternative="greater").pvalue


def _amoead_de_row(row: dict[str, str]) -> tuple[str, ...]:
    name, n_obj, target = row["problem"], int(row["objectives"]), float(row["igd_mean"])
    n_var, pop_size, points = {2: (30, 100, 500), 3: (10, 300, 990), 10: (20, 715, 2002)}[n_obj]
    problem = jm.get_problem(name, n_obj=n_obj, n_var=n_var)
    front = problem.pareto_front(points)

    def mean_igd(algorithm: str, form: str) -> float:
        chosen = jm.get_algorithm(algorithm, pop_size=pop_size, scalarisation=form, normalise=False)
        return igd_of(jm.minimize(problem, chosen, max_generations=250, seeds=30), front).mean()

    # For two objectives both forms give the same subproblems.
    forms = ("tchebycheff_inverse",) + ("tchebycheff",) * (n_obj > 2)
    table = [[mean_igd(a, form) for form in forms] for a in ("amoead_de", "moead", "moead_de")]
    ours = table[0][0]
    cells = (" / ".join(f"{igd:.2e}" for igd in both) for both in table)
    near, ahead = ours <= 1.25 * target, ours < min(table[1][-1], table[2][-1])
    return f"{name}, {n_obj}", f"{target:.2e}", *cells, verdict(near), verdict(ahead)


def amoead_de() -> None:
    header = (
        "problem, M",
        "article",
        "`amoead_de`",
        "`moead`",
        "`moead_de`",
        "within 25%",
        "ahead",
    )
    title = "Mean IGD with tchebycheff_inverse / tchebycheff. Ahead: of the baselines' usual form"
    print_table(title, header, map(_amoead_de_row, published("amoead-de")))


def controls() -> None:
    began = time.perf_counter()
    runs = np.stack([with_control(SEVENTEEN, control) for control in NINE], axis=1)
    minutes = (time.perf_counter() - began) / 60
    auto, means = with_control(SEVENTEEN, "auto"), runs.mean(-1)
    best, every = means.min(1), np.column_stack([means, auto.mean(1)])
    near = every <= 1.1 * best[:, None]

    def rows() -> Iterator[tuple[str, ...]]:
        for name, values, good in zip(SEVENTEEN, every, near, strict=True):
            cells = (f"{1e3 * value:.3g}" for value in values)
            yield name, *(f"**{c}**" if bold else c for c, bold in zip(cells, good, strict=True))
        yield "within 10% of the best", *map(str, near.sum(0))
        yield "the worst of the nine", *map(str, np.bincount(means.argmax(1), minlength=9)), ""

    print_table("Mean IGD × 1,000", ("problem", *NINE, "auto"), rows())
    print(f"\nThe {runs.size:,} runs of the nine took {minutes:.1f} minutes, compiling included.")

    ratios = means / [[THESIS[name, control] for control in NINE] for name in SEVENTEEN]
    columns = {
        "problem": SEVENTEEN,
        "apc / published": [f"{ratio:.2f}" for ratio in ratios[:, 0]],
        "other eight / published": [f"{r.min():.2f} to {r.max():.2f}" for r in ratios[:, 1:]],
        "auto / best": [f"{ratio:.2f}" for ratio in every[:, -1] / best],
        "auto / apc": [f"{ratio:.2f}" for ratio in every[:, -1] / every[:, 0]],
        "p that auto is worse": [f"{p:.3f}" for p in map(p_greater, auto, runs[:, 0])],
    }
    print_table("Ratios of mean IGD", list(columns), zip(*columns.values(), strict=True))
    reproduced, ours = (ratios[:, 0] <= 1.25).sum(), near[:, -1].sum()
    print(f"\napc is within 25% of the thesis on {reproduced} of 17: {verdict(reproduced >= 14)}")
    print(f"auto is within 10% of the best on {ours} of 17: {verdict(ours >= 15)}")


def held_out() -> None:
    apc, auto = (with_control(HELD_OUT, control) for control in ("apc", "auto"))
    rows = (
        (name, f"{a.mean():.2e}", f"{b.mean():.2e}", f"{p_greater(b, a):.3f}")
        for name, a, b in zip(HELD_OUT, apc, auto, strict=True)
    )
    print_table(
        "Mean IGD on further problems", ("problem", "apc", "auto", "p that auto is worse"), rows
    )


def waves() -> None:
    cases = {  # the problems, and the generations
        "moead": (("zdt1", "zdt3", "dtlz2"), 250),
        "moead_de": (("zdt1", "zdt3", "dtlz2"), 250),
        "amoead_de": (("zdt1", "zdt3", "dtlz2"), 250),
        "moead_apc": (("lz09_f2", "lz09_f5", "uf4"), 500),
    }

    def rows() -> Iterator[tuple[str, ...]]:
        for name, (problems, generations) in cases.items():
            one, default = (
                igds(problems, jm.get_algorithm(name, wave_size=size), generations, 30)
                for size in (1, None)
            )
            for problem, a, b in zip(problems, one, default, strict=True):
                p = p_greater(b, a)
                yield (
                    name,
                    problem,
                    f"{np.median(a):.2e}",
                    f"{np.median(b):.2e}",
                    f"{p:.3f}",
                    verdict(p >= 0.05),
                )

    header = ("algorithm", "problem", "waves of 1", "the default", "p that it is worse", "target")
    print_table("Median IGD by wave size, with the other options at their defaults", header, rows())

    runs = {
        size: igds(["zdt1"], jm.MOEADDE(wave_size=size), 250, 30)[0]
        for size in (1, 10, 20, 50, 100)
    }
    wider = (
        (size, f"{np.median(igd):.2e}", f"{p_greater(igd, runs[1]):.3f}")
        for size, igd in runs.items()
    )
    print_table("moead_de on ZDT1", ("wave_size", "median IGD", "p that it is worse than 1"), wider)
