"""Revising a run: another problem or algorithm for the same rows."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from asktell._arrays import Floats
from asktell.engine import snapshot
from asktell.engine.counters import Queue
from asktell.engine.machine import Engine
from asktell.ledger import corrections, fronts
from asktell.ledger.conversion import convert
from asktell.ledger.log import Change
from asktell.ledger.rows import CANCELLED, OK, PENDING, Rows
from asktell.ledger.tables import Table
from asktell.problem.differences import changed_keys, differences
from asktell.problem.problem import Problem

_MOVED_IN = 8
"""So many of the front's designs that become illegal are tried at the nearest legal place."""


class Revision:
    """What would change. It is made, and applied, inside one transaction of the engine."""

    def __init__(self, engine: Engine, fresh: Engine, fill: Any) -> None:
        """`fresh` is the engine of a new optimizer, with the new problem and settings."""
        self._engine, self._fresh, old = engine, fresh, engine.schema
        self._setups = [_setup(one) for one in (engine, fresh)]
        self.differences = differences(old.problem, fresh.schema.problem)
        self.differences += changed_keys("optimizer", *(s["settings"] for s in self._setups))
        fresh.schema.region.check()

        # The user's queue is converted with the rows, as if it were handed out.
        rows, queued = engine.ledger.select(), engine.queue.enqueued
        every = Rows.blank(1, np.vstack((rows.X, queued)), rows.Y.shape[1])
        every[: len(rows)] = rows
        if not len(rows) and old.problem.baseline:
            every = every[np.array(old.space.keys(every.X)) != old.space.keys(engine.baseline())[0]]
        schema, every = convert(every, old, fresh.schema.problem, fill)
        self._before, self._after = Table(old, rows), Table(schema, every[: len(rows)])
        self._fronts = fronts.front(self._before), fronts.front(self._after)
        queued = schema.space.canonical(every.X[len(rows) :])
        self._enqueued, self._moved = queued[schema.legal(queued)], self._moved_in()
        self._dropped = len(queued) - len(self._enqueued)

    def __str__(self) -> str:
        if not self.differences:
            return "Nothing has changed."
        schema, rows, was = self._after.schema, self._after.rows, self._before.schema
        live, ok = rows.status != CANCELLED, rows.status == OK
        illegal, before = live & ~schema.legal(rows.X), live & ~was.legal(self._before.rows.X)
        lines = [*self.differences, f"All {len(rows)} rows are kept."]
        counts = {
            "are now illegal, and stay off the front": illegal & ~before,
            "of them are pending. `run` starts none of those": illegal
            & ~before
            & (rows.status == PENDING),
            "are legal again": before & ~illegal,
            "that had failed now have their results": ok & (self._before.rows.status != OK),
        }
        for column, name in enumerate(schema.criteria.names):
            how = (
                "by its formula" if column in schema.criteria.computed else "(see `asktell reread`)"
            )
            counts[f"lack {name} {how}, and stay off the front"] = ok & np.isnan(rows.Y[:, column])
        lines += [f"{mask.sum()} {text}." for text, mask in counts.items() if mask.any()]
        for column, name in enumerate(was.space.names):
            if name not in schema.space.column and len(set(self._before.X[:, column])) > 1:
                lines.append(
                    f"The rows differ in {name}, which is kept as a further column, and all count "
                    "as legal. If it affects the results, fix it by low = high instead."
                )
        if self._dropped:
            lines.append(f"{self._dropped} enqueued designs are now illegal, and are dropped.")
        if len(self._moved):
            lines.append(f"{len(self._moved)} legal designs near the old front are tried next.")
        old, new = self._fronts
        same = len(np.intersect1d(old.ids, new.ids))
        lines.append(f"The front had {len(old)} designs, and has {len(new)}; {same} are on both.")
        return "\n".join(lines)

    def apply(self) -> None:
        """The caller makes the new algorithm the engine's."""
        engine, fresh, now = self._engine, self._fresh, time.time()
        revived = self._before.rows.status != self._after.rows.status
        changes = [Change(now, "revise", None, "; ".join(self.differences), *self._setups)]
        changes += corrections.row_changes(
            "revise", now, self._before[revived], self._after[revived]
        )
        engine.ledger.rewrite(self._after.rows, self._after.schema)
        engine.ledger.log(changes)
        engine.schema, nothing = self._after.schema, self._enqueued[:0]
        engine.queue = Queue(nothing, nothing)
        changed = self._before.problem.baseline != self._after.problem.baseline or not len(revived)
        baseline = fresh.baseline() if changed else nothing
        engine.requeue(np.vstack((baseline, self._enqueued, self._moved)))
        least = engine.counters.spent + engine.counters.pending
        if fresh.counters.budget != engine.counters.budget:
            engine.counters = replace(engine.counters, budget=max(fresh.counters.budget, least))
        engine.rebuild(fresh.state)

    def _moved_in(self) -> Floats:
        """With most of the front cut off, the search would otherwise start from poor designs."""
        schema, front = self._after.schema, self._fronts[0]
        X = self._after.rows.X[front.ids - 1]
        lost = ~schema.legal(X)
        if lost.sum() <= len(front) / 2:
            return X[:0]
        X = self._after.rows.X[fronts.front(front[lost], _MOVED_IN).ids - 1]
        X = schema.region.designs(schema.space.to_unit(X), np.random.default_rng(0))
        return np.unique(X[schema.legal(X)], axis=0)


def settings_for(engine: Engine, problem: Problem) -> dict[str, Any]:
    """The present settings, less those that followed from another number of objectives."""
    settings = engine.algorithm.settings
    if settings.get("divisions") and getattr(problem, "n_obj", 0) != engine.schema.problem.n_obj:
        del settings["population"]
    return settings


def _setup(engine: Engine) -> dict[str, Any]:
    setup = snapshot.described(engine)
    settings = {"algorithm": setup["algorithm"], "budget": engine.counters.budget}
    return {"problem": setup["problem"], "settings": settings | setup["settings"]}
