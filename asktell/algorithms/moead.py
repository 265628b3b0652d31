"""MOEA/D (Zhang and Li 2007) and MOEA/D-DE (Li and Zhang 2009)."""

import numpy as np

from asktell._arrays import Floats, Rng
from asktell.algorithms.decomposition import DecompositionOptimizer, DecompositionState
from asktell.core import checks
from asktell.core.state import State
from asktell.errors import InputError, brief, suggest
from asktell.operators.distances import scaled, spans
from asktell.operators.scalarizing import DEFAULT_PARAMETERS, scalarize
from asktell.operators.variation import breed


class MOEADDE(DecompositionOptimizer[DecompositionState]):
    """Solves a weighted subproblem for each reference point, by differential evolution."""

    name = "moead-de"

    scalarizing: str = "tch"
    """One of ws, tch, pbi, a-tch, m-tch, r-tch, lp, msf and p-tch."""
    parameter: float | None = None
    """The function's theta (pbi), rho (a-tch), p (lp, p-tch) or beta (msf)."""
    normalize: bool = True
    """False leaves the objectives in their own units, as the papers do."""

    def start(self, blank: State) -> DecompositionState:
        return self._start_decomposition(blank)

    def _scale(self, state: DecompositionState, F: Floats) -> Floats:
        span = spans(state.ideal, state.nadir, F)
        return scaled(F, state.ideal, span if self.normalize else np.ones_like(span))

    def _scalarize(self, state: DecompositionState, Z: Floats, references: Floats) -> Floats:
        nadir = self._scale(state, state.nadir[None])[0]
        default = DEFAULT_PARAMETERS[self.scalarizing]
        parameter = default if self.parameter is None else self.parameter
        return scalarize(self.scalarizing, Z, references, nadir, parameter)

    def _check_settings(self) -> None:
        super()._check_settings()
        if not isinstance(self.scalarizing, str) or self.scalarizing not in DEFAULT_PARAMETERS:
            hint = suggest(self.scalarizing, DEFAULT_PARAMETERS)
            raise InputError(f"scalarizing {brief(self.scalarizing)} is unknown. {hint}")
        if self.parameter is not None:
            least = 1 if self.scalarizing in ("lp", "p-tch") else 0
            self.parameter = checks.real("parameter", self.parameter, least, 1e6)
        self.normalize = checks.flag("normalize", self.normalize)


class MOEAD(MOEADDE):
    """Solves a weighted subproblem for each reference point, by simulated binary crossover."""

    name = "moead"

    scalarizing: str = "m-tch"

    def _vary(self, own: Floats, A: Floats, B: Floats, rng: Rng) -> Floats:
        return breed(np.vstack((A, B)), len(A), self._genes, rng)
