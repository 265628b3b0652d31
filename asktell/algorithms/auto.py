"""The choice of algorithm for "auto". docs/algorithms.md gives the reasons."""

from typing import Any

from asktell.algorithms.assisted.fidelities import can_screen
from asktell.algorithms.assisted.search import HANDOVER
from asktell.limits import SCREENING_COST
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema
from asktell.problem.structure import has_structure, is_least_squares

_MAX_ASSISTED_VARIABLES = 200
_MAX_FITTED_VARIABLES = 100  # for the trust region, with least squares
_MAX_REFINED_VARIABLES = 20  # for the trust region, with another objective


def choose(problem: Problem, budget: int, *, duplicates: bool) -> tuple[str, dict[str, Any], str]:
    """An algorithm's name, its settings, and the reason. Its population follows from the budget."""
    schema = Schema(problem)
    n_free, genes = schema.space.n_free, schema.space.genes
    # With a `min_pass_rate`, feasibility is an estimate that no formula of results gives.
    is_nominal = not problem.min_pass_rate
    is_fit = is_nominal and is_least_squares(schema) and 2 * genes.unordered.sum() <= n_free
    if is_fit and 0 < n_free <= _MAX_FITTED_VARIABLES:
        reason = "the objective is least squares, so it models the residuals and refines locally"
        return "trust-region", {}, f"{reason}, with restarts"
    formulas = ""
    if is_nominal and has_structure(schema):
        formulas = "; it models the results, and applies the formulas to the predictions"
    if has_levels := can_screen(problem):
        formulas += "; it screens designs at coarse fidelities for as long as that helps"
    elif len(problem.fidelities) > 1:
        formulas += f"; no fidelity costs {SCREENING_COST} or less, so it screens no designs"
    may_be_smooth = (
        is_nominal and not has_levels and not (duplicates or problem.noisy or genes.levels.any())
    )
    is_constrained = problem.n_obj == 1 and problem.n_con > 0
    if is_constrained and may_be_smooth and 0 < n_free <= _MAX_REFINED_VARIABLES:
        reason = "for one objective under constraints, global search and local refinement alternate"
        return "trust-region", {}, reason + formulas
    if n_free <= _MAX_ASSISTED_VARIABLES:
        reason = f"models guide the first {HANDOVER:,} simulations, and evolution any after them"
        return "assisted", {"batch_size": None}, reason + formulas
    reason = f"{n_free} variables are too many for models"
    if problem.n_obj == 1:
        return "de", {"population": min(max(budget // 300, 20), 100)}, reason
    if problem.n_obj == 2:
        return "moead-amr", {"population": min(max(budget // 100, 20), 100)}, reason
    return "maoeadra", {}, reason
