"""Total Sobol indices over the legal designs, by Jansen's estimator (1999).

SciPy's `sobol_indices` needs independent variables, which rules and conditions rule out.
"""

from collections.abc import Callable

import numpy as np

from asktell._arrays import Floats
from asktell.problem.schema import Schema

_EVALUATIONS = 2**14  # roughly the number of predictions in all
_SAMPLES = 2**7, 2**11  # the fewest and the most for one variable
_MIN_LEGAL_SHARE = 0.1


def total_indices(results: Callable[[Floats], Floats], schema: Schema) -> Floats:
    """A row for each variable, and a column for each of the `results` of designs `X`.

    Each variable in turn is resampled in a sample of designs, and those that stay legal are
    compared. Where hardly any does, as in a fixed sum, the designs are repaired instead.
    """
    from scipy.stats import qmc

    space, region, rng = schema.space, schema.region, np.random.default_rng(0)
    power = int(np.log2(np.clip(_EVALUATIONS / space.n_free, *_SAMPLES)))
    U, others = np.hsplit(qmc.Sobol(2 * space.n_free, seed=rng).random_base2(power), 2)
    if region.rules:
        inactive = space.genes.inactive
        legal = region.spread(U, rng)
        U = np.where(inactive(legal), U, legal) if inactive else legal
    Y = results(region.designs(U, rng))
    size = np.fmax.reduce(np.abs(Y), axis=0, initial=1e-300)
    Y = np.ma.masked_invalid(Y / size)
    indices = np.zeros((len(space.names), Y.shape[1]))
    for gene, column in enumerate(space.free):
        changed, kept = U.copy(), np.ones(len(U), dtype=bool)
        changed[:, gene] = rng.permutation(U[:, gene]) if region.rules else others[:, gene]
        if region.rules and (allowed := region.rules.legal(changed)).mean() >= _MIN_LEGAL_SHARE:
            kept = allowed
        moved = np.ma.masked_invalid(results(region.designs(changed[kept], rng)) / size)
        share = ((moved - Y[kept]) ** 2).mean(axis=0) / 2 / np.maximum(Y.var(axis=0), 1e-24)
        indices[column] = np.ma.filled(share, 0.0)
    return np.minimum(indices, 1.0)
