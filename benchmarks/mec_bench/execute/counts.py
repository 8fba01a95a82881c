"""How a run went, and how it reports to a progress bar."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from mec_bench.messages import on_one_line

Progress = Callable[[str, float, float], None]  # Takes a label, the work done and the work in all.


@dataclass
class CellCounts:
    """A cell is one seed of a job, or its training. One that several points share counts once."""

    total: int = 0
    reused: int = 0
    computed: int = 0
    stopped: str = ""  # Why the run ended before its last cell.
    _failures: Counter[str] = field(default_factory=Counter)  # By env and agent.
    _first_causes: dict[str, str] = field(default_factory=dict)

    @property
    def missing(self) -> int:
        """The number of cells that were to be computed."""
        return self.total - self.reused

    @property
    def failed(self) -> int:
        return self._failures.total()

    @property
    def errors(self) -> list[str]:
        """A message for each agent that failed, and one if the run stopped."""
        lines = []
        for who, count in self._failures.items():
            remark = f" ({count} cells failed)" if count > 1 else ""
            lines.append(on_one_line(f"{who}, {self._first_causes[who]}", remark))
        if self.stopped:
            lines.append(f"{self.stopped}; the finished cells are kept for the next run")
        return lines

    def fail(self, who: str, cells: int, cause: str) -> None:
        self._failures[who] += cells
        self._first_causes.setdefault(who, cause)

    def __str__(self) -> str:
        text = f"{self.total} cells: {self.computed} computed, {self.reused} reused"
        left = self.missing - self.computed - self.failed
        return f"{text}, {self.failed} failed" + (f", {left} not run" if left else "")
