"""`mec-gym render`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared

_MOST_FRAMES = 2000


def render(
    env: shared.Env,
    out: Annotated[Path, typer.Option(help="Write the animation to this GIF file.")],
    agent: Annotated[
        str | None, typer.Option(help="Name the agent as in compare. The default is the paper's.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Reset the env with this seed.")] = 0,
    slots: Annotated[int, typer.Option(help="Record this many slots, one frame each.")] = 48,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
) -> None:
    """Record an animation of an agent's episode."""
    import numpy as np
    from gymnasium.wrappers import RenderCollection
    from PIL import Image

    from mec_baselines import baseline_names
    from mec_baselines.core.faults import AgentError
    from mec_bench.agents.binding import bind
    from mec_bench.agents.spec import agent_spec
    from mec_bench.plan.task import Task
    from mec_bench.store.output_folder import prepare_folder, replace_file, staging
    from mec_gym.core.storage import naming_failures

    if out.suffix.lower() != ".gif":
        raise ValueError(f"--out must end in .gif, got {out}")
    if out.is_dir():
        raise ValueError(f"--out must be a file, and {out} is a folder")
    if seed < 0:
        raise ValueError(f"the seed must not be negative, got {seed}")
    if not 1 <= slots <= _MOST_FRAMES:
        raise ValueError(f"slots must be from 1 to {_MOST_FRAMES:,}, got {slots}")
    task = Task.of(env, shared.env_arguments(scenario, settings), None)
    spec = agent_spec(agent or baseline_names(env)[0], task.single())
    prepare_folder(out.parent)
    recorder: RenderCollection = RenderCollection(task.single(render_mode="rgb_array"))
    try:
        bind(spec, recorder, [seed]).play([seed], slots)
    except AgentError as error:
        shared.finish([f"agent {spec.name}, {error}"])
    first, *rest = (Image.fromarray(np.asarray(frame)) for frame in recorder.frame_list[1:])
    with staging(out.parent) as stage:
        file = stage / out.name
        duration_ms = 1000 // recorder.metadata["render_fps"]
        with naming_failures(out):
            first.save(file, "GIF", save_all=True, append_images=rest, duration=duration_ms, loop=0)
        replace_file(file, out)
    print(f"{out}: {slots} frames")
