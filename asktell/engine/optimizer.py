"""An algorithm's settings and hooks, joined to an engine that calls them."""

from collections.abc import Mapping
from typing import Any

from asktell import checks, limits
from asktell.engine.calls import Calls, engine_of
from asktell.engine.hooks import Algorithm, S, hook
from asktell.engine.machine import Engine
from asktell.engine.revision import Request, Revision, settings_for
from asktell.problem.problem import Problem, keep_told


class Optimizer(Algorithm[S], Calls[S]):
    """Hands out candidates with `ask`, and takes their results with `tell`.

    It is for one thread at a time. Besides the keywords, it has `name`, its algorithm's, and
    `note`, which says what `auto` chose, or what the algorithm cannot do.

    Every call is all or nothing, and the whole of it can be saved between any two. To add an
    algorithm, subclass it, give it a `name` and a `step`, and pass it to `asktell.register`.
    The methods marked "Hook" are what a subclass may override, and `self.context` is what they
    may know of the run.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        budget, size = vars(self).pop("budget"), vars(self).pop("population")
        self.state_machine: Engine
        self.state_machine = engine = Engine(self, checks.whole("budget", budget, 1))
        hook(self, "check_settings")()
        size = hook(self, "default_population")() if size is None else size
        self.population_size = checks.whole("population", size, 4, limits.POPULATION)
        engine.state = engine.first_state()
        if len(self.problem.fidelities) > 1 and type(self).schedule is Algorithm.schedule:
            last = engine.schema.fidelities.last
            self.note = f"{self.note} It uses only the last fidelity, {last}.".strip()
        self.__made = True

    def revise(
        self,
        problem: Problem,
        *,
        fill: Mapping[str, Any] | None = None,
        rename: Mapping[str, str] | None = None,
        old_results: str | None = None,
    ) -> str:
        """Carry on with a changed problem, and return what that changed, in words.

        Every row stays. One that is now illegal, or lacks a new result, is off the front.

        Args:
            problem: The changed problem.
            fill: For each new variable, the value that the designs so far had.
            rename: The new name of each variable or result that keeps its values under one.
            old_results: After a change of the simulator's set-up: "keep" if it does not affect
                results, or "redo" to take the older rows off the front and simulate their best
                designs again.

        Raises:
            InputError: If a `fill` is missing, or the algorithm cannot take the problem.

        >>> from asktell import Problem, Real, create
        >>> opt = create(Problem({"x": Real(0, 9)}, {"cost": "min"}), budget=20)
        >>> opt.add([{"x": 1}, {"x": 5}], [{"cost": 1}, {"cost": 5}])
        [1, 2]
        >>> _ = opt.revise(Problem({"x": Real(2, 9)}, {"cost": "min"}))
        >>> opt.front().ids.tolist(), opt.history[0].reason
        ([2], 'illegal: its x is not allowed now')
        """
        engine = self.state_machine
        problem = keep_told(problem, engine.schema.problem)
        successor = type(self)(problem, **settings_for(engine, problem))
        revision = Revision(engine, engine_of(successor), Request(fill, rename, old_results))
        if revision.differences:
            revision.apply()
            kept = {"note": self.note, "is_automatic": True} if self.is_automatic else {}
            vars(self).update(vars(successor), **kept)
            self.state_machine = engine
            engine.advance()
        return str(revision)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dataclass_fields__ and "_Optimizer__made" in vars(self):
            hint = "Use extend() for more budget." if name == "budget" else "See revise()."
            raise AttributeError(f"{name} cannot be changed. {hint}")
        super().__setattr__(name, value)
