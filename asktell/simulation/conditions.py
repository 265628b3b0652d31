"""The `when` of a step, a template or an output: the cases and fidelities to which it applies."""

from collections.abc import Mapping
from typing import Any

from asktell import checks
from asktell.errors import InputError, brief, suggest
from asktell.problem.cases import Cases, ParameterSets, Scenario
from asktell.problem.formulas import Formula


def split_when(table: Any, cases: Cases) -> tuple[Any, list[Scenario]]:
    """A table without its `when`, and the scenarios in which that holds."""
    table = checks.lower_keys(table)
    if not isinstance(table, Mapping) or "when" not in table:
        return table, cases.scenarios
    with checks.located("when:"):
        if not cases.known:
            raise InputError("it selects load cases or fidelities, but the problem has none.")
        formula = Formula(table["when"], cases.known)
        _check_names(formula, cases)
        if lists := sorted(filter(cases.is_list, formula.names)):
            raise InputError(f"{lists[0]} is a list, not one value.")
        holding = [one for one in cases.scenarios if formula.evaluate(cases.values(one), 1)[0] == 1]
        if not holding:
            among = "cases" if cases else "fidelities"
            raise InputError(f"{brief(table['when'])} holds in none of the {among}.")
    return {key: value for key, value in table.items() if key != "when"}, holding


def scenario_of(params: Mapping[str, Any], cases: Cases) -> Scenario:
    """The case and the fidelity that `params` names. The default fidelity is the last."""
    fidelities = cases.fidelities
    is_stated = any(name in params for name in fidelities.column_values())
    return Scenario(
        _set_of(params, cases), _set_of(params, fidelities) if is_stated else fidelities.last
    )


def _set_of(params: Mapping[str, Any], sets: ParameterSets) -> str | None:
    """The set that `params` names, or else the only one that has these parameters."""
    noun = sets.column
    fitting = [
        name
        for name in sets.each
        if name is None
        or params.get(noun) == name
        or (noun not in params and all(params.get(n) == v for n, v in sets.params(name).items()))
    ]
    if len(fitting) != 1:
        raise InputError(f'params needs a "{noun}": one of {", ".join(sets.names)}.')
    return fitting[0]


def _check_names(formula: Formula, cases: Cases) -> None:
    """Refuse a misspelt name, as in `case != 'modl'`, which would hold in every case."""
    nodes = [formula.tree]
    for _, _, parts in nodes:
        nodes += parts
    texts = {
        node.value for node in nodes if node.kind == "constant" and isinstance(node.value, str)
    }
    names = [*cases.names, *cases.fidelities.names]
    known = {str(value) for one in cases.scenarios for value in cases.inputs(one).values()}
    for text in sorted(texts - known - {*names}):
        kinds = " or a ".join(sets.column for sets in (cases, cases.fidelities) if sets)
        raise InputError(f"{brief(text)} is not a {kinds}. {suggest(text, names)}")
