"""The command `check`, which runs one design to test the simulator's configuration."""

from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import duration, print_text, say, size
from asktell.errors import SimulationError


def check(
    file: File,
    folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only read this finished simulation.")
    ] = None,
) -> None:
    """Simulate the baseline or a central design, and show where each value comes from."""
    from asktell.execution.check_run import Trial
    from asktell.ledger.tables import show
    from asktell.project import simulator_table
    from asktell.project.config import problem_warnings, read_config

    config = read_config(file)
    simulator, options = simulator_table.from_config(config)
    budget = config.optimizer().budget
    for warning in problem_warnings(config.problem):
        say(warning)
    trial = Trial(simulator.runner, folder, config.slurm)
    lines = [f"Folder: {trial.attempt.folder}{' (as it ran before)' if trial.reused else ''}"]
    if trial.params:
        lines.append("Design: " + ", ".join(f"{n} = {show(v)}" for n, v in trial.params.items()))
    widths = [max((len(row[i]) for row in trial.values()), default=0) for i in (0, 1)]
    lines += [f"  {n:{widths[0]}}  {v:{widths[1]}}  {place}" for n, v, place in trial.values()]
    lines += [f"\n{excerpt}" for excerpt in trial.excerpts()]
    print_text("\n".join([*lines, ""]))
    if trial.failure:
        raise SimulationError(
            f"the simulation failed: {trial.failure}\n{trial.attempt.last_words()}".strip()
        )
    for warning in trial.warnings:
        say(warning)
    if folder is None and trial.record:
        workers = options.get("workers", 1)
        seconds, needed, free = trial.costs(budget, workers)
        print(
            f"It took {duration(trial.record['seconds'])} and {size(trial.attempt.size())} of disk."
        )
        print(
            f"The budget of {budget}, {workers} at a time, needs about {duration(seconds)} and "
            f"{size(needed)}; {size(free)} are free."
        )
        if needed > free:
            say("That is more than the free disk space. Use `keep` to keep fewer files.")
        say(f"The set-up works, and `asktell run {file}` reuses this simulation.")
