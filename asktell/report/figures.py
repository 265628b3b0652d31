"""The figures. Each takes an optimizer, a study or a table, and returns a Plotly figure."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

from asktell._arrays import Floats
from asktell.analysis.evidence import Evidence
from asktell.analysis.picking import HasHistory, table_of
from asktell.analysis.progress import Frame
from asktell.engine.calls import engine_of
from asktell.errors import InputError
from asktell.ledger import fronts
from asktell.ledger.rows import FAILED, OK
from asktell.ledger.tables import Row, Table, by_design, minimised, show, with_unit
from asktell.operators.distances import scaled, spans
from asktell.problem.variables import Choice
from asktell.storage.study import Run

MOST_POINTS = 2_000
"""The number of points of each kind that are drawn, so that a page stays quick for any run."""
_MOST_VARIABLES = 12
"""The number of variables in the plot of failures. Hover text has twice as many."""
_MOST_AXES = 58
"""Plotly draws 60 parallel axes, and two of them are the id and the kind."""
_COLOURS = {"dominated": "#aab2bd", "infeasible": "#e8a765", "front": "#1768ac", "pick": "#d7263d"}
_SIZES = {"dominated": 5, "infeasible": 5, "front": 8, "pick": 15}


def plot_front(source: Table | HasHistory, pick: Row | None = None) -> Any:
    """The front, drawn over the other designs: in 2D, in 3D, or as parallel coordinates to brush.

    A single objective is drawn against the ids.

    Args:
        source: An optimizer, a study or a table.
        pick: A row to mark.
    """
    history = by_design(source := table_of(source))
    evidence = Evidence(source) if history.problem.noisy else None
    front = fronts.front(history)
    rest = history[np.isfinite(history.F).all(axis=1) & ~np.isin(history.ids, front.ids)]
    layers = {
        "infeasible": rest[~rest.feasible],
        "dominated": rest[rest.feasible],
        "front": front,
        "pick": history[history.ids == ((pick.design or pick.id) if pick else 0)],
    }
    problem = history.problem
    titles = [
        f"{_text(with_unit(n, problem))} ({sense})" for n, sense in problem.objectives.items()
    ]
    is_single = len(titles) == 1
    titles = ["id", *titles] if is_single else titles
    figure = _figure()
    if not len(front):
        _remark(figure, "No feasible result yet")
    if len(titles) > 3:
        return _parallel_front(figure, layers, titles)
    for kind, table in layers.items():
        if len(shown := thin(table)):
            size = _SIZES[kind] * (1 if len(titles) == 2 else 0.55)
            marker = {"color": _COLOURS[kind], "size": size}
            marker |= {"symbol": "diamond"} if kind == "pick" else {}
            name = kind if kind == "pick" else _counted(kind, shown, table)
            points = np.c_[shown.ids, shown.F] if is_single else shown.F
            figure.add_trace(_points(points, name, marker, _hover(shown)))
            if evidence and kind in ("front", "pick"):
                figure.data[-1].update(_error_bars(evidence, shown, _COLOURS[kind]))
    return _titled(figure, titles, None if is_single else _ranges(front, rest))


def _error_bars(evidence: Evidence, designs: Table, colour: str) -> dict[str, Any]:
    """One standard error each way, for each objective's axis."""
    errors = [evidence.of(id_).standard_errors for id_ in designs.ids.tolist()]
    names = designs.problem.objectives
    return {
        f"error_{axis}": {"array": [one.get(name) for one in errors], "color": colour, "width": 0}
        for axis, name in zip("y" if len(names) == 1 else "xyz", names, strict=False)
    }


def _ranges(front: Table, rest: Table) -> Floats | None:
    """Initial axis ranges in which outliers do not shrink the front to a dot."""
    if len(front) < 5 or not len(rest):
        return None
    F, others = front.F.clip(-1e300, 1e300), rest.F
    low, high = F.min(axis=0), F.max(axis=0)
    span = spans(low, high, F)
    low = np.clip(others.min(axis=0), low - span, low)
    high = np.clip(others.max(axis=0), high, high + span)
    return np.column_stack((low - 0.06 * span, high + 0.06 * span))


