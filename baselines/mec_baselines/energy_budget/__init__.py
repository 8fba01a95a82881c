"""BDMA with CGBA (Liu et al. 2023), its rivals, and the bound for EnergyBudget-v0."""

from mec_baselines.core.suite import Recipe, Suite
from mec_baselines.energy_budget.bdma import (
    CgbaOptions,
    McbaOptions,
    QueueOptions,
    make_bdma,
    make_mcba,
    make_ropt,
)
from mec_baselines.energy_budget.bound import bound
from mec_baselines.energy_budget.guide import GUIDE

SUITE = Suite(
    agents={
        "bdma": Recipe("Drift-plus-penalty over BDMA(z), with CGBA(λ)", make_bdma, CgbaOptions),
        "mcba": Recipe("The same with a Markov chain for the assignment", make_mcba, McbaOptions),
        "ropt": Recipe("The same with a random assignment", make_ropt, QueueOptions),
    },
    bound=bound,
    guide=GUIDE,
    counters=("queue", "moves"),
)
