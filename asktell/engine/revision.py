"""Revising a run: another problem, algorithm or simulator set-up for the same rows."""

import time
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from asktell._arrays import Bools, Floats, Ints
from asktell.engine import snapshot
from asktell.engine.counters import Queue
from asktell.engine.follow_ups import MISSING, best_to_complete, entries
from asktell.engine.machine import Engine
from asktell.errors import InputError, brief
from asktell.ledger import fronts, provenance
from asktell.ledger.conversion import Conversion
from asktell.ledger.details import Details
from asktell.ledger.log import Change
from asktell.ledger.rows import CANCELLED, OK, PENDING, Rows, coarseness, expected, superseded
from asktell.ledger.setups import Setup, definitions
from asktell.ledger.tables import Table, at_last_fidelity, plain_designs, row_changes
from asktell.problem.differences import changed_keys, differences
from asktell.problem.problem import Problem
from asktell.problem.variables import elements, from_description

_MOVED_IN = 8
"""The number of the front's designs that, once illegal, are tried at the nearest legal place."""
_REDONE_INFEASIBLE = 4
"""The number of designs that `redo` simulates again if none was feasible."""


class Request(NamedTuple):
    """The arguments of `revise` that concern the rows."""

    fill: Any = None
    rename: Any = None
    old_results: Any = None
    setup: Setup | None = None
    """The simulator's present set-up. None is the one that the run last saw."""


