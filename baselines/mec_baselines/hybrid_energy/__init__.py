"""TSEM (Chen et al. 2020), its rivals, and the bound for HybridEnergy-v0."""

from mec_baselines.core.suite import Recipe, Suite
from mec_baselines.hybrid_energy.bound import bound
from mec_baselines.hybrid_energy.guide import GUIDE
from mec_baselines.hybrid_energy.rivals import make_fgssc, make_lassc
from mec_baselines.hybrid_energy.tsem import AdmissionOptions, TsemOptions, make_tsem

SUITE = Suite(
    agents={
        "tsem": Recipe("AUS, ACD, AES and TAM with both virtual queues", make_tsem, TsemOptions),
        "lassc": Recipe(
            "The same with the budget kept in every slot", make_lassc, AdmissionOptions
        ),
        "fgssc": Recipe("The least-admitted cells first, local work first", make_fgssc),
    },
    bound=bound,
    guide=GUIDE,
)
