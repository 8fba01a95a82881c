"""Draw the docs' pictures that need no long run: each env's frame, and three figures.

Usage: python benchmarks/draw_pictures.py [frames] [compare] [trade-off] [cdf]. By default, all.
"""

import re
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import gymnasium
import numpy as np
from PIL import Image

import mec_bench
from mec_baselines import baseline_names, make_baseline
from mec_gym import BUILT_IN_IDS
from mec_gym.core.env import MecEnv
from mec_gym.core.registry import episode_slots, system_class
from write_tables import ROOT

_HOUR = 11


def draw_frames(images: Path) -> None:
    """Draw each paper's agent on seed 0 on a morning in mid-episode, in sunlight if it harvests."""
    for env_id in BUILT_IN_IDS:
        scenario = "solar" if "solar" in system_class(env_id).scenarios else "default"
        env = gymnasium.make(env_id, scenario=scenario, render_mode="rgb_array")
        agent, state = make_baseline(baseline_names(env_id)[0], env), None
        observation, _ = env.reset(seed=0)
        slots = episode_slots(env_id)
        for slot in range(slots):
            action, state = agent.predict(observation, state)
            observation, *_ = env.step(action)
            if slot > slots // 2 and _is_worth_a_picture(env.unwrapped):
                break
        name = system_class(env_id).__module__.split(".")[-2].replace("_", "-")
        Image.fromarray(np.asarray(env.render())).save(images / f"{name}.png", optimize=True)


def _is_worth_a_picture(env: gymnasium.Env) -> bool:
    assert isinstance(env, MecEnv)
    slot = env.batch.last_slot(0)
    flows = env.system.scene(slot, env.last_decision).flows
    return round(slot.hour.item()) == _HOUR and any(flow.amounts.any() for flow in flows)


def draw_comparison(images: Path) -> None:
    """Draw the picture of the README's first command."""
    with TemporaryDirectory() as folder:
        mec_bench.compare("GreenEdge-v0", scenario="solar").save(folder)
        shutil.copyfile(Path(folder, "compare.png"), images / "compare.png")


def draw_study(page_name: str, picture: str, images: Path) -> None:
    """Draw the first figure of the study that a page prints."""
    page = (ROOT / "docs" / page_name).read_text("utf-8")
    (study,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    with TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(study, "utf-8")
        mec_bench.sweep(Path(folder, "study.toml"), folder)
        shutil.copyfile(Path(folder, "figures/01-study-1.png"), images / picture)


if __name__ == "__main__":
    jobs: dict[str, Callable[[Path], None]] = {
        "frames": draw_frames,
        "compare": draw_comparison,
        "trade-off": partial(draw_study, "looking-inside.md", "trade-off.png"),
        "cdf": partial(draw_study, "tasks.md", "cdf.png"),
    }
    if not set(sys.argv[1:]) <= jobs.keys():
        sys.exit(__doc__)
    for job in sys.argv[1:] or jobs:
        jobs[job](ROOT / "docs/images")
