"""The optimizer: AR-MOEA whose children are mostly found by searching models of the simulator."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.adaptation import best_of
from asktell.algorithms.ar_moea import ARMOEA
from asktell.algorithms.assisted.choosing import greatest_gains
from asktell.algorithms.assisted.models import Evidence, Models, inputs, no_evidence
from asktell.algorithms.indicator import IndicatorState
from asktell.core import checks
from asktell.core.ledger import PENDING
from asktell.core.optimizer import Optimizer
from asktell.core.state import Solutions, State
from asktell.operators.distances import squared_distances, to_unit_box
from asktell.operators.sorting import ranks
from asktell.operators.spread import farthest_points, fill_up
from asktell.operators.threads import one_thread
from asktell.operators.variation import nudge, snap

_MEMORY, _FAILURES, _PENDING = 360, 140, 256
"""The most results, failures and pending designs that are taken into account."""
_INNER_SIZE, _INNER_GENERATIONS = 100, 32
_TUNING = 8
"""Evaluations of a model's likelihood in each step. Tuning goes on from step to step."""
_FAR_SHARE, _REACH = 1 / 16, 0.1
_ERRORS, _SHARES_OF_CHILDREN = (0.08, 0.16), (1 / 16, 0.8)
"""The share of children in a batch rises between these errors of the models."""
_NUDGED_SHARE, _TOURNAMENT = 0.7, 16


@dataclass(frozen=True, eq=False)
class AssistedState(IndicatorState):
    evidence: Evidence
    error: float
    """By what share of the front's range the models miss good results that they have not seen."""


