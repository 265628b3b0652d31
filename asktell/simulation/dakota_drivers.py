"""Running steps as Dakota's analysis drivers, and combining the results of several.

A step with {RESULTS} in its command gets the file results.out.N, and must write it. Other steps
share results.out, and what a later one does with it decides the outcome:

- If it leaves the file alone, or appends the missing values, the file is read as it is.
- If it overwrites the file without reading it, its values are added, with a warning if two steps
  give a non-zero value for one result.
- If it reads the file and then rewrites it, its values replace the earlier ones, with a warning. So
  does any rewrite that cannot be observed: on another node, or outside Linux.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from asktell.errors import SimulationError
from asktell.problem.problem import Problem
from asktell.simulation import dakota
from asktell.simulation.attempt import Attempt
from asktell.simulation.dakota import PARAMETERS, RESULTS
from asktell.simulation.outputs import read_text
from asktell.simulation.results_watch import OVERWRITTEN, READ
from asktell.simulation.supervisor import EXIT

_TOKEN = re.compile(r"(?<!\$)\{(PARAMETERS|RESULTS)\}")
"""Dakota's placeholders in a command. After a dollar sign it is a shell variable instead."""
_CHOOSE = (
    "To add the steps' results as Dakota does, put {RESULTS} in each driver's command. To let a "
    f'step replace them, give it env = {{ DAKOTA_RESULTS_FILE = "{RESULTS}" }}'
)
"""How a user states what several steps that write results mean."""


class _Part(NamedTuple):
    """The text that one step contributes to the results."""

    step: int
    text: str


def prepare(
    folder: Path,
    problem: Problem,
    params: Mapping[str, Any],
    evaluation: int,
    steps: list[dict[str, Any]],
    base: Path,
    protocol: str,
) -> None:
    """Write the parameters file, and give the steps a driver's arguments and environment."""
    text = dakota.parameters_file(problem, params, evaluation, protocol)
    (folder / PARAMETERS).write_text(text, encoding="utf-8")
    names_results = [
        any("RESULTS" in _TOKEN.findall(word) for word in step["command"]) for step in steps
    ]
    is_numbered = len(steps) > 1 and any(names_results)
    for number, (step, must_write) in enumerate(zip(steps, names_results, strict=True), 1):
        file = f"{RESULTS}.{number}" if is_numbered else RESULTS
        if len(steps) > 1:
            replaces = step["env"].get("DAKOTA_RESULTS_FILE") == RESULTS
            step["results"] = {"file": file, "must_write": must_write, "replaces": replaces}
        step["command"] = [*(_substitute(word, file) for word in step["command"]), PARAMETERS, file]
        step["env"] |= {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": file}
        step["path"] = [str(folder), str(base)]


def _substitute(word: str, results: str) -> str:
    return _TOKEN.sub(lambda token: results if token[1] == "RESULTS" else PARAMETERS, word)


def read_results(
    folder: Path, problem: Problem, warnings: list[str], case: str | None
) -> dict[str, Any]:
    """The results in an attempt's folder, summed over its drivers. Doubts go to `warnings`."""
    attempt = Attempt(folder)
    planned = [step["results"] for step in attempt.job().get("steps", []) if "results" in step]
    ran = (attempt.load(EXIT) or {}).get("steps", [])
    is_numbered = any(step["file"] != RESULTS for step in planned)
    if is_numbered:
        parts = _numbered_parts(planned, ran)
    else:
        final = read_text(folder, RESULTS)
        parts = _shared_parts(planned, ran, problem, warnings, case)
        if len(parts) < 2:
            return dakota.parse_results(final, problem, case)

    found = []
    for step, text in parts:
        try:
            found.append(dakota.parse_results(text, problem, case))
        except SimulationError as error:
            advice = "" if is_numbered or step == parts[-1].step else f". {_CHOOSE}"
            raise SimulationError(f"step {step}: {error}{advice}") from None
    results = {name: value for one in found for name, value in one.items()}
    for name in dakota.responses(problem, case, rules=True):
        if terms := [one[name] for one in found if name in one]:
            results[name] = sum(terms)
            if not is_numbered and sum(term != 0 for term in terms) > 1:
                warnings.append(f"{name} is the sum of several steps' values. {_CHOOSE}.")
    return results


def _numbered_parts(planned: list[dict[str, Any]], ran: list[dict[str, Any]]) -> list[_Part]:
    """The parts where each step has its own results file, as under Dakota."""
    parts = []
    for number, step in enumerate(planned, 1):
        if number <= len(ran) and "results" in ran[number - 1]:
            parts.append(_Part(number, ran[number - 1]["results"]["text"]))
        elif step["must_write"]:
            raise SimulationError(f"step {number}: {step['file']} was not written")
    return parts


def _shared_parts(
    planned: list[dict[str, Any]],
    ran: list[dict[str, Any]],
    problem: Problem,
    warnings: list[str],
    case: str | None,
) -> list[_Part]:
    """The parts where all steps get the same results file."""
    parts: list[_Part] = []
    before = ""
    for number, (step, outcome) in enumerate(zip(planned, ran, strict=False), 1):
        if "results" not in outcome:
            if parts and outcome.get("code"):
                warnings.append(
                    f"step {number} exited with status {outcome['code']} and wrote no results. If "
                    "it is a driver, its share is missing: put {RESULTS} in each driver's command."
                )
            continue
        text, access = outcome["results"]["text"], outcome["results"]["access"]
        if step["replaces"] or not parts:
            parts = [_Part(number, text)]
        elif added := _appended(before, text):
            if dakota.have_same_labels(parts[-1].text, added, problem, case):
                parts.append(_Part(number, added))
            else:
                parts[-1] = _Part(number, parts[-1].text + added)
        elif access == OVERWRITTEN:
            parts.append(_Part(number, text))
        else:
            what = "read and rewrote" if access == READ else "rewrote"
            warnings.append(f"step {number} {what} {RESULTS}, so only its values count. {_CHOOSE}.")
            parts = [_Part(number, text)]
        parts, before = [part for part in parts if part.text.strip()], text
    return parts


def _appended(before: str, after: str) -> str:
    """The text that was added at the end. It is empty if the file was changed in another way."""
    added = after[len(before) :] if before and after.startswith(before) else ""
    return added if before[-1:].isspace() or added[:1].isspace() else ""
