"""The `assisted` optimizer, which finds most candidates by searching surrogate models."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats, Ints, Rng
from asktell.algorithms.assisted.evolution import evolve, mixed_offspring
from asktell.algorithms.assisted.fidelities import Schedule, can_screen
from asktell.algorithms.assisted.infill import SAME, explore, infill, screened_offspring
from asktell.algorithms.assisted.models import FormulaModels, Models
from asktell.algorithms.assisted.training_set import (
    TrainingSet,
    empty_training_set,
    with_estimates,
    with_failures,
    with_outside,
    with_results,
)
from asktell.algorithms.indicator_based import IndicatorState, first_state
from asktell.algorithms.references import is_valid_state
from asktell.engine.optimizer import Optimizer
from asktell.engine.state import Solutions, State
from asktell.operators.distances import nearest_gaps, squared_distances
from asktell.operators.threads import one_thread
from asktell.operators.variation import perturb_one
from asktell.problem.cases import COST

HANDOVER = 2_000  # simulations after which evolution continues without models, to save their time
_MAX_PENDING = 256  # pending designs taken into account, which bounds the cost of an ask
_FIRST_TUNING = 32  # evaluations of a model's likelihood in its first step
_TUNING = 16  # the same in later steps, which continue from the previous hyperparameters
_EXPLORATION_SHARE = 1 / 16  # of a batch, in case the models have missed a region
_MODEL_ERRORS = 0.08, 0.16  # as the models' error rises over this range...
_OFFSPRING_SHARES = 1 / 16, 0.3  # ...the share of offspring in a batch rises over this one
_BATCH = 8
_BATCH_GROWTH = 250  # an automatic batch grows by _BATCH after every so many simulations
_MEMBERS_PER_OBJECTIVE = 20  # in the population after the handover
_MEMBERS_RANGE = 60, 200  # the limits of that population
_CLUSTERED = 0.8  # added designs count as one within this share of a first sample's median gap
_FIRST_COARSE_SHARE = 0.1  # of the budget, which a first sample at a coarse fidelity may cost
_MIN_RESULTS = 4  # needed to fit a model


@dataclass(frozen=True, eq=False)
class AssistedState(IndicatorState):
    evidence: TrainingSet
    error: float
    """The models' leave-one-out error on good results, as a share of the front's range."""
    spent: int
    """The number of simulations up to the last step, not counting added results."""


class Assisted(Optimizer[AssistedState]):
    """Fits models to the results, searches them, and hands out small, promising batches.

    Args:
        population: The size of the first generation, a Latin hypercube. None is about 8 more than
            there are variables, at least 16, and at most a third of the budget.
        batch_size: The candidates in each later generation. With None they are 8 at first and
            grow with the run, and after 2,000 simulations evolution goes on without models.
    """

    name = "assisted"

    batch_size: int | None = 8

    def start(self, blank: State) -> AssistedState:
        evidence = empty_training_set(blank.population, self.problem.n_con, self.context.genes)
        fields = vars(first_state(blank, self.population_size))
        return AssistedState(**fields, evidence=evidence, error=1.0, spent=0)

    def first_sample(self, count: int, rng: Rng) -> Floats:
        from scipy.stats import qmc

        n_free = len(self.context.genes.levels)
        return np.asarray(qmc.LatinHypercube(max(n_free, 1), seed=rng).random(count)[:, :n_free])

    @one_thread()
    def propose(self, state: AssistedState, ids: Ints, rng: Rng) -> Floats:
        """Infill points, offspring of the best results, and an occasional exploratory design.

        The worse the models predict, the more of the batch is offspring.
        """
        if self._has_handed_over(state):
            return mixed_offspring(state, len(ids), self.context.genes, rng)
        if self._sample_left(state) > len(self.context.pending) - self.context.backlog:
            return self.first_sample(len(ids), rng)
        evidence, observed = with_estimates(state.evidence, self.context), state.evidence.known.F
        return self._from_models(replace(state, evidence=evidence), observed, len(ids), rng)

    @one_thread()
    def schedule(self, state: AssistedState, count: int, rng: Rng) -> tuple[Floats, Ints] | None:
        """New designs at a coarse fidelity, and the most promising earlier ones at a finer one."""

        def search(evidence: TrainingSet, observed: Floats, R: Floats, count: int) -> Floats:
            evidence = replace(
                evidence, thetas=np.tile(evidence.thetas[-2], (len(evidence.thetas), 1))
            )
            models = Models(evidence, self.context, observed)
            evidence = replace(evidence, thetas=models.tuned(state.generation, _FIRST_TUNING))
            error = Models(evidence, self.context, observed).error()
            merged = evolve(self.start(_blank(state)), evidence.known, self.population_size)
            merged = replace(merged, evidence=evidence, error=error)
            return self._from_models(merged, observed, count, rng, R)

        if self._has_handed_over(state):
            return None
        schedule = Schedule(state.evidence, self.context, rng)
        return schedule.batch(count, lambda count: self.first_sample(count, rng), search)

    def _from_models(
        self, state: AssistedState, observed: Floats, count: int, rng: Rng, R: Floats | None = None
    ) -> Floats:
        """The models are fitted to the `observed` objectives, or to the responses `R`."""
        evidence = state.evidence
        if self.context.structure:
            models: Models = FormulaModels(evidence, self.context, observed, rng, R)
            error = models.error()
        else:
            models, error = Models(evidence, self.context, observed), state.error
        pending = models.predict(self.context.pending[-_MAX_PENDING:])
        tried = np.vstack((evidence.known.U, evidence.failed, pending.U))
        draws = (rng.random() + np.arange(count)) / count
        offspring_share = np.interp(error, _MODEL_ERRORS, _OFFSPRING_SHARES)
        far = int(np.sum(draws < _EXPLORATION_SHARE))
        modelled = int(np.sum(draws >= _EXPLORATION_SHARE + offspring_share))

        U = infill(models, pending, tried, modelled, rng)
        U = np.vstack((U, screened_offspring(state, models, count - far - len(U), rng)))
        U = np.vstack((U, explore(models, np.vstack((tried, U)), far, rng)))
        return _separate_duplicates(U, tried, models, rng)

    @one_thread()
    def step(self, state: AssistedState, offspring: Solutions, rng: Rng) -> AssistedState:
        context, had_handed_over = self.context, self._has_handed_over(state)
        state = replace(state, spent=max(state.spent, context.spent))
        if had_handed_over:
            return evolve(state, offspring, len(state.lattice))
        evidence = with_results(state.evidence, offspring, context.G(offspring.ids), context.genes)
        if not len(state.population):
            evidence = with_outside(evidence, *context.outside)
        state = replace(evolve(state, offspring, self.population_size), evidence=evidence)
        if self._has_handed_over(state):
            return self._hand_over(state)
        if context.backlog >= self._batch(state):
            return state
        models = Models(evidence, context)
        untuned = bool((evidence.thetas[: self.problem.n_obj] == evidence.thetas[-2]).all())
        thetas = models.tuned(state.generation, _FIRST_TUNING if untuned else _TUNING)
        return replace(state, evidence=replace(evidence, thetas=thetas), error=models.error())

    def note_failures(self, state: AssistedState, U: Floats) -> AssistedState:
        return replace(state, evidence=with_failures(state.evidence, U))

    def results_needed(self) -> int:
        return _MIN_RESULTS

    def generation_size(self, state: AssistedState) -> int:
        if not len(state.population) and not (state.generation and self._has_fidelities):
            return self.population_size
        if self._has_handed_over(state):
            return len(state.lattice)
        return max(self._batch(state), self._sample_left(state))

    def default_population(self) -> int:
        costs = [one.get(COST, 1) for one in self.problem.fidelities.values()]
        affordable = self.budget / 3
        if self._has_fidelities:
            affordable = max(affordable, _FIRST_COARSE_SHARE * self.budget / min(costs))
        size = min(max(16, len(self.context.genes.levels) + 8), max(int(affordable), 4), 200)
        batch = min(self.batch_size or _BATCH, _BATCH)
        return size // batch * batch if size >= _BATCH else size

    def check_settings(self) -> None:
        if self.batch_size is not None:
            self.batch_size = checks.whole("batch_size", self.batch_size, 1, limits.POPULATION)

    def check_state(self, state: AssistedState) -> bool:
        evidence, members = state.evidence, len(state.population)
        size = self._final_population if self._has_handed_over(state) else self.population_size
        blank = empty_training_set(state.population[:0], self.problem.n_con, self.context.genes)
        return (
            is_valid_state(state)
            and (len(state.fitness), len(state.lattice)) == (members, size)
            and state.spent >= 0
            and evidence.outside.shape[1]
            in (0, state.population.U.shape[1] + self.problem.n_obj + self.problem.n_con)
            and evidence.thetas.shape == blank.thetas.shape
            and bool((np.abs(evidence.thetas) < 20).all())
            and len(evidence.G) == len(evidence.known) >= min(members, 1)
        )

    @property
    def _has_fidelities(self) -> bool:
        return can_screen(self.problem) and type(self).schedule is Assisted.schedule

    @property
    def _final_population(self) -> int:
        wanted = int(np.clip(_MEMBERS_PER_OBJECTIVE * self.problem.n_obj, *_MEMBERS_RANGE))
        return max(self.population_size, wanted)

    def _batch(self, state: AssistedState) -> int:
        return self.batch_size or _BATCH * max(state.spent // _BATCH_GROWTH, 1)

    def _has_handed_over(self, state: AssistedState) -> bool:
        return self.batch_size is None and state.spent >= HANDOVER

    def _hand_over(self, state: AssistedState) -> AssistedState:
        message = "After %s simulations, evolution goes on without models."
        logging.getLogger("asktell").info(message, f"{HANDOVER:,}")
        known = state.evidence.known
        state = replace(state, **vars(first_state(_blank(state), self._final_population)))
        return evolve(state, known, self._final_population)

    def _sample_left(self, state: AssistedState) -> int:
        """How many designs the first sample still needs after a warm start."""
        known, left = state.evidence.known, self.population_size - state.spent
        if left <= 0 or known.bred.all() or self._has_fidelities:
            return 0
        sample = self.first_sample(max(self.population_size, 2), np.random.default_rng(0))
        U, reach = known.U[~known.bred], _CLUSTERED * np.median(nearest_gaps(sample))
        neighbours = np.maximum((squared_distances(U, U) < reach**2).sum(axis=1), 1)
        return left - round(float((1 / neighbours).sum()))


def _blank(state: State) -> State:
    return State(state.generation, state.population[:0], np.empty(0), np.empty(0))


def _separate_duplicates(U: Floats, tried: Floats, models: Models, rng: Rng) -> Floats:
    """Perturb the rows of `U` that differ from another design only in their last digits."""
    for _ in range(8):
        gaps = squared_distances(U, np.vstack((U, tried)))
        gaps[:, : len(U)] += np.triu(np.ones((len(U), len(U))))
        if not (close := gaps.min(axis=1) <= SAME).any():
            break
        U[close] = perturb_one(U[close], models.genes, rng)
    return U
