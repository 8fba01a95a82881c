"""Read the learning curves of a study's point from its run folders."""

from pathlib import Path

import numpy as np

from mec_agents.run import CURVE_SEEDS, read_log
from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import Point
from mec_bench.store.cells import read_cell, read_episodes, run_folder
from mec_bench.store.results import Convergence
from mec_gym.core.layout import Floats


def read_convergence(folder: Path, point: Point) -> Convergence | None:
    """Return the means over the point's instances, or None if no training there has finished."""
    found, keys = Convergence({}, {}, {}), list(map(point.keys_by_agent, point.instances))
    for name in point.agents:
        curves = [_curve(folder, key) for own in keys for key in own[name].values()]
        if len(whole := [one for one in curves if one is not None]) == len(curves):
            steps = found.steps[name] = whole[0][0]
            scores = np.array([np.interp(steps, *one) for one in whole])
            found.scores[name] = scores.reshape(len(keys), -1, len(steps)).mean(axis=0)
    for name in point.instances[0].curve_keys:
        played = [
            read_episodes(folder, one.curve_keys[name], CURVE_SEEDS) for one in point.instances
        ]
        means = [one.mean("score") for one in played if isinstance(one, Episodes)]
        if len(means) == len(played):
            found.levels[name] = float(np.mean(means))
    return found if found.steps else None


def _curve(folder: Path, key: str) -> Floats | None:
    """Return a finished training's steps and scores, or None if it has no readable log."""
    if read_cell(folder, key, None) is None:
        return None
    try:
        rows = read_log(run_folder(folder, key))
        points = [(float(row["steps"]), float(row["score"])) for row in rows]
    except (OSError, LookupError, TypeError, ValueError):
        return None
    return np.array(points).T if points else None
