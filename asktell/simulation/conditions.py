"""The `when` of a step, a template or an output: the load cases in which it applies."""

from collections.abc import Mapping
from typing import Any

from asktell import checks
from asktell.errors import InputError, brief, suggest
from asktell.problem.cases import Cases
from asktell.problem.formulas import Formula


def split_when(table: Any, cases: Cases) -> tuple[Any, list[str | None]]:
    """A table without its `when`, and the cases in which that holds."""
    table = checks.lower_keys(table)
    if not isinstance(table, Mapping) or "when" not in table:
        return table, cases.each
    with checks.located("when:"):
        if not cases:
            raise InputError("it selects load cases, but the problem has none.")
        formula = Formula(table["when"], cases.known)
        _check_case_names(formula, cases)
        if lists := sorted(filter(cases.is_list, formula.names)):
            raise InputError(f"{lists[0]} is a list, not one value.")
        holding = [case for case in cases.each if formula.evaluate(cases.values(case), 1)[0] == 1]
        if not holding:
            raise InputError(f"{brief(table['when'])} holds in none of the cases.")
    return {key: value for key, value in table.items() if key != "when"}, holding


def case_of(params: Mapping[str, Any], cases: Cases) -> str | None:
    """The case that `params` names, or else the only one that has these parameters."""
    fitting = [
        case
        for case in cases.each
        if case is None
        or params.get("case") == case
        or ("case" not in params and all(params.get(n) == v for n, v in cases.params(case).items()))
    ]
    if len(fitting) != 1:
        raise InputError(f'params needs a "case": one of {", ".join(cases.names)}.')
    return fitting[0]


def _check_case_names(formula: Formula, cases: Cases) -> None:
    """Refuse a misspelt name, as in `case != 'modl'`, which would hold in every case."""
    nodes = [formula.tree]
    for _, _, parts in nodes:
        nodes += parts
    texts = {
        node.value for node in nodes if node.kind == "constant" and isinstance(node.value, str)
    }
    known = {value for case in cases.names for value in map(str, cases.params(case).values())}
    for text in sorted(texts - known - {*cases.names}):
        raise InputError(f"{brief(text)} is not a case. {suggest(text, cases.names)}")
