"""Imports lead one way, and the project starts on other machines."""

import ast
import os
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

from helpers import POSIX_ONLY, ROOT

PACKAGES = "mec_gym", "baselines/mec_baselines", "agents/mec_agents", "benchmarks/mec_bench"
STAGES = "agents", "plan", "store", "execute", "report", "ranking", "api", "cli"


def imports():
    """Each module with ours that it imports, also within functions and only for annotations."""
    paths = {}
    for package in (ROOT / name for name in PACKAGES):
        for path in package.rglob("*.py"):
            name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            paths[name.removesuffix(".__init__")] = path
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name] |= {one if one in paths else node.module for one in members}
    return {name: own & paths.keys() for name, own in found.items()}


def test_no_import_leads_in_a_circle():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 300
    graph["mec_gym.core.layout"].add("mec_gym.core.system")
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "order", [[name.split("/")[-1] for name in PACKAGES], [f"mec_bench.{one}" for one in STAGES]]
)
def test_no_package_and_no_stage_imports_a_later_one(order):
    def level(module):
        return next(
            (at for at, one in enumerate(order) if f"{module}.".startswith(f"{one}.")), None
        )

    pairs = [(module, other) for module, own in imports().items() for other in own]
    levels = {pair: tuple(map(level, pair)) for pair in pairs}
    placed = {pair: one for pair, one in levels.items() if None not in one}
    assert placed and not [pair for pair, (own, other) in placed.items() if own < other]


POSIX_NAMES = {"resource", "fcntl", "pwd", "SIGKILL", "getuid", "killpg"}


def test_the_tests_can_be_collected_on_windows():
    """Collecting runs each file's top level, with the decorators and defaults of its functions."""

    def names_at_import(node):
        if isinstance(node, ast.FunctionDef):
            children = [*node.decorator_list, *node.args.defaults]
        else:
            children = ast.iter_child_nodes(node)
        own = {getattr(node, key, None) for key in ("attr", "module")}
        own |= {node.name} if isinstance(node, ast.alias) else set()
        return own.union(*map(names_at_import, children))

    assert "SIGKILL" in names_at_import(ast.parse("@mark(signal.SIGKILL)\ndef test(): ..."))
    for path in (path for folder in (*PACKAGES, "tests") for path in (ROOT / folder).rglob("*.py")):
        assert not names_at_import(ast.parse(path.read_bytes())) & POSIX_NAMES, path


FAKE_PYTHON = """#!/bin/sh
# It claims a version, and its environments hold a mec-gym that says which Python made them.
case "$1" in
    -c) exec {real} -c "import sys; sys.version_info = {version}; sys.base_prefix = '{name}'; $2" ;;
    -m) venv=$(eval echo "\\${{$#}}")
        [ "$3" = --clear ] && rm -rf "$venv"
        mkdir -p "$venv/bin"
        [ -e "$venv/bin/mec-gym" ] || printf '#!/bin/sh\\necho {name}' > "$venv/bin/mec-gym"
        printf '#!/bin/sh\\necho "$@" >> {log}' > "$venv/bin/pip"
        chmod +x "$venv"/bin/* ;;
esac
"""


@POSIX_ONLY
def test_run_refuses_an_old_python_and_follows_a_change_of_python(tmp_path):
    def run(name, version):
        python, log = tmp_path / name, tmp_path / "pip.log"
        python.write_text(
            FAKE_PYTHON.format(real=sys.executable, name=name, version=version, log=log)
        )
        python.chmod(0o755)
        options = {
            "env": os.environ | {"PYTHON": str(python)},
            "capture_output": True,
            "text": True,
        }
        return subprocess.run(["bash", tmp_path / "run", "list"], **options)

    for name in ("run", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    refused = run("old", (3, 9, 18))
    assert refused.returncode == 2 and "3.11" in refused.stderr and "3.9" in refused.stderr
    assert not (tmp_path / ".venv").exists()
    pythons = [("first", (3, 11, 7)), ("first", (3, 11, 7)), ("second", (3, 12, 1))]
    assert [run(*one).stdout for one in pythons] == ["first\n", "first\n", "second\n"]
    assert (tmp_path / "pip.log").read_text().count("--prefer-binary") == 2