def _parallel_front(figure: Any, layers: dict[str, Table], titles: list[str]) -> Any:
    """Plotly's parallel coordinates have no hover, so `customdata` has each line's text."""
    shown = [thin(table) for table in layers.values()]
    F, ids = np.vstack([t.F for t in shown]), np.concatenate([t.ids for t in shown])
    kinds = np.repeat(np.arange(len(shown)), list(map(len, shown)))
    axes = [{"label": title, "values": F[:, m]} for m, title in enumerate(titles[:_MOST_AXES])]
    if len(titles) > _MOST_AXES:
        text = f"The first {_MOST_AXES} of {len(titles)} objectives."
        place = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0, "yshift": -40}
        figure.add_annotation(text=text, showarrow=False, **place)
    axes += [
        {"label": "id", "values": ids, "tickformat": "d"},
        {"label": "kind", "values": kinds, "tickvals": [0, 1, 2, 3], "ticktext": list(layers)},
    ]
    scale = [[kind / 3, _COLOURS[name]] for kind, name in enumerate(layers)]
    line = {"color": kinds, "colorscale": scale, "cmin": 0, "cmax": 3}
    if len(ids):
        hover = [text for table in shown for text in _hover(table)]
        figure.add_trace(go.Parcoords(dimensions=axes, line=line, labelangle=-20, customdata=hover))
    return figure.update_layout(margin={"t": 90, "l": 70, "r": 70})


def plot_progress(source: Table | HasHistory) -> Any:
    """The hypervolume of `source`'s results up to each id, or a single objective's best."""
    history, figure = by_design(table_of(source)), _figure(340)
    if not history.feasible.any():
        return _remark(figure, "No feasible result yet")
    frame = Frame(history)
    if history.problem.n_obj == 1:
        [(name, sense)], values = history.problem.objectives.items(), history.F[history.feasible, 0]
        best = (np.minimum if sense == "min" else np.maximum).accumulate(values)
        rows = np.union1d(np.unique(best, return_index=True)[1], [len(best) - 1])[-MOST_POINTS:]
        line = {"color": _COLOURS["front"], "shape": "hv"}
        figure.add_scatter(x=frame.ids[rows], y=best[rows], line=line, name="")
        return _titled(
            figure, ["evaluations (id)", _text(f"best {with_unit(name, history.problem)}")]
        )
    steps = 60 if history.problem.n_obj <= 3 else 12
    counts = np.unique(np.linspace(1, len(frame.ids), steps).astype(int))
    volumes = frame.volumes(counts)
    line = {"color": _COLOURS["front"]}
    figure.add_scatter(x=frame.ids[counts - 1], y=list(map(float, volumes)), line=line, name="")
    exact = all(volume.exact for volume in volumes)
    return _titled(figure, ["evaluations (id)", "hypervolume" + ("" if exact else " (estimate)")])


