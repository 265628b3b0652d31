"""The HTML that notebooks show for tables, rows and runs. All text is escaped here."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

from asktell.ledger import columns
from asktell.ledger.combining import Summary
from asktell.problem.schema import Schema

Cells: TypeAlias = dict[str, list[str]]
"""The text of a table's cells, by column."""
T = TypeVar("T")

_END_ROWS = 10
"""The rows that are shown at each end of a long table."""
_END_COLUMNS = 15
"""Likewise for columns, and for the values of one row."""
_LONGEST_CELL = 200
_GAP = "…"
_MEANS = "Simulated results are estimates of the mean, ± one standard error where that is known."
_RATE = "The pass rate is an estimate, from models and copies. confirm() simulates more copies."


def shown_rows(count: int) -> list[int]:
    """The positions of the rows to show of so many."""
    if count <= 2 * _END_ROWS:
        return list(range(count))
    return [*range(_END_ROWS), *range(count - _END_ROWS, count)]


def with_uncertainty(
    cells: Cells, summary: Summary | None, schema: Schema
) -> tuple[Cells, list[str]]:
    """Show what each estimate rests on, and return notes that label the estimates."""
    cells, notes = dict(cells), []
    if summary is not None and schema.problem.noisy:
        notes.append(_MEANS)
        for name, errors in columns.standard_errors(summary, schema).items():
            if name in cells:
                cells[name] = list(map(_with_error, cells[name], errors))
                cells.pop(f"{name} ±", None)
    if summary is not None and schema.deviations:
        notes.append(_RATE)
        counts = [f"{passed} of {count}" for count, passed in summary.copies.tolist()]
        cells.setdefault("copies passed", counts)
    return cells, notes


def of_design(
    results: dict[str, str],
    errors: Mapping[str, float] | None,
    replicates: int | None,
    pass_rate: float | None,
) -> tuple[dict[str, str], list[str]]:
    """As `with_uncertainty`, for the fields of one row."""
    results = {name: _with_error(text, (errors or {}).get(name)) for name, text in results.items()}
    notes = [_MEANS, f"Replicates: {replicates}."] if errors or (replicates or 0) > 1 else []
    return results, notes + ([] if pass_rate is None else [f"Pass rate: {pass_rate:.6g}. {_RATE}"])


def listing(title: str, count: int, cells: Cells, notes: Sequence[str]) -> str:
    """A table of `count` rows, of which `cells` has the `shown_rows`."""
    title = f"{title} of {count:,} row{'' if count == 1 else 's'}"
    if not count:
        return section(title, [], "")
    gap = [_GAP] * (len(shown_rows(count)) + 1)
    shown = _ends([[name, *values] for name, values in cells.items()], gap)
    head, *rows = zip(*shown, strict=True)
    if count > len(rows):
        rows.insert(_END_ROWS, (_GAP,) * len(head))
    if len(cells) > len(shown):
        title += f" and {len(cells):,} columns"
    return section(title, notes, _table(head, rows))


def record(title: str, notes: Sequence[str], parts: Mapping[str, Mapping[str, str]]) -> str:
    """One row: a table of names and values for each of its `parts` that has any."""
    tables = (
        _table((name, ""), _ends(list(values.items()), (_GAP, _GAP)))
        for name, values in parts.items()
        if values
    )
    return section(title, notes, "".join(tables))


def section(title: str, notes: Iterable[str], body: str) -> str:
    """A title and notes, which are text, above a `body` of HTML."""
    lines = [f"<strong>{html.escape(title)}</strong>", *map(html.escape, filter(None, notes))]
    # The classes keep MathJax 2 and 3 from typesetting what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>{body}</div>'


def _with_error(text: str, error: float | None) -> str:
    return f"{text} ± {error:.2g}" if text and error is not None else text


def _ends(items: list[T], gap: T) -> list[T]:
    if len(items) <= 2 * _END_COLUMNS + 1:
        return items
    return [*items[:_END_COLUMNS], gap, *items[-_END_COLUMNS:]]


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(_row(row, "td") for row in rows)
    return f"<table><thead>{_row(head, 'th')}</thead><tbody>{body}</tbody></table>"


def _row(cells: Sequence[str], tag: str) -> str:
    texts = (one if len(one) <= _LONGEST_CELL else one[:_LONGEST_CELL] + _GAP for one in cells)
    return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"
