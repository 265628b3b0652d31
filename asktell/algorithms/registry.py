"""The registry of algorithms, and creating an optimizer by name."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from asktell import checks
from asktell.algorithms import auto
from asktell.algorithms.ar_moea import ARMOEA
from asktell.algorithms.assisted.search import Assisted
from asktell.algorithms.de import DE
from asktell.algorithms.maoeadra import MaOEADRA
from asktell.algorithms.moea_crl import MOEACRL
from asktell.algorithms.moead import MOEAD, MOEADDE
from asktell.algorithms.moead_amr import MOEADAMR
from asktell.algorithms.nsga2 import NSGA2
from asktell.algorithms.nsga3 import ANSGA3, ARNSGA3, NSGA3
from asktell.algorithms.rvea import RVEA, RVEAStar
from asktell.algorithms.sweeps import LHS, Grid, Sobol
from asktell.algorithms.trust_region.search import TrustRegion
from asktell.engine.calls import engine_of
from asktell.engine.optimizer import Optimizer
from asktell.errors import InputError, brief, suggest
from asktell.problem.problem import Problem

Kind = TypeVar("Kind", bound=type[Optimizer[Any]])

_BUILT_IN: tuple[type[Optimizer[Any]], ...] = (
    ARMOEA,
    MOEACRL,
    MOEADAMR,
    MaOEADRA,
    NSGA2,
    DE,
    NSGA3,
    ARNSGA3,
    ANSGA3,
    MOEAD,
    MOEADDE,
    RVEA,
    RVEAStar,
    Assisted,
)
_REPLACEABLE: tuple[type[Optimizer[Any]], ...] = (TrustRegion, Sobol, LHS, Grid)
"""A user's algorithm may take one of these names, which were free in earlier releases."""
ALGORITHMS = {kind.name: kind for kind in (*_BUILT_IN, *_REPLACEABLE)}


def register(kind: Kind) -> Kind:
    """A class decorator that lets `create`, `load` and studies find an algorithm by its name.

    Args:
        kind: A subclass of `Optimizer`.

    Raises:
        InputError: If it has no `name` of its own.
    """
    name = vars(kind).get("name")
    if not isinstance(name, str) or name == "auto" or ALGORITHMS.get(name) in _BUILT_IN:
        raise InputError(f"{kind.__name__} needs a `name` of its own, not {brief(name)}.")
    ALGORITHMS[name] = kind
    return kind


def create(problem: Problem, algorithm: str = "auto", **settings: Any) -> Optimizer[Any]:
    """An optimizer by its name.

    Args:
        problem: The problem to optimize.
        algorithm: A name such as "ar-moea". "auto" chooses one, and says which in its `note`.
        **settings: `budget`, which is required, and the other keywords of that algorithm's class.

    Raises:
        InputError: For an unknown name or setting, a value that cannot be used, or rules that no
            design meets.

    >>> import asktell
    >>> opt = create(asktell.Problem.box([0], [1], n_obj=2), "nsga2", budget=40, seed=1)
    >>> while not opt.done:
    ...     for candidate in opt.ask():
    ...         x = candidate.params["x1"]
    ...         opt.tell(candidate.id, {"f1": x, "f2": 1 - x})
    >>> len(opt.front())
    40
    """
    optimizer = build(problem, algorithm, settings)
    engine_of(optimizer).check()
    return optimizer


def build(problem: Problem, algorithm: str, settings: Mapping[str, Any]) -> Optimizer[Any]:
    """`create` for settings that come from a file, and may have any keys."""
    if algorithm == "auto":
        _check_names(algorithm, settings)
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be an asktell.Problem, not {brief(problem)}.")
        budget = checks.whole("budget", settings["budget"], 1)
        name, chosen, reason = auto.choose(
            problem, budget, duplicates=settings.get("duplicates") is True
        )
        optimizer = build(
            problem, name, chosen | {k: v for k, v in settings.items() if v is not None}
        )
        choice = f"auto chose {name} with population {optimizer.population_size}: {reason}."
        optimizer.note = f"{choice} {optimizer.note}".strip()
        optimizer.is_automatic = True
        return optimizer
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        with_digits = str(algorithm).lower().replace("iii", "3").replace("ii", "2")
        hint = suggest(with_digits, ["auto", *ALGORITHMS])
        raise InputError(f"the algorithm {brief(algorithm)} is unknown. {hint}")
    kind = ALGORITHMS[algorithm]
    _check_names(algorithm, settings)
    return kind(problem, **settings)


def setting_names(algorithm: str) -> list[str]:
    """The settings that a registered algorithm, or "auto", takes."""
    if algorithm == "auto":
        return ["budget", "population", "seed", "duplicates", "batch_size"]
    return [field.name for field in dataclasses.fields(ALGORITHMS[algorithm])][1:]


def _check_names(algorithm: str, settings: Mapping[str, Any]) -> None:
    known = setting_names(algorithm)
    for name in settings:
        if name not in known:
            raise InputError(f"{algorithm} has no setting {brief(name)}. {suggest(name, known)}")
    if "budget" not in settings:
        raise InputError("budget is missing: give the number of simulations to spend.")
