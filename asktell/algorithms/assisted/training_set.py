"""The models' training set. Its size is bounded, which bounds the cost of a fit."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from asktell._arrays import Floats
from asktell.engine.context import Context
from asktell.engine.state import Solutions
from asktell.operators.distances import to_unit_box
from asktell.operators.sorting import ranks
from asktell.operators.spread import ends_and_spread, fill_up
from asktell.operators.variation import Genes
from asktell.surrogates.gaussian_process import default_theta
from asktell.surrogates.preprocessing import encode, penalties

_MAX_RESULTS = 360
_MAX_FAILURES = 140  # 500 rows in all, whose covariance is factored in a few milliseconds
_MAX_OUTSIDE = 100  # results beyond the bounds
_MAX_DISTANCE_OUTSIDE = 1.0  # in ranges of a variable; a result farther out is uninformative


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Results with their constraint values, failed designs, and the hyperparameters."""

    known: Solutions
    G: Annotated[Floats, "rows", "n_con"]
    failed: Annotated[Floats, "failures", "n_free"]
    thetas: Annotated[Floats, "outputs", "parameters"]
    """A row for each objective, each constraint, the pooled constraints, and failure."""
    outside: Annotated[Floats, "outside", "columns"]
    """Results that a revision has made illegal: `U`, `F` and `G` side by side."""


def empty_training_set(empty: Solutions, n_con: int, genes: Genes) -> TrainingSet:
    theta = default_theta(encode(empty.U, genes).shape[1])
    thetas = np.tile(theta, (empty.F.shape[1] + n_con + 2, 1))
    return TrainingSet(empty, np.empty((0, n_con)), empty.U, thetas, np.empty((0, 0)))


def with_results(data: TrainingSet, new: Solutions, G: Floats, genes: Genes) -> TrainingSet:
    """Add results. Of too many, keep a spread of the front, the latest, and the most distant."""
    known, G = data.known + new, np.vstack((data.G, G.clip(-1e300, 1e300)))
    recovered = {design.tobytes() for design in new.U}
    failed = data.failed[[design.tobytes() not in recovered for design in data.failed]]
    data = replace(data, failed=failed)
    if (penalised := penalties(known.F)).any():
        data = with_failures(data, known.U[penalised])
        known, G = known[~penalised], G[~penalised]
    if len(known) > _MAX_RESULTS:
        front = np.flatnonzero(ranks(known.F, known.violation) == 0)
        front = front[ends_and_spread(to_unit_box(known.F[front]), _MAX_RESULTS // 2)]
        core = np.union1d(front, np.arange(len(known))[-_MAX_RESULTS // 4 :])
        kept = np.sort(fill_up(encode(known.U, genes), core, _MAX_RESULTS))
        known, G = known[kept], G[kept]
    return replace(data, known=known, G=G)


def with_failures(data: TrainingSet, U: Floats) -> TrainingSet:
    return replace(data, failed=np.vstack((data.failed, U))[-_MAX_FAILURES:])


def with_outside(data: TrainingSet, U: Floats, F: Floats, G: Floats) -> TrainingSet:
    """Add the illegal results that lie nearest to the bounds."""
    beyond = np.abs(U - U.clip(0, 1)).max(axis=1, initial=0)
    count = min(_MAX_OUTSIDE, np.sum(beyond <= _MAX_DISTANCE_OUTSIDE))
    kept = np.argsort(beyond, kind="stable")[:count]
    outside = np.hstack((U, F, G))[kept].clip(-1e300, 1e300)
    return replace(data, outside=outside) if len(kept) else data


def with_estimates(data: TrainingSet, context: Context) -> TrainingSet:
    """Under noise or tolerances, the set without lucky results, and with margins on constraints."""
    if len(data.known) and (estimates := context.estimates(data.known)):
        return replace(data, known=estimates[0], G=estimates[1])
    return data
