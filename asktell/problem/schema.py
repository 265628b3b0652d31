"""A problem, together with the objects that interpret its designs and results."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from asktell._arrays import Bools, Floats
from asktell.problem.across_cases import AcrossCases
from asktell.problem.deviations import Deviations
from asktell.problem.problem import Problem, interpret
from asktell.problem.variables import Label


class Schema:
    def __init__(self, problem: Problem, former: Mapping[str, Sequence[Label]] | None = None):
        """`former` has the labels that rows have but that are no longer choices.

        It is None until the problem is first revised. Until then every row fits it.
        """
        self.problem, self.former = problem, former
        self.space, self.criteria, self.region = interpret(problem, former or {})
        self.cases, self.deviations = self.criteria.formulas.cases, Deviations(self.space)
        self.fidelities = self.cases.fidelities
        self.across = AcrossCases(self.criteria, self.space)
        self.is_uncertain = problem.noisy or bool(self.deviations)
        """Whether designs have estimates: of their means, or of their pass rates."""
        self.is_grouped = self.is_uncertain or bool(self.cases.known)
        """Whether a design may need several rows."""
        self.labels = {sets.column: sets for sets in (self.cases, self.fidelities) if sets}
        """The cases and the fidelities, if there are any, by the column that names a row's."""
        own = {"design": self.is_grouped, "seed": problem.noisy, "copy": self.deviations}
        self.given = {*self.cases.known, *(name for name in own if own[name])} - {
            *self.criteria.names,
            *self.space.names,
        }
        """The columns of a row, besides its variables, that are known before it is simulated."""
        self.sizes = {
            "n_var": problem.n_var,
            "n_free": self.space.n_free,
            "n_obj": problem.n_obj,
            "n_con": problem.n_con,
            "4": 4,
            "n_results": len(self.criteria.names),
        }
        """The lengths of the axes that the arrays in records name."""
        self._warned: set[str] = set()

    def warn_once(self, subject: str, message: str) -> None:
        """Log a warning, unless this process has already logged one on that subject."""
        if subject not in self._warned:
            self._warned.add(subject)
            logging.getLogger("asktell").warning("%s", message)

    def inside(self, X: Floats) -> Bools:
        """Which rows' designs are within the bounds, on the steps and among the choices."""
        if self.former is None:
            return np.ones(len(X), dtype=bool)
        return np.asarray(self.space.inside(self.space.canonical(X)).all(axis=1))

    def legal(self, X: Floats) -> Bools:
        """Which designs are `inside`, and meet the rules."""
        return self.inside(X) & self.region.rules.allow(self.space.canonical(X))

    def keys(self, X: Floats) -> tuple[list[int], list[int]]:
        """The two keys of each row. A design that is outside is near no other."""
        own = self.space.keys(X)
        return own, np.where(self.inside(X), self.space.near_keys(X), own).tolist()

    def objections(self, X: Floats, lacking: Bools) -> dict[int, str]:
        """For each row that is illegal, or is `lacking` a column of `Y`, why it does not count."""
        found: dict[int, str] = {}
        if self.former is None and not self.region.rules:
            return found
        X = self.space.canonical(X)
        lacking, outside = lacking.copy(), ~self.space.inside(X)
        told = np.isin(range(lacking.shape[1]), self.criteria.told_columns)
        lacking &= told | ~(lacking & told).any(axis=1, keepdims=True)  # the cause, not its effects
        for row in np.flatnonzero(lacking.any(axis=1)).tolist():
            found[row] = f"lacks {self.criteria.names[lacking[row].argmax()]}"
        met = self.region.rules.met(X)
        for row in np.flatnonzero(~met.all(axis=1)).tolist():
            found[row] = f"illegal: it breaks the rule {self.region.stated(met[row].argmin())}"
        for row in np.flatnonzero(outside.any(axis=1)).tolist():
            found[row] = (
                f"illegal: its {self.space.names[outside[row].argmax()]} is not allowed now"
            )
        return found
