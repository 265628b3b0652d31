"""The report: one HTML file that needs no network."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from asktell._version import __version__
from asktell.analysis import picking
from asktell.analysis.advice import advice
from asktell.analysis.agreement import fidelities_in_words
from asktell.analysis.calibration import calibration, error_table, remarks
from asktell.analysis.evidence import Evidence
from asktell.analysis.modelling import TRUSTED, by_importance, fit, ranked_variables
from asktell.analysis.overridden import shown_importance
from asktell.analysis.progress import in_words
from asktell.analysis.summary import summarize
from asktell.engine.calls import engine_of
from asktell.errors import InputError
from asktell.formats.files import PathLike, write_atomically
from asktell.ledger import fronts
from asktell.ledger.filters import Limits, each_limit
from asktell.ledger.log import log_columns
from asktell.ledger.tables import Table, by_design, show, titled
from asktell.operators.distances import FAR
from asktell.problem.variables import Choice, Variable, flatten
from asktell.report.curves import pack_curves
from asktell.report.designs import embedded_designs, pack_designs, shown_columns
from asktell.report.evidence import pack_evidence
from asktell.report.figures import plot_failures, plot_progress
from asktell.storage.study import Run, Study

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("picking.js", "designs.js", "plots.js", "curves.js", "tables.js", "controls.js")
_LOG_ROWS = 1_000
"""The number of the latest changes that are listed."""
_SHOWN_VARIABLES = 20
"""The number of variables in the table of importances."""
_PLOTTED_RESULTS = 6
"""The number of results that are plotted against their most important variables."""
_MAIN_VARIABLES = 2
"""The number of those variables for each result."""
_RELOAD = 15_000
"""Milliseconds between the reloads of a live page, and one more for each of its rows."""


def write_report(
    run: Run,
    path: PathLike,
    *,
    title: str = "asktell",
    weights: Mapping[str, float] | None = None,
    limits: Sequence[str] = (),
) -> None:
    """Write the report of a finished or running study, as one HTML file that works offline.

    The plots draw up to 1,500 designs of each kind, but selecting and picking use all. The page
    holds 4 million values, and the curves of up to 500 designs. Past these limits it holds the best
    and a sample, and says so. The 16 parallel axes go to the objectives and constraints, then the
    main variables, then other results.

    Args:
        run: An optimizer or a study.
        path: The file to write.
        title: The page's heading.
        weights: The weights that the page starts with, as for `asktell.pick`.
        limits: The limits that it starts with, as for `asktell.pick`.

    Raises:
        InputError: For weights or limits that `asktell.pick` refuses.
        StorageError: If the file cannot be written.
    """
    engine_of(run)
    source = str(run.path) if isinstance(run, Study) else "CHECKPOINT"
    write_page(run, path, title, weights, limits, source=source)


def write_page(
    run: Run,
    path: PathLike,
    title: str,
    weights: Mapping[str, float] | None,
    limits: Limits,
    *,
    source: str,
    is_live: bool = False,
) -> None:
    """`source` is the file that the page's command names. A live page reloads itself."""
    history, problem = run.history, run.problem
    evidence = Evidence(history) if history.schema.is_grouped else None
    facts = summarize(history, evidence)
    baseline = (facts["baseline"] or {}).get("id", 0)
    chosen = picking.pick(history, weights=weights, limits=limits).id if facts["front"] else 0
    designs = by_design(history)
    table = embedded_designs(designs, [chosen, baseline])
    importance, explained = _importance(history)
    variables = ranked_variables(history.schema, importance)
    data: dict[str, Any] = pack_designs(table, designs, each_limit(limits)) | {
        "source": source,
        "evidence": evidence and pack_evidence(evidence, table, chosen),
        "weights": None if weights is None else picking.read_weights(weights, problem).tolist(),
        "baseline": baseline,
        "curves": pack_curves(designs, [chosen, baseline]),
        "variables": variables,
        "effects": [
            [result, variable]
            for result, shares in [one for one in importance.items() if one[1]][:_PLOTTED_RESULTS]
            for variable in by_importance(variables, [shares])[:_MAIN_VARIABLES]
        ],
        "rule": {"far": FAR, "corner": picking.CORNER, "bulge": picking.BULGE},
        "reload": is_live and _RELOAD + len(table),
        "figures": {
            "progress": json.loads(plot_progress(designs).to_json()),
            "failures": json.loads(plot_failures(history).to_json()),
        },
    }
    shown = {column["name"] for column in data["columns"]}
    data["effects"] = [pair for pair in data["effects"] if pair[0] in shown]
    warnings = filter(None, [*facts.get("warnings", ()), facts.get("held_back")])
    failures = [(g["count"], g["reason"], ", ".join(map(str, g["ids"]))) for g in facts["failures"]]
    log = log_columns(run.changes[-_LOG_ROWS:])
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        summary=escape(_summary(run, facts, len(table), len(designs))),
        warnings="".join(f'<p class="warning">{escape(w)}</p>' for w in warnings),
        advice="".join(f"<li>{escape(line)}</li>" for line in advice(history, importance)),
        nearest="" if facts["front"] else _nearest(history),
        errors=_standard_errors(designs),
        importance=explained,
        fidelities=_fidelities(facts, history),
        gain=escape(in_words(facts["gain"]) if facts["gain"] else ""),
        failures=_table(("count", "reason", "first ids"), failures[:20]) if failures else "",
        settings=_table(("name", "value"), _settings(run)),
        changes=_table(log, zip(*log.values(), strict=True)) if log["kind"] else "<p>None.</p>",
        version=__version__,
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        data=json.dumps(data).replace("<", "\\u003c"),
        script='"use strict";\n' + "\n".join(map(_asset, _SCRIPTS)),
    )
    write_atomically(path, page.encode(errors="backslashreplace"))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _summary(run: Run, facts: dict[str, Any], embedded: int, total: int) -> str:
    counts = ", ".join(f"{facts[key]:,} {key}" for key in ("ok", "failed", "pending", "cancelled"))
    text = f"{run.name}, {run.done_reason or 'not finished'}: {run.spent:,.10g} of {run.budget:,} "
    designs = f" of {total:,} designs" if "designs" in facts else ""
    if fidelities := facts.get("fidelities"):
        text += f"spent, in simulations at the fidelity {fidelities[-1]['name']}. "
        text += f"Simulations: {counts}."
    else:
        text += f"simulations ({counts})."
    text += f" {facts['front']:,}{designs} on the front."
    if embedded < total:
        text += f" This page holds {embedded:,} designs, so `asktell pick` may find a better one."
    return text


