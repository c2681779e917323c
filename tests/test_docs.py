"""The manual's examples run, and what it names exists."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import hor_phy
from hor_phy.cli.main import build_app
from hor_phy.parameters.terms import term
from hor_phy.records.columns import COLUMNS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("calibration/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.acceptance
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in blocks(page, "python"):
        exec(example, names)
    if page.name == "tutorial.md":
        assert example.count("\n") < 30
        assert (tmp_path / "roc.png").exists()
        assert len(names["mine"]) == len(names["papers"]) == 1000
        assert names["scored"]["ratio"]["high"] < 0.7 < names["scored"]["radiometer"]["low"]
    if page.name == "python.md":
        assert names["found"].columns()["detected"].mean() == pytest.approx(0.05, abs=0.01)
        assert names["again"].summary["top"] == names["run"].summary["top"]
        assert names["run"].summary["top"]["predicted"] == names["predicted"]["top"]
        assert len(names["relayed_t_w"]) == names["run"].summary["relayed_slots"] > 0
        assert [point["power_split"] for point in names["study"].points] == [0.2, 0.5, 0.8]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_commands_and_flags_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor
    lines = re.findall(r"^(?:\.venv/bin/)?hor (\w.*)", text.replace("\\\n", " "), re.M)
    for line in lines + re.findall(r"`hor (\w[^`]*)`", text):
        words, command = shlex.split(line, comments=True), typer.main.get_command(build_app())
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= flags | {"--help"}, line


def test_every_column_and_public_name_is_described():
    columns, api = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("run-folder.md", "api.md")
    )
    assert not [name for name in COLUMNS if f"`{name}`" not in columns]
    assert not [
        name for name in hor_phy.__all__ if f"::: hor_phy.{name}\n" not in api or not getattr(hor_phy, name)
    ]


def test_plots_and_the_manual_use_the_same_symbols():
    manual = (ROOT / "docs/scenario.md").read_text(encoding="utf-8")
    symbols = {key: cell.strip() for key, cell in re.findall(r"^\| `(\w+)` \|([^|]*)\|", manual, re.M)}
    assert symbols == {key: term(key).symbol for key in symbols}


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme]


def test_the_manual_stays_short_and_gives_each_symbol_one_meaning():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in ROOT.glob("docs/*.md")) <= 30_000
    symbols = [symbol for key in hor_phy.Scenario.model_fields if (symbol := term(key).symbol)]
    assert len(set(symbols)) == len(symbols)


def test_the_citation_has_this_version():
    assert f"\nversion: {hor_phy.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.acceptance
def test_the_site_is_typeset_fetches_nothing_and_fails_on_a_broken_link(tmp_path):
    for name in ("docs", "scripts"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    build = [sys.executable, "-m", "mkdocs", "build"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run(build, cwd=tmp_path, env=environment, check=True)
    pages = {page.name: page.read_text(encoding="utf-8") for page in tmp_path.glob("site/*.html")}
    assert "<mfrac>" in pages["model.html"]
    assert "Run the link in GNU Radio" in pages["api.html"]
    for name, page in pages.items():
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//|\$\$|arithmatex', page), name
    with (tmp_path / "docs/index.md").open("a") as page:
        page.write("\n[Gone](model.md#no-such-heading)\n")
    broken = subprocess.run(build, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert broken.returncode
    assert "no-such-heading" in broken.stderr


def test_no_two_pages_write_to_one_folder():
    """A reader who follows the pages in order would be refused by the second."""
    outputs = [set(re.findall(r'out[ =]"?(runs/[\w-]+)', page.read_text(encoding="utf-8"))) for page in PAGES]
    assert not [folder for folder in set().union(*outputs) if sum(folder in each for each in outputs) > 1]
