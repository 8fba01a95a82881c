"""The Lyapunov algorithm of Chang et al. 2021, its rivals, and the bound for IoTFog-v0."""

from functools import partial

from mec_baselines.core.suite import Recipe, Suite
from mec_baselines.iot_fog.bound import bound
from mec_baselines.iot_fog.lyapunov import GUIDE, LyapunovOptions, make_lyapunov, make_myopic
from mec_baselines.iot_fog.subcarriers import EQUAL, GAIN, PRIORITY, RANDOM

SUITE = Suite(
    agents={
        "lyapunov": Recipe(
            "SP1, SP2″, Algorithm 2 and SP2‴ in turn",
            partial(make_lyapunov, PRIORITY, True),
            LyapunovOptions,
        ),
        "lyapunov-gain": Recipe(
            "The same with subcarriers given by marginal gain",
            partial(make_lyapunov, GAIN, True),
            LyapunovOptions,
        ),
        "equal": Recipe(
            "Subcarriers dealt out in turn", partial(make_lyapunov, EQUAL, True), LyapunovOptions
        ),
        "random": Recipe(
            "Each subcarrier to a random device",
            partial(make_lyapunov, RANDOM, True),
            LyapunovOptions,
        ),
        "fixed-power": Recipe(
            "Every subcarrier in use at the greatest power",
            partial(make_lyapunov, PRIORITY, False),
            LyapunovOptions,
        ),
        "myopic": Recipe("No price on energy", make_myopic),
    },
    bound=bound,
    guide=GUIDE,
    counters=("newton_failed",),
)
