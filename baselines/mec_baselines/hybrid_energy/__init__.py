"""TSEM (Chen et al. 2020), its rivals, and the bound for HybridEnergy-v0."""

from mec_baselines.core.dual import dual_bytes
from mec_baselines.core.recipe import Recipe, Suite
from mec_baselines.hybrid_energy import tsem
from mec_baselines.hybrid_energy.bound import bound
from mec_baselines.hybrid_energy.guide import GUIDE
from mec_baselines.hybrid_energy.rivals import make_fgssc, make_lassc
from mec_baselines.mpc.agent import mpc_recipe

SUITE = Suite(
    agents={
        "tsem": Recipe(
            "The paper's algorithm: weighs backlog against a price on overspending",
            tsem.make_tsem,
            tsem.TsemOptions,
            settle=tsem.settle_tsem,
            search=tsem.TSEM_SEARCH,
        ),
        "lassc": Recipe(
            "Like `tsem`, but keeps the budget in every slot",
            make_lassc,
            tsem.AdmissionOptions,
            settle=tsem.settle_admission,
            search=tsem.ADMISSION_SEARCH,
        ),
        "fgssc": Recipe(
            "Serves first the cells that have admitted least, and prefers local work", make_fgssc
        ),
        "mpc": mpc_recipe(levels=16),
    },
    bound=bound,
    bound_bytes=dual_bytes,
    guide=GUIDE,
    counters=tsem.Memory._fields,
)
