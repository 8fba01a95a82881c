"""Check a study's labels, so that a wrong one stops it before anything is computed."""

import re
from collections.abc import Collection, Iterable, Sequence

from mec_bench.agents.names import named_agents
from mec_bench.plan.schema import Experiment, Label, Math
from mec_bench.text import Text
from mec_gym.core.names import unknown

# Any report may show these axes, so a study may always label them.
_USUAL_AXES = "score", "backlog_mb", "slot", "env", "scenario"


def text_of(label: Label) -> Text:
    return Text.with_math(label.math) if isinstance(label, Math) else Text.of(label)


def check_texts(experiment: Experiment) -> None:
    labels = [
        (f"labels.{kind}.{name}", label)
        for kind, table in experiment.labels
        for name, label in table.items()
    ]
    labels += [
        ("plots.label", one.label) for one in experiment.plots if isinstance(one.label, Math)
    ]
    for key, label in labels:
        try:
            _check_text(label)
        except ValueError as error:
            raise ValueError(f"key {key}: {error}") from None


def _check_text(label: Label) -> None:
    source = label.math if isinstance(label, Math) else label
    if not source.strip():
        raise ValueError("the label is empty")
    if re.search("[\0-\x1f]", source):  # In double quotes, TOML reads \beta as a backspace and eta.
        raise ValueError(
            f"{source!r} holds a control character; put a text with backslashes in single quotes"
        )
    if isinstance(label, Math):
        formulas = text_of(label).formulas
        if not formulas or not all(map(str.strip, formulas)):
            raise ValueError(r"put each formula between single dollar signs, as in '$\alpha$'")
        for formula in formulas:
            _check_formula(formula)


def _check_formula(formula: str) -> None:
    # Only a study with formulas needs Matplotlib this early.
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${formula}$")
    except ValueError as error:
        cause = re.sub(
            r"^\w+Exception: |(, found .*)?\s*\(at char.*", "", str(error).split("\n")[-1]
        )
        raise ValueError(f"Matplotlib cannot set the formula ${formula}$: {cause}") from None


def check_axis_names(experiments: Sequence[Experiment]) -> None:
    """Refuse a label for an axis that no experiment of the study has."""
    known = [*_USUAL_AXES]
    for one in experiments:
        known += [*one.varying, *(key for case in one.cases for key in case)]
        known += [name for plot in one.plots for name in (plot.x, plot.y) if name]
        known += ["delay_s" for plot in one.plots if plot.kind == "cdf"]
    _require("axes", "axis", (name for one in experiments for name in one.labels.axes), known)


def check_agent_names(
    played: Sequence[Experiment], unplayed: Sequence[Experiment], playing: Collection[str]
) -> None:
    """Refuse a label for an unknown agent. `playing` includes agents that no experiment lists."""
    if any(
        one.agents and other.agents is None for one, other in zip(played, unplayed, strict=False)
    ):
        return  # The labels may be for default agents, which are known only when they play.
    known, experiments = [*sorted(playing), "bound"], [*played, *unplayed]
    for one in experiments:
        known += [
            *named_agents(one.agents or ()).names,
            *(training.label for training in one.train),
        ]
    _require("agents", "agent", (name for one in experiments for name in one.labels.agents), known)


def _require(key: str, kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"key labels.{key}: {unknown(kind, name, known)}")


def check_distinct(experiment: Experiment, agents: Iterable[str]) -> None:
    """Refuse two agents with the same label, since a legend could not tell them apart."""
    owners: dict[Text, str] = {}
    for name in agents:
        owner = owners.setdefault(text_of(experiment.labels.agents.get(name, name)), name)
        if owner != name:
            raise ValueError(f"key labels.agents: {owner} and {name} would have the same label")
