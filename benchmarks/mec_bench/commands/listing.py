"""`mec-gym list`."""

from mec_bench.commands.shared import print_table


def listing() -> None:
    """Show the environments with their agents and scenarios."""
    from mec_baselines.core.suite import suite_of
    from mec_gym.core.registry import env_ids, episode_slots, system_class

    for env_id in env_ids():
        system = system_class(env_id)
        suite = suite_of(system)
        rows = [("agent", name, recipe.summary) for name, recipe in suite.agents.items()]
        if suite.guide:
            rows.append(("agent", "ppo, guided, tuned", "Learned or fitted; see `mec-gym train`"))
        if suite.guide and suite.guide.senses:
            rows.append(("agent", "learned", "Prices by a network with memory, at any size"))
        rows += [("scenario", name, one.description) for name, one in system.scenarios.items()]
        goal = f"{system.sense} {system.objective}, {episode_slots(env_id)} slots"
        name = f"{env_id} ({system.paper})" if system.paper else env_id
        print_table(f"{name}: {goal}", ("", "name", "what it is"), rows, wrap=True)