class Assisted(Optimizer[AssistedState]):
    """Fits models to the results, searches them, and hands out small, promising batches.

    The first generation is a Latin hypercube of `population` designs.
    """

    name = "assisted"

    batch_size: int = 8
    """The candidates in each later generation."""

    def start(self, blank: State) -> AssistedState:
        self._evolution = ARMOEA(self.problem, budget=1, population=self.population_size, seed=0)
        self._inner = ARMOEA(self.problem, budget=1, population=_INNER_SIZE, seed=0)
        evidence = no_evidence(blank.population, self.problem.n_con, self._genes)
        return AssistedState(**vars(self._evolution.state), evidence=evidence, error=1.0)

    @one_thread()
    def step(self, state: AssistedState, offspring: Solutions, rng: Rng) -> AssistedState:
        another_follows = len(self._books.buffer) >= self._generation_size(state) + self.batch_size
        evidence = self._remember(state.evidence, offspring)
        evolved = cast(AssistedState, self._evolution.step(state, offspring, rng))
        state = replace(evolved, evidence=evidence)
        if another_follows:
            return state
        models = Models(evidence, self._genes, self._schema.criteria)
        untuned = np.array_equal(evidence.thetas[0], evidence.thetas[-2])
        thetas = models.tuned(state.generation, _TUNING * (4 if untuned else 1))
        return replace(state, evidence=replace(evidence, thetas=thetas), error=models.error())

    @one_thread()
    def propose(self, state: AssistedState, ids: Ints, rng: Rng) -> Floats:
        """The models' best bets, children of the best results, and now and then a far-off design.

        The worse the models predict, the more of the batch is children.
        """
        evidence, count = state.evidence, len(ids)
        models = Models(evidence, self._genes, self._schema.criteria)
        underway = models.predict(self._underway())
        tried = np.vstack((evidence.known.U, evidence.failed, underway.U))
        lots = (rng.random() + np.arange(count)) / count
        distrust = np.interp(state.error, _ERRORS, _SHARES_OF_CHILDREN)
        far, bets = int(np.sum(lots < _FAR_SHARE)), int(np.sum(lots >= _FAR_SHARE + distrust))

        chosen = self._bets(models, evidence.known, underway, tried, bets, rng)
        chosen = np.vstack((chosen, self._children(state, models, count - far - len(chosen), rng)))
        return np.vstack((chosen, self._far_off(models, np.vstack((tried, chosen)), far, rng)))

    def _bets(
        self,
        models: Models,
        known: Solutions,
        underway: Solutions,
        tried: Floats,
        count: int,
        rng: Rng,
    ) -> Floats:
        """Run AR-MOEA on the models, and take what adds most to the known and pending results."""
        # Beyond the range of the known designs, a lone one apart, a model is only guessing.
        low, high = np.sort(known.U, axis=0)[[1, -2]] + np.array([[-_REACH], [_REACH]])
        ordered = ~self._genes.unordered & ((self._genes.levels == 0) | (self._genes.levels > 20))

        def predict(U: Floats) -> Solutions:
            return models.predict(snap(np.where(ordered, U.clip(low, high), U), self._genes))

        # Leaders with a variable drawn anew reach parts of a front that small steps cannot.
        drawn = rng.random((3 * _INNER_SIZE, known.U.shape[1]))
        leaders = rng.choice(best_of(known).U, 2 * _INNER_SIZE)
        kept = rng.random(leaders.shape) * known.U.shape[1] > 1.5
        drawn[_INNER_SIZE:][kept] = leaders[kept]
        state = self._inner.step(self._inner.state, predict(np.vstack((known.U, drawn))), rng)
        pool = state.population
        for _ in range(_INNER_GENERATIONS):
            offspring = predict(self._inner.propose(state, np.arange(_INNER_SIZE), rng))
            state, pool = self._inner.step(state, offspring, rng), pool + offspring
        pool = pool[squared_distances(pool.U, tried).min(axis=1) > 1e-13]
        if not len(pool):
            return pool.U
        # What the models wrongly promise for a known design is not worth trying for again.
        held = replace(known, F=models.scale(known.F)) + models.predict(known.U) + underway
        best = best_of(pool)
        return best.U[greatest_gains(best.F, held.F[held.violation == 0], count)]

    def _children(self, state: AssistedState, models: Models, count: int, rng: Rng) -> Floats:
        """Some are the best predicted of a larger litter of AR-MOEA's.

        The others rely on the models for feasibility alone. Each is one of the best converged
        results with one variable moved, which makes headway where ripples defeat any model.
        """
        nudged = rng.binomial(count, _NUDGED_SHARE)
        U = self._evolution.propose(state, np.arange(4 * count), rng)
        litter = models.predict(snap(U, self._genes))
        order = np.argsort(ranks(litter.F, litter.violation) + rng.random(len(litter)))

        leaders = best_of(state.evidence.known)
        distance = np.linalg.norm(models.scale(leaders.F), axis=1)
        entrants = rng.integers(len(leaders), size=(4 * nudged, _TOURNAMENT))
        parents = entrants[np.arange(len(entrants)), distance[entrants].argmin(axis=1)]
        moved = models.predict(snap(nudge(leaders.U[parents], self._genes, rng), self._genes))
        safest = np.argsort(moved.violation, kind="stable")[:nudged]
        return np.vstack((litter.U[order[: count - nudged]], moved.U[safest]))

    def _far_off(self, models: Models, tried: Floats, count: int, rng: Rng) -> Floats:
        """Designs far from all others, among those likely to be feasible."""
        drawn = models.predict(snap(rng.random((200 + count, tried.shape[1])), self._genes))
        U = drawn.U[np.argsort(drawn.violation, kind="stable")[: 50 + count]]
        return U[farthest_points(inputs(U, self._genes), inputs(tried, self._genes), count)]

    def _underway(self) -> Floats:
        """The designs that are pending, or answered but not yet modelled."""
        pending = self._ledger.select(PENDING).X if self._books.pending else self._stock.queue[:0]
        X = np.vstack((self._ledger.take(self._books.buffer).X, pending))
        return self._schema.space.to_unit(X[-_PENDING:])

    def _remember(self, evidence: Evidence, offspring: Solutions) -> Evidence:
        """Past the limit, keep a spread of the front, the latest, and those far from all these."""
        known = evidence.known + offspring
        told = self._ledger.take(offspring.ids).Y[:, self._schema.criteria.constrained]
        G = np.vstack((evidence.G, told.clip(-1e300, 1e300)))
        if len(known) > _MEMORY:
            front = np.flatnonzero(ranks(known.F, known.violation) == 0)
            Z = to_unit_box(known.F[front])
            front = front[fill_up(Z, np.unique(Z.argmin(axis=0)), _MEMORY // 2)]
            core = np.union1d(front, np.arange(len(known))[-_MEMORY // 4 :])
            kept = np.sort(fill_up(inputs(known.U, self._genes), core, _MEMORY))
            known, G = known[kept], G[kept]
        recovered = {design.tobytes() for design in offspring.U}
        failed = evidence.failed[[design.tobytes() not in recovered for design in evidence.failed]]
        return replace(evidence, known=known, G=G, failed=failed)

    def _note_failures(self, state: AssistedState, U: Floats) -> AssistedState:
        failed = np.vstack((state.evidence.failed, U))[-_FAILURES:]
        return replace(state, evidence=replace(state.evidence, failed=failed))

    def _sample(self, ids: Ints, learned: int, rng: Rng) -> Floats:
        if len(self._state.evidence.known) >= 4:
            return self.propose(self._state, ids, rng)
        from scipy.stats import qmc

        n_free = self._schema.space.n_free
        return np.asarray(qmc.LatinHypercube(max(n_free, 1), seed=rng).random(len(ids))[:, :n_free])

    def _generation_size(self, state: AssistedState) -> int:
        return self.batch_size if len(state.population) else self.population_size

    def _default_size(self) -> int:
        size = min(max(16, self._schema.space.n_free + 8), max(self.budget // 3, 4), 200)
        return int(
            size // self.batch_size * self.batch_size if size >= max(self.batch_size, 8) else size
        )

    def _check_settings(self) -> None:
        self.batch_size = checks.whole("batch_size", self.batch_size, 1, limits.POPULATION)

    def _check_state(self, state: AssistedState) -> bool:
        evidence = state.evidence
        return (
            self._evolution._check_state(state)
            and evidence.thetas.shape == self._state.evidence.thetas.shape
            and bool((np.abs(evidence.thetas) < 20).all())
            and len(evidence.G) == len(evidence.known) >= min(len(state.population), 1)
        )