def _importance(history: Table) -> tuple[dict[str, dict[str, float]], str]:
    """The importances, and their part of the page."""
    try:
        model = fit(history)
    except InputError as error:
        return {}, f"<p>Nothing yet: {escape(str(error))}</p>"
    if not (importance := shown_importance(model.importance(), history.schema)):
        return {}, "<p>For a fit, see the standard errors above.</p>"
    names = ranked_variables(history.schema, importance)[:_SHOWN_VARIABLES]
    rows = [
        [
            result,
            f"{model.accuracy[result]:.2f}",
            *(_Share(shares[n]) if shares else "?" for n in names),
        ]
        for result, shares in importance.items()
    ]
    text = (
        "<p>The share of each result's variance in which a variable has a part, by a model of the "
        "results. Its R² is cross-validated: 1 is exact, and 0 no better than the mean. Below "
        f"{TRUSTED} it is too poor to say what matters.</p>"
    )
    return importance, text + _table(["result", "R²", *names], rows)


def _standard_errors(designs: Table) -> str:
    if not (found := calibration(designs)):
        return ""
    rows = error_table(found, designs)
    table = _table(rows[0], rows[1:]) if rows else ""
    text = "".join(f"<p>{escape(line)}</p>" for line in remarks(found))
    return f'<h2>Standard errors</h2><div id="errors">{table}{text}</div>'


def _fidelities(facts: dict[str, Any], history: Table) -> str:
    if "fidelities" not in facts:
        return ""
    lines = escape("\n".join(fidelities_in_words(facts["fidelities"], history.problem)))
    return f'<h2>Fidelities</h2><p id="fidelities" style="white-space: pre-wrap">{lines}</p>'


def _nearest(history: Table) -> str:
    if not len(nearest := fronts.least_violating(history, 5)):
        return ""
    idle = {"status", "folder", *(f"folder.{case}" for case in history.problem.cases)}
    columns = {n: v for n, v in shown_columns(nearest)[0].items() if n not in idle}
    columns = titled(columns, history.problem)
    return "<h3>Nearest to feasible</h3>" + _table(columns, zip(*columns.values(), strict=True))


def _settings(run: Run) -> Iterator[tuple[str, Any]]:
    problem = run.problem
    yield from (
        (f"variable {name}", _range(one)) for name, one in flatten(problem.variables).items()
    )
    for part in ("objectives", "constraints", "formulas"):
        yield from ((f"{part[:-1]} {name}", text) for name, text in getattr(problem, part).items())
    yield from (
        (f"data {name}", list(v) if isinstance(v, tuple) else v) for name, v in problem.data.items()
    )
    for kind, tables in (("case", problem.cases), ("fidelity", problem.fidelities)):
        for name, table in tables.items():
            values = {n: list(v) if isinstance(v, tuple) else v for n, v in table.items()}
            yield f"{kind} {name}", ", ".join(f"{n} = {show(v)}" for n, v in values.items())
    yield from (
        (key, value) for key in ("noisy", "min_pass_rate") if (value := getattr(problem, key))
    )
    yield "algorithm", run.note or run.name
    yield from ((name, value) for name, value in run.settings.items() if value is not None)


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        words = [", ".join(map(show, variable.choices)), "in order" * variable.ordered]
    else:
        words = [" to ".join(map(show, dict.fromkeys([variable.low, variable.high])))]
        words.append(f"in steps of {show(variable.step)}" if variable.step else "")
        words.append("on a log scale" if variable.log else "")
        tolerance = getattr(variable, "tolerance", None)
        words.append(f"tolerance ±{show(tolerance)}" if tolerance else "")
    return ", ".join(filter(None, [*words, variable.when and f"when {variable.when}"]))


class _Share(float):
    """A cell with a bar."""


def _table(titles: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    head = "".join(f"<th>{escape(show(title))}</th>" for title in titles)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>\n" for row in rows)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide tall">{table}</div>'


def _cell(value: Any) -> str:
    if isinstance(value, _Share):
        return f'<td style="--share: {value:.0%}">{value:.0%}</td>'
    return f"<td>{escape(show(value)[:500])}</td>"
