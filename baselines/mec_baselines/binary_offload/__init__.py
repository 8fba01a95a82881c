"""LyDROO and LyCD (Bi et al. 2021), their rivals, and the bound for BinaryOffload-v0."""

from mec_baselines.author import Recipe, Suite, dual_bytes, mpc_recipe
from mec_baselines.binary_offload import lyapunov
from mec_baselines.binary_offload.bound import bound
from mec_baselines.binary_offload.guide import GUIDE
from mec_baselines.binary_offload.lydroo import Lydroo, LydrooOptions
from mec_baselines.binary_offload.myopic import make_myopic
from mec_gym.systems.binary_offload.types import LOCAL, OFFLOAD

SUITE = Suite(
    agents={
        "lycd": Recipe(
            "Weighs backlog against energy, and finds the modes by switching one at a time",
            lyapunov.make_lycd,
            lyapunov.LyapunovOptions,
            search=lyapunov.SEARCH,
        ),
        "lydroo": Recipe(
            "Like `lycd`, but a network that learns as it plays proposes the modes",
            Lydroo,
            LydrooOptions,
            search=lyapunov.SEARCH._replace(stand_in=lyapunov.make_lycd),
        ),
        "myopic": Recipe(
            "Seeks this frame's highest weighted rate, using only the energy saved so far",
            make_myopic,
        ),
        "local": lyapunov.one_mode("Like `lycd`, but every device computes locally", LOCAL),
        "offload": lyapunov.one_mode("Like `lycd`, but every device offloads", OFFLOAD),
        "mpc": mpc_recipe(levels=6),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=("energy_queue", "candidates"),
)
