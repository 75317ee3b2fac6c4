"""The package installs whole, and works away from the checkout."""

import os
import shutil
import subprocess
import sys

import jax
import pytest

import jaxmoo as jm
from jaxmoo.engine.devices import find_devices
from tests.support import ROOT

USE = """
import sys, jaxmoo as jm, jaxmoo.cli.run
for module in (jm, jm.metrics, jm.problems, jaxmoo.cli.run):
    assert module.__file__.startswith(sys.argv[1]), module.__file__
front = jm.problems.published_front("zdt1")
assert jm.metrics.igd(front, front) == 0
assert "wfa4mc" in jm.Study.read("wfa4mc-rivals").cases[0].algorithm.name
"""


def run(*command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for folder in ("jaxmoo", "problems", "metrics"):
        skip = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=skip)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    return copy


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # an sdist, and a wheel from it
    return next(source.glob("dist/*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgsign=false",
    ]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
@pytest.mark.beyond_the_sample
def test_install(package, source, tmp_path):
    target = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, package(source))
    assert {path.name for path in target.iterdir() if path.suffix != ".dist-info"} == {
        "jaxmoo",
        "bin",
    }
    for folder in ("", "problems", "metrics"):
        for path in (source / "jaxmoo" / folder).rglob("*.*"):
            assert "__pycache__" in path.parts or (target / path.relative_to(source)).is_file(), (
                path
            )

    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    run(sys.executable, "-c", USE, target, **away)
    assert "study" in run(target / "bin" / "jaxmoo", "--help", **away)


def test_a_clone_without_symlinks(source):
    for name in ("problems", "metrics"):
        (source / "jaxmoo" / name).unlink()
        (source / "jaxmoo" / name).write_text(f"../{name}")  # as Git writes it
    program = "import jaxmoo as jm; print(jm.metrics.__file__); jm.problems.published_front('zdt1')"
    found = run(sys.executable, "-c", program, cwd=source)
    assert (source / "metrics" / "__init__.py").samefile(found.strip())


def test_the_error_for_a_missing_gpu_offers_both_extras():
    if jax.default_backend() != "cpu":
        pytest.skip("there is a GPU")
    with pytest.raises(jm.InputError, match=r"\[cuda\].* 7\.5 .* 580.*\[cuda12\]"):
        find_devices("gpu")
