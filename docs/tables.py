"""Rewrite the docs' generated tables from the code: python docs/tables.py"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mec_agents.recipe import Hyperparameters
from mec_baselines.core.suite import suite_of
from mec_bench.output.tables import markdown
from mec_gym.core.layout import Layout
from mec_gym.core.observation import Coding
from mec_gym.core.registry import system_class

PAGES = sorted(Path(__file__).parent.rglob("*.md"))
_BLOCK = re.compile(r"(<!-- table: ([\w -]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header: str, rows: Iterable[Sequence[str]]) -> str:
    return markdown(header.split(","), rows)


def _fields(model: Any) -> list[list[str]]:
    rows = []
    for name, field in model.model_fields.items():
        default = "None" if field.default is None else json.dumps(field.default)
        default = re.sub(r"\b\d{7,}\.0", lambda number: f"{float(number[0]):g}", default)
        shown = f"`{default}`" if len(default) < 40 else "see below"
        extra = field.json_schema_extra
        rows.append([f"`{name}`", shown, extra["unit"], extra["symbol"], field.description])
    return rows


def _parts(layout: Layout, names: Iterable[str]) -> list[list[str]]:
    rows = []
    for name in names:
        span, quantity = layout.spans[name], layout.quantities[name]
        place, shape = f"{span.start}:{span.stop}", " × ".join(layout.axes[name])
        rows.append([f"`{name}`", place, shape, quantity.unit, quantity.meaning])
    return rows


def _coding(coding: Coding) -> str:
    if coding.base:
        return f"signed({coding.shift:.3g}, {coding.scale / 2:.3g})"
    top = coding.shift + coding.scale
    return f"squash({coding.scale:.3g})" if coding.bend else f"linear({coding.shift:g}, {top:g})"


def generate(name: str) -> str:
    if name == "hyperparameters":
        return _table(
            "Name,Default,Meaning", [[r[0], r[1], r[4]] for r in _fields(Hyperparameters)]
        )
    env_id, kind = name.split()
    system = system_class(env_id).from_arguments({})
    agents = suite_of(system).agents
    if kind == "arguments":
        return _table("Argument,Default,Unit,Symbol,Meaning", _fields(system.config_class))
    if kind == "scenarios":
        return _table(
            "Scenario,Meaning", [[f"`{n}`", s.description] for n, s in system.scenarios.items()]
        )
    if kind == "observation":
        pairs = zip(_parts(system.slot, system.codings), system.codings.values(), strict=True)
        return _table(
            "Field,Entries,Axes,Unit,Meaning,Coding", [[*r, _coding(c)] for r, c in pairs]
        )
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
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
