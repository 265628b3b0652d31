"""What a design's values rest on: governing cases, standard errors and the pass rate.

Standard errors and pass rates are withheld if there are fewer than 8 designs, or if a model's
leave-one-out R² is below 0.7 for other reasons than noise. Five replicates restore a design's
standard errors. A pass rate is also withheld if the design's copies contradict it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asktell._arrays import Bools, Ints
from asktell.analysis.binomial import exact_interval, passes_in_words, percent
from asktell.analysis.model_checks import needed_by_constraints, poor_models
from asktell.ledger import columns, fronts
from asktell.ledger.tables import Table, by_design, show, summary_of, unit_of
from asktell.problem.problem import Problem
from asktell.surrogates.smoothing import LEAST_DESIGNS

_ENOUGH_REPLICATES = 5
"""With so many replicates, a design's standard errors no longer need a good model."""
_CONTRADICTION = 0.99
"""Copies contradict the models if their interval of this confidence leaves out the models' rate."""
_RESOLUTION = 0.999
"""The highest rate that the models' samples resolve, unless a higher one is required."""


@dataclass(frozen=True)
class Assessment:
    """One design's evidence. `--json` prints these fields. What is not supported is left out."""

    id: int
    governing_cases: dict[str, str]
    """The worst case of each objective and constraint that differs between cases."""
    replicates: int
    standard_errors: dict[str, float]
    pass_rate: float | None
    copies: int
    copies_passed: int
    tolerance_shares: dict[str, float]
    """Each tolerance's share in the copies that fail, the largest first. Empty if none fails."""
    doubts: list[str]
    """Why a standard error or the pass rate is left out."""


class Evidence:
    """Assesses the designs of a table of simulations. It fits models, so make it once."""

    def __init__(self, history: Table) -> None:
        self._history, self._schema = history, history.schema
        self.designs = by_design(history)
        self._summary = summary_of(self.designs)

    @cached_property
    def governing(self) -> dict[str, Ints]:
        """For each objective and constraint that differs between cases, each design's worst."""
        across, criteria, M = self._schema.across, self._schema.criteria, self._summary.M
        worst, found = across.governing(M), {}
        for column in dict.fromkeys([*range(criteria.n_obj), *criteria.constrained]):
            values = M[:, across.applies[:, column], column]
            # -1 stands for a design that lacks a case, or has the same value in all.
            differs = np.isfinite(values).all(axis=1) & (values != values[:, :1]).any(axis=1)
            if differs.any():
                found[criteria.names[column]] = np.where(differs, worst[:, column], -1)
        return found

    @cached_property
    def has_doubtful_errors(self) -> Bools:
        """Which designs' standard errors rest on too few designs, or on poor models."""
        is_weak = self._schema.problem.noisy and bool(self._has_few_designs or self._poor)
        return np.asarray(is_weak & (self._summary.replicates < _ENOUGH_REPLICATES))

    @cached_property
    def has_doubtful_rate(self) -> Bools:
        """Which designs' pass rates lack a good model, or are contradicted by their copies."""
        unknown = np.isnan(self._summary.pass_rates[:, 0])
        return np.asarray(unknown | self._is_contradicted | bool(self._poor_constraints))

    def of(self, id_: int) -> Assessment:
        schema, summary = self._schema, self._summary
        row = int(np.searchsorted(self.designs.rows.ids, id_))
        cases = {n: schema.cases.names[c[row]] for n, c in self.governing.items() if c[row] >= 0}
        errors, doubts = self._errors(row) if schema.problem.noisy else ({}, [])
        rate, shares = None, {}
        if schema.deviations and self.has_doubtful_rate[row]:
            doubts.append(self._doubt_of_rate(row))
        elif schema.deviations:
            rate = float(summary.pass_rates[row, 1])
            names, values = schema.deviations.tolerances, summary.tolerance_shares[row].tolist()
            pairs = sorted(zip(names, values, strict=True), key=lambda pair: -pair[1])
            shares = dict(pairs) if any(values) else {}
        count, passed = summary.copies[row].tolist()
        replicates = int(summary.replicates[row])
        return Assessment(id_, cases, replicates, errors, rate, count, passed, shares, doubts)

    @cached_property
    def _poor(self) -> dict[int, float]:
        return poor_models(self._history)

    @cached_property
    def _poor_constraints(self) -> dict[int, float]:
        needed = needed_by_constraints(self._schema)
        return {column: score for column, score in self._poor.items() if column in needed}

    @cached_property
    def _has_few_designs(self) -> bool:
        return len(fronts.evaluated_designs(self.designs)) < LEAST_DESIGNS

    @cached_property
    def _is_contradicted(self) -> Bools:
        found = np.zeros(len(self.designs), dtype=bool)
        for row in np.flatnonzero(self._summary.copies[:, 0]):
            count, passed = self._summary.copies[row].tolist()
            low, high = exact_interval(passed, count, _CONTRADICTION)
            rate = self._summary.pass_rates[row, 0]
            found[row] = rate < low or rate > high
        return found

    def _errors(self, row: int) -> tuple[dict[str, float], list[str]]:
        named = columns.standard_errors(self._summary[[row]], self._schema)
        known = {name: error for name, [error] in named.items() if error is not None}
        if self.has_doubtful_errors[row]:
            why = (
                f"a model needs {LEAST_DESIGNS} designs"
                if self._has_few_designs
                else self._poor_in_words(self._poor)
            )
            few = f"this design has fewer than {_ENOUGH_REPLICATES} replicates"
            return {}, [f"There are no standard errors: {why}, and {few}."]
        if len(known) < len(named):
            return known, ["Some standard errors are missing: nothing shows the noise yet."]
        return known, []

    def _doubt_of_rate(self, row: int) -> str:
        modelled, deviations = self._summary.pass_rates[row, 0], self._schema.deviations
        if self._is_contradicted[row]:
            why = f"its copies contradict the models, which give {percent(modelled)}"
        elif not np.isnan(modelled):
            why = self._poor_in_words(self._poor_constraints)
        elif (is_still := np.ptp(self._history.X[:, deviations.columns], axis=0) == 0).any():
            names = np.array(list(deviations.tolerances))[is_still].tolist()
            why = f"no simulation has varied {', '.join(map(show, names))}"
        else:
            why = "there are too few results for a model"
        return f"There is no estimate of the pass rate: {why}."

    def _poor_in_words(self, poor: Mapping[int, float]) -> str:
        column, criteria = min(poor, key=poor.__getitem__), self._schema.criteria
        name = criteria.names[column]
        name = "a formula's part" if name in criteria.formulas.hidden else show(name)
        return f"the model of {name} fits poorly (cross-validated R² {poor[column]:.2f})"


