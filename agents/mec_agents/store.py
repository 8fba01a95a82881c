"""Run folders and the policies that ship with the package."""

import copy
import csv
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mec_agents.caveats import run_caveats
from mec_agents.guided import Steering
from mec_agents.learned.agent import Learned
from mec_agents.learned.weights import Weights
from mec_agents.network import Network
from mec_agents.numbered import Numbering
from mec_agents.tuned import Tuned, fit
from mec_baselines.core.pricing import Reach
from mec_baselines.core.tuning import in_sample_caveats, in_sample_fields
from mec_gym.core.budget import BudgetSystem
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Settings, checked
from mec_gym.core.inputs import KINDS
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array
from mec_gym.core.observation import Coding, recode
from mec_gym.core.shell import episode_limit, system_of
from mec_gym.core.storage import read_record, replacing, write_record
from mec_gym.core.system import System

FORMAT = 1
RECORD, POLICY, CHECKPOINT, LOG = "run.json", "policy.npz", "checkpoint.pt", "progress.csv"
EVOLUTION = "checkpoint.npz"  # The checkpoint of `learned`.
PICTURE, EVENTS = "learning.png", "tensorboard"
FINAL_SEEDS = range(5)
# The learning curve has seeds of its own, so that watching it leaves the final ones unseen.
CURVE_SEEDS = range(900_000, 900_003)
NAMES = ("learned", "ppo", "guided", "tuned")
# An earlier release let users store an agent under these names, so what they stored comes first.
YIELDING_NAMES = "learned", "mpc"
ANY_CONFIGURATION = "any"  # In place of a scenario, the folder of the agents that fit all.
_SHIPPED = Path(__file__).with_name("pretrained")

# A training reports the steps done, the steps in all and the latest score.
Progress = Callable[[int, int, float], None]


class Run(Settings):
    """What run.json holds."""

    env: str
    arguments: dict[str, Any]
    slots: int
    sizes: dict[str, int]
    observed: list[str]
    algo: str  # "tuned" has `constants` and no policy file.
    guided: bool
    seed: int
    command: str
    versions: dict[str, str]
    hyperparameters: dict[str, Any] = {}
    constants: list[float] = []
    steps_done: int = 0
    seconds: float = 0.0
    scores: list[float] = []  # The stored policy's, for the reset seeds 0, 1 and so on.
    # The range of a budget's price ends at the overspend penalty. A run without this key was made
    # under one default penalty for all configurations, and keeps the range that it learned.
    follows_penalty: bool = False
    # The digests of the files behind each series. None in a run that did not record them.
    series: dict[str, list[str]] | None = None
    # The codings that replaced traffic changed in the training.
    recoded: dict[str, Coding] = {}
    # Without this key, the constants of "tuned" are for the price ranges of `Guided`.
    wide_prices: bool = False
    # The conditions that `learned` met. A run without this key counted its memory in slots.
    ranges: dict[str, tuple[float, float]] | None = None

    @property
    def needs_torch(self) -> bool:
        """For its training. No stored run needs it to play."""
        return self.algo not in ("tuned", "learned")

    @property
    def checkpoint(self) -> str:
        return EVOLUTION if self.algo == "learned" else CHECKPOINT

    @property
    def levels(self) -> int | None:
        """Those of a discrete action. None where the action is a box."""
        return self.hyperparameters.get("levels") if self.algo == "dqn" else None

    def envs(self, count: int) -> Any:
        """A vector env as in the training."""
        return gymnasium.make_vec(self.env, count, max_episode_steps=self.slots, **self.arguments)

    def pinned_arguments(self, system: System[Any]) -> dict[str, float]:
        """What this run's prices must keep from the time of its training."""
        if self.follows_penalty or not isinstance(system, BudgetSystem):
            return {}
        return {"overspend_penalty": self.arguments.get("overspend_penalty", system.base_penalty)}

    def as_trained(self, system: System[Any]) -> System[Any]:
        """`system` as this run's agent must see it."""
        pinned = self.pinned_arguments(system)
        return type(system)(system.config.model_copy(update=pinned)) if pinned else system

    def on_its_clock(self, system: System[Any]) -> System[Any]:
        """A `learned` that counted slots while its own data set the clock goes on doing so."""
        if self.ranges is not None or not self.arguments.keys() & {*KINDS, "traffic"}:
            return system
        twin = copy.copy(system)
        twin.inputs = system.inputs._replace(slots_per_day=24.0)
        twin.replaced = {name: one for name, one in system.replaced.items() if name != "hour"}
        return twin

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, self.model_dump(mode="json"), FORMAT)

    @classmethod
    def read(cls, folder: Path) -> "Run":
        if not (folder / RECORD).is_file():
            raise ValueError(f"{folder} is not a run folder: it has no {RECORD}")
        return checked(cls, read_record(folder / RECORD, FORMAT), f"{folder / RECORD} key")