class Revision:
    """A planned change. Make it and apply it inside one transaction of the engine."""

    def __init__(self, engine: Engine, fresh: Engine, request: Request) -> None:
        """`fresh` is the engine of a new optimizer, with the new problem and settings."""
        if request.old_results not in (None, "keep", "redo"):
            given = brief(request.old_results)
            raise InputError(f'old_results must be "keep" or "redo", not {given}.')
        self._engine, self._fresh, self._request = engine, fresh, request
        old, problem = engine.schema, fresh.schema.problem
        fresh.check()

        # The user's queue is converted with the rows, as if it were handed out.
        rows, queued = engine.ledger.select(), engine.queue.enqueued
        every = Rows.blank(1, np.vstack((rows.X, queued)), rows.Y.shape[1])
        every[: len(rows)] = rows
        every.details[len(rows) :] = Details(
            fresh.schema.cases.each[0], fidelity=fresh.schema.fidelities.last
        )
        if not len(rows) and old.problem.baseline:
            every = every[np.array(old.space.keys(every.X)) != old.space.keys(engine.baseline())[0]]
        log = engine.ledger.changes([])
        earlier = (one.before.get("problem", {}).get("variables", {}) for one in log)
        once = {
            n
            for part in earlier
            for name, one in part.items()
            for n in elements(name, from_description(one))
        }
        conversion = Conversion(every, old, problem, request.fill, request.rename, once)
        schema, self._rename, self._notes = conversion.schema, conversion.rename, conversion.notes
        queued = schema.space.canonical(conversion.rows.X[len(rows) :])
        self._enqueued = queued[schema.legal(queued)]
        if dropped := len(queued) - len(self._enqueued):
            self._notes.append(f"{dropped} enqueued designs are now illegal, and are dropped.")

        self._described = [_described(one) for one in (engine, fresh)]
        self.differences = differences(old.problem, problem, self._rename)
        """A line for each thing that changes. Without any, there is nothing to apply."""
        self.differences += changed_keys("optimizer", *(d["settings"] for d in self._described))
        self._before, self._after = Table(old, rows), Table(schema, conversion.rows[: len(rows)])
        self._setup = request.setup or provenance.latest_setup(rows, engine.ledger)
        self._redone = self._enqueued[:0]
        if self._setup and request.setup is None:
            self._setup = self._setup.renamed(self._rename).with_formulas(definitions(problem))
        self._compare_setups(self._setup)
        if self._demoted().any():
            best = self._after.rows.X[_best_designs(self._before).ids - 1]
            best = best[schema.legal(best)][: max(engine.unspent // 2, 1)]
            self._redone = np.vstack((self._redone, best))
            self._notes.append(
                f"{self._demoted().sum()} rows are no longer at the last fidelity, and leave the "
                f"front. The best {len(best)} designs are simulated again first."
            )
        self._fronts = fronts.front(self._before), fronts.front(self._after)
        self._moved = self._moved_in()

    def __str__(self) -> str:
        mix = provenance.mix_warning(self._after.rows)
        if not self.differences:
            return "\n".join(filter(None, ["Nothing has changed.", mix]))
        lines = [*self.differences, f"All {len(self._after)} rows are kept.", *self._effects()]
        lines += self._notes
        if len(self._moved):
            lines.append(f"{len(self._moved)} legal designs near the old front are tried next.")
        old, new = self._fronts
        same = len(np.intersect1d(old.ids, new.ids))
        lines.append(
            f"The front had {len(old)} design{'s' * (len(old) != 1)}, and has {len(new)}; "
            f"{same} {'is' if same == 1 else 'are'} on both."
        )
        return "\n".join(filter(None, [*lines, mix]))

    def apply(self) -> None:
        """Store the change. The caller then gives the engine its new algorithm."""
        engine, fresh, now = self._engine, self._fresh, time.time()
        before, after = self._described
        after = after | ({"rename": self._rename} if self._rename else {})
        changes = [Change(now, "revise", None, "; ".join(self.differences), before, after)]
        judged = self._before.rows.status != self._after.rows.status
        changes += row_changes("revise", now, self._before[judged], self._after[judged])
        if self._setup and any(details.outdated for details in self._after.rows.details):
            changes += setup_changes(self._before.rows, self._after.rows, self._setup)
        engine.ledger.rewrite(self._after.rows, self._after.schema)
        engine.ledger.log(changes)
        started, repeats = self._follow_ups()
        engine.schema, nothing = self._after.schema, self._enqueued[:0]
        engine.queue = Queue(nothing, nothing, repeats)
        is_new = self._before.problem.baseline != self._after.problem.baseline or not len(judged)
        baseline = fresh.baseline() if is_new or len(self._redone) else nothing
        engine.requeue(np.vstack((started, self._redone, baseline, self._enqueued, self._moved)))
        least = engine.counters.least_budget
        if fresh.counters.budget != engine.counters.budget:
            engine.counters = replace(engine.counters, budget=max(fresh.counters.budget, least))
        if engine.schema.cases.names != self._before.schema.cases.names and engine.schema.cases:
            designs = plain_designs(at_last_fidelity(self._after))
            engine.follow_up(best_to_complete(designs, engine.unspent))
        engine.rebuild(fresh.state)

    def _follow_ups(self) -> tuple[Floats, Ints]:
        """The designs that are under way, and the queued repeats that still fit the problem."""
        old, new, queued = self._before.schema, self._after.schema, self._engine.queue.follow_ups
        rows, design = self._after.rows, self._after.design_ids
        if not new.is_grouped:
            return rows.X[:0], entries([])
        is_pending = (rows.status == PENDING) & (coarseness(rows, new) == 0)
        started = [*queued[(queued[:, 2:] == (MISSING, 0)).all(axis=1), 0], *rows.ids[is_pending]]
        repeats = queued[(queued[:, 2] != MISSING) & new.legal(rows.X[queued[:, 0] - 1])]
        repeats[:, 0] = design[repeats[:, 0] - 1]
        fits = (
            old.cases.names == new.cases.names
            and not self._demoted().any()
            and old.deviations.tolerances == new.deviations.tolerances
        )
        X = rows.X[np.array(started if new.cases else [], dtype=np.int64) - 1]
        return X, repeats if fits else repeats[:0]

    def _demoted(self) -> Bools:
        """The rows whose fidelity was the last one, and no longer is."""
        before, after = (coarseness(t.rows, t.schema) for t in (self._before, self._after))
        return np.asarray((before == 0) & (after > 0))

    def _compare_setups(self, present: Setup | None) -> None:
        """Mark the rows of other set-ups, and apply the user's decision about them."""
        schema, decision = self._after.schema, self._request.old_results
        rows = (
            provenance.compared_with(present, self._after.rows, schema)
            if present
            else self._after.rows
        )
        self._after = Table(schema, rows.copy())
        if decision is None:
            if present and setup_changes(self._before.rows, rows, present):
                parts = provenance.changed_parts(rows) or "an earlier set-up is back"
                self.differences.append(f"[simulator] changed: {parts}")
            return
        best, old = _best_designs(self._after), provenance.undecided(rows)
        for row, details in enumerate(rows.details):
            if decision == "redo" or not details.outdated:
                rows.details[row] = replace(details, superseded=bool(details.outdated))
            elif not details.superseded:
                rows.details[row] = replace(details, accepted=present, outdated=())
        if restored := (superseded(self._after.rows) & ~superseded(rows)).sum():
            self.differences.append(f"{restored} superseded rows count again: their set-up is back")
        if (rows.details != self._after.rows.details).sum() > restored:
            fate = "count as before" if decision == "keep" else "leave the front"
            parts = provenance.changed_parts(old) or "the simulator"
            self.differences.append(
                f"{decision}: {len(old)} results from before the change in {parts} {fate}"
            )
        self._after = Table(schema, rows)
        if decision == "redo" and len(old):
            self._redone = best.X[~np.isin(best.ids, fronts.evaluated_designs(self._after).ids)]
            more = "" if self._engine.unspent else ", once the budget is raised"
            self._notes.append(
                f"The best {len(self._redone)} of them are simulated again first{more}."
            )

    def _effects(self) -> list[str]:
        """Sentences on the rows that are affected."""
        schema, rows, was = self._after.schema, self._after.rows, self._before.schema
        live, ok, was_ok = (
            rows.status != CANCELLED,
            rows.status == OK,
            self._before.rows.status == OK,
        )
        illegal, before = live & ~schema.legal(rows.X), live & ~was.legal(self._before.rows.X)
        newly = illegal & ~before
        counts = {
            "are now illegal, and stay off the front": newly,
            "of them are pending. `run` starts none of those": newly & (rows.status == PENDING),
            "are legal again": before & ~illegal,
            "that had failed now have their results": ok & ~was_ok,
            "have a status that is not among ok_statuses, and are now failures": was_ok & ~ok,
        }
        gaps = ok[:, None] & np.isnan(rows.Y) & expected(rows, schema)
        for column, name in enumerate(schema.criteria.names):
            how = (
                "by its formula" if column in schema.criteria.computed else "(see `asktell reread`)"
            )
            counts[f"lack {name} {how}, and stay off the front"] = gaps[:, column]
        lines = [f"{mask.sum()} {text}." for text, mask in counts.items() if mask.any()]
        for case in schema.cases.names if len(rows) else ():
            if not any(details.case == case for details in rows.details):
                lines.append(
                    f"The designs so far lack the case {case}. The best are completed first."
                )
        for column, name in enumerate(was.space.names):
            is_renamed = {name, name.partition("[")[0]} & self._rename.keys()
            is_removed = not is_renamed and name not in schema.space.column
            if is_removed and len(set(self._before.X[:, column])) > 1:
                lines.append(
                    f"The rows differ in {name}, which is kept as a further column, and all count "
                    "as legal. If it affects the results, fix it by low = high instead."
                )
        for name, unit in was.problem.units.items() if len(rows) else ():
            if (new := schema.problem.units.get(self._rename.get(name, name))) not in (None, unit):
                lines.append(
                    f"Warning: nothing is converted. The recorded values of {name} were in {unit}, "
                    f"and are now shown unchanged as {new}."
                )
        return lines

    def _moved_in(self) -> Floats:
        """Legal designs near the old front, if most of that has become illegal."""
        schema, front = self._after.schema, self._fronts[0]
        X = self._after.rows.X[front.ids - 1]
        lost = ~schema.legal(X)
        if lost.sum() <= len(front) / 2:
            return X[:0]
        X = self._after.rows.X[fronts.front(front[lost], _MOVED_IN).ids - 1]
        X = schema.region.designs(schema.space.to_unit(X), np.random.default_rng(0))
        return np.unique(X[schema.legal(X)], axis=0)


def setup_changes(before: Rows, after: Rows, present: Setup) -> list[Change]:
    """The log's entry for a new set-up, if it changes which results are outdated, or in what."""
    pairs = zip(before.details, after.details, strict=True)
    changed = np.array([old.outdated != new.outdated for old, new in pairs], dtype=bool)
    if not len(rows := after[changed & (after.status == OK)]):
        return []
    parts, earlier = provenance.changed_parts(rows), rows.details[-1].setup or present
    summary = f"the simulator has changed in: {parts}" if parts else "an earlier set-up is back"
    return [Change(time.time(), "setup", None, summary, asdict(earlier), asdict(present))]


def settings_for(engine: Engine, problem: Problem) -> dict[str, Any]:
    """The present settings, without those that followed from another number of objectives."""
    settings = engine.algorithm.settings
    if settings.get("divisions") and getattr(problem, "n_obj", 0) != engine.schema.problem.n_obj:
        del settings["population"]
    return settings


def _best_designs(table: Table) -> Table:
    """The front, ordered so that its first few cover it; or else the nearest to feasible."""
    if not len(front := fronts.front(table)):
        nearest = fronts.least_violating(table, _REDONE_INFEASIBLE)
        return nearest[table.schema.legal(nearest.X)]
    sizes = [2**power for power in range(1, min(len(front).bit_length(), 8))]
    ids = np.concatenate([*(fronts.front(front, size).ids for size in sizes), front.ids])
    return front[np.searchsorted(front.ids, list(dict.fromkeys(ids.tolist())))]


def _described(engine: Engine) -> dict[str, Any]:
    described = snapshot.described(engine)
    settings = {"algorithm": described["algorithm"], "budget": engine.counters.budget}
    return {"problem": described["problem"], "settings": settings | described["settings"]}
