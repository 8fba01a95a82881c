"""`mec-gym train`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared


def train(
    env: shared.Env,
    out: Annotated[Path, typer.Option(help="The run folder.")],
    algo: Annotated[
        str,
        typer.Option(
            help="ppo, sac, td3, ddpg or dqn; learned, which evolves a pricing network with "
            "memory; or tuned, which fits a price rule."
        ),
    ] = "ppo",
    guided: Annotated[bool, typer.Option("--guided", help="Learn only shadow prices.")] = False,
    steps: Annotated[
        int | None, typer.Option(help="Steps in all. Tuned per env by default.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the network and the training traffic.")] = 0,
    slots: shared.Slots = None,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A hyperparameter; may be repeated."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint.")] = False,
) -> None:
    """Train an agent. `mec-gym compare --agents DIR` evaluates it."""
    import statistics

    from mec_agents import training
    from mec_bench.output.folder import prepare_folder
    from mec_bench.output.learning import LearningCurve
    from mec_bench.task import Task, assignments

    tuning = assignments(hyper or []) | ({} if steps is None else {"steps": steps})
    arguments = shared.env_arguments(scenario, settings)
    run = training.plan(
        env, algo=algo, guided=guided, seed=seed, slots=slots, arguments=arguments, tuning=tuning
    )
    training.check_folder(run, out, resume)
    if algo != "tuned":  # The learning curve shows the bound.
        Task(run.env, run.arguments, run.slots).require_room_for_bound()
    prepare_folder(out)
    with shared.progress_bar() as progress:
        progress("starting", 0, 1)
        curve = None if algo == "tuned" else LearningCurve(run, out)

        def show(done: int, total: int, score: float) -> None:
            assert curve is not None
            progress(f"score {score:.5g}; {curve.caption}", done, total)
            curve.refresh()

        run = training.train(run, out, resume=resume, progress=show)
        if curve:
            curve.refresh()
    score = statistics.fmean(run.scores)
    print(
        f"{out}: score {score:.6g} on seeds 0 to {len(run.scores) - 1}, after {run.seconds:.0f} s"
    )
