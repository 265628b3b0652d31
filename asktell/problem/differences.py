"""How two problems differ."""

import json
from collections.abc import Mapping
from typing import Any

from asktell.problem.criteria import parse_limit
from asktell.problem.problem import VALUES, Problem, describe


def differences(old: Problem, new: Problem, rename: Mapping[str, str] | None = None) -> list[str]:
    """A line for each difference. The spelling of a limit does not count."""
    unset: dict[str, Any] = {
        "data": {},
        "cases": {},
        "fidelities": {},
        "ok_statuses": [],
        "noisy": False,
        "min_pass_rate": None,
    }
    before, after = unset | describe(old), unset | describe(new)
    names = rename or {}
    lines = [f"{was} is renamed to {now}" for was, now in names.items()]
    for part in before.keys() - VALUES:
        before[part] = {names.get(name, name): value for name, value in before[part].items()}
    for name in before["constraints"].keys() & after["constraints"].keys():
        if parse_limit(name, before["constraints"][name]) == parse_limit(
            name, new.constraints[name]
        ):
            after["constraints"][name] = before["constraints"][name]
    for part in before:
        if part not in VALUES:
            lines += changed_keys(part, before[part], after[part])
        elif part != "results" and before[part] != after[part]:
            lines.append(
                f"{part}: was {json.dumps(before[part])}, is now {json.dumps(after[part])}"
            )
    order = [name for name in after["fidelities"] if name in before["fidelities"]]
    if order != [name for name in before["fidelities"] if name in order]:
        lines.append(f"[fidelities] are now in the order {', '.join(new.fidelities)}")
    declared = [name for name in new.told if name in old.constraints and name not in old.told]
    lines += [
        f"{name}: was a rule, is now a result" for name in declared if name not in old.formulas
    ]
    return lines


def changed_keys(table: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    def shown(value: Any) -> str:
        if isinstance(value, dict) and table in ("cases", "fidelities"):
            return "{" + ", ".join(f"{name} = {shown(one)}" for name, one in value.items()) + "}"
        if (
            isinstance(value, list)
            and len(value) > 8
            and not isinstance(value[0], str)
            and table in ("data", "cases", "fidelities")
        ):
            return f"{len(value)} values with a sum of {sum(value):.10g}"
        return "absent" if value is None else json.dumps(value, ensure_ascii=False)

    return [
        f"[{table}] {name}: was {shown(before.get(name))}, is now {shown(after.get(name))}"
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    ]
