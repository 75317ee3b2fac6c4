"""L-SHADE44's experiments, in float64. Set JAXMOO_DATA if CEC 2017's data cannot be downloaded."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoo as jm
from jaxmoo.metrics import CEC2017Statistics
from jaxmoo.operators import Epsilon, IEpsilon
from jaxmoo.study.scores import score_best
from scripts.markdown import print_table, verdict
from scripts.reproductions import published

RUNS = 25
NOT_COMPARABLE = (18, 27)  # the official code of 2017 evaluated them wrongly
AS_PUBLISHED = {
    "lshade44": jm.LSHADE44(),
    "lshade44-epsilon": jm.LSHADE44Epsilon(handler=Epsilon(scaled=False)),
    "lshade44-iepsilon": jm.LSHADE44IEpsilon(handler=IEpsilon(scaled=False)),
}
VARIANTS = AS_PUBLISHED | {"default": jm.LSHADE44IEpsilon()}
THESIS = {
    (int(row["dimension"]), int(row["problem"][1:]), row["algorithm"]): row
    for row in published("lshade44-cec2017")
}


def _statistics(
    variant: str, numbers: Sequence[int], n_var: int, runs: int
) -> list[CEC2017Statistics]:
    print(f"{variant} at {n_var} variables", file=sys.stderr)
    with jax.enable_x64():
        suite = jm.stack_problems(jm.get_problem(f"cec2017_c{k:02}", n_var=n_var) for k in numbers)
        result = jm.minimize(suite, VARIANTS[variant], 20_000 * n_var, seeds=runs)
    return [jm.metrics.cec2017_statistics(result[i]) for i in range(len(numbers))]


def _median_run(f: float, violation: float, percent: float) -> str:
    median = f"v {violation:.3g}" if violation else f"{f:.3g}"
    return median if percent == 100 else f"{median}, {percent:.0f}%"


def _beside_the_thesis(
    variants: Sequence[str], numbers: Sequence[int], n_var: int, runs: int
) -> dict[str, list[CEC2017Statistics]]:
    found = {variant: _statistics(variant, numbers, n_var, runs) for variant in variants}

    def cell(variant: str, number: int) -> str:
        ours = found[variant][numbers.index(number)]
        text = _median_run(ours.median, ours.median_violation, 100 * ours.feasible_rate)
        if row := THESIS.get((n_var, number, variant)):
            columns = ("median_f", "median_violation", "feasible_percent")
            text += f" ({_median_run(*(float(row[column]) for column in columns))})"
        return text

    rows = ((f"C{k:02}", *(cell(variant, k) for variant in variants)) for k in numbers)
    title = f"{n_var} variables, {runs} runs: the median run, and the feasible share if not all"
    print_table(title, ("", *variants), rows)
    return found


def cec2017() -> None:
    numbers = range(1, 29)

    def targets(n_var: int) -> Iterator[tuple[object, ...]]:
        found = _beside_the_thesis(list(VARIANTS), numbers, n_var, RUNS)
        for variant in ("lshade44-iepsilon", "default"):
            pairs = zip(found[variant], found["lshade44"], strict=True)
            ours, theirs = np.transpose([jm.metrics.cec2017_ranks(pair) for pair in pairs])
            wins, losses = (ours < theirs).sum(1), (ours > theirs).sum(1)
            shortfalls = {
                k: float(THESIS[n_var, k, "lshade44-iepsilon"]["feasible_percent"])
                - round(100 * own.feasible_rate)
                for k, own in zip(numbers, found[variant], strict=True)
            }
            near = sum(gap <= 20 for k, gap in shortfalls.items() if k not in NOT_COMPARABLE)
            scores = (f"{w} to {x}: {verdict(w > x)}" for w, x in zip(wins, losses, strict=True))
            yield n_var, variant, *scores, f"{near} of 26: {verdict(near >= 22)}"

    header = ("variables", "", "by means", "by medians", "feasibility within 20 points")
    print_table("IEpsilon's wins and losses against lshade44", header, [*targets(10), *targets(30)])


def cec2017_large() -> None:
    for n_var in (50, 100):
        _beside_the_thesis(["lshade44-iepsilon"], [1, 4, 12, 16, 21], n_var, 5)


def _in_other_units(problem: jm.Problem) -> list[jm.Problem]:
    """The problem, and then with each constraint in turn multiplied by a million."""
    own: Any = problem

    def objective(x: jax.Array, _: jax.Array) -> jax.Array:
        return own.fn(x)

    def limits(x: jax.Array, factors: jax.Array) -> jax.Array:
        return factors * jnp.stack(own.inequalities(x))

    factors = np.where(np.eye(problem.n_ineq + 1, problem.n_ineq, -1), 1e6, 1)
    return [jm.Problem(objective, own.lower, own.upper, limits, params=row) for row in factors]


def engineering() -> None:
    thesis = {(row["problem"], row["algorithm"]): row for row in published("lshade44-engineering")}

    def figures(f: np.ndarray) -> str:
        return ", ".join(f"{value:.6g}" for value in np.percentile(f, [0, 50, 100]))

    def budgets(problem: jm.Problem) -> Iterator[tuple[object, ...]]:
        for variant, algorithm in VARIANTS.items():
            results = (
                jm.minimize(problem, algorithm, n * problem.n_var, seeds=RUNS) for n in (250, 2500)
            )
            row = thesis.get((str(problem.name), variant))
            printed = ", ".join(row[c] for c in ("best", "median", "worst")) if row else ""
            yield problem.name, variant, printed, *(figures(score_best(r)["f"]) for r in results)

    def units(problem: jm.Problem) -> Iterator[tuple[object, ...]]:
        cases, optimum = _in_other_units(problem), problem.pareto_front(1).item()
        for variant in ("default", "lshade44-iepsilon"):
            result = jm.minimize(cases, VARIANTS[variant], 2500 * problem.n_var, seeds=RUNS)
            above = 100 * (score_best(result)["f"] / optimum - 1)
            for case, own in (("as given", above[:1]), ("one × 1e6", above[1:])):
                best, worst = own.min(1).max(), own.max()
                met = verdict(best <= 0.1 and worst <= 10)
                yield problem.name, variant, case, f"{best:.4f}", f"{worst:.3f}", met

    with jax.enable_x64():
        problems = [jm.get_problem(name) for name in ("pressure_vessel", "car_side_impact")]
        print_table(
            "The best, median and worst f",
            ("problem", "", "thesis, 250 n", "250 n", "2,500 n"),
            (row for problem in problems for row in budgets(problem)),
        )
        print_table(
            "IEpsilon at 2,500 n, in % above the optimum, for the constraint that does most harm",
            ("problem", "", "constraints", "best run", "worst run", "0.1% and 10%"),
            (row for problem in problems for row in units(problem)),
        )
