"""Every example runs."""

import doctest
import importlib
import pkgutil
import re

import jax
import pytest

import jaxmoo
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(jaxmoo.__path__, "jaxmoo.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(o.attempted for o in outcomes) > 5 and not sum(o.failed for o in outcomes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text()
    for file, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if section else [""]
        assert section in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], (
            file
        )
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(compile(snippet, str(page), "exec"), names)


def test_the_reference_has_every_public_name():
    assert set(jaxmoo.__all__) <= set(
        re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text())
    )


def test_study_files_in_the_docs_are_valid(tmp_path):
    (tmp_path / "jmetal/zdt1").mkdir(parents=True)
    (tmp_path / "jmetal/zdt1/FUN0.csv").write_text("0,1\n1,0")
    snippets = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/studies.md").read_text(), re.DOTALL)
    (tmp_path / "study.toml").write_text("".join(snippets))
    assert len(jaxmoo.Study.read(tmp_path / "study.toml").algorithms) == 5
