"""Running one design to check the simulator's configuration, before any budget is spent."""

import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from asktell.errors import InputError
from asktell.execution.excerpts import excerpt
from asktell.execution.slurm.backend import run_as_job
from asktell.execution.slurm.commands import Settings
from asktell.execution.slurm.job import Job
from asktell.failures import Cause
from asktell.ledger.additions import read_designs
from asktell.ledger.details import Details
from asktell.ledger.results import with_results
from asktell.ledger.rows import Rows
from asktell.ledger.tables import Table, show
from asktell.problem.cases import Scenario
from asktell.problem.schema import Schema
from asktell.simulation.attempt import Attempt, Record
from asktell.simulation.diagnosis import convergence_warning
from asktell.simulation.inputs import PARAMS
from asktell.simulation.runner import Runner
from asktell.simulation.tickets import Ticket


class Trial:
    """The simulation that `check` shows: a new one, that of an earlier check, or any `folder`."""

    def __init__(
        self, runner: Runner, scenario: Scenario, folder: Path | None = None, slurm: Any = None
    ) -> None:
        self._slurm = None if slurm is None or folder else Settings.of(slurm)
        self._runner, self._schema = runner, Schema(runner.problem)
        self.scenario, self._reader = scenario, runner.reader.for_scenario(scenario)
        self.record: Record | None
        self.reused = False
        if folder is None:
            params = typical_design(self._schema) | self._schema.cases.inputs(scenario)
            params |= {"seed": 1} if runner.problem.noisy else {}
            self.params: dict[str, Any] | None = params | scenario.labels
            self.attempt = self._simulate(self.params)
        elif not folder.is_dir():
            raise InputError(f"{folder} is not a folder.")
        else:
            self.attempt = Attempt(folder.resolve())
            self.params = self.attempt.load(PARAMS)
        self.record = self.attempt.record()
        self.reading = self._reader.read(self.attempt, self.record, detailed=True)
        failure = self._reader.failure(self.attempt, self.record, self.reading)
        self.failure = failure and failure.reason
        if folder is None and self.record is None:
            self.failure = "it was ended before it had finished"
        self.warnings = list(self.reading.warnings)
        is_unchecked = not self._reader.checks and not failure
        if is_unchecked and (warning := convergence_warning(self.attempt.folder)):
            self.warnings.append(warning)
        self.was_read = not self.failure
        """Whether the solver ran and its outputs were read, so that its log explains no failure."""
        self._formulas = {} if self.failure else self._evaluate_formulas()

    @property
    def seconds(self) -> float:
        return float((self.record or {}).get("seconds", 0.0))

    def values(self) -> list[tuple[str, str, str]]:
        """Each result's name, its value with its unit, and where it came from."""
        reading, problem = self.reading, self._runner.problem
        rows = [(name, value, reading.places[name]) for name, value in reading.results.items()]
        rows += [(name, "?", why) for name, why in reading.unread.items()]
        rows += [(name, value, "its formula") for name, value in self._formulas.items()]
        return [
            (show(name), f"{show(value)} {problem.units.get(name, '')}".strip(), place)
            for name, value, place in rows
        ]

    def excerpts(self) -> list[str]:
        """For each output, a paragraph with the lines that were used and those left out."""
        traces, folder = self.reading.traces.items(), self.attempt.folder
        return [text for name, one in traces if (text := "\n".join(excerpt(name, one, folder)))]

    def costs(self, simulations: int, workers: int) -> tuple[float, int, int]:
        """The seconds and bytes that this many simulations would take, and the free bytes."""
        seconds = self.seconds * math.ceil(simulations / workers)
        size, kept = self.attempt.size(), self._runner.kept_size(self.attempt)
        needed = kept * simulations + (size - kept) * min(workers, simulations)
        return seconds, needed, shutil.disk_usage(self.attempt.folder).free

    def _simulate(self, params: dict[str, Any]) -> Attempt:
        runner = self._runner
        if (found := runner.trial(self.scenario)) and found[1] == params:
            record = found[0].record()
            failure = self._reader.read(found[0], record).failure
            # Fixing an output needs no new simulation, but a solver that failed may work now.
            if not failure or failure.cause is Cause.INVALID_VALUE:
                self.reused = True
                return found[0]
        if self._slurm:
            for attempt in runner.last_trials(self.scenario):  # left by a check that was killed
                is_same = attempt.job().get("identity") == runner.identity(params)
                if is_same and Job(attempt).is_active and not attempt.was_asked_to_stop:
                    run_as_job(attempt, self._slurm)
                    return attempt
        else:
            runner.check_program()
        attempt = runner.claim_trial()
        runner.prepare(attempt, params, Ticket(1, scenario=self.scenario))
        if self._slurm:
            run_as_job(attempt, self._slurm)
        else:
            attempt.run(None)
        return attempt

    def _variables(self) -> dict[str, Any]:
        return {n: v for n, v in (self.params or {}).items() if n not in self._schema.given}

    def _evaluate_formulas(self) -> dict[str, Any]:
        schema, criteria = self._schema, self._schema.criteria
        try:
            design, unknown = read_designs(self._variables(), schema)[0].tolist(), set()
        except InputError:  # a folder that asktell did not make
            design, unknown = schema.space.low.tolist(), set(schema.space.names)
        blank = Rows.blank(1, np.array([design]), len(criteria.names))
        blank.details[:] = Details(self.scenario.case, fidelity=self.scenario.fidelity)
        [row] = Table(
            schema, with_results(blank, [self.reading.results], None, schema, lenient=True)
        )
        self.failure = row.reason if row.status == "failed" and not unknown else None
        known = [n for n in criteria.formulas.named if not criteria.formulas.inputs([n]) & unknown]
        return {name: row.results[name] for name in known if name in row.results}


def typical_design(schema: Schema) -> dict[str, Any]:
    """The baseline, or else the legal design nearest to the centre."""
    if schema.problem.baseline:
        return dict(schema.problem.baseline)
    centre = np.full((1, schema.space.n_free), 0.5)
    return schema.space.params(schema.region.designs(centre, np.random.default_rng(0)))[0]
