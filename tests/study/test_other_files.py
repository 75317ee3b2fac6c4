"""A study overwrites and deletes only what it wrote."""

import json
from pathlib import Path

import pytest

import jaxmoo as jm
from jaxmoo.cli import main

STUDY = 'problems = "zdt1"\nfronts = { file = "f.txt", problem = "zdt1" }\nindicators = "igd"'


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxmoo.cli.study.cache_compiled_programs", lambda: None)
    Path("f.txt").write_text("0 1\n1 0")
    Path("s.toml").write_text(STUDY)


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("study.json", text) for text in ('{"format": "mine"}', "[1]", "notes", "")),
        *((name, "mine") for name in ("digests.json", ".lock", "runs", "tables", "report.html")),
        *((f"tables/{name}", "mine") for name in ("summary.csv", "igd-details.tex", ".written")),
    ],
)
def test_a_file_in_the_way_is_refused_before_any_work(name, text, capsys):
    path = Path("out", name)
    path.parent.mkdir(parents=True)
    path.write_text(text)
    before = everything()
    assert main(["study", "s.toml", "--out", "out", "--report"]) == 2
    assert f"{path} would be overwritten" in capsys.readouterr().err and everything() == before


def test_the_functions_and_the_report_command_refuse_too():
    results = jm.run_study("s.toml")
    for name in ("study.json", "summary.csv", "index.html"):
        Path(name).write_text("mine")
    before = everything()
    for write in (lambda: jm.run_study("s.toml", "."), lambda: jm.write_tables(results, ".")):
        with pytest.raises(jm.InputError, match="would be overwritten"):
            write()
    assert main(["report", "results/s", "--out", "index.html"]) == 2
    assert everything() == before


def test_an_edited_table_is_neither_overwritten_nor_deleted():
    edited = jm.write_tables(jm.run_study("s.toml")) / "igd.tex"
    edited.write_text("mine")
    Path("s.toml").write_text(STUDY + '\ntitle = "new"')
    with pytest.raises(jm.InputError, match=r"igd\.tex would be overwritten"):
        jm.write_tables(jm.run_study("s.toml"))
    Path("s.toml").write_text(STUDY.replace("igd", "gd"))
    jm.write_tables(jm.run_study("s.toml"))
    assert edited.read_text() == "mine" and not edited.with_suffix(".md").exists()


def test_a_cut_manifest_and_tables_listed_without_digests_are_still_ours():
    folder = jm.write_tables(jm.run_study("s.toml"))
    names = [path.name for path in folder.glob("[!.]*")]
    (folder / ".written").write_text("\n".join([f"0.1.0-{'0' * 16}", *names]))
    (folder / "igd.md").write_text("an earlier table")
    manifest = folder.with_name("study.json")
    manifest.write_bytes(manifest.read_bytes()[:9])
    assert main(["study", "s.toml"]) == 0
    assert json.loads(manifest.read_text())["cases"] and "IGD" in (folder / "igd.md").read_text()
