"""The agents and the bound for Deadline-v0. Tang and Wong 2022 have no Lyapunov algorithm."""

from mec_baselines.author import Baseline, Recipe, Seeded, Suite
from mec_baselines.deadline import rules
from mec_baselines.deadline.bound import bound
from mec_gym.systems.deadline.types import LOCAL


def _random_from(first_node: int, summary: str) -> Recipe:
    return Recipe(
        summary,
        lambda system, options: Baseline(
            system, rules.random, first_node, seed=options.seed, allocates=False
        ),
        Seeded,
    )


SUITE = Suite(
    agents={
        "lyapunov": Recipe(
            "Weighs a task's predicted cost against the growth of its queue and the edges' load",
            rules.make_lyapunov,
            rules.LyapunovOptions,
            settle=rules.settle,
            search=rules.SEARCH,
        ),
        "shortest": Recipe(
            "Takes the way with the least predicted delay, and spreads the devices over the edges",
            rules.make_shortest,
        ),
        "local": Recipe(
            "Runs every task on its own device",
            lambda system, _: Baseline(system, rules.local, allocates=False),
        ),
        "random": _random_from(LOCAL, "Picks the device's processor or any edge, all alike"),
        "random-edge": _random_from(LOCAL + 1, "Sends every task to a random edge"),
    },
    bound=bound,
)
