"""The site's settings and hooks, on a manual of two pages. .ci/run builds the real one."""

import re
import shutil
from pkgutil import resolve_name

import griffe
import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from helpers import ROOT

PUBLIC_MODULES = [
    *("mec_gym", "mec_gym.author", "mec_gym.lyapunov", "mec_gym.traces", "mec_gym.wrappers"),
    *("mec_baselines", "mec_baselines.author", "mec_agents", "mec_bench"),
]


@pytest.fixture
def built(tmp_path, monkeypatch):
    """Builds a README and one page with this text, and returns the site's folder."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    shutil.copytree(ROOT / "docs/site", tmp_path / "docs/site")
    (tmp_path / "README.md").write_text("# Home\n\n## Limits\n\n[A page](docs/page.md#a-page)\n")
    (tmp_path / "tasks.toml").write_text("answer = 42\n")

    def built(text):
        (tmp_path / "docs/page.md").write_text(f"# A page\n\n{text}\n", "utf-8")
        build(load_config("mkdocs.yml", nav=["index.md", "page.md"], plugins=[], theme="mkdocs"))
        return tmp_path / "site"

    return built


def test_formulas_become_mathml_and_links_follow_the_repository(built):
    site = built(
        "If $a < b_i$, in $ and $/MWh:\n\n$$\n\\frac{1}{2}\n$$\n\n"
        "[Home](../README.md#limits), [tasks](../tasks.toml) and `$x$`"
    )
    page = (site / "page/index.html").read_text("utf-8")
    assert page.count("<math") == 2 and "<mfrac>" in page and "<msub>" in page
    assert "in $ and $/MWh" in page and "<code>$x$</code>" in page
    assert 'href="../#limits"' in page and 'href="../source/tasks.toml/"' in page
    assert ">42<" in (site / "source/tasks.toml/index.html").read_text("utf-8")
    assert 'href="page/#a-page"' in (site / "index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[x](missing.md)", "missing.md"),
        ("[x](../missing.toml)", "missing.toml"),
        ("[x](../README.md#missing)", "#missing"),
        ("[x](#missing)", "#missing"),
        ("![x](images/missing.png)", "missing.png"),
        ("$\\unknown{x}$", "cannot convert"),
        ("$$\n\\frac{1}{2\n$$", "cannot convert"),
        ("No blank line:\n$$\nx\n$$", "TeX outside a formula"),
        ("A space ends no formula: $\\alpha $", "TeX outside a formula"),
    ],
)
def test_a_fault_fails_the_build(built, caplog, text, cause):
    with pytest.raises(Abort, match="strict"):
        built(text)
    assert cause in caplog.text


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_the_reference_has_every_public_name(module):
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("api*.md"))
    listed = [resolve_name(name) for name in re.findall(r"^::: (\S+)", text, re.MULTILINE)]
    for name in resolve_name(module).__all__:
        assert any(resolve_name(f"{module}.{name}") is one for one in listed), name


def test_comments_describe_fields_in_the_reference():
    code = (
        "class Node:\n"
        "    # In joules,\n"
        "    # at most the capacity.\n"
        "    battery: float\n"
        "    count: int = 1  # Devices.\n"
        "    plain: int = 2\n"
        "    def __init__(self):\n"
        "        self.cache = {}\n"
    )
    extensions = griffe.load_extensions(str(ROOT / "docs/site/fields.py"))
    with griffe.temporary_visited_module(code, extensions=extensions) as module:
        fields = module["Node"].attributes
    texts = {name: field.docstring and field.docstring.value for name, field in fields.items()}
    assert texts == {
        "battery": "In joules, at most the capacity.",
        "count": "Devices.",
        "plain": None,
    }
