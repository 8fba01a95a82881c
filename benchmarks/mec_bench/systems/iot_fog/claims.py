"""The claims of Chang et al. 2021."""

from collections.abc import Iterator

from mec_bench.claims import Claim, Data, excess, trend, within


def claims(data: Data) -> Iterator[Claim]:
    for rival in ("equal", "random", "fixed-power"):
        everywhere = excess([*data("Fig2"), *data("Fig3")], "lyapunov", rival)
        yield within(f"It costs less than {rival} at every size", everywhere, below=0)
    yield trend("Cost falls with subcarriers", data("Fig2"), "lyapunov", "score", False)
    yield trend("Cost grows with devices", data("Fig3"), "lyapunov", "score", True)
