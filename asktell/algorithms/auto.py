"""The choice of algorithm for "auto". docs/algorithms.md gives the reasons."""

from typing import Any

from asktell.algorithms.assisted.search import HANDOVER
from asktell.problem.problem import Problem
from asktell.problem.schema import Schema

_MAX_ASSISTED_VARIABLES = 200


def choose(problem: Problem, budget: int) -> tuple[str, dict[str, Any], str]:
    """An algorithm's name, its settings, and the reason. Its population follows from the budget."""
    n_free = Schema(problem).space.n_free
    if n_free <= _MAX_ASSISTED_VARIABLES:
        reason = f"models guide the first {HANDOVER:,} simulations, and evolution any after them"
        return "assisted", {"batch_size": None}, reason
    reason = f"{n_free} variables are too many for models"
    if problem.n_obj == 1:
        return "de", {"population": min(max(budget // 300, 20), 100)}, reason
    if problem.n_obj == 2:
        return "moead-amr", {"population": min(max(budget // 100, 20), 100)}, reason
    return "maoeadra", {}, reason
