"""What an algorithm declares: its settings, and three hooks."""

import dataclasses
import secrets
import typing
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform, overload

import numpy as np

from asktell import limits
from asktell._arrays import Floats, Ints, Rng
from asktell.core import checks
from asktell.core.ledger import Ledger, MemoryLedger
from asktell.core.problem import Problem
from asktell.core.state import Solutions, State
from asktell.core.tables import Schema, Table
from asktell.errors import InputError, brief
from asktell.operators.lattices import layered_lattice
from asktell.operators.variation import breed

S = TypeVar("S", bound=State)


class _Population:
    """`population` is a size in the constructor, and the table of the members afterwards."""

    @overload
    def __get__(self, owner: None, kind: type) -> None: ...
    @overload
    def __get__(self, owner: "Algorithm[Any]", kind: type) -> Table: ...
    def __get__(self, owner: "Algorithm[Any] | None", kind: type) -> Table | None:
        if owner is None:
            return None
        return Table(owner._schema, owner._ledger.take(owner._state.population.ids))

    def __set__(self, owner: "Algorithm[Any]", size: int | None) -> None:
        owner._asked_size = size


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(dataclasses.field,))
class _Declared:
    """Makes each annotated attribute of a subclass a keyword of its constructor."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(cls, eq=False, repr=False, kw_only=True)


class Algorithm(_Declared, Generic[S]):
    name: ClassVar[str]
    """The name in the registry, in checkpoints and in TOML files."""

    problem: Problem = dataclasses.field(kw_only=False)
    budget: int
    """The number of simulations, failed ones included."""
    population: _Population = _Population()
    seed: int | None = None
    """Drawn, and recorded here, if it is not given."""
    duplicates: bool = False
    """Whether a design may be simulated more than once, as suits a noisy simulator."""

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"problem must be an asktell.Problem, not {brief(self.problem)}.")
        self._asked_size: int | None
        self.budget = checks.whole("budget", self.budget, 1)
        seed = secrets.randbits(32) if self.seed is None else self.seed
        self.seed = checks.whole("seed", seed, 0, 2**64 - 1)
        self.duplicates = checks.flag("duplicates", self.duplicates)
        self._schema = Schema.of(self.problem)
        self._genes = self._schema.space.genes
        self._check_settings()
        size = self._default_size() if self._asked_size is None else self._asked_size
        self.population_size = checks.whole("population", size, 4, limits.POPULATION)
        self._ledger: Ledger = MemoryLedger(self._schema.space, len(self._schema.criteria.names))
        nobody = Solutions.none(self._schema.space.n_free, self.problem.n_obj)
        self._state: S = self.start(State(0, nobody, np.empty(0), np.empty(0)))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dataclass_fields__ and "_state" in vars(self):
            hint = "Use extend() for more budget." if name == "budget" else "Make a new optimizer."
            raise AttributeError(f"{name} cannot be changed. {hint}")
        super().__setattr__(name, value)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that make this optimizer anew."""
        names = [field.name for field in dataclasses.fields(self)][1:]
        return {n: self.population_size if n == "population" else getattr(self, n) for n in names}

    def start(self, blank: State) -> S:
        """The state before any result. A subclass of `State` adds its own fields to `blank`."""
        return typing.cast(S, blank)

    def propose(self, state: S, ids: Ints, rng: Rng) -> Floats:
        """A row in the unit box for each of the ids to come. The population is not empty.

        The default is crossover and mutation of the parents that `mate` chooses.
        """
        parents = self.mate(state, len(ids) + len(ids) % 2, rng)
        return breed(state.population.U[parents], len(ids), self._genes, rng)

    def mate(self, state: S, count: int, rng: Rng) -> Ints:
        """The positions of `count` parents in the population. The default is any."""
        return rng.integers(len(state.population), size=count)

    def step(self, state: S, offspring: Solutions, rng: Rng) -> S:
        """The state after a generation's results, of which there is at least one."""
        raise NotImplementedError

    def _check_settings(self) -> None:
        """Check the subclass's own settings, and make them plain Python values."""

    def _default_size(self) -> int:
        """The papers' population, or a smaller lattice if that would get under ten generations."""
        n_obj = self.problem.n_obj
        size = min(self._paper_size(n_obj), max(self.budget // 10, 8))
        return size if size < 2 * n_obj else len(layered_lattice(size, n_obj))

    def _paper_size(self, n_obj: int) -> int:
        return {2: 100, 3: 105, 4: 120, 5: 126, 8: 156, 10: 275, 15: 135}.get(n_obj, 210)

    def _generation_size(self, state: S) -> int:
        return self.population_size

    def _sample(self, ids: Ints, learned: int, rng: Rng) -> Floats:
        """Designs for `ids`: random ones until there are enough results to breed from."""
        if learned < max(2, self.population_size // 4):
            return rng.random((len(ids), self._schema.space.n_free))
        return self.propose(self._state, ids, rng)

    def _note_failures(self, state: S, U: Floats) -> S:
        """The state after these designs failed. Most algorithms have no use for them."""
        return state

    def _check_state(self, state: S) -> bool:
        """Whether a loaded state is one that `step` could have made, beyond its shapes."""
        return True
