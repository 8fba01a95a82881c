"""`mec-gym train`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mec_bench.assignments import assignments
from mec_bench.cli import shared

if TYPE_CHECKING:
    from mec_agents.run import Run
    from mec_bench.store.results import Results


def train(
    env: shared.Env,
    out: Annotated[Path, typer.Option(help="Write the trained agent into this run folder.")],
    algo: Annotated[
        str,
        typer.Option(
            help="Train with ppo, sac, td3, ddpg or dqn, with ppo-set, which plays at any size, "
            "with mappo, iql or d3qn, which have one agent per device, with learned, which "
            "evolves a pricing network with memory, or with tuned, which fits a price rule."
        ),
    ] = "ppo",
    guided: Annotated[bool, typer.Option("--guided", help="Learn only shadow prices.")] = False,
    steps: Annotated[
        int | None,
        typer.Option(help="Train for this many steps in all. The default suits the env."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed the network and the training traffic.")] = 0,
    slots: shared.Slots = None,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a hyperparameter. Repeat it for more."),
    ] = None,
    wrappers: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME(...)",
            help="Train through these wrappers, innermost first, as in 'DriftPlusPenalty(V=3)+"
            "Forecast(6)', or through none. With constraints, the default is DriftPlusPenalty.",
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint.")] = False,
) -> None:
    """Train an agent. `mec-gym compare --agents DIR` evaluates it."""
    import statistics

    from mec_agents import training
    from mec_agents.run import on_one_instance
    from mec_bench.plan.task import Task
    from mec_bench.report.learning import LearningCurve
    from mec_bench.store.output_folder import prepare_folder

    tuning = assignments(hyper or []) | ({} if steps is None else {"steps": steps})
    arguments = shared.env_arguments(scenario, settings)
    run = training.plan(
        env,
        algo=algo,
        guided=guided,
        seed=seed,
        slots=slots,
        arguments=arguments,
        tuning=tuning,
        wrappers=wrappers or None,
        resumed=out if resume else None,
    )
    training.check_folder(run, out, resume)
    if algo != "tuned":  # The learning curve shows the bound.
        Task(run.env, on_one_instance(run.arguments), run.slots).require_room_for_bound()
    prepare_folder(out)
    with shared.progress_bar() as progress:
        progress("starting", 0, 1)
        curve = None if algo == "tuned" else LearningCurve(run, out, _rivals(run))

        def show(done: int, total: int, score: float) -> None:
            assert curve is not None
            progress(f"score {score:.5g}; {curve.caption}", done, total)
            curve.refresh()

        run = training.train(run, out, resume=resume, progress=show)
        if curve:
            curve.refresh()
    score, last_seed = statistics.fmean(run.scores), len(run.scores) - 1
    print(f"{out}: score {score:.6g} on seeds 0 to {last_seed}, after {run.seconds:.0f} s")


def _rivals(run: "Run") -> "Results":
    """Compare the paper's agent, the bound, a fitted baseline that ships, and `dpp` if needed."""
    from mec_agents.run import CURVE_SEEDS, on_one_instance
    from mec_baselines.core.shipped_fits import shipped_constants
    from mec_baselines.core.suite import lyapunov_names, suite_of
    from mec_bench.agents.names import named_agents
    from mec_bench.api.compare import run_comparison
    from mec_bench.execute.workers import IN_PROCESS, Workers
    from mec_bench.plan.comparison import ComparisonRequest
    from mec_gym.core.base_env import system_of

    rivals = lyapunov_names(system := system_of(run.envs(1)))
    fitted = [f"{name}:fit=true" for name in rivals if shipped_constants(system, name, run.slots)]
    first = next(iter(suite_of(system).agents))
    names = list(dict.fromkeys([*fitted[:1], *{"dpp"}.intersection(rivals), first]))
    arguments = on_one_instance(run.arguments)
    request = ComparisonRequest(run.env, arguments, named_agents(names), CURVE_SEEDS, run.slots)
    with Workers(IN_PROCESS) as workers:
        comparison = run_comparison(request, workers)
    for name, error in comparison.errors.items():
        warnings.warn(f"the learning curve lacks {name}: {error}", stacklevel=1)
    return comparison.results
