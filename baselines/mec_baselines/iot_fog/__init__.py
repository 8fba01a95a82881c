"""The Lyapunov algorithm of Chang et al. 2021, its rivals, and the bound for IoTFog-v0."""

from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.iot_fog.bound import bound
from mec_baselines.iot_fog.guide import GUIDE
from mec_baselines.iot_fog.lyapunov import FIXED_POWER, make_myopic, with_power_control
from mec_baselines.iot_fog.subcarriers import EQUAL, GAIN, PRIORITY, RANDOM
from mec_baselines.mpc.agent import mpc_recipe

SUITE = Suite(
    agents={
        "lyapunov": with_power_control(
            "The paper's algorithm: prices energy, and optimises the radio and the shares in turn",
            PRIORITY,
        ),
        "lyapunov-gain": with_power_control(
            "Like `lyapunov`, but gives each subcarrier to the device that it saves most", GAIN
        ),
        "equal": with_power_control(
            "Like `lyapunov`, but gives the subcarriers to the devices in turn", EQUAL
        ),
        "random": with_power_control(
            "Like `lyapunov`, but gives each subcarrier to a random device", RANDOM
        ),
        "fixed-power": FIXED_POWER,
        "myopic": Recipe("Seeks this slot's least cost, with no price on energy", make_myopic),
        "mpc": mpc_recipe(levels=12, warm_up_days=0),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("battery_queue", "newton_failed"),
    variants=("lyapunov-gain",),
)
