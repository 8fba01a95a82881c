"""The names that figures and tables give to agents, arguments and metrics."""

import json
import re
from collections.abc import Mapping
from typing import NamedTuple

from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.labels import text_of
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report.scales import number
from mec_bench.text import Text
from mec_gym.core.tasks import PERCENTILES

# Maps the suffix of a name to its unit, and to the quantity that the unit measures.
_UNITS = {
    "j": ("J", "energy"),
    "w": ("W", "power"),
    "s": ("s", "time"),
    "m": ("m", ""),
    "bits": ("bit", "size"),
    "kb": ("KB", "size"),
    "mb": ("Mb", "data"),
    "mbps": ("Mb/s", "link rate"),
    "hz": ("Hz", ""),
    "mhz": ("MHz", ""),
    "ghz": ("GHz", "clock"),
    "cycles": ("cycles", "computation"),
    "mcycles": ("Mcycles", "computation"),
    "gcycles": ("Gcycles", "computation"),
}
# A name that ends in one of these words already says which quantity it is.
_QUANTITIES = re.compile(
    r"\b(backlog|battery|capacity|chi|cost|deadline|delay|energy|frequency|latency|limit|power|"
    r"queue|size|theta|time)$"
)
_SYMBOL = re.compile(r"([A-Za-zΑ-Ωα-ω])(?:([_^])([A-Za-z0-9]+))?")
_LONGEST_VALUE = 40


def value_text(value: object) -> Text:
    """Format the value of an argument or an option. A pair of numbers is shown as a range."""
    if isinstance(value, int | float) and type(value) in (int, float):
        return number(value)
    if isinstance(value, list) and value and all(type(one) in (int, float) for one in value):
        return "[" + Text.joined(", ", map(number, value)) + "]"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return Text.of(text).shortened(_LONGEST_VALUE)


def _spelled_out(name: str, declared: str = "") -> tuple[str, str]:
    """Return the words and unit of a name such as `stored_j`, whose field may declare the unit."""
    head, _, end = name.rpartition("_")
    unit, measure = _UNITS.get(end, ("", ""))
    if head and unit and not head.endswith("_per") and declared in ("", unit):
        words = re.sub("[_.]", " ", head)
        return words if _QUANTITIES.search(words) else f"{words} {measure}".strip(), unit
    spelled = declared.lower().replace("bit/s", "bps").replace("/", "_per_")
    if declared.startswith("1/") and name.endswith(spelled[1:]):  # As in `cycles_per_bit`.
        name, declared = f"{head}_{declared[2:]}", ""
    elif declared and name.endswith(f"_{spelled}"):
        name = name.removesuffix(f"_{spelled}") + ("_energy" if declared.startswith("J/") else "")
    return re.sub("[_.]", " ", re.sub("^num_", "number of ", name)), declared


def _phrase(words: str | Text, unit: str = "") -> Text:
    first, *rest = Text.of(words).parts
    # A lone letter is a symbol, whose case matters.
    first = re.sub(r"^[a-z](?=[a-z])", lambda letter: letter[0].upper(), first)
    return Text((first, *rest)) + (f" ({unit})" if unit else "")


class Wording(NamedTuple):
    """Names things by the study's own labels, or else by what the system declares."""

    env_info: EnvInfo
    labels: Labels = Labels()
    marks: Mapping[str, str] = {}  # A text to put behind an agent's label, by its name.

    def agent(self, name: str) -> Text:
        return text_of(self.labels.agents.get(name, name)) + self.marks.get(name, "")

    def key(self, name: str) -> Text:
        """Return the label of an argument or an option, such as "Number of devices N"."""
        if name in self.labels.axes:
            return text_of(self.labels.axes[name])
        if limit := re.fullmatch(r"constraints\.(\w+)(?:\.(min|max))?", name):
            words, unit = _spelled_out(limit[1])
            return _phrase(f"{'lower' if limit[2] == 'min' else 'upper'} limit on {words}", unit)
        words, unit = _spelled_out(name, self.env_info.units.get(name, ""))
        symbol = self._symbol(name)
        if symbol is not None and len(name) == 1:
            return _phrase(("weight " if name == "V" else "") + symbol, unit)
        return _phrase(words if symbol is None else f"{words} " + symbol, unit)

    def _symbol(self, name: str) -> Text | None:
        """Return the paper's symbol if it is a letter with at most one index. `V` stays `V`."""
        found = _SYMBOL.fullmatch(name if len(name) == 1 else self.env_info.symbols.get(name, ""))
        if found is None:
            return None
        letter, shift, index = found.groups()
        if not shift:
            return Text(("", letter, ""))
        index = rf"\mathrm{{{index}}}" if len(index) > 1 else index
        return Text(("", f"{letter}{shift}{{{index}}}", ""))

    def place(self, place: Mapping[str, object]) -> Text:
        """Return some keys with their values, as the title of a panel."""
        return Text.joined(", ", (self._setting(key, value) for key, value in place.items()))

    def _setting(self, key: str, value: object) -> Text:
        if key == "env":
            return value_text(value)
        return self.key(key) + (": " if key == "scenario" else " = ") + value_text(value)

    def metric(self, name: str, kind: str = "grid") -> Text:
        """Return a metric's label, such as "Stored energy (J)", for a plot of this `kind`."""
        words, unit = self._metric(name, kind)
        return words + (f" ({unit})" if unit else "")

    def plotted(self, plot: Plot) -> Text:
        """Return the label of the quantity that a plot shows."""
        if plot.label:
            return text_of(plot.label)
        if plot.kind == "cdf":
            return Text.of(f"Share of {'all' if plot.count_dropped else 'completed'} tasks")
        if plot.relative_to is None:
            return self.metric(plot.y, plot.kind)
        return self._metric(plot.y, plot.kind)[0] + " relative to " + self.agent(plot.relative_to)

    def _metric(self, name: str, kind: str) -> tuple[Text, str]:
        # Where an argument that varies has the same name, the label is the argument's.
        if name in self.labels.axes and name not in self.env_info.units:
            ending = {"running": ", running mean", "total": ", total"}.get(kind, "")
            return text_of(self.labels.axes[name]) + ending, ""
        words, unit = _spelled_out(name)
        for one in self.env_info.constraints:
            if name == one.queue:
                limited, unit = _spelled_out(one.metric)
                words, unit = f"virtual queue of {limited}", "" if one.counted_by else unit
        if name in PERCENTILES:
            words = f"{100 * PERCENTILES[name]:.0f}th percentile of the delay"
        if name in ("score", "objective"):
            words, _, unit = self.env_info.objective.partition(" (")
            unit = unit.removesuffix(")")
        elif name == "cost" and self.env_info.has_penalty:
            words, unit = "spending", self.env_info.units.get("budget", "")
        if kind in ("running", "total"):
            words = f"running mean of {words}" if kind == "running" else f"total {words}"
        elif name in ("score", "objective", "cost"):
            words += " per slot"
        if name == "score" and self.env_info.score_header:
            words += f", {self.env_info.score_header}"
        return _phrase(words), unit
