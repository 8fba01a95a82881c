"""Run one part of a job, in whichever process it has been sent to."""

import math
import shutil
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from mec_agents.run import run_digests
from mec_baselines import bound
from mec_baselines.core.faults import AgentError, describe_error, seeds_text
from mec_baselines.core.rollout import Episodes
from mec_bench.agents.binding import BoundAgent, bind
from mec_bench.agents.spec import agent_spec
from mec_bench.plan.dependencies import ChangedError, StoppedError
from mec_bench.plan.job import Job
from mec_bench.slot_log import SlotLog
from mec_bench.store.base import JobResult
from mec_gym.core.base_env import system_of

# Some agents take seconds to build, and a study's next part is often the same agent on a new seed.
_last_agent: dict[str, BoundAgent] = {}


def run_job(job: Job) -> JobResult:
    """A failure comes back as the result's `error`, so that the other jobs go on."""
    dependencies = job.dependencies
    try:
        with dependencies.unchanged(job.task, job.user_code) if dependencies else nullcontext():
            if job.is_bound:
                return _bounds(job)
            return _play(job) if job.seeds else _train(job)
    except StoppedError:
        raise
    except (AgentError, ChangedError) as error:
        _last_agent.clear()
        return JobResult(error=str(error))
    except (Exception, SystemExit) as error:
        return failure(job, describe_error(error))


def failure(job: Job, cause: str) -> JobResult:
    return JobResult(error=f"{seeds_text(job.seeds) if job.seeds else 'training'}: {cause}")


def _bounds(job: Job) -> JobResult:
    env = job.task.vector(1)
    scores = np.array([bound(env, seed) for seed in job.seeds])
    return JobResult(Episodes({"score": scores}, {}, [], math.nan))


def _train(job: Job) -> JobResult:
    from mec_agents import training  # Loading it would slow every comparison down.

    assert job.training and job.run_folder
    # Anything here was left by a worker that died. A resumed training would end differently.
    shutil.rmtree(job.run_folder, ignore_errors=True)
    training.train(job.training, job.run_folder)
    return JobResult(trained_files=run_digests(job.run_folder))


def _play(job: Job) -> JobResult:
    if job.key in _last_agent:
        return JobResult(_last_agent[job.key].play(job.seeds, job.task.slots))
    env = job.task.single()
    spec = agent_spec(str(job.run_folder) if job.agent is None else job.agent, env, job.folder)
    log = SlotLog(system_of(env)) if job.keeps_log else None

    def play(seeds: Sequence[int]) -> Episodes:
        agent = bind(spec, job.task.vector(len(seeds)) if len(seeds) > 1 else env, seeds)
        if spec.batched and job.seeds_per_part == 1:
            _last_agent.clear()
            _last_agent[job.key] = agent
        return agent.play(seeds, job.task.slots, log.follow(seeds) if log else None)

    batches = [job.seeds] if spec.batched else [[seed] for seed in job.seeds]
    return JobResult(Episodes.join([play(seeds) for seeds in batches]), log and log.frame())
