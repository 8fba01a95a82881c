"""`mec-gym list` names everything, and fits a terminal."""

import pytest
from typer.testing import CliRunner

from mec_baselines import baseline_names
from mec_baselines.multi_server import SUITE
from mec_bench.cli.main import app
from mec_gym import env_ids
from mec_gym.core.registry import system_class


def listed(*words):
    result = CliRunner().invoke(app, ["list", *words], env={"COLUMNS": "80"})
    assert result.exit_code == 0, result.output
    return result.stdout.splitlines()


@pytest.mark.parametrize("env_id", env_ids())
def test_each_agent_scenario_and_argument_starts_a_line_within_80_columns(env_id):
    system, lines = system_class(env_id), listed(env_id)
    names = {*baseline_names(env_id), *system.scenarios, *system.config_class.model_fields}
    assert names <= {line.split(" ")[0] for line in lines}
    assert max(map(len, lines)) <= 80


def test_the_overview_fits_80_columns():
    lines = listed()
    assert set(env_ids()) <= {line.split(" ")[0] for line in lines}
    assert max(map(len, lines)) <= 80


def test_an_argument_has_its_default_its_unit_and_then_its_meaning():
    lines = listed("MultiServer-v0")
    after = lines[lines.index("cycles_per_bit = 1000  (per bit)") + 1]
    assert after == "    CPU cycles that a bit of a task needs."
    assert "  Minimise the mean cost over 500 slots." in lines


def test_an_agent_with_no_summary_is_still_listed(monkeypatch):
    monkeypatch.setitem(SUITE.agents, "silent", SUITE.agents["local"]._replace(summary=""))
    assert "silent" in listed("MultiServer-v0")
