"""What tables and figures say about a system. It is stored, so a report needs no user's code."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from mec_baselines.core.suite import suite_of
from mec_bench.notes import BLIND_TO_EXTRA_COST, budget_of
from mec_bench.task import Task
from mec_gym.core.config import Settings
from mec_gym.core.layout import Floats
from mec_gym.core.registry import env_ids, system_class
from mec_gym.core.system import System

Sense = Literal["min", "max"]


class About(Settings):
    objective: str = "score"
    sense: Sense
    main_metrics: tuple[str, ...] = ()
    has_penalty: bool = False
    budget: float | None = None
    units: dict[str, str] = {}  # Of the budget, and of the arguments and options that vary.
    symbols: dict[str, str] = {}  # The paper's for the same, where it has any.
    has_extra_cost: bool = False
    no_bound: str = ""  # Why none holds.
    ratios: dict[str, str] = {}  # Each metric that is a ratio, with the metric that counts for it.
    score_differs: bool = False  # Whether some agent's score was seen to differ from its objective.

    def seeing(self, means: Iterable[Mapping[str, Floats]]) -> "About":
        """A copy that knows whether any of these scores differs from its objective.

        A user's system may add a penalty that it does not declare.
        """
        differs = any(np.any(one["score"] != one.get("objective", one["score"])) for one in means)
        return self.model_copy(update={"score_differs": True}) if differs else self

    @property
    def score_header(self) -> str:
        """What the score has beyond the objective. Empty where they are the same."""
        if self.has_extra_cost:
            return "with extra cost"
        return "with penalty" if self.has_penalty or self.score_differs else ""

    @property
    def plotted(self) -> str:
        """The metric that a comparison's figure shows beside the score."""
        return self.main_metrics[0] if self.main_metrics else "objective"

    def caveats(self) -> list[str]:
        """What a table's title must say about a changed model."""
        texts = [BLIND_TO_EXTRA_COST] if self.has_extra_cost else []
        return [*texts, f"no bound: {self.no_bound}"] if self.no_bound else texts

    @classmethod
    def of(cls, task: Task, varying: Collection[str] = (), agents: Collection[str] = ()) -> "About":
        """`varying` has arguments, and options of the `agents`."""
        weights = task.system.configure(task.arguments).extra_cost or {}
        changes = {"has_extra_cost": any(weights.values()), "no_bound": task.why_no_bound()}
        return cls._of_system(task.system, varying, budget_of(task), agents).model_copy(
            update=changes
        )

    @classmethod
    def of_id(cls, env_id: str, sense: Sense, varying: Collection[str] = ()) -> "About":
        """For a folder that stored only the id. A module that the id names is not imported."""
        if env_id not in env_ids():
            return cls(sense=sense)
        return cls._of_system(system_class(env_id), varying, None)

    @classmethod
    def _of_system(
        cls,
        system: type[System[Any]],
        varying: Collection[str],
        budget: float | None,
        agents: Collection[str] = (),
    ) -> "About":
        recipes = suite_of(system).agents if varying and agents else {}
        names = [name.partition(":")[0] for name in agents]
        declaring = [
            *(recipes[name].options for name in names if name in recipes),
            system.config_class,
        ]
        extras: dict[str, Any] = {
            name: field.json_schema_extra or {}
            for settings in declaring
            for name, field in settings.model_fields.items()
            if name in varying or name == "budget"
        }
        return cls(
            objective=system.objective,
            sense=system.sense,
            main_metrics=system.main_metrics,
            has_penalty="cost" in system.model.Info._fields,
            budget=budget,
            ratios=dict(system.ratios),
            units={name: extra.get("unit", "") for name, extra in extras.items()},
            symbols={
                name: extra["symbol"] for name, extra in extras.items() if extra.get("symbol")
            },
        )
