"""The commands revise, reject, reread and log, for a study that changes."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from asktell.cli.options import DryRun, File, Ids, Json, Source
from asktell.cli.printing import print_json, print_rows, print_text, say
from asktell.errors import InputError, brief


def revise(
    file: File,
    fill: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="A new variable's value in the existing designs, or their case or fidelity.",
        ),
    ] = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="A variable or result that keeps its values."),
    ] = None,
    old_results: Annotated[
        str | None,
        typer.Option(
            metavar="keep|redo",
            help="After a change of the simulator: keep the older results, or simulate the best "
            "designs again.",
        ),
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Apply the file's changed problem, settings and simulator to the study. Every row is kept.

    Until a changed problem is applied, `run`, `ask` and `add` refuse to work. `revise` itself is
    refused during a run. A pending candidate that has become illegal is cancelled, unless its
    simulation is under way. If most of the front has become illegal, up to 8 legal designs near it
    are handed out next.
    """
    from asktell.engine.revision import Request
    from asktell.project.config import read_config
    from asktell.project.simulator_table import setup_of
    from asktell.sheets.lines import read_assignments
    from asktell.storage.study import revise_study

    config = read_config(file)
    study, values = config.stored(), dict[str, object]()
    for text in fill or []:
        values |= read_assignments([text], config.problem)
    request = Request(
        values, _new_names(rename or []), old_results, setup_of(config, required=bool(old_results))
    )
    wanted = config.changed_settings(study)
    revision = revise_study(study, config.problem, wanted, request, dry_run=True)
    if revision.differences and not dry_run:
        revision = revise_study(study, config.problem, wanted, request)
    print_text(str(revision))
    if revision.differences:
        say("This was a dry run. Nothing was changed." if dry_run else "Revised.")


def _new_names(texts: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for text in texts:
        old, _, new = (part.strip() for part in text.partition("="))
        if not old or not new or names.setdefault(old, new) != new:
            raise InputError(f"--rename takes OLD=NEW, once for each old name, not {brief(text)}.")
    return names


def reject(
    file: File, ids: Ids, reason: Annotated[str, typer.Option(help="What is wrong.")] = "rejected"
) -> None:
    """Mark rows as failed if their results cannot be trusted. The log keeps their values.

    Telling the old values again does not bring a row back, so that an old results file is harmless.
    `tell --correct` does, and `run --retry-failed` simulates it anew.
    """
    from asktell.project.config import read_config

    read_config(file).stored(say).reject(ids, reason)
    say(f"{len(set(ids))} rejected.")


def reread(file: File, dry_run: DryRun = False) -> None:
    """Read all kept folders again with the current outputs and checks. It simulates nothing.

    A value that can no longer be read stays, and counts as one of an older set-up. Values that you
    corrected stay too, and so does a rejection.
    """
    from asktell.execution.rereading import Rereading
    from asktell.project.config import read_config
    from asktell.project.simulator_table import from_config
    from asktell.storage.study import sole_runner

    config = read_config(file)
    study = config.open()
    rereading = Rereading(study, from_config(config)[0].runner)
    print_text(str(rereading))
    if dry_run:
        say("This was a dry run. Nothing was changed.")
    else:
        with sole_runner(study):
            rereading.apply()
        if len(rereading):
            say("Recorded.")


def log(file: Source, json: Json = False) -> None:
    """Print what was changed, when, and from what. --json gives the replaced values in full."""
    from asktell.ledger.log import log_columns
    from asktell.project.sources import look_at

    changes = look_at(file, say).changes
    if json:
        for change in changes:
            print_json(asdict(change))
    elif sys.stdout.isatty():
        for time, kind, id_, summary in zip(*log_columns(changes).values(), strict=True):
            print_text(f"{time or '':25}  {kind:7}  {f'id {id_}: ' if id_ else ''}{summary}")
    else:
        print_rows(log_columns(changes), as_json=False, aligned=False)
