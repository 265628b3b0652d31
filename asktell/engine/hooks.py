"""The base class with an algorithm's settings and hooks. It does not depend on the engine."""

import dataclasses
import re
import secrets
import textwrap
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar, dataclass_transform, overload

import numpy as np

from asktell import checks
from asktell._arrays import Floats, Ints, Rng
from asktell.engine.context import Context
from asktell.engine.state import Solutions, State
from asktell.errors import InputError, brief
from asktell.ledger.tables import Table
from asktell.operators.lattices import affordable_size
from asktell.operators.variation import breed
from asktell.problem.problem import Problem

S = TypeVar("S", bound=State)
T = TypeVar("T")
_ARGS = re.compile(r"^( *)Args:\n((?:\1 +\S.*\n)+)", re.MULTILINE)


class RunView(Protocol):
    """The parts of a run that an algorithm's attributes show."""

    @property
    def budget(self) -> int: ...
    @property
    def population(self) -> Table: ...
    @property
    def context(self) -> Context: ...


class Live(Generic[T]):
    """A keyword of the constructor, and afterwards a read-only attribute of the `RunView`."""

    def __init__(self, *, required: bool) -> None:
        self._required = required

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, owner: None, kind: type) -> None: ...
    @overload
    def __get__(self, owner: "Algorithm[Any]", kind: type) -> T: ...
    def __get__(self, owner: "Algorithm[Any] | None", kind: type) -> T | None:
        if owner is not None:
            return typing.cast(T, getattr(owner.state_machine, self._name))
        if self._required:
            raise AttributeError(self._name)  # which tells a dataclass that there is no default
        return None

    def __set__(self, owner: "Algorithm[Any]", value: int | None) -> None:
        vars(owner)[self._name] = value


class _CurrentContext:
    """The read-only view of the run for use in hooks: see `asktell.Context`."""

    def __get__(self, owner: "Algorithm[Any] | None", kind: type) -> Context:
        return typing.cast(Context, self if owner is None else owner.state_machine.context)


