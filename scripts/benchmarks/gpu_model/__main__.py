"""Model one algorithm on an H100, and list its kernels."""

import argparse
import ast

import jaxmoo as jm
from scripts.benchmarks.gpu_model import compiler, runs
from scripts.benchmarks.gpu_model.cost import Cost

WAYS = {
    "step": runs.step_in_a_scan,
    "seeds": runs.minimize_with_seeds,
    "key": runs.minimize_with_key,
}


def _options(pairs: list[str]) -> dict[str, object]:
    return {name: ast.literal_eval(value) for name, value in (p.split("=", 1) for p in pairs)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.benchmarks.gpu_model", description=__doc__)
    parser.add_argument("algorithm")
    parser.add_argument("--option", action="append", default=[], help="such as pop_size=200")
    parser.add_argument("--problem")
    parser.add_argument("--problem-option", action="append", default=[], help="such as n_var=10")
    parser.add_argument("--way", choices=WAYS, default="step")
    parser.add_argument("--runs", type=int, default=runs.RUNS)
    parser.add_argument("--lanes", type=int, default=32, help="in the run that counts the turns")
    parser.add_argument("--steps", type=int, default=runs.STEPS)
    parser.add_argument("--max-evals", type=int, default=25_000)
    parser.add_argument("--profile", action="store_true", help="list each kernel and wait")
    parser.add_argument("--hlo", help="a file to write the compiled program to")
    given = parser.parse_args()

    compiler.load()
    name = given.problem or runs.Case.standard(given.algorithm).problem.name
    algorithm = jm.get_algorithm(given.algorithm, **_options(given.option))
    problem = jm.get_problem(name, **_options(given.problem_option))
    case = runs.Case(algorithm, problem, given.max_evals, given.steps)
    model = runs.model(WAYS[given.way](case), given.runs, given.lanes)
    if given.hlo:
        with open(given.hlo, "w") as file:
            file.write(model.text)
    if given.profile:
        print("   µs in all   times  µs each  (for 100 evaluations, with true turns)")
        for item in model.true:
            total = item.times * item.microseconds
            if total > 0.1 or item.times == 0:
                print(
                    f"{total:12.1f} {item.times:7.2f} {item.microseconds:8.1f}  {item.description}"
                )
    print(f"{model.evaluations:,.0f} evaluations a run, {model.memory / 1e6:,.0f} MB in all")
    print(f"{model.clashes} scatters wrote twice to one index. For 100 evaluations of each run:")
    counts = {"one turn": model.once} if given.way == "step" else {}
    for title, items in (counts | {"true turns": model.true}).items():
        kernels, waits, written, microseconds = Cost.of(items)
        print(
            f"{title:>10}: {kernels:,.1f} kernels, {waits:,.1f} waits, "
            f"{written / given.runs / 1e3:,.0f} kB a run, {microseconds:,.0f} µs"
        )


if __name__ == "__main__":
    main()
