"""The command `run`, for simulations that asktell starts."""

import contextlib
from typing import Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import say
from asktell.errors import InputError, SimulationError


def run(
    file: File,
    workers: Annotated[int | None, typer.Option(min=1, help="Simulations at once.")] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    budget: Annotated[int | None, typer.Option(min=1, help="Simulations in all.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(min=0, help="Stop after these seconds.")
    ] = None,
    min_gain: Annotated[
        float | None, typer.Option(min=0, help="Stop when status's gain is below this share.")
    ] = None,
    by_generation: Annotated[
        bool, typer.Option("--by-generation", help="The same run for any number of workers.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Rerun the failed rows, at no cost in budget.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="With Slurm: collect, submit, and exit.")
    ] = False,
) -> None:
    """Start or resume a study, and simulate until it is done. It exits with 1 if all failed.

    It takes the pending candidates first, also those that `ask` handed out. With --once,
    `max_failures` and `min_gain` hold across the calls, and --retry-failed cannot be used.
    """
    from asktell.cli.live import LiveReport
    from asktell.cli.progress import RunDisplay
    from asktell.execution import loop
    from asktell.execution.dask import connect
    from asktell.execution.slurm.commands import Settings
    from asktell.project import simulator_table
    from asktell.project.config import read_config
    from asktell.storage.study import sole_runner

    config = read_config(file)
    simulator, options = simulator_table.from_config(config)
    flags = {"workers": workers, "time_limit": time_limit, "min_gain": min_gain}
    options |= {key: value for key, value in flags.items() if value is not None}
    options |= {"by_generation": True} if by_generation else {}
    with contextlib.ExitStack() as stack:
        if config.slurm is not None:
            if dask:
                raise InputError(f"{file} has a [slurm] table, so it cannot run on --dask too.")
            Settings.of(config.slurm)
            options |= {"slurm": config.slurm, "once": once}
        elif once:
            raise InputError(f"--once needs a [slurm] table in {file}.")
        elif dask:
            cluster = connect(dask, sets_workers="workers" not in options)
            options["executor"] = stack.enter_context(cluster)
        else:
            simulator.runner.check_program()
        if config.database.exists():
            with sole_runner(config.open()):
                pass
        study = config.start(say, budget)
        page = stack.enter_context(contextlib.closing(LiveReport(file, config.folder)))
        display = stack.enter_context(RunDisplay(study))

        def progress(running: int) -> None:
            display.update(running)
            page.refresh((display.ok, display.failed))

        reason = loop.run(study, simulator, retry_failed=retry_failed, progress=progress, **options)
    done = reason in ("budget spent", "space exhausted")
    if failed := display.failed:
        advice = f"`asktell status {file}` says why, and --retry-failed runs them again."
        if done and not display.ok:
            raise SimulationError(f"all {failed} simulations have failed. {advice}")
        say(f"{failed} of the simulations failed. {advice}")
    if reason == "submitted":
        say("Slurm has the jobs. Run this again to collect them.")
    else:
        say(f"{'Done' if done else 'Stopped'}: {reason}. Next: asktell pick {file}")
