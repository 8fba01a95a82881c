"""Small studies in MultiServer, with agents whose right scores are known."""

import os
from functools import cache

import numpy as np

import mec_bench
from mec_bench.api.sweep import run_studies
from mec_bench.execute.workers import Workers
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.study_file import read_study
from mec_bench.plan.task import Task
from mec_bench.store.results import InstanceResults, Results

ENV, SLOTS = "MultiServer-v0", 30
LOCAL, OFFLOAD, DROP = 0, 1, 4


def agent_source(option, name="A", before=""):
    """A class whose devices all take `option`, an expression. Each call runs `before` first."""
    return (
        f"import numpy as np\nclass {name}:\n"
        "    def __init__(self, path=None):\n        self.path = path\n"
        f"    def predict(self, observation):\n        {before}\n"
        f"        return np.tile(np.eye(5)[{option}], 5)\n"
    )


@cache
def scores_of(option, seeds=2):
    """What such an agent scores, by `compare` in this process."""
    scope = {}
    exec(agent_source(option), scope)
    result = mec_bench.compare(ENV, [scope["A"]], seeds=seeds, slots=SLOTS, bound=False)
    return result.episodes["A"].metrics["score"].tolist()


def write(folder, text, name="study.toml", encoding="utf-8"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def edit_unseen(path, old, new):
    """An edit that keeps the size and the date, which is all that Python's bytecode checks."""
    status = path.stat()
    assert old in path.read_text() and len(old) == len(new)
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def study(folder, *agents, seeds=2, more="", env=ENV):
    text = f'env = "{env}"\nagents = {list(agents)}\nseeds = {seeds}\nslots = {SLOTS}\n{more}\n'
    return write(folder, text)


def run(path, out, jobs=1, resume=False):
    with Workers(jobs) as workers:
        return run_studies({out: read_study(path)}, workers, resume)


def made_up_results(place, agents, env_info=None, task=None):
    """The results of one point, from each agent's `Episodes`."""
    count = max((len(one.metrics.get("score", ())) for one in agents.values()), default=0)
    instance = InstanceResults(task or Task("GreenEdge-v0", {}, 40), range(count), agents)
    return Results(env_info or EnvInfo(sense="min"), [instance], agents, place)


def scores(out, agent=None):
    frame = mec_bench.load(out).query("metric == 'score'")
    return np.array(frame.value if agent is None else frame.value[frame.agent == agent]).tolist()


def cell_times(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("cells/*.json")}
