"""Reading the results of a finished attempt from its folder, or the reason why it failed."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from asktell import checks, limits
from asktell.errors import InputError, SimulationError, brief, suggest
from asktell.failures import Cause, Failure
from asktell.ledger.statuses import stated, status_of
from asktell.problem.cases import Scenario
from asktell.problem.problem import Problem, cases_in
from asktell.simulation import dakota, dakota_drivers
from asktell.simulation.attempt import Attempt, Record
from asktell.simulation.conditions import split_when
from asktell.simulation.diagnosis import judge, last_error_line, streams
from asktell.simulation.outputs import GRAMMAR, Output, json_number, read_json
from asktell.simulation.parsing.regex_values import NoMatch
from asktell.simulation.parsing.takes import Trace
from asktell.simulation.scanning import Source, Unreadable, matching_files
from asktell.simulation.steps import Step

RESULTS = "results.json"


@dataclass
class Reading:
    """Everything that was read from one attempt's folder."""

    results: dict[str, Any] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    """Where each result came from."""
    unread: dict[str, str] = field(default_factory=dict)
    """The reason for each result that could not be read."""
    failure: Failure | None = None
    """Why the simulation failed, even if all results can be read."""
    warnings: list[str] = field(default_factory=list)
    """Doubts about the results, which are stored with the row."""
    traces: dict[str, Trace] = field(default_factory=dict)
    """The lines that each output used and left out."""


class Reader:
    """Applies a simulator's outputs and checks to the folders of finished attempts."""

    def __init__(
        self, problem: Problem, outputs: Any, overall: dict[str, Any], *, is_dakota: bool
    ) -> None:
        """`overall` has the checks on all steps together."""
        self._problem, self._is_dakota = problem, is_dakota
        self._overall: dict[str, Any] = {"checks": overall, "ok_codes": [0]}
        self._cases, self.told = cases_in(problem), problem.told
        self.outputs, self.scenarios_of = _outputs({} if outputs is None else outputs, problem)
        self.results_file = dakota.RESULTS if is_dakota else RESULTS
        self.files = list(
            dict.fromkeys([self.results_file, *(o.file for o in self.outputs.values())])
        )
        self.steps: Sequence[Step] = ()
        self._scenario = Scenario()

    def for_scenario(self, scenario: Scenario) -> "Reader":
        """A reader with only the steps, outputs and results of one case and fidelity."""
        if not self._cases.known or scenario not in self._cases.scenarios:
            return self
        own = copy.copy(self)
        own._scenario = scenario  # noqa: SLF001  # a copy of this reader
        own.told = tuple(name for name in self.told if self._cases.gives(scenario.case, [name]))
        own.steps = [step for step in self.steps if scenario in step.scenarios]
        own.outputs = {
            n: one for n, one in self.outputs.items() if scenario in self.scenarios_of[n]
        }
        return own

    @property
    def checks(self) -> list[dict[str, Any]]:
        tables = [self._overall, *(step.plain for step in self.steps)]
        return [check for table in tables for some in table["checks"].values() for check in some]

    @property
    def digest(self) -> str:
        """Text that changes whenever the same folder could be read differently."""
        stated = {name: output.stated for name, output in self.outputs.items()}
        parts: list[Any] = [self.results_file, stated, self._overall, [s.plain for s in self.steps]]
        parts += (
            [self.scenarios_of, [step.scenarios for step in self.steps]]
            if self._cases.known
            else []
        )
        return ascii([*parts, GRAMMAR] if self.outputs else parts)

    @property
    def patterns(self) -> list[str]:
        """The name patterns of all files that outputs and checks read."""
        return [*self.files, *(file for check in self.checks for file in check["files"])]

    def files_read(self, folder: Path) -> set[str]:
        return {name for pattern in self.patterns for name in matching_files(folder, pattern)}

    def read(self, attempt: Attempt, record: Record | None, *, detailed: bool = False) -> Reading:
        """Read a folder. Without a `record`, it may be one that asktell did not make.

        With `detailed`, the traces also list the matches that were not used.
        """
        reading = Reading()
        try:
            reading.failure = self._step_failure(attempt, record)
            self._read_outputs(attempt, reading, detailed)
            self._read_results_file(attempt.folder, reading)
            for name in self.told:
                value = reading.results.get(name, 0)  # `record` checks the points of a curve
                if not isinstance(value, list) and not math.isfinite(value):
                    raise SimulationError(f"{name} is {value}")
        except SimulationError as error:
            reading.failure = reading.failure or Failure(str(error), Cause.INVALID_VALUE)
        return reading

    def failure(self, attempt: Attempt, record: Record | None, reading: Reading) -> Failure | None:
        """The reason why the simulation failed, including a missing result, or None."""
        missing = [name for name in self.told if name in reading.unread]
        if reading.failure or not missing:
            return reading.failure
        ran = (record or {}).get("steps", [{}])[-1]
        if self._is_dakota and ran.get("code"):
            return judge(attempt.folder, {"checks": {}, "ok_codes": [0]}, ran)
        line = last_error_line(streams(attempt.folder, None), errors_only=True)
        reason = ": ".join(filter(None, (reading.unread[missing[0]], line)))
        is_unnamed = self.outputs and not self.outputs.keys() & missing and not line
        never_written = not (attempt.folder / self.results_file).exists()
        return Failure(
            reason, Cause.NO_OUTPUT if is_unnamed and never_written else Cause.INVALID_VALUE
        )

    def _step_failure(self, attempt: Attempt, record: Record | None) -> Failure | None:
        folder, gaps = attempt.folder, record is None or attempt.is_pruned
        ran: list[Any] = record["steps"] if record else []
        planned = len(attempt.job().get("steps", ran))
        overall = judge(folder, self._overall, None, gaps=gaps)
        if overall and overall.cause is Cause.WAIT:
            return overall
        if planned != len(self.steps):  # other steps made this folder, so judge it as a whole
            failed = [one for one in ran[-1:] if one.get("code") or len(ran) < planned]
            ran = [None] * (len(self.steps) - 1) + [
                {"code": failed[0].get("code", 1)} if failed else None
            ]
        for number, step in enumerate(self.steps, 1):
            prefix = f"step {number} ({step.name}): " if len(self.steps) > 1 else ""
            if number > len(ran):
                return Failure(f"{prefix}it was not run", Cause.CHECK)
            failure = judge(folder, step.plain, ran[number - 1], gaps=gaps)
            if record and "error" in record and number == len(ran):
                is_waiting = failure and failure.cause is Cause.WAIT
                failure = failure if is_waiting else Failure(str(record["error"]), Cause.ABORTED)
            if failure:
                return Failure(prefix + failure.reason, failure.cause)
        return overall

    def _read_outputs(self, attempt: Attempt, reading: Reading, detailed: bool) -> None:
        folder, stale = attempt.folder, attempt.job().get("stale", {})
        for name, output in self.outputs.items():
            files = matching_files(folder, output.file)
            files = [file for file in files if stale.get(file) != stamp(folder / file)]
            trace = reading.traces[name] = Trace(detailed)
            try:
                if not files:
                    raise Unreadable(f"{output.file} was not written")
                reading.results[name], reading.places[name] = output.read(
                    name, *(Source(folder, file) for file in files), trace=trace
                )
                reading.warnings += [f"Output {name}: {warning}" for warning in trace.warnings]
            except SimulationError as error:
                if name in self.told and not isinstance(error, Unreadable):
                    reading.failure = reading.failure or Failure(str(error), Cause.INVALID_VALUE)
                consequence = "" if isinstance(error, NoMatch) else f", so there is no {name}"
                reading.unread[name] = f"{error}{consequence}"

    def _no_output(self, name: str) -> str:
        if name not in self.scenarios_of:
            return f"no output names {name}"
        text, case = f"the output {name} is not read in {self._scenario}", self._scenario.case
        advice = f"list the results that it does give under [cases.{case}], as results = [...]"
        return f"{text}. If that case has no {name}, {advice}" if case else text

    def _read_results_file(self, folder: Path, reading: Reading) -> None:
        file = self.results_file
        needed = [name for name in self.told if name not in self.outputs]
        try:
            if self._is_dakota:
                found = dakota_drivers.read_results(
                    folder, self._problem, reading.warnings, self._scenario.case
                )
            elif not isinstance(found := read_json(folder, file), dict):
                raise Unreadable(f"{file} does not hold an object of names and values")
        except Unreadable as error:
            reading.unread |= {n: f"{error}, and {self._no_output(n)}" for n in needed}
            if self._is_dakota and not needed:
                raise
            return
        status, reason, _ = status_of(found, self._problem.ok_statuses)
        if status != "ok":
            why = f": {reason}" if found.get("reason") and reason else ""
            raise SimulationError(f"{file} has the status {brief(stated(found))}{why}")
        for name in needed:
            if name in found:
                found[name] = _number_or_curve(name, found[name], file)
            else:
                hint = suggest(name, found.keys() - needed, "Is it", "Its other names")
                reading.unread[name] = f"{file} has no {name}. {hint}"
        found = {name: value for name, value in found.items() if name not in self.outputs}
        reading.results, reading.places = (
            found | reading.results,
            dict.fromkeys(found, file) | reading.places,
        )