def write_log(folder: Path, rows: Sequence[Mapping[str, float]]) -> None:
    """The learning curve. A resumed run keeps its columns, also if the env has gained metrics."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    with replacing(folder / LOG) as file:
        file.write(text.getvalue().encode())


class Policy:
    """A trained network behind Stable-Baselines3's `predict`. It is always deterministic."""

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(self, network: Network, system: System[Any], run: Run) -> None:
        self.network, self._system = network, run.as_trained(system)
        self._steering = Steering(self._system, run.levels) if run.guided else None
        self._numbering = Numbering(system, run.levels) if run.levels and not run.guided else None
        self.own_observation = OwnObservation()
        is_recoded = run.recoded != system.recoded
        self._learned_coding = system.coding_with(run.recoded) if is_recoded else None

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        observation = np.asarray(self.own_observation(observation))
        decode_rows(self._system, observation)  # Refuses NaN and wrong shapes.
        seen = observation
        if self._learned_coding is not None:  # The network must see values as it learned them.
            seen = recode(observation, self._system.coding, self._learned_coding)
        if self._steering is not None:
            prices = self.network(self._steering.summarise(seen))
            return self._steering.act(observation, prices), None
        if self._numbering is not None:
            return self._numbering.act(self.network(seen), observation.shape[:-1]), None
        return self.network(seen), None


def shipped(env: Any) -> dict[str, Path]:
    """The pretrained agents that were made for this environment's configuration, or for any."""
    system, env_id, found = system_of(env), _env_id(env), {}
    for folder in sorted(_SHIPPED.glob(f"{env_id}/*/*")):
        fits_all = folder.parent.name == ANY_CONFIGURATION
        if fits_all or system.is_configured_by(Run.read(folder).arguments):
            found[folder.name] = folder
    return {name: found[name] for name in NAMES if name in found}


def load(name_or_dir: str | Path, env: Any) -> Any:
    """Load a trained agent. It runs on NumPy alone.

    Args:
        name_or_dir: "learned", "ppo", "guided", "tuned", or a folder that `mec-gym train` wrote.
            Where no constants ship for the configuration, "tuned" fits them now.
        env: The env that it will play on.

    Returns:
        An agent whose `predict` works as a baseline's does.

    Raises:
        ValueError: If the agent does not fit this env.
    """
    is_folder = name_or_dir in YIELDING_NAMES and Path(name_or_dir, RECORD).is_file()
    if name_or_dir in NAMES and not is_folder:
        return built_in(str(name_or_dir), env)
    return _seeing(_from_folder(Path(name_or_dir), env), env)


def built_in(name: str, env: Any) -> Any:
    """One of `NAMES`."""
    system, fitting = system_of(env), shipped(env)
    if name in fitting:
        return _seeing(_from_folder(fitting[name], env), env)
    if name == "tuned":
        slots = episode_limit(env)
        agent = Tuned(system, fit(system, slots or 1000))
        agent.caveats = in_sample_caveats("fitted", in_sample_fields(system, slots))
        return _seeing(agent, env)
    raise ValueError(
        f"no pretrained {name!r} fits this configuration of {_env_id(env)}: "
        "make one with `mec-gym train`"
    )


def _seeing(agent: Any, env: Any) -> Any:
    agent.own_observation = OwnObservation(env)
    return agent


def _from_folder(folder: Path, env: Any) -> Tuned | Learned | Policy:
    system = system_of(env)
    run = Run.read(folder)
    if run.env.rpartition(":")[2] != _env_id(env):
        raise ValueError(f"{folder} was trained on {run.env}, not on {_env_id(env)}")
    agent = _stored_agent(folder, run, env)
    agent.caveats = run_caveats(run, system, episode_limit(env))
    return agent


def _stored_agent(folder: Path, run: Run, env: Any) -> Tuned | Learned | Policy:
    system = system_of(env)
    if run.algo == "learned":
        return Learned(run.on_its_clock(system), Weights.read(folder / POLICY), episode_limit(env))
    if run.sizes != system.sizes:
        raise ValueError(f"{folder} was trained with the sizes {run.sizes}, not {system.sizes}")
    if not run.guided and run.observed != list(system.codings):
        raise ValueError(f"{folder} was trained to observe {run.observed}, not {[*system.codings]}")
    if run.algo == "tuned":
        reach: Reach = "wide" if run.wide_prices else "box"
        return Tuned(run.as_trained(system), np.array(run.constants), reach)
    return Policy(Network.read(folder / POLICY), system, run)


def _env_id(env: Any) -> str:
    inner = getattr(env, "unwrapped", env)
    return (inner.get_attr("spec")[0] if hasattr(inner, "get_attr") else inner.spec).id
