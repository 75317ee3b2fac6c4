"""WFA4MC on ZDT."""

from collections.abc import Iterator

import numpy as np

import jaxmoo as jm
from jaxmoo.core.algorithm import Algorithm
from jaxmoo.study.scores import References, score
from scripts.markdown import print_table, verdict
from scripts.reproductions import published

SEEDS = 30
ZDT = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6")
MERGINGS = ("location", "objective")
MOST_IGD = 5e-3
RIVALS = ("nsga2", "amopso", "moepso")
THRESHOLDS = {
    "zdt1": (0.01, 0.01),
    "zdt2": (0.1, 0.1),
    "zdt3": (0.05, 0.01),
    "zdt4": (0.01, 0.01),
    "zdt6": (0.1, 0.01),
}

THESIS = {(row["problem"], row["merging"]): row for row in published("wfa4mc-zdt")}


def _budget(name: str) -> int:
    return 250_000 if name.startswith("zdt4") else 30_000


def mean_scores(problem: jm.Problem, algorithm: jm.WFA4MC) -> dict[str, float]:
    """Each indicator's mean at the thesis's budget."""
    result = jm.minimize(problem, algorithm, _budget(str(problem.name)), seeds=SEEDS)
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


def rivals() -> None:
    """The thesis's own comparison, with the merge thresholds that it chose for each problem."""
    theirs = {row["problem"]: row for row in published("wfa4mc-rivals-gd")}

    def cell(name: str, algorithm: Algorithm, printed: str) -> str:
        result = jm.minimize(name, algorithm, _budget(name), seeds=50)
        front = jm.problems.published_front(name, 500)
        g = np.mean(jm.metrics.gd(result.f, front, result.mask, form="root_sum"))
        igd = np.mean(jm.metrics.igd(result.f, front, result.mask))
        return f"{1e3 * g:.3g} ({1e3 * float(printed):.3g}), {1e3 * igd:.3g}"

    def row(name: str) -> Iterator[str]:
        yield name
        for merging, threshold in zip(MERGINGS, THRESHOLDS[name], strict=True):
            algorithm = jm.WFA4MC(merging=merging, merge_threshold=threshold)
            yield cell(name, algorithm, THESIS[name, merging]["gd_500"])
        for rival in RIVALS:
            yield cell(name, jm.get_algorithm(rival), theirs[name][rival])

    title = "Mean G (the thesis's), and mean IGD, × 1,000"
    print_table(title, ("problem", *MERGINGS, *RIVALS), (list(row(name)) for name in ZDT))
