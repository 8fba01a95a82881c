"""A checked study as the scheduling process holds it: on disk, so that its memory stays flat."""

import pickle
import sys
import tempfile
from collections.abc import Iterator
from importlib import invalidate_caches
from typing import IO

import gymnasium

from mec_bench.agent_names import AgentName, model_file
from mec_bench.entrants import modules_of
from mec_bench.study import code
from mec_bench.study.needs import World
from mec_bench.study.outline import Heading, Point, line_of
from mec_bench.study.plan import Study
from mec_bench.study.pool import DiedError, Pool
from mec_bench.study.settling import Job, settle
from mec_gym import BUILT_IN_IDS, env_ids


class Settled:
    """Making one checks every point, agent and input file. Close it after use."""

    heading: Heading

    def __init__(self, study: Study, pool: Pool) -> None:
        world = _world_of(study)
        # A script's or a notebook's own classes exist only in this process.
        self.fileless = set(filter(_is_fileless, world.modules))
        self.worlds: list[World] = []
        self._points, self._jobs = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        if self.fileless:
            invalidate_caches()
            code.reached.cache_clear()
            parts = settle(study, world, self.fileless)
        else:
            parts = pool.stream(world, settle, study, world, self.fileless)
        try:
            self._collect(study, parts)
        except BaseException:
            self.close()
            raise

    def jobs(self) -> Iterator[Job]:
        """One world after another, so that few worker processes are started."""
        for world in self.worlds:
            self._jobs.seek(0)
            yield from (job for job in _unpickled(self._jobs) if job.cell.needs.world == world)

    def outline(self) -> Iterator[bytes]:
        """The lines of study.jsonl."""
        yield line_of(self.heading)
        self._points.seek(0)
        yield from iter(self._points.readline, b"")

    def close(self) -> None:
        self._points.close()
        self._jobs.close()

    def _collect(self, study: Study, parts: Iterator[str | Point | Job | Heading]) -> None:
        doing = "starting"
        try:
            for part in parts:
                if isinstance(part, str):
                    doing = part
                elif isinstance(part, Point):
                    self._points.write(line_of(part))
                elif isinstance(part, Job):
                    pickle.dump(part, self._jobs)
                    if part.cell.needs.world not in self.worlds:
                        self.worlds.append(part.cell.needs.world)
                else:
                    self.heading = part
        except DiedError as error:
            raise ValueError(f"{study.path}: {error} while {doing}") from None


def _world_of(study: Study) -> World:
    """All the user's code that the study names."""
    envs = {env for experiment in study.experiments for env in experiment.env}
    specs = [gymnasium.spec(env) for env in env_ids() if env in envs and env not in BUILT_IN_IDS]
    names = {env.rpartition(":")[0] for env in envs}
    names |= {spec.kwargs["system"].split(":")[0] for spec in specs}
    agents = {name for experiment in study.experiments for name in experiment.agents or ()}
    names |= {module for name in agents for module in modules_of(name)}
    names |= study.traffic_modules()
    modules = tuple(sorted(filter(None, names)))
    # Unpickling a saved model may import a user's network.
    has_model = any(model_file(study.folder, AgentName.of(name).target) for name in agents)
    return World(str(study.folder) if modules or has_model else "", modules, tuple(specs))


def _is_fileless(name: str) -> bool:
    return name == "__main__" or (
        name in sys.modules and not getattr(sys.modules[name], "__spec__", None)
    )


def _unpickled(file: IO[bytes]) -> Iterator[Job]:
    while True:
        try:
            yield pickle.load(file)
        except EOFError:
            return
