"""The claims of Ma et al. 2022."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from mec_baselines.green_edge.jtoes import PAPER_V
from mec_bench.papers.claims import (
    INCONCLUSIVE,
    Claim,
    Data,
    Samples,
    by_reading,
    every,
    excess,
    exponent,
    late_growth,
    trend,
    where,
    within,
)
from mec_bench.systems.green_edge.theorems import guarantees

__all__ = ["claims", "guarantees"]

# The tasks are Table II's, with its random weights or equal ones, or else the text's smaller ones.
_READINGS = {
    "unequal λᵉ": ([0, 1], [5000, 10000]),
    "equal λᵉ": (0.5, [5000, 10000]),
    "small tasks": ([0, 1], [500, 2000]),
}
# At its best, GD takes the dearest task first and lets a task be partly green.
_PRINTED_GD = "greedy:whole_tasks=true"
_GDS = {"GD as printed": _PRINTED_GD, "GD at its best": "greedy:dearest_first=true"}
_TABLE_III = 15.8, 16.5, 38.2  # The paper's ratios of Opt's time to RCRDR's.

_NEVER_SAVES = "The green weight in (12) is negative for every V, so JTOES never saves energy"
_DRAINS = "At β = α green energy saves nothing, and JTOES still pays to drain its batteries"
_SAME_DRAW = "Within one task, RCRDR and IRR are the same random draw"
_SAME_LP = "All three spend most of their time in the same LP"


def claims(data: Data) -> Iterator[Claim]:
    weighted = {
        name: where(where(data, "energy_weight", weight), "input_kb", size)
        for name, (weight, size) in _READINGS.items()
    }
    for judge in _against_v, _against_sizes:
        yield from by_reading({name: _both_repairs(judge, own) for name, own in weighted.items()})
    yield from by_reading(
        {
            f"{reading}, {gd}": _both_repairs(partial(_against_gd, gd=agent), own)
            for reading, own in weighted.items()
            for gd, agent in _GDS.items()
        }
    )
    yield from by_reading({name: _both_repairs(_rounding, own) for name, own in weighted.items()})
    yield from _times(where(weighted["unequal λᵉ"], "moves_overdrawn", True))


def _both_repairs(judge: Callable[[Data], Iterator[Claim]], data: Data) -> Iterator[Claim]:
    """Judge with both versions of the repair, which must agree, since the paper has no repair."""
    versions = (judge(where(data, "moves_overdrawn", moves)) for moves in (True, False))
    for full, plain in zip(*versions, strict=True):
        if full.verdict == plain.verdict:
            yield full
        else:
            measured = f"{full.measured}, and {plain.measured} with a repair of capacity alone"
            yield Claim(full.text, measured, INCONCLUSIVE)


def _against_v(data: Data) -> Iterator[Claim]:
    points = data("Fig4")
    yield trend("Cost falls with V", points, "jtoes", "score", False, _NEVER_SAVES)
    cost = {point.place["V"]: point.agents["jtoes"].metrics["score"] for point in points}
    text = "Cost falls sharply from V = 2 to 7 (by 5% or more)"
    yield within(text, {"": cost[7] / cost[2] - 1}, below=-0.05, form=".2%", cause=_NEVER_SAVES)
    # The paper says "bigger", which contradicts the 1/V that the same sentence cites.
    larger_v = excess(data("Fig7")[1:], "jtoes:V=10", "jtoes:V=5")
    text = "V = 10 costs less than V = 5 for every β above α"
    yield within(text, larger_v, below=0, form=".2%", cause=_NEVER_SAVES)
    yield trend("The energy queue grows with V", points, "jtoes", "stored_j", True, _NEVER_SAVES)
    power = {"": exponent(points, "V", "jtoes", "stored_j")}
    text = "The energy queue is nearly proportional to V (an exponent from 0.5 to 1.5)"
    yield within(text, power, 0.5, 1.5, ".3f", _NEVER_SAVES)
    growth = {f"V={p.place['V']}": late_growth(p.agents["jtoes"], "stored_j") for p in points}
    text = "The energy queue is stable for every V (late growth under 20%)"
    yield within(text, growth, below=0.2)


def _against_sizes(data: Data) -> Iterator[Claim]:
    factors, fronts = data("Fig7"), data("Fig9")
    dearer = excess(data("Fig4")[:1], "no-harvest", _PRINTED_GD)
    yield within("NoEH saves less than GD", dearer, above=0)
    ahead = excess(data("Fig4"), "jtoes", "no-harvest")
    ahead |= excess(factors, "jtoes:V=10", "no-harvest")
    yield within("JTOES costs less than NoEH for every V and β", ahead, below=0, cause=_DRAINS)
    ahead = excess(data("Fig8"), "jtoes", "no-harvest")
    yield within("JTOES costs at least 15% less than NoEH for 10 to 30 devices", ahead, below=-0.15)
    rising = {name: trend("", factors, name, "score", True) for name in factors[0].agents}
    yield every("Every method's cost grows with β", rising)
    falling = {name: trend("", fronts, name, "score", False) for name in fronts[0].agents}
    yield every("Every method's cost falls with F", falling)
    five, eight = (point.agents["jtoes"].metrics["score"] for point in (fronts[0], fronts[-1]))
    text = "8 front servers save 11.5% over 5 (to within 5 points)"
    yield within(text, {"": 1 - eight / five}, 0.065, 0.165)


def _against_gd(data: Data, gd: str) -> Iterator[Claim]:
    yield within("JTOES costs less than GD for every V", excess(data("Fig4"), "jtoes", gd), below=0)
    ahead = excess(data("Fig7"), "jtoes:V=10", gd)
    yield within("JTOES costs less than GD for every β", ahead, below=0, cause=_DRAINS)
    text = "JTOES costs at least 6% less than GD as N grows from Table II's 10 to 30"
    yield within(text, excess(data("Fig8"), "jtoes", gd), below=-0.06)
    shorter = excess(data("Fig5"), "jtoes", gd, "stored_j")
    yield within("JTOES's energy queue is shorter than GD's", shorter, below=0)
    growth = {"": late_growth(data("Fig5")[0].agents[gd], "stored_j")}
    yield within("GD's energy queue is not stable (late growth over 20%)", growth, above=0.2)
    text = "JTOES costs at least 10% less than GD for every F"
    yield within(text, excess(data("Fig9"), "jtoes", gd), below=-0.1)


def _rounding(data: Data) -> Iterator[Claim]:
    def against(rival: str) -> Samples:
        """Return the difference in P2, which is a cost term less a battery term. P2 passes through
        zero as N grows, so the difference is divided by the sum of the two terms."""
        shares = {}
        for point in data("Fig10"):
            own, other = (point.agents[name].metrics for name in ("jtoes", rival))
            difference = own["p2_objective"] - other["p2_objective"]
            cost_term = PAPER_V * own["score"]
            battery_term = cost_term - own["p2_objective"]
            shares[f"N={point.place['num_devices']}"] = difference / (cost_term + battery_term)
        return shares

    yield within("RCRDR is ahead of IRR on P2", against("jtoes-irr"), below=0, cause=_SAME_DRAW)
    yield within("RCRDR is ahead of Top-i on P2", against("jtoes-top"), below=0)
    costs = excess(data("Fig12"), "jtoes", "jtoes-opt")
    yield within("RCRDR's cost over time is within 4% of Opt's", costs, below=0.04)
    agents = data("Fig12")[0].agents
    overfills = {"": agents["jtoes"].metrics["repaired"]}
    text = "RCRDR keeps the servers' capacity (under 1% of slots need a repair)"
    yield within(text, overfills, below=0.01, cause="It rounds each task alone")
    yield within(
        "IRR does not keep the servers' capacity",
        {"": agents["jtoes-irr"].metrics["repaired"]},
        above=0.01,
    )


def _times(data: Data) -> Iterator[Claim]:
    sizes = data("Fig11")
    slower = excess(sizes, "jtoes", "jtoes-irr jtoes-top", "decision_s")
    yield within("RCRDR is faster than IRR and Top-i", slower, below=0, cause=_SAME_LP)
    power = {"": exponent(sizes, "num_devices", "jtoes", "decision_s")}
    text = "RCRDR's time grows only in proportion to N (an exponent under 1.2)"
    yield within(text, power, below=1.2, form=".2f")
    power = {"": exponent(data("Fig10"), "num_devices", "jtoes-opt", "decision_s")}
    yield within("Opt's time grows faster than in proportion to N", power, above=1.2, form=".2f")
    ratios = {}
    for point, printed in zip(data("TableIII"), _TABLE_III, strict=True):
        rounded, exact = (point.agents[n].metrics["decision_s"] for n in ("jtoes", "jtoes-opt"))
        # Solving times are skewed, so their ratios are compared on a log scale.
        ratios[f"N={point.place['num_devices']}"] = np.log10(exact / rounded / printed)
    text = "RCRDR's lead in time over Opt is at least Table III's (log₁₀ of ours over the table's)"
    yield within(text, ratios, above=0, form=".2f")
