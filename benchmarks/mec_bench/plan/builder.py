"""Collect the jobs of a plan, and give each the key under which its results are stored."""

import uuid
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import gymnasium

from mec_bench.agents.names import training_name
from mec_bench.agents.option_paths import files_in, named_paths
from mec_bench.agents.spec import AgentSpec
from mec_bench.plan import code_digests
from mec_bench.plan.dependencies import Dependencies
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.job import Job, Plan
from mec_bench.plan.manifest import Manifest, Place, PlannedInstance, Point, ReferenceScores
from mec_bench.plan.schema import Experiment
from mec_bench.plan.task import Task
from mec_bench.plan.user_code import find_user_code
from mec_gym import __version__
from mec_gym.core.base_env import system_of
from mec_gym.core.calls import modules_in_calls
from mec_gym.core.config import Config
from mec_gym.core.digests import file_digest, value_digest
from mec_gym.core.inputs import series_files, without_file_names

_NEVER_REUSED = "results of objects and of a script's classes are never reused; pass 'module:Class'"


class PlanBuilder:
    """It looks at each file and each module once, so that all jobs get the same digests."""

    def __init__(self, is_stored: bool, folder: Path | None = None) -> None:
        """Only a plan that `is_stored` in a folder needs digests. `folder` is a study file's."""
        self.points: list[Point] = []
        self._experiments: list[Experiment] = []
        self._is_stored, self._folder = is_stored, folder
        self._jobs: dict[str, Job] = {}
        self._trained: dict[str, tuple[str, str]] = {}  # Each model's name and weights, by job key.
        self._code: code_digests.CodeDigests = {}
        self._files: dict[str, str | None] = {}
        self._installed_code = cache(code_digests.installed_code)
        self._users_code = cache(code_digests.users_code)
        code_digests.cached_closure.cache_clear()

    def add(self, job: Job, env: gymnasium.Env, spec: AgentSpec | None = None) -> str:
        """Add a job, and return its key. `env` is the task's, and `spec` is the job's agent."""
        system, agents = system_of(env), [] if job.agent is None else [job.agent]
        traffic = [system.config.traffic]
        modules = [system.baselines.split(":")[0], *(spec.modules if spec else ())]
        modules += modules_in_calls("+".join(job.training.wrappers if job.training else ()))
        user_code = find_user_code([job.task.env_id], agents, traffic, self._folder, modules)
        job = job._replace(folder=self._folder or Path(), user_code=user_code)
        if user_code and (agents or job.training):
            besides_traffic = find_user_code([job.task.env_id], agents, [], self._folder, modules)
            job = job._replace(has_users_agent=besides_traffic is not None)
        if self._is_stored:
            job = self._with_digests(job, system.config, spec)
        if not self._is_stored or (user_code and not user_code.has_source):
            job = job._replace(key=uuid.uuid4().hex)  # No other plan may reuse its results.
            if self._is_stored:
                warnings.warn(_NEVER_REUSED, stacklevel=1)
        if spec and spec.weights:
            self._trained[job.key] = spec.name, spec.weights
        known = self._jobs.setdefault(job.key, job)
        if known.seeds != job.seeds:  # Points that share a job compute it once.
            seeds = list(dict.fromkeys([*known.seeds, *job.seeds]))
            self._jobs[job.key] = known._replace(seeds=seeds)
        return job.key

    def add_point(
        self,
        experiment: Experiment,
        place: Place,
        instances: Sequence[tuple[Task, dict[str, str]]],
        references: Sequence[str] = (),
        shipped: Mapping[str, ReferenceScores] = {},
        trainings: Mapping[str, list[int]] = {},
        curve_keys: Sequence[dict[str, str]] = (),
    ) -> None:
        """Add an experiment's next point. Each instance has its task and its jobs' keys by name."""
        if not self._experiments or experiment is not self._experiments[-1]:
            self._experiments.append(experiment)
        first, names = instances[0]
        for method, numbers in trainings.items():
            self._require_different(method, [names[training_name(method, n)] for n in numbers])
        point = Point(
            experiment=len(self._experiments) - 1,
            env=first.env_id,
            slots=first.slots,
            place=place,
            env_info=EnvInfo.of(first, experiment.varying, names),
            instances=[
                PlannedInstance(
                    arguments=dict(task.arguments),
                    keys=keys,
                    shipped=dict(shipped),
                    curve_keys=curve_keys[number] if curve_keys else {},
                )
                for number, (task, keys) in enumerate(instances)
            ],
            trainings=dict(trainings),
            references=list(references),
        )
        self.points.append(point)

    def plan(self, title: str, quick: bool = False, benchmark: int | None = None) -> Plan:
        manifest = Manifest(
            title=title,
            quick=quick,
            version=__version__,
            experiments=self._experiments,
            code=dict(sorted(self._code.items())),
            files=self._files,
            benchmark=benchmark,
        )
        return Plan(manifest, self.points, list(self._jobs.values()))

    def _require_different(self, method: str, keys: Sequence[str]) -> None:
        """Refuse copies of one training, since they would narrow the method's interval."""
        models = [self._trained[key] for key in keys if key in self._trained]
        for (first, weights), (second, other_weights) in combinations(models, 2):
            if weights == other_weights:
                raise ValueError(
                    f"agent {method}: {first} and {second} have the same weights, so "
                    "they are one training; train each model from another seed"
                )

    def _with_digests(self, job: Job, config: Config, spec: AgentSpec | None) -> Job:
        """Make the key from the job's settings, data and code. Files count by their contents."""
        task, run, user_code = job.task, job.training, job.user_code
        series = {kind: self._digests(paths) for kind, paths in series_files(config).items()}
        agent_files = self._digests(spec.files if spec else ())
        paths = list(named_paths(dict(spec.options), job.folder.absolute())) if spec else []
        named = self._digests(filter(Path.is_file, paths))
        # Other jobs may write into a named folder, so its files count only for the key.
        beside = self._digests(file for one in paths if one.is_dir() for file in files_in(one))
        needs_torch = (spec and (spec.model_file or spec.vecnormalize)) or (run and run.needs_torch)
        dependencies = Dependencies(
            installed=self._installed_code(bool(needs_torch)),
            modules=self._users_code(user_code.modules, user_code.folder) if user_code else {},
            data={path: one[path] for one in (*series.values(), agent_files) for path in one},
            named=named,
        )
        self._code |= dependencies.installed | dependencies.modules
        parts = {
            "env": [task.env_id, gymnasium.spec(task.env_id.rpartition(":")[2]).kwargs, task.slots],
            "config": [without_file_names(config), config.jit],
            "series": {kind: list(digests.values()) for kind, digests in series.items()},
            "agent": [job.agent, *agent_files.values(), *(named | beside).values()],
            "training": run and [run.algo, run.guided, run.seed, run.hyperparameters, run.wrappers],
            "code": [dependencies.installed, dependencies.modules],
        }
        return job._replace(key=value_digest(parts), dependencies=dependencies)

    def _digests(self, paths: Iterable[Path]) -> dict[str, str | None]:
        names = [str(path.absolute()) for path in paths]
        self._files |= {name: file_digest(name) for name in names if name not in self._files}
        return {name: self._files[name] for name in names}
