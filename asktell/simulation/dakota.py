"""Dakota's parameters files (standard, APREPRO and JSON) and results files (standard and JSON).

The formats are those of the Dakota manual's chapters "Variables" and "Responses".

Variables come in the order continuous, integer ranges, then sets of integers, strings and reals,
and state variables as reals, integers, then strings. An array comes as its elements. Reals have one
more digit than Dakota writes, which makes them exact. Only function values are requested, and only
those that the case gives.
"""

import json
import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from asktell.errors import InputError, SimulationError, brief
from asktell.formats.numbers import parse_number
from asktell.formats.text import JSON
from asktell.problem.problem import Problem, cases_in
from asktell.problem.space import flat_params
from asktell.problem.variables import Choice, Integer, Variable, array_names, flatten
from asktell.simulation.outputs import json_number, number

PROTOCOLS = ("dakota", "dakota-aprepro", "dakota-json")
"""The values of `protocol` for the standard, APREPRO and JSON parameters files."""
PARAMETERS = "params.in"
"""The file that a driver reads."""
RESULTS = "results.out"
"""The file that a driver writes."""
OK_CODES = range(126)
"""Dakota ignores a driver's exit code. Higher codes mean that it did not start, or was killed."""
_RESPONSE = re.compile(r"(obj|response)_fn|nln_(in)?eq_con|least_sq_term")
"""Dakota's default labels of responses."""
_TYPES = (float, int, int, str, float)
"""The type in which a value is written, for each result of `_type_rank`."""


def check_problem(problem: Problem, protocol: str) -> None:
    """Raise InputError for a name or choice that the parameters file cannot hold."""
    labels = [c for v in problem.variables.values() if isinstance(v, Choice) for c in v.choices]
    cases = cases_in(problem)
    labels += [v for s in cases.scenarios for v in cases.inputs(s).values() if isinstance(v, str)]
    for word in map(str, [*problem.variables, *cases.parameters, *problem.told, *labels]):
        if len(word.split()) != 1 and protocol != "dakota-json":
            raise InputError(f"Dakota's files cannot hold {word!r}: it must be one word.")
        if protocol == "dakota-aprepro" and set(word) & set('{}"'):
            raise InputError(f"an APREPRO file cannot hold {word!r}: it has a brace or a quote.")


def _type_rank(variable: Variable) -> int:
    """Continuous variables, integer ranges, then sets of integers, of strings and of reals."""
    if not isinstance(variable, Choice):
        return int(isinstance(variable, Integer))
    kinds = {type(label) for label in variable.choices}
    return 2 if kinds == {int} else 3 if kinds & {str, bool} else 4


def _state_variables(problem: Problem, params: Mapping[str, Any]) -> dict[str, Any]:
    """The further parameters and the seed: reals, then integers, then strings, as in Dakota."""
    cases, values = cases_in(problem), dict[str, Any]()
    types = cases.types() | {"seed": int}
    for name in [*cases.parameters, *["seed"] * problem.noisy]:
        if isinstance(value := params[name], list):
            values |= {f"{name}[{index}]": float(one) for index, one in enumerate(value)}
        else:
            values[name] = (
                str(value)
                if types[name] is object or isinstance(value, bool)
                else types[name](value)
            )
    return dict(sorted(values.items(), key=lambda item: _TYPES.index(type(item[1]))))


def responses(problem: Problem, case: str | None = None, *, rules: bool = False) -> list[str]:
    """Response names in order: objectives, inequalities, equalities, inputs of formulas."""

    def place(name: str) -> int:
        limit = "" if name in problem.objectives else problem.constraints.get(name)
        return 2 if limit is None else "==" in limit

    stated = [*problem.objectives, *problem.constraints] if rules else []
    cases = cases_in(problem)
    absent = {name for name in problem.told if not cases.gives(case, [name])}
    return sorted(dict.fromkeys(n for n in [*stated, *problem.told] if n not in absent), key=place)