def plot_failures(source: Table | HasHistory) -> Any:
    """Where the failures of `source` lie in each variable's range, the most lopsided first."""
    history = table_of(source)
    failed, good = (history[history.rows.status == status] for status in (FAILED, OK))
    space = history.schema.space
    if not len(failed) or not space.n_free:
        return _remark(_figure(120), "Nothing has failed" if not len(failed) else "No variable")
    usual = space.to_unit(good.X).mean(axis=0) if len(good) else 0.5
    shift = np.abs(space.to_unit(failed.X).mean(axis=0) - usual)
    columns = np.argsort(-shift, kind="stable")[:_MOST_VARIABLES]
    figure = _figure(130 + 45 * len(columns))
    for kind, table, colour, lane in (
        ("ok", good, "dominated", -0.3),
        ("failed", failed, "pick", 0.02),
    ):
        shown = thin(table, MOST_POINTS // len(columns))
        U = space.to_unit(shown.X)[:, columns]
        heights = np.arange(len(columns)) + lane + 0.28 * (shown.ids * 0.618 % 1)[:, None]
        points = np.column_stack((U.ravel(), heights.ravel()))
        marker = {"color": _COLOURS[colour], "size": 5}
        hover = [text for text in _hover(shown) for _ in columns]
        figure.add_trace(_points(points, _counted(kind, shown, table), marker, hover))
    names = [space.names[space.free[column]] for column in columns]
    labels = [f"{_text(name)} ({_extent(space.variables[name])})" for name in names]
    figure.update_yaxes(tickvals=list(range(len(columns))), ticktext=labels, autorange="reversed")
    return figure.update_xaxes(title="place in the variable's range", tickformat=".0%")


def _extent(variable: Any) -> str:
    if isinstance(variable, Choice):
        return _text(", ".join(map(show, variable.choices)), 40)
    scale = ", log" if variable.log else ""
    return f"{variable.low:g} to {variable.high:g}{scale}"


def plot_references(run: Run) -> Any:
    """An algorithm's preset and adapted reference points, with its population and its front.

    Objectives are scaled so that the ideal point is 0 and the nadir point 1.

    Args:
        run: An optimizer or a study.

    Raises:
        InputError: If its algorithm has no reference points.
    """
    engine_of(run)
    state, front, figure = run.state, thin(run.front()), _figure()
    if not hasattr(state, "references") or run.problem.n_obj == 1:
        raise InputError(f"{run.name} has no reference points.")
    layers = [("preset R", state.lattice, "dominated"), ("adapted R′", state.references, "pick")]
    if len(state.population):
        span = spans(state.ideal, state.nadir, state.population.F)
        layers[:0] = [("front", scaled(minimised(front), state.ideal, span), "infeasible")]
        layers += [("population", scaled(state.population.F, state.ideal, span), "front")]
    titles = [_text(name) for name in run.problem.objectives]
    for name, points, colour in layers:
        if len(titles) <= 3:
            marker = {"color": _COLOURS[colour], "size": 6 if len(titles) == 2 else 3}
            figure.add_trace(_points(points, name, marker, None))
        else:
            y = np.column_stack((points, np.full(len(points), np.nan))).ravel()
            x = np.tile(np.arange(len(titles) + 1), len(points))
            figure.add_scatter(x=x, y=y, name=name, line={"color": _COLOURS[colour], "width": 1})
    if len(titles) > 3:
        return figure.update_xaxes(tickvals=list(range(len(titles))), ticktext=titles)
    return _titled(figure, [f"{title} (scaled)" for title in titles])


def thin(table: Table, most: int = MOST_POINTS) -> Table:
    """Rows at even steps through the table, and those at the ends of each objective."""
    if len(table) <= most:
        return table
    F = np.nan_to_num(table.F)
    ends = np.union1d(F.argmin(axis=0), F.argmax(axis=0))[: most // 2]
    return table[np.union1d(ends, np.linspace(0, len(table) - 1, most - len(ends)).astype(int))]


def _counted(kind: str, shown: Table, table: Table) -> str:
    part = f"{len(shown):,} of " if len(shown) < len(table) else ""
    return f"{kind} ({part}{len(table):,})"


def _text(value: object, most: int = 80) -> str:
    """A label, shortened and escaped, because Plotly interprets some HTML."""
    text = show(value)
    return html.escape(text if len(text) <= most else text[: most - 1] + "…", quote=False)


def _hover(table: Table) -> list[str]:
    texts = []
    for row in table:
        values = [*row.params.items()][: 2 * _MOST_VARIABLES]
        values += [(n, row.results[n]) for n in table.problem.objectives if n in row.results]
        lines = [f"{_text(name)} = {_text(value)}" for name, value in values]
        title = f"id {row.id}" + (f", case {_text(row.case)}" if row.case else "")
        texts.append("<br>".join([title, *lines, *filter(None, [_text(row.reason)])]))
    return texts


def _points(points: Floats, name: str, marker: dict[str, Any], hover: list[str] | None) -> Any:
    trace = go.Scatter if points.shape[1] == 2 else go.Scatter3d
    axes = dict(zip("xyz", points.T, strict=False))
    info = "text" if hover else "name"
    return trace(**axes, mode="markers", name=name, marker=marker, hovertext=hover, hoverinfo=info)


def _figure(height: int = 560) -> Any:
    margin, legend = (
        {"l": 60, "r": 20, "t": 30, "b": 50},
        {"orientation": "h", "y": 1, "yanchor": "bottom"},
    )
    return go.Figure(
        layout={"template": "plotly_white", "height": height, "margin": margin, "legend": legend}
    )


def _remark(figure: Any, text: str) -> Any:
    figure.add_annotation(text=text, xref="paper", yref="paper", x=0.5, y=1, showarrow=False)
    return figure.update_xaxes(visible=False).update_yaxes(visible=False)


def _titled(figure: Any, titles: list[str], ranges: Floats | None = None) -> Any:
    axes = {}
    for m, title in enumerate(titles):
        view = {} if ranges is None else {"range": ranges[m].tolist()}
        axes[f"{'xyz'[m]}axis"] = {"title": title, "visible": len(figure.data) > 0, **view}
    if len(titles) == 2:
        return figure.update_layout(axes)
    camera = {"eye": {"x": 1.55, "y": 1.25, "z": 0.75}, "center": {"z": -0.15}}
    return figure.update_layout(scene={**axes, "aspectmode": "cube", "camera": camera})
