"""The command `check`, which runs one design to test the simulator's configuration."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import duration, print_text, say, size
from asktell.errors import SimulationError

if TYPE_CHECKING:
    from asktell.execution.check_run import Trial
    from asktell.problem.problem import Problem


def check(
    file: File,
    folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only read this finished simulation.")
    ] = None,
) -> None:
    """Simulate the baseline or a central design, and show where each value comes from."""
    from asktell.checks import located
    from asktell.engine.calls import engine_of
    from asktell.execution.check_run import Trial
    from asktell.project import simulator_table
    from asktell.project.config import problem_warnings, read_config

    config = read_config(file)
    simulator, options = simulator_table.from_config(config)
    engine = engine_of(config.optimizer())
    with located(f"{file}:"):
        engine.check()
    budget = engine.counters.budget
    for warning in problem_warnings(config.problem):
        say(warning)
    cases = _cases(config.problem, folder)
    trials = []
    for case in cases:
        trials.append(trial := Trial(simulator.runner, folder, config.slurm, case))
        _print_trial(trial)
    if folder is None:
        workers = options.get("workers", 1)
        costs = [trial.costs(budget // len(cases), workers) for trial in trials]
        seconds, needed, free = sum(c[0] for c in costs), sum(c[1] for c in costs), costs[0][2]
        took = sum((trial.record or {}).get("seconds", 0.0) for trial in trials)
        print(
            f"It took {duration(took)} and {size(sum(t.attempt.size() for t in trials))} of disk."
        )
        print(
            f"The budget of {budget}, {workers} at a time, needs about {duration(seconds)} and "
            f"{size(needed)}; {size(free)} are free."
        )
        if needed > free:
            say("That is more than the free disk space. Use `keep` to keep fewer files.")
        reuse = f", and `asktell run {file}` reuses this simulation"
        say(f"The set-up works{'' if config.problem.noisy else reuse}.")


def _cases(problem: "Problem", folder: Path | None) -> Sequence[str | None]:
    """The cases to check. A given folder is read as the case that it was run for, or the first."""
    from asktell.simulation.attempt import Attempt

    names: list[str | None] = [*problem.cases] or [None]
    if folder is None:
        return names
    stated = Attempt(folder).job().get("case")
    return [stated if stated in names else names[0]]


def _print_trial(trial: "Trial") -> None:
    """Print the values and their places, and raise SimulationError if the simulation failed."""
    from asktell.ledger.tables import show

    lines = [f"Folder: {trial.attempt.folder}{' (as it ran before)' if trial.reused else ''}"]
    if trial.params:
        lines.append("Design: " + ", ".join(f"{n} = {show(v)}" for n, v in trial.params.items()))
    widths = [max((len(row[i]) for row in trial.values()), default=0) for i in (0, 1)]
    lines += [f"  {n:{widths[0]}}  {v:{widths[1]}}  {place}" for n, v, place in trial.values()]
    lines += [f"\n{excerpt}" for excerpt in trial.excerpts()]
    print_text("\n".join([*lines, ""]))
    if trial.failure:
        raise SimulationError(
            f"the simulation failed: {trial.failure}\n{trial.attempt.log_tail()}".strip()
        )
    for warning in trial.warnings:
        say(warning)
