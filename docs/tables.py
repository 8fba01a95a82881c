"""Rewrite the docs' generated tables from the code: python docs/tables.py"""

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mec_agents.hyperparameters import Hyperparameters, SetHyperparameters
from mec_agents.learned.evolution import EvolutionSettings
from mec_agents.teams.hyperparameters import D3qnHyperparameters, MappoHyperparameters
from mec_baselines.core.suite import suite_of
from mec_baselines.dpp.agent import DppOptions
from mec_bench.report.table import Table, as_markdown
from mec_gym.core.layout import TRAFFIC, Layout
from mec_gym.core.observation import Coding
from mec_gym.core.registry import system_class
from mec_gym.core.system import System
from mec_gym.traffic.replacement import PROCESSES

_SETTINGS = {
    "hyperparameters": Hyperparameters,
    "evolution": EvolutionSettings,
    "dpp": DppOptions,
    "mappo": MappoHyperparameters,
    "q-learning": D3qnHyperparameters,
}
PAGES = sorted(Path(__file__).parent.rglob("*.md"))
_BLOCK = re.compile(r"(<!-- table: ([\w -]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header: str, rows: Iterable[Sequence[str]]) -> str:
    return as_markdown(Table("", header.split(","), rows))


def _literal(text: str) -> str:
    """A bare dollar sign would open mathematics."""
    return text.replace("$", r"\$")


def _greek(letter: re.Match[str]) -> str:
    name = unicodedata.name(letter[0]).split()[-1].lower()
    return "{\\" + name.replace("lamda", "lambda") + "}"  # Unicode's spelling is not LaTeX's.


def _mathematics(symbol: str) -> str:
    """A symbol such as "λ^e", "f_max" or "J̄", set as in the pages' equations."""
    text = re.sub("[A-Za-z]{2,}", r"{\\mathrm{\g<0>}}", symbol)
    text = re.sub("(.)\N{COMBINING MACRON}", r"\\overline \1", re.sub("[α-ω]", _greek, text))
    return f"${text}$" if symbol else ""


def _default(value: Any) -> str:
    text = "None" if value is None else json.dumps(value)
    text = re.sub(r"\b\d{7,}\.0", lambda number: f"{float(number[0]):g}", text)
    return f"`{text}`" if len(text) < 40 else "see below"


def _fields(model: Any) -> list[list[str]]:
    rows = []
    for name, field in model.model_fields.items():
        shown = "required" if field.is_required() else _default(field.default)
        extra = field.json_schema_extra
        unit, symbol = _literal(extra["unit"]), _mathematics(extra["symbol"])
        rows.append([f"`{name}`", shown, unit, symbol, _literal(field.description)])
    return rows


def _parts(layout: Layout, names: Iterable[str]) -> list[list[str]]:
    rows = []
    for name in names:
        span, quantity = layout.spans[name], layout.quantities[name]
        place, shape = f"{span.start}:{span.stop}", " × ".join(layout.axes[name])
        rows.append([f"`{name}`", place, shape, _literal(quantity.unit), quantity.meaning])
    return rows


def _coding(coding: Coding) -> str:
    if coding.base:
        return f"signed({coding.shift:.3g}, {coding.scale / 2:.3g})"
    top = coding.shift + coding.scale
    return f"squash({coding.scale:.3g})" if coding.bend else f"linear({coding.shift:g}, {top:g})"


def _slot_table(system: System[Any]) -> str:
    rows = []
    for name, row in zip(system.slot.spans, _parts(system.slot, system.slot.spans), strict=True):
        field, place, *about = row
        if name in system.codings:
            rows.append([field, system.roles[name], place, *about, _coding(system.codings[name])])
        else:
            rows.append([field, system.roles[name], "", *about, "not observed"])
    return _table("Field,Role,Entries,Axes,Unit,Meaning,Coding", rows)


def _changes_table(system: System[Any]) -> str:
    """The names that `traffic`, `instance`, `extra_cost` and `constraints` take."""
    limits = {name: f" ({one.text})" for name, one in system.traffic_limits().items()}
    shapes = {name: " × ".join(map(str, one.shape)) for name, one in system.nodes.values.items()}
    names = {
        "traffic": [f"`{name}`{limits.get(name, '')}" for name in system.fields(TRAFFIC)],
        "instance": [f"`{name}` ({shape})" for name, shape in shapes.items()],
        "extra_cost`, `constraints": [f"`{key}`" for key in system.info_keys if key != "score"],
    }
    rows = [[f"`{argument}`", ", ".join(own)] for argument, own in names.items() if own]
    return _table("[Change](../your-model.md),Names", rows)


def _processes_table() -> str:
    """An option that several processes share is listed once."""
    owners: dict[tuple[str, ...], list[str]] = {}
    for name, process in PROCESSES.items():
        for option, default, _, _, meaning in _fields(process):
            owners.setdefault((option, default, meaning), []).append(f"`{name}`")
    rows = [[", ".join(names), *option] for option, names in owners.items()]
    return _table("Process,Option,Default,Meaning", rows)


def generate(name: str) -> str:
    if name == "processes":
        return _processes_table()
    if name == "ppo-set":
        rows = [row for row in _fields(SetHyperparameters) if row not in _fields(Hyperparameters)]
        return _table("Name,Default,Meaning", [[row[0], row[1], row[4]] for row in rows])
    if name in _SETTINGS:
        rows = [[row[0], row[1], row[4]] for row in _fields(_SETTINGS[name])]
        return _table("Name,Default,Meaning", rows)
    env_id, kind = name.split()
    system = system_class(env_id).from_arguments({})
    agents = {name: one for name, one in suite_of(system).agents.items() if name != "dpp"}
    if kind == "arguments":
        return _table("Argument,Default,Unit,Symbol,Meaning", _fields(system.config_class))
    if kind == "scenarios":
        return _table(
            "Scenario,Meaning", [[f"`{n}`", s.description] for n, s in system.scenarios.items()]
        )
    if kind == "observation":
        return _slot_table(system)
    if kind == "changes":
        return _changes_table(system)
    if kind == "action":
        rows = _parts(system.action, system.action.spans)
        return _table("Part,Entries,Axes,Meaning", [[*row[:3], row[4]] for row in rows])
    if kind == "decision":
        rows = _parts(system.decision, system.decision.spans)
        return _table("Decision,Axes,Unit,Meaning", [[row[0], *row[2:]] for row in rows])
    options = {row[0]: row for recipe in agents.values() for row in _fields(recipe.options)}
    rows = [
        [f"`{n}`", r.summary, ", ".join(row[0] for row in _fields(r.options))]
        for n, r in agents.items()
    ]
    return (
        _table("Agent,Method,Options", rows)
        + "\n"
        + _table("Option,Default,Unit,Symbol,Meaning", options.values())
    )


def refreshed(text: str) -> str:
    """A page with its generated tables up to date."""
    return _BLOCK.sub(lambda block: block[1] + generate(block[2]) + block[3], text)


if __name__ == "__main__":
    for page in PAGES:
        text = page.read_text("utf-8")
        if (fresh := refreshed(text)) != text:
            page.write_text(fresh, "utf-8")
