"""asktell as the driver of an OpenMDAO problem."""

import math
import os
import warnings
from dataclasses import replace
from typing import Any

from asktell import checks
from asktell.adapters.openmdao_model import Model
from asktell.algorithms.registry import create
from asktell.analysis.picking import pick
from asktell.errors import InputError, brief, missing_extra, suggest
from asktell.execution.loop import run
from asktell.formats.files import as_path
from asktell.ledger.tables import Row
from asktell.problem.differences import differences
from asktell.problem.problem import Problem
from asktell.storage.study import Run, Study

try:
    from openmdao.core.analysis_error import AnalysisError
    from openmdao.core.driver import Driver, RecordingDebugging
except ImportError:
    raise missing_extra("openmdao", "asktell.adapters.openmdao") from None

_PATH = (str, os.PathLike)
_OPTIONS: dict[str, tuple[Any, Any, str]] = {
    "budget": (None, None, "The number of runs of the model, failed ones included."),
    "algorithm": ("auto", str, "An algorithm's name."),
    "population": (None, None, "The size of its population."),
    "seed": (None, None, "The seed. None draws one."),
    "settings": (None, dict, "The algorithm's further keywords."),
    "study": (None, _PATH, "A study file. If it exists, the run resumes from it."),
    "weights": (None, dict, "A weight for each objective, for the pick. None is the knee."),
    "equality_tolerance": (1e-3, None, "By how much a scaled value may miss `equals`."),
    "max_failures": (8, None, "Stop if so many runs fail before any succeeds."),
    "retry_failed": (False, bool, "Begin with the study's failed designs."),
}
"""The driver's options: the default, the allowed types and the description of each."""


