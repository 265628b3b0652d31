"""Noticing, naming and logging a change of the simulator's set-up."""

import contextlib
import logging
import re
from dataclasses import replace
from pathlib import Path

from asktell.engine.calls import engine_of
from asktell.engine.machine import Engine
from asktell.engine.revision import setup_changes
from asktell.errors import InputError
from asktell.execution.rereading import Rereading
from asktell.formats.extras import unpack_extras
from asktell.ledger import provenance
from asktell.ledger.rows import ADDED
from asktell.ledger.setups import Setup
from asktell.problem.cases import Scenario
from asktell.simulation.runner import Runner
from asktell.storage.study import Run

_READING = ".reading"
"""A file among the attempts, with the outputs and checks that the rows were last found to fit."""


def prepare_run(run: Run, runner: Runner) -> None:
    """Compare the rows with the simulator, and queue the design that `asktell check` has run."""
    engine, marker = engine_of(run), runner.folder / _READING
    is_current = False
    with contextlib.suppress(OSError):
        is_current = marker.read_text(errors="replace") == runner.reader.digest
    if not is_current:
        Rereading(run, runner).confirm()
        with contextlib.suppress(OSError):
            runner.folder.mkdir(exist_ok=True)
            marker.write_text(runner.reader.digest)
    with engine.transaction(write=True):
        note_setup(engine, runner.setup(), runner.folder)
    # A noisy row has its own seed, so the trial could not stand for it.
    first = Scenario(engine.schema.cases.each[0], engine.schema.fidelities.last)
    trial = None if runner.problem.noisy else runner.good_trial(first)
    if trial:
        with contextlib.suppress(InputError):  # the problem has changed since
            run.enqueue({n: v for n, v in trial[1].items() if n not in engine.schema.given})


def note_setup(engine: Engine, present: Setup, folder: Path | None = None) -> None:
    """Mark the rows of other set-ups, log the change and warn of it, inside a write transaction.

    Rows that an older release simulated in `folder` are assumed to have this set-up.
    """
    stored = engine.ledger.select()
    rows = stored.copy()
    for row, details in enumerate(rows.details if folder else ()):
        if details.setup is None and rows.origin[row] != ADDED:
            path = Path(str(unpack_extras(rows.extras[row]).get("folder")))
            if path.parent == folder and re.fullmatch(rf"0*{rows.ids[row]}-\d+", path.name):
                rows.details[row] = replace(details, setup=present)
    rows = provenance.compared_with(present, rows, engine.schema)
    engine.ledger.update_details(rows[rows.details != stored.details])
    engine.ledger.log(setup_changes(stored, rows, present))
    if warning := provenance.mix_warning(rows):
        logging.getLogger("asktell").warning("%s", warning)
