"""Fit the Lyapunov baselines at each env's defaults and named scenarios, and ship the constants.

`dpp` takes a minute for each fit, so it is fitted only at the defaults.

Usage: python benchmarks/ship_fits.py [ENV ...], after a change to an env, an agent or the search.
"""

import sys

from mec_baselines.core.shipped_fits import write_shipped
from mec_baselines.core.suite import fit, lyapunov_names, suite_of
from mec_gym import BUILT_IN_IDS
from mec_gym.core.registry import episode_slots, system_class


def ship(env_id: str) -> None:
    kind, slots = system_class(env_id), episode_slots(env_id)
    suite, scenarios = suite_of(kind), {}
    for scenario in ["default", *kind.scenarios]:
        system = kind.from_arguments({"scenario": scenario})
        names = [*lyapunov_names(system), *["dpp"] * (scenario == "default")]
        scenarios[scenario] = {
            name: fit(system, name, suite.agents[name].options(**{"fit": True}), slots)
            for name in names
        }
        print(env_id, scenario, scenarios[scenario], flush=True)
    write_shipped(kind, slots, scenarios)


if __name__ == "__main__":
    for name in sys.argv[1:] or BUILT_IN_IDS:
        ship(name)
