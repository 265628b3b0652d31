"""The command `check`, which runs one design to test the simulator's configuration."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import duration, print_text, say, size, wrapped
from asktell.errors import SimulationError

if TYPE_CHECKING:
    from asktell.execution.check_run import Trial
    from asktell.problem.cases import Cases, Scenario

_COST_ERROR = 1.5
"""A stated cost is near enough within this factor of the measured one."""


def check(
    file: File,
    folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only read this finished simulation.")
    ] = None,
) -> None:
    """Simulate the baseline or a central design, and show where each value comes from.

    If only the outputs or checks have changed since the last check, it reads that folder again.
    `run` reuses the simulation, unless the problem is noisy.
    """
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
    cases, trials = engine.schema.cases, []
    for scenario in _scenarios(cases, folder):
        trials.append(trial := Trial(simulator.runner, scenario, folder, config.slurm))
        _print_trial(trial)
    if folder is None:
        workers = options.get("workers", 1)
        fine, coarse = trials[: len(cases.each)], trials[len(cases.each) :]
        costs = [trial.costs(budget // len(fine), workers) for trial in fine]
        seconds, needed, free = sum(c[0] for c in costs), sum(c[1] for c in costs), costs[0][2]
        took = sum(trial.seconds for trial in trials)
        for trial, cost in zip(coarse, cases.fidelities.costs[1:], strict=True):
            share = trial.seconds / max(fine[0].seconds, 1e-3)
            print_text(wrapped(_cost_in_words(trial.scenario, cases, share, cost)))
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
        if config.needs_revision():
            say(f"The set-up works. The problem has changed, so next: asktell revise {file}")
        else:
            say(f"The set-up works{'' if config.problem.noisy else reuse}.")


def _cost_in_words(scenario: "Scenario", cases: "Cases", share: float, cost: float) -> str:
    """A coarse fidelity's measured share of the time, against the cost that the file states."""
    from asktell.limits import LEAST_COST, SCREENING_COST

    text = (
        f"The fidelity {scenario.fidelity} took {share:.2g} of the time of "
        f"{cases.fidelities.last}, in one run of each. The file says cost = {cost:g}."
    )
    if share > SCREENING_COST:
        return f"{text} At that speed, screening saves little. Try a coarser model."
    if not 1 / _COST_ERROR < (share := max(share, LEAST_COST)) / cost < _COST_ERROR:
        return f"{text} Write cost = {share:.2g} instead."
    return text


def _scenarios(cases: "Cases", folder: Path | None) -> list["Scenario"]:
    """Each case at the last fidelity, and then the first case at each other fidelity.

    A given folder is read as the scenario that it was run for, or else as the first of those.
    """
    from asktell.problem.cases import Scenario
    from asktell.simulation.attempt import Attempt

    last, *coarser = cases.fidelities.by_coarseness
    scenarios = [Scenario(case, last) for case in cases.each]
    if folder is None:
        return scenarios + [Scenario(cases.each[0], fidelity) for fidelity in coarser]
    stated = Scenario.of(Attempt(folder).job())
    return [stated if stated in cases.scenarios else scenarios[0]]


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
        log = "" if trial.was_read else trial.attempt.log_tail()
        raise SimulationError(f"the simulation failed: {trial.failure}\n{log}".strip())
    for warning in trial.warnings:
        say(warning)
