"""The numbers that Mao, Zhang and Letaief 2016 publish, and the paper's limit on the battery."""

from collections.abc import Iterator

from mec_baselines.core.rollout import Episodes
from mec_baselines.single_device.lodco import LodcoOptions, settle
from mec_bench.papers.claims import Claim, Data, stretch, trend, within
from mec_bench.papers.guarantees import Case, measure_guarantee
from mec_bench.report.verdicts import Guarantee
from mec_gym.core.layout import Floats

_PAPER_GAINS = {"local": 0.744, "offload": 0.518, "greedy": 0.463}
# This first share of an episode is left out, since the paper's means are those of the long run.
_CHARGING = 0.2


def claims(data: Data) -> Iterator[Claim]:
    agents = data("Rivals")[0].agents
    costs = {name: stretch(one, "score", _CHARGING) for name, one in agents.items()}
    for rival, gain in _PAPER_GAINS.items():
        text = f"It costs {gain:.1%} less than {rival} (within one point)"
        yield within(text, {"": 1 - costs["lodco"] / costs[rival]}, gain - 0.01, gain + 0.01, ".2%")
    text = "It drops almost no tasks (under 0.1%)"
    yield within(text, {"": _drop_ratio(agents["lodco"])}, below=0.001, form=".3%")
    text = "Its cost is near the least possible (within 3% of optimal's)"
    yield within(text, {"": costs["lodco"] / costs["optimal"] - 1}, below=0.03, form=".2%")
    yield trend("Stored energy grows with V", data("V"), "lodco", "stored_j", True)
    low, *_, high = (stretch(point.agents["lodco"], "score", _CHARGING) for point in data("V"))
    yield within("Cost falls with V", {"": high / low - 1}, below=0)

    poor, richer = (point.agents["lodco"] for point in data("Harvest"))
    fewer = _drop_ratio(poor) - _drop_ratio(richer)
    text = "From 6 to 7 mW, 10% fewer of the tasks are dropped (within one point)"
    yield within(text, {"": fewer}, 0.09, 0.11)
    longer = _completion_ms(richer) - _completion_ms(poor)
    text = "A task that runs then takes 0.07 ms longer (within 0.02 ms)"
    yield within(text, {"": longer}, 0.05, 0.09, ".3f")
    completed = 1 - _drop_ratio(data("Deadline")[0].agents["offload"])
    text = "With a deadline of 0.2 ms, offload completes about half of the tasks (45% to 55%)"
    yield within(text, {"": completed}, 0.45, 0.55)


def guarantees(data: Data) -> Iterator[Guarantee]:
    text = "The battery stays within θ plus one slot's harvest"
    yield measure_guarantee(text, "highest battery (J)", data("V"), _peak_and_limit)


def _peak_and_limit(case: Case) -> tuple[float, float]:
    theta_j = settle(case.system, LodcoOptions(V=case.x)).theta_j
    peak_j = case.agents["lodco"].curves["peak_battery_j"].max()
    return peak_j, theta_j + case.system.params.most_harvest_j


def _drop_ratio(episodes: Episodes) -> Floats:
    return stretch(episodes, "drop_ratio", _CHARGING)


def _completion_ms(episodes: Episodes) -> Floats:
    return 1e3 * stretch(episodes, "delay_s", _CHARGING)
