"""`mec-gym list`."""

import json
from typing import Annotated, Any

import typer

from mec_bench.commands.shared import print_table


def listing(
    env: Annotated[
        str | None, typer.Argument(metavar="[ENV]", help="Show this one, with its arguments.")
    ] = None,
) -> None:
    """Show the environments with their agents and scenarios."""
    from mec_gym.core.registry import env_ids

    for env_id in [env] if env else env_ids():
        _overview(env_id)
    if env:
        _arguments(env)
    else:
        print("`mec-gym list ENV` also shows the arguments.")


def _overview(env_id: str) -> None:
    from mec_baselines.core.suite import suite_of
    from mec_gym.core.registry import episode_slots, system_class

    system = system_class(env_id)
    suite = suite_of(system)
    rows = [("agent", name, recipe.summary) for name, recipe in suite.agents.items()]
    if suite.guide:
        rows.append(("agent", "ppo, guided, tuned", "Learned or fitted; see `mec-gym train`"))
    if suite.guide and suite.guide.senses:
        rows.append(("agent", "learned", "Prices by a network with memory, at any size"))
    rows += [("scenario", name, one.description) for name, one in system.scenarios.items()]
    goal = f"{system.sense} {system.objective}, {episode_slots(env_id)} slots"
    name = f"{env_id} ({system.paper})" if system.paper else env_id
    print_table(f"{name}: {goal}", ("", "name", "what it is"), rows, wrap=True)


def _arguments(env_id: str) -> None:
    from mec_gym.core.registry import system_class

    fields = system_class(env_id).config_class.model_fields
    rows = [(name, _default(field), field.description or "") for name, field in fields.items()]
    title = "Arguments, for --set NAME=VALUE or gymnasium.make:"
    print_table(title, ("name", "default", "what it is"), rows, wrap=True)


def _default(field: Any) -> str:
    """The value as --set takes it, and its unit."""
    value = field.get_default(call_default_factory=True)
    if value is None:
        return "unset"
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str)
    return f"{text} {(field.json_schema_extra or {}).get('unit', '')}".strip()
