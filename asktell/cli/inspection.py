"""The commands status, front, history, pick and report, which only read a study."""

import os
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell.cli.options import Json, Limits, Output, Source, Weights
from asktell.cli.printing import check_output, duration, print_json, print_table, say, write_output
from asktell.errors import InputError, brief
from asktell.formats.numbers import parse_number

if TYPE_CHECKING:
    from asktell.ledger.tables import Table
    from asktell.storage.study import Run


def _look(file: Path) -> "Run":
    from asktell.project.sources import look_at

    return look_at(file, say)


def _output(table: "Table", output: Path | None, as_json: bool) -> None:
    if output is None:
        print_table(table, as_json=as_json)
    else:
        check_output(output, as_json=as_json)
        write_output(table, output)


def status(file: Source, json: Json = False) -> None:
    """Show the progress, the best results and the failures of a study.

    The gain is the share of the hypervolume that the last fifth of the feasible designs added (at
    least 50, at most half). Its reference point is fixed: the worst of the first 30 feasible
    designs, plus a tenth of their range. Progress beyond that point is not counted.
    """
    from asktell.analysis.advice import limiting_factors
    from asktell.analysis.summary import summarize
    from asktell.engine.calls import engine_of
    from asktell.storage.study import Study

    run = _look(file)
    with (engine := engine_of(run)).transaction():
        asked = engine.ledger.asked_at(run.pending.ids[:5].tolist())
    facts = {
        "algorithm": run.name,
        "note": run.note,
        "phase": run.phase.value,
        "done_reason": run.done_reason,
        "budget": run.budget,
        "spent": run.spent,
        **summarize(history := run.history),
        "advice": limiting_factors(history),
        "oldest_pending": [
            {"id": id_, "seconds": round(time.time() - asked[id_])} for id_ in asked
        ],
    }
    if isinstance(run, Study) and facts["pending"]:
        from asktell.execution.slurm.backend import job_counts

        folder = Path(run.path).resolve().with_name("runs")
        facts |= {"jobs": jobs} if (jobs := job_counts(folder, run.pending.ids)) else {}
    if json:
        print_json(facts)
    else:
        print("\n".join(_status_lines(facts, history)))


def _status_lines(facts: dict[str, Any], history: "Table") -> list[str]:
    from asktell.analysis.agreement import fidelities_in_words
    from asktell.analysis.evidence import about_the_pick, with_error
    from asktell.analysis.progress import in_words
    from asktell.ledger.tables import show

    counts = ", ".join(f"{facts[key]} {key}" for key in ("ok", "failed", "pending", "cancelled"))
    last = history.schema.fidelities.last
    unit = f", in simulations at the fidelity {show(last)}. Simulations" if last else ""
    lines = [
        f"{facts['algorithm']}: {facts['done_reason'] or facts['phase']}. {facts['note']}".strip(),
        f"Spent {facts['spent']:.10g} of {facts['budget']}{unit}: {counts}.",
        f"Front: {facts['front']} of {facts['feasible']} feasible designs.",
    ]
    if designs := facts.get("designs"):
        coarse = "coarse only, " if "fidelities" in facts else ""
        lines.insert(
            2,
            f"Those simulations belong to {sum(designs.values())} designs: {designs['ok']} ok, "
            f"{designs['failed']} failed, {designs['other']} {coarse}incomplete or out of date.",
        )
    if facts["illegal"] or facts["lacking"]:
        lines.append(
            f"Off the front: {facts['illegal']} illegal results, {facts['lacking']} that lack a "
            "value. `asktell history` says why."
        )
    if "superseded" in facts:
        lines.append(f"Superseded: {facts['superseded']} rows of an older set-up, off the front.")
    lines += [f"Warning: {show(warning)}" for warning in facts.get("warnings", ())]
    if facts.get("held_back"):
        lines.append(facts["held_back"])
    elif facts.get("designs", facts)["ok"] and not facts["feasible"]:
        lines.append("Nothing meets the constraints yet. See `asktell front --least-violating`.")
    for name, best in facts["best"].items():
        value = with_error(name, best["value"], best.get("standard_error"), history.problem)
        case = f", governed by {show(best['case'])}" if best.get("case") else ""
        lines.append(f"Best {name}: {value} (id {best['id']}{case})")
        if base := facts["baseline"]:
            lines[-1] += f", {_against(best['value'], base[name], best.get('within_noise'))}"
    if facts.get("pick"):
        lines += about_the_pick(history, facts["pick"])
    if "fidelities" in facts:
        lines += fidelities_in_words(facts["fidelities"], history.problem)
    if facts["gain"]:
        lines.append(in_words(facts["gain"]))
    if facts["advice"]:
        lines += [*facts["advice"][:3], "`asktell explain` says more."]
    lines += ["Failures:"] if facts["failures"] else []
    for group in facts["failures"][:10]:
        ids = ", ".join(map(str, group["ids"])) + (", ..." if group["count"] > 5 else "")
        lines.append(f"  {group['count']} x {show(group['reason'])} (id {ids})")
    if len(facts["failures"]) > 10:
        lines.append(f"  and {len(facts['failures']) - 10} other reasons")
    if oldest := facts["oldest_pending"]:
        ages = (f"id {one['id']} ({duration(one['seconds'])})" for one in oldest)
        lines.append(f"Oldest pending: {', '.join(ages)}")
    if jobs := facts.get("jobs"):
        lines.append(f"Slurm jobs: {_jobs_in_words(jobs)}")
    return lines


