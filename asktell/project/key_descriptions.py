"""The meaning and the kind of value of each key of the TOML file, as JSON Schema.

Which keys exist is decided by the validation. `file_schema` takes them from there.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

from asktell.problem.variables import KINDS
from asktell.simulation.outputs import OVERS
from asktell.simulation.parsing.takes import TAKES
from asktell.simulation.simulator import PROTOCOLS

Node: TypeAlias = dict[str, Any]
Entries: TypeAlias = dict[str, tuple[Node, str]]

TEXT: Node = {"type": "string"}
NUMBER: Node = {"type": "number"}
WHOLE: Node = {"type": "integer"}
FLAG: Node = {"type": "boolean"}


def either(*nodes: Node) -> Node:
    return {"anyOf": list(nodes)}


def list_of(node: Node) -> Node:
    return {"type": "array", "items": node}


def by_name(node: Node) -> Node:
    """A table whose keys are names of the user's."""
    return {"type": "object", "additionalProperties": node}


def one_of(words: Iterable[str]) -> Node:
    return TEXT | {"enum": list(words)}


LABEL = either(TEXT, NUMBER, FLAG)
WHEN = TEXT, "Limits it to some load cases or fidelities, as in `case == 'modal'`."

OPTIMIZER: Entries = {
    "budget": (WHOLE, "The number of simulations, failed ones included. It is required."),
    "population": (WHOLE, "The number of members, or of first designs. By default it is chosen."),
    "seed": (WHOLE, "The seed of the search. By default one is drawn, and recorded."),
    "duplicates": (FLAG | {"default": False}, "Whether a design may be simulated more than once."),
}
VARIABLE: Entries = {
    "type": (one_of(KINDS), 'By default "real", or "choice" if there are `choices`.'),
    "low": (either(NUMBER, list_of(NUMBER)), "The least value. An array may have a list."),
    "high": (either(NUMBER, list_of(NUMBER)), "The greatest value. Equal bounds fix a variable."),
    "log": (
        FLAG | {"default": False},
        "Whether each decade is searched equally. An integer then needs a `low` of at least 1.",
    ),
    "step": (NUMBER, "The values are `low + k * step`."),
    "when": (TEXT, "A formula of other variables. While it is false, this has its first value."),
    "size": (WHOLE, "Makes it an array of so many variables: `t[0]`, `t[1]` and so on."),
    "tolerance": (
        either(NUMBER, TEXT),
        'Three standard deviations of the value as built: a number, or a share such as "5%".',
    ),
    "choices": (list_of(LABEL), "The labels: text, numbers or booleans."),
    "ordered": (FLAG | {"default": False}, "Whether neighbouring choices are alike."),
}
DATA: Entries = {
    "file": (TEXT, "A CSV file, a text file with aligned columns, or a workbook."),
    "column": (either(TEXT, WHOLE), "The column's title, or its number from 1."),
    "sheet": (TEXT, "The worksheet. By default, the only visible one that has the column."),
    "decimal": (one_of(".,"), "The decimal mark, if the file leaves it in doubt."),
    "encoding": (TEXT, "The encoding of a text file. By default it is detected."),
}
TEMPLATE: Entries = {"file": (TEXT, "The deck with the placeholders."), "when": WHEN}
CHECK: Entries = {
    "regex": (TEXT, "The regular expression to search for."),
    "reason": (TEXT, "The reason that a failed row gets."),
    "file": (TEXT, "The file to search. By default, all that the command printed."),
}
OUTPUT: Entries = {
    "file": (TEXT, 'The file to read, or "stdout" or "stderr". It may have wildcards.'),
    "after": (TEXT, "The label before the number, or text above the table."),
    "regex": (TEXT, "A regular expression with one group, around the number."),
    "column": (either(TEXT, WHOLE), "A table's column, by its title or by its number from 1."),
    "formula": (TEXT, "A formula over each row of a table, in which `c3` is the third column."),
    "key": (TEXT, "The path to a value in JSON, such as `modes[0].hz`."),
    "take": (one_of(TAKES) | {"default": "last"}, "What to make of several values."),
    "over": (one_of(OVERS), "Which of several tables or files count. By default the last."),
    "spice_suffixes": (
        {"type": "boolean", "default": False},
        "Read SPICE's scale factors, as in `100.u` and `4.7K`, where a number has a decimal point: "
        "`a f p n u m`, `k` or `K`, `Meg` or `x`, `g` or `G`, and `t` or `T`. `M` is refused.",
    ),
    "when": WHEN,
}
COMMAND: Entries = {
    "command": (
        list_of(TEXT),
        "The program and its arguments, which may hold placeholders. There is no shell.",
    ),
    "stdin": (TEXT, "A file or template that the command reads as its standard input."),
    "env": (by_name(either(TEXT, NUMBER)), "Environment variables. Values may hold placeholders."),
    "ok_codes": (
        list_of(WHOLE),
        "The exit codes that mean success. By default 0, and for a Dakota driver any.",
    ),
    "when": WHEN,
}
SIMULATOR: Entries = {
    "files": (
        list_of(TEXT),
        'Files or folders to copy in, under their last name. `"case/*"` copies what is in `case`.',
    ),
    "links": (list_of(TEXT), "Like `files`, but linked: for large files that are only read."),
    "keep": (
        list_of(TEXT),
        "Patterns of the files that stay after a success; by default all. Logs, filled templates "
        "and the files that results are read from always stay.",
    ),
    "timeout": (NUMBER, "Seconds for all steps together, after which their processes are ended."),
    "retries": (WHOLE, "Further attempts after a failure. They cost no budget."),
    "retry_wait": (
        NUMBER,
        "Seconds before the first retry. It doubles, up to half an hour. After a match of "
        "`wait_if` it is 30 unless set.",
    ),
    "protocol": (one_of(PROTOCOLS), "The format of the files of parameters and results."),
    "workers": (WHOLE, "Simulations at once."),
    "by_generation": (FLAG, "Wait for each generation, so that `workers` does not affect the run."),
    "time_limit": (NUMBER, "Seconds, after which the run stops as on Ctrl-C."),
    "min_gain": (NUMBER, "Stop when the recent gain, as `status` shows it, is below this share."),
    "max_failures": (
        WHOLE,
        "Stop and show the error if this many simulations fail before any succeeds. After a "
        "success, it takes ten times as many in a row.",
    ),
}
SLURM: Entries = {
    "options": (list_of(TEXT), 'Arguments for sbatch, such as "--time=2:00:00".'),
    "setup": (list_of(TEXT), "Shell lines to run at the start of each job."),
    "poll": (NUMBER, "The least number of seconds between calls of squeue."),
    "max_resubmissions": (WHOLE, "How often in a row an interrupted job is submitted again."),
}
TOP: Entries = {
    "constraints": (
        by_name(TEXT),
        '"<= 700", ">= 2" or "== 5 +- 0.01" for each result or expression. One that follows from '
        "the variables alone is a rule: no design that breaks it is simulated.",
    ),
    "formulas": (by_name(TEXT), "An expression for each name, which is then computed."),
    "results": (list_of(TEXT), "Further results that the simulator gives, for formulas and units."),
    "units": (by_name(TEXT), "A label for each name. Nothing is converted."),
    "baseline": (
        by_name(either(LABEL, list_of(NUMBER))),
        "The variables of the present design. It is simulated first, and compared with.",
    ),
    "ok_statuses": (list_of(LABEL), "The values of a result's `status` that mean success."),
    "noisy": (FLAG, "Whether results vary between runs. Templates can then use `{{ seed }}`."),
    "min_pass_rate": (NUMBER, "The share of built copies that must meet all constraints."),
}