def with_error(name: str, value: Any, error: float | None, problem: Problem) -> str:
    """A value with its standard error, if it has one, and its unit."""
    bar = "" if error is None else f" ± {show(float(f'{error:.2g}'))}"
    return f"{show(value)}{bar} {show(unit_of(name, problem))}".strip()


def rate_in_words(rate: float, problem: Problem) -> str:
    highest = max(_RESOLUTION, problem.min_pass_rate or 0)
    return f"above {percent(highest)}" if rate > highest else f"about {percent(rate)}"


def describe(found: Assessment, designs: Table) -> list[str]:
    """An assessment as lines: the objectives and constraints, then `qualifications`."""
    criteria, problem = designs.schema.criteria, designs.problem
    Y, lines = designs.rows.Y[np.searchsorted(designs.rows.ids, found.id)], []
    for column in dict.fromkeys([*range(criteria.n_obj), *criteria.constrained]):
        name = criteria.names[column]
        error, case = found.standard_errors.get(name), found.governing_cases.get(name)
        if column < criteria.n_obj or column not in criteria.beforehand or case:
            text = with_error(name, float(Y[column]), error, problem)
            lines.append(f"{show(name)} = {text}{f', governed by {show(case)}' if case else ''}")
    return [*lines, *qualifications(found, problem)]


def qualifications(found: Assessment, problem: Problem) -> Iterator[str]:
    """Sentences on a design's replicates, its pass rate, its copies, and any doubts."""
    if found.standard_errors:
        yield f"± is the standard error of an estimated mean. Replicates: {found.replicates:,}."
    if found.pass_rate is not None:
        required = f" ({percent(least)} is required)" if (least := problem.min_pass_rate) else ""
        yield f"Estimated pass rate: {rate_in_words(found.pass_rate, problem)}{required}."
    if found.copies:
        yield f"{passes_in_words(found.copies_passed, found.copies)}."
    for name, share in list(found.tolerance_shares.items())[:1]:
        yield f"The tolerance on {show(name)} costs the most: {share:.0%} of the failing copies."
    yield from found.doubts
    if found.doubts:
        yield f"`asktell confirm FILE {found.id}` simulates this design again, to measure that."


def about_the_pick(history: Table, pick: Mapping[str, Any]) -> list[str]:
    """A heading and indented lines on the pick, from the fields of its `Assessment`."""
    lines = describe(Assessment(**pick), by_design(history))
    return [f"The pick, id {pick['id']}:", *(f"  {line}" for line in lines)]
