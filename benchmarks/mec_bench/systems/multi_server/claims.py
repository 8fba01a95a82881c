"""The claims of Liu et al. 2022."""

from collections.abc import Iterator

from mec_baselines.multi_server.rules import LyapunovOptions
from mec_bench.claims import Claim, Data, excess, trend, within

_PATIENT = "lyapunov:V=1e-8"


def claims(data: Data) -> Iterator[Claim]:
    devices = {f"device {n}": point.agents[_PATIENT] for n, point in enumerate(data("Fig1"), 1)}
    levels = {
        name: one.curves["stored_j"] / LyapunovOptions().theta_j for name, one in devices.items()
    }
    light, busy = list(devices)[:2], list(devices)[2:]
    settled = {name: levels[name][:, -50:].mean(axis=1) - 1 for name in busy}
    yield within("Devices 3 to 5 settle within 10% of θ", settled, -0.1, 0.1)
    growth = {
        name: levels[name][:, -1] - levels[name][:, len(levels[name].T) // 2] for name in light
    }
    yield within("Devices 1 and 2 keep charging (the second half's gain, over θ)", growth, above=0)
    fourth, when = devices["device 4"], {}
    for kind in ("dropped", "offloaded", "local"):
        counts = fourth.curves[f"{kind}_tasks"]
        when[kind] = counts @ fourth.ends / counts.sum(axis=1).clip(1e-9)
    lags = {
        "drop to offload": when["offloaded"] - when["dropped"],
        "offload to local": when["local"] - when["offloaded"],
    }
    text = "A device drops, then offloads, then runs locally (slots between their mean times)"
    yield within(text, lags, above=0, form=".0f")
    yield trend("Cost falls with V", data("Fig4"), "lyapunov", "score", False)
    yield trend("Stored energy falls with V", data("Fig4"), "lyapunov", "stored_j", False)
    for rival in ("local", "offload", "random"):
        yield within(
            f"It costs less than {rival}", excess(data("Fig5"), "lyapunov", rival), below=0
        )
    yield trend("Drops fall with α", data("Fig7"), _PATIENT, "dropped_tasks", False)
    yield trend("Offloads grow with α", data("Fig7"), _PATIENT, "offloaded_tasks", True)
