"""`mec-gym list`."""

import json
import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from mec_bench.cli.shared import print_table
from mec_bench.report.table import Table

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from mec_gym.core.config import Config
    from mec_gym.core.system import System

_WIDEST = 100
_TRAINED = {
    "learned": "Solves each slot at prices from a small network that serves any size",
    "tuned": "Solves each slot at prices from a simple fitted rule",
    "guided": "Solves each slot at prices from reinforcement learning",
    "ppo": "Learns the whole action by reinforcement learning",
}


def listing(
    env: Annotated[
        str | None,
        typer.Argument(metavar="[ENV]", help="Explain this env's agents, scenarios and arguments."),
    ] = None,
) -> None:
    """Show the environments with their agents and scenarios."""
    from mec_gym.core.registry import env_ids

    if env:
        _explain(env)
        return
    for env_id in env_ids():
        _name_parts(env_id)
    _say("`mec-gym list ENV` explains one's agents, scenarios and arguments.")


def _say(text: str, indent: int = 0, hanging: int = 0) -> None:
    """Print a paragraph within the terminal's width."""
    width = min(shutil.get_terminal_size(fallback=(_WIDEST, 0)).columns, _WIDEST)
    wrapper = textwrap.TextWrapper(
        width,
        " " * indent,
        " " * (indent + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(wrapper.fill(text))


def _introduce(env_id: str) -> "type[System[Config]]":
    """Print what an env models and what its objective is, and return its system's class."""
    from mec_gym.core.registry import episode_slots, system_class

    system = system_class(env_id)
    _say(f"{env_id} ({system.paper})" if system.paper else env_id)
    if system.__doc__:
        _say(" ".join(system.__doc__.partition("\n\n")[0].split()), indent=2)
    goal = "Minimise" if system.sense == "min" else "Maximise"
    _say(f"{goal} the mean {system.objective} over {episode_slots(env_id):,} slots.", indent=2)
    return system


def _name_parts(env_id: str) -> None:
    from mec_baselines.core.suite import suite_of

    system = _introduce(env_id)
    suite = suite_of(system)
    parts = {
        "Baselines": suite.agents,
        "Trainable": _TRAINED,
        "Scenarios": system.scenarios,
    }
    for kind, names in parts.items():
        if names:
            _say(f"{kind + ':':<11}{', '.join(names)}", indent=2, hanging=11)
    print()


def _explain(env_id: str) -> None:
    from mec_baselines.core.suite import suite_of
    from mec_gym.core.config import HarvestConfig

    system = _introduce(env_id)
    suite = suite_of(system)
    print()
    baselines = {name: recipe.summary for name, recipe in suite.agents.items()}
    _meanings("Baselines, for --agents:", baselines)
    trained = "Trained agents. `mec-gym train` makes them, and some ship ready for --agents:"
    _meanings(trained, _TRAINED)
    scenarios = {name: one.description for name, one in system.scenarios.items()}
    _meanings("Scenarios, for --scenario:", scenarios)
    _say("Arguments and their defaults, for --set NAME=VALUE or gymnasium.make.")
    _say("What is drawn from a range [low, high] is uniform in it.")
    print()
    fields = system.config_class.model_fields
    # The system's own arguments come first, and those that envs share come last.
    for name in sorted(fields, key=lambda name: name in HarvestConfig.model_fields):
        _say(f"{name} = {_default(fields[name])}", hanging=len(name) + 3)
        if description := fields[name].description:
            _say(description, indent=4)


def _meanings(title: str, meanings: dict[str, str]) -> None:
    if meanings:
        print_table(Table(title, ("name", "what it is"), list(meanings.items())), wrap=True)


def _default(field: "FieldInfo") -> str:
    """Return an argument's default as --set takes it, followed by its unit."""
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str)
    text = "unset" if value is None else text
    extra = field.json_schema_extra
    unit = str(extra.get("unit", "")) if isinstance(extra, dict) else ""
    unit = f"per {unit[2:]}" if unit.startswith("1/") else unit
    return f"{text}  ({unit})" if unit else text
