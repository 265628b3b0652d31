"""The `trust-region` optimizer: local searches on models of the results, one after another."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.assisted.evolution import evolve
from asktell.algorithms.assisted.responses import Responses
from asktell.algorithms.assisted.search import HANDOVER, Assisted, AssistedState
from asktell.algorithms.assisted.training_set import with_outside, with_results
from asktell.algorithms.trust_region.batch import local_designs, starting_designs
from asktell.algorithms.trust_region.geometry import spanning_designs
from asktell.algorithms.trust_region.region import (
    Region,
    advance,
    after_failures,
    empty_region,
    is_valid_region,
)
from asktell.engine.optimizer import Optimizer
from asktell.engine.state import Solutions, State
from asktell.operators.threads import one_thread
from asktell.problem.schema import Schema
from asktell.problem.structure import is_least_squares

_FIRST_MOVE = 0.1  # the share of its range by which each variable moves in the first designs
_FIRST_EXPLORATION = 8  # results after the first sample, before the first local search
_EXPLORATION = 24  # results between two local searches
_RETUNING = 8  # simulations between two tunings of the global models during a local search
_MIN_POPULATION = 4  # the least that any algorithm has


@dataclass(frozen=True, eq=False)
class TrustRegionState(AssistedState):
    region: Region


class TrustRegion(Assisted):
    """Refines one design at a time within a trust region, and restarts elsewhere on convergence.

    For least squares it models the residuals, and starts from one design more than there are
    variables. For another lone objective, `assisted` searches the whole space before and between
    the local searches. With several objectives, or after 2,000 simulations, it is `assisted`.

    Args:
        population: The size of the first generation. For least squares, None is one more than
            there are variables, and otherwise it is as in `assisted`.
        batch_size: The candidates in each later generation. With None it is 1 during a local
            search, and otherwise as in `assisted`. `ask(n)` serves further workers.
    """

    name = "trust-region"

    batch_size: int | None = None

    schedule = Optimizer.schedule

    def start(self, blank: State) -> TrustRegionState:
        region = empty_region(blank.population, self.problem.n_con, self.context.genes)
        return TrustRegionState(**vars(super().start(blank)), region=region)

    def first_sample(self, count: int, rng: Rng) -> Floats:
        """For least squares: the first design given, or the centre, and a move in each variable."""
        context = self.context
        if not self._is_least_squares or len(context.failed):
            return super().first_sample(count, rng)
        tried, n_free = context.pending, len(context.genes.levels)
        U = tried[:0]
        if not len(tried):
            U = tried = context.nearest_legal(np.full((1, n_free), 0.5), rng)
        moves = min(count - len(U), n_free + 1 - len(tried))
        U = np.vstack((U, spanning_designs(tried[0], _FIRST_MOVE, tried, moves, context, rng)[0]))
        return np.vstack((U, super().first_sample(count - len(U), rng)))

    @one_thread()
    def propose(self, state: AssistedState, ids: Ints, rng: Rng) -> Floats:
        """Local designs first. The rest start new searches, or are those of `assisted`."""
        if self._is_global(state):
            return super().propose(state, ids, rng)
        context, data, region = self.context, state.evidence, _region(state)
        responses = Responses(context)
        if region.unjudged or (len(region.centre) and not len(region.planned)):
            region = advance(region, data, responses, rng)  # the last step had only failures
        U = local_designs(region, data, len(ids), responses, rng)
        if len(U) < len(ids) and not self._is_least_squares:
            return np.vstack((U, super().propose(state, ids[len(U) :], rng)))
        tried = np.vstack((data.known.U, data.failed, context.pending, U))
        best = state.population.U[0]
        return np.vstack((U, starting_designs(best, tried, len(ids) - len(U), context, rng)))

    @one_thread()
    def step(self, state: AssistedState, offspring: Solutions, rng: Rng) -> AssistedState:
        context, region = self.context, _region(state)
        is_due = context.spent // _RETUNING > state.spent // _RETUNING
        retune = is_due and not self._is_least_squares
        if self._is_global(state) or context.spent >= HANDOVER or retune:
            state = super().step(state, offspring, rng)
        else:
            data = with_results(state.evidence, offspring, context.G(offspring.ids), context.genes)
            if not len(state.population):
                data = with_outside(data, *context.outside)
            state = evolve(state, offspring, self.population_size)
            state = replace(state, evidence=data, spent=max(state.spent, context.spent))
        region = replace(region, unjudged=region.unjudged + len(offspring))
        if not context.backlog and not self._is_global(_with_region(state, region)):
            region = advance(region, state.evidence, Responses(context), rng)
        return _with_region(state, region)

    def note_failures(self, state: AssistedState, U: Floats) -> AssistedState:
        return _with_region(super().note_failures(state, U), after_failures(_region(state), U))

    def results_needed(self) -> int:
        return 1 if self._is_least_squares else super().results_needed()

    def generation_size(self, state: AssistedState) -> int:
        if self._is_global(state):
            return super().generation_size(state)
        if len(state.population):
            return self.batch_size or 1
        if self.population_size == _MIN_POPULATION:
            return min(len(self.context.genes.levels) + 1, _MIN_POPULATION)
        return self.population_size

    def default_population(self) -> int:
        if self._is_least_squares:
            return max(len(self.context.genes.levels) + 1, _MIN_POPULATION)
        return super().default_population()

    def check_settings(self) -> None:
        super().check_settings()
        schema = Schema(self.problem)
        self._is_least_squares = is_least_squares(schema) and schema.space.n_free > 0

    def check_state(self, state: AssistedState) -> bool:
        return super().check_state(state) and is_valid_region(_region(state), self.context.genes)

    def _is_global(self, state: AssistedState) -> bool:
        """Whether the next generation is that of `assisted`."""
        region = _region(state)
        if self.problem.n_obj > 1 or state.spent >= HANDOVER or not region.minima.shape[1]:
            return True
        if len(region.centre) or self._is_least_squares:
            return False
        first = self.population_size + _FIRST_EXPLORATION
        return region.unjudged < (_EXPLORATION if len(region.minima) else first)


def _region(state: AssistedState) -> Region:
    return cast(TrustRegionState, state).region


def _with_region(state: AssistedState, region: Region) -> TrustRegionState:
    return replace(cast(TrustRegionState, state), region=region)
