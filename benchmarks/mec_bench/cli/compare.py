"""`mec-gym compare`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared


def compare(
    env: shared.Env,
    agents: Annotated[
        str | None,
        typer.Option(
            help="The agents, with commas between them. Each is a name, NAME:OPTION=VALUE, a run "
            "folder, a saved model (.zip) or module:Class. NAME=[a.zip,b.zip] makes one row of "
            "several trainings."
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(help="Number of episodes. Their reset seeds are 0, 1 and so on.")
    ] = 5,
    slots: shared.Slots = None,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    bound: Annotated[bool, typer.Option(help="Compute the hindsight bound.")] = True,
    json: shared.Json = False,
    out: Annotated[
        Path | None, typer.Option(help="Write JSON, CSV and a picture into this folder.")
    ] = None,
    log: Annotated[
        bool,
        typer.Option("--log", help="Write every slot to compare-log.csv, in --out or else here."),
    ] = False,
    jobs: shared.AgentJobs = None,
    in_process: shared.InProcess = False,
) -> None:
    """Run agents on the same traffic, and show how far each is from the bound."""
    gc.disable()  # Importing makes no garbage, so looking for it would only lengthen the wait.
    from mec_bench.agents.names import named_agents
    from mec_bench.api.compare import run_comparison
    from mec_bench.plan.comparison import ComparisonRequest

    gc.freeze()  # The collector then skips all that is loaded, also at the exit.
    gc.enable()
    arguments = shared.env_arguments(scenario, settings)
    named = None if agents is None else named_agents(agents)
    request = ComparisonRequest(env, arguments, named, seeds, slots, bound, log)
    with shared.running(jobs, in_process) as (workers, progress):
        comparison = run_comparison(request, workers, progress, out or (Path() if log else None))
    if json:
        shared.print_json(comparison.to_json())
    else:
        shared.print_table(comparison.table())
    if out:
        comparison.save(out)
    elif comparison.log is not None:
        from mec_bench.report.comparison_folder import save_log

        save_log(comparison.log, Path())
    shared.finish(comparison.failures())
