"""The claims of Chen et al. 2020. Utility is that of completed work."""

from collections.abc import Iterator

from mec_bench.claims import Claim, Data, excess, trend, within

_UNDERSPENDS = "K rises after every dear slot, so TSEM holds back although its budget has room"


def claims(data: Data) -> Iterator[Claim]:
    for figure, driver, backlog_rises in (
        ("Fig1", "V", True),
        ("Fig3", "the arrival rate", True),
        ("Fig5", "the cells' capacity", False),
    ):
        yield trend(f"Utility grows with {driver}", data(figure), "tsem", "score", True)
        text = f"Backlog {'grows' if backlog_rises else 'falls'} with {driver}"
        yield trend(text, data(figure), "tsem", "backlog_mb", backlog_rises)
    default = data("Fig7")[:1]
    for agent, rival, cause in (("tsem", "lassc", _UNDERSPENDS), ("lassc", "fgssc", "")):
        pair = agent.upper(), rival.upper()
        more = excess(default, agent, rival)
        yield within("{} has more utility than {}".format(*pair), more, above=0, cause=cause)
        less = excess(default, agent, rival, "backlog_mb")
        yield within("{} has less backlog than {}".format(*pair), less, below=0)
    paid = {}
    for point in data("Fig7"):
        budget = point.task.system.configure(point.task.arguments).budget  # type: ignore[attr-defined]
        paid[point.place["scenario"]] = point.agents["tsem"].metrics["cost"] / budget - 1
    yield within("TSEM pays at most 1% over the budget", paid, below=0.01)
