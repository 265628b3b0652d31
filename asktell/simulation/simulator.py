"""`Simulator`, which runs an external program as the `evaluate` function of `asktell.run`."""

import contextlib
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from asktell import checks
from asktell.errors import InputError, SimulationError, brief, suggest
from asktell.failures import Failure
from asktell.formats.files import PathLike
from asktell.problem.problem import Problem
from asktell.simulation import dakota
from asktell.simulation.conditions import scenario_of
from asktell.simulation.inputs import Inputs, texts
from asktell.simulation.reading import Reader
from asktell.simulation.runner import Runner
from asktell.simulation.steps import Step, read_checks
from asktell.simulation.templates import Scope
from asktell.simulation.tickets import Ticket

Checks: TypeAlias = Mapping[str, str] | Sequence[Mapping[str, str]]
PROTOCOLS = ("json", *dakota.PROTOCOLS)
_SUBMITTERS = ("sbatch", "qsub", "bsub")
"""Commands that submit a job to a queue instead of running it."""


class Simulator:
    """Runs commands, without a shell, in a fresh folder for each attempt.

    The keywords are those of a TOML file's [simulator] table, which docs/keys.md lists.

    Args:
        problem: The problem, which names the variables and results.
        command: The program and its arguments, if there is one step.
        folder: The folder in which each attempt gets a subfolder.
        base: The folder that the other paths are relative to.
        templates: For each name in an attempt's folder, the template to fill in for it. A dict
            of `file` and `when` limits it to some cases or fidelities, as for steps and outputs.
        files: Files or folders to copy in. They may have wildcards.
        links: Like `files`, but linked instead of copied.
        steps: Instead of `command`: dicts with `command` and any of the next six keywords.
        stdin: The file that the command reads as its standard input.
        env: Environment variables to set.
        ok_codes: The exit codes that mean success. None is 0, and with Dakota's protocol any.
        fail_if: A dict of `regex`, `reason` and `file`, or several. A match is a failure.
        require: Like `fail_if`, but the absence of a match is a failure.
        wait_if: Like `fail_if`, but after a match the design is tried again later.
        outputs: Where to read results. All others come from results.json.
        keep: Patterns of the files to keep after a success. None keeps all.
        timeout: Seconds for all steps together, after which their processes are ended.
        retries: The number of further attempts after a failure.
        retry_wait: Seconds before the first retry. The wait doubles for each further one.
        protocol: "json", or for a Dakota driver "dakota", "dakota-aprepro" or "dakota-json".

    Raises:
        InputError: For a missing file, an unknown placeholder or another bad setting.

    >>> import asktell, sys, tempfile
    >>> problem = asktell.Problem({"web": asktell.Real(1, 4)}, {"mass": "min"})
    >>> command = [sys.executable, "-c", "print('Total mass:', 2 * {{ web }}, 'kg')"]
    >>> outputs = {"mass": {"file": "stdout", "after": "Total mass"}}
    >>> with tempfile.TemporaryDirectory() as runs:
    ...     Simulator(problem, command, folder=runs, outputs=outputs)({"web": 1.5})["mass"]
    3.0
    """

    def __init__(
        self,
        problem: Problem,
        command: Sequence[PathLike] | None = None,
        *,
        folder: PathLike,
        base: PathLike = ".",
        templates: Mapping[str, PathLike] | None = None,
        files: Sequence[PathLike] = (),
        links: Sequence[PathLike] = (),
        steps: Sequence[Mapping[str, Any]] | None = None,
        stdin: str | None = None,
        env: Mapping[str, Any] | None = None,
        ok_codes: Sequence[int] | None = None,
        fail_if: Checks = (),
        require: Checks = (),
        wait_if: Checks = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        keep: Sequence[str] | None = None,
        timeout: float | None = None,
        retries: int = 0,
        retry_wait: float = 0.0,
        protocol: str = "json",
    ) -> None:
        self.problem, self.folder = problem, Path(folder).resolve()
        if protocol not in PROTOCOLS:
            hint = suggest(protocol, PROTOCOLS)
            raise InputError(f"the protocol {brief(protocol)} is unknown. {hint}")
        if is_dakota := protocol in dakota.PROTOCOLS:
            dakota.check_problem(problem, protocol)
        stated = {"fail_if": fail_if, "require": require, "wait_if": wait_if}
        if steps is None:
            steps, stated = [{"command": command, "stdin": stdin, **stated}], {}
        elif command or stdin is not None:
            raise InputError("with steps, command and stdin belong in each step.")
        elif not isinstance(steps, list | tuple) or not steps:
            raise InputError(
                f"steps must be a list of tables, [[simulator.steps]], not {brief(steps)}."
            )

        reader, scope = (
            Reader(problem, outputs, read_checks(stated), is_dakota=is_dakota),
            Scope(problem),
        )
        inputs = Inputs(scope, Path(base), self.folder, templates or {}, files, links, reader.files)
        parsed: list[Step] = []
        reader.steps = parsed
        for number, table in enumerate(steps, 1):
            default_codes = dakota.OK_CODES if is_dakota and number == len(steps) else [0]
            shared = {"env": env, "ok_codes": default_codes if ok_codes is None else ok_codes}
            with checks.located(f"step {number}:") if len(steps) > 1 else contextlib.nullcontext():
                parsed.append(Step(table, inputs, scope, shared, earlier=parsed))
            if parsed[-1].name in _SUBMITTERS:
                logging.getLogger("asktell").warning(
                    "With %s as a command, jobs outlive a stop and are submitted twice, and time "
                    "in the queue counts against timeout. Use the [slurm] table, or for another "
                    "queue `run --dask`.",
                    parsed[-1].name,
                )
        for scenario in scope.cases.scenarios if scope.cases.known else ():
            if not reader.for_scenario(scenario).steps:
                raise InputError(f"no step applies to {scenario}.")
        if problem.noisy and not (scope.uses_seed or is_dakota):
            logging.getLogger("asktell").warning(
                "The problem is noisy, but no template or command uses {{ seed }}. Replicates will "
                "be identical, unless the simulator reads its seed from params.json or draws one."
            )
        self.runner = Runner(
            problem,
            self.folder,
            inputs,
            reader,
            timeout=None if timeout is None else checks.real("timeout", timeout, 1e-3),
            retries=checks.whole("retries", retries, 0, 100),
            retry_wait=checks.real("retry_wait", retry_wait, 0, 1e6),
            keep=None if keep is None else texts("keep", keep),
            protocol=protocol,
        )

    def __call__(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The results for `params`, with their `folder`. A failure raises SimulationError."""
        cases = self.runner.inputs.scope.cases
        ticket = Ticket(0, os.urandom(6).hex(), scenario=scenario_of(params, cases))
        seed = {"seed": 1} if self.problem.noisy else {}
        results = self.runner.simulate(
            seed | dict(params) | cases.inputs(ticket.scenario), ticket
        ).results
        if isinstance(results, Failure):
            error = SimulationError(results.reason)
            error.folder, error.detail = results.folder, results.detail
            raise error
        return dict(results)

    def __repr__(self) -> str:
        return f"<Simulator {self.runner.reader.steps[0].name} in {self.folder}>"
