"""The claims of Chang et al. 2021. Its Lemma 1 bounds the drift, and neither cost nor battery."""

from collections.abc import Iterator

from mec_bench.papers.claims import Claim, Data, by_reading, excess, trend, within

# The paper says only that its third rival has no power allocation.
_LEVELS = {"at its best level": "fixed-power", "at the greatest power": "fixed-power:power_w=0.2"}


def claims(data: Data) -> Iterator[Claim]:
    subcarriers, devices = data("Fig2"), data("Fig3")
    for rival in ("equal", "random"):
        everywhere = excess([*subcarriers, *devices], "lyapunov", rival)
        yield within(f"It costs less than {rival} at every size", everywhere, below=0)
    text = "It costs less than fixed-power at every size"
    yield from by_reading(
        {
            level: [within(text, excess([*subcarriers, *devices], "lyapunov", rival), below=0)]
            for level, rival in _LEVELS.items()
        }
    )
    yield trend("Cost falls with subcarriers", subcarriers, "lyapunov", "score", False)
    yield trend("Drops fall with subcarriers", subcarriers, "lyapunov", "drop_ratio", False)
    yield trend("Cost grows with devices", devices, "lyapunov", "score", True)
    text = "With more devices, more requests run locally or are dropped (the fog's share falls)"
    yield trend(text, devices, "lyapunov", "fog_share", False)
