"""The commands explain and predict, which fit models to the results."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell.cli.options import Json, Source
from asktell.cli.printing import print_columns, print_json, print_text, say, wrapped
from asktell.errors import InputError

if TYPE_CHECKING:
    from asktell.ledger.tables import Table

_SHOWN_VARIABLES = 20
"""The number of variables in the table of importances."""


def explain(file: Source, json: Json = False) -> None:
    """Say which variables drive each result, what limits the front, and what to do next.

    A constraint is said to bind if a tenth of the front is within 3% of its limit. A bound may be
    worth widening if three tenths of the front are within 1% of the range from it. Variables barely
    matter if their shares add up to under 2% for every objective and constraint. Failures are
    located if a cut through one variable separates them from the results better than chance would.
    """
    from asktell.analysis.advice import advice
    from asktell.analysis.calibration import calibration, error_table, remarks
    from asktell.analysis.evidence import about_the_pick
    from asktell.analysis.modelling import TRUSTED, fit, ranked_variables
    from asktell.analysis.overridden import shown_importance
    from asktell.analysis.summary import summarize
    from asktell.project.sources import look_at

    history = look_at(file, say).history
    try:
        model = fit(history)
        accuracy, importance = model.accuracy, model.importance()
    except InputError as error:
        say(f"There are no importances: {error}")
        accuracy, importance = {}, {}
    lines, fitted = advice(history, importance), calibration(history)
    facts = summarize(history) if history.schema.is_grouped else {}
    lines = [facts["held_back"], *lines] if facts.get("held_back") else lines
    if json:
        record = {"accuracy": accuracy, "importance": importance, "advice": lines}
        record |= {"pick": facts["pick"]} if facts else {}
        print_json(record | ({"estimated_errors": asdict(fitted)} if fitted else {}))
        return
    importance = shown_importance(importance, history.schema)
    if facts.get("pick"):
        about = about_the_pick(history, facts["pick"])
        print_text("\n".join(wrapped(line, "    ") for line in about) + "\n")
    if fitted:
        if rows := error_table(fitted, history):
            print_columns(list(map(list, zip(*rows, strict=True))))
            print()
        print_text("\n".join(map(wrapped, remarks(fitted))) + "\n")
    if importance:
        names = ranked_variables(history.schema, importance)[:_SHOWN_VARIABLES]
        print("The share of each result's variance that involves each variable:\n")
        columns = [["", *names, "model's R²"]]
        for result, shares in importance.items():
            cells = [f"{shares[name]:.0%}" if shares else "?" for name in names]
            columns.append([result, *cells, f"{accuracy[result]:.2f}"])
        print_columns(columns)
        note = "R² is cross-validated: 1 is exact, and 0 no better than the mean."
        if not all(importance.values()):
            note += f" Below {TRUSTED} a model is too poor to say what matters."
        print(f"\n{wrapped(note)}\n")
    print_text("\n".join(wrapped(f"- {line}", "  ") for line in lines))


def predict(
    file: Source,
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE...", help="Variables left out are as in the pick."),
    ] = None,
    json: Json = False,
) -> None:
    """Predict a design's results, each with a 90% interval. It simulates nothing."""
    import numpy as np

    from asktell.analysis.modelling import TRUSTED, fit
    from asktell.ledger.tables import show, with_unit
    from asktell.project.sources import look_at

    history = look_at(file, say).history
    problem, params = history.problem, _design(history, values or [])
    found = fit(history).predict(params)
    if json:
        for name, one in found.items():
            print_json({"result": name, **vars(one)})
    else:
        print_text(wrapped("For " + ", ".join(f"{n}={show(v)}" for n, v in params.items()) + ":"))
        rows = [("", "predicted", "90% from", "to", "model's R²")] + [
            (with_unit(n, problem), p.value, p.low, p.high, f"{p.accuracy:.2f}")
            for n, p in found.items()
        ]
        print_columns(list(map(list, zip(*rows, strict=True))))
    if problem.noisy:
        say("The intervals include the simulator's noise, so they are wider than those of a mean.")
    if history.schema.deviations:
        say("This is the nominal design, without its tolerances.")
    if rule := history.schema.region.broken(np.array(history.schema.space.design(params))):
        say(f"This design breaks the rule {rule}.")
    if any(one.outside for one in found.values()):
        say("This design lies outside the simulated ones, so the prediction is a guess.")
    if poor := [name for name, one in found.items() if one.accuracy < TRUSTED]:
        say(f"The models of {', '.join(poor)} are poor. Go by the interval, not by the value.")


def _design(history: "Table", given: list[str]) -> dict[str, Any]:
    from asktell.analysis.picking import pick
    from asktell.ledger.tables import by_design
    from asktell.sheets.lines import read_assignments

    space = history.schema.space
    params = read_assignments(given, history.problem)
    params = space.flat(params)
    missing = [space.names[column] for column in space.free if space.names[column] not in params]
    if missing and by_design(history).feasible.any():
        row = pick(history)
        say(f"Taken from the pick, id {row.id}: {', '.join(missing)}.")
        return space.flat(row.params) | params
    return params
