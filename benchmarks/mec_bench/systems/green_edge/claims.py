"""The claims of Ma et al. 2022."""

from collections.abc import Iterator

import numpy as np

from mec_bench.claims import Claim, Data, excess, trend, within

_NEVER_SAVES = "The green weight in (12) is negative for every V, so JTOES never saves energy"
_CHASES_GREEN = "Likely cause: it pays to drain full batteries, and its rounding displaces tasks"
_OVERFILLS = "RCRDR rounds each task alone and overfills a server in about half of the slots"


def claims(data: Data) -> Iterator[Claim]:
    devices, fronts, by_v, rounding = data("Fig8"), data("Fig9"), data("Fig4"), data("Fig12")
    against_gd = excess(devices, "jtoes", "greedy")
    yield within(
        "JTOES costs at least 6% less than GD for every N",
        against_gd,
        below=-0.06,
        cause=_CHASES_GREEN,
    )
    against_noeh = excess(devices, "jtoes", "no-harvest")
    yield within("JTOES costs at least 15% less than NoEH for every N", against_noeh, below=-0.15)
    against_opt = excess(rounding, "jtoes", "jtoes-opt")
    yield within("RCRDR is within 4% of Opt", against_opt, below=0.04, cause=_OVERFILLS)
    yield within("RCRDR is ahead of IRR", excess(rounding, "jtoes", "jtoes-irr"), below=0)
    against_top = excess(rounding, "jtoes", "jtoes-top")
    yield within("RCRDR is ahead of Top-i", against_top, below=0, cause=_OVERFILLS)
    yield trend("Cost falls with V", by_v, "jtoes", "score", False, _NEVER_SAVES)
    yield trend("The energy queue grows with V", by_v, "jtoes", "stored_j", True, _NEVER_SAVES)
    yield trend("Cost grows with β", data("Fig7"), "jtoes:V=5", "score", True)
    five, eight = (point.agents["jtoes"].metrics["score"] for point in (fronts[0], fronts[-1]))
    yield within("8 front servers save at least 11.5% over 5", {"": 1 - eight / five}, above=0.115)
    ratios = {}
    for point, printed in zip(data("TableIII"), (15.8, 16.5, 38.2), strict=True):
        rounded, *_, exact = (one.metrics["decision_s"] for one in point.agents.values())
        # Solving times are skewed, so their ratios are compared on a log scale.
        ratios[f"N={point.place['num_devices']}"] = np.log10(exact / rounded / printed)
    text = "Opt is at least as much slower than RCRDR as in Table III (log₁₀ of our ratio over its)"
    yield within(text, ratios, above=0, form=".2f")