def _jobs_in_words(jobs: dict[str, Any]) -> str:
    from asktell.execution.interface import Activity
    from asktell.ledger.tables import show

    if "unknown" in jobs:
        return f"{jobs['unknown']} unknown, as Slurm does not answer: {show(jobs['why'])}"
    ended = f", {jobs['ended']} ended, for `asktell run` to collect" if jobs["ended"] else ""
    return f"{Activity(jobs['running'], jobs['queued']).in_words()}{ended}."


def _against(value: Any, base: Any, within_noise: bool | None = False) -> str:
    from asktell.analysis.summary import change
    from asktell.ledger.tables import show

    if value == base:
        return "as the baseline"
    if isinstance(base, list):
        return "not as the baseline"
    share = change(value, base)
    text = f"{'changed' if share is None else f'{share:+.1%}'} from the baseline's {show(base)}"
    return f"{text}, which is within the noise" if within_noise else text


def front(
    file: Source,
    n: Annotated[int | None, typer.Option("-n", help="This many, well spread.")] = None,
    least_violating: Annotated[
        bool, typer.Option("--least-violating", help="The designs nearest to feasible instead.")
    ] = False,
    limit: Limits = None,
    json: Json = False,
    output: Output = None,
) -> None:
    """Print the best trade-offs of all results: a table, or CSV when piped."""
    from asktell.analysis.margins import held_back

    run = _look(file)
    if least_violating and limit:
        raise InputError("--limit narrows the front, and does not go with --least-violating.")
    count = 10 if n is None else n
    table = run.least_violating(count) if least_violating else run.front(n, limits=limit)
    _output(table, output, json)
    if not len(table) and n != 0 and limit:
        say("No feasible design meets these limits.")
    elif not len(table) and n != 0:
        say("There is no feasible result yet. --least-violating shows the nearest.")
        if why := held_back(run.history):
            say(why)


def history(
    file: Source,
    designs: Annotated[
        bool, typer.Option("--designs", help="A line for each design, with its mean results.")
    ] = False,
    json: Json = False,
    output: Output = None,
) -> None:
    """Print every simulation: a table, or CSV when piped."""
    run = _look(file)
    _output(run.designs if designs else run.history, output, json)


def pick(file: Source, weight: Weights = None, limit: Limits = None, json: Json = False) -> None:
    """Print one design: by weights, within limits, or else the knee of the front."""
    from asktell.analysis import picking
    from asktell.analysis.evidence import Evidence, qualifications
    from asktell.analysis.overridden import without_repeated_cases
    from asktell.analysis.summary import baseline_row, change, is_within_noise
    from asktell.ledger.tables import show, unit_of

    history = _look(file).history
    row = picking.pick(history, weights=_weights(weight), limits=limit or ())
    facts = {"id": row.id, **row.params}
    for name, value in row.results.items():
        if facts.setdefault(name, value) != value and name in ("id", *row.params):
            facts[f"results.{name}"] = value
    baseline = baseline_row(history)
    folders = dict.fromkeys(["folder", *(f"folder.{case}" for case in history.problem.cases)])
    base = {**baseline.results, **baseline.params, **folders} if baseline else {}
    found = (evidence := Evidence(history)).of(row.id) if history.schema.is_grouped else None
    errors, cases = (found.standard_errors, found.governing_cases) if found else ({}, {})
    base_errors = evidence.of(baseline.id).standard_errors if found and baseline else {}
    if json:
        changes = {name: change(row.results.get(name), base[name]) for name in base}
        changes = {name: share for name, share in changes.items() if share is not None}
        facts |= {"evidence": asdict(found)} if found and "evidence" not in facts else {}
        print_json(facts | ({"change_from_baseline": changes} if baseline else {}))
        return
    facts = without_repeated_cases(facts, history.schema)
    for name, value in facts.items():
        if name in folders and sys.stdout.isatty() and Path.cwd() in Path(str(value)).parents:
            value = os.path.relpath(value)
        text = repr(value) if isinstance(value, float) and not sys.stdout.isatty() else show(value)
        text += f" ± {errors[name]:.2g}" if name in errors else ""
        unit = unit_of(name, history.problem) if found else history.problem.units.get(name, "")
        text = f"{text} {unit}".rstrip()
        text += f"  (governed by {show(cases[name])})" if name in cases else ""
        if base.get(name) is not None:
            is_noise = name in errors and is_within_noise(
                value - base[name], errors[name], base_errors.get(name)
            )
            text += f"  ({_against(value, base[name], is_noise)})"
        print(f"{show(name):{max(map(len, facts))}}  {text}")
    if found and (lines := list(qualifications(found, history.problem))):
        print("", *lines, sep="\n")


def report(
    file: Source,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default, in the study's folder.")
    ] = None,
    weight: Weights = None,
    limit: Limits = None,
) -> None:
    """Write one HTML page that works offline, and print its path."""
    from asktell.report.page import write_page

    run, folder = _look(file), file.with_suffix(".asktell")
    path = output or (folder / "report.html" if folder.is_dir() else file.with_suffix(".html"))
    if output and (path.is_dir() or not path.parent.is_dir() or path.resolve() == file.resolve()):
        raise InputError(f"{path} must be a file in a folder that exists, and not the study.")
    if path.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is a web page, so {path} should end in .html.")
    write_page(run, path, file.stem, _weights(weight), limit or (), source=str(file))
    print(path)


def _weights(given: list[str] | None) -> dict[str, float] | None:
    weights = {}
    for item in (item for text in given or [] for item in text.split(",")):
        name, _, number = item.rpartition("=")
        if not name or (value := parse_number(number)) is None:
            raise InputError(f"a weight reads like mass=2, not {brief(item)}.")
        weights[name.strip()] = value
    return weights or None
