"""The optimizer: AR-MOEA whose children are mostly found by searching models of the simulator."""

from dataclasses import dataclass, replace

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.adaptation import best_of
from asktell.algorithms.ar_moea import ARMOEA
from asktell.algorithms.assisted.choosing import greatest_gains
from asktell.algorithms.assisted.models import Evidence, Models, inputs, no_evidence
from asktell.algorithms.indicator import IndicatorState
from asktell.algorithms.maoeadra import MaOEADRA
from asktell.core import checks
from asktell.core.ledger import PENDING
from asktell.core.optimizer import Optimizer
from asktell.core.state import Solutions, State
from asktell.operators.distances import squared_distances, to_unit_box
from asktell.operators.sorting import ranks
from asktell.operators.spread import farthest_points, fill_up
from asktell.operators.variation import snap

_MEMORY, _FAILURES, _PENDING = 360, 140, 256
"""The most results, failures and pending designs that are taken into account."""
_INNER_SIZE, _INNER_GENERATIONS = 100, 20
EXPLORE = 1 / 16
EVOLVE = 1 / 16
TUNE = 8
INIT = 1.0


@dataclass(frozen=True, eq=False)
class AssistedState(IndicatorState):
    evidence: Evidence
    skill: float
    """How well the models predict results that they have not seen: 1 exactly, 0 not at all."""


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
        return AssistedState(**vars(self._evolution.state), evidence=evidence, skill=0.0)

    def step(self, state: AssistedState, offspring: Solutions, rng: Rng) -> AssistedState:
        state = replace(state, **vars(self._evolution.step(state, offspring, rng)))
        evidence, fresh = self._remember(state.evidence, offspring), not state.skill
        if len(self._books.buffer) >= self._generation_size(state) + self.batch_size and len(
            self._state.population
        ):
            return replace(state, evidence=evidence)  # another step follows at once
        models = Models(evidence, self._genes, self._schema.criteria)
        thetas = models.tuned(state.generation, 4 * TUNE if fresh else TUNE)
        return replace(state, evidence=replace(evidence, thetas=thetas), skill=models.skill())

    def propose(self, state: AssistedState, ids: Ints, rng: Rng) -> Floats:
        """The models' best bets, children of the population, and now and then a far-off design.

        The worse the models predict, the more of the batch is children.
        """
        models, known = (
            Models(state.evidence, self._genes, self._schema.criteria),
            state.evidence.known,
        )
        underway = models.predict(self._underway())
        tried = np.vstack((known.U, state.evidence.failed, underway.U))
        count, lots = len(ids), (rng.random() + np.arange(len(ids))) / len(ids)
        far = np.count_nonzero(lots < EXPLORE)
        bets = np.count_nonzero(lots >= EXPLORE + max(EVOLVE, 1 - 2.5 * state.skill))

        pool = self._search(models, known, rng)
        pool = pool[squared_distances(pool.U, tried).min(axis=1) > 1e-13]
        chosen = pool.U[:0]
        if len(pool):
            best = best_of(pool)
            held = np.vstack(
                (models.scale(known.F[known.violation == 0]), underway.F[underway.violation == 0])
            )
            chosen = best.U[greatest_gains(best.F, held, bets)]

        wanted = count - far - len(chosen)
        children = self._evolution.propose(state, np.arange(4 * wanted + 4), rng)
        litter = models.predict(snap(children, self._genes))
        order = np.argsort(ranks(litter.F, litter.violation) + rng.random(len(litter)))
        chosen = np.vstack((chosen, litter.U[order[:wanted]]))

        drawn = models.predict(snap(rng.random((200 + far, known.U.shape[1])), self._genes))
        drawn = drawn[np.argsort(drawn.violation, kind="stable")[: 50 + far]]
        taken = inputs(np.vstack((tried, chosen)), self._genes)
        return np.vstack(
            (chosen, drawn.U[farthest_points(inputs(drawn.U, self._genes), taken, far)])
        )

    def _search(self, models: Models, known: Solutions, rng: Rng) -> Solutions:
        """Every design that AR-MOEA tries on the models, starting from the known ones."""
        drawn = snap(rng.random((_INNER_SIZE, known.U.shape[1])), self._genes)
        state = self._inner.step(
            self._inner.state, models.predict(np.vstack((known.U, drawn))), rng
        )
        pool = state.population
        for _ in range(_INNER_GENERATIONS):
            U = self._inner.propose(state, np.arange(_INNER_SIZE), rng)
            offspring = models.predict(snap(U, self._genes))
            state, pool = self._inner.step(state, offspring, rng), pool + offspring
        return pool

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
        return replace(evidence, known=known, G=G)

    def _note_failures(self, state: AssistedState, U: Floats) -> AssistedState:
        failed = np.vstack((state.evidence.failed, U))[-_FAILURES:]
        return replace(state, evidence=replace(state.evidence, failed=failed))

    def _sample(self, ids: Ints, learned: int, rng: Rng) -> Floats:
        if learned >= 3:
            return self.propose(self._state, ids, rng)
        from scipy.stats import qmc

        n_free = self._schema.space.n_free
        return np.asarray(qmc.LatinHypercube(max(n_free, 1), seed=rng).random(len(ids))[:, :n_free])

    def _generation_size(self, state: AssistedState) -> int:
        return self.batch_size if len(state.population) else self.population_size

    def _default_size(self) -> int:
        size = min(max(16, INIT * self._schema.space.n_free + 8), max(self.budget // 3, 4), 200)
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
