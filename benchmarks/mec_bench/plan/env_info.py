"""What tables and figures say about an env. It is stored, so a report needs no user's code."""

from collections.abc import Collection, Iterable
from typing import Literal

from mec_baselines.core.suite import suite_of
from mec_bench.plan.task import Task
from mec_gym.core.config import Config, Settings
from mec_gym.core.constraints import Constraint
from mec_gym.core.system import System
from mec_gym.core.tasks import PERCENTILES

Sense = Literal["min", "max"]


class EnvInfo(Settings):
    objective: str = "score"
    sense: Sense
    main_metrics: tuple[str, ...] = ()
    has_penalty: bool = False
    budget: float | None = None  # The mean payment that is allowed per slot.
    units: dict[str, str] = {}  # The units of the budget and of the arguments that vary.
    symbols: dict[str, str] = {}  # The paper's symbols for the same, where it has any.
    has_extra_cost: bool = False
    constraints: tuple[Constraint, ...] = ()
    no_bound: str = ""  # The reason for which no bound holds.
    ratios: dict[str, str] = {}  # Each metric that is a ratio, with the metric that it divides by.
    least: dict[str, float] = {}  # The least possible values that are above zero, by metric.
    # Whether a score was seen to differ from its objective, as under an undeclared penalty.
    score_differs: bool = False

    @classmethod
    def of(
        cls, task: Task, varying: Collection[str] = (), agents: Collection[str] = ()
    ) -> "EnvInfo":
        """`varying` names the arguments, and the options of the `agents`, that a study varies."""
        info, config = (
            cls.of_system(task.system, varying, agents),
            task.system.configure(task.arguments),
        )
        configured = {
            "budget": getattr(config, "budget", None) if info.has_penalty else None,
            "has_extra_cost": any((config.extra_cost or {}).values()),
            "constraints": task.system.constraints_in(config),
            "no_bound": task.why_no_bound(),
            "least": task.system.least_values(config),
        }
        return info.model_copy(update=configured)

    @classmethod
    def of_system(
        cls, system: type[System[Config]], varying: Collection[str], agents: Collection[str] = ()
    ) -> "EnvInfo":
        """Collect what holds for every configuration of a system."""
        recipes = suite_of(system).agents if varying and agents else {}
        names = [name.partition(":")[0] for name in agents]
        options = [recipes[name].options for name in names if name in recipes]
        extras = {
            name: field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
            for settings in (*options, system.config_class)
            for name, field in settings.model_fields.items()
            if name in varying or name == "budget"
        }
        backlog = {"backlog_mb"}.intersection(system.model.Info._fields)
        return cls(
            objective=system.objective,
            sense=system.sense,
            main_metrics=tuple(dict.fromkeys([*system.main_metrics, *backlog])),
            has_penalty="cost" in system.model.Info._fields,
            ratios=dict(system.ratios),
            units={name: str(extra.get("unit", "")) for name, extra in extras.items()},
            symbols={name: str(one["symbol"]) for name, one in extras.items() if one.get("symbol")},
        )

    @property
    def score_header(self) -> str:
        """What the score has beyond the objective, or "" where they are the same."""
        if self.has_extra_cost:
            return "with extra cost"
        return "with penalty" if self.has_penalty or self.score_differs else ""

    @property
    def limited(self) -> list[str]:
        """The metrics that constraints limit."""
        return list(dict.fromkeys(one.metric for one in self.constraints))

    @property
    def plotted(self) -> str:
        """The metric that a comparison's figure shows beside the score."""
        metrics = [*self.limited, *self.main_metrics, "objective"]
        return next(name for name in metrics if name not in PERCENTILES)

    def drop_note(self, metrics: Iterable[str | None]) -> str:
        """Say how dropped tasks count in those of the metrics that are taken over tasks, if any."""
        every, counted, left_out = self.ratios.get("drop_ratio"), list[str](), list[str]()
        for name in dict.fromkeys(filter(None, metrics)):
            if name in PERCENTILES or (every and name.endswith("_s") and name in self.ratios):
                (counted if every and self.ratios.get(name) == every else left_out).append(name)
            elif name == "cost_per_task" and self.ratios.get(name, "") == every:
                counted.append(name)
        parts = ["delays leave out dropped tasks"] if left_out else []
        parts += [f"{name.replace('_', ' ')} counts dropped tasks" for name in counted]
        return "; ".join(parts)

    def caveats(self) -> list[str]:
        """List what a table's caption must say about a changed model."""
        unseen = ["the limits"] * bool(self.constraints) + ["the extra cost"] * self.has_extra_cost
        texts = [f"hand-written baselines do not see {' or '.join(unseen)}"] if unseen else []
        if self.no_bound:
            return [*texts, f"no bound: {self.no_bound}"]
        return [*texts, "the bound ignores the limits"] if self.constraints else texts
