"""MOEA/D (Zhang and Li 2007) and MOEA/D-DE (Li and Zhang 2009)."""

from functools import partial

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.decomposition import (
    DecompositionOptimizer,
    choose_parents,
    replace_members,
    update_bounds,
)
from asktell.algorithms.references import ArchiveState, normalized, with_lattice
from asktell.engine.state import Solutions, State
from asktell.errors import InputError, brief, suggest
from asktell.operators.distances import scaled
from asktell.operators.scalarizing import DEFAULT_PARAMETERS, scalarize
from asktell.operators.variation import breed, redraw


class MOEADDE(DecompositionOptimizer[ArchiveState]):
    """MOEA/D-DE: solves a weighted subproblem for each reference point, by differential evolution.

    Args:
        scalarizing: One of ws, tch, pbi, a-tch, m-tch, r-tch, lp, msf and p-tch.
        parameter: The function's theta (pbi), rho (a-tch), p (lp, p-tch) or beta (msf). None is
            its usual one.
        normalize: False leaves the objectives in their own units, as the papers do.
    """

    name = "moead-de"

    scalarizing: str = "tch"
    parameter: float | None = None
    normalize: bool = True

    def start(self, blank: State) -> ArchiveState:
        fields = with_lattice(blank, self.lattice_size(self.population_size))
        return ArchiveState(**fields, archive=blank.population)

    def step(self, state: ArchiveState, offspring: Solutions, rng: Rng) -> ArchiveState:
        started, state = len(state.population) > 0, update_bounds(state, offspring)
        if not started:
            return state
        scale = normalized if self.normalize else _shifted
        default = DEFAULT_PARAMETERS[self.scalarizing]
        value = partial(
            scalarize,
            self.scalarizing,
            nadir=scale(state, state.nadir[None])[0],
            parameter=default if self.parameter is None else self.parameter,
        )
        assigned = self.homes(state, offspring.ids)
        return replace_members(state, offspring, assigned, scale, value, self.replacements, rng)

    def check_settings(self) -> None:
        super().check_settings()
        if not isinstance(self.scalarizing, str) or self.scalarizing not in DEFAULT_PARAMETERS:
            hint = suggest(self.scalarizing, DEFAULT_PARAMETERS)
            raise InputError(f"scalarizing {brief(self.scalarizing)} is unknown. {hint}")
        if self.parameter is not None:
            least = 1 if self.scalarizing in ("lp", "p-tch") else 0
            self.parameter = checks.real("parameter", self.parameter, least, 1e6)
        self.normalize = checks.flag("normalize", self.normalize)


class MOEAD(MOEADDE):
    """MOEA/D: solves a weighted subproblem for each reference point, by crossover and mutation."""

    name = "moead"

    scalarizing: str = "m-tch"

    def propose(self, state: ArchiveState, ids: Ints, rng: Rng) -> Floats:
        _, A, B = choose_parents(state.population, self.homes(state, ids), rng)
        offspring = breed(np.vstack((A, B)), len(A), self.context.genes, rng)
        return redraw(offspring, self.redraw or 0.0, rng)


def _shifted(state: ArchiveState, F: Floats) -> Floats:
    return scaled(F, state.ideal, np.ones_like(state.ideal))
