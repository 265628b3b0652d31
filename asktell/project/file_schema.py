"""The JSON Schema of the TOML file, made from the lists of keys that the validation uses.

`make docs` writes it to study.schema.json, and docs/keys.md from it. It keeps to draft 4, which
Taplo supports in full.
"""

import inspect
import re
import typing
from collections.abc import Callable, Iterable
from typing import Any

from asktell.algorithms.registry import ALGORITHMS, setting_names
from asktell.execution.loop import run
from asktell.execution.slurm.commands import Settings
from asktell.problem import variables
from asktell.problem.cases import COST, RESULTS
from asktell.problem.problem import VALUES, Problem
from asktell.project import config, simulator_table
from asktell.project import key_descriptions as about
from asktell.project.key_descriptions import (
    FLAG,
    NUMBER,
    TEXT,
    WHOLE,
    Entries,
    Node,
    by_name,
    either,
    list_of,
    one_of,
)
from asktell.simulation import inputs, outputs, steps
from asktell.simulation.simulator import Simulator

_TYPES = {bool: FLAG, int: WHOLE, float: NUMBER, str: TEXT}


def file_schema() -> Node:
    """The schema of a study's TOML file."""
    variable = _table("[variables.NAME]", variables.KEYS, about.VARIABLE)
    column = _table("A column of a file, in [data] or a case", config.DATA_KEYS, about.DATA)
    data = [NUMBER, list_of(NUMBER), column]
    case = by_name(either(TEXT, FLAG, *data)) | {
        "title": "[cases.NAME], besides its parameters",
        "properties": {
            RESULTS: list_of(TEXT) | {"description": "The results that it gives, if not all."}
        },
    }
    cost = (
        "The cost of a simulation, where one at the last fidelity costs 1. Needed for the others."
    )
    fidelity = by_name(either(TEXT, FLAG, *data)) | {
        "title": "[fidelities.NAME], besides its parameters",
        "properties": {COST: NUMBER | {"description": cost}},
    }
    slurm = _table("[slurm]", inspect.signature(Settings).parameters, about.SLURM, Settings)
    own: Entries = {
        "optimizer": (_optimizer(), "The algorithm, the budget and other settings of the search."),
        "variables": (by_name(variable), "The bounds or choices of each variable."),
        "objectives": (by_name(one_of(config.SENSES)), '"min" or "max" for each name.'),
        "data": (by_name(either(*data)), "Named constants: numbers, lists or columns of files."),
        "cases": (by_name(case), "The parameters of each load case. A design is simulated in all."),
        "fidelities": (by_name(fidelity), "The parameters of each model, from coarsest to finest."),
        "simulator": (_simulator(), "How `asktell run` starts a simulation and reads its results."),
        "slurm": (slurm, "With this table, each attempt is a Slurm job."),
    }
    documented: Entries = {
        key: ({} if key in VALUES else {"type": "object"}, text)
        for key, text in _arguments(Problem).items()
    }
    top = _table("The top of the file", config.TOP_KEYS, documented | about.TOP | own, Problem)
    return {"$schema": "http://json-schema.org/draft-04/schema#"} | top


def _optimizer() -> Node:
    names = ["auto", *sorted(ALGORITHMS)]
    keys = dict.fromkeys(key for name in names for key in setting_names(name))
    entries = {key: about.OPTIMIZER.get(key) or _setting(key) for key in keys}
    algorithm = one_of(names) | {"default": "auto"}, 'The algorithm. "auto" chooses one.'
    return _table("[optimizer]", ["algorithm", *keys], entries | {"algorithm": algorithm})


def _setting(key: str) -> tuple[Node, str]:
    """A setting of some algorithms, with a line for each meaning and default that it has."""
    lines: dict[str, list[str]] = {}
    types: dict[type, None] = {}
    for name, kind in sorted(ALGORITHMS.items()):
        if key in setting_names(name):
            field = kind.__dataclass_fields__[key]
            types |= dict.fromkeys(typing.get_args(field.type) or [field.type])
            lines.setdefault(_without_none(_arguments(kind)[key], field.default), []).append(name)
    nodes = [_TYPES[one] for one in types if one in _TYPES]
    texts = [f"{', '.join(names)}: {text}" for text, names in lines.items()]
    texts += ["auto: Passed to the algorithm that it chooses."] * (key in setting_names("auto"))
    return nodes[0] if len(nodes) == 1 else either(*nodes), "\n".join(texts)


def _without_none(text: str, default: object) -> str:
    """A setting's text with its default, for TOML, which has no None."""
    if default is None:
        return text.replace("With None", "By default").replace("None is", "The default is")
    sentences = [one for one in re.split(r"(?<=\.) ", text) if "None" not in one]
    return " ".join([*sentences, f"The default is {str(default).lower()}."])


def _simulator() -> Node:
    check = _table("A check: fail_if, require or wait_if", steps.CHECK_KEYS, about.CHECK)
    checks = either(check, list_of(check))
    command = about.COMMAND | {
        "fail_if": (checks, "Checks whose match is a failure."),
        "require": (checks, "Checks that must match."),
        "wait_if": (checks, "Checks after whose match the design is tried again later."),
    }
    step = _table("[[simulator.steps]]", steps.KEYS, command)
    template = _table("[simulator.templates.NAME]", inputs.TEMPLATE_KEYS, about.TEMPLATE)
    # `split_when` takes an output's `when` before the other keys are checked.
    output = _table("[simulator.outputs.NAME]", (*outputs.KEYS, "when"), about.OUTPUT)
    own: Entries = {
        "steps": (list_of(step), "Several commands that run in turn, in place of `command`."),
        "templates": (
            by_name(either(TEXT, template)),
            "For each name in the attempt's folder, the deck to fill in for it.",
        ),
        "outputs": (by_name(output), "Where each result is. All others come from results.json."),
    }
    entries = about.SIMULATOR | command | own
    return _table("[simulator]", simulator_table.KEYS, entries, Simulator, run)


def _table(title: str, keys: Iterable[str], entries: Entries, *takers: Callable[..., Any]) -> Node:
    """A table with these keys and no others. The defaults are those of the `takers`' arguments."""
    defaults = {
        name: {"default": one.default}
        for taker in takers
        for name, one in inspect.signature(taker).parameters.items()
        if type(one.default) in _TYPES
    }
    properties = {
        key: entries[key][0] | defaults.get(key, {}) | {"description": entries[key][1]}
        for key in keys
    }
    # The validation takes keys in any case, and the schema's patterns have no flag for that.
    any_case = re.sub("[a-z]", lambda c: f"[{c[0]}{c[0].upper()}]", "|".join(properties))
    return {
        "title": title,
        "type": "object",
        "properties": properties,
        "patternProperties": {f"^({any_case})$": {}},
        "additionalProperties": False,
    }


def _arguments(kind: type) -> dict[str, str]:
    """The text for each argument in a class's docstring."""
    section = (inspect.getdoc(kind) or "").partition("Args:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^ {4}(\w+)(?: = .*?)?: (.*(?:\n {5}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}
