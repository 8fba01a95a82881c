"""Load a trained agent, from a run folder or from the agents that ship with the package."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mec_agents.caveats import run_caveats
from mec_agents.discrete import ActionIndex
from mec_agents.guided import PriceInterface
from mec_agents.hyperparameters import PPO_SET
from mec_agents.learned.agent import Learned
from mec_agents.learned.weights import Weights
from mec_agents.network import Network
from mec_agents.run import POLICY, RECORD, Run
from mec_agents.sets.agent import SetAgent, SetNetwork
from mec_agents.teams.actor import SharedActor
from mec_agents.teams.hyperparameters import D3QN, IQL, MAPPO
from mec_agents.teams.q_networks import QNetworks, QTeam
from mec_agents.tuned import Tuned, fit
from mec_agents.wrapped import WrappedPolicy
from mec_baselines.core.pricing import SolverMode
from mec_baselines.core.tuning import in_sample_caveats, in_sample_fields
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Config
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array
from mec_gym.core.system import System

NAMES = ("learned", "ppo", PPO_SET, MAPPO, "guided", "tuned")
# Agents that fit any configuration ship in a folder of this name, in place of a scenario's name.
ANY_CONFIGURATION = "any"
_SHIPPED = Path(__file__).with_name("pretrained")


class Policy:
    """A trained network with the `predict` method of Stable-Baselines3. It is deterministic."""

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(self, network: Network, system: System[Any], run: Run) -> None:
        self.network, self._system = network, run.as_trained(system)
        # A policy that was trained without constraints plays under them without their queues.
        shows_constraints = not _virtual_queues(system).isdisjoint(run.observed)
        self._size = system.observation_size - (0 if shows_constraints else len(system.constraints))
        self._price_interface = None
        if run.guided:
            self._price_interface = PriceInterface(self._system, run.levels, shows_constraints)
        self._action_index = (
            ActionIndex(system, run.levels) if run.levels and not run.guided else None
        )
        self.own_observation = OwnObservation()
        self._restore_codings = run.restoring_codings(system)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Array] | None]:
        observation = np.asarray(self.own_observation(observation))
        envs = len(decode_rows(self._system, observation))  # Refuses NaN and wrong shapes.
        seen = self._restore_codings(observation)
        if self._price_interface is not None:
            prices = self.network(self._price_interface.summarise(seen))
            memory = self._price_interface.memory_from(state, envs, episode_start)
            action = self._price_interface.act(observation, prices, memory)
            return action, (memory,) if memory.size else None
        seen = seen[..., : self._size]
        if self._action_index is not None:
            return self._action_index.act(self.network(seen), observation.shape[:-1]), None
        return self.network(seen), None


Agent = Tuned | Learned | Policy | WrappedPolicy | SetAgent | QTeam
GradientPolicy = Network | SetNetwork | QNetworks
# The form of each algorithm's policy file, where it is not a `Network`.
_FORMS: dict[str, type[GradientPolicy]] = {
    **dict.fromkeys([PPO_SET, MAPPO], SetNetwork),
    **dict.fromkeys([IQL, D3QN], QNetworks),
}


def _virtual_queues(system: System[Any]) -> set[str]:
    return {one.queue for one in system.constraints}


def _sides(config: Config) -> dict[str, set[str]]:
    return {metric: set(limits) for metric, limits in (config.constraints or {}).items()}


def policy_of(network: GradientPolicy, system: System[Any], run: Run) -> Agent:
    if isinstance(network, SetNetwork) and run.algo == MAPPO:
        return SharedActor(network, system, run.hyperparameters["draws"])
    if isinstance(network, SetNetwork):
        return SetAgent(network, system)
    if isinstance(network, QNetworks):
        return QTeam(network, system, run)
    return (WrappedPolicy if run.played_through else Policy)(network, system, run)


def shipped(env: Any) -> dict[str, Path]:
    """Return the folder of each pretrained agent that fits this env's configuration, by name."""
    system, env_id, found = system_of(env), _env_id(env), {}
    for folder in sorted(_SHIPPED.glob(f"{env_id}/*/*")):
        fits_all = folder.parent.name == ANY_CONFIGURATION
        if fits_all or system.is_configured_by(Run.read(folder).arguments):
            found[folder.name] = folder
    return {name: found[name] for name in NAMES if name in found}