def _number_or_curve(name: str, value: Any, file: str) -> float | list[float]:
    if not isinstance(value, list):
        return json_number(name, value, file)
    if len(value) > limits.CURVE_LENGTH:
        raise SimulationError(
            f"{name} in {file} has {len(value):,} values, above the limit of "
            f"{limits.CURVE_LENGTH:,}"
        )
    return [json_number(f"{name}[{index}]", one, file) for index, one in enumerate(value)]


def stamp(path: Path) -> list[int]:
    """A file's size and time, which show whether the solver has written to a copied file."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _outputs(outputs: Any, problem: Problem) -> tuple[dict[str, Output], dict[str, list[Scenario]]]:
    """The outputs by name, and the scenarios in which each is read."""
    if not isinstance(outputs, Mapping):
        raise InputError(f"outputs must be a table, not {brief(outputs)}.")
    known = {*problem.told, *problem.constraints, *problem.formulas, *problem.results}
    found, scenarios_of, cases = {}, {}, cases_in(problem)
    for name, table in outputs.items():
        with checks.located(f"output {name}:"):
            unread = [other for other in problem.told if other not in outputs]
            is_typo = get_close_matches(str(name)[:200].casefold(), [n.casefold() for n in unread])
            if name not in known and is_typo:
                raise InputError(f"it is not an objective or constraint. {suggest(name, unread)}")
            table, holding = split_when(table, cases)
            is_told = name in problem.told
            scenarios_of[name] = [
                one for one in holding if not is_told or cases.gives(one.case, [name])
            ]
            found[name] = Output(table)
    return found, scenarios_of
