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
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        for snippet in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(compile(snippet, str(page), "exec"), names)
