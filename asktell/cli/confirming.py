"""The command confirm, which simulates one design again."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from asktell.cli.options import File
from asktell.cli.printing import print_columns, print_text, say, wrapped
from asktell.errors import InputError

if TYPE_CHECKING:
    from asktell.execution.confirming import Confirmation
    from asktell.ledger.tables import Table
    from asktell.project.config import Config
    from asktell.storage.study import Study


def confirm(
    file: File,
    design: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="The design. By default, the pick.")
    ] = None,
    n: Annotated[
        int,
        typer.Option("-n", min=0, help="Simulations in each case. 0 prints the results so far."),
    ] = 20,
) -> None:
    """Simulate a design again, with new seeds and within its tolerances. It adds to the budget.

    It prints means with 95% t intervals, and the pass rate with an exact (Clopper-Pearson)
    interval. If it is interrupted, the same command finishes the simulations. Without a simulator,
    it queues them for `ask` and `tell`.
    """
    from asktell.analysis.picking import pick
    from asktell.execution.confirming import Confirmation
    from asktell.ledger import fronts
    from asktell.project.config import read_config

    config = read_config(file)
    study = config.open() if n else config.stored(say)
    history = study.history
    if not history.schema.is_uncertain:
        raise InputError(f"there is nothing to confirm: {file} has neither noise nor tolerances.")
    begun = Confirmation.unfinished(study) if n else None
    if design is None:
        design = begun.design if begun else pick(history).id
    study.confirm(design, 0)  # It refuses an id that has no design with results.
    design = int(history.design_ids[design - 1])
    if not n:
        _print_results(history[history.design_ids == design], history, design, "estimate")
        is_on = design in fronts.front(history).ids
        print(f"Design {design} is {'on' if is_on else 'not on'} the front.")
    elif begun and begun.design == design:
        say(f"Design {design} has {begun.remaining(study)} simulations left of an earlier confirm.")
        _carry_out(config, study, history[: begun.last_id], design, begun)
    else:
        _carry_out(config, study, history, design, n)


def _carry_out(
    config: "Config", study: "Study", before: "Table", design: int, work: "Confirmation | int"
) -> None:
    """`work` is a confirmation to resume, or the number of simulations of a new one."""
    from asktell.execution.confirming import Confirmation

    if config.simulator:
        work = _simulate(config, study, design, work)
        history = study.history
        _print_results(history[work.is_new(history)], before, design, "predicted")
        print(_standing(design, before, history))
        work.end(study)
        return
    if isinstance(work, int):
        work = Confirmation.begin(study, design, work)
        say(f"Queued {work.cost} simulations of design {design}. The budget is {study.budget}.")
    say(
        f"Run them with `asktell ask {config.path} -n {work.cost}` and `asktell tell`. Then "
        f"`asktell confirm {config.path} {design} -n 0` prints what they show."
        if not work.is_new(study.pending).any()
        else f"`asktell ask {config.path} --pending` lists those that are out. Use `asktell tell`."
    )


def _simulate(
    config: "Config", study: "Study", design: int, work: "Confirmation | int"
) -> "Confirmation":
    from asktell.cli.progress import Bar
    from asktell.execution import loop
    from asktell.execution.confirming import Confirmation
    from asktell.execution.interface import Activity
    from asktell.execution.slurm.commands import Settings
    from asktell.project import simulator_table
    from asktell.storage.study import sole_runner

    simulator, options = simulator_table.from_config(config)
    if config.slurm is None:
        simulator.runner.check_program()
    else:
        Settings.of(config.slurm)
    with sole_runner(study):
        if isinstance(work, int):
            work = Confirmation.begin(study, design, work)
            say(f"Queued {work.cost} simulations of design {design}. The budget is {study.budget}.")
        ids = work.hand_out(study)
    with Bar() as bar:

        def progress(running: int) -> None:
            if time.monotonic() >= bar.due or (isinstance(running, Activity) and running.is_last):
                bar.show(len(ids) - len(set(ids) & set(study.pending.ids)), len(ids))

        workers = options.get("workers", 1)
        loop.run_pending(
            study, simulator, ids, workers=workers, slurm=config.slurm, progress=progress
        )
    return work


def _print_results(simulations: "Table", source: "Table", design: int, title: str) -> None:
    """Print what some simulations of a design show, beside the estimates from `source`."""
    from asktell.analysis.confirmation import means, passes, verdict
    from asktell.analysis.evidence import Evidence, rate_in_words
    from asktell.ledger.rows import FAILED
    from asktell.ledger.tables import show, with_unit

    evidence, problem = Evidence(source), source.problem
    found, row = evidence.of(design), evidence.designs[evidence.designs.ids == design]
    for kind in ["replicates"] * problem.noisy + ["copies"]:
        table = [["", title if kind == "replicates" else "nominal", "mean", "95% from", "to", "n"]]
        for one in means(simulations, row, of_copies=kind != "replicates"):
            error = found.standard_errors.get(one.name)
            predicted = show(one.predicted) + ("" if error is None else f" ± {error:.2g}")
            cells = one.value, *(one.interval or ("?", "?")), one.count
            table.append([with_unit(one.name, problem), predicted, *map(show, cells)])
        if len(table) > 1:
            print(f"The {'new ' * (title == 'predicted')}{kind} of design {design}:\n")
            print_columns(list(map(list, zip(*table, strict=True))))
            print()
    lines = []
    if failed := int((simulations.rows.status == FAILED).sum()):
        lines.append(f"{failed} of the {len(simulations)} simulations failed, and are in no mean.")
    if source.schema.deviations:
        passed, count = passes(simulations)
        lines.append(verdict(passed, count, problem.min_pass_rate) if count else "No copies yet.")
        rate = "none" if found.pass_rate is None else rate_in_words(found.pass_rate, problem)
        lines.append(f"{'Predicted' if title == 'predicted' else 'Estimated'} pass rate: {rate}.")
    for line in lines:
        print_text(wrapped(line))


def _standing(design: int, before: "Table", after: "Table") -> str:
    from asktell.ledger import fronts

    was_on, is_on = (design in fronts.front(table).ids for table in (before, after))
    if is_on:
        return f"Design {design} is {'still' if was_on else 'now'} on the front."
    designs = fronts.evaluated_designs(after)
    why = "others are better" if design in designs.ids[designs.feasible] else "it is not feasible"
    return f"Design {design} {'has left' if was_on else 'is not on'} the front: {why}."