def _with_all_settings(kind: Any) -> str:
    """A class's docstring, whose `Args` has the inherited settings too, each with its default."""
    texts: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        for _, section in _ARGS.findall(vars(base).get("__doc__") or ""):
            entries = r"^(\w+)(?: = .*?)?: (.*\n(?: .*\n)*)"
            texts |= dict(re.findall(entries, textwrap.dedent(section), re.MULTILINE))
    lines = ["Args:\n"]
    for field in dataclasses.fields(kind):
        default = "" if field.default is dataclasses.MISSING else f" = {field.default!r}"
        text = texts.get(field.name, "A setting.\n")
        lines.append(textwrap.indent(f"{field.name}{default}: {text}", "    "))
    own = kind.__doc__ or ""
    first, _, rest = own.partition("\n")
    own = f"{first}\n{textwrap.dedent(rest)}".rstrip() + "\n"
    section = "".join(lines)
    if "Raises:" not in own:
        section += "\nRaises:\n    InputError: For a setting that cannot be used.\n"
    return _ARGS.sub(lambda _: section, own) if _ARGS.search(own) else f"{own}\n{section}"


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(dataclasses.field,))
class _Declared:
    """Makes each annotated attribute of a subclass a keyword of its constructor."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(cls, eq=False, repr=False, kw_only=True)
        if isinstance(vars(cls).get("budget"), int):  # a default must not hide the live value
            delattr(cls, "budget")
        cls.__doc__ = _with_all_settings(cls)


class Algorithm(_Declared, Generic[S]):
    """Settings and hooks.

    Args:
        problem: What is to be optimized.
        budget: The number of simulations, failed ones included. A coarse one counts by its cost.
        population: The number of members. None is the paper's, or fewer if the budget would
            allow under ten generations. Afterwards, `population` is the table of the members.
        seed: None draws one, and records it.
        duplicates: Whether a design may be simulated more than once, as suits a noisy simulator.
    """

    name: ClassVar[str]
    """The name in the registry, in checkpoints and in TOML files."""

    problem: Problem = dataclasses.field(kw_only=False)
    budget: Live[int] = Live(required=True)
    population: Live[Table] = Live(required=False)
    seed: int | None = None
    duplicates: bool = False

    context = _CurrentContext()

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"problem must be an asktell.Problem, not {brief(self.problem)}.")
        seed = secrets.randbits(32) if self.seed is None else self.seed
        self.seed = checks.whole("seed", seed, 0, 2**64 - 1)
        self.duplicates = checks.flag("duplicates", self.duplicates)
        self.state_machine: RunView
        self.population_size = 0
        self.note, self.is_automatic = "", False

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that make this optimizer anew."""
        names = [field.name for field in dataclasses.fields(self)][1:]
        return {n: self.population_size if n == "population" else getattr(self, n) for n in names}

    def check_settings(self) -> None:
        """Hook: raise InputError for a bad setting. It may still replace a setting's value."""

    def default_population(self) -> int:
        """Hook: the `population_size` if none was asked for."""
        return affordable_size(self.problem.n_obj, self.budget)

    def start(self, blank: S | State) -> S:
        """Hook: the state before any result. A subclass of `State` adds its fields to `blank`."""
        return typing.cast(S, blank)

    def first_sample(self, count: int, rng: Rng) -> Floats:
        """Hook: `count` rows in the unit box, drawn from `rng`, while results are too few."""
        return rng.random((count, len(self.state_machine.context.genes.levels)))

    def results_needed(self) -> int:
        """Hook: how many results `step` must have seen before `propose` is used."""
        return max(2, self.population_size // 4)

    def generation_size(self, state: S) -> int:
        """Hook: how many answers the step from `state` waits for."""
        return self.population_size

    def propose(self, state: S, ids: Ints, rng: Rng) -> Floats:
        """Hook: a row in the unit box for each of the `ids` to come, drawn from `rng`.

        The default is crossover and mutation of the parents that `mate` chooses from `state`.
        """
        parents = self.mate(state, len(ids) + len(ids) % 2, rng)
        return breed(state.population.U[parents], len(ids), self.state_machine.context.genes, rng)

    def schedule(self, state: S, count: int, rng: Rng) -> tuple[Floats, Ints] | None:
        """Hook, with fidelities: up to `count` rows in the unit box, and a level for each.

        A level is an index into `context.levels`. A row may repeat the `U` of a coarser result. It
        comes before `propose`, to which None leaves the choice, at the last fidelity. `step` gets
        only results of the last fidelity from `state`'s proposals. Draw from `rng`.
        """
        return None

    def mate(self, state: S, count: int, rng: Rng) -> Ints:
        """Hook: the positions of `count` parents in the population of `state`, drawn from `rng`."""
        return rng.integers(len(state.population), size=count)

    def note_failures(self, state: S, U: Floats) -> S:
        """Hook: what `state` becomes when the designs `U` have failed. It comes before `step`."""
        return state

    def step(self, state: S, offspring: Solutions, rng: Rng) -> S:
        """Hook: what `state` becomes with `offspring`, which has a row or more. Draw from `rng`."""
        raise NotImplementedError

    def check_state(self, state: S) -> bool:
        """Hook: whether `state`, made or loaded, is one that a run can go on from."""
        return True


def generation_size(algorithm: Algorithm[Any], state: State) -> int:
    size = hook(algorithm, "generation_size")(state)
    if not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"{type(algorithm).__name__}.generation_size gave {size!r}, not a count.")
    return int(size)


def hook(algorithm: Algorithm[Any], name: str) -> Callable[..., Any]:
    """An optional hook. Where a subclass has a setting of that name, it is the inherited one."""
    if callable(found := getattr(algorithm, name)):
        return typing.cast(Callable[..., Any], found)
    methods = (vars(kind).get(name) for kind in type(algorithm).__mro__)
    return typing.cast(Callable[..., Any], next(filter(callable, methods)).__get__(algorithm))
