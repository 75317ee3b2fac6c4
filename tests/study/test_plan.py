import numpy as np
import pytest

import jaxmoo as jm

FILE = """title = "Größe"
algorithms = ["NSGA-II", { name = "moead_de", sweep = { F = [0.3, 0.7] } }]
problems = ["zdt[12]", { name = "zdt4", max_generations = 5, precision = "float64" }]
seeds = 30
max_evals = 3e4
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_file_reads_alike_however_it_was_saved(path, encoding, end):
    path.write_bytes(FILE.replace("\n", end).encode(encoding))
    study = jm.Study.read(path)
    assert study.title == "Größe" and study.problems == ["zdt1", "zdt2", "zdt4"]
    assert study.algorithms == ["nsga2", "moead_de (F=0.3)", "moead_de (F=0.7)"]
    assert [task.limits for task in study.tasks[1:]] == [
        {"max_evals": 30_000},
        {"max_generations": 5},
    ]
    assert [task.x64 for task in study.tasks] == [False, False, True]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "seed", "seeds"),
        ("= 30", "= 0", "seeds"),
        ("= 30", "= [1, 1]", "twice"),
        ("3e4", "2.5", "max_evals"),
        ("max_evals = 3e4", "", "when to stop"),
        ('"Größe"', "“a”", "straight quotes"),
        ("NSGA-II", "nsag2", "nsga2"),
        ("{ F =", "{ G =", "moead_de.*G"),
        ("0.7]", "0.3]", "Two algorithms"),
        ("0.7]", "-1]", "F"),
        ("zdt[12]", "zzz*", "No name matches"),
        ("max_generations", "generations", "zdt4.*max_generations"),
        ("float64", "double", "precision"),
        ("seeds", 'indicators = ["idg"]\nseeds', "igd"),
        ("seeds", 'baseline = "spea2"\nseeds', "baseline"),
        ("seeds", 'reference = "absent.txt"\nseeds', "absent.txt"),
        ("seeds", "reference = [[0, 1, 2]]\nseeds", "3 objectives"),
        ("seeds", "hypervolume_point = [1, 2, 3]\nseeds", "3 objectives"),
        ("NSGA-II", "lshade44", "lshade44 on zdt1"),
        ('"NSGA-II"', '{ name = "nsga2", pop_size = 1e9 }', "pop_size|memory|GB"),
    ],
)
def test_a_mistake_anywhere_is_named_before_any_work(path, tmp_path, old, new, cause):
    path.write_text(FILE.replace(old, new), "utf-8")
    with pytest.raises((jm.InputError, OSError), match=cause):
        jm.run_study(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_options_may_differ_by_problem():
    study = jm.Study(
        algorithms=[{"name": "nsga2", "on": {"zdt2": {"pop_size": 30}}}],
        problems=["zdt1", "zdt2", {"name": "zdt3", "algorithm_options": {"pop_size": 20}}],
        algorithm_options={"pop_size": 10},
        max_evals=100,
    )
    assert [case.algorithm.pop_size for case in study.cases] == [10, 30, 20]


def test_fronts_from_another_tool_join_by_their_labels(tmp_path):
    rows = [f"{name},{run},{run},{4 - run}" for name in "xy" for run in (1, 2, 3)]
    (tmp_path / "all.csv").write_text("\n".join(["tool,run,f1,f2", *rows]))
    fronts = [{"file": str(tmp_path / "all.csv"), "problem": "zdt1"}]
    study = jm.Study(problems=["zdt1"], fronts=fronts, reference=[[0, 0]], indicators="igd")
    results = jm.run_study(study, tmp_path / "out")
    assert results.algorithms == ["x", "y"]
    np.testing.assert_allclose(results.values("y", "zdt1", "igd"), np.sqrt([10, 8, 10]))


@pytest.mark.parametrize("name", jm.list_studies())
def test_the_published_experiments_read_by_name(name):
    study = jm.Study.read(name)
    assert study.description and len(study.cases) == len(study.algorithms) * len(study.problems)
