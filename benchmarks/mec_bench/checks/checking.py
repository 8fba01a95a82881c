"""Test each rule in turn, and report the outcomes."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mec_bench.checks import baselines, features, physics
from mec_bench.checks.trajectories import BrokenError, NotCheckedError, SystemUnderTest
from mec_bench.plan.task import Task
from mec_bench.report.terminal import printable
from mec_gym.core.faults import located


class Rule(NamedTuple):
    name: str
    test: Callable[[SystemUnderTest], None]
    # This rule is skipped if one of these rules is broken. In particular, compiled code never runs
    # after an index error, since it would write over other memory.
    needs: tuple[str, ...] = ("runs", "seed")


RULES = (
    Rule("runs", physics.runs, ()),
    Rule("seed", physics.seed, ("runs",)),
    Rule("traffic", physics.traffic),
    Rule("scratch", physics.scratch),
    Rule("observation", physics.observation, ("runs",)),
    Rule("ledger", physics.ledger, ("runs",)),
    Rule("encode", physics.encode),
    Rule("batches", physics.batches),
    Rule("compiled", physics.compiled),
    Rule("agents", baselines.agents, ("runs", "seed", "compiled")),
    Rule("bound", baselines.bound_holds, ("runs", "seed", "compiled", "agents")),
    Rule("scenarios", features.scenarios),
    Rule("dicts", features.dicts, ("runs", "seed", "encode")),
    Rule("discrete", features.discrete),
    Rule("devices", features.devices),
    Rule("tasks", features.tasks),
    Rule("picture", features.picture),
    Rule("control", features.control, ("runs", "seed", "observation", "compiled")),
)


class RuleResult(NamedTuple):
    outcome: Literal["ok", "broken", "skipped"]
    detail: str  # The rule's statement if it holds, and otherwise why it is broken or skipped.


@dataclass(frozen=True, repr=False)
class CheckReport:
    """The outcome of each rule, as `check` returns it. It prints as `mec-gym check` does."""

    env_id: str
    rules: dict[str, RuleResult]

    @property
    def broken(self) -> dict[str, str]:
        """The cause for each rule that is broken."""
        return {name: one.detail for name, one in self.rules.items() if one.outcome == "broken"}

    def to_json(self) -> dict[str, object]:
        rules = {name: one._asdict() for name, one in self.rules.items()}
        return {"env": self.env_id, "ok": not self.broken, "rules": rules}

    def __repr__(self) -> str:
        lines = []
        for name, (outcome, detail) in self.rules.items():
            lead = f"{outcome.upper() if outcome == 'broken' else outcome:8}{name:13}"
            lines.append(lead + textwrap.indent(detail, " " * len(lead)).lstrip())
        verdict = f"breaks: {', '.join(self.broken)}" if self.broken else "keeps the contract"
        return printable("\n".join([*lines, f"{self.env_id} {verdict}"]))


def check(env_id: str, *, slots: int = 100, **arguments: object) -> CheckReport:
    """Test whether a system keeps the rules that all envs share, as `mec-gym check` does.

    Args:
        env_id: The env's id, or "module:Id" to import the module first.
        slots: The length of the test episodes.
        **arguments: The env's arguments, as for `gymnasium.make`.

    Returns:
        A report that prints each rule's outcome. Its `broken` has the cause for each broken rule.
    """
    try:
        subject = SystemUnderTest(Task.of(env_id, arguments, slots))
    except Exception as error:  # Importing and building run the user's code.
        raise ValueError(located(error)) from error
    rules: dict[str, RuleResult] = {}
    for rule in RULES:
        waits_for = [name for name in rule.needs if rules[name].outcome == "broken"]
        if waits_for:
            rules[rule.name] = RuleResult("skipped", f"mend `{waits_for[0]}` first")
        else:
            rules[rule.name] = _result_of(rule, subject)
    return CheckReport(env_id, rules)


def _result_of(rule: Rule, subject: SystemUnderTest) -> RuleResult:
    try:
        rule.test(subject)
    except NotCheckedError as reason:
        return RuleResult("skipped", str(reason))
    except BrokenError as cause:
        return RuleResult("broken", str(cause))
    except Exception as error:
        return RuleResult("broken", located(error))
    return RuleResult("ok", rule.test.__doc__ or "")