class _ModelError(BaseException):
    """Wraps an error to pass it through the run loop, which records any Exception as a failure."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class AskTellDriver(Driver):  # type: ignore[misc]
    """Optimizes a model with one or more objectives, and leaves it at the picked design.

    `AnalysisError` or NaN makes a design a failure. Any other error ends the run, and leaves its
    design pending. Afterwards `optimizer` is the optimizer or study, and `problem` the problem
    derived from the model. Each keyword is also one of `options`.

    Design variables need both bounds, and their values at the start are the baseline. An array's
    elements are `t[0]`, `t[1]` and so on by flat position, and `indices` work as in NumPy unless
    `flat_indices` is set. A discrete variable must hold whole numbers. Values are in the declared
    `units`, without `ref` or `scaler`, but an objective with a negative `scaler` is maximised. A
    constraint on a design variable is a rule.

    With `study`, a killed script carries on when it is started again. The driver runs in one
    process, not under MPI.

    Args:
        budget: The number of runs of the model. One more puts the model at the pick.
        algorithm: An algorithm's name, by default "auto".
        population: The size of its population.
        seed: The seed. None draws one.
        settings: A dict of the algorithm's further keywords.
        study: A study file. If it exists, the run resumes from it, with its algorithm.
        weights: A weight for each objective's name, as for `asktell.pick`. None is the knee.
        equality_tolerance: By how much a scaled value may miss `equals`, by default 0.001.
        max_failures: As for `asktell.run`.
        retry_failed: As for `asktell.run`.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in (
            "optimization",
            "multiple_objectives",
            "inequality_constraints",
            "equality_constraints",
            "two_sided_constraints",
        ):
            self.supports[feature] = True
        self.supports["distributed_design_vars"] = False
        self.problem: Problem | None = None
        self.optimizer: Run | None = None
        self._failure = ""
        self._solved: dict[str, Any] | None = None
        """The design whose solution the model holds."""

    def _declare_options(self) -> None:
        for name, (default, types, text) in _OPTIONS.items():
            may_be_none = default is None or name == "max_failures"
            self.options.declare(name, default, types=types, desc=text, allow_none=may_be_none)

    def _get_name(self) -> str:
        return "AskTell"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        metadata: dict[str, Any] = super()._get_recorder_metadata(case_name)
        return metadata | {"success": int(not self._failure), "msg": self._failure}

    def run(self) -> bool:
        """Run the optimization. Returns True, OpenMDAO's failure flag, if no design is feasible."""
        self.result.reset()
        self._check_for_missing_objective()
        if self._problem().comm.size > 1:
            raise InputError("AskTellDriver runs in one process, not under MPI.")
        options, self._solved = self.options, None
        tolerance = checks.real("equality_tolerance", options["equality_tolerance"], 0)
        model = Model(self._problem().model, self._designvars, self._objs, self._cons, tolerance)
        self.problem, goals = model.problem, model.problem.objectives
        for name in (options["weights"] or {}).keys() - goals.keys():
            raise InputError(f"weights: {brief(name)} is not an objective. {suggest(name, goals)}")
        self.optimizer = optimizer = self._start(model.problem)

        def evaluate(params: dict[str, Any]) -> dict[str, float]:
            try:
                return self._solve(model, params)
            except AnalysisError:
                raise
            except Exception as error:
                raise _ModelError(error) from None

        try:
            loop = {name: options[name] for name in ("max_failures", "retry_failed")}
            run(optimizer, evaluate, **loop)
            history, nearest = optimizer.history, optimizer.least_violating(1)
        except _ModelError as fault:
            raise fault.error from fault.error.__cause__
        finally:
            if isinstance(optimizer, Study):
                optimizer.close()
        if history.feasible.any():
            self._set_model_to(model, pick(history, weights=options["weights"]))
        elif len(nearest):
            self._set_model_to(model, nearest[0])
        return not history.feasible.any()

    def _start(self, problem: Problem) -> Run:
        options = self.options
        given = {n: options[n] for n in ("budget", "population", "seed") if options[n] is not None}
        settings = (options["settings"] or {}) | given
        fresh = create(problem, options["algorithm"], **settings)
        if options["study"] is None:
            return fresh
        if not (path := as_path(options["study"])).exists():
            return Study.create(path, fresh)
        with Study.open(path) as study:
            # The baseline is ignored: it is the model's initial values, which a run changes.
            old, new = (replace(one, baseline={}) for one in (study.problem, problem))
            if changes := differences(old, new):
                raise InputError(
                    f"the model differs from {path}: {'; '.join(changes)}. To carry on with every "
                    f"row, call asktell.Study.open({str(path)!r}).revise(driver.problem)."
                )
            study.extend(max(fresh.budget - study.budget, 0))
            used = study.settings | {"algorithm": "auto" if study.note else study.name}
            for name, value in (settings | {"algorithm": options["algorithm"]}).items():
                if used.get(name) != value:
                    message = f"{path} keeps its {name} of {used.get(name)}. See Study.revise."
                    warnings.warn(message, stacklevel=1)
        return study

    def _solve(self, model: Model, params: dict[str, Any]) -> dict[str, float]:
        """One run of the model, which is one case for the recorders."""
        system = self._problem().model
        outputs = system.get_nonlinear_vectors()[1]
        before, self._solved, self._failure = outputs.asarray(copy=True), None, ""
        model.set_design(params)
        try:
            with RecordingDebugging(self._get_name(), self.iter_count, self):
                self.iter_count += 1
                try:
                    self._run_solve_nonlinear()
                except BaseException as error:
                    self._failure = f"{type(error).__name__}: {error}"
                    system._clear_iprint()  # noqa: SLF001  # as OpenMDAO's own drivers must
                    raise
                results = model.results()
                if bad := [name for name, value in results.items() if not math.isfinite(value)]:
                    self._failure = f"{bad[0]} is {results[bad[0]]}"
        finally:
            if self._failure:  # solvers start from the outputs, so a NaN would affect later runs
                outputs.set_val(before)
        self._solved = None if self._failure else params
        return results

    def _set_model_to(self, model: Model, row: Row) -> None:
        if self._solved == row.params:
            return
        for name, value in self._solve(model, row.params).items():
            recorded = row.results.get(name, value)
            if not math.isclose(value, recorded, rel_tol=1e-3, abs_tol=1e-6):
                warnings.warn(
                    f"at the pick, id {row.id}, the model gives {name} = {value:g}, but it gave "
                    f"{recorded:g} before. Has the model changed, or is it noisy?",
                    stacklevel=1,
                )
                break
