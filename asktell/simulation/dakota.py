"""Dakota's standard parameters and results files.

As the Dakota manual has them, in "Variables" (Parameters file format) and "Responses" (Results
File Data Format).
"""

import re
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from asktell.errors import InputError, SimulationError
from asktell.formats.numbers import parse_number
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice, Integer, Variable
from asktell.simulation.outputs import number

PARAMETERS = "params.in"
"""The file that a driver reads."""
RESULTS = "results.out"
"""The file that a driver writes."""
OK_CODES = range(126)
"""Dakota ignores a driver's exit code. Higher codes mean that it did not start, or was killed."""
_RESPONSE = re.compile(r"(obj|response)_fn|nln_(in)?eq_con|least_sq_term")
"""Dakota's default labels of responses."""


def check_problem(problem: Problem) -> None:
    labels = [c for v in problem.variables.values() if isinstance(v, Choice) for c in v.choices]
    for word in map(str, [*problem.variables, *problem.told, *labels]):
        if len(word.split()) != 1:
            raise InputError(f"Dakota's files cannot hold {word!r}: it must be one word.")


def _type_rank(variable: Variable) -> int:
    """Continuous variables, integer ranges, then sets of integers, of strings and of reals."""
    if not isinstance(variable, Choice):
        return int(isinstance(variable, Integer))
    kinds = {type(label) for label in variable.choices}
    return 2 if kinds == {int} else 3 if kinds & {str, bool} else 4


def responses(problem: Problem, *, rules: bool = False) -> list[str]:
    """Response names in order: objectives, inequalities, equalities, inputs of formulas."""

    def place(name: str) -> int:
        limit = "" if name in problem.objectives else problem.constraints.get(name)
        return 2 if limit is None else "==" in limit

    stated = [*problem.objectives, *problem.constraints] if rules else []
    return sorted(dict.fromkeys([*stated, *problem.told]), key=place)


def prepare(
    folder: Path,
    problem: Problem,
    params: Mapping[str, Any],
    evaluation: int,
    steps: list[dict[str, Any]],
    base: Path,
) -> None:
    """Write the parameters file, and give the steps a driver's arguments and environment."""
    (folder / PARAMETERS).write_text(parameters_file(problem, params, evaluation), encoding="utf-8")
    for step in steps:
        step["command"] += [PARAMETERS, RESULTS]
        step["env"] |= {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": RESULTS}
        step["path"] = [str(folder), str(base)]


def parameters_file(problem: Problem, params: Mapping[str, Any], evaluation: int) -> str:
    names = sorted(problem.variables, key=lambda name: _type_rank(problem.variables[name]))
    continuous = [name for name in names if not _type_rank(problem.variables[name])]
    functions = responses(problem)
    lines: list[tuple[Any, str]] = [
        (len(names), "variables"),
        *(
            (float(params[n]) if _type_rank(problem.variables[n]) == 4 else params[n], n)
            for n in names
        ),
        (len(functions), "functions"),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(functions, 1)),
        (len(continuous), "derivative_variables"),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
        (0, "analysis_components"),
        (evaluation, "eval_id"),
        (0, "metadata"),
    ]
    return "".join(
        f"{f'{value:.16e}' if isinstance(value, float) else value!s:>42} {tag}\n"
        for value, tag in lines
    )


def parse_results(text: str, problem: Problem) -> dict[str, Any]:
    """Read a results file: by label if the labels are the results' names, else by position."""
    names = responses(problem)
    if text.lstrip()[:4].lower() == "fail":
        raise SimulationError(f"{RESULTS} reports a failure")
    values, labels = _entries(text, names)
    if len(values) == len(responses(problem, rules=True)) and not set(labels) >= set(names):
        names = responses(problem, rules=True)
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    matched = [known.get(label) or known.get(label.casefold()) for label in labels]
    extra = range(len(names), len(values))
    # Extra values are metadata if they have labels that are not those of responses.
    is_metadata = all(labels[i] and not _RESPONSE.match(labels[i]) for i in extra)
    if sorted(filter(None, matched)) == sorted(names):
        return {
            name or label: v
            for name, label, v in zip(matched, labels, values, strict=True)
            if label
        }
    if len(values) < len(names) or not is_metadata:
        raise SimulationError(f"{RESULTS} has {len(values)} values, not {len(names)}")
    if any(name not in (None, wanted) for name, wanted in zip_longest(matched, names)):
        raise SimulationError(f"the labels in {RESULTS} contradict the order {', '.join(names)}")
    return dict(zip([*names, *labels[len(names) :]], values, strict=True))


def _entries(text: str, names: list[str]) -> tuple[list[float], list[str]]:
    """The values and their labels, which may be empty. Gradients and Hessians are left out."""
    values: list[float] = []
    labels: list[str] = []
    for line in re.sub(r"(?<!\S)\[[-+.\deEdD\s\[\]]*\]", " ", text).splitlines():
        tokens = line.split()
        for place, token in enumerate(tokens):
            looks_numeric = token[0] in "0123456789+-.*" and token not in names
            may_be_label = not looks_numeric or ((place, len(tokens)) == (1, 2) and token[0] != "*")
            if labels and not labels[-1] and may_be_label and parse_number(token) is None:
                labels[-1] = token
            else:
                values.append(number(f"value {len(values) + 1}", token, RESULTS))
                labels.append("")
    return values, labels
