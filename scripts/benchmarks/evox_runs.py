"""EvoX's NSGA-II. It runs in an environment of its own, which has PyTorch and no jaxmoo."""

import json
import sys
import time

import torch
from evox.algorithms import NSGA2
from evox.core import Problem, compile
from evox.problems.numerical import DTLZ2
from evox.workflows import StdWorkflow


class ZDT1(Problem):
    def evaluate(self, x: torch.Tensor) -> torch.Tensor:
        g = 1 + 9 * x[:, 1:].mean(1)
        return torch.stack([x[:, 0], g * (1 - torch.sqrt(x[:, 0] / g))], 1)


def timed(name: str, size: int, generations: int, seeds: int, compiled: bool) -> dict[str, object]:
    """The seconds of a warm run, and the last populations."""
    problem, n_var, n_obj = (ZDT1(), 30, 2) if name == "zdt1" else (DTLZ2(d=12, m=3), 12, 3)
    workflow = StdWorkflow(NSGA2(size, n_obj, torch.zeros(n_var), torch.ones(n_var)), problem)
    step = compile(workflow.step) if compiled else workflow.step

    def run(seed: int, generations: int) -> list[list[float]]:
        torch.manual_seed(seed)
        workflow.algorithm.pop = torch.rand(size, n_var)
        workflow.init_step()
        for _ in range(generations - 1):
            step()
        return workflow.algorithm.fit.tolist()

    run(0, 3)
    began = time.perf_counter()
    fronts = [run(seed, generations) for seed in range(seeds)]
    return {"seconds": (time.perf_counter() - began) / seeds, "fronts": fronts}


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(json.dumps(timed(*json.loads(sys.argv[1]))))
