"""WFA4MC and NSGA-II on ZDT."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from scipy.stats import mannwhitneyu

import jaxmoo as jm
from jaxmoo.study.scores import References, score
from scripts import peers
from scripts.markdown import print_table, verdict
from scripts.reproductions import published

SEEDS = 30
ZDT = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")
MERGINGS = ("location", "objective")
MOST_IGD = 5e-3

THESIS = {(row["problem"], row["merging"]): row for row in published("wfa4mc-zdt")}


def mean_scores(problem: jm.Problem, algorithm: jm.WFA4MC) -> dict[str, float]:
    """Each indicator's mean at the thesis's budget."""
    budget = 250_000 if str(problem.name).startswith("zdt4") else 30_000
    result = jm.minimize(problem, algorithm, budget, seeds=SEEDS)
    return {name: values.mean() for name, values in score(result, References.of(problem)).items()}


def wfa4mc() -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for merging in MERGINGS:
            for name in ZDT:
                ours = mean_scores(jm.get_problem(name), jm.WFA4MC(merging=merging))
                columns = ("gd_100", "correctness_percent_100", "coverness_100")
                g, correctness, coverness = (float(THESIS[name, merging][c]) for c in columns)
                met = ours["g"] <= 1.5 * g and ours["correctness"] >= correctness - 3
                yield (
                    merging,
                    name,
                    f"{ours['g']:.2e} ({g:.2e})",
                    f"{ours['correctness']:.1f} ({correctness:.1f})",
                    f"{ours['coverness']:.3f} ({coverness:.3f})",
                    f"{ours['igd']:.2e}",
                    verdict(met and ours["igd"] <= MOST_IGD),
                )

    header = ("merging", "problem", "G", "correctness %", "coverness", "IGD", "targets")
    print_table("WFA4MC, with the thesis's figures in brackets", header, rows())


def as_printed() -> None:
    variants = {
        'move="printed"': jm.WFA4MC(move="printed"),
        'move="printed", merging="objective", archive_subflows=False': jm.WFA4MC(
            move="printed", merging="objective", archive_subflows=False
        ),
        'merging="objective", archive_subflows=False': jm.WFA4MC(
            merging="objective", archive_subflows=False
        ),
    }

    def rows() -> Iterator[tuple[str, ...]]:
        for label, algorithm in variants.items():
            scores = [mean_scores(jm.get_problem(name), algorithm) for name in ZDT]
            yield f"`{label}`", "G", *(f"{each['g']:.2e}" for each in scores)
            yield "", "correctness %", *(f"{each['correctness']:.1f}" for each in scores)
            yield "", "IGD", *(f"{each['igd']:.2e}" for each in scores)

    print_table("WFA4MC without our departures from the thesis", ("options", "", *ZDT), rows())


def shifted() -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for merging in MERGINGS:
            for name in ZDT:
                problem = jm.problems.shift_and_rotate(jm.get_problem(name), rotate=False)
                igd = mean_scores(problem, jm.WFA4MC(merging=merging))["igd"]
                target = verdict(igd <= MOST_IGD) if name in ("zdt1", "zdt4") else ""
                yield merging, name, f"{igd:.2e}", target

    print_table("WFA4MC with a shifted optimum", ("merging", "problem", "IGD", "target"), rows())


def nsga2() -> None:
    def rows(pool: ProcessPoolExecutor) -> Iterator[tuple[str, ...]]:
        for name in ZDT:
            result = jm.minimize(name, peers.OURS, 25_000, seeds=SEEDS)
            ours = peers.igd_of_each(name, [run.points().f for run in result])
            fronts = pool.map(
                partial(peers.pymoo_nsga2, name, 25_000, eliminate_duplicates=True), range(SEEDS)
            )
            theirs = peers.igd_of_each(name, list(fronts))
            p = mannwhitneyu(ours, theirs, alternative="greater").pvalue
            spreads = (f"{igd.mean():.2e} ± {igd.std(ddof=1):.1e}" for igd in (ours, theirs))
            yield name, *spreads, f"{p:.2f}", verdict(p >= 0.05)

    header = ("problem", "jaxmoo", "pymoo", "p that ours is worse", "target")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        print_table("NSGA-II: IGD after 25,000 evaluations", header, rows(pool))
