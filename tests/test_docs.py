"""The manual is current, and its examples run."""

import re
import runpy
import shlex
from functools import partial

import pytest
import typer

from helpers import ROOT
from mec_bench.cli.main import app
from mec_bench.execute.workers import Workers
from mec_bench.plan.study import plan_study
from mec_bench.plan.study_file import read_study

TABLES = runpy.run_path(str(ROOT / "docs/tables.py"))
PAGES = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    *(str(page.relative_to(ROOT)) for page in TABLES["PAGES"]),
]
EXAMPLES = [page for page in PAGES if page != "docs/tutorial.md"]  # That has its own tests.
PRICES = "Time Stamp,Name,LBMP\n" + "".join(
    f"2017-01-01 {hour:02}:00,{zone},{20 + hour}\n"
    for hour in range(24)
    for zone in ("N.Y.C.", "WEST")
)
# The files that the examples name.
FILES = {
    "prices.csv": PRICES,
    "20170101damlbmp_zone.csv": PRICES,
    "my_module.py": "class MyAgent:\n    def predict(self, observation): ...\n",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = (ROOT / page).read_text("utf-8")
    assert TABLES["refreshed"](text) == text, "run python docs/tables.py"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert ((ROOT / page).parent / target).exists(), target


@pytest.mark.parametrize("page", [page for page in EXAMPLES if blocks(page, "(?:python|toml)")])
def test_examples_run(page, tmp_path, monkeypatch, short_searches):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    for study in blocks(page, "toml"):
        (tmp_path / "study.toml").write_text(study)
        study = read_study(tmp_path / "study.toml")
        with Workers(1) as workers:
            assert workers.plan(study.user_code(), partial(plan_study, study)).jobs
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})


def test_each_recipe_is_short_and_has_its_own_imports():
    recipes = blocks("docs/recipes.md", "python")
    assert len(recipes) >= 6
    for recipe in recipes:
        assert len(recipe.splitlines()) < 15
        for module in set(re.findall(r"\b(gymnasium|mec_bench|np)\.", recipe)):
            assert re.search(rf"^import .*\b{module}$", recipe, re.MULTILINE), recipe


def test_every_command_line_parses():
    commands = typer.main.get_command(app).commands
    text = "".join(block for page in PAGES for block in blocks(page, "(?:sh|bash|console)"))
    lines = re.findall(
        r"^(?:\$ )?(?:mec-gym|\./run) (?!test|docs)(.*)", text.replace("\\\n", ""), re.MULTILINE
    )
    assert len(lines) > 10
    lines += re.findall(r"`\./run (?!test|docs)([^`]+)`", (ROOT / "README.md").read_text("utf-8"))
    for name, *words in (shlex.split(line, comments=True) for line in lines):
        commands[name].make_context(name, words)
