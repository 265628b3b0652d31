"""ask, tell, add, fail and cancel: for simulations that somebody else runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell import limits
from asktell.cli.options import Decimal, Encoding, File, Ids, Json, Output, Results, Worksheet
from asktell.cli.printing import check_output, print_rows, say, write_output
from asktell.errors import AskTellError, InputError
from asktell.formats.files import read_bytes, read_stream

if TYPE_CHECKING:
    from asktell.sheets.importing import Summary
    from asktell.sheets.reading import InputFile
    from asktell.storage.study import Study


def ask(
    file: File,
    n: Annotated[
        int | None, typer.Option("-n", min=0, help="How many; by default a generation.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Print the pending candidates again.")
    ] = False,
    json: Json = False,
    output: Output = None,
) -> None:
    """Print candidates as CSV. Makes the study on first use."""
    from asktell.ledger.tables import columns_of
    from asktell.project.config import read_config

    if output:
        check_output(output, as_json=json)
    study = read_config(file).start(say)
    if output and output.exists():
        _refuse_to_lose_results(study, output)
    batch = study.pending[:n] if pending else study.ask(n)
    if output is None:
        print_rows(columns_of(batch), as_json=json, aligned=False)
    else:
        try:
            write_output(batch, output)
        except (AskTellError, OSError):
            say("The candidates are out. --pending gives them again.")
            raise
    if not len(batch) and not pending:
        if reason := study.done_reason:
            say(f"The study is done: {reason}.")
        else:
            say(f"Waiting for {len(study.pending)} results. --pending lists those candidates.")


def _refuse_to_lose_results(study: "Study", path: Path) -> None:
    from asktell.sheets.importing import untold_ids

    if ids := untold_ids(study, _input_file(str(path), None, None, None)):
        raise InputError(
            f"{path} has results that were not told, as for id {ids[0]}. Tell it first, or write "
            "to another file."
        )


def tell(
    file: File,
    results: Results,
    correct: Annotated[
        bool, typer.Option("--correct", help="Replace recorded results that differ.")
    ] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Worksheet = None,
) -> None:
    """Record results, from a file with the column id and one for each result."""
    from asktell.project.config import read_config
    from asktell.sheets.importing import tell_file

    study = read_config(file).stored(say)
    given = _input_file(results, encoding, decimal, sheet)
    _print_summary(tell_file(study, given, correct=correct), study)


def add(
    file: File,
    results: Results,
    skip_invalid: Annotated[
        bool, typer.Option("--skip-invalid", help="Leave out the rows that do not fit.")
    ] = False,
    allow_outside: Annotated[
        bool,
        typer.Option(
            "--allow-outside", help="Keep results beyond the bounds, for the models only."
        ),
    ] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Worksheet = None,
) -> None:
    """Warm start from known designs. Those without results are handed out next."""
    from asktell.project.config import read_config
    from asktell.sheets.importing import add_file

    config, given = read_config(file), _input_file(results, encoding, decimal, sheet)
    study = config.start(say)
    summary = add_file(study, given, skip_invalid=skip_invalid, allow_outside=allow_outside)
    _print_summary(summary, study)


def fail(
    file: File,
    words: Annotated[
        list[str],
        typer.Argument(metavar="ID... [REASON]", help="The ids, then why.", show_default=False),
    ],
    reason: Annotated[str, typer.Option(help="What happened.")] = "failed",
) -> None:
    """Record that simulations failed. They cost budget."""
    from asktell.project.config import read_config

    if len(words) > 1 and not words[-1].isdecimal():
        *words, reason = words
    ids: list[Any] = [int(word) if word.isdecimal() and len(word) < 19 else word for word in words]
    read_config(file).stored(say).fail(ids, reason)
    say(f"{len(set(ids))} failed.")


def cancel(file: File, ids: Ids) -> None:
    """Hand back candidates that were not simulated. They cost no budget."""
    from asktell.project.config import read_config

    read_config(file).stored(say).cancel(ids)
    say(f"{len(set(ids))} cancelled.")


def _input_file(
    name: str, encoding: str | None, decimal: str | None, sheet: str | None
) -> "InputFile":
    from asktell.sheets.reading import InputFile

    if name == "-":
        data = read_stream(sys.stdin.buffer, "standard input", limits.TABLE_BYTES)
        return InputFile("standard input", data, encoding, decimal, sheet)
    return InputFile(name, read_bytes(name, limits.TABLE_BYTES), encoding, decimal, sheet)


def _print_summary(summary: "Summary", study: "Study") -> None:
    for note in summary.notes:
        say(note)
    counts = ", ".join(f"{count} {what}" for what, count in summary.counts.items() if count)
    say(f"{counts or 'No rows'}. {study.spent:.10g} of {study.budget} simulations are spent.")