def load(name_or_dir: str | Path, env: Any) -> Any:
    """Load a trained agent. The agent runs on NumPy alone, and needs no PyTorch.

    Args:
        name_or_dir: The name of a built-in agent ("learned", "ppo", "ppo-set", "mappo", "guided"
            or "tuned"), or a run folder that `mec-gym train` wrote. If no constants of "tuned" ship
            for the env's configuration, this call fits them.
        env: The single or vector env that the agent will play on.

    Returns:
        An agent with the same `predict` method as a baseline.

    Raises:
        ValueError: If the agent does not fit this env.
    """
    if name_or_dir in NAMES:
        warn_if_also_stored(str(name_or_dir), Path())
        return built_in(str(name_or_dir), env)
    return _bound_to(_from_folder(Path(name_or_dir), env), env)


def warn_if_also_stored(name: str, folder: Path) -> None:
    """Warn if `folder` holds a run or a model with the same name as a built-in agent."""
    if (folder / name / RECORD).is_file() or (folder / f"{name}.zip").is_file():
        message = f"{name} is the built-in agent; write ./{name} for the one that you stored"
        warnings.warn(message, stacklevel=3)


def built_in(name: str, env: Any) -> Any:
    """Return the built-in agent with this name, which is one of `NAMES`."""
    system, fitting = system_of(env), shipped(env)
    if name in fitting:
        return _bound_to(_from_folder(fitting[name], env), env)
    if name == "tuned":
        slots = episode_limit(env)
        agent = Tuned(system, fit(system, slots or 1000))
        agent.caveats = in_sample_caveats("fitted", in_sample_fields(system, slots))
        return _bound_to(agent, env)
    raise ValueError(
        f"no pretrained {name!r} fits this configuration of {_env_id(env)}: "
        "make one with `mec-gym train`"
    )


def _bound_to(agent: Agent, env: Any) -> Agent:
    if not isinstance(agent, WrappedPolicy):
        agent.own_observation = OwnObservation(env)
    return agent


def _from_folder(folder: Path, env: Any) -> Agent:
    system = system_of(env)
    run = Run.read(folder)
    if run.env.rpartition(":")[2] != _env_id(env):
        raise ValueError(f"{folder} was trained on {run.env}, not on {_env_id(env)}")
    agent = _stored_agent(folder, run, env)
    agent.caveats = run_caveats(run, system, episode_limit(env))
    return agent


def _stored_agent(folder: Path, run: Run, env: Any) -> Agent:
    system = system_of(env)
    if run.algo == "learned":
        trained = run.on_its_clock(system if run.sees_extra_cost else run.as_trained(system))
        return Learned(trained, Weights.read(folder / POLICY), episode_limit(env))
    form = _FORMS.get(run.algo, Network)
    if form is not SetNetwork and run.sizes != system.sizes:
        raise ValueError(f"{folder} was trained with the sizes {run.sizes}, not {system.sizes}")
    virtual, observed = _virtual_queues(system), list(system.codings)
    if virtual.isdisjoint(run.observed) and not run.played_through:
        observed = [name for name in observed if name not in virtual]
    reads_queues = run.needs_torch and (run.played_through or run.arguments.get("constraints"))
    if form is not SetNetwork and (reads_queues or not run.guided) and run.observed != observed:
        raise ValueError(f"{folder} was trained to observe {run.observed}, not {[*system.codings]}")
    if (
        reads_queues
        and virtual
        and _sides(system.configure(run.arguments)) != _sides(system.config)
    ):
        raise ValueError(
            f"{folder} was trained under the limits {run.arguments.get('constraints')}"
        )
    if run.algo == "tuned":
        mode: SolverMode = "wide" if run.wide_prices else "box"
        return Tuned(run.as_trained(system), np.array(run.constants), mode)
    return policy_of(form.read(folder / POLICY), system, run)


def _env_id(env: Any) -> str:
    inner = getattr(env, "unwrapped", env)
    return (inner.get_attr("spec")[0] if hasattr(inner, "get_attr") else inner.spec).id