def parameters_file(
    problem: Problem, params: Mapping[str, Any], evaluation: int, protocol: str = "dakota"
) -> str:
    """The text of the parameters file, in the format of one of `PROTOCOLS`."""
    ranks = {name: _type_rank(variable) for name, variable in flatten(problem.variables).items()}
    names = sorted(ranks, key=ranks.__getitem__)
    flat = flat_params(params, array_names(problem.variables))
    values = {name: _TYPES[ranks[name]](flat[name]) for name in names}
    values |= _state_variables(problem, params)
    continuous = [name for name in names if not ranks[name]]
    functions = responses(problem, params["case"] if problem.cases else None)
    if protocol == "dakota-json":
        document = {
            "variables": [{"label": name, "value": value} for name, value in values.items()],
            "responses": [{"label": name, "active_set": 1} for name in functions],
            "derivative_variables": list(range(1, len(continuous) + 1)),
            "analysis_components": [],
            "eval_id": str(evaluation),
            "metadata": [],
        }
        return json.dumps(document, indent=4, sort_keys=True, ensure_ascii=False) + "\n"
    is_aprepro = protocol == "dakota-aprepro"
    lines: list[tuple[Any, str]] = [
        (len(values), "DAKOTA_VARS" if is_aprepro else "variables"),
        *((value, name) for name, value in values.items()),
        (len(functions), "DAKOTA_FNS" if is_aprepro else "functions"),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(functions, 1)),
        (len(continuous), "DAKOTA_DER_VARS" if is_aprepro else "derivative_variables"),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
        (0, "DAKOTA_AN_COMPS" if is_aprepro else "analysis_components"),
        (evaluation, "DAKOTA_EVAL_ID" if is_aprepro else "eval_id"),
        (0, "DAKOTA_METADATA" if is_aprepro else "metadata"),
    ]
    return "".join(_line(value, tag, is_aprepro=is_aprepro) for value, tag in lines)


def _line(value: Any, tag: str, *, is_aprepro: bool) -> str:
    """Reals have one digit more than Dakota writes, so that the driver gets the exact value."""
    text = f"{value:.16e}" if isinstance(value, float) else str(value)
    if not is_aprepro:
        return f"{text:>42} {tag}\n"
    text = f'"{text}"' if isinstance(value, str) else text
    return f"{'':20}{{ {tag:<15} = {text:>22} }}\n"


def parse_results(text: str, problem: Problem, case: str | None = None) -> dict[str, Any]:
    """Read a results file: by label if the labels are the results' names, else by position."""
    names = responses(problem, case)
    if text.lstrip().startswith("{"):
        return _parse_json(text, names)
    if text.lstrip()[:4].lower() == "fail":
        raise SimulationError(f"{RESULTS} reports a failure")
    values, labels = _entries(text, names)
    if len(values) == len(responses(problem, case, rules=True)) and not set(labels) >= set(names):
        names = responses(problem, case, rules=True)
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


def have_same_labels(first: str, second: str, problem: Problem, case: str | None) -> bool:
    """Whether both texts are complete results in the standard format, labelled alike."""
    names = responses(problem, case)
    try:
        labels = [_entries(text, names)[1] for text in (first, second)]
    except SimulationError:
        return False
    return labels[0] == labels[1] and len(labels[0]) >= len(names)


def _parse_json(text: str, names: list[str]) -> dict[str, Any]:
    try:
        document = JSON.decode(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise SimulationError(f"{RESULTS} is not valid JSON: {cause}") from None
    # The manual writes the flag as the string "true", and Dakota's parser as a Boolean.
    if str(document.get("fail", False)).lower() not in ("false", "none", "0"):
        raise SimulationError(f"{RESULTS} reports a failure")
    functions, metadata = document.get("functions", {}), document.get("metadata")
    if not isinstance(functions, dict):
        raise SimulationError(f'"functions" in {RESULTS} is not an object of names and values')
    for name in names:
        if name not in functions:
            raise SimulationError(f'{RESULTS} has no {name} in "functions": {brief(functions)}')
    values = {name: json_number(name, value, RESULTS) for name, value in functions.items()}
    return (metadata if isinstance(metadata, dict) else {}) | values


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
