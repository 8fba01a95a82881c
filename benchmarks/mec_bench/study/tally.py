"""How a sweep went."""

from collections import Counter
from dataclasses import dataclass, field

from mec_bench.messages import tidied
from mec_bench.study.cells import Cell


@dataclass
class Tally:
    """A cell that several points share counts once."""

    total: int = 0
    reused: int = 0
    computed: int = 0
    stopped: str = ""  # Why the sweep ended before its last cell.
    _failures: Counter[str] = field(default_factory=Counter)  # By env and agent.
    _first_causes: dict[str, str] = field(default_factory=dict)

    @property
    def missing(self) -> int:
        """The cells that were to be computed."""
        return self.total - self.reused

    @property
    def failed(self) -> int:
        return self._failures.total()

    @property
    def errors(self) -> list[str]:
        """A message for each agent that failed, and one if the sweep stopped."""
        lines = [
            tidied(
                f"{who}, {self._first_causes[who]}", f" ({count} cells failed)" if count > 1 else ""
            )
            for who, count in self._failures.items()
        ]
        if self.stopped:
            lines.append(f"{self.stopped}; the finished cells are kept for the next run")
        return lines

    def fail(self, cell: Cell, cause: str) -> None:
        name = f"agent {cell.label}" if cell.agent or cell.run else "the bound"
        who = f"{cell.task.env_id}, {name}"
        self._failures[who] += 1
        self._first_causes.setdefault(who, cause)

    def __str__(self) -> str:
        text = f"{self.total} cells: {self.computed} computed, {self.reused} reused"
        left = self.missing - self.computed - self.failed
        return f"{text}, {self.failed} failed" + (f", {left} not run" if left else "")
