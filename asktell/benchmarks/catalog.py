"""Benchmark problems by name."""

from asktell import limits
from asktell.benchmarks import classic, dtlz, engineering, maf, polygons, wfg
from asktell.benchmarks.family import Benchmark
from asktell.core import checks
from asktell.core.problem import Problem
from asktell.errors import InputError, brief, suggest

_FAMILIES = {
    name: family
    for module in (engineering, classic, dtlz, wfg, maf, polygons)
    for name, family in module.FAMILIES.items()
}


def names() -> list[str]:
    return list(_FAMILIES)


def get(name: str, n_obj: int | None = None, n_var: int | None = None) -> Benchmark:
    """A benchmark problem. One that scales has 3 objectives by default.

    >>> get("dtlz2", n_obj=5)
    <Benchmark dtlz2: n_obj=5, n_var=14>
    """
    key = str(name).lower().replace("_", "-")
    if key not in _FAMILIES:
        raise InputError(f"the benchmark {brief(name)} is unknown. {suggest(key, _FAMILIES)}")
    family = _FAMILIES[key]
    m = (family.n_obj or 3) if n_obj is None else n_obj
    m = checks.whole(f"n_obj of {key}", m, family.least_n_obj, limits.OBJECTIVES)
    if family.n_obj not in (None, m):
        raise InputError(f"{key} has {family.n_obj} objectives, not {m}.")
    n = family.n_var(m) if n_var is None else checks.whole("n_var", n_var, 1, limits.VARIABLES)
    if not family.fits(m, n):
        raise InputError(
            f"{key} with {m} objectives is not defined for {n} variables. Its default is "
            f"{family.n_var(m)}."
        )
    lower, upper = family.bounds(m, n)
    return Benchmark(key, Problem.box(lower, upper, m), family)


def scales(name: str) -> bool:
    """Whether the problem takes any number of objectives."""
    return get(name)._family.n_obj is None
